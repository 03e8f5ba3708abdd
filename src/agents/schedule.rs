//! The settings of any algorithm that plays a rollout and then learns from it in minibatches.

use anyhow::Result;
use serde::Deserialize;

use super::descent::ramp;
use super::limits::{fits_in_memory, needed_to_learn, not_negative, within};
use super::network::Network;
use crate::console;
use crate::error::usage;
use crate::run::Config;

const MAX_COPIES: usize = 4096;
const MAX_BATCH: usize = 1 << 22;
const MAX_EPOCHS: usize = 1000;

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Schedule {
    /// Environment steps in the whole run, rounded up to whole rollouts.
    total_steps: u64,
    /// Environments played side by side. Once read, it counts their agents.
    pub copies: usize,
    /// Steps of each copy in one rollout.
    pub steps: usize,
    /// Steps in one gradient step.
    pub minibatch: usize,
    /// Passes over each rollout.
    pub epochs: usize,
    /// Consecutive steps that gradients flow back through. It is 1 for a network without memory.
    pub sequence: usize,
    learning_rate: f64,
    /// The share of the run over which the learning rate rises from 0.
    warm_up: f64,
    /// Whether the learning rate then falls in a straight line to 0.
    anneal: bool,
    /// 0 leaves gradients as they are.
    pub max_grad_norm: f64,
}

impl Schedule {
    /// Reads an algorithm's section, and checks it for training `network`.
    pub fn read(config: &Config, section: &str, agents: usize, network: &Network) -> Result<Self> {
        let mut schedule: Self = config.section(section)?;
        schedule.copies = schedule.copies.saturating_mul(agents);
        if network.memory_len() == 0 {
            schedule.sequence = 1;
            config.warn_if_changed(
                &["network.memory_width", &format!("{section}.sequence")],
                "without `network.memory`",
            );
        } else if schedule.sequence == 1 {
            console::warn(format!(
                "with `{section}.sequence = 1` no gradient goes back in time, so the memory cannot learn"
            ));
        }
        let Self { copies, steps, minibatch, sequence, .. } = schedule;
        let key = |name: &str| format!("{section}.{name}");
        within(&key("total_steps"), schedule.total_steps, 1..=1 << 50)?;
        within(&key("copies"), copies / agents, 1..=(MAX_COPIES / agents).max(1))?;
        within(&key("steps"), steps, 1..=MAX_BATCH / copies)?;
        within(&key("epochs"), schedule.epochs, 1..=MAX_EPOCHS)?;
        needed_to_learn(&key("learning_rate"), schedule.learning_rate)?;
        within(&key("warm_up"), schedule.warm_up, 0.0..=1.0)?;
        not_negative(&key("max_grad_norm"), schedule.max_grad_norm)?;
        let batch = schedule.batch();
        if !(1..=batch).contains(&minibatch) {
            return Err(usage!(
                "`{section}.minibatch` must be from 1 to the {batch} steps of a rollout \
                 ({copies} copies of {steps} steps), not {minibatch}"
            ));
        }
        if !steps.is_multiple_of(sequence) || !minibatch.is_multiple_of(sequence) {
            return Err(usage!(
                "`{section}.sequence` ({sequence}) must divide `{section}.steps` ({steps}) \
                 and `{section}.minibatch` ({minibatch})"
            ));
        }
        let space = network.space();
        let step_bytes = space.byte_len() + 4 * (space.float_len() + network.memory_len() / sequence);
        fits_in_memory(
            "a rollout",
            batch,
            step_bytes,
            &format!("lower `{section}.copies` or `{section}.steps`"),
        )?;
        let advice = format!("lower `{section}.minibatch`, `{section}.copies` or the network's sizes");
        fits_in_memory("a pass through the network", minibatch.max(copies), network.row_bytes(), &advice)?;
        Ok(schedule)
    }

    /// The steps in one rollout.
    pub fn batch(&self) -> usize {
        self.copies * self.steps
    }

    pub fn updates(&self) -> u64 {
        self.total_steps.div_ceil(self.batch() as u64)
    }

    /// The rate of update number `step`, counting from 1.
    pub fn learning_rate(&self, step: u64) -> f64 {
        self.learning_rate * ramp(step, self.updates(), self.warm_up, self.anneal)
    }
}
