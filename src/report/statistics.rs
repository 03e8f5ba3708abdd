//! The interquartile mean with stratified bootstrap intervals (Agarwal et al., 2021).

use serde::Serialize;

use crate::env::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Estimate {
    pub iqm: f64,
    /// The ends of the 95% interval.
    pub low: f64,
    pub high: f64,
}

/// The mean without the lowest and the highest quarter, rounded down.
fn interquartile_mean(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let middle = &values[values.len() / 4..values.len() - values.len() / 4];
    middle.iter().sum::<f64>() / middle.len() as f64
}

impl Estimate {
    /// Each stratum holds a score of each run, and is resampled by itself. The same scores give the same interval.
    pub fn of(strata: &[Vec<f64>], replicates: usize) -> Self {
        let (mut rng, mut sample) = (Rng::new(0), strata.concat());
        let iqm = interquartile_mean(&mut sample);
        let replicate = |_| {
            sample.clear();
            for scores in strata {
                sample.extend(scores.iter().map(|_| scores[rng.below(scores.len())]));
            }
            interquartile_mean(&mut sample)
        };
        let mut means: Vec<f64> = (0..replicates).map(replicate).collect();
        means.sort_unstable_by(f64::total_cmp);
        let [low, high] = [0.025, 0.975].map(|share| {
            let place = share * (replicates - 1) as f64;
            let (below, above) = (means[place as usize], means[place.ceil() as usize]);
            below + place.fract() * (above - below)
        });
        Self { iqm, low, high }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_outer_quarters_are_left_out() {
        assert_eq!(interquartile_mean(&mut [9.0, 1.0, 2.0]), 4.0);
        assert_eq!(interquartile_mean(&mut [100.0, 1.0, 2.0, 4.0, 6.0, 8.0, -50.0]), 4.2);
    }

    #[test]
    fn scores_are_drawn_within_their_own_stratum() {
        let apart = Estimate::of(&[vec![0.0; 3], vec![1.0; 3]], 500);
        assert_eq!(apart, Estimate { iqm: 0.5, low: 0.5, high: 0.5 });
        assert_eq!(
            Estimate::of(&[vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0]], 5000),
            Estimate { iqm: 0.5, low: 0.0, high: 1.0 }
        );
    }
}
