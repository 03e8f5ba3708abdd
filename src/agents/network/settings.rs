//! The `[network]` section of a config.

use anyhow::Result;
use serde::Deserialize;

use crate::agents::limits::within;
use crate::console;
use crate::env::{Env, ObsField, ObsSpace};
use crate::error::{suggestion, usage};
use crate::nn::Activation;

const MAX_LAYERS: usize = 8;
const MAX_WIDTH: usize = 2048;
const MAX_CELL_FEATURES: usize = 256;

pub(in crate::agents) const DEFAULTS: &str = r#"
[network]
encoder = "auto"
fields = "all"
one_hot = true
hidden = [128, 128]
activation = "relu"
memory = "none"
memory_width = 64
mission_width = 64
cell_features = 8
"#;

/// By default the network sees no field that gives the answer away.
pub(in crate::agents) fn defaults_for(env: &dyn Env) -> Vec<(&'static str, String)> {
    let privileged = env.privileged_fields();
    if privileged.is_empty() {
        return Vec::new();
    }
    let names = env.spec().observations.fields().iter().map(|field| field.name.as_str());
    let fair: Vec<&str> = names.filter(|name| !privileged.contains(name)).collect();
    vec![("network.fields", fair.join(","))]
}

#[derive(Deserialize)]
pub(in crate::agents) struct Settings {
    pub(super) encoder: EncoderKind,
    /// The observation's fields that the network sees: `all`, or names with commas between.
    fields: String,
    /// Whether the flat encoder takes symbols as categories, or as numbers.
    pub(super) one_hot: bool,
    /// Whether the flat encoder is one layer of centred inputs. Only Muesli has the key.
    #[serde(default)]
    pub(super) joint: bool,
    /// The width of each hidden layer. The encoder makes the first.
    pub(super) hidden: Vec<usize>,
    activation: Function,
    /// Muesli has a section for its memory, and neither of these two.
    #[serde(default)]
    pub(super) memory: Memory,
    #[serde(default = "one")]
    pub(super) memory_width: usize,
    /// The width of the mission encoder's words, missions and tiles.
    pub(super) mission_width: usize,
    /// How many numbers the mission encoder makes of each cell.
    pub(super) cell_features: usize,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum EncoderKind {
    /// `Mission` or `Centred` where the observation suits one, or else `Flat`.
    Auto,
    Flat,
    Centred,
    Mission,
}

fn one() -> usize {
    1
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Memory {
    #[default]
    None,
    Gru,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Function {
    Relu,
    Tanh,
}

impl Settings {
    pub(super) fn check(&self) -> Result<()> {
        if !(1..=MAX_LAYERS).contains(&self.hidden.len()) {
            return Err(usage!(
                "`network.hidden` must list 1 to {MAX_LAYERS} widths, not {}",
                self.hidden.len()
            ));
        }
        self.hidden.iter().try_for_each(|&width| within("network.hidden", width, 1..=MAX_WIDTH))?;
        within("network.memory_width", self.memory_width, 1..=MAX_WIDTH)?;
        within("network.mission_width", self.mission_width, 1..=MAX_WIDTH)?;
        within("network.cell_features", self.cell_features, 1..=MAX_CELL_FEATURES)
    }

    pub fn warn_of_privileged(&self, env: &dyn Env) {
        if self.fields == "all" {
            for field in env.privileged_fields() {
                console::warn(format!(
                    "with `network.fields = \"all\"` the network sees `{field}`, which holds the answer"
                ));
            }
        }
    }

    pub fn hidden(&self) -> &[usize] {
        &self.hidden
    }

    pub(super) fn activation(&self) -> Activation {
        match self.activation {
            Function::Relu => Activation::Relu,
            Function::Tanh => Activation::Tanh,
        }
    }

    /// The chosen fields, in the observation's order.
    pub(super) fn fields(&self, space: &ObsSpace) -> Result<Vec<ObsField>> {
        if self.fields == "all" {
            return Ok(space.fields().to_vec());
        }
        let known = || space.fields().iter().map(|field| field.name.as_str());
        let names: Vec<&str> = self.fields.split(',').map(str::trim).collect();
        if let Some(name) = names.iter().find(|name| !known().any(|field| field == **name)) {
            let advice = suggestion(name, known().chain(["all"]));
            return Err(usage!("`network.fields`: the observation has no field `{name}`; {advice}"));
        }
        Ok(space.fields().iter().filter(|field| names.contains(&field.name.as_str())).cloned().collect())
    }
}
