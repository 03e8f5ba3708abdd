//! The lines before the first delimiter, which say how to simulate the recording again.

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

use super::delimiter;
use crate::worlds::{self, Setup};

const FIRST_WORDS: &str = "gridlab recording, format ";
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) environment: String,
    pub(super) parameters: Vec<(String, String)>,
    pub(super) seed: u64,
    pub(super) delimiter: String,
}

impl Header {
    pub(super) fn new(setup: &Setup, seed: u64, delimiter: &str) -> Self {
        let parameters = setup.params.iter().map(|param| (param.name.clone(), param.value.clone())).collect();
        Self { environment: setup.entry.id().into(), parameters, seed, delimiter: delimiter.into() }
    }

    pub(super) fn setup(&self) -> Result<Setup> {
        // The fault is the file's, so it must not count as wrong usage.
        let setup = worlds::find(&self.environment).and_then(|entry| entry.setup(&self.parameters));
        setup.or_else(|error| bail!("{error:#}"))
    }

    pub(super) fn text(&self) -> String {
        let parameters: Value = self.parameters.iter().cloned().collect();
        // A JSON string whose first character is a \u escape, so that it does not contain itself.
        let mut rest = self.delimiter.chars();
        let first: String = (rest.next().unwrap_or_default().encode_utf16(&mut [0; 2]).iter())
            .map(|unit| format!("\\u{unit:04x}"))
            .collect();
        let rest = Value::from(rest.as_str()).to_string();
        format!(
            "{FIRST_WORDS}{FORMAT_VERSION}\nenvironment: {}\nparameters: {parameters}\nseed: {}\ndelimiter: \"{first}{}\n",
            self.environment,
            self.seed,
            &rest[1..],
        )
    }

    /// Reads the header from the start of a file. `None` means that another program wrote it.
    pub(super) fn parse(head: &str) -> Result<Option<Self>> {
        // Users may put a note of their own above it.
        const MOST_LINES_ABOVE: usize = 20;
        let lines: Vec<String> = head.lines().take(MOST_LINES_ABOVE + 5).map(delimiter::unescape).collect();
        let above = lines.iter().take_while(|line| !line.contains(delimiter::DEFAULT_DELIMITER));
        let Some(first) = above.take(MOST_LINES_ABOVE).position(|line| line.starts_with(FIRST_WORDS)) else {
            return Ok(None);
        };
        let version = lines[first][FIRST_WORDS.len()..].trim();
        ensure!(
            version.parse() == Ok(FORMAT_VERSION),
            "it has format {version}, and this gridlab reads format {FORMAT_VERSION}; a newer one may read it"
        );
        let place =
            |offset: usize| format!("line {} of the header is damaged or cut short", first + offset + 1);
        let value = |offset: usize, label: &str| {
            let value = lines.get(first + offset).and_then(|line| line.strip_prefix(label)).map(str::trim);
            value.with_context(|| format!("{}: expected `{label}`", place(offset)))
        };
        let environment = value(1, "environment:")?.into();
        let parameters: Map<String, Value> =
            serde_json::from_str(value(2, "parameters:")?).with_context(|| place(2))?;
        let as_text = |value: Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let header = Self {
            environment,
            parameters: parameters.into_iter().map(|(name, value)| (name, as_text(value))).collect(),
            seed: value(3, "seed:")?.parse().with_context(|| place(3))?,
            delimiter: serde_json::from_str(value(4, "delimiter:")?).with_context(|| place(4))?,
        };
        ensure!(delimiter::check_for_reading(&header.delimiter).is_ok(), place(4));
        Ok(Some(header))
    }
}
