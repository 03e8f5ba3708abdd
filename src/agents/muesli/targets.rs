//! What the target network makes of a batch: Retrace returns, advantages and the CMPO policy.

use anyhow::Result;
use candle_core::Tensor;
use serde::{Deserialize, Serialize};

use super::agent::Agent;
use super::replay::Segment;
use super::scalars::{ATOMS, expected};
use super::settings::Learning;
use crate::nn::{chances, select_rows};

/// One step, as the target network sees it.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub reward: f32,
    /// The value of the action taken, and the mean over the policy's actions.
    pub taken: f32,
    pub mean: f32,
    /// The target policy's chance of the action, over the acting policy's.
    pub ratio: f32,
}

/// `after` is the value of what follows the last step: 0 if the episode ends there.
pub(super) fn retrace(steps: &[Estimate], after: f32, gamma: f32, lambda: f32, returns: &mut [f32]) {
    let mut next = after;
    for (step, out) in steps.iter().zip(returns).rev() {
        *out = step.reward + gamma * next;
        next = step.mean + lambda * step.ratio.min(1.0) * (*out - step.taken);
    }
}

/// Turns the prior policy into the CMPO target, in place.
pub(super) fn improve(policy: &mut [f32], advantages: impl Iterator<Item = f32>, clip: f32) {
    // Weights stay at or below 1, whatever the clip.
    policy
        .iter_mut()
        .zip(advantages)
        .for_each(|(chance, advantage)| *chance *= (advantage.clamp(-clip, clip) - clip).max(-80.0).exp());
    let total: f32 = policy.iter().sum();
    policy.iter_mut().for_each(|chance| *chance /= total);
}

/// The running mean square of advantages.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Normaliser {
    mean_square: f64,
    updates: u64,
}

impl Normaliser {
    /// Takes in a batch's mean square, and gives the scale.
    pub fn update(&mut self, mean_square: f64, decay: f64) -> f32 {
        self.mean_square = decay * self.mean_square + (1.0 - decay) * mean_square;
        self.updates += 1;
        (self.mean_square / (1.0 - decay.powf(self.updates as f64)) + 1e-12).sqrt() as f32
    }
}

/// Each has an entry for every row of the batch, or one for every action of each. A row that only follows a
/// cut has no error.
pub(super) struct Targets {
    pub returns: Vec<f32>,
    pub values: Vec<f32>,
    pub policy: Vec<f32>,
    action_values: Vec<f32>,
}

impl Targets {
    /// `h` is the target network's reading of the segments. The policy is still its own.
    pub fn estimate(target: &Agent, h: &Tensor, segments: &[Segment], settings: &Learning) -> Result<Self> {
        let (rows, actions) = (h.dim(0)?, target.actions);
        let scalars = |logits: &Tensor| {
            Ok::<Vec<f32>, anyhow::Error>(chances(logits)?.chunks_exact(ATOMS).map(expected).collect())
        };
        let (policy, values) = (chances(&target.policy(h)?)?, scalars(&target.value(h)?)?);
        let (each_row, each_action): (Vec<u32>, Vec<u32>) =
            (0..rows * actions).map(|at| ((at / actions) as u32, (at % actions) as u32)).unzip();
        let next = target.advance(&select_rows(h, &each_row)?, &each_action)?;
        let (rewards, next_values) = (scalars(&target.reward(&next)?)?, scalars(&target.value(&next)?)?);
        let action_values: Vec<f32> =
            rewards.iter().zip(next_values).map(|(reward, value)| reward + settings.gamma * value).collect();
        let mean = |row: usize| {
            (row * actions..(row + 1) * actions).map(|at| policy[at] * action_values[at]).sum::<f32>()
        };
        let (mut returns, mut first) = (values.clone(), 0);
        for segment in segments {
            let estimate = |(row, step): (usize, &super::trajectory::Step)| {
                let at = row * actions + step.action as usize;
                Estimate {
                    reward: step.reward,
                    taken: action_values[at],
                    mean: mean(row),
                    ratio: policy[at] / step.chance,
                }
            };
            let steps: Vec<Estimate> = (first..).zip(segment.steps()).map(estimate).collect();
            let after = if segment.is_cut() { mean(first + steps.len()) } else { 0.0 };
            retrace(&steps, after, settings.gamma, settings.lambda, &mut returns[first..][..steps.len()]);
            first += segment.rows();
        }
        Ok(Self { returns, values, policy, action_values })
    }

    pub fn errors(&self) -> impl Iterator<Item = f32> {
        self.returns.iter().zip(&self.values).map(|(total, value)| total - value)
    }

    pub fn improve(&mut self, scale: f32, clip: f32) {
        let actions = self.policy.len() / self.values.len();
        for ((policy, action_values), value) in self
            .policy
            .chunks_exact_mut(actions)
            .zip(self.action_values.chunks_exact(actions))
            .zip(&self.values)
        {
            improve(policy, action_values.iter().map(|action_value| (action_value - value) / scale), clip);
        }
    }
}
