//! The sections of a config for `muesli`. `docs/ada.md` says what each key means.

use anyhow::Result;
use serde::Deserialize;

use crate::agents::limits::{fits_in_memory, needed_to_learn, not_negative, within};
use crate::agents::memory::{self, BottleneckSettings, RetrievalSettings};
use crate::console;
use crate::env::ObsSpace;
use crate::error::usage;
use crate::run::Config;

pub(super) const DEFAULTS: &str = r#"
[muesli]
updates = 2000
episodes = 64
actors = 1
max_episode_steps = 10000
batch = 32
segment = 32
replay_share = 0.5
replay_steps = 50000
learning_rate = 0.001
warm_up = 0.02
anneal = true
max_grad_norm = 1.0
gamma = 0.99
lambda = 0.95
clip = 1.0
variance_decay = 0.99
target_rate = 0.1
unroll = 5
gradient_weight = 1.0
cmpo_weight = 1.0
model_policy_weight = 1.0
value_weight = 0.25
reward_weight = 1.0

[network]
encoder = "auto"
fields = "all"
one_hot = true
joint = true
hidden = [128]
activation = "relu"
mission_width = 64
cell_features = 8

[curriculum]
kind = "uniform"
archive = 512
temperature = 0.3
staleness = 0.2
robust = false

