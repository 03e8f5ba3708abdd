//! Actions from lines of text: JSON, or a column as pandas and spreadsheets save it.

use std::collections::HashMap;
use std::io::Read;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;

use crate::env::Spec;
use crate::text::Lines;

const MAX_LINE_BYTES: usize = 1 << 20;
const SEPARATORS: [char; 3] = [',', ';', '\t'];
/// What stands for the action of a reset.
const MISSING: [&str; 8] = ["", "null", "nan", "none", "na", "n/a", "<na>", "#n/a"];
/// A long file has few different actions, and to look one up is much quicker than to parse it.
const MAX_KNOWN: usize = 1000;
const MAX_KNOWN_BYTES: usize = 100;

pub(super) struct ActionLines {
    lines: Lines<'static>,
    name: String,
    spec: Spec,
    /// Whether a header or an action has come.
    has_begun: bool,
    column: Option<Column>,
    /// The line of a `null` or the like that came just before the latest action.
    gap: Option<u64>,
    known: HashMap<String, Vec<usize>>,
}

#[derive(Clone, Copy)]
struct Column {
    separator: char,
    index: usize,
}

impl ActionLines {
    /// Waits for the stream's first bytes.
    pub fn new(stream: impl Read + 'static, name: &str, spec: &Spec) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(stream, MAX_LINE_BYTES).with_context(|| format!("cannot read {name}"))?,
            name: name.into(),
            spec: spec.clone(),
            has_begun: false,
            column: None,
            gap: None,
            known: HashMap::new(),
        })
    }

    /// Where a missing value was skipped on the way to the latest action.
    pub fn gap(&self) -> Option<String> {
        self.gap.map(|line| format!("{}, line {line}", self.name))
    }

    pub fn next(&mut self) -> Result<Option<Vec<usize>>> {
        self.gap = None;
        while let Some(line) = self.lines.next_line().with_context(|| format!("cannot read {}", self.name))? {
            // The fault is the file's, so it must not count as wrong usage.
            let action = self.take_in(&line);
            let action =
                action.map_err(|error| anyhow!("{}, line {}: {error}", self.name, self.lines.number()))?;
            if action.is_some() {
                return Ok(action);
            }
        }
        Ok(None)
    }

    /// `None` for a line that has no action.
    fn take_in(&mut self, line: &str) -> Result<Option<Vec<usize>>> {
        // Files that were joined have a byte-order mark each.
        let line = line.trim_start_matches('\u{FEFF}');
        // Not any `#`, with which a spreadsheet's errors start too.
        let is_comment = self.column.is_none() && line.starts_with("# ");
        if is_comment || (!self.has_begun && line.starts_with("sep=")) {
            return Ok(None);
        }
        let cell = match self.column {
            Some(Column { separator, index }) => {
                ensure!(line.matches('"').count().is_multiple_of(2), "a quote is not closed");
                cells(line, separator).nth(index).unwrap_or_default()
            }
            None => line.trim_end().trim_end_matches(SEPARATORS),
        };
        if let Some(action) = self.known.get(cell) {
            return Ok(Some(action.clone()));
        }
        match parse(cell, &self.spec) {
            Ok(Some(action)) => {
                self.has_begun = true;
                if self.known.len() < MAX_KNOWN && cell.len() <= MAX_KNOWN_BYTES {
                    self.known.insert(cell.into(), action.clone());
                }
                Ok(Some(action))
            }
            Ok(None) => {
                if line.contains(|c: char| !c.is_whitespace() && !SEPARATORS.contains(&c)) {
                    self.gap = Some(self.lines.number());
                }
                Ok(None)
            }
            Err(error) if self.has_begun => Err(error),
            Err(error) => {
                let column =
                    header(line).ok_or_else(|| anyhow!("{error} (a header must name a column `action`)"))?;
                // Alone on its line, a list needs no quotes around its commas.
                if cells(line, column.separator).count() > 1 {
                    self.column = Some(column);
                }
                self.has_begun = true;
                Ok(None)
            }
        }
    }
}

fn cells(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    line.split(move |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    })
}

fn unquoted(cell: &str) -> String {
    let cell = cell.trim();
    match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\"").trim().into(),
        None => cell.into(),
    }
}

/// The column of actions, if the line is a header that has one.
fn header(line: &str) -> Option<Column> {
    SEPARATORS.into_iter().find_map(|separator| {
        let names: Vec<String> = cells(line, separator).map(|cell| unquoted(cell).to_lowercase()).collect();
        // So pandas heads an index and a series without a name.
        if names == ["", "0"] {
            return Some(Column { separator, index: 1 });
        }
        let index = names.iter().position(|name| name == "action" || name == "actions")?;
        Some(Column { separator, index })
    })
}

fn parse(cell: &str, spec: &Spec) -> Result<Option<Vec<usize>>> {
    let mut text = unquoted(cell);
    // A line of `rollout --json`.
    if text.starts_with('{')
        && let Ok(step) = serde_json::from_str::<Value>(&text)
        && let Some(action) = step.get("action")
    {
        text = action.to_string();
    }
    // An action may be called `none`.
    match spec.parse_step(&text) {
        Ok(action) if !text.is_empty() => Ok(Some(action)),
        _ if MISSING.contains(&text.to_lowercase().as_str()) => Ok(None),
        _ if cell.trim().starts_with('"') => spec.parse_step(cell).map(Some),
        parsed => parsed.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::worlds;

    fn read(text: &'static str) -> Result<Vec<Vec<usize>>> {
        let env = worlds::make("singleroomundirected", &[]).unwrap();
        let mut lines = ActionLines::new(text.as_bytes(), "test", env.spec())?;
        std::iter::from_fn(|| lines.next().transpose()).collect()
    }

    #[test]
    fn a_column_reads_the_same_however_it_was_saved() {
        for text in [
            "null\n0\n\"left\"\n",
            "action\r\"\"\r0.0\r2.0",
            ",action\n0,\n1,0.0\n2,2.0\n",
            ",0\n0,0\n1,2\n",
            "sep=;\n\"note\";\"Action\";reward\n\"a;b\";NaN;0\n;\"0\";0\n\nx;MOVE_LEFT\n",
            "# action\n0.000000000000000000e+00\n2.000000000000000000e+00\n",
            "0,,\n,,\n2,,\n",
            "{\"action\":null}\n{\"action\":0}\n{\"action\":2}\n",
        ] {
            assert_eq!(read(text).unwrap(), [[0], [2]], "{text}");
        }
    }

    #[test]
    fn a_misspelled_first_action_is_no_header_and_no_column_is_guessed() {
        for text in ["lfet\n0\n", "#REF!\n0\n", "0,2\n1,3\n", "step,move\n0,1\n"] {
            assert!(read(text).unwrap_err().to_string().starts_with("test, line 1: "), "{text}");
        }
    }
}
