//! The section `map` of a config: the canvas, and when to stop.

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::grid::MAX_SIDE;
use crate::error::{suggestion, usage};
use crate::text::{real_number, truth_value, whole_number};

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
    pub min_coverage: f64,
    pub n_maps: u64,
    pub output_folder: PathBuf,
}

/// Each key's default also tells its type.
pub(super) fn defaults() -> Map<String, Value> {
    let defaults = json!({
        "height": 40, "width": 40, "logic": "coverage_ratio", "layout_count": 10, "coverage_ratio": 0.8,
        "timeout": 20, "rules": "documented", "mirror": false, "min_floor": 16, "min_coverage": 0.0, "n_maps": 10,
        "output_folder": "maps",
    });
    defaults.as_object().cloned().unwrap_or_default()
}

/// The keys that an environment has as parameters.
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

/// A YAML value as it would be typed.
pub(super) fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Reads a text as the type of `default`, or says what was expected.
fn typed(key: &str, default: &Value, text: &str) -> Result<Value, &'static str> {
    match default {
        Value::Bool(_) => truth_value(text).map(Value::from).ok_or("true or false"),
        Value::Number(number) if number.is_f64() => {
            real_number(text).map(Value::from).ok_or("a number, such as 0.8")
        }
        Value::Number(_) => whole_number::<u64>(text).map(Value::from).ok_or("a whole number of 0 or more"),
        _ if key == "output_folder" => Ok(text.into()),
        _ => Ok(text.trim().to_lowercase().into()),
    }
}

/// The one spelling of a value of one of the [`KEYS`], where an empty one leaves the config's.
pub(super) fn spelled(key: &str, text: &str) -> Result<String, String> {
    if text.is_empty() {
        return Ok(String::new());
    }
    Ok(match typed(key, &defaults()[key], text)? {
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => as_text(&other),
    })
}

impl Settings {
    /// Lays `changes` over the section, and adds to `warnings` what has no effect.
    pub(super) fn read(
        section: &Value,
        changes: &[(String, String)],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        ensure!(section.is_object() || section.is_null(), "`map` should hold keys such as `height`");
        let defaults = defaults();
        let mut given = Map::new();
        for (key, value) in section.as_object().into_iter().flatten() {
            if !defaults.contains_key(key) {
                warnings.push(format!("`map.{key}` has no effect; {}", advice(key, &defaults)));
            } else if value.is_null() {
                warnings.push(format!("`map.{key}` has no value, so it is {}", as_text(&defaults[key])));
            } else {
                given.insert(key.clone(), value.clone());
            }
        }
        let mut changed = Vec::new();
        for (key, value) in changes {
            let bare = key.trim_start_matches("map.");
            if !defaults.contains_key(bare) {
                return Err(usage!(
                    "unknown key `{key}`; {}",
                    suggestion(key, defaults.keys().map(String::as_str))
                ));
            }
            given.insert(bare.into(), value.trim().into());
            changed.push(bare);
        }
        let mut all = defaults.clone();
        for (key, value) in &given {
            let text = as_text(value);
            let value = typed(key, &defaults[key], &text)
                .map_err(|expected| anyhow!("`map.{key}` is `{text:.60}`, and should be {expected}"))?;
            all.insert(key.clone(), value);
        }
        let settings: Self = serde_path_to_error::deserialize(Value::Object(all))
            .map_err(|error| anyhow!("`map.{}`: {}", error.path(), error.inner()))?;
        settings.check()?;
        // A file that names its logic may well keep the keys of the other one.
        if !given.contains_key("logic") && given.contains_key("layout_count") {
            changed.push("layout_count");
        }
        warnings.extend(settings.unused(&changed));
        warnings.extend(settings.odd_coverage());
        Ok(settings)
    }

    fn check(&self) -> Result<()> {
        for (key, value, most) in [
            ("height", self.height, MAX_SIDE),
            ("width", self.width, MAX_SIDE),
            ("layout_count", self.layout_count, 100_000),
            ("timeout", self.timeout, 10_000),
            ("n_maps", self.n_maps as usize, 1_000_000),
        ] {
            ensure!((1..=most).contains(&value), "`map.{key}` must be from 1 to {most}, not {value}");
        }
        let ratio = self.coverage_ratio;
        ensure!(
            ratio > 0.0 && ratio <= 1.0,
            "`map.coverage_ratio` must be above 0 and at most 1, not {ratio}"
        );
        Ok(())
    }

    fn unused(&self, keys: &[&str]) -> Vec<String> {
        let warning = |key: &&str| {
            let reason = match (*key, self.logic, self.rules) {
                ("layout_count", Logic::CoverageRatio, _) => "unless `logic` is `layout_count`",
                ("coverage_ratio" | "timeout", Logic::LayoutCount, _) => "when `logic` is `layout_count`",
                ("min_floor", _, Rules::Upstream) => "when `rules` is `upstream`",
                _ => return None,
            };
            Some(format!("`{key}` has no effect {reason}"))
        };
        keys.iter().filter_map(warning).collect()
    }

    /// It is no error, because stored runs and recordings may hold such a value.
    fn odd_coverage(&self) -> Option<String> {
        let least = self.min_coverage;
        let effect =
            if least < 0.0 { "has no effect" } else { "is never met, so each map is the last of its tries" };
        let is_share = (0.0..=1.0).contains(&least);
        (!is_share).then(|| format!("`min_coverage` is a share from 0 to 1, such as 0.8; {least} {effect}"))
    }
}

fn advice(key: &str, defaults: &Map<String, Value>) -> String {
    if super::config::TOP_KEYS.contains(&key) {
        return "it belongs at the top level, without an indent".into();
    }
    suggestion(key, defaults.keys().map(String::as_str))
}
