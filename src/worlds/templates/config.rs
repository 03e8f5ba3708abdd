//! mini_ada's `config.yaml`: the canvas, when to stop, and each template's weight.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::{Value, json};

use super::map::Map;
use super::sheet::{self, MAX_SIDE};
use crate::error::{suggestion, usage};
use crate::text;

macro_rules! bundle {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../../configs/templates/", $name)))),*] };
}

pub(crate) const BUILT_IN_CONFIGS: [&str; 3] = ["default", "rooms", "mazes"];

const BUNDLED: &[(&str, &str)] = bundle![
    "default.yaml",
    "mazes.yaml",
    "rooms.yaml",
    "corridors/layout_bend.csv",
    "corridors/layout_fork.csv",
    "corridors/layout_straight.csv",
    "mazes/layout_bend.csv",
    "mazes/layout_cross.csv",
    "mazes/layout_straight.csv",
    "mazes/layout_winding.csv",
    "rooms/layout_hall.csv",
    "rooms/layout_pillars.csv",
    "rooms/layout_store.csv",
];

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Logic {
    CoverageRatio,
    LayoutCount,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Rules {
    Documented,
    Upstream,
}

/// The section `map`.
#[derive(Clone, Deserialize)]
pub(crate) struct Settings {
    pub(super) height: usize,
    pub(super) width: usize,
    pub(super) logic: Logic,
    pub(super) layout_count: usize,
    pub(super) coverage_ratio: f64,
    pub(super) timeout: usize,
    pub(super) rules: Rules,
    pub(super) mirror: bool,
    pub(super) min_floor: usize,
    pub(super) min_coverage: f64,
    pub n_maps: u64,
    pub output_folder: PathBuf,
}

fn defaults() -> Value {
    json!({
        "height": 40, "width": 40, "logic": "coverage_ratio", "layout_count": 10, "coverage_ratio": 0.8,
        "timeout": 20, "rules": "documented", "mirror": false, "min_floor": 16, "min_coverage": 0.0, "n_maps": 10,
        "output_folder": "maps",
    })
}

/// The keys that can be set from outside the file.
pub(super) const KEYS: [&str; 10] = [
    "height",
    "width",
    "logic",
    "layout_count",
    "coverage_ratio",
    "timeout",
    "rules",
    "mirror",
    "min_floor",
    "min_coverage",
];

/// The one spelling of a value of one of the [`KEYS`]. What is no such value is left for the checks to refuse.
pub(super) fn spelled(key: &str, value: &str) -> String {
    let spelled = match defaults()[key] {
        Value::Bool(_) => text::truth_value(value).map(|truth| truth.to_string()),
        Value::Number(_) => text::real_number(value).map(|number| number.to_string()),
        _ => None,
    };
    spelled.unwrap_or_else(|| value.to_lowercase())
}

pub(crate) struct Config {
    pub settings: Settings,
    /// In the order of their paths' bytes.
    pub(super) templates: Vec<(Map, f64)>,
    /// Keys of `map` that mean nothing.
    pub unknown_keys: Vec<String>,
}

impl Config {
    /// `name` is a file, or else `default`, `rooms` or `mazes`. `changes` are laid over the section `map`.
    pub fn open(name: &Path, changes: &[(String, String)]) -> Result<Self> {
        let built_in =
            BUNDLED.iter().find(|(file, _)| !name.is_file() && file.strip_suffix(".yaml") == name.to_str());
        let text = built_in.map_or_else(|| text::read_file(name, 1 << 20), |(_, text)| Ok((*text).into()))?;
        let read = || -> Result<Self> {
            let file: Value =
                serde_saphyr::from_str(&text).map_err(|error| anyhow!("{}", error.without_snippet()))?;
            ensure!(file.is_object(), "it should hold keys such as `map` and `layout_connor`");
            let (mut settings, unknown_keys) = read_settings(&file["map"], changes)?;
            let entries = [&file["layout_connor"], &file["layouts"]].into_iter().find_map(Value::as_array);
            let root = if built_in.is_some() { None } else { Some(root(name, &file["root_folder"])?) };
            settings.output_folder = root.clone().unwrap_or_default().join(settings.output_folder);
            let mut templates = Vec::new();
            for (path, weight) in
                weights(entries.context("it has no list `layout_connor`")?, root.as_deref())?
            {
                let map = match BUNDLED.iter().find(|(file, _)| root.is_none() && path == *file) {
                    Some((_, text)) => sheet::parse(text).map_err(|faults| anyhow!("{}", faults[0]))?,
                    None => sheet::read(Path::new(&path))?,
                };
                let (height, width, Settings { height: rows, width: columns, .. }) =
                    (map.height(), map.width, &settings);
                let fits = height.min(width) <= *rows.min(columns) && height.max(width) <= *rows.max(columns);
                ensure!(
                    fits,
                    "{} is {height}×{width}, and fits a map of {rows}×{columns} in no rotation",
                    path.display()
                );
                templates.push((map, weight));
            }
            Ok(Self { settings, templates, unknown_keys })
        };
        read().with_context(|| name.display().to_string())
    }
}

fn read_settings(section: &Value, changes: &[(String, String)]) -> Result<(Settings, Vec<String>)> {
    ensure!(section.is_object() || section.is_null(), "`map` should hold keys such as `height`");
    let (mut all, mut unknown) = (defaults(), Vec::new());
    let mut set = |key: &str, value: Value| {
        let slot = all.get_mut(key)?;
        *slot = match value {
            Value::String(word) if key != "output_folder" => {
                serde_json::from_str(&word.to_lowercase()).unwrap_or(word.to_lowercase().into())
            }
            other => other,
        };
        Some(())
    };
    for (key, value) in section.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null()) {
        unknown.extend(set(key, value.clone()).is_none().then(|| key.clone()));
    }
    for (key, value) in changes {
        set(key.trim_start_matches("map."), value.trim().into())
            .ok_or_else(|| usage!("unknown key `{key}`; {}", suggestion(key, KEYS)))?;
    }
    let settings: Settings = serde_path_to_error::deserialize(all)
        .map_err(|error| anyhow!("`map.{}`: {}", error.path(), error.inner()))?;
    let Settings { height, width, layout_count, timeout, coverage_ratio, n_maps, .. } = settings;
    for (key, value, most) in [
        ("height", height, MAX_SIDE),
        ("width", width, MAX_SIDE),
        ("layout_count", layout_count, 100_000),
        ("timeout", timeout, 10_000),
        ("n_maps", n_maps as usize, 1_000_000),
    ] {
        ensure!((1..=most).contains(&value), "`map.{key}` must be from 1 to {most}, not {value}");
    }
    ensure!(
        coverage_ratio > 0.0 && coverage_ratio <= 1.0,
        "`map.coverage_ratio` must be above 0 and at most 1, not {coverage_ratio}"
    );
    Ok((settings, unknown))
}

