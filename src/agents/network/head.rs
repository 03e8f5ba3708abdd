//! What a network's outputs mean: chances over each axis of choices, or a Gaussian over each amount.

use std::f32::consts::TAU;

use anyhow::Result;
use candle_core::Tensor;

use crate::env::{ActionSpace, Rng};
use crate::nn::{join, log_softmax};
use crate::run::Distribution;

/// Added to the network's output, which starts near zero.
const FIRST_LOG_DEVIATION: f32 = -0.5;
const LOG_DEVIATIONS: std::ops::RangeInclusive<f32> = -4.0..=1.0;

/// A row holds each axis's log-probabilities in turn, or each amount's mean and log-deviation in turn.
/// Amounts run from -1 to 1 here, and may be drawn beyond.
#[derive(Clone)]
pub(in crate::agents) enum Head {
    Choices(Vec<usize>),
    Amounts(Vec<(f64, f64)>),
}

fn amount(code: usize) -> f32 {
    f64::from_bits(code as u64) as f32
}

fn log_deviation(output: f32) -> f32 {
    (output + FIRST_LOG_DEVIATION).clamp(*LOG_DEVIATIONS.start(), *LOG_DEVIATIONS.end())
}

impl Head {
    pub fn of(space: &ActionSpace) -> Self {
        match space {
            ActionSpace::Discrete(names) => Self::Choices(vec![names.len()]),
            ActionSpace::MultiDiscrete(axes) => Self::Choices(axes.iter().map(|axis| axis.1).collect()),
            ActionSpace::Continuous(axes) => {
                Self::Amounts(axes.iter().map(|axis| (axis.1, axis.2)).collect())
            }
        }
    }

    pub fn outputs(&self) -> usize {
        match self {
            Self::Choices(counts) => counts.iter().sum(),
            Self::Amounts(bounds) => 2 * bounds.len(),
        }
    }

    /// Turns a network's outputs into rows.
    pub fn rows(&self, outputs: &Tensor) -> Result<Tensor> {
        match self {
            Self::Choices(counts) if counts.len() == 1 => log_softmax(outputs),
            Self::Choices(counts) => {
                let axes =
                    places(counts).map(|axis| log_softmax(&outputs.narrow(1, axis.start, axis.len())?));
                join(&Vec::from_iter(&axes.collect::<Result<Vec<_>>>()?))
            }
            Self::Amounts(_) => Ok(outputs.clone()),
        }
    }

    /// Adds an action's codes: drawn, or without a generator the likeliest.
    pub fn choose(&self, row: &[f32], mut rng: Option<&mut Rng>, codes: &mut Vec<usize>) {
        match self {
            Self::Choices(counts) => {
                codes.extend(places(counts).map(|axis| choose(&row[axis], rng.as_deref_mut())))
            }
            Self::Amounts(_) => codes.extend(row.chunks_exact(2).map(|pair| {
                f64::from(
                    pair[0]
                        + log_deviation(pair[1]).exp()
                            * rng.as_deref_mut().map_or(0.0, |rng| rng.normal() as f32),
                )
                .to_bits() as usize
            })),
        }
    }

    /// What [`Self::choose`] draws from, with amounts in the environment's units.
    pub fn distributions(&self, row: &[f32]) -> Vec<Distribution> {
        match self {
            Self::Choices(counts) => {
                places(counts).map(|axis| Distribution::Categorical(probabilities(&row[axis]))).collect()
            }
            Self::Amounts(bounds) => {
                let gaussian = |(pair, (low, high)): (&[f32], &(f64, f64))| {
                    let half_range = (high - low) / 2.0;
                    Distribution::Gaussian {
                        mean: (low + half_range * f64::from(pair[0] + 1.0)) as f32,
                        std: half_range as f32 * log_deviation(pair[1]).exp(),
                    }
                };
                row.chunks_exact(2).zip(bounds).map(gaussian).collect()
            }
        }
    }

    /// The codes of chosen actions, as the environment takes them.
    pub fn bounded(&self, codes: &[usize]) -> Vec<usize> {
        let Self::Amounts(bounds) = self else { return codes.into() };
        let fit = |(code, (low, high)): (&usize, &(f64, f64))| {
            (low + (high - low) * f64::from(amount(*code) + 1.0) / 2.0).clamp(*low, *high)
        };
        codes.iter().zip(bounds.iter().cycle()).map(|pair| fit(pair).to_bits() as usize).collect()
    }

    pub fn log_prob(&self, row: &[f32], action: &[usize]) -> f32 {
        match self {
            Self::Choices(counts) => {
                places(counts).zip(action).map(|(axis, choice)| row[axis.start + choice]).sum()
            }
            Self::Amounts(_) => (row.chunks_exact(2).zip(action))
                .map(|(pair, code)| {
                    let log = log_deviation(pair[1]);
                    -0.5 * ((amount(*code) - pair[0]) / log.exp()).powi(2) - log - 0.5 * TAU.ln()
                })
                .sum(),
        }
    }

    /// Adds the gradient of `log_prob_weight × log_prob - entropy_weight × entropy`, and gives the entropy.
    pub fn differentiate(
        &self,
        row: &[f32],
        action: &[usize],
        [log_prob_weight, entropy_weight]: [f32; 2],
        grads: &mut [f32],
    ) -> f32 {
        let mut entropy = 0.0;
        if let Self::Choices(counts) = self {
            places(counts)
                .zip(action)
                .for_each(|(axis, choice)| grads[axis.start + choice] += log_prob_weight);
            for (grad, log_prob) in grads.iter_mut().zip(row) {
                let probability = log_prob.exp();
                entropy -= probability * log_prob;
                *grad += entropy_weight * probability * (log_prob + 1.0);
            }
            return entropy;
        }
        for ((pair, grads), code) in row.chunks_exact(2).zip(grads.chunks_exact_mut(2)).zip(action) {
            let log = log_deviation(pair[1]);
            let normal = (amount(*code) - pair[0]) / log.exp();
            grads[0] += log_prob_weight * normal / log.exp();
            if LOG_DEVIATIONS.contains(&(pair[1] + FIRST_LOG_DEVIATION)) {
                grads[1] += log_prob_weight * (normal * normal - 1.0) - entropy_weight;
            }
            entropy += log + 0.5 * (TAU.ln() + 1.0);
        }
        entropy
    }
}

fn places(counts: &[usize]) -> impl Iterator<Item = std::ops::Range<usize>> {
    counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count)..*end))
}

pub(super) fn probabilities(log_probs: &[f32]) -> Vec<f32> {
    log_probs.iter().map(|log_prob| log_prob.exp()).collect()
}

/// One choice by its log-probabilities: drawn, or without a generator the first of the likeliest.
pub(super) fn choose(log_probs: &[f32], rng: Option<&mut Rng>) -> usize {
    let drawn = rng.and_then(|rng| {
        let mut left = rng.unit() as f32;
        log_probs.iter().position(|log_prob| {
            left -= log_prob.exp();
            left < 0.0
        })
    });
    // Rounding can leave the probabilities just short of the draw.
    drawn.unwrap_or_else(|| {
        (0..log_probs.len()).fold(0, |best, at| if log_probs[at] > log_probs[best] { at } else { best })
    })
}
