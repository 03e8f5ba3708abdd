//! The episodes under way in training: copies of the environment, whose agents each have a row and the network's memory.

use anyhow::{Result, ensure};
use candle_core::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::network::{Network, Prediction};
use crate::dataset::Trace;
use crate::env::{Batch, Env, Obs, Outcome};
use crate::run::Checkpoint;

/// Longer episodes are truncated, so that the actions kept for resuming stay bounded.
pub(super) const MAX_EPISODE_STEPS: usize = 100_000;
const ACTIONS_NAME: &str = "actors.actions";
const MEMORY_NAME: &str = "actors.memory";

pub(super) struct Actors {
    batch: Batch,
    episodes: Vec<SoFar>,
    agents: usize,
    /// By row, whether an agent has finished before the others of its episode.
    is_waiting: Vec<bool>,
    /// The network's memory, row after row. An episode starts with zeros.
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

/// What a step brought one agent.
pub(super) struct Stepped<'a> {
    pub outcome: Outcome,
    /// It had finished before, so the step teaches nothing.
    pub was_waiting: bool,
    /// Where the step led, even if the episode ended there, and the memory on arriving.
    pub observation: Obs<'a>,
    pub memory: &'a [f32],
}

impl Actors {
    pub fn new(env: &dyn Env, copies: usize, first_seed: u64, network: &Network) -> Result<Self> {
        Ok(Self {
            batch: Batch::new(env, copies, first_seed)?,
            episodes: vec![SoFar::default(); copies],
            memory: vec![0.0; copies * env.spec().agents * network.memory_len()],
            agents: env.spec().agents,
            is_waiting: vec![false; copies * env.spec().agents],
            ended: Tally::default(),
            finished: None,
        })
    }

    pub fn env(&self, copy: usize) -> &dyn Env {
        self.batch.env(copy)
    }

    pub fn observation(&self, row: usize) -> Obs<'_> {
        self.batch.observations().row(row)
    }

    pub fn is_at_start(&self, row: usize) -> bool {
        self.episodes[row / self.agents].actions.is_empty()
    }

    pub fn memory(&self, row: usize) -> &[f32] {
        let length = self.memory.len() / self.is_waiting.len();
        &self.memory[row * length..][..length]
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
    /// row in turn. A copy whose episode ends starts its next.
    pub fn step(
        &mut self,
        actions: &[usize],
        memory: Vec<f32>,
        mut visit: impl FnMut(usize, Stepped<'_>),
    ) -> Result<()> {
        self.memory = memory;
        let width = self.batch.spec().codes_per_step();
        self.batch.step(self.batch.spec().actions.decode(actions))?;
        for (copy, codes) in actions.chunks_exact(width).enumerate() {
            let (rows, episode) = (copy * self.agents..(copy + 1) * self.agents, &mut self.episodes[copy]);
            let outcome = Outcome::of_all(&self.batch.outcomes()[rows.clone()]);
            episode.actions.extend_from_slice(codes);
            episode.total_reward += outcome.reward;
            let (was_reset, is_too_long) =
                (outcome.is_over(), episode.actions.len() >= MAX_EPISODE_STEPS * width);
            for row in rows {
                let mut outcome = self.batch.outcomes()[row];
                outcome.truncated |= is_too_long;
                let was_waiting = std::mem::replace(&mut self.is_waiting[row], outcome.is_over());
                let observation =
                    if was_reset { self.batch.final_observations().row(row) } else { self.observation(row) };
                visit(row, Stepped { outcome, was_waiting, observation, memory: self.memory(row) });
            }
            if was_reset {
                self.close(copy, self.seed(copy).wrapping_sub(self.episodes.len() as u64), outcome.success);
            } else if is_too_long {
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
        let length = self.memory.len() / self.episodes.len();
        self.is_waiting[copy * self.agents..][..self.agents].fill(false);
        self.memory[copy * length..][..length].fill(0.0);
        let episode = &mut self.episodes[copy];
        self.ended.episodes += 1.0;
        self.ended.reward += std::mem::take(&mut episode.total_reward);
        self.ended.successes += f64::from(success);
        self.ended.steps += (episode.actions.len() / self.batch.spec().codes_per_step()) as f64;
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
        let actions = self.episodes.iter().flat_map(|episode| &episode.actions).map(|&code| code as i64);
        checkpoint.tensors.insert(ACTIONS_NAME.into(), Tensor::from_iter(actions, &Device::Cpu)?);
        checkpoint.tensors.insert(MEMORY_NAME.into(), Tensor::new(self.memory.as_slice(), &Device::Cpu)?);
        Ok(())
    }

    /// Plays each saved episode again, up to where it was.
    pub fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let saved = Vec::<Saved>::deserialize(&checkpoint.state["actors"])?;
        let (actions, memory) = (
            checkpoint.tensor(ACTIONS_NAME)?.to_dtype(candle_core::DType::I64)?.to_vec1::<i64>()?,
            checkpoint.tensor(MEMORY_NAME)?.to_vec1()?,
        );
        ensure!(
            saved.len() == self.episodes.len() && memory.len() == self.memory.len(),
            "it has another number of copies or size of memory"
        );
        self.memory = memory;
        let mut actions = actions.into_iter().map(|action| action as usize);
        for (copy, Saved { seed, steps, total_reward }) in saved.into_iter().enumerate() {
            let actions: Vec<usize> = actions.by_ref().take(steps).collect();
            let spec = self.batch.spec().clone();
            self.batch.retrace(
                copy,
                seed,
                actions.chunks(spec.codes_per_step()).map(|codes| spec.actions.decode(codes)),
            )?;
            for row in (copy * self.agents..(copy + 1) * self.agents).filter(|_| steps > 0) {
                self.is_waiting[row] = self.batch.outcomes()[row].is_over();
            }
            self.episodes[copy] = SoFar { actions, total_reward };
        }
        Ok(())
    }
}
