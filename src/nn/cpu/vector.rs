//! Loops that the compiler turns into vector code. They are inlined into [`vectorised!`] blocks.

pub(in crate::nn) const LANES: usize = 16;

/// Compiles an expression for each instruction set, and runs the best that this CPU has.
/// Only what is inlined gains, so use `for` loops and `#[inline(always)]` functions inside.
macro_rules! vectorised {
    ($body:expr) => {
        $crate::nn::cpu::vector::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(in crate::nn) use vectorised;

/// The `FnOnce` bound matters: any other closure is called through a shim, which is compiled
/// for the baseline instruction set.
#[inline(always)]
pub(in crate::nn) fn dispatch<T>(body: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(body)
}

/// `e^x` to about 2 parts in 10^7, without branches. It is 0 below -87 and stops growing at 88.
#[inline(always)]
pub(in crate::nn) fn exp(x: f32) -> f32 {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    const LN_2_HIGH: f32 = 355.0 / 512.0;
    const LN_2_LOW: f32 = (std::f64::consts::LN_2 - 355.0 / 512.0) as f32;
    let bounded = x.clamp(-87.0, 88.0);
    let shifted = bounded * std::f32::consts::LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let r = bounded - twos * LN_2_HIGH - twos * LN_2_LOW;
    let square = r * r;
    let tail = (1.0 / 24.0 + r * (1.0 / 120.0)) + square * (1.0 / 720.0);
    let series = (1.0 + r) + square * ((0.5 + r * (1.0 / 6.0)) + square * tail);
    let power = f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    if x < -87.0 { 0.0 } else { series * power }
}

#[inline(always)]
pub(in crate::nn) fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + exp(-x))
}

#[inline(always)]
pub(in crate::nn) fn tanh(x: f32) -> f32 {
    // Near zero the subtraction would lose the leading digits.
    let square = x * x;
    let small = x + x * square * (square * (2.0 / 15.0) - 1.0 / 3.0);
    let large = 1.0 - 2.0 / (exp(2.0 * x) + 1.0);
    if square < 0.01 { small } else { large }
}

/// Unlike `f32::max`, this keeps a NaN, so that a diverged model is noticed.
#[inline(always)]
pub(in crate::nn) fn relu(x: f32) -> f32 {
    if x < 0.0 { 0.0 } else { x }
}

#[inline(always)]
pub(in crate::nn) fn add(total: &mut [f32], part: &[f32]) {
    for (total, part) in total.iter_mut().zip(part) {
        *total += part;
    }
}

/// Combines `term(a[i], b[i])` over all `i`, in an order that is the same for any vector width.
#[inline(always)]
fn reduce(
    a: &[f32],
    b: &[f32],
    start: f32,
    term: impl Fn(f32, f32) -> f32,
    join: impl Fn(f32, f32) -> f32,
) -> f32 {
    let ((a_blocks, a_tail), (b_blocks, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut total = start;
    if !a_blocks.is_empty() {
        let mut lanes = [start; LANES];
        for (a, b) in a_blocks.iter().zip(b_blocks) {
            for lane in 0..LANES {
                lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
            }
        }
        for half in [8, 4, 2, 1] {
            for lane in 0..half {
                lanes[lane] = join(lanes[lane], lanes[lane + half]);
            }
        }
        total = lanes[0];
    }
    for (&a, &b) in a_tail.iter().zip(b_tail) {
        total = join(total, term(a, b));
    }
    total
}

#[inline(always)]
pub(in crate::nn) fn sum(values: &[f32]) -> f32 {
    reduce(values, values, 0.0, |a, _| a, |a, b| a + b)
}

#[inline(always)]
pub(in crate::nn) fn dot(a: &[f32], b: &[f32]) -> f32 {
    reduce(a, b, 0.0, |a, b| a * b, |a, b| a + b)
}

#[inline(always)]
pub(in crate::nn) fn max(values: &[f32]) -> f32 {
    reduce(values, values, f32::NEG_INFINITY, |a, _| a, |a, b| if b > a { b } else { a })
}

/// Adds every row of `matrix` to `total`.
pub(in crate::nn) fn add_rows(total: &mut [f32], matrix: &[f32]) {
    vectorised!(for row in matrix.chunks_exact(total.len()) {
        add(total, row);
    });
}
