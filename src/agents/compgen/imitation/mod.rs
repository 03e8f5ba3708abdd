//! The imitation baselines, which read the mission and the room and give logits over actions.

mod convolutional;
mod transformers;

use anyhow::Result;
use candle_core::Tensor;

use super::parts::{ACTIONS, Mode};
use super::settings::{PolicyKind, PolicySettings};
use crate::dataset::compgen::Demonstration;
use crate::nn::{Store, custom_loss, log_softmax};
use crate::worlds::compgen::Scene;

pub(super) trait Imitator: Send + Sync {
    /// A row of logits for each scene of each stretch of play. A stretch's last action may be missing.
    fn logits(&self, stretches: &[&Demonstration], mode: &mut Mode) -> Result<Tensor>;

    /// How many of the latest scenes it acts on.
    fn context(&self) -> usize {
        1
    }
}

pub(super) fn imitator(store: &mut Store, settings: &PolicySettings) -> Result<Option<Box<dyn Imitator>>> {
    Ok(Some(match settings.model {
        PolicyKind::Search | PolicyKind::Mvprop => return Ok(None),
        PolicyKind::FilmLstmPolicy => Box::new(convolutional::FilmPolicy::new(store, settings)?),
        PolicyKind::ConvTransformer => Box::new(convolutional::ConvTransformer::new(store, settings)?),
        PolicyKind::SentenceEncoderImageDecoder => {
            Box::new(transformers::EncoderDecoder::new(store, settings)?)
        }
        PolicyKind::FusedInputsNextStepEncoder => Box::new(transformers::NextStep::new(store, settings)?),
        PolicyKind::FusedInputsAutoregressiveTransformer => {
            Box::new(transformers::Autoregressive::new(store, settings)?)
        }
    }))
}

pub(super) fn scenes_of(stretches: &[&Demonstration]) -> Vec<Scene> {
    stretches.iter().flat_map(|stretch| &stretch.scenes).copied().collect()
}

/// Cross-entropy less a share of the policy's entropy. It also gives that entropy.
pub(super) fn loss(
    logits: &Tensor,
    episodes: &[&Demonstration],
    entropy_weight: f32,
) -> Result<(Tensor, f32)> {
    let (actions, mut entropy) = (episodes.iter().flat_map(|episode| &episode.actions), 0.0);
    let loss = custom_loss([&log_softmax(logits)?], |[logs], [grads]| {
        let (share, mut surprise) = (ACTIONS as f32 / logs.len() as f32, 0.0);
        for (log, grad) in logs.iter().zip(&mut *grads) {
            entropy -= share * log.exp() * log;
            *grad = share * entropy_weight * log.exp() * (log + 1.0);
        }
        for at in actions.enumerate().map(|(row, action)| row * ACTIONS + usize::from(*action)) {
            surprise -= share * logs[at];
            grads[at] -= share;
        }
        surprise - entropy_weight * entropy
    })?;
    Ok((loss, entropy))
}
