//! The settings that a dataset of ours was made with: storing them, comparing them, and building its environment.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use super::Dataset;
use super::minari::{self, DIGEST, METADATA_FILE, OURS};
use super::simulate::Simulator;
use crate::env::Param;
use crate::signals::Stopped;
use crate::worlds::{self, Setup};
use crate::{console, paths, sources};

/// Holds the plan until `metadata.json` does.
pub(super) const FILE: &str = "unfinished.json";
pub(super) const FORMAT_VERSION: u64 = 1;
/// The key of the digest of the maps and other files that the environment read.
const SOURCES: &str = "sources";
/// The key of the paths to those files from the dataset's folder, for when they move together.
const RELATIVE_PATHS: &str = "relative_paths";
const KEYS: [&str; 7] =
    ["version", "environment", "parameters", "include_timeout", "recipe", SOURCES, RELATIVE_PATHS];

/// All that decides a dataset's episodes.
pub(crate) struct Plan<'a> {
    pub folder: &'a Path,
    pub setup: &'a Setup,
    pub keeps_timeouts: bool,
    /// The policy, the seeds and the counts.
    pub recipe: Value,
}

impl Plan<'_> {
    pub(super) fn to_json(&self) -> Value {
        let value = |param: &Param| match param.is_path {
            true => paths::absolute(Path::new(&param.value)).to_string_lossy().into_owned(),
            false => param.value.clone(),
        };
        let mut plan = json!({
            "version": FORMAT_VERSION,
            "environment": self.setup.entry.id(),
            "parameters": Value::from_iter(self.setup.params.iter().map(|param| (&param.name, value(param)))),
            "include_timeout": self.keeps_timeouts,
            "recipe": self.recipe,
        });
        if let Some(digest) = sources::joint_digest(&self.setup.sources) {
            let relative = |param: &Param| {
                path_from(self.folder, Path::new(&param.value)).to_string_lossy().into_owned()
            };
            plan[SOURCES] = digest.into();
            plan[RELATIVE_PATHS] = self.paths().map(|param| (&param.name, relative(param))).collect();
        }
        plan
    }

    fn paths(&self) -> impl Iterator<Item = &Param> {
        self.setup.params.iter().filter(|param| param.is_path)
    }

    /// Fails unless the finished dataset in the folder is the one that this plan makes.
    pub(super) fn expect_made(&self) -> Result<()> {
        let metadata = minari::read_json(&self.folder.join("data").join(METADATA_FILE))?;
        let stored = &metadata[OURS];
        self.expect_settings(stored)?;
        let dataset = Dataset::open(self.folder)?;
        match metadata[DIGEST].as_str() {
            Some(digest) if digest != dataset.digest()? => {
                return Err(self.refusal("its episodes were changed or lost after it was made"));
            }
            Some(_) => {}
            None => drop(dataset.episode(dataset.episodes().saturating_sub(1))?),
        }
        if !self.has_unknown_sources(stored) {
            return Ok(());
        }
        // Only the episodes can tell whether the files are what they were.
        match dataset.compare_with(&Simulator::new(self.setup.clone()), 0..dataset.episodes()) {
            Err(error) if error.is::<Stopped>() => Err(error),
            Err(error) => {
                Err(self
                    .refusal(&format!("it does not fit {} as it is now ({error:#})", self.source_names())))
            }
            Ok(_) => Ok(()),
        }
    }

    /// Fails unless an unfinished dataset was begun with this plan.
    pub(super) fn expect_begun(&self, stored: &Value) -> Result<()> {
        self.expect_settings(stored)?;
        if self.has_unknown_sources(stored) {
            console::warn(format!(
                "an older gridlab began {}, so an edit of {} since then would go unnoticed",
                self.folder.display(),
                self.source_names()
            ));
        }
        Ok(())
    }

    /// The first release stored no digest.
    fn has_unknown_sources(&self, stored: &Value) -> bool {
        stored[SOURCES].is_null() && !self.setup.sources.is_empty()
    }

    fn source_names(&self) -> String {
        self.paths().map(|param| param.value.as_str()).collect::<Vec<_>>().join(" and ")
    }

    fn expect_settings(&self, stored: &Value) -> Result<()> {
        if !stored.is_object() {
            return Err(self.refusal("another program made it"));
        }
        let wanted = self.to_json();
        let mut comparable = stored.clone();
        if stored["environment"] == wanted["environment"] {
            comparable["parameters"] = self.respelled(&stored["parameters"], &wanted["parameters"]);
        }
        for key in [SOURCES, RELATIVE_PATHS] {
            comparable[key] = wanted[key].clone();
        }
        if let Some(difference) = first_difference("", &comparable, &wanted) {
            return Err(self.refusal(&difference));
        }
        if !stored[SOURCES].is_null() && stored[SOURCES] != wanted[SOURCES] {
            return Err(self
                .refusal(&format!("it was made from other contents than those of {}", self.source_names())));
        }
        Ok(())
    }

    /// Stored parameters as the environment spells them. Any path counts as ours, since contents decide.
    fn respelled(&self, stored: &Value, wanted: &Value) -> Value {
        let mut parameters: Map<String, Value> =
            pairs(stored).into_iter().map(|(name, value)| (name, value.into())).collect();
        for param in &self.setup.params {
            // A parameter that did not exist then had its default.
            let value = parameters.entry(&param.name).or_insert(param.default.clone().into());
            if param.is_path && *value != param.default {
                *value = wanted[&param.name].clone();
            }
        }
        let parameters = Value::from(parameters);
        if parameters == *wanted {
            return parameters;
        }
        let Ok(setup) = self.setup.entry.setup(&pairs(&parameters)) else { return parameters };
        setup.params.into_iter().map(|param| (param.name, param.value)).collect()
    }

    fn refusal(&self, cause: &str) -> anyhow::Error {
        anyhow::anyhow!(
            "{} holds another dataset: {cause}; choose another folder or add --force",
            self.folder.display()
        )
    }
}

