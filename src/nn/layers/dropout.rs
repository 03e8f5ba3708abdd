//! Dropout from a seed. Candle's own cannot be seeded.

use anyhow::Result;
use candle_core::Tensor;
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Zeroes a share of the numbers, and scales the others up to match.
pub(crate) struct Dropout {
    rate: f32,
    rng: Xoshiro256PlusPlus,
}

impl Dropout {
    /// `rate` must be below 1.
    pub fn new(rate: f32, seed: u64) -> Self {
        Self { rate, rng: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    pub fn none() -> Self {
        Self::new(0.0, 0)
    }

    pub(super) fn is_on(&self) -> bool {
        self.rate > 0.0
    }

    /// What to multiply so many numbers by.
    pub(super) fn factors(&mut self, count: usize) -> Vec<f32> {
        let (below, kept) = ((self.rate * u32::MAX as f32) as u32, (1.0 - self.rate).recip());
        (0..count).map(|_| kept * f32::from(self.rng.next_u32() >= below)).collect()
    }

    pub fn apply(&mut self, x: &Tensor) -> Result<Tensor> {
        if !self.is_on() {
            return Ok(x.clone());
        }
        Ok((x * Tensor::from_vec(self.factors(x.elem_count()), x.shape(), x.device())?)?)
    }
}
