//! PPO's loss with its gradient, in one pass over a minibatch.

use anyhow::Result;
use candle_core::Tensor;

use super::Settings;
use super::advantage::{Transition, mean_and_variance};
use crate::agents::network::Head;
use crate::nn::custom_loss;

/// Totals over the rows of an update's minibatches.
#[derive(Default)]
pub(super) struct Diagnostics {
    rows: f64,
    policy_loss: f64,
    value_loss: f64,
    entropy: f64,
    approx_kl: f64,
    clipped: f64,
}

impl Diagnostics {
    pub fn means(&self) -> [(&'static str, f64); 5] {
        [
            ("policy_loss", self.policy_loss),
            ("value_loss", self.value_loss),
            ("entropy", self.entropy),
            ("approx_kl", self.approx_kl),
            ("clip_fraction", self.clipped),
        ]
        .map(|(name, total)| (name, total / self.rows))
    }
}

/// The mean of `policy_loss + value_weight × value_loss - entropy_weight × entropy`, with the
/// advantages normalised over the minibatch. `chosen` has the codes of its actions.
pub(super) fn clipped_loss(
    head: &Head,
    [logits, values]: [&Tensor; 2],
    minibatch: &[Transition],
    chosen: &[usize],
    settings: &Settings,
    diagnostics: &mut Diagnostics,
) -> Result<Tensor> {
    let &Settings { clip, entropy_weight, value_weight, .. } = settings;
    let (mean, variance) = mean_and_variance(minibatch, |transition| transition.advantage);
    // A single advantage is its own mean, so normalising it would leave no gradient.
    let (mean, deviation) =
        if settings.minibatch == 1 { (0.0, 1.0) } else { (mean as f32, variance.sqrt() as f32 + 1e-8) };
    let (actions, share) = (
        logits.dim(1)?,
        (minibatch.iter().filter(|transition| !transition.is_idle).count().max(1) as f32).recip(),
    );
    custom_loss([&head.rows(logits)?, values], |[log_probs, values], [log_prob_grads, value_grads]| {
        let mut total = 0.0;
        let steps = minibatch.iter().zip(chosen.chunks_exact(chosen.len() / minibatch.len())).enumerate();
        for (row, (transition, action)) in steps.filter(|(_, (transition, _))| !transition.is_idle) {
            let log_probs = &log_probs[row * actions..][..actions];
            let grads = &mut log_prob_grads[row * actions..][..actions];

            let advantage = (transition.advantage - mean) / deviation;
            let log_ratio = head.log_prob(log_probs, action) - transition.log_prob;
            let ratio = log_ratio.exp();
            let (free, clipped) = (-advantage * ratio, -advantage * ratio.clamp(1.0 - clip, 1.0 + clip));
            let policy_loss = free.max(clipped);
            let weights = [if free >= clipped { share * free } else { 0.0 }, share * entropy_weight];
            let entropy = head.differentiate(log_probs, action, weights, grads);

            let error = values[row] - transition.target();
            let value_loss = error * error;
            value_grads[row] = share * value_weight * 2.0 * error;

            total += f64::from(policy_loss + value_weight * value_loss - entropy_weight * entropy);
            diagnostics.rows += 1.0;
            diagnostics.policy_loss += f64::from(policy_loss);
            diagnostics.value_loss += f64::from(value_loss);
            diagnostics.entropy += f64::from(entropy);
            diagnostics.approx_kl += f64::from(ratio - 1.0 - log_ratio);
            diagnostics.clipped += f64::from((ratio - 1.0).abs() > clip);
        }
        total as f32 * share
    })
}
