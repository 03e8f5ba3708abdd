//! The `[fdt]` and `[dataset]` sections of a config. `docs/fdt.md` says what each key means.

use anyhow::Result;
use serde::Deserialize;

use crate::agents::limits::{needed_to_learn, not_negative, within};
use crate::error::usage;
use crate::run::Config;

pub(super) const DEFAULTS: &str = r#"
[dataset]
path = ""
root = "datasets"
policy = "bot"
dataset_seed = 0
hold_out = true
num_train_seeds = 5000
eps_per_seed = 1
eps_per_shard = 10_000
include_timeout = true
load_existing_dataset = true
num_steps = 1_000_000
ppo_early_stopping_patience = 20
ppo_early_stopping_threshold = 0.02
cache_mb = 1024

[fdt]
use_rtg = true
use_mission = true
use_feedback = true
mission_mode = "standard"
context_length = 8
randomise_starts = true
use_full_ep = false
ep_dist = "uniform"
gamma = 0.99
state_encoder = "one_hot"
width = 64
layers = 2
heads = 2
dropout = 0.0
max_timestep = 64
batch_size = 64
epochs = 5
logging_steps = 10
learning_rate = 0.002
warm_up = 0.1
weight_decay = 0.0001
max_grad_norm = 0.25
loss_mean_type = "ce"
target_return = 1.0
target_quantile = 0.9
feedback_at_inference = "actual"
mission_at_inference = "actual"
validate_on = "fresh"
"#;

#[derive(Deserialize)]
pub(super) struct DatasetSettings {
    pub path: String,
    pub root: String,
    pub policy: String,
    pub dataset_seed: u64,
    pub hold_out: bool,
    pub num_train_seeds: u64,
    pub eps_per_seed: u64,
    pub eps_per_shard: u64,
    pub include_timeout: bool,
    pub load_existing_dataset: bool,
    pub num_steps: u64,
    pub ppo_early_stopping_patience: u64,
    pub ppo_early_stopping_threshold: f64,
    pub cache_mb: usize,
}

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Settings {
    pub use_rtg: bool,
    pub use_mission: bool,
    pub use_feedback: bool,
    pub mission_mode: MissionMode,
    pub context_length: usize,
    pub randomise_starts: bool,
    pub use_full_ep: bool,
    pub ep_dist: EpisodeWeight,
    pub gamma: f32,
    pub state_encoder: StateEncoderKind,
    pub width: usize,
    pub layers: usize,
    pub heads: usize,
    pub dropout: f32,
    pub max_timestep: usize,
    pub batch_size: usize,
    pub epochs: u64,
    pub logging_steps: u64,
    pub learning_rate: f64,
    pub warm_up: f64,
    pub weight_decay: f64,
    pub max_grad_norm: f64,
    pub loss_mean_type: LossMean,
    pub target_return: f32,
    pub target_quantile: f64,
    pub feedback_at_inference: Substitute,
    pub mission_at_inference: Substitute,
    pub validate_on: Validation,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum MissionMode {
    Standard,
    Random,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum EpisodeWeight {
    Uniform,
    Length,
    Inverse,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum StateEncoderKind {
    /// For symbols only; pixels always go through convolutions.
    OneHot,
    Conv,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum LossMean {
    /// Over all steps.
    Ce,
    /// Over each window's steps, and then over windows.
    Custom,
}

/// What stands for a text when the agent plays.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Substitute {
    Actual,
    /// The sentence that says there is none.
    String,
    /// Noise, which has nothing to do with numerical feedback.
    Numerical,
    Zero,
    /// The mean of the dataset's distinct feedback.
    Mean,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Validation {
    Fresh,
    Training,
}

impl DatasetSettings {
    pub(super) fn read(config: &Config) -> Result<Self> {
        let settings: Self = config.section("dataset")?;
        within("dataset.num_train_seeds", settings.num_train_seeds, 1..=10_000_000)?;
        within("dataset.eps_per_seed", settings.eps_per_seed, 1..=100_000_000 / settings.num_train_seeds)?;
        within("dataset.eps_per_shard", settings.eps_per_shard, 1..=1_000_000)?;
        within("dataset.num_steps", settings.num_steps, 1..=1 << 40)?;
        within("dataset.cache_mb", settings.cache_mb, 0..=1 << 20)?;
        Ok(settings)
    }

    pub(super) fn warn_of_unused(&self, config: &Config) {
        const FOR_MAKING: [&str; 5] = [
            "dataset.policy",
            "dataset.dataset_seed",
            "dataset.num_train_seeds",
            "dataset.eps_per_seed",
            "dataset.include_timeout",
        ];
        const FOR_PPO: [&str; 3] = [
            "dataset.num_steps",
            "dataset.ppo_early_stopping_patience",
            "dataset.ppo_early_stopping_threshold",
        ];
        if !self.path.is_empty() {
            config.warn_if_changed(&FOR_MAKING, "with `dataset.path`");
        }
        if !self.path.is_empty() || self.policy != "ppo" {
            config.warn_if_changed(&FOR_PPO, "unless PPO makes the dataset");
        }
    }
}

impl Settings {
    pub(super) fn warn_of_unused(&self, config: &Config) {
        if !self.use_rtg {
            config.warn_if_changed(&["fdt.target_return", "fdt.gamma"], "without `fdt.use_rtg`");
        }
        if !self.use_feedback {
            config.warn_if_changed(&["fdt.feedback_at_inference"], "without `fdt.use_feedback`");
        }
        if !self.use_mission {
            config.warn_if_changed(
                &["fdt.mission_at_inference", "fdt.mission_mode"],
                "without `fdt.use_mission`",
            );
        }
        if self.use_full_ep {
            config.warn_if_changed(&["fdt.randomise_starts"], "with `fdt.use_full_ep`");
        }
    }

    pub(super) fn read(config: &Config) -> Result<Self> {
        let settings: Self = config.section("fdt")?;
        within("fdt.context_length", settings.context_length, 1..=4096)?;
        within("fdt.gamma", settings.gamma, 0.01..=1.0)?;
        within("fdt.width", settings.width, 1..=1024)?;
        within("fdt.layers", settings.layers, 1..=24)?;
        within("fdt.dropout", settings.dropout, 0.0..=0.99)?;
        within("fdt.max_timestep", settings.max_timestep, 1..=65_536)?;
        within("fdt.batch_size", settings.batch_size, 1..=65_536)?;
        within("fdt.epochs", settings.epochs, 1..=1_000_000)?;
        within("fdt.logging_steps", settings.logging_steps, 1..=10_000)?;
        within("fdt.warm_up", settings.warm_up, 0.0..=1.0)?;
        within("fdt.target_quantile", settings.target_quantile, 0.0..=1.0)?;
        needed_to_learn("fdt.learning_rate", settings.learning_rate)?;
        not_negative("fdt.weight_decay", settings.weight_decay)?;
        not_negative("fdt.max_grad_norm", settings.max_grad_norm)?;
        if !settings.width.is_multiple_of(settings.heads) {
            return Err(usage!(
                "`fdt.heads` ({}) must divide `fdt.width` ({})",
                settings.heads,
                settings.width
            ));
        }
        if settings.mission_at_inference == Substitute::Mean {
            return Err(usage!("`fdt.mission_at_inference` is actual, string, numerical or zero"));
        }
        Ok(settings)
    }
}
