//! One level: its cells from its rows, and what makes it playable.

use std::borrow::Cow;

use super::super::prelude::*;
use super::{BOX, TARGET};

pub(super) const FLOORS: [char; 3] = [' ', '-', '_'];

/// The layers that a character stands for, as bits.
pub(super) fn layers_of(character: char) -> Option<u8> {
    match character {
        '#' => Some(1 << WALL),
        '@' | 'p' => Some(1 << AGENT),
        '+' | 'P' => Some(1 << AGENT | 1 << TARGET),
        '$' | 'b' => Some(1 << BOX),
        '*' | 'B' => Some(1 << BOX | 1 << TARGET),
        '.' => Some(1 << TARGET),
        _ => FLOORS.contains(&character).then_some(0),
    }
}

pub(super) struct Row<'a> {
    pub line: usize,
    /// A character for each cell, after any tabs that indent it.
    pub text: Cow<'a, str>,
}

impl Row<'_> {
    pub fn is_empty(&self) -> bool {
        self.text.trim_start_matches(FLOORS).is_empty()
    }
}

/// Rows that may make a level.
pub(super) struct Outline<'a> {
    /// From the first to the last that is not empty.
    rows: Vec<&'a Row<'a>>,
    /// How many characters of indent they share.
    margin: usize,
    pub size: Size,
}

impl<'a> Outline<'a> {
    pub fn new(rows: impl Iterator<Item = &'a Row<'a>>) -> Self {
        let mut rows = Vec::from_iter(rows.skip_while(|row| row.is_empty()));
        while rows.pop_if(|row| row.is_empty()).is_some() {}
        let filled = || rows.iter().filter(|row| !row.is_empty()).map(|row| &*row.text);
        let tabs = filled().map(|text| text.len() - text.trim_start_matches('\t').len()).min().unwrap_or(0);
        let indents = filled().map(|text| text.len() - text[tabs..].trim_start_matches(FLOORS).len());
        let margin = indents.min().unwrap_or(0);
        let width = filled().map(|text| text[margin..].trim_end_matches(FLOORS).len()).max().unwrap_or(0);
        Self { size: Size { height: rows.len(), width }, rows, margin }
    }

    pub fn lines(&self) -> String {
        match self.rows[..] {
            [first, .., last] if first.line < last.line => format!("lines {} to {}", first.line, last.line),
            [first, ..] => format!("line {}", first.line),
            [] => "no rows".into(),
        }
    }

    /// Row by row, with a bit for each layer.
    fn cells(&self) -> Result<Vec<u8>, String> {
        let mut cells = vec![0; self.size.area()];
        for (cells, row) in cells.chunks_mut(self.size.width).zip(&self.rows) {
            let characters = (1..).zip(row.text.chars()).skip(self.margin);
            for (cell, (column, character)) in cells.iter_mut().zip(characters) {
                *cell = layers_of(character).ok_or_else(|| {
                    format!("{character:?} on line {}, column {column} is not a Sokoban cell", row.line)
                })?;
            }
        }
        Ok(cells)
    }

    /// The cells of a playable level, or why it is none.
    pub fn check(&self) -> Result<Vec<u8>, String> {
        match self.size {
            Size { height: 0, .. } => return Err("it is empty".into()),
            Size { height, .. } if height > MAX_SIDE => return Err(format!("it has over {MAX_SIDE} rows")),
            Size { width, .. } if width > MAX_SIDE => return Err(format!("it has over {MAX_SIDE} columns")),
            _ => {}
        }
        let cells = self.cells()?;
        let agent = cells.iter().position(|cell| has(*cell, AGENT)).ok_or("it has no agent (`@` or `+`)")?;
        let agents = count(&cells, AGENT);
        if agents > 1 {
            return Err(format!("it has {agents} agents; levels need a blank line or a title between them"));
        }
        if let Some(cell) = leak(&cells, self.size, agent) {
            let line = self.rows[cell / self.size.width].line;
            return Err(format!("its walls do not enclose the agent, which can walk out on line {line}"));
        }
        match (count(&cells, BOX), count(&cells, TARGET)) {
            (0, _) => Err("it has no box (`$` or `*`)".into()),
            (boxes, targets) if boxes != targets => {
                Err(format!("it has {boxes} box(es) and {targets} target(s)"))
            }
            _ => Ok(cells),
        }
    }
}

pub(super) fn has(cell: u8, layer: usize) -> bool {
    cell >> layer & 1 == 1
}

pub(super) fn count(cells: &[u8], layer: usize) -> usize {
    cells.iter().filter(|cell| has(**cell, layer)).count()
}

/// A cell on the edge that no wall keeps the agent from.
fn leak(cells: &[u8], Size { height, width }: Size, agent: usize) -> Option<usize> {
    let mut closed: Vec<bool> = cells.iter().map(|cell| has(*cell, WALL)).collect();
    let mut frontier = vec![agent];
    while let Some(cell) = frontier.pop() {
        if [0, height - 1].contains(&(cell / width)) || [0, width - 1].contains(&(cell % width)) {
            return Some(cell);
        }
        let around = [cell - width, cell - 1, cell + 1, cell + width];
        frontier.extend(around.into_iter().filter(|next| !std::mem::replace(&mut closed[*next], true)));
    }
    None
}
