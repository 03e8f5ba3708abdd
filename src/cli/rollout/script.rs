//! Actions that the user gives: in a list, in a file, or line by line through a pipe.

use std::io::{self, BufRead, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;

use crate::cli::options::is_standard_stream;
use crate::env::ActionSpace;
use crate::text;

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_LINE_BYTES: u64 = 64 << 10;

pub(super) enum Script {
    /// All checked before the first is taken.
    Whole(std::vec::IntoIter<usize>),
    /// Standard input, whose writer may be waiting to see each observation.
    Piped { space: ActionSpace, lines: u64, has_ended: bool },
}

impl Script {
    pub fn from_list(list: &str, space: &ActionSpace) -> Result<Self> {
        let words = list.split(',').filter(|word| !word.trim().is_empty());
        Ok(Self::Whole(
            words.map(|word| space.parse(word)).collect::<Result<Vec<_>>>().context("--actions")?.into_iter(),
        ))
    }

    pub fn from_file(path: &Path, space: &ActionSpace) -> Result<Self> {
        if is_standard_stream(path) {
            return Ok(Self::Piped { space: space.clone(), lines: 0, has_ended: false });
        }
        let (name, text) = (path.display().to_string(), text::read_file(path, MAX_FILE_BYTES)?);
        let actions =
            text.lines().zip(1..).filter_map(|(line, number)| parse(line, space, &name, number).transpose());
        Ok(Self::Whole(actions.collect::<Result<Vec<_>>>()?.into_iter()))
    }

    pub fn is_spent(&self) -> bool {
        match self {
            Self::Whole(actions) => actions.len() == 0,
            Self::Piped { has_ended, .. } => *has_ended,
        }
    }

    pub fn next(&mut self, before_waiting: impl FnOnce() -> io::Result<()>) -> Result<Option<usize>> {
        let (space, lines, has_ended) = match self {
            Self::Whole(actions) => return Ok(actions.next()),
            Self::Piped { space, lines, has_ended } => (space, lines, has_ended),
        };
        before_waiting()?;
        while !*has_ended {
            *lines += 1;
            let mut line = String::new();
            let read = io::stdin().lock().take(MAX_LINE_BYTES).read_line(&mut line);
            let length = read.with_context(|| format!("cannot read line {lines} of standard input"))? as u64;
            ensure!(
                length < MAX_LINE_BYTES,
                "line {lines} of standard input is longer than {MAX_LINE_BYTES} bytes"
            );
            *has_ended = length == 0;
            if let Some(action) = parse(line.trim_start_matches('\u{FEFF}'), space, "standard input", *lines)?
            {
                return Ok(Some(action));
            }
        }
        Ok(None)
    }
}

/// A number, or a name with or without quotes. `None` for a blank line, or the `null` of a reset.
fn parse(line: &str, space: &ActionSpace, source: &str, number: u64) -> Result<Option<usize>> {
    let action = match serde_json::from_str(line) {
        _ if line.trim().is_empty() => return Ok(None),
        Ok(Value::Null) => return Ok(None),
        Ok(Value::String(name)) => space.parse(&name),
        _ => space.parse(line),
    };
    // The fault is the file's, so it must not count as wrong usage.
    action.map(Some).map_err(|error| anyhow!("{source}, line {number}: {error}"))
}
