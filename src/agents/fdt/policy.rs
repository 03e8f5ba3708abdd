//! Playing with the model: the latest steps are its context, and the return to aim for is its wish.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use candle_core::Tensor;
use serde::{Deserialize, Serialize};

use super::corpus::Sample;
use super::model::{Model, Step, Text};
use super::settings::Substitute;
use crate::agents::network::Prediction;
use crate::env::Episode;
use crate::nn::{Dropout, inference, select_rows};
use crate::run::{Choice, Decision, Player, Policy};
use crate::worlds::babyai::SILENCE;

const NO_MISSION: &str = "No mission.";
const QUANTILES: usize = 20;
const MAX_KNOWN_SENTENCES: usize = 512;
/// The most steps of all windows in one pass, which bounds the memory.
const MAX_PASS_STEPS: usize = 1024;

/// What the policy needs to know of the data that it learned from, taken from the first shard.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Lore {
    /// By timestep, evenly spaced quantiles of the return-to-go, from the lowest to the highest.
    returns: Vec<[f32; QUANTILES + 1]>,
    feedback: Vec<String>,
}

impl Lore {
    pub(super) fn of(shard: &[Sample]) -> Self {
        let quantiles = |timestep: usize| {
            let returns = shard.iter().filter_map(|sample| sample.returns.get(timestep).copied());
            // Failures would drag the quantile to zero.
            let mut returns: Vec<f32> = returns.filter(|value| *value != 0.0).collect();
            returns.sort_by(f32::total_cmp);
            let last = returns.len().checked_sub(1)?;
            Some(std::array::from_fn(|quantile| returns[(quantile * last + QUANTILES / 2) / QUANTILES]))
        };
        let feedback: BTreeSet<&str> =
            shard.iter().flat_map(|sample| &sample.feedback).map(|text| &**text).collect();
        Self {
            returns: (0..).map_while(quantiles).collect(),
            feedback: feedback.into_iter().take(MAX_KNOWN_SENTENCES).map(str::to_owned).collect(),
        }
    }
}

pub(super) struct Actor {
    model: Arc<Model>,
    /// By timestep, the highest return-to-go to ask for. Empty for no bound.
    ceilings: Vec<f32>,
    known_feedback: Arc<[Arc<str>]>,
    greedy: bool,
    has_numerical_rewards: bool,
    /// For each slot, the latest steps with their encoded states.
    pasts: Vec<VecDeque<(Step, Vec<f32>)>>,
}

impl Actor {
    pub(super) fn new(model: Arc<Model>, lore: Lore, greedy: bool, has_numerical_rewards: bool) -> Self {
        let quantile = (model.settings.target_quantile * QUANTILES as f64).ceil() as usize;
        let ceilings =
            lore.returns.iter().filter(|_| quantile > 0).map(|returns| returns[quantile]).collect();
        let known_feedback = lore.feedback.into_iter().map(Arc::from).collect();
        Self { model, ceilings, known_feedback, greedy, has_numerical_rewards, pasts: Vec::new() }
    }

    /// The step that an episode stands at.
    fn step(&self, episode: &Episode, mission: &str, before: Option<&Step>) -> Result<Step> {
        let (settings, timestep) = (&self.model.settings, episode.actions().len());
        let live = || {
            let feedback =
                episode.env().info().get("feedback").and_then(|text| text.as_str().map(Arc::<str>::from));
            feedback.context(
                "this model reads feedback; add `--set feedback=MODE` with the mode that it learned from",
            )
        };
        let text = |substitute, actual: &dyn Fn() -> Result<Arc<str>>, none: &str| -> Result<Text> {
            Ok(match substitute {
                Substitute::Actual => Text::Sentence(actual()?),
                Substitute::String => Text::Sentence(none.into()),
                Substitute::Numerical => Text::Noise(timestep),
                Substitute::Zero => Text::Mean([].into()),
                Substitute::Mean => Text::Mean(self.known_feedback.clone()),
            })
        };
        let reward = if self.has_numerical_rewards { live()?.parse()? } else { episode.last().reward as f32 };
        let wanted =
            before.map_or(settings.target_return, |before| (before.return_to_go - reward) / settings.gamma);
        let ceiling = self.ceilings.get(timestep).or(self.ceilings.last());
        let feedback = if settings.use_feedback { settings.feedback_at_inference } else { Substitute::Zero };
        Ok(Step {
            timestep,
            mission: text(settings.mission_at_inference, &|| Ok(mission.into()), NO_MISSION)?,
            return_to_go: ceiling.map_or(wanted, |ceiling| wanted.min(*ceiling)),
            feedback: text(feedback, &live, SILENCE)?,
            action: None,
        })
    }

    fn remember(&mut self, players: &[Player]) -> Result<()> {
        let (mut images, mut steps) = (Vec::new(), Vec::new());
        for Player { slot, episode, .. } in players {
            self.pasts.resize_with(self.pasts.len().max(slot + 1), VecDeque::new);
            match (self.pasts[*slot].back_mut(), episode.actions().last()) {
                (Some((before, _)), Some(action)) => before.action = Some(*action),
                _ => self.pasts[*slot].clear(),
            }
            let (fields, observation) = (episode.env().spec().observations.fields(), episode.observe());
            ensure!(fields[0] == self.model.states.image, "the policy was made for another observation");
            images.extend(observation.row(0).bytes_of(&fields[0]));
            let mission =
                fields.iter().find(|field| field.name == "mission").context("there is no mission")?;
            let before = self.pasts[*slot].back().map(|(step, _)| step);
            steps.push(self.step(episode, observation.row(0).text_of(mission), before)?);
        }
        let states = self.model.states.forward(&images)?.to_vec2::<f32>()?;
        for (player, step) in players.iter().zip(steps.into_iter().zip(states)) {
            let past = &mut self.pasts[player.slot];
            if past.len() == self.model.settings.context_length {
                past.pop_front();
            }
            past.push_back(step);
        }
        Ok(())
    }

    fn predict(&mut self, players: &[Player]) -> Result<Prediction> {
        self.remember(players)?;
        let pasts = || players.iter().map(|player| &self.pasts[player.slot]);
        let windows: Vec<Vec<Step>> =
            pasts().map(|past| past.iter().map(|(step, _)| step.clone()).collect()).collect();
        let states: Vec<f32> = pasts().flatten().flat_map(|(_, state)| state).copied().collect();
        let states = Tensor::from_vec(states, ((), self.model.settings.width), self.model.store.device())?;
        let ends = windows.iter().scan(0, |end, window| {
            *end += window.len() as u32;
            Some(*end - 1)
        });
        let logits = self.model.logits(&states, &windows, &mut Dropout::none())?;
        Prediction::of_logits(&select_rows(&logits, &ends.collect::<Vec<_>>())?)
    }
}

impl Policy for Actor {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        let mut choices = Vec::new();
        for players in players.chunks_mut((MAX_PASS_STEPS / self.model.settings.context_length).max(1)) {
            choices.extend(inference(|| self.predict(players))?.choices(players, self.greedy));
        }
        Ok(choices)
    }

    fn decide(&mut self, player: &mut Player) -> Result<Decision> {
        let prediction = inference(|| self.predict(std::slice::from_ref(player)))?;
        Ok(prediction.decision(player, self.greedy, None))
    }
}
