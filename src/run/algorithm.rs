//! What an algorithm provides. The dashboard, checkpoints, resuming and evaluation come from the loop.

use std::path::PathBuf;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::{Checkpoint, Config, Policy, Pretrained, Split, Stopwatch, seeds};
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
    pub keys: Keys,
    /// Downloads whatever training will need, so that it can run on a node without the internet.
    pub fetch: fn(&Config) -> Result<()>,
    /// Checks the settings and builds a trainer at step 0. It writes nothing and is quick.
    pub trainer: fn(&Config, &dyn Env) -> Built<dyn Trainer>,
    /// The policy that a checkpoint holds.
    pub policy: fn(&Config, &dyn Env, &Checkpoint) -> Built<dyn Policy>,
    /// The kinds of episode to report apart, from a first seed on and with about so many episodes each.
    pub splits: fn(&Config, u64, u64) -> Result<Vec<Split>>,
}

/// What sets some of an algorithm's keys apart. All are dotted.
pub(crate) struct Keys {
    /// The whole number that says how long it trains. It alone may change when a run resumes.
    pub budget: fn(&Config) -> Option<&'static str>,
    /// Those that name files or folders.
    pub paths: &'static [PathKey],
    /// Those that steer a trained policy, and so are meant to be changed when it is evaluated.
    pub acting: &'static [&'static str],
    /// Defaults that depend on the environment, or replace those of the common keys.
    pub defaults_for: fn(&dyn Env) -> Vec<(&'static str, String)>,
    /// What the first release did whatever its configs said, and so still holds for its runs.
    pub first_release: &'static [(&'static str, &'static str)],
}

impl Keys {
    pub const NONE: Self =
        Self { budget: |_| None, paths: &[], acting: &[], defaults_for: |_| Vec::new(), first_release: &[] };
}

/// A key whose value is a path, in which `{seed}` may stand for the run's seed.
pub(crate) struct PathKey {
    pub key: &'static str,
    /// Values that are no paths.
    pub reserved: &'static [&'static str],
    /// It names a run, which may be given by its name in `runs/`.
    pub is_run: bool,
    /// Where no such path exists, the value is a name of some other kind.
    pub may_be_a_name: bool,
    /// The trainer makes it if need be.
    pub is_output: bool,
}

impl PathKey {
    pub const fn new(key: &'static str) -> Self {
        Self { key, reserved: &[], is_run: false, may_be_a_name: false, is_output: false }
    }

    pub const fn run(key: &'static str, reserved: &'static [&'static str]) -> Self {
        Self { reserved, is_run: true, ..Self::new(key) }
    }
}

/// The config decides every update, whatever the number of threads. After `load(save())`, a new
/// trainer goes on exactly as the old one would have.
pub(crate) trait Trainer: Send {
    /// Does whatever is slow, such as making a dataset. It comes after `load`, and before all else.
    fn prepare(&mut self, _stage: &mut Stage<'_>) -> Result<()> {
        Ok(())
    }

    /// The datasets, and checkpoints of other runs, that it goes on learning from. It is asked after `prepare`.
    fn data(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// It must hold after `load`, even before `prepare`.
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

    /// Takes its first weights from another run, of any algorithm, and nothing else. It comes in place of `load`.
    fn initialise(&mut self, _pretrained: &Pretrained) -> Result<()> {
        bail!("this algorithm cannot start from another run")
    }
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
