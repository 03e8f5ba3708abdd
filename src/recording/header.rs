//! The lines before the first delimiter, which say how to simulate the recording again.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

use super::delimiter;
use crate::sources;
use crate::text::whole_number;
use crate::worlds::{self, Setup};

const FIRST_WORDS: &str = "gridlab recording, format ";
const FORMAT_VERSION: u32 = 1;
/// Users may put a note of their own above the header, or within it.
const MAX_NOTE_LINES: usize = 20;
const KEYS: [&str; 5] = ["environment", "parameters", "seed", "delimiter", "files"];
/// More files than this, as of a folder of levels, share one digest.
const MAX_LISTED_FILES: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) environment: String,
    parameters: Vec<(String, String)>,
    pub(super) seed: u64,
    pub(super) delimiter: String,
    /// The path and the digest of each file that the environment read. gridlab 0.1.0 reads past this line.
    files: Vec<(String, String)>,
    /// Keys that we do not know, or that come a second time.
    pub(super) ignored_keys: Vec<String>,
}

/// A line of the form `key: value`.
struct Entry {
    /// Counting from 1.
    line: usize,
    key: String,
    value: String,
}

impl Entry {
    fn of(line: usize, text: &str) -> Option<Self> {
        let text = delimiter::unescape(text);
        let (key, value) = text.split_once(':')?;
        let key = key.trim();
        let is_word = !key.is_empty() && key.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
        is_word.then(|| Self { line, key: key.into(), value: value.trim().into() })
    }

    fn fault(&self) -> String {
        format!("line {} of the header is damaged or cut short", self.line)
    }

    fn pairs(&self) -> Result<Vec<(String, String)>> {
        let object: Map<String, Value> = serde_json::from_str(&self.value).with_context(|| self.fault())?;
        let as_text = |value: Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        Ok(object.into_iter().map(|(name, value)| (name, as_text(value))).collect())
    }
}

fn digests(setup: &Setup) -> Vec<(String, String)> {
    if setup.sources.len() > MAX_LISTED_FILES {
        return vec![("one of its files".into(), sources::joint_digest(&setup.sources).unwrap_or_default())];
    }
    setup.sources.iter().map(|source| (source.path.display().to_string(), source.digest.clone())).collect()
}

impl Header {
    pub(super) fn new(setup: &Setup, seed: u64, delimiter: &str) -> Self {
        Self {
            environment: setup.entry.id().into(),
            parameters: setup.params.iter().map(|param| (param.name.clone(), param.value.clone())).collect(),
            seed,
            delimiter: delimiter.into(),
            files: digests(setup),
            ignored_keys: Vec::new(),
        }
    }

    /// `recording` is the file that has this header, beside which the environment's files are looked for too.
    pub(super) fn setup(&self, recording: Option<&Path>) -> Result<Setup> {
        let build = || {
            let entry = worlds::find(&self.environment)?;
            if let Some(parameters) = recording.and_then(|recording| self.parameters_beside(recording))
                && let Ok(setup) = entry.setup(&parameters)
                && self.edit(&setup).is_none()
            {
                return Ok(setup);
            }
            entry.setup_from(&self.parameters, &Vec::from_iter(recording.map(Path::to_owned)))
        };
        // The fault is the file's, so it must not count as wrong usage.
        build().or_else(|error: anyhow::Error| bail!("{error:#}"))
    }

    /// The parameters for files that were moved together with the recording, if there are such.
    fn parameters_beside(&self, recording: &Path) -> Option<Vec<(String, String)>> {
        let mut parameters = self.parameters.clone();
        for (_, value) in &mut parameters {
            let path = Path::new(value);
            let Some(name) = path.file_name() else { continue };
            let was_read = self.files.iter().any(|(file, _)| Path::new(file).starts_with(path));
            let places = [recording.with_file_name(path), recording.with_file_name(name)];
            if was_read && let Some(place) = places.iter().find(|place| place.exists()) {
                *value = place.display().to_string();
            }
        }
        (parameters != self.parameters).then_some(parameters)
    }

