//! A model in training, with all else that PPO and imitation both need in order to resume.

use anyhow::{Result, anyhow, ensure};
use candle_core::Tensor;
use serde::Deserialize;

use super::actors::Actors;
use super::model::Model;
use super::rollout::Rollout;
use super::schedule::Schedule;
use crate::env::{Env, Rng};
use crate::nn::{AdamW, AdamWSettings, NotFinite};
use crate::run::{Checkpoint, Config, Update};

pub(super) struct Learner {
    pub schedule: Schedule,
    pub model: Model,
    pub actors: Actors,
    pub rollout: Rollout,
    /// Samples actions and shuffles minibatches.
    pub rng: Rng,
    optimiser: AdamW,
    /// Totals over the gradient steps of the present update.
    descents: f64,
    loss: f64,
    grad_norm: f64,
}

impl Learner {
    /// `section` holds the [`Schedule`].
    pub fn new(config: &Config, section: &str, env: &dyn Env, model: Model) -> Result<Self> {
        let schedule = Schedule::read(config, section, &model.network)?;
        let max_grad_norm = Some(schedule.max_grad_norm).filter(|&limit| limit > 0.0);
        let settings = AdamWSettings { epsilon: 1e-5, max_grad_norm, ..AdamWSettings::default() };
        Ok(Self {
            schedule,
            actors: Actors::new(env, schedule.copies, config.first_training_seed(), &model.network)?,
            rollout: Rollout::new(schedule, &model.network),
            rng: Rng::for_purpose(config.common.seed, "training"),
            optimiser: AdamW::new(&model.store, settings)?,
            model,
            descents: 0.0,
            loss: 0.0,
            grad_norm: 0.0,
        })
    }

    /// Takes one gradient step of update number `step`.
    pub fn descend(&mut self, step: u64, loss: &Tensor) -> Result<()> {
        let value = loss.to_scalar::<f32>()?;
        ensure!(value.is_finite(), "the loss is not finite ({value}); try a lower learning rate");
        self.optimiser.set_learning_rate(self.schedule.learning_rate(step));
        let norm = self.optimiser.step(&loss.backward()?).map_err(|error| {
            if error.is::<NotFinite>() { anyhow!("{error}; try a lower learning rate") } else { error }
        })?;
        self.descents += 1.0;
        self.loss += f64::from(value);
        self.grad_norm += f64::from(norm);
        Ok(())
    }

    /// Ends update number `step`, adding the common metrics to the algorithm's own.
    pub fn report(&mut self, step: u64, own: &[(&'static str, f64)]) -> Update {
        let [descents, loss, grad_norm] =
            [&mut self.descents, &mut self.loss, &mut self.grad_norm].map(std::mem::take);
        let common =
            [("grad_norm", grad_norm / descents), ("learning_rate", self.schedule.learning_rate(step))];
        Update {
            env_steps: step * self.schedule.batch() as u64,
            loss: loss / descents,
            metrics: [&self.actors.take_metrics(), own, &common].concat(),
        }
    }

    pub fn save(&self) -> Result<Checkpoint> {
        let mut checkpoint = self.model.save()?;
        checkpoint.tensors.extend(self.optimiser.export()?);
        checkpoint.state["rng"] = serde_json::to_value(&self.rng)?;
        self.actors.save(&mut checkpoint)?;
        Ok(checkpoint)
    }

    pub fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.model.load(checkpoint)?;
        self.optimiser.import(&checkpoint.tensors)?;
        self.rng = Rng::deserialize(&checkpoint.state["rng"])?;
        self.actors.load(checkpoint)
    }
}
