//! The probability of improvement (Agarwal et al., 2021), and whether the seeds show a difference at all.

use anyhow::Result;

use super::statistics::quantile;
use crate::env::Rng;
use crate::progress::Progress;

const PERMUTATIONS: usize = 20_000;

/// Two groups' scores on one task: one for each run, turned so that higher is better.
pub(super) struct Pair {
    pub own: Vec<f64>,
    pub other: Vec<f64>,
}

/// The probability that a run of one group beats a run of the other on a task. A tie counts half.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Improvement {
    pub probability: f64,
    /// The 95% interval. There is none where a group has one run of a task.
    pub interval: Option<[f64; 2]>,
}

/// Where a score lies among sorted ones.
struct Place {
    below: usize,
    below_or_equal: usize,
}

impl Place {
    fn all(scores: &[f64], among: &[f64]) -> Vec<Self> {
        let mut sorted = among.to_vec();
        sorted.sort_by(f64::total_cmp);
        let place = |score: &f64| Self {
            below: sorted.partition_point(|other| other < score),
            below_or_equal: sorted.partition_point(|other| other <= score),
        };
        scores.iter().map(place).collect()
    }

    /// How many it beats, counted in halves.
    fn half_wins(&self) -> usize {
        self.below + self.below_or_equal
    }
}

impl Pair {
    fn share(&self, half_wins: usize) -> f64 {
        half_wins as f64 / (2 * self.own.len() * self.other.len()) as f64
    }
}

/// Averaged over the tasks.
pub(super) fn probability(pairs: &[Pair]) -> f64 {
    let of_task =
        |pair: &Pair| pair.share(Place::all(&pair.own, &pair.other).iter().map(Place::half_wins).sum());
    pairs.iter().map(of_task).sum::<f64>() / pairs.len() as f64
}

impl Improvement {
    /// Both groups' runs are resampled, each task by itself.
    pub fn of(pairs: &[Pair], replicates: usize, progress: &Progress) -> Result<Self> {
        let probability = probability(pairs);
        if pairs.iter().any(|pair| pair.own.len() == 1 || pair.other.len() == 1) {
            return Ok(Self { probability, interval: None });
        }
        let mut rng = Rng::new(0);
        let mut samples = vec![0.0; replicates];
        for pair in pairs {
            let places = Place::all(&pair.own, &pair.other);
            // How many of the other group's draws come before each of its sorted runs.
            let mut drawn_before = vec![0; pair.other.len() + 1];
            for sample in &mut samples {
                drawn_before.fill(0);
                for _ in &pair.other {
                    drawn_before[rng.below(pair.other.len()) + 1] += 1;
                }
                for run in 1..drawn_before.len() {
                    drawn_before[run] += drawn_before[run - 1];
                }
                let mut half_wins = 0;
                for _ in &places {
                    let place = &places[rng.below(places.len())];
                    half_wins += drawn_before[place.below] + drawn_before[place.below_or_equal];
                }
                *sample += pair.share(half_wins);
            }
            progress.advance(0)?;
        }
        samples.sort_unstable_by(f64::total_cmp);
        let interval = [0.025, 0.975].map(|share| quantile(&samples, share) / pairs.len() as f64);
        Ok(Self { probability, interval: Some(interval) })
    }
}

/// The two-sided p-value of a Mann-Whitney test, from shuffling the runs between the groups within each task. Unlike
/// the bootstrap, it holds for few seeds.
pub(super) fn p_value(pairs: &[Pair]) -> f64 {
    let mut rng = Rng::new(0);
    let mut sums = vec![0.0; PERMUTATIONS];
    for pair in pairs {
        let all = [&pair.own[..], &pair.other].concat();
        let mut ranks = Vec::from_iter(Place::all(&all, &all).iter().map(Place::half_wins));
        // A group's runs win n² halves among themselves.
        let runs = pair.own.len();
        for sum in &mut sums {
            rng.shuffle(&mut ranks);
            *sum += pair.share(ranks[..runs].iter().sum::<usize>() - runs * runs);
        }
    }
    let observed = (probability(pairs) - 0.5).abs();
    let is_as_extreme = |sum: &&f64| (**sum / pairs.len() as f64 - 0.5).abs() >= observed - 1e-12;
    (1 + sums.iter().filter(is_as_extreme).count()) as f64 / (1 + PERMUTATIONS) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pair(own: &[f64], other: &[f64]) -> Pair {
        Pair { own: own.into(), other: other.into() }
    }

    #[test]
    fn ties_count_half_and_tasks_weigh_the_same() {
        assert_eq!(probability(&[pair(&[1.0, 2.0], &[1.0, 3.0])]), 0.375);
        assert_eq!(probability(&[pair(&[1.0; 9], &[0.0; 9]), pair(&[0.0], &[1.0])]), 0.5);
    }

    #[test]
    fn one_run_gives_no_interval() {
        let of = |pair| Improvement::of(&[pair], 500, &Progress::waiting("testing")).unwrap().interval;
        assert_eq!(of(pair(&[1.0], &[0.0, 2.0])), None);
        assert_eq!(of(pair(&[1.0, 1.0], &[0.0, 2.0])), Some([0.0, 1.0]));
    }

    /// Of the 20 ways to deal six runs, two leave one group with the best three. For eight it is 2 of 70.
    #[test]
    fn three_seeds_are_too_few_to_show_a_difference() {
        assert!((p_value(&[pair(&[4.0, 5.0, 6.0], &[1.0, 2.0, 3.0])]) - 0.1).abs() < 0.01);
        assert!((p_value(&[pair(&[1.0; 4], &[0.0; 4])]) - 2.0 / 70.0).abs() < 0.005);
        assert_eq!(p_value(&[pair(&[1.0; 4], &[1.0; 4])]), 1.0);
    }
}
