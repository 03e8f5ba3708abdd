//! The random numbers of `numpy.random.default_rng(seed)`, draw for draw.

use arrayvec::ArrayVec;
use rand_core::Rng as _;
use rand_pcg::Pcg64;

#[derive(Clone, Debug)]
pub(crate) struct NumpyRng {
    pcg: Pcg64,
    /// NumPy spends a 64-bit draw in two halves.
    spare_half: Option<u32>,
}

impl NumpyRng {
    pub(crate) fn new(seed: u64) -> Self {
        let words = seed_sequence(seed).map(u128::from);
        let wide = |at: usize| words[at + 1] << 96 | words[at] << 64 | words[at + 3] << 32 | words[at + 2];
        Self { pcg: Pcg64::new(wide(0), wide(4)), spare_half: None }
    }

    #[inline]
    fn next_u32(&mut self) -> u32 {
        self.spare_half.take().unwrap_or_else(|| {
            let both = self.pcg.next_u64();
            self.spare_half = Some((both >> 32) as u32);
            both as u32
        })
    }

    /// `integers(low, high)`: Lemire's method, which draws nothing when there is no choice.
    #[inline]
    pub(crate) fn int(&mut self, low: i32, high: i32) -> i32 {
        debug_assert!(low < high);
        let span = (high - low) as u32;
        if span == 1 {
            return low;
        }
        loop {
            let scaled = u64::from(self.next_u32()) * u64::from(span);
            if scaled as u32 >= span || scaled as u32 >= span.wrapping_neg() % span {
                return low + (scaled >> 32) as i32;
            }
        }
    }

    #[inline]
    pub(crate) fn index(&mut self, len: usize) -> usize {
        self.int(0, len as i32) as usize
    }

    #[inline]
    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.index(choices.len())]
    }

    #[inline]
    pub(crate) fn coin(&mut self) -> bool {
        self.int(0, 2) == 0
    }

    /// `uniform(0, 1)`.
    pub(crate) fn unit(&mut self) -> f64 {
        (self.pcg.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Moves `count` picks, made without replacement, to the front of `choices`.
    pub(crate) fn pick_to_front<T>(&mut self, choices: &mut [T], count: usize) {
        for taken in 0..count {
            let chosen = taken + self.index(choices.len() - taken);
            choices[taken..=chosen].rotate_right(1);
        }
    }

    /// `N` picks without replacement from at most 32 choices.
    pub(crate) fn distinct<T: Copy, const N: usize>(&mut self, choices: &[T]) -> [T; N] {
        let mut choices: ArrayVec<T, 32> = choices.iter().copied().collect();
        self.pick_to_front(&mut choices, N);
        std::array::from_fn(|index| choices[index])
    }

    /// `shuffle` of a list, which masks and rejects where `integers` multiplies.
    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len() as u32).rev() {
            let other = loop {
                let masked = self.next_u32() & u32::MAX >> last.leading_zeros();
                if masked <= last {
                    break masked;
                }
            };
            items.swap(last as usize, other as usize);
        }
    }
}

/// The first eight words of `SeedSequence(seed)`.
fn seed_sequence(seed: u64) -> [u32; 8] {
    let fold = |word: u32| word ^ word >> 16;
    let hasher = |mut key: u32, multiplier: u32| {
        move |word: u32| {
            let keyed = word ^ key;
            key = key.wrapping_mul(multiplier);
            fold(keyed.wrapping_mul(key))
        }
    };
    let mut absorb = hasher(0x43b0_d7e5, 0x931e_8875);
    let mut pool = [seed as u32, (seed >> 32) as u32, 0, 0].map(&mut absorb);
    for from in 0..4 {
        for to in 0..4 {
            if to != from {
                let incoming = absorb(pool[from]).wrapping_mul(0x4973_f715);
                pool[to] = fold(pool[to].wrapping_mul(0xca01_f9dd).wrapping_sub(incoming));
            }
        }
    }
    let mut squeeze = hasher(0x8b51_f9dd, 0x58f3_8ded);
    std::array::from_fn(|index| squeeze(pool[index % 4]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So wide a span is redrawn three times in ten, which a level's own draws almost never are.
    #[test]
    fn redrawn_integers_and_what_follows_them_equal_numpys() {
        let mut rng = NumpyRng::new(u64::MAX);
        let drawn = [(); 5].map(|()| rng.int(0, 1_500_000_000));
        assert_eq!(drawn, [821_945_299, 1_425_113_023, 1_267_967_637, 537_662_233, 150_196_345]);
        assert_eq!(rng.unit(), 0.128_965_234_524_741_62);
        let mut items = [0, 1, 2, 3, 4, 5];
        rng.shuffle(&mut items);
        assert_eq!(items, [1, 5, 2, 4, 3, 0]);
    }
}
