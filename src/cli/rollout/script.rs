//! Actions that the user gives: in a list, in a file, or line by line through a pipe.

use std::io::{self, BufRead, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use crate::cli::options::is_standard_stream;
use crate::env::Spec;
use crate::text;

const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_LINE_BYTES: u64 = 64 << 10;

pub(super) enum Script {
    /// All checked before the first is taken.
    Whole(std::vec::IntoIter<Vec<usize>>),
    /// Standard input, whose writer may be waiting to see each observation.
    Piped { space: Box<Spec>, lines: u64, has_ended: bool },
}

impl Script {
    pub fn from_list(list: &str, space: &Spec) -> Result<Self> {
        let mut depth = 0;
        let parts_steps = |c: char| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            c == ',' && depth == 0
        };
        let words = list.split(parts_steps).filter(|word| !word.trim().is_empty());
        Ok(Self::Whole(
            words
                .map(|word| space.parse_step(word))
                .collect::<Result<Vec<_>>>()
                .context("--actions")?
                .into_iter(),
        ))
    }

    pub fn from_file(path: &Path, space: &Spec) -> Result<Self> {
        if is_standard_stream(path) {
            return Ok(Self::Piped { space: Box::new(space.clone()), lines: 0, has_ended: false });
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

    pub fn next(&mut self, before_waiting: impl FnOnce() -> io::Result<()>) -> Result<Option<Vec<usize>>> {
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

/// `None` for a blank line, or the `null` of a reset.
fn parse(line: &str, space: &Spec, source: &str, number: u64) -> Result<Option<Vec<usize>>> {
    if ["", "null"].contains(&line.trim()) {
        return Ok(None);
    }
    // The fault is the file's, so it must not count as wrong usage.
    space.parse_step(line).map(Some).map_err(|error| anyhow!("{source}, line {number}: {error}"))
}
