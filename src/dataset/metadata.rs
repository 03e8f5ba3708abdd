//! Minari's `metadata.json`: the spaces, how Gymnasium makes the environment, and our own settings.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};

use super::Label;
use super::writer::{action_shape, with_agents};
use crate::env::{ActionSpace, Layout, ObsField, ObsKind, Spec};
use crate::text;
use crate::worlds::Setup;

pub(super) const FILE: &str = "metadata.json";
/// The key of our own part.
pub(super) const OURS: &str = "gridlab";
pub(super) const FORMAT_VERSION: u64 = 1;
/// The bounds of an image's space are spelled out pixel by pixel.
const MAX_BYTES: u64 = 256 << 20;

pub(super) fn read_json(path: &Path) -> Result<Value> {
    let text = text::read_file(path, MAX_BYTES)?;
    // Python writes infinite bounds as a bare word, which is not JSON.
    serde_json::from_str(&text.replace("Infinity", "1e308"))
        .with_context(|| format!("cannot read {}", path.display()))
}

/// The label, the number of episodes and the observation space.
pub(super) fn read(path: &Path) -> Result<(Label, usize, Value)> {
    let (metadata, shown) = (read_json(path)?, path.display());
    let format = &metadata["data_format"];
    ensure!(
        format.is_null() || format == "hdf5",
        "{shown}: `data_format` is {format}, and gridlab reads hdf5"
    );
    let ours = &metadata[OURS];
    ensure!(
        ours["version"].as_u64().is_none_or(|version| version <= FORMAT_VERSION),
        "{shown} is from a newer gridlab"
    );
    let count =
        |key: &str| metadata[key].as_u64().with_context(|| format!("{shown}: `{key}` is not a whole number"));
    let nested = |key: &str| -> Result<Value> {
        let text = metadata[key].as_str().unwrap_or("null");
        serde_json::from_str(text).with_context(|| format!("{shown}: `{key}` does not hold JSON"))
    };
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let parameters = ours["parameters"].as_object().into_iter().flatten();
    let label = Label {
        format: "minari",
        environment: text(&ours["environment"]).or(text(&nested("env_spec")?["id"])),
        parameters: parameters.filter_map(|(name, value)| Some((name.clone(), text(value)?))).collect(),
        policy: text(&metadata["algorithm_name"]),
        steps: Some(count("total_steps")?),
    };
    Ok((label, count("total_episodes")? as usize, nested("observation_space")?))
}

pub(super) fn describe(
    folder: &Path,
    setup: &Setup,
    plan: &Value,
    episodes: usize,
    steps: u64,
) -> Result<Value> {
    let spec = setup.env.spec();
    let mut metadata = json!({
        "dataset_id": dataset_id(folder),
        "minari_version": "0.5.4",
        "data_format": "hdf5",
        "jpeg_encoding": false,
        "total_episodes": episodes,
        "total_steps": steps,
        "observation_space": observation_space(spec).to_string(),
        "action_space": action_space(spec).to_string(),
        "algorithm_name": plan["recipe"]["policy"],
        OURS: plan,
    });
    if let Some(env_spec) = env_spec(setup) {
        metadata["env_spec"] = env_spec.to_string().into();
        metadata["requirements"] = json!(["minigrid==3.3.0"]);
    }
    Ok(metadata)
}

/// The path below Minari's root, or else the folder's name, in the form that Minari accepts.
fn dataset_id(folder: &Path) -> String {
    let home = std::env::home_dir().map(|home| home.join(".minari/datasets"));
    let root = std::env::var_os("MINARI_DATASETS_PATH").map(PathBuf::from).or(home);
    let folder = folder.canonicalize().unwrap_or(folder.into());
    let below = root.and_then(|root| folder.strip_prefix(root.canonicalize().ok()?).ok());
    let path = below.map_or(folder.file_name().unwrap_or_default(), Path::as_os_str).to_string_lossy();
    let id = path.replace(|c: char| !c.is_ascii_alphanumeric() && !"/_-".contains(c), "_");
    let has_version = id.rsplit_once("-v").is_some_and(|(_, version)| version.parse::<u32>().is_ok());
    if has_version { id } else { id + "-v0" }
}

fn discrete(count: usize) -> Value {
    json!({"type": "Discrete", "dtype": "int64", "start": 0, "n": count})
}

