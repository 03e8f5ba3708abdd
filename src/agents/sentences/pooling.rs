//! From a vector for each token to one for the sentence, as a sentence-transformers `modules.json` lays down.

use anyhow::{Context, Result, bail, ensure};
use candle_core::{DType, Device, Module as _, Tensor};
use candle_nn::{Linear, VarBuilder, linear_b};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::hub::{Files, read_json};
use crate::{console, files, sources};

const MAX_DENSE_BYTES: u64 = 1 << 30;

/// The older keys of a pooling config with their newer names, in the order in which their vectors are joined.
const MODE_KEYS: [(&str, &str); 6] = [
    ("pooling_mode_cls_token", "cls"),
    ("pooling_mode_max_tokens", "max"),
    ("pooling_mode_mean_tokens", "mean"),
    ("pooling_mode_mean_sqrt_len_tokens", "mean_sqrt_len_tokens"),
    ("pooling_mode_weightedmean_tokens", "weightedmean"),
    ("pooling_mode_lasttoken", "lasttoken"),
];

#[derive(Deserialize)]
pub(super) struct Module {
    #[serde(default)]
    path: String,
    #[serde(rename = "type")]
    class: String,
}

impl Module {
    /// `None` for a model that is only a transformer.
    pub fn list(files: &Files) -> Result<Option<Vec<Self>>> {
        files.optional("modules.json")?.map(|path| read_json(&path)).transpose()
    }

    /// The class without its package, which differs between versions.
    fn name(&self) -> &str {
        match self.class.rsplit_once('.') {
            Some((package, name)) if package.starts_with("sentence_transformers") => name,
            _ => &self.class,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Cls,
    Max,
    Mean,
    MeanSqrtLen,
}

enum Step {
    Dense { linear: Linear, has_tanh: bool, digest: String },
    Normalize,
}

#[derive(Deserialize)]
struct DenseConfig {
    in_features: usize,
    out_features: usize,
    bias: Option<bool>,
    activation_function: Option<String>,
    #[serde(default)]
    use_residual: bool,
}

pub(super) struct Pooling {
    /// Their vectors are joined end to end.
    modes: Vec<Mode>,
    steps: Vec<Step>,
    pub width: usize,
}

impl Pooling {
    /// A model without modules is pooled by the mean.
    pub fn read(files: &Files, modules: Option<&[Module]>, token_width: usize) -> Result<Self> {
        let Some(modules) = modules else {
            return Ok(Self { modes: vec![Mode::Mean], steps: Vec::new(), width: token_width });
        };
        let names: Vec<&str> = modules.iter().map(Module::name).collect();
        ensure!(
            names.starts_with(&["Transformer", "Pooling"]),
            "its modules are {}, and must start with Transformer and Pooling",
            names.join(", ")
        );
        let modes = modes(&read_json(&files.require(&format!("{}/config.json", modules[1].path))?)?)?;
        let mut width = modes.len() * token_width;
        let mut steps = Vec::new();
        for module in &modules[2..] {
            steps.push(match module.name() {
                "Normalize" => Step::Normalize,
                "Dense" => dense(files, &module.path, &mut width)?,
                // It does nothing outside training.
                "Dropout" => continue,
                other => bail!("its module {other} is not supported; Pooling, Dense and Normalize are"),
            });
        }
        Ok(Self { modes, steps, width })
    }

    /// What gridlab 0.1.0 made of a model, and so what its runs have learned from.
    pub fn of_first_release(files: &Files, modules: Option<&[Module]>, token_width: usize) -> Result<Self> {
        let Some(modules) = modules else { return Self::read(files, None, token_width) };
        let config = files.optional("1_Pooling/config.json")?.map(|path| read_json(&path)).transpose()?;
        let config: Map<String, Value> = config.unwrap_or_default();
        let is_cls = config.get("pooling_mode_cls_token") == Some(&Value::Bool(true));
        let mode = if is_cls { Mode::Cls } else { Mode::Mean };
        let mut steps = Vec::new();
        if modules.iter().any(|module| module.class.contains("Normalize")) {
            steps.push(Step::Normalize);
        }
        let pooling = Self { modes: vec![mode], steps, width: token_width };
        let is_known = |module: &Module| ["Transformer", "Pooling", "Normalize"].contains(&module.name());
        if !modes(&config).is_ok_and(|modes| modes == [mode]) || !modules.iter().all(is_known) {
            console::warn(format!(
                "this run was trained with `{}` in place of its sentence encoder's own pooling, and keeps it",
                pooling.description()
            ));
        }
        Ok(pooling)
    }

    /// Such as `mean, normalize`. Runs store it, so it never changes.
    pub fn description(&self) -> String {
        let modes = self.modes.iter().map(|mode| mode.name().to_owned());
        let steps = self.steps.iter().map(|step| match step {
            Step::Dense { has_tanh: true, digest, .. } => format!("dense {digest}, tanh"),
            Step::Dense { digest, .. } => format!("dense {digest}"),
            Step::Normalize => "normalize".into(),
        });
        modes.chain(steps).collect::<Vec<_>>().join(", ")
    }

    /// `[tokens, token width]` to `[width]`.
    pub fn forward(&self, tokens: &Tensor) -> Result<Tensor> {
        let pool = |mode: &Mode| match mode {
            Mode::Cls => tokens.get(0),
            Mode::Max => tokens.max(0),
            Mode::Mean => tokens.mean(0),
            Mode::MeanSqrtLen => tokens.sum(0)? / (tokens.dim(0)? as f64).sqrt(),
        };
        let pooled = self.modes.iter().map(pool).collect::<Result<Vec<_>, _>>()?;
        let mut vector = Tensor::cat(&pooled, 0)?;
        for step in &self.steps {
            vector = match step {
                Step::Dense { linear, has_tanh, .. } => {
                    let mapped = linear.forward(&vector.unsqueeze(0)?)?.squeeze(0)?;
                    if *has_tanh { mapped.tanh()? } else { mapped }
                }
                Step::Normalize => vector.broadcast_div(&vector.sqr()?.sum_all()?.sqrt()?)?,
            };
        }
        Ok(vector)
    }
}

impl Mode {
    const ALL: [Self; 4] = [Self::Cls, Self::Max, Self::Mean, Self::MeanSqrtLen];

    fn name(self) -> &'static str {
        match self {
            Self::Cls => "cls",
            Self::Max => "max",
            Self::Mean => "mean",
            Self::MeanSqrtLen => "mean_sqrt_len_tokens",
        }
    }

    fn named(name: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|mode| mode.name().eq_ignore_ascii_case(name));
        known.with_context(|| {
            format!("its pooling `{name}` is not supported; {} are", Self::ALL.map(Self::name).join(", "))
        })
    }
}

