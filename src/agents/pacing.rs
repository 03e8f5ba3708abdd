//! Which gradient steps make up each update, for algorithms whose budget counts gradient steps.

use std::ops::RangeInclusive;

/// An update has `per_update` gradient steps, or fewer where a budget ends. An earlier budget of the run still ends
/// one, so that training for longer neither repeats nor leaves out a step.
pub(super) struct Pacing {
    per_update: u64,
    /// In order. The last is the present budget.
    ends: Vec<u64>,
}

impl Pacing {
    pub fn new(total: u64, per_update: u64, earlier_totals: impl IntoIterator<Item = u64>) -> Self {
        let mut ends: Vec<u64> = earlier_totals.into_iter().filter(|end| *end < total).collect();
        ends.push(total);
        ends.sort_unstable();
        Self { per_update, ends }
    }

    pub fn updates(&self) -> u64 {
        self.stretches().map(|[start, end]| (end - start).div_ceil(self.per_update)).sum()
    }

    /// Updates and gradient steps both count from 1. Past the last update there are none.
    pub fn steps_of(&self, update: u64) -> RangeInclusive<u64> {
        let mut before = update - 1;
        for [start, end] in self.stretches() {
            let updates = (end - start).div_ceil(self.per_update);
            if before < updates {
                let done = start + before * self.per_update;
                return done + 1..=end.min(done + self.per_update);
            }
            before -= updates;
        }
        RangeInclusive::new(1, 0)
    }

    fn stretches(&self) -> impl Iterator<Item = [u64; 2]> {
        std::iter::once(&0).chain(&self.ends).zip(&self.ends).map(|(start, end)| [*start, *end])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all(pacing: &Pacing) -> Vec<RangeInclusive<u64>> {
        (1..=pacing.updates()).map(|update| pacing.steps_of(update)).collect()
    }

    #[test]
    fn a_longer_run_begins_with_the_updates_of_the_shorter_and_does_every_step() {
        assert_eq!(all(&Pacing::new(25, 10, [])), [1..=10, 11..=20, 21..=25]);
        assert_eq!(all(&Pacing::new(28, 10, [25])), [1..=10, 11..=20, 21..=25, 26..=28]);
        assert_eq!(all(&Pacing::new(40, 10, [25, 90, 25])), [1..=10, 11..=20, 21..=25, 26..=35, 36..=40]);
    }
}