    /// Says which file is not what it was when the recording was made, if that is known of any.
    pub(super) fn edit(&self, setup: &Setup) -> Option<String> {
        if self.files.is_empty() {
            return None;
        }
        let now = digests(setup);
        let first_not_in = |files: &[(String, String)], others: &[(String, String)]| {
            let unmatched = files.iter().find(|(_, digest)| others.iter().all(|(_, other)| other != digest));
            unmatched.map(|(name, _)| name.clone())
        };
        match first_not_in(&now, &self.files) {
            Some(name) => Some(format!("{name} has been edited since the recording was made")),
            None => first_not_in(&self.files, &now)
                .map(|name| format!("{name} has been removed since the recording was made")),
        }
    }

    pub(super) fn text(&self) -> String {
        let parameters: Value = self.parameters.iter().cloned().collect();
        // A JSON string whose first character is a \u escape, so that it does not contain itself.
        let mut rest = self.delimiter.chars();
        let first: String = (rest.next().unwrap_or_default().encode_utf16(&mut [0; 2]).iter())
            .map(|unit| format!("\\u{unit:04x}"))
            .collect();
        let rest = Value::from(rest.as_str()).to_string();
        let mut text = format!(
            "{FIRST_WORDS}{FORMAT_VERSION}\nenvironment: {}\nparameters: {parameters}\nseed: {}\ndelimiter: \"{first}{}\n",
            self.environment,
            self.seed,
            &rest[1..],
        );
        if !self.files.is_empty() {
            text += &format!("files: {}\n", self.files.iter().cloned().collect::<Value>());
        }
        text
    }

    /// Reads the header from the start of a file. `None` means that another program wrote it.
    pub(super) fn parse(head: &str) -> Result<Option<Self>> {
        let mut lines = head.lines().zip(1..);
        let above = lines.by_ref().map(|(text, _)| delimiter::unescape(text));
        let version = above
            .take(MAX_NOTE_LINES)
            .take_while(|text| !text.contains(delimiter::DEFAULT_DELIMITER))
            .find_map(|text| Some(text.trim().strip_prefix(FIRST_WORDS)?.trim().to_owned()));
        let Some(version) = version else { return Ok(None) };
        ensure!(
            version.parse() == Ok(FORMAT_VERSION),
            "it has format {version}, and this gridlab reads format {FORMAT_VERSION}; a newer one may read it"
        );

        // The delimiter tells where the header ends.
        let lacks = |key: &str| format!("the header is damaged or cut short: expected `{key}:`");
        let lines = lines.take(KEYS.len() + MAX_NOTE_LINES);
        let own_line = lines
            .clone()
            .filter_map(|(text, line)| Entry::of(line, text))
            .find(|entry| entry.key == "delimiter");
        let own_line = own_line.with_context(|| lacks("delimiter"))?;
        let delimiter: String = serde_json::from_str(&own_line.value).with_context(|| own_line.fault())?;
        ensure!(delimiter::check_for_reading(&delimiter).is_ok(), own_line.fault());

        let mut entries: Vec<Entry> = Vec::new();
        let mut ignored_keys = Vec::new();
        let within = lines.take_while(|(text, line)| *line <= own_line.line || !text.contains(&delimiter));
        for entry in within.filter_map(|(text, line)| Entry::of(line, text)) {
            if KEYS.contains(&entry.key.as_str()) && entries.iter().all(|earlier| earlier.key != entry.key) {
                entries.push(entry);
            } else {
                ignored_keys.push(entry.key);
            }
        }
        let entry = |key: &str| entries.iter().find(|entry| entry.key == key).with_context(|| lacks(key));
        let seed = entry("seed")?;
        Ok(Some(Self {
            environment: entry("environment")?.value.clone(),
            parameters: entry("parameters")?.pairs()?,
            seed: whole_number(&seed.value).with_context(|| seed.fault())?,
            files: entry("files").map_or(Ok(Vec::new()), Entry::pairs)?,
            delimiter,
            ignored_keys,
        }))
    }
}
