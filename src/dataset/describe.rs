//! The `metadata.json` that we write for Minari: the dataset's id, its spaces, and how to make its environment.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::{Value, json};

use super::minari::{MAX_METADATA_BYTES, OURS};
use super::writer::{action_shape, with_agents};
use super::{Plan, minigrid};
use crate::env::{ActionSpace, Layout, ObsField, ObsKind, Spec};
use crate::error::usage;
use crate::worlds::Setup;
use crate::{memory, paths};

/// The first with `metadata.json`. Minari refuses a dataset of any later version than its own.
const MINARI_VERSION: &str = "0.5.0";
/// The first that can be told that images are not JPEG files, as 0.5.3 takes them to be.
const MINARI_VERSION_WITH_IMAGES: &str = "0.5.4";
/// Minari takes bytes for an image if they have two sides as long as this.
const MIN_IMAGE_SIDE: usize = 32;

pub(super) fn metadata(plan: &Plan<'_>, episodes: usize, steps: u64) -> Value {
    let spec = plan.setup.env.spec();
    let has_images = stored_fields(spec).iter().any(is_image);
    let mut metadata = json!({
        "dataset_id": dataset_id(plan.folder),
        "minari_version": if has_images { MINARI_VERSION_WITH_IMAGES } else { MINARI_VERSION },
        "data_format": "hdf5",
        "jpeg_encoding": false,
        "total_episodes": episodes,
        "total_steps": steps,
        "observation_space": observation_space(spec),
        "action_space": action_space(spec).to_string(),
        "algorithm_name": plan.recipe["policy"],
        OURS: plan.to_json(),
    });
    if let Some(env_spec) = minigrid::env_spec(plan.setup) {
        metadata["env_spec"] = env_spec.to_string().into();
        metadata["requirements"] = json!(["minigrid==3.3.0"]);
    }
    metadata
}

fn is_image(field: &ObsField) -> bool {
    let has_sides = matches!(field.shape[..], [height, width] | [height, width, _] if height.min(width) >= MIN_IMAGE_SIDE);
    has_sides && matches!(field.kind, ObsKind::Symbols { .. } | ObsKind::Pixels)
}

/// Fails if the metadata, which has two bounds for each number of an observation, could not be read again.
pub(super) fn check_size(setup: &Setup) -> Result<()> {
    /// Generous room for the other keys.
    const REST_BYTES: usize = 1 << 20;
    let bytes_of = |field: &ObsField| {
        let Some(Bounds { low, high, .. }) = Bounds::of(field) else { return 0 };
        let nested =
            |bound: &str| field.shape.iter().rfold(bound.len(), |inner, side| side * (inner + 1) + 1);
        nested(&low) + nested(&high)
    };
    let bytes = REST_BYTES + stored_fields(setup.env.spec()).iter().map(bytes_of).sum::<usize>();
    let what = "the bounds of the observations in metadata.json";
    let advice = "make the observations smaller";
    if bytes as u64 > MAX_METADATA_BYTES {
        let limit = MAX_METADATA_BYTES >> 20;
        return Err(usage!("{what} would take {} MiB, and the limit is {limit}; {advice}", bytes >> 20));
    }
    // Reading it holds the file, its text and the parsed string.
    memory::is_available(what, 4 * bytes, advice)
}

/// The folders in which Minari looks for datasets: here and now, and in a shell that does not say where.
fn minari_roots() -> impl Iterator<Item = PathBuf> {
    let chosen = std::env::var_os("MINARI_DATASETS_PATH").filter(|root| !root.is_empty()).map(PathBuf::from);
    chosen.into_iter().chain(std::env::home_dir().map(|home| home.join(".minari/datasets")))
}

/// With the links followed, as far as the path exists.
fn resolved(path: &Path) -> PathBuf {
    let path = paths::absolute(path);
    let resolve = |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    path.ancestors().find_map(resolve).unwrap_or(path)
}

/// The path by which Minari would know a folder.
fn below_minari_root(folder: &Path) -> Option<String> {
    let below = |root: PathBuf| {
        let forms = [paths::absolute, resolved];
        forms.iter().find_map(|form| {
            Some(form(folder).strip_prefix(form(&root)).ok()?.to_string_lossy().into_owned())
        })
    };
    minari_roots().find_map(below)
}

