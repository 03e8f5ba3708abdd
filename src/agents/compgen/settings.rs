//! The sections of a config for `compgen`. `docs/compgen.md` says what each key means.

use anyhow::Result;
use serde::Deserialize;

use crate::agents::limits::{fits_in_memory, needed_to_learn, not_negative, within};
use crate::dataset::compgen::{MAX_MIN_LENGTH, MAX_PER_GOAL};
use crate::error::usage;
use crate::run::Config;
use crate::worlds::compgen::{ATTRIBUTES, CELLS};

pub(super) const DEFAULTS: &str = r#"
[compgen]
logging_steps = 10

[data]
path = ""
total = 0
limit = 50
vlimit = 20
tlimit = 40
min_length = 7

[mask]
steps = 500
batch_size = 128
learning_rate = 0.01
warm_up = 0
embedding = 8
joint = false

[detector]
model = "independent"
load = ""
steps = 2000
batch_size = 128
learning_rate = 0.003
warm_up = 0
scale_rate = 10.0
sparsity_from = 200
sparsity_until = 1200
embedding = 48
hidden = 128
layers = 4

[policy]
model = "mvprop"
steps = 2000
batch_size = 16
learning_rate = 0.01
warm_up = 200
embedding = 8
width = 24
layers = 2
entropy_weight = 0.01

[planner]
k = 10
end_to_end = false
hidden = [64, 32]
own_attributes = true
read_at = "agent"
untaken_weight = 1.0
value_weight = 0.01
"#;

#[derive(Clone, Deserialize)]
pub(super) struct DataSettings {
    pub path: String,
    pub total: usize,
    pub limit: usize,
    pub vlimit: usize,
    pub tlimit: usize,
    pub min_length: usize,
}

/// The keys that every stage has.
#[derive(Clone, Copy, Deserialize)]
pub(super) struct Schedule {
    pub steps: u64,
    pub batch_size: usize,
    learning_rate: f64,
    warm_up: u64,
}

#[derive(Clone, Deserialize)]
pub(super) struct MaskSettings {
    pub embedding: usize,
    pub joint: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DetectorKind {
    Independent,
    IndependentNoreg,
    Simple,
    SimpleNoreg,
    Film,
    Transformer,
}

#[derive(Clone, Deserialize)]
pub(super) struct DetectorSettings {
    pub model: DetectorKind,
    pub load: String,
    pub scale_rate: f64,
    sparsity_from: u64,
    sparsity_until: u64,
    pub embedding: usize,
    pub hidden: usize,
    pub layers: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum PolicyKind {
    /// The bot's search, towards the object that the detector likes best. It learns nothing.
    Search,
    Mvprop,
    FilmLstmPolicy,
    ConvTransformer,
    #[serde(alias = "pure_transformer")]
    SentenceEncoderImageDecoder,
    FusedInputsNextStepEncoder,
    FusedInputsAutoregressiveTransformer,
}

#[derive(Clone, Deserialize)]
pub(super) struct PolicySettings {
    pub model: PolicyKind,
    pub embedding: usize,
    pub width: usize,
    pub layers: usize,
    pub entropy_weight: f32,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum ReadAt {
    Mean,
    Agent,
}

#[derive(Clone, Deserialize)]
pub(super) struct PlannerSettings {
    pub k: usize,
    pub end_to_end: bool,
    pub hidden: [usize; 2],
    pub own_attributes: bool,
    pub read_at: ReadAt,
    pub untaken_weight: f32,
    pub value_weight: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stage {
    Mask,
    Detector,
    Policy,
}

#[derive(Clone)]
pub(super) struct Settings {
    pub logging_steps: u64,
    pub data: DataSettings,
    pub mask: MaskSettings,
    pub detector: DetectorSettings,
    pub policy: PolicySettings,
    pub planner: PlannerSettings,
    /// Those that this run goes through. There is at least one.
    pub stages: Vec<(Stage, Schedule)>,
}

impl Schedule {
    fn read(config: &Config, section: &str) -> Result<Self> {
        let schedule: Self = config.section(section)?;
        within(&format!("{section}.steps"), schedule.steps, 0..=1 << 40)?;
        within(&format!("{section}.batch_size"), schedule.batch_size, 2..=65_536)?;
        needed_to_learn(&format!("{section}.learning_rate"), schedule.learning_rate)?;
        Ok(schedule)
    }

    /// Constant without a warm-up. After one, it falls to a hundredth by the last step.
    pub fn rate(&self, step: u64) -> f64 {
        let (step, warm_up) = (step as f64, self.warm_up as f64);
        self.learning_rate
            * match self.warm_up {
                0 => 1.0,
                _ if step <= warm_up => step / warm_up,
                _ => 0.01_f64.powf((step - warm_up) / (self.steps as f64 - warm_up)),
            }
    }
}

impl DetectorSettings {
    pub fn sparsity_weight(&self, step: u64) -> f64 {
        let span = self.sparsity_until.saturating_sub(self.sparsity_from).max(1);
        (step.saturating_sub(self.sparsity_from) as f64 / span as f64).min(1.0)
    }