fn modes(config: &Map<String, Value>) -> Result<Vec<Mode>> {
    let is_on = |key: &str| config.get(key) == Some(&Value::Bool(true));
    let is_known = |key: &str| MODE_KEYS.iter().any(|(known, _)| *known == key);
    let names: Vec<&str> = match config.get("pooling_mode") {
        Some(Value::String(name)) => vec![name],
        Some(Value::Array(names)) => names.iter().map(|name| name.as_str().unwrap_or("?")).collect(),
        None | Some(Value::Null) => {
            let known = MODE_KEYS.iter().filter(|(key, _)| is_on(key)).map(|(_, name)| *name);
            let keys = config.keys().map(String::as_str);
            known
                .chain(keys.filter(|key| key.starts_with("pooling_mode_") && is_on(key) && !is_known(key)))
                .collect()
        }
        Some(other) => bail!("its pooling `{other}` is not supported"),
    };
    if names.is_empty() {
        return Ok(vec![Mode::Mean]);
    }
    names.into_iter().map(Mode::named).collect()
}

/// `width` is that of the vector before it, and becomes that of the vector after it.
fn dense(files: &Files, folder: &str, width: &mut usize) -> Result<Step> {
    let config: DenseConfig = read_json(&files.require(&format!("{folder}/config.json"))?)?;
    let activation = config.activation_function.as_deref().unwrap_or("Tanh");
    let has_tanh = match activation.rsplit('.').next() {
        Some("Tanh") => true,
        Some("Identity") => false,
        _ => bail!("its Dense module has the activation {activation}; Tanh and Identity are supported"),
    };
    ensure!(!config.use_residual, "its Dense module has `use_residual`, which is not supported");
    ensure!(
        config.in_features == *width,
        "its Dense module takes {} numbers, not {width}",
        config.in_features
    );
    let weights = files.require(&format!("{folder}/model.safetensors"));
    let path = weights.context("its Dense module needs weights as safetensors")?;
    let bytes = files::read(&path, MAX_DENSE_BYTES)?;
    let digest = sources::digest(&bytes);
    let linear = VarBuilder::from_buffered_safetensors(bytes, DType::F32, &Device::Cpu)
        .and_then(|weights| {
            linear_b(*width, config.out_features, config.bias != Some(false), weights.pp("linear"))
        })
        .with_context(|| format!("cannot read {}", path.display()))?;
    *width = config.out_features;
    Ok(Step::Dense { linear, has_tanh, digest })
}