/// Several choices are a box of whole numbers.
fn action_space(spec: &Spec) -> Value {
    let (dtype, bounds): (_, Vec<[Value; 2]>) = match &spec.actions {
        ActionSpace::Discrete(names) if spec.agents == 1 => return discrete(names.len()),
        ActionSpace::Discrete(names) => ("int64", vec![[0.into(), (names.len() - 1).into()]]),
        ActionSpace::MultiDiscrete(axes) => {
            ("int64", axes.iter().map(|axis| [0.into(), (axis.1 - 1).into()]).collect())
        }
        ActionSpace::Continuous(axes) => {
            ("float64", axes.iter().map(|axis| [axis.1.into(), axis.2.into()]).collect())
        }
    };
    let [low, high] = [0, 1].map(|end| {
        let own = if spec.actions.count().is_ok() {
            bounds[0][end].clone()
        } else {
            bounds.iter().map(|pair| pair[end].clone()).collect()
        };
        if spec.agents > 1 { vec![own; spec.agents].into() } else { own }
    });
    json!({"type": "Box", "dtype": dtype, "shape": action_shape(spec), "low": low, "high": high})
}

fn field_space(field: &ObsField) -> Value {
    let filled = |bound: Value| field.shape.iter().rfold(bound, |inner, side| vec![inner; *side].into());
    let array = |dtype: &str, low: Value, high: Value| json!({"type": "Box", "dtype": dtype, "shape": field.shape, "low": filled(low), "high": filled(high)});
    match &field.kind {
        ObsKind::Symbols { counts } if field.shape.is_empty() => discrete(counts[0]),
        ObsKind::Symbols { .. } | ObsKind::Pixels => array("uint8", 0.into(), 255.into()),
        ObsKind::Flags => array("uint8", 0.into(), 1.into()),
        ObsKind::Floats { low, high } => {
            array("float32", low.max(f32::MIN).into(), high.min(f32::MAX).into())
        }
        ObsKind::Text => {
            let charset: String = (' '..='~').collect();
            json!({"type": "Text", "max_length": field.range.len(), "min_length": 0, "charset": charset})
        }
    }
}

fn observation_space(spec: &Spec) -> Value {
    let mut fields = spec.observations.fields().to_vec();
    fields.iter_mut().for_each(|field| field.shape = with_agents(spec.agents, &field.shape));
    match (spec.observations.layout(), &fields[..]) {
        (Layout::Tuple, [only]) => field_space(only),
        (Layout::Tuple, fields) => {
            json!({"type": "Tuple", "subspaces": Value::from_iter(fields.iter().map(field_space))})
        }
        (Layout::Dict, fields) => {
            let parts = fields.iter().map(|field| (&field.name, field_space(field)));
            json!({"type": "Dict", "subspaces": Value::from_iter(parts)})
        }
    }
}

/// How Python makes the same Minigrid level. Going through its registry brings each id's own arguments.
fn env_spec(setup: &Setup) -> Option<Value> {
    let id = setup.entry.id();
    let param = |name: &str| setup.params.iter().find(|param| param.name == name);
    let number = |name: &str| param(name)?.value.parse::<u64>().ok();
    if !id.starts_with("MiniGrid-") && !id.starts_with("BabyAI-") {
        return None;
    }
    let mut arguments = Map::from_iter([("id".to_owned(), format!("minigrid:{id}").into())]);
    for name in ["max_steps", "agent_view_size"] {
        if param(name).is_some_and(|param| param.value != param.default) {
            arguments.extend(
                number(name).map(|value| (name.to_owned(), if value == 0 { 1 << 62 } else { value }.into())),
            );
        }
    }
    let tiles = json!({"tile_size": number("tile_size")});
    let wrapper = match param("observation")?.value.to_lowercase().as_str() {
        "full" => Some(("FullyObsWrapper", json!({}))),
        "one_hot" => Some(("OneHotPartialObsWrapper", json!({}))),
        "rgb" => Some(("RGBImgObsWrapper", tiles)),
        "rgb_partial" => Some(("RGBImgPartialObsWrapper", tiles)),
        _ => None,
    };
    let wrappers = wrapper
        .map(|(name, arguments)| json!({"name": name, "entry_point": format!("minigrid.wrappers:{name}"), "kwargs": arguments}));
    Some(json!({
        "id": id,
        "entry_point": "gymnasium:make",
        "kwargs": arguments,
        "additional_wrappers": Value::from_iter(wrappers),
    }))
}
