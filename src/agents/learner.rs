//! A model in training, with all else that PPO and imitation both need in order to resume.

use anyhow::Result;
use candle_core::Tensor;
use serde::Deserialize;

use super::actors::Actors;
use super::descent::Descent;
use super::model::Model;
use super::rollout::Rollout;
use super::schedule::Schedule;
use crate::env::{Env, Rng};
use crate::nn::AdamWSettings;
use crate::run::{Checkpoint, Config, Peers, Update};

pub(super) struct Learner {
    pub schedule: Schedule,
    pub model: Model,
    pub actors: Actors,
    pub rollout: Rollout,
    /// Samples actions and shuffles minibatches.
    pub rng: Rng,
    descent: Descent,
    peers: Peers,
    /// The steps that other ranks have played.
    steps_of_others: u64,
}

impl Learner {
    /// `section` holds the [`Schedule`].
    pub fn new(config: &Config, section: &str, env: &dyn Env, model: Model) -> Result<Self> {
        let schedule = Schedule::read(config, section, env.spec().agents, &model.network)?;
        let settings = AdamWSettings { epsilon: 1e-5, ..AdamWSettings::default() };
        Ok(Self {
            schedule,
            actors: Actors::new(
                env,
                schedule.copies / env.spec().agents,
                config.first_training_seed() + seed_offset(&config.peers),
                &model.network,
            )?,
            rollout: Rollout::new(schedule, &model.network),
            rng: own_stream(Rng::for_purpose(config.common.seed, "training"), &config.peers),
            descent: Descent::new(&model.store, schedule.max_grad_norm, settings)?.among(&config.peers),
            peers: config.peers.clone(),
            steps_of_others: 0,
            model,
        })
    }

    /// Takes one gradient step of update number `step`.
    pub fn descend(&mut self, step: u64, loss: &Tensor) -> Result<()> {
        self.descent.step(loss, self.schedule.learning_rate(step))
    }

    /// Ends update number `step`, adding the common metrics to the algorithm's own.
    pub fn report(&mut self, step: u64, own: &[(&'static str, f64)]) -> Update {
        let [loss, grad_norm] = self.descent.take_means();
        let common = [("grad_norm", grad_norm), ("learning_rate", self.schedule.learning_rate(step))];
        self.steps_of_others += (self.schedule.batch() * (self.peers.count() - 1)) as u64;
        Update {
            env_steps: step * self.schedule.batch() as u64 + self.steps_of_others,
            loss,
            metrics: [&self.actors.take_metrics(), own, &common].concat(),
        }
    }

    pub fn save(&self) -> Result<Checkpoint> {
        let mut checkpoint = self.model.save()?;
        checkpoint.tensors.extend(self.descent.optimiser.export()?);
        checkpoint.state["rng"] = serde_json::to_value(&self.rng)?;
        if self.steps_of_others > 0 {
            checkpoint.state["steps_of_others"] = self.steps_of_others.into();
        }
        self.actors.save(&mut checkpoint)?;
        Ok(checkpoint)
    }

    pub fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.model.load(checkpoint)?;
        self.descent.optimiser.import(&checkpoint.tensors)?;
        self.rng = own_stream(Rng::deserialize(&checkpoint.state["rng"])?, &self.peers);
        self.steps_of_others = checkpoint.state["steps_of_others"].as_u64().unwrap_or(0);
        self.actors.load(checkpoint)?;
        if self.peers.rank() > 0 {
            // A checkpoint has rank 0's episodes only, so the others begin new ones.
            let (env, copies) = (self.actors.env(0), self.schedule.copies / self.actors.env(0).spec().agents);
            self.actors = Actors::new(
                env,
                copies,
                self.actors.seed(0) + seed_offset(&self.peers),
                &self.model.network,
            )?;
        }
        Ok(())
    }
}

/// Ranks share out the level seeds of a run.
fn seed_offset(peers: &Peers) -> u64 {
    1_000_000_000_000 / peers.count() as u64 * peers.rank() as u64
}

fn own_stream(mut first: Rng, peers: &Peers) -> Rng {
    if peers.rank() == 0 {
        first
    } else {
        Rng::for_purpose(first.next_u64(), &format!("rank {}", peers.rank()))
    }
}
