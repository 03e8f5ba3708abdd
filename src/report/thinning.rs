//! Keeping the samples of many long runs within a bound on memory.

use std::collections::{BTreeMap, BTreeSet};

use super::Question;
use super::runs::Sample;

/// For all runs together. They take 64 MB.
const MAX_SAMPLES: usize = 2_000_000;
/// No curve is thinned to fewer than half of these, however many runs there are.
const MIN_CURVE_SAMPLES: usize = 256;

/// How many samples each of so many runs may keep.
pub(super) fn allowance(runs: usize) -> usize {
    MAX_SAMPLES / runs.max(1)
}

/// Keeps every second, fourth or further sample, the last, and those for which `is_needed` holds. Strides are powers
/// of two, so that seeds of different lengths still share their steps.
pub(super) fn thin(samples: &mut Vec<Sample>, most: usize, is_needed: impl Fn(&Sample) -> bool) {
    let count = samples.len();
    let stride = count.div_ceil(most).next_power_of_two();
    let mut passed = 0;
    samples.retain(|sample| {
        let is_on_stride = passed % stride == 0;
        passed += 1;
        is_on_stride || passed == count || is_needed(sample)
    });
    samples.shrink_to_fit();
}

/// Thins a run's curves to its allowance, and says whether that took anything. Scores stay exact, as do `--top` and
/// `--threshold`.
pub(super) fn thin_curves(
    curves: &mut BTreeMap<String, Vec<Sample>>,
    allowance: usize,
    question: &Question,
) -> bool {
    let long = curves.values().filter(|samples| samples.len() > MIN_CURVE_SAMPLES).count();
    let most = (allowance / long.max(1)).max(MIN_CURVE_SAMPLES);
    let is_thinned = curves.values().any(|samples| samples.len() > most);
    let mut needed = BTreeSet::new();
    if is_thinned {
        for samples in curves.values() {
            needed.extend(needed_samples(samples, most, question).iter().map(|sample| sample.step.to_bits()));
        }
    }
    for samples in curves.values_mut() {
        thin(samples, most, |sample| needed.contains(&sample.step.to_bits()));
    }
    is_thinned
}

/// Those whose steps every curve keeps, whether high or low values turn out to be best.
fn needed_samples(samples: &[Sample], most: usize, question: &Question) -> Vec<Sample> {
    let mut needed = Vec::new();
    if let Some(threshold) = question.threshold {
        needed.extend(samples.iter().find(|sample| sample.value >= threshold));
        needed.extend(samples.iter().find(|sample| sample.value <= threshold));
    }
    match question.top {
        // A dense metric may choose among the few steps of a sparse one.
        Some(_) if samples.len() <= most => needed.extend(samples),
        Some(count) => {
            for sign in [1.0, -1.0] {
                let mut sorted = samples.to_vec();
                sorted.sort_by(|one, other| (sign * one.value).total_cmp(&(sign * other.value)));
                needed.extend(sorted.iter().take(count));
            }
        }
        None => {}
    }
    needed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_the_best_and_the_first_over_the_threshold_stay() {
        let value = |step: u32| match step {
            1001 => 5.0,
            7003 => 9.0,
            _ => 0.0,
        };
        let sample =
            |step: u32| Sample { step: step.into(), env_steps: 0.0, seconds: 0.0, value: value(step) };
        let mut curves = BTreeMap::from([("return".to_owned(), (0..10_000).map(sample).collect())]);
        let question = Question { top: Some(1), threshold: Some(4.0), ..Question::default() };
        assert!(thin_curves(&mut curves, 500, &question));
        let steps = Vec::from_iter(curves["return"].iter().map(|sample| sample.step));
        assert!(steps.len() <= 500);
        assert!([0.0, 1001.0, 7003.0, 9999.0].iter().all(|step| steps.contains(step)));
    }
}
