//! Reading a template as spreadsheets save it.
//!
//! The `csv` crate cannot do it: people part cells with the same semicolon that stands between brackets,
//! with or without quotes.

use std::path::Path;

use anyhow::{Result, bail};

use super::map::{Map, Spot};
use crate::text;

pub(super) const MAX_SIDE: usize = 512;
const MAX_FILE_BYTES: u64 = 16 << 20;

/// Parts a line at the separators that are outside quotes and brackets.
fn split(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_bracketed) = (false, false);
    line.split(move |c: char| {
        is_quoted ^= c == '"';
        is_bracketed = (is_bracketed || c == '(') && c != ')' && c != '"';
        // Only a semicolon belongs between brackets, so one that is left open swallows no other cell.
        let parts = c == separator && !is_quoted && !(is_bracketed && c == ';');
        is_bracketed &= !parts;
        parts
    })
}

fn bare(field: &str) -> &str {
    let field = field.trim();
    field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(field, str::trim)
}

/// The map, or every fault with its place.
pub(super) fn parse(text: &str) -> Result<Map, Vec<String>> {
    let mut lines = text.lines().peekable();
    let declared = lines.peek().and_then(|first| {
        bare(first).to_lowercase().strip_prefix("sep=").map(|rest| rest.chars().next().unwrap_or('\t'))
    });
    let lines = lines.skip(usize::from(declared.is_some()));
    let is_used = |separator: &char| lines.clone().any(|line| split(line, *separator).nth(1).is_some());
    let separator = declared.or([',', ';', '\t'].into_iter().find(is_used)).unwrap_or(',');
    // How many fields a line has, and how many up to the last that is not empty.
    let measure = |line| {
        split(line, separator)
            .fold((0, 0), |(all, used), field| (all + 1, if bare(field).is_empty() { used } else { all + 1 }))
    };
    let (height, widest) = lines
        .clone()
        .map(measure)
        .enumerate()
        .fold((0, 0), |size, (row, (_, used))| if used > 0 { (row + 1, size.1.max(used)) } else { size });
    if height == 0 || height.max(widest) > MAX_SIDE {
        return Err(vec![if height == 0 {
            "it is empty".into()
        } else {
            format!("it is {height}×{widest}, and a side may be {MAX_SIDE}")
        }]);
    }
    let rows = Vec::from_iter(lines.take(height));
    let lengths = Vec::from_iter(rows.iter().map(|line| measure(line).0.min(widest)));
    let width = lengths
        .iter()
        .rev()
        .copied()
        .max_by_key(|length| lengths.iter().filter(|other| *other == length).count())
        .unwrap_or(widest);
    let (mut spots, mut faults) = (Vec::new(), Vec::new());
    for (row, line) in rows.into_iter().enumerate() {
        let (all, used) = measure(line);
        if all < width || used > width {
            let cells = if all < width { all } else { used };
            faults.push(format!(
                "row {}, column {}: the row has {cells} cells, and most have {width}",
                row + 1,
                cells.min(width) + 1
            ));
        }
        for (column, field) in split(line, separator).take(widest).map(bare).enumerate() {
            match Spot::parse(field) {
                Ok(spot) => spots.extend((column < width).then_some(spot)),
                Err(cause) => faults.push(format!(
                    "row {}, column {}: `{field:.60}`: {cause:.200}",
                    row + 1,
                    column + 1
                )),
            }
        }
    }
    if faults.is_empty() { Ok(Map { width, spots }) } else { Err(faults) }
}

/// A file's faults, and then what is only odd about it.
pub(crate) fn check(path: &Path) -> (Vec<String>, Option<String>) {
    let placed = |remark: String| {
        format!("{}{} {remark}", path.display(), if remark.starts_with("row") { "," } else { ":" })
    };
    match text::read_file(path, MAX_FILE_BYTES).map(|text| parse(&text)) {
        Err(error) => (vec![format!("{error:#}")], None),
        Ok(Err(faults)) => (faults.into_iter().map(placed).collect(), None),
        Ok(Ok(map)) => (
            Vec::new(),
            map.exits()
                .is_empty()
                .then(|| placed("it has no exit, so it can only be a first piece or a whole map".into())),
        ),
    }
}

pub(super) fn read(path: &Path) -> Result<Map> {
    match parse(&text::read_file(path, MAX_FILE_BYTES)?) {
        Ok(map) => Ok(map),
        Err(faults) if faults.len() == 1 => bail!("{}: {}", path.display(), faults[0]),
        Err(faults) => bail!(
            "{}: {}; `gridlab map --check` lists all {} faults",
            path.display(),
            faults[0],
            faults.len()
        ),
    }
}
