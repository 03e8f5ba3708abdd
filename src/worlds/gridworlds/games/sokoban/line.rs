//! What one line of a text file of levels is: rows, or something else.

use std::borrow::Cow;

use super::super::prelude::MAX_SIDE;
use super::level::{FLOORS, layers_of};

/// The largest level, with a `|` after each row.
const MAX_EXPANDED: usize = MAX_SIDE * (MAX_SIDE + 1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Row,
    /// A row such as `***` or `---`, or else a rule between levels.
    RowOrRule,
    /// A row with a character or two that are no cells, or else a short title.
    Mistyped,
    /// A title such as `## Level 1 ##`, or else a row in some other notation.
    Banner,
}

/// A line without what editors and web pages add to it.
pub(super) fn tidy(line: &str) -> Cow<'_, str> {
    // Files that were joined end to end keep their byte-order marks, and DOS ended files with Ctrl-Z.
    let line = line.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').trim_end();
    if line.is_ascii() { line.into() } else { line.replace('\u{A0}', " ").into() }
}

/// What a line may be, and its cells with `|` between rows. `None` for a blank line, a title or a note.
pub(super) fn classify(line: &str) -> Option<(Kind, Cow<'_, str>)> {
    match tidy(line) {
        Cow::Borrowed(line) => classify_tidy(line),
        Cow::Owned(line) => classify_tidy(&line).map(|(kind, cells)| (kind, cells.into_owned().into())),
    }
}

fn classify_tidy(line: &str) -> Option<(Kind, Cow<'_, str>)> {
    if line.contains('#') && line.bytes().all(|byte| b"#@+$*. -_".contains(&byte)) {
        return Some((Kind::Row, line.into()));
    }
    let is_labelled = line.split_once(':').is_some_and(|(label, _)| !label.contains('#'));
    let uncommented = line.split(';').next().unwrap_or(line).trim_end();
    let bare = uncommented.trim_start();
    if is_labelled || bare.is_empty() {
        return None;
    }
    let has_counted_walls =
        bare.as_bytes().windows(2).any(|pair| pair[0].is_ascii_digit() && pair[1] == b'#');
    let is_walled = |line: &str| line.contains("##") || line.starts_with('#') && line.ends_with('#');
    let tabs = &uncommented[..uncommented.len() - uncommented.trim_start_matches('\t').len()];
    if let Some(Expanded { cells, is_terse }) = expand(&uncommented[tabs.len()..])
        && cells.split('|').all(is_framed)
    {
        let is_sure = is_terse && (is_walled(line.trim_start()) || has_counted_walls);
        let kind = if is_sure { Kind::Row } else { Kind::RowOrRule };
        return Some((kind, format!("{tabs}{}", cells.strip_suffix('|').unwrap_or(&cells)).into()));
    }
    let is_run_lengths = has_counted_walls && bare.chars().all(|c| layers_of(c).is_some() || is_syntax(c));
    if !is_walled(line.trim_start()) && !is_run_lengths {
        return None;
    }
    let strays = bare.chars().filter(|c| layers_of(*c).is_none()).count();
    let kind = if strays <= 2 || is_run_lengths { Kind::Mistyped } else { Kind::Banner };
    Some((kind, uncommented.into()))
}

fn is_syntax(character: char) -> bool {
    character.is_ascii_digit() || "|()".contains(character)
}

/// SOK's rule for a row: it is empty, or begins and ends with a wall or a box on a target.
fn is_framed(row: &str) -> bool {
    const FRAME: [char; 3] = ['#', '*', 'B'];
    let row = row.trim_matches(FLOORS);
    row.is_empty() || row.starts_with(FRAME) && row.ends_with(FRAME)
}

struct Expanded {
    cells: String,
    /// False for such as `## 12 ##`, where a count follows the very character that it repeats.
    is_terse: bool,
}

/// Writes out run lengths such as `3#` and `2(#-)`. `None` if the text is not made of cells and those.
fn expand(text: &str) -> Option<Expanded> {
    let mut cells = String::new();
    let mut is_terse = true;
    let mut count: Option<usize> = None;
    // Where each open group starts, and its count.
    let mut groups = Vec::new();
    for character in text.chars() {
        if let Some(digit) = character.to_digit(10) {
            count = Some(count.unwrap_or(0).checked_mul(10)?.checked_add(digit as usize)?);
            continue;
        }
        let (start, times) = match character {
            '(' if groups.len() < MAX_SIDE => {
                groups.push((cells.len(), count.take()?));
                continue;
            }
            ')' if count.is_none() => groups.pop()?,
            _ if character == '|' || layers_of(character).is_some() => {
                is_terse &= count.is_none() || !cells.ends_with(character);
                cells.push(character);
                (cells.len() - 1, count.take().unwrap_or(1))
            }
            _ => return None,
        };
        let length = (cells.len() - start).checked_mul(times)?;
        if length == 0 || length > MAX_EXPANDED.saturating_sub(start) {
            return None;
        }
        for _ in 1..times {
            cells.extend_from_within(start..start + length / times);
        }
    }
    (count.is_none() && groups.is_empty()).then_some(Expanded { cells, is_terse })
}
