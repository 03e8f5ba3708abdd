//! What an algorithm provides. The dashboard, checkpoints, resuming and evaluation come from the loop.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Checkpoint, Config, Policy, Split, seeds};
use crate::env::Env;

type Built<T> = Result<Box<T>>;

/// Tells viewers what a trainer is busy with. It fails when training is to stop.
pub(crate) type Stage<'a> = dyn FnMut(String) -> Result<()> + 'a;

pub(crate) struct Algorithm {
    /// The value of `algorithm` in a config.
    pub name: &'static str,
    /// Whether it averages its gradients over [`Config::peers`].
    pub is_distributed: bool,
    /// The algorithm's sections of a config, holding every key with its default.
    pub defaults: fn() -> Result<toml::Table>,
    /// Checks the settings and builds a trainer at step 0. It writes nothing and is quick.
    pub trainer: fn(&Config, &dyn Env) -> Built<dyn Trainer>,
    /// The policy that a checkpoint holds.
    pub policy: fn(&Config, &dyn Env, &Checkpoint) -> Built<dyn Policy>,
    /// The kinds of episode to report apart, from a first seed on and with about so many episodes each.
    pub splits: fn(&Config, u64, u64) -> Result<Vec<Split>>,
}

/// The config decides every update, whatever the number of threads. After `load(save())`, a new
/// trainer goes on exactly as the old one would have.
pub(crate) trait Trainer: Send {
    /// Does whatever is slow, such as making a dataset. It comes after `load`, and before all else.
    fn prepare(&mut self, _stage: &mut Stage<'_>) -> Result<()> {
        Ok(())
    }

    fn total_updates(&self) -> u64;

    /// For a run in parts, the one that an update belongs to.
    fn part(&self, _step: u64) -> Option<Part> {
        None
    }

    /// Does update number `step`, counting from 1. Stopping waits for it, so it should be short.
    fn update(&mut self, step: u64, stopwatch: &mut Stopwatch) -> Result<Update>;

    /// The seeds of the evaluations that pick the best checkpoint.
    fn validation_seeds(&self, first: u64, count: u64) -> Result<Vec<u64>> {
        Ok(seeds(first, count).collect())
    }

    /// Further figures to log with the evaluation after an update.
    fn measure(&self, _step: u64) -> Result<Vec<(String, f64)>> {
        Ok(Vec::new())
    }

    /// The present policy. Using it leaves training as it was.
    fn policy(&self) -> Result<Box<dyn Policy + '_>>;

    fn save(&self) -> Result<Checkpoint>;

    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()>;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub name: String,
    /// The metric that shows how it goes.
    pub metric: String,
}

/// What one update measured. Nothing here may depend on the clock.
pub(crate) struct Update {
    /// Since the start of the run.
    pub env_steps: u64,
    /// The run fails if this is not finite.
    pub loss: f64,
    /// Any that are not finite are left out of the log.
    pub metrics: Vec<(&'static str, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Phase {
    Environment,
    Inference,
    Learning,
    Evaluation,
    Saving,
}

impl Phase {
    pub fn short_name(self) -> &'static str {
        match self {
            Self::Environment => "env",
            Self::Inference => "act",
            Self::Learning => "learn",
            Self::Evaluation => "eval",
            Self::Saving => "save",
        }
    }
}

/// Adds up where the time goes.
pub(crate) struct Stopwatch {
    since: Instant,
    pub(super) seconds: BTreeMap<Phase, f64>,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { since: Instant::now(), seconds: BTreeMap::new() }
    }

    /// Counts the time since the last lap as `phase`.
    pub fn lap(&mut self, phase: Phase) {
        let now = Instant::now();
        *self.seconds.entry(phase).or_default() += (now - self.since).as_secs_f64();
        self.since = now;
    }

    /// Leaves out the time since the last lap.
    pub(super) fn skip(&mut self) {
        self.since = Instant::now();
    }

    pub(super) fn total(&self) -> f64 {
        self.seconds.values().sum()
    }
}