[distil]
teacher = ""
weight = 4.0
until = 0.2
fade = true
"#;

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Learning {
    pub updates: u64,
    pub episodes: usize,
    pub actors: usize,
    pub max_episode_steps: usize,
    pub batch: usize,
    pub segment: usize,
    pub replay_share: f64,
    pub replay_steps: usize,
    pub learning_rate: f64,
    pub warm_up: f64,
    pub anneal: bool,
    pub max_grad_norm: f64,
    pub gamma: f32,
    pub lambda: f32,
    pub clip: f32,
    pub variance_decay: f64,
    pub target_rate: f32,
    pub unroll: usize,
    pub gradient_weight: f32,
    pub cmpo_weight: f32,
    pub model_policy_weight: f32,
    pub value_weight: f32,
    pub reward_weight: f32,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum CurriculumKind {
    Uniform,
    Noop,
    Plr,
}

#[derive(Clone, Copy, Deserialize)]
pub(super) struct CurriculumSettings {
    pub kind: CurriculumKind,
    pub archive: usize,
    pub temperature: f64,
    pub staleness: f64,
    pub robust: bool,
}

#[derive(Clone, Deserialize)]
pub(super) struct Distil {
    pub teacher: String,
    weight: f64,
    until: f64,
    fade: bool,
}

impl Distil {
    /// The teacher's weight when this share of the run is done.
    pub fn weight(&self, done: f64) -> f32 {
        let share = if self.teacher.is_empty() || done >= self.until {
            0.0
        } else if self.fade {
            1.0 - done / self.until
        } else {
            1.0
        };
        (self.weight * share) as f32
    }
}

#[derive(Clone)]
pub(super) struct Settings {
    pub learning: Learning,
    pub memory: memory::Settings,
    pub retrieval: RetrievalSettings,
    pub bottleneck: BottleneckSettings,
    pub curriculum: CurriculumSettings,
    pub distil: Distil,
}

impl Settings {
    pub fn read(config: &Config) -> Result<Self> {
        let settings = Self {
            learning: config.section("muesli")?,
            memory: config.section("memory")?,
            retrieval: config.section("retrieval")?,
            bottleneck: config.section("bottleneck")?,
            curriculum: config.section("curriculum")?,
            distil: config.section("distil")?,
        };
        let Self { learning: own, curriculum, distil, .. } = &settings;
        within("muesli.updates", own.updates, 1..=1 << 30)?;
        for (key, count, most) in [
            ("episodes", own.episodes, 4096),
            ("actors", own.actors, own.episodes),
            ("max_episode_steps", own.max_episode_steps, 1_000_000),
            ("batch", own.batch, 4096),
            ("segment", own.segment, 4096),
            ("unroll", own.unroll, 32),
        ] {
            within(&format!("muesli.{key}"), count, 1..=most)?;
        }
        for (key, share) in [
            ("muesli.warm_up", own.warm_up),
            ("muesli.gamma", own.gamma.into()),
            ("muesli.lambda", own.lambda.into()),
            ("muesli.target_rate", own.target_rate.into()),
            ("curriculum.staleness", curriculum.staleness),
            ("distil.until", distil.until),
        ] {
            within(key, share, 0.0..=1.0)?;
        }
        needed_to_learn("muesli.learning_rate", own.learning_rate)?;
        within("muesli.replay_share", own.replay_share, 0.0..=0.99)?;
        within("muesli.variance_decay", own.variance_decay, 0.0..=0.9999)?;
        within("curriculum.archive", curriculum.archive, 1..=65_536)?;
        within("curriculum.temperature", curriculum.temperature, 0.01..=100.0)?;
        for (key, amount) in [
            ("muesli.max_grad_norm", own.max_grad_norm),
            ("muesli.clip", own.clip.into()),
            ("muesli.gradient_weight", own.gradient_weight.into()),
            ("muesli.cmpo_weight", own.cmpo_weight.into()),
            ("muesli.model_policy_weight", own.model_policy_weight.into()),
            ("muesli.value_weight", own.value_weight.into()),
            ("muesli.reward_weight", own.reward_weight.into()),
            ("distil.weight", distil.weight),
        ] {
            not_negative(key, amount)?;
        }
        if settings.bottleneck.on && config.peers.count() > 1 {
            return Err(usage!("`bottleneck.on` needs a single rank, as each would fit keys of its own"));
        }
        settings.warn_of_futile(config);
        Ok(settings)
    }

    fn warn_of_futile(&self, config: &Config) {
        let own = &self.learning;
        let has_cmpo = own.cmpo_weight > 0.0 && own.clip > 0.0;
        if own.gradient_weight == 0.0 && !has_cmpo && self.distil.teacher.is_empty() {
            console::warn(
                "with `muesli.gradient_weight = 0`, no CMPO term and no teacher, the policy cannot learn",
            );
        }
        if own.target_rate == 0.0 {
            console::warn(
                "with `muesli.target_rate = 0` the target network stays untrained, so values cannot be learned",
            );
        }
        if !self.retrieval.on {
            config.warn_if_changed(&["retrieval"], "without `retrieval.on`");
        }
        if !self.bottleneck.on {
            config.warn_if_changed(&["bottleneck"], "without `bottleneck.on`");
        }
        if self.distil.teacher.is_empty() {
            config.warn_if_changed(&["distil"], "without `distil.teacher`");
        } else if self.distil.weight(0.0) == 0.0 {
            config.warn_if_changed(&["distil.teacher"], "while `distil.weight` or `distil.until` is 0");
        }
        if self.bottleneck.on && self.bottleneck.rate == 0.0 {
            console::warn("with `bottleneck.rate = 0` the bottleneck's values cannot learn");
        }
        if self.curriculum.kind == CurriculumKind::Uniform {
            config.warn_if_changed(&["curriculum"], "while `curriculum.kind` is uniform");
        }
        self.memory.warn_of_unused(config);
    }

    /// `row_numbers` is what the agent makes of one step.
    pub fn check_size(&self, space: &ObsSpace, row_numbers: usize) -> Result<()> {
        let (own, step_bytes) = (self.learning, space.byte_len() + 4 * space.float_len() + 16);
        fits_in_memory("the replay", own.replay_steps, step_bytes, "lower `muesli.replay_steps`")?;
        fits_in_memory(
            "an update's episodes",
            own.episodes * own.max_episode_steps,
            step_bytes,
            "lower `muesli.episodes` or `muesli.max_episode_steps`",
        )?;
        let searched = if self.retrieval.on {
            8 * self.retrieval.slots * self.retrieval.trajectories * self.retrieval.trajectory_steps
        } else {
            0
        };
        let numbers =
            row_numbers + self.memory.row_numbers() + 10 * own.unroll * self.memory.width + searched;
        fits_in_memory(
            "a batch",
            own.batch * own.segment,
            12 * numbers,
            "lower `muesli.batch`, `muesli.segment` or the network's sizes",
        )
    }
}