fn root(config: &Path, given: &Value) -> Result<PathBuf> {
    let folder = config.canonicalize()?.parent().map(Path::to_owned).unwrap_or_default();
    Ok(match given {
        Value::String(token) if ["__minigrid_folder__", "__miniada_folder__"].contains(&token.as_str()) => {
            folder.parent().unwrap_or(&folder).into()
        }
        Value::String(path) => folder.join(path),
        Value::Null => folder,
        other => bail!("`root_folder` is {other}, and should be a path"),
    })
}

/// The files that are not excluded. Without a root, the entries name built-in folders.
fn weights(entries: &[Value], root: Option<&Path>) -> Result<BTreeMap<OsString, f64>> {
    let mut weights = BTreeMap::new();
    for (number, entry) in entries.iter().enumerate() {
        let mut add = || -> Result<()> {
            let path = entry["path"].as_str().context("it has no `path`")?;
            let weight = entry["value"].as_f64().filter(|weight| weight.is_finite() && *weight >= 0.0);
            let weight = weight.with_context(|| {
                format!("the `value` of {path} is {}, and should be a number of 0 or more", entry["value"])
            })?;
            let files = match root {
                Some(root) => files_at(&root.join(path.replace('\\', "/")))?,
                None => BUNDLED
                    .iter()
                    .filter(|(file, _)| Path::new(file).parent() == Some(Path::new(path)))
                    .map(|(file, _)| file.into())
                    .collect(),
            };
            weights.extend(files.into_iter().map(|file| (file.into_os_string(), weight)));
            Ok(())
        };
        add().with_context(|| format!("entry {} of the layouts", number + 1))?;
    }
    weights.retain(|_, weight| *weight > 0.0);
    ensure!(
        !weights.is_empty(),
        "no template has a value above 0; a folder stands for its files named layout*.csv"
    );
    ensure!(weights.values().sum::<f64>().is_finite(), "the values are too large to add up");
    Ok(weights)
}

fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    let path = path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
    let is_csv =
        |file: &Path| file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    if !path.is_dir() {
        ensure!(is_csv(&path), "{} is no .csv file", path.display());
        return Ok(vec![path]);
    }
    let children =
        std::fs::read_dir(&path).with_context(|| format!("cannot read {}", path.display()))?.flatten();
    let named = children
        .filter(|child| child.file_name().to_string_lossy().starts_with("layout"))
        .map(|child| child.path());
    Ok(named
        .filter(|file| is_csv(file) && file.is_file())
        .map(|file| file.canonicalize())
        .collect::<Result<_, _>>()?)
}