    pub fn has_same_shape(&self, other: &Self) -> bool {
        let shape = |own: &Self| (own.model, own.embedding, own.hidden, own.layers);
        shape(self) == shape(other)
    }
}

impl Settings {
    pub fn read(config: &Config) -> Result<Self> {
        #[derive(Deserialize)]
        struct Own {
            logging_steps: u64,
        }
        let mut settings = Self {
            logging_steps: config.section::<Own>("compgen")?.logging_steps,
            data: config.section("data")?,
            mask: config.section("mask")?,
            detector: config.section("detector")?,
            policy: config.section("policy")?,
            planner: config.section("planner")?,
            stages: Vec::new(),
        };
        let learns_from_pairs =
            settings.has_detector() && settings.detector.load.is_empty() && !settings.is_end_to_end();
        for (stage, section, is_needed) in [
            (Stage::Mask, "mask", learns_from_pairs),
            (Stage::Detector, "detector", learns_from_pairs),
            (Stage::Policy, "policy", settings.policy.model != PolicyKind::Search),
        ] {
            let schedule = Schedule::read(config, section)?;
            settings.stages.extend((is_needed && schedule.steps > 0).then_some((stage, schedule)));
        }
        settings.check().map(|()| settings)
    }

    pub fn warn_of_unused(&self, config: &Config) {
        if self.policy.model != PolicyKind::Mvprop {
            config.warn_if_changed(&["planner"], "unless `policy.model` is mvprop");
        }
        if !self.has_detector() {
            config.warn_if_changed(&["mask", "detector"], "on a `policy.model` that has no detector");
        } else {
            let keys = ["policy.entropy_weight", "policy.width", "policy.layers"];
            config.warn_if_changed(&keys, "unless `policy.model` is one that imitates");
        }
        if self.policy.model != PolicyKind::Search
            && self.stages.iter().all(|(stage, _)| *stage != Stage::Policy)
        {
            crate::console::warn("with `policy.steps = 0` the policy cannot learn");
        }
        if self.policy.model == PolicyKind::Search && !config.common.eval.greedy {
            crate::console::warn(
                "a search has no probabilities to sample from, so `eval.greedy = false` has no effect",
            );
        }
    }

    pub fn has_detector(&self) -> bool {
        matches!(self.policy.model, PolicyKind::Search | PolicyKind::Mvprop)
    }

    pub fn is_end_to_end(&self) -> bool {
        self.policy.model == PolicyKind::Mvprop && self.planner.end_to_end
    }

    fn check(&self) -> Result<()> {
        let Self { data, mask, detector, policy, planner, .. } = self;
        within("compgen.logging_steps", self.logging_steps, 1..=10_000)?;
        for (key, count, least) in [
            ("total", data.total, 0),
            ("limit", data.limit, 0),
            ("vlimit", data.vlimit, 1),
            ("tlimit", data.tlimit, 0),
        ] {
            within(&format!("data.{key}"), count, least..=MAX_PER_GOAL as usize)?;
        }
        within("data.min_length", data.min_length, 1..=MAX_MIN_LENGTH as usize)?;
        within("mask.embedding", mask.embedding, 1..=256)?;
        within("detector.embedding", detector.embedding, ATTRIBUTES.len()..=512)?;
        within("detector.hidden", detector.hidden, 1..=1024)?;
        within("detector.layers", detector.layers, 1..=24)?;
        not_negative("detector.scale_rate", detector.scale_rate)?;
        within("policy.embedding", policy.embedding, 1..=512)?;
        within("policy.width", policy.width, 8..=1024)?;
        within("policy.layers", policy.layers, 1..=24)?;
        within("planner.k", planner.k, 0..=CELLS)?;
        planner.hidden.iter().try_for_each(|width| within("planner.hidden", *width, 1..=2048))?;
        not_negative("planner.untaken_weight", planner.untaken_weight)?;
        not_negative("planner.value_weight", planner.value_weight)?;
        if !policy.width.is_multiple_of(8) {
            return Err(usage!("`policy.width` must be a multiple of 8, not {}", policy.width));
        }
        if self.stages.is_empty() {
            return Err(usage!("this config has nothing to learn; raise `detector.steps` or `policy.steps`"));
        }
        let detecting = if detector.model == DetectorKind::Transformer {
            50 * detector.embedding * detector.layers
        } else {
            0
        };
        for (stage, schedule) in &self.stages {
            let numbers_of_a_cell = match (stage, policy.model) {
                (Stage::Policy, PolicyKind::Mvprop) => {
                    30 * (planner.hidden[0] + planner.hidden[1]) + 10 * detecting
                }
                (Stage::Policy, _) => 150 * policy.width * policy.layers,
                _ => 120 * mask.embedding + detecting,
            };
            fits_in_memory(
                "a batch",
                schedule.batch_size,
                4 * CELLS * numbers_of_a_cell,
                "lower `batch_size` or the model's sizes",
            )?;
        }
        Ok(())
    }
}
