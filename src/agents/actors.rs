//! The episodes under way in training: copies of the environment, each with the network's memory.

use anyhow::{Context, Result, ensure};
use candle_core::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::network::{Network, Prediction};
use crate::dataset::Trace;
use crate::env::{Actions, Batch, Env, Obs, Outcome};
use crate::run::Checkpoint;

/// Longer episodes are truncated, so that the actions kept for resuming stay bounded.
pub(super) const MAX_EPISODE_STEPS: usize = 100_000;
const ACTIONS_NAME: &str = "actors.actions";
const MEMORY_NAME: &str = "actors.memory";

pub(super) struct Actors {
    batch: Batch,
    episodes: Vec<SoFar>,
    /// The network's memory, copy after copy. An episode starts with zeros.
    memory: Vec<f32>,
    ended: Tally,
    /// While it is there, each episode that ends is added.
    pub finished: Option<Vec<Trace>>,
}

#[derive(Clone, Default)]
struct SoFar {
    actions: Vec<usize>,
    total_reward: f64,
}

/// Totals over episodes that have ended.
#[derive(Default)]
struct Tally {
    episodes: f64,
    reward: f64,
    successes: f64,
    steps: f64,
}

/// What a checkpoint holds of one copy, beside its actions and memory.
#[derive(Serialize, Deserialize)]
struct Saved {
    seed: u64,
    steps: usize,
    total_reward: f64,
}

/// What a step brought one copy.
pub(super) struct Stepped<'a> {
    pub outcome: Outcome,
    /// Where the step led, even if the episode ended there, and the memory on arriving.
    pub observation: Obs<'a>,
    pub memory: &'a [f32],
}

impl Actors {
    pub fn new(env: &dyn Env, copies: usize, first_seed: u64, network: &Network) -> Result<Self> {
        Ok(Self {
            batch: Batch::new(env, copies, first_seed)?,
            episodes: vec![SoFar::default(); copies],
            memory: vec![0.0; copies * network.memory_len()],
            ended: Tally::default(),
            finished: None,
        })
    }

    pub fn env(&self, copy: usize) -> &dyn Env {
        self.batch.env(copy)
    }

    pub fn observation(&self, copy: usize) -> Obs<'_> {
        self.batch.observations().row(copy)
    }

    pub fn memory(&self, copy: usize) -> &[f32] {
        let length = self.memory.len() / self.episodes.len();
        &self.memory[copy * length..][..length]
    }

    pub fn seed(&self, copy: usize) -> u64 {
        self.batch.seeds()[copy]
    }

    /// The actions of a copy's present episode.
    pub fn actions(&self, copy: usize) -> &[usize] {
        &self.episodes[copy].actions
    }

    /// What the network makes of each copy's present observation.
    pub fn predict(&self, network: &Network) -> Result<Prediction> {
        network.predict(&self.batch.observations().iter().collect::<Vec<_>>(), &self.memory)
    }

    /// Steps every copy, with the `memory` of the prediction that chose the actions. `visit` sees each
    /// copy in turn. A copy whose episode ends starts its next.
    pub fn step(
        &mut self,
        actions: &[usize],
        memory: Vec<f32>,
        mut visit: impl FnMut(usize, Stepped<'_>),
    ) -> Result<()> {
        self.memory = memory;
        self.batch.step(Actions::Discrete(actions))?;
        for (copy, &action) in actions.iter().enumerate() {
            let (mut outcome, episode) = (self.batch.outcomes()[copy], &mut self.episodes[copy]);
            episode.actions.push(action);
            episode.total_reward += outcome.reward;
            let was_reset = outcome.is_over();
            outcome.truncated |= episode.actions.len() >= MAX_EPISODE_STEPS;
            let observation =
                if was_reset { self.batch.final_observations().row(copy) } else { self.observation(copy) };
            visit(copy, Stepped { outcome, observation, memory: self.memory(copy) });
            if was_reset {
                self.close(copy, self.seed(copy).wrapping_sub(actions.len() as u64), outcome.success);
            } else if outcome.truncated {
                self.abandon(copy)?;
            }
        }
        Ok(())
    }

    /// Counts a copy's episode as failed, and starts its next.
    pub fn abandon(&mut self, copy: usize) -> Result<()> {
        self.close(copy, self.seed(copy), false);
        self.batch.retrace(copy, self.seed(copy).wrapping_add(self.episodes.len() as u64), [])
    }

    fn close(&mut self, copy: usize, seed: u64, success: bool) {
        let length = self.memory(copy).len();
        self.memory[copy * length..][..length].fill(0.0);
        let episode = &mut self.episodes[copy];
        self.ended.episodes += 1.0;
        self.ended.reward += std::mem::take(&mut episode.total_reward);
        self.ended.successes += f64::from(success);
        self.ended.steps += episode.actions.len() as f64;
        self.finished
            .iter_mut()
            .for_each(|traces| traces.push(Trace { seed, actions: episode.actions.clone() }));
        episode.actions.clear();
    }

    /// Means over the episodes that ended since the last call, which are not finite if none did.
    pub fn take_metrics(&mut self) -> [(&'static str, f64); 3] {
        let Tally { episodes, reward, successes, steps } = std::mem::take(&mut self.ended);
        [("train/return", reward), ("train/success", successes), ("train/length", steps)]
            .map(|(name, total)| (name, total / episodes))
    }

    pub fn save(&self, checkpoint: &mut Checkpoint) -> Result<()> {
        let saved = self.episodes.iter().zip(self.batch.seeds()).map(|(episode, &seed)| Saved {
            seed,
            steps: episode.actions.len(),
            total_reward: episode.total_reward,
        });
        checkpoint.state["actors"] = serde_json::to_value(saved.collect::<Vec<_>>())?;
        let actions = self.episodes.iter().flat_map(|episode| &episode.actions).map(|&action| action as u32);
        checkpoint.tensors.insert(ACTIONS_NAME.into(), Tensor::from_iter(actions, &Device::Cpu)?);
        checkpoint.tensors.insert(MEMORY_NAME.into(), Tensor::new(self.memory.as_slice(), &Device::Cpu)?);
        Ok(())
    }

    /// Plays each saved episode again, up to where it was.
    pub fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let tensor =
            |name| checkpoint.tensors.get(name).with_context(|| format!("tensor `{name}` is missing"));
        let saved = Vec::<Saved>::deserialize(&checkpoint.state["actors"])?;
        let (actions, memory) = (tensor(ACTIONS_NAME)?.to_vec1::<u32>()?, tensor(MEMORY_NAME)?.to_vec1()?);
        ensure!(
            saved.len() == self.episodes.len() && memory.len() == self.memory.len(),
            "it has another number of copies or size of memory"
        );
        self.memory = memory;
        let mut actions = actions.into_iter().map(|action| action as usize);
        for (copy, Saved { seed, steps, total_reward }) in saved.into_iter().enumerate() {
            let actions: Vec<usize> = actions.by_ref().take(steps).collect();
            self.batch.retrace(copy, seed, actions.chunks(1).map(Actions::Discrete))?;
            self.episodes[copy] = SoFar { actions, total_reward };
        }
        Ok(())
    }
}
