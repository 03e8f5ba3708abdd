//! CSV as spreadsheets save it.
//!
//! The `csv` crate cannot do it: people part cells with the same semicolon that stands between brackets,
//! with or without quotes.

use super::grid::{Grid, MAX_SIDE, Row};

/// Parts a line at the separators that are outside quotes and brackets.
fn split(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let mut is_bracketed = false;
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

/// How many fields a line has up to the last that is not empty.
fn used_length(line: &str, separator: char) -> usize {
    let filled = (1..).zip(split(line, separator)).filter(|(_, field)| !bare(field).is_empty());
    filled.last().map_or(0, |(length, _)| length)
}

pub(super) fn parse(text: &str) -> Grid {
    let declared = text.lines().next().and_then(|first| {
        bare(first).to_lowercase().strip_prefix("sep=").map(|rest| rest.chars().next().unwrap_or('\t'))
    });
    let lines = text.lines().skip(usize::from(declared.is_some()));
    let is_used = |separator: &char| lines.clone().any(|line| split(line, *separator).nth(1).is_some());
    let separator = declared.or([',', ';', '\t'].into_iter().find(is_used)).unwrap_or(',');
    let width = lines.clone().map(|line| used_length(line, separator)).max().unwrap_or(0);
    // A row of empty cells has its separators, unless there is only one column.
    let is_blank = |line: &str| width > 1 && line.trim().is_empty() && !line.contains(separator);
    let rows = (1..).zip(lines).filter(|(_, line)| !is_blank(line));
    let filled = (1..).zip(rows.clone()).filter(|(_, (_, line))| used_length(line, separator) > 0);
    let height = filled.last().map_or(0, |(height, _)| height);

    let mut grid = Grid::default();
    if height.max(width) > MAX_SIDE {
        grid.fault = Some(format!("it is {height}×{width}, and a side may be {MAX_SIDE}"));
        return grid;
    }
    let mut first_short = None;
    for (number, line) in rows.take(height) {
        let fields = split(line, separator).take(width).map(bare);
        let cells = Vec::from_iter(fields.map(|field| (!field.is_empty()).then(|| field.into())));
        if cells.len() < width {
            first_short.get_or_insert((number, cells.len()));
        }
        grid.rows.push(Row { number, cells });
    }
    if let Some((number, length)) = first_short {
        grid.remarks.push(format!(
            "row {number} has {length} cell(s), and the longest has {width}; the rest count as empty"
        ));
    }
    // Python's `csv` leaves a blank line after every row on Windows, which is nothing to remark on.
    let gaps = Vec::from_iter(grid.rows.windows(2).filter(|pair| pair[1].number > pair[0].number + 1));
    if !gaps.is_empty() && gaps.len() < height - 1 {
        let remark = format!("row {} is blank, and is passed over", gaps[0][0].number + 1);
        grid.remarks.push(remark);
    }
    grid
}
