//! What a Minari dataset says of itself: in `metadata.json`, or before 0.5 in the HDF5 file's attributes.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::groups::attribute;
use super::space::Space;
use super::whole_number;
use crate::dataset::plan::FORMAT_VERSION;
use crate::error::nearest;
use crate::{console, text};

pub(in crate::dataset) const FILE: &str = "metadata.json";
/// The key of our own settings.
pub(in crate::dataset) const OURS: &str = "gridlab";
/// The key of the digest that the files had when we made them.
pub(in crate::dataset) const DIGEST: &str = "gridlab_digest";
/// The bounds of an image's space are spelled out pixel by pixel.
pub(in crate::dataset) const MAX_BYTES: u64 = 256 << 20;

/// Those that Minari 0.3 to 0.5 writes, and ours.
const KEYS: [&str; 27] = [
    "action_space",
    "algorithm_name",
    "author",
    "author_email",
    "code_permalink",
    "combined_datasets",
    "data_format",
    "dataset_id",
    "dataset_name",
    "dataset_size",
    "description",
    "env_name",
    "env_spec",
    "eval_env_spec",
    "flatten_action",
    "flatten_observation",
    "jpeg_encoding",
    "minari_version",
    "num_episodes_average_score",
    "observation_space",
    "ref_max_score",
    "ref_min_score",
    "requirements",
    "total_episodes",
    "total_steps",
    OURS,
    DIGEST,
];

pub(super) struct Metadata {
    pub data_format: Option<String>,
    pub episodes: usize,
    pub steps: u64,
    pub policy: Option<String>,
    pub observation_space: Space,
    pub action_space: Space,
    pub is_flattened: bool,
    /// How Gymnasium makes the environment, or null.
    pub env_spec: Value,
    /// The plan of a dataset that gridlab made, or null.
    pub ours: Value,
}

impl Metadata {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&read_json(path)?, path).with_context(|| path.display().to_string())
    }

    pub fn of_attributes(file: &hdf5::File, path: &Path) -> Result<Self> {
        let entry = |name: String| {
            let value = attribute(file, &name).unwrap_or_default();
            (name, value)
        };
        let keys: Map<String, Value> = file.attr_names()?.into_iter().map(entry).collect();
        Self::parse(&keys.into(), path).with_context(|| path.display().to_string())
    }

    fn parse(metadata: &Value, path: &Path) -> Result<Self> {
        let keys = metadata.as_object().context("it does not hold a JSON object")?.keys();
        let ours = &metadata[OURS];
        let version = whole_number(&ours["version"]);
        ensure!(version.is_none_or(|version| version <= FORMAT_VERSION), "it is from a newer gridlab");
        for key in keys.filter(|key| !KEYS.contains(&key.as_str())) {
            let hint = nearest(key, KEYS).map_or(String::new(), |known| format!("; did you mean `{known}`?"));
            console::warn(format!(
                "{}: the key `{key}` is not Minari's, and is not used{hint}",
                path.display()
            ));
        }
        let count = |key: &str| {
            whole_number(&metadata[key]).with_context(|| format!("`{key}` is not a whole number"))
        };
        let text = |key: &str| match &metadata[key] {
            Value::Null => None,
            Value::String(text) => Some(text.clone()),
            other => Some(other.to_string()),
        };
        Ok(Self {
            data_format: text("data_format"),
            episodes: count("total_episodes")? as usize,
            steps: count("total_steps")?,
            policy: text("algorithm_name"),
            observation_space: nested(metadata, "observation_space")?,
            action_space: nested(metadata, "action_space")?,
            is_flattened: metadata["flatten_observation"] == true || metadata["flatten_action"] == true,
            env_spec: nested(metadata, "env_spec")?,
            ours: ours.clone(),
        })
    }
}

/// Minari keeps spaces and specs as strings that hold JSON.
fn nested<T: DeserializeOwned + Default>(metadata: &Value, key: &str) -> Result<T> {
    let parsed = match &metadata[key] {
        Value::Null => return Ok(T::default()),
        Value::String(text) => serde_json::from_str(&strict_json(text)),
        object @ Value::Object(_) => T::deserialize(object),
        other => bail!("`{key}` is {other}, and not a string that holds JSON"),
    };
    parsed.with_context(|| format!("`{key}` does not hold the JSON that Minari writes"))
}

pub(in crate::dataset) fn read_json(path: &Path) -> Result<Value> {
    let text = strict_json(&text::read_file(path, MAX_BYTES)?);
    serde_json::from_str(&text).with_context(|| format!("cannot read {}", path.display()))
}

/// Python writes numbers that are not finite as bare words, which JSON does not have. They become null.
fn strict_json(text: &str) -> String {
    let mut strict = String::with_capacity(text.len());
    let mut rest = text;
    while !rest.is_empty() {
        let (bare, quoted) = rest.split_at(rest.find('"').unwrap_or(rest.len()));
        strict += &bare.replace("-Infinity", "null").replace("Infinity", "null").replace("NaN", "null");
        let (string, after) = quoted.split_at(string_length(quoted.as_bytes()));
        strict += string;
        rest = after;
    }
    strict
}

/// Of the string at the start of some JSON, with both its quotes.
fn string_length(json: &[u8]) -> usize {
    let mut at = 1;
    while at < json.len() && json[at] != b'"' {
        at += if json[at] == b'\\' { 2 } else { 1 };
    }
    json.len().min(at + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pythons_words_for_numbers_become_null_but_not_within_strings() {
        let python = r#"{"low": [-Infinity, NaN], "map": "to \"Infinity\".csv", "high": Infinity}"#;
        assert_eq!(
            strict_json(python),
            r#"{"low": [null, null], "map": "to \"Infinity\".csv", "high": null}"#
        );
        assert_eq!(strict_json(r#"["cut\"#), r#"["cut\"#);
    }
}
