//! The processes that train one run together.

use std::sync::Arc;

use anyhow::Result;

/// Every rank must make the same calls in the same order.
pub(crate) trait Ranks: Send + Sync {
    fn rank(&self) -> usize;

    fn count(&self) -> usize;

    /// Replaces each number by its total over all ranks.
    fn sum(&self, numbers: &mut [f32]) -> Result<()>;
}

/// By default there is only this process.
#[derive(Clone, Default)]
pub(crate) struct Peers(pub Option<Arc<dyn Ranks>>);

impl Peers {
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |ranks| ranks.rank())
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |ranks| ranks.count())
    }

    pub fn sum(&self, numbers: &mut [f32]) -> Result<()> {
        self.0.as_ref().map_or(Ok(()), |ranks| ranks.sum(numbers))
    }

    pub fn mean(&self, number: f64) -> Result<f64> {
        let mut total = [number as f32];
        self.sum(&mut total).map(|()| f64::from(total[0]) / self.count() as f64)
    }

    /// Whether it holds on any rank.
    pub fn any(&self, holds: bool) -> Result<bool> {
        Ok(self.mean(holds.into())? > 0.0)
    }
}
