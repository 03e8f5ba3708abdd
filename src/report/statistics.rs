//! The interquartile mean with stratified bootstrap intervals (Agarwal et al., 2021).

use anyhow::Result;

use crate::env::Rng;
use crate::progress::Progress;

/// The scores of one task: for each run its last, or those of its best evaluations.
pub(super) type Stratum = Vec<Vec<f64>>;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Estimate {
    pub iqm: f64,
    /// The ends of the 95% interval. There is none where a stratum has one run, whose spread is unknown.
    pub low: Option<f64>,
    pub high: Option<f64>,
}

struct Score {
    value: f64,
    /// Each stratum weighs the same, and so does each run within it. The mean weight is 1.
    weight: f64,
    /// Counted over all strata.
    run: usize,
}

fn sorted_scores(strata: &[Stratum]) -> Vec<Score> {
    let count: usize = strata.iter().flatten().map(Vec::len).sum();
    let runs = strata.iter().flat_map(|stratum| stratum.iter().map(move |values| (stratum.len(), values)));
    let mut scores = Vec::with_capacity(count);
    for (run, (runs_in_stratum, values)) in runs.enumerate() {
        let weight = count as f64 / (strata.len() * runs_in_stratum * values.len()) as f64;
        scores.extend(values.iter().map(|value| Score { value: *value, weight, run }));
    }
    scores.sort_by(|one, other| one.value.total_cmp(&other.value));
    scores
}

/// The mean without the lowest and the highest quarter of the weight, rounded down as `scipy.stats.trim_mean`
/// does. `draws` says how often each run is in the sample.
fn interquartile_mean(scores: &[Score], draws: &[u32]) -> f64 {
    let from = (scores.len() / 4) as f64;
    let to = scores.len() as f64 - from;
    let mut passed: f64 = 0.0;
    let mut sum = 0.0;
    for score in scores {
        let start = passed;
        passed += score.weight * f64::from(draws[score.run]);
        sum += score.value * (passed.min(to) - start.max(from)).max(0.0);
    }
    // Rounding must not move the mean of equal scores.
    (sum / (to - from)).max(scores[0].value).min(scores[scores.len() - 1].value)
}

pub(super) fn stratified_iqm(strata: &[Stratum]) -> f64 {
    interquartile_mean(&sorted_scores(strata), &vec![1; strata.iter().map(Vec::len).sum()])
}

/// The interquartile mean of one score for each run. It is NaN if there are none.
pub(crate) fn iqm(values: &[f64]) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let mut scores = Vec::from_iter(values.iter().map(|value| Score { value: *value, weight: 1.0, run: 0 }));
    scores.sort_by(|one, other| one.value.total_cmp(&other.value));
    interquartile_mean(&scores, &[1])
}

impl Estimate {
    /// Whole runs are resampled, each stratum by itself. The same scores give the same interval.
    pub(super) fn of(strata: &[Stratum], replicates: usize, progress: &Progress) -> Result<Self> {
        let scores = sorted_scores(strata);
        let mut draws = vec![0; strata.iter().map(Vec::len).sum()];
        let iqm = stratified_iqm(strata);
        if strata.iter().any(|stratum| stratum.len() == 1) {
            progress.advance(replicates as u64)?;
            return Ok(Self { iqm, low: None, high: None });
        }

        let mut rng = Rng::new(0);
        let mut means = Vec::with_capacity(replicates);
        for _ in 0..replicates {
            draws.fill(0);
            let mut first_run = 0;
            for stratum in strata {
                for _ in stratum {
                    draws[first_run + rng.below(stratum.len())] += 1;
                }
                first_run += stratum.len();
            }
            means.push(interquartile_mean(&scores, &draws));
            progress.advance(1)?;
        }
        means.sort_unstable_by(f64::total_cmp);
        Ok(Self { iqm, low: Some(quantile(&means, 0.025)), high: Some(quantile(&means, 0.975)) })
    }

    pub fn interval(&self) -> Option<[f64; 2]> {
        Some([self.low?, self.high?])
    }
}

pub(super) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let below = sorted[place as usize];
    let above = sorted[place.ceil() as usize];
    below + place.fract() * (above - below)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn estimate(strata: &[Stratum]) -> Estimate {
        Estimate::of(strata, 1000, &Progress::waiting("testing")).unwrap()
    }

    fn runs(scores: &[f64]) -> Stratum {
        scores.iter().map(|score| vec![*score]).collect()
    }

    #[test]
    fn the_outer_quarters_are_left_out() {
        assert_eq!(estimate(&[runs(&[9.0, 1.0, 2.0])]).iqm, 4.0);
        assert_eq!(estimate(&[runs(&[100.0, 1.0, 2.0, 4.0, 6.0, 8.0, -50.0])]).iqm, 4.2);
        assert_eq!(iqm(&[100.0, 1.0, 3.0, -50.0]), 2.0);
        assert!(iqm(&[]).is_nan());
    }

    #[test]
    fn scores_are_drawn_within_their_own_stratum() {
        assert_eq!(estimate(&[runs(&[0.0; 3]), runs(&[1.0; 3])]).interval(), Some([0.5, 0.5]));
        assert_eq!(estimate(&[runs(&[0.0, 0.0, 0.0, 1.0, 1.0, 1.0])]).interval(), Some([0.0, 1.0]));
    }

    #[test]
    fn tasks_weigh_the_same_and_so_do_runs() {
        assert!((estimate(&[runs(&[1.0; 9]), runs(&[0.0; 3])]).iqm - 0.5).abs() < 1e-12);
        assert!((estimate(&[vec![vec![1.0; 7], vec![0.0]]]).iqm - 0.5).abs() < 1e-12);
    }

    #[test]
    fn one_run_has_no_interval_however_many_scores_it_has() {
        assert_eq!(estimate(&[vec![vec![0.25, 0.75]]]), Estimate { iqm: 0.5, low: None, high: None });
        assert_eq!(estimate(&[runs(&[0.0, 1.0]), runs(&[1.0])]).interval(), None);
    }

    /// Runs differ by much, and a run's evaluations by little. All are symmetric about 1, which is the true IQM.
    #[test]
    fn the_interval_over_several_evaluations_a_run_holds_the_truth() {
        let mut rng = Rng::new(1);
        let mut uniform = move || rng.below(10_001) as f64 / 10_000.0;
        let mut held = 0;
        for _ in 0..200 {
            let mut stratum = Vec::new();
            for _ in 0..12 {
                let level = uniform() + uniform();
                stratum.push((0..5).map(|_| level + 0.1 * (uniform() - 0.5)).collect());
            }
            let [low, high] = estimate(&[stratum]).interval().unwrap();
            held += u32::from((low..=high).contains(&1.0));
        }
        assert!((178..=198).contains(&held), "{held} of 200");
    }
}