/// The nearest id that Minari accepts: `namespace/name-v0`, in letters, digits, `_` and `-`.
fn valid_id(path: &str) -> String {
    let plain = path.replace(|c: char| !c.is_alphanumeric() && !"/_-".contains(c), "_");
    let mut parts: Vec<String> = plain.split('/').map(str::to_owned).collect();
    let mut name = parts.pop().filter(|name| !name.is_empty()).unwrap_or("dataset".into());
    let is_version = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if !name.rsplit_once("-v").is_some_and(|(stem, version)| !stem.is_empty() && is_version(version)) {
        name += "-v0";
    }
    // Minari takes whatever holds a `data` for a dataset, and wants two characters in a namespace.
    let is_short = parts.concat().chars().count() == 1;
    for part in parts.iter_mut().filter(|part| is_short || *part == "data") {
        part.push('_');
    }
    parts.push(name);
    parts.join("/")
}

/// The path below Minari's root, or else the folder's name.
fn dataset_id(folder: &Path) -> String {
    valid_id(&below_minari_root(folder).unwrap_or_else(|| super::name_of(&resolved(folder))))
}

/// Fails for a folder whose name would keep Minari from listing any of the user's datasets.
pub(super) fn check_name(folder: &Path) -> Result<()> {
    let Some(path) = below_minari_root(folder) else { return Ok(()) };
    let is_hidden = path.split('/').any(|part| part.starts_with('.'));
    let id = valid_id(&path);
    if is_hidden || id == path {
        return Ok(());
    }
    Err(usage!(
        "{} is under Minari's root, where a name that is no dataset id makes `minari list local` fail; call it {id} there",
        folder.display()
    ))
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

/// The type and the bounds of a box's numbers, as JSON.
struct Bounds {
    dtype: &'static str,
    low: String,
    high: String,
}

impl Bounds {
    /// `None` for text.
    fn of(field: &ObsField) -> Option<Self> {
        let bytes = |high: u8| Self { dtype: "uint8", low: "0".into(), high: high.to_string() };
        let number = |bound: f32| Value::from(bound.clamp(f32::MIN, f32::MAX)).to_string();
        match field.kind {
            ObsKind::Symbols { .. } | ObsKind::Pixels => Some(bytes(255)),
            ObsKind::Flags => Some(bytes(1)),
            ObsKind::Floats { low, high } => {
                Some(Self { dtype: "float32", low: number(low), high: number(high) })
            }
            ObsKind::Text => None,
        }
    }
}

/// As text, since a tree of millions of bounds would take many times the memory.
fn field_space(field: &ObsField) -> String {
    if let ObsKind::Symbols { counts } = &field.kind
        && field.shape.is_empty()
    {
        return discrete(counts[0]).to_string();
    }
    let Some(Bounds { dtype, low, high }) = Bounds::of(field) else {
        let charset: String = (' '..='~').collect();
        return json!({"type": "Text", "max_length": field.range.len(), "min_length": 0, "charset": charset})
            .to_string();
    };
    let filled = |bound: String| {
        field.shape.iter().rfold(bound, |inner, side| format!("[{}]", vec![&*inner; *side].join(",")))
    };
    let shape = json!(field.shape);
    format!(
        r#"{{"type":"Box","dtype":"{dtype}","shape":{shape},"low":{},"high":{}}}"#,
        filled(low),
        filled(high)
    )
}

/// With the shapes that their rows have in the file.
fn stored_fields(spec: &Spec) -> Vec<ObsField> {
    let mut fields = spec.observations.fields().to_vec();
    fields.iter_mut().for_each(|field| field.shape = with_agents(spec.agents, &field.shape));
    fields
}

fn observation_space(spec: &Spec) -> String {
    match (spec.observations.layout(), &stored_fields(spec)[..]) {
        (Layout::Tuple, [only]) => field_space(only),
        (Layout::Tuple, fields) => {
            let parts = Vec::from_iter(fields.iter().map(field_space));
            format!(r#"{{"type":"Tuple","subspaces":[{}]}}"#, parts.join(","))
        }
        (Layout::Dict, fields) => {
            let part = |field: &ObsField| format!("{}:{}", json!(field.name), field_space(field));
            format!(
                r#"{{"type":"Dict","subspaces":{{{}}}}}"#,
                Vec::from_iter(fields.iter().map(part)).join(",")
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_becomes_the_nearest_id_that_minari_accepts() {
        for (path, id) in [
            ("lab/données-v12", "lab/données-v12"),
            ("a/b/bot-v0", "a/b/bot-v0"),
            ("my bot.1", "my_bot_1-v0"),
            ("a/bot-v", "a_/bot-v-v0"),
            ("data/-v0", "data_/-v0-v0"),
            ("", "dataset-v0"),
        ] {
            assert_eq!(valid_id(path), id);
        }
    }
}
