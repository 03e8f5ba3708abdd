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
use crate::run::{Checkpoint, Config, Update};

pub(super) struct Learner {
    pub schedule: Schedule,
    pub model: Model,
    pub actors: Actors,
    pub rollout: Rollout,
    /// Samples actions and shuffles minibatches.
    pub rng: Rng,
    descent: Descent,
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
                config.first_training_seed(),
                &model.network,
            )?,
            rollout: Rollout::new(schedule, &model.network),
            rng: Rng::for_purpose(config.common.seed, "training"),
            descent: Descent::new(&model.store, schedule.max_grad_norm, settings)?,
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
        Update {
            env_steps: step * self.schedule.batch() as u64,
            loss,
            metrics: [&self.actors.take_metrics(), own, &common].concat(),
        }
    }

    pub fn save(&self) -> Result<Checkpoint> {
        let mut checkpoint = self.model.save()?;
        checkpoint.tensors.extend(self.descent.optimiser.export()?);
        checkpoint.state["rng"] = serde_json::to_value(&self.rng)?;
        self.actors.save(&mut checkpoint)?;
        Ok(checkpoint)
    }

    pub fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.model.load(checkpoint)?;
        self.descent.optimiser.import(&checkpoint.tensors)?;
        self.rng = Rng::deserialize(&checkpoint.state["rng"])?;
        self.actors.load(checkpoint)
    }
}
