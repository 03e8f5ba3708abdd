//! The draws of NumPy's legacy `RandomState`.

use rand_mt::Mt;

#[derive(Clone)]
pub struct Random(Mt);

impl Random {
    /// NumPy takes no single seed beyond 32 bits, so a larger one acts as its array `[low, high]`.
    pub fn new(seed: u64) -> Self {
        Self(
            u32::try_from(seed)
                .map_or_else(|_| Mt::new_with_key([seed as u32, (seed >> 32) as u32]), Mt::new),
        )
    }

    /// Uniform in `[0, 1)`.
    pub fn unit(&mut self) -> f64 {
        let (high, low) = (self.0.next_u32() >> 5, self.0.next_u32() >> 6);
        (f64::from(high) * 67_108_864.0 + f64::from(low)) / (1_u64 << 53) as f64
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.unit()
    }

    /// From `low` up to but without `end`. With no choice it gives `low`, and draws nothing.
    pub fn int(&mut self, low: usize, end: usize) -> usize {
        let last = end.saturating_sub(low + 1) as u32;
        if last == 0 {
            return low;
        }
        loop {
            let masked = self.0.next_u32() & u32::MAX >> last.leading_zeros();
            if masked <= last {
                return low + masked as usize;
            }
        }
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).rev().for_each(|last| items.swap(last, self.int(0, last + 1)));
    }
}