fn first_difference(key: &str, stored: &Value, wanted: &Value) -> Option<String> {
    match (stored, wanted) {
        (Value::Object(old), Value::Object(new)) => {
            new.keys().chain(old.keys()).find_map(|key| first_difference(key, &stored[key], &wanted[key]))
        }
        _ => (stored != wanted).then(|| format!("its `{key}` is {stored}, not {wanted}")),
    }
}

fn pairs(object: &Value) -> Vec<(String, String)> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    object.as_object().into_iter().flatten().map(|(name, value)| (name.clone(), text(value))).collect()
}

/// The way from a folder to a file, such as `../maps/a.csv`.
fn path_from(folder: &Path, file: &Path) -> PathBuf {
    let folder = paths::absolute(folder);
    let file = paths::absolute(file);
    let shared = folder.components().zip(file.components()).take_while(|(one, other)| one == other).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(file.components().skip(shared)).collect()
}

/// The environment of a stored plan, with the very files that it was made from. `folder` is absolute.
pub(super) fn setup(stored: &Value, folder: &Path) -> Result<Setup> {
    let mut keys = stored.as_object().into_iter().flat_map(Map::keys);
    if let Some(key) = keys.find(|key| !KEYS.contains(&key.as_str())) {
        console::warn(format!("{}: the key `{OURS}.{key}` in its metadata is unknown", folder.display()));
        bail!("what `{OURS}.{key}` in its metadata means is not known");
    }
    let id = stored["environment"].as_str().context("its metadata names no environment")?;
    let entry = worlds::find(id).ok().filter(|entry| entry.id() == id);
    let entry = entry.with_context(|| format!("gridlab does not have {id}"))?;
    // The first release stored paths as they were typed, most likely in a folder above.
    let above: Vec<PathBuf> = folder.ancestors().map(Path::to_owned).collect();
    let build = |parameters: &[(String, String)]| {
        let setup = entry.setup_from(parameters, &above)?;
        let is_same = stored[SOURCES]
            .as_str()
            .is_none_or(|digest| Some(digest) == sources::joint_digest(&setup.sources).as_deref());
        let paths = setup.params.iter().filter(|param| param.is_path).map(|param| param.value.as_str());
        ensure!(is_same, "{} has changed since the dataset was made", paths.collect::<Vec<_>>().join(" or "));
        Ok(setup)
    };
    let parameters = pairs(&stored["parameters"]);
    build(&parameters).or_else(|error| {
        let moved = |(name, path): (String, String)| {
            (name, paths::absolute(&folder.join(path)).to_string_lossy().into_owned())
        };
        let moved = pairs(&stored[RELATIVE_PATHS]).into_iter().map(moved);
        build(&parameters.iter().cloned().chain(moved).collect::<Vec<_>>()).or(Err(error))
    })
}

/// Whether numerical feedback stands where the rewards would.
pub(super) fn replaces_rewards(stored: &Value) -> bool {
    stored["parameters"]["feedback"].as_str().is_some_and(|mode| mode.eq_ignore_ascii_case("numerical"))
}
