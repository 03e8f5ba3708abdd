//! Reads Boxoban files and the usual Sokoban text format.
//!
//! A level is a run of rows. Any other line is a title or a comment, unless it looks like a row with a
//! mistake in it. A level that lost a row that way would be open or lack its agent, so none is misread.

use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};

use super::super::prelude::*;
use super::{BOX, TARGET};
use crate::text;

const MAX_FILE_BYTES: u64 = 256 << 20;
/// Of all levels together, once their rows are padded to one length.
const MAX_CELLS: usize = 256 << 20;
const FLOORS: [char; 3] = [' ', '-', '_'];

pub(super) struct Level {
    pub(super) size: Size,
    pub(super) boxes: usize,
    /// How many boxes start off a target.
    pub(super) boxes_left: usize,
    /// Row by row, with a bit for each layer.
    cells: Vec<u8>,
    agent: usize,
}

/// A row of a level, with its line number.
type Row<'a> = (usize, &'a str);

pub(super) fn load(path: &Path) -> Result<Vec<Level>> {
    parse(&text::read_file(path, MAX_FILE_BYTES)?).with_context(|| path.display().to_string())
}

fn parse(text: &str) -> Result<Vec<Level>> {
    let (mut levels, mut rows, mut cells_left) = (Vec::new(), Vec::new(), MAX_CELLS);
    for (number, line) in (1..).zip(text.lines().chain([""])) {
        // Files that were joined end to end keep their byte-order marks.
        let line = line.trim_start_matches('\u{FEFF}').trim_end();
        if is_row(line).with_context(|| format!("line {number}"))? {
            ensure!(rows.len() < MAX_SIDE, "line {number}: a level has at most {MAX_SIDE} rows");
            rows.push((number, line));
        } else if let Some((first, _)) = rows.first() {
            let place = || format!("level {} (lines {first} to {})", levels.len() + 1, number - 1);
            let level = Level::new(&rows, cells_left).with_context(place)?;
            cells_left -= level.cells.len();
            levels.push(level);
            rows.clear();
        }
    }
    ensure!(
        !levels.is_empty(),
        "it holds no level; rows are written with `#`, `@`, `+`, `$`, `*`, `.` and spaces"
    );
    Ok(levels)
}

/// The layers that a character stands for, as bits.
fn layers_of(character: char) -> Option<u8> {
    match character {
        '#' => Some(1 << WALL),
        '@' => Some(1 << AGENT),
        '+' => Some(1 << AGENT | 1 << TARGET),
        '$' => Some(1 << BOX),
        '*' => Some(1 << BOX | 1 << TARGET),
        '.' => Some(1 << TARGET),
        _ => FLOORS.contains(&character).then_some(0),
    }
}

fn is_row(line: &str) -> Result<bool> {
    let Some((column, stray)) = (1..).zip(line.chars()).find(|(_, c)| layers_of(*c).is_none()) else {
        return Ok(line.contains('#'));
    };
    let bare = line.trim_start();
    let is_labelled = bare.split_once(':').is_some_and(|(label, _)| !label.contains('#'));
    if bare.starts_with(';') || is_labelled {
        return Ok(false);
    }
    let counts_walls = bare.as_bytes().windows(2).any(|pair| pair[0].is_ascii_digit() && pair[1] == b'#');
    let run_length_only = bare.chars().all(|c| layers_of(c).is_some() || "0123456789|()".contains(c));
    ensure!(!(counts_walls && run_length_only), "run-length rows are not supported; write each cell out");
    ensure!(
        !(bare.contains("##") || bare.starts_with('#') && bare.ends_with('#')),
        "{stray:?} in column {column} is not a Sokoban cell; if the line is a comment, start it with `;`"
    );
    Ok(false)
}

impl Level {
    fn new(rows: &[Row<'_>], cells_left: usize) -> Result<Self> {
        let indents = rows.iter().map(|(_, row)| row.len() - row.trim_start_matches(FLOORS).len());
        let indent = indents.min().unwrap_or(0);
        let rows = || rows.iter().map(|(number, row)| (*number, row[indent..].trim_end_matches(FLOORS)));
        let size = Size { height: rows().len(), width: rows().map(|(_, row)| row.len()).max().unwrap_or(0) };
        ensure!(size.width <= MAX_SIDE, "it has {} columns; the limit is {MAX_SIDE}", size.width);
        ensure!(size.area() <= cells_left, "the levels so far have more than {MAX_CELLS} cells, the limit");

        let mut cells = vec![0; size.area()];
        for (cells, (_, row)) in cells.chunks_mut(size.width).zip(rows()) {
            for (cell, layers) in cells.iter_mut().zip(row.chars().filter_map(layers_of)) {
                *cell = layers;
            }
        }
        let with = |layer: usize| (0..).zip(&cells).filter(move |(_, cell)| **cell >> layer & 1 == 1);
        let agent = with(AGENT)
            .next()
            .map(|(index, _)| index)
            .ok_or_else(|| anyhow!("it has no agent (`@` or `+`)"))?;
        let (agents, boxes, targets) = (with(AGENT).count(), with(BOX).count(), with(TARGET).count());
        let boxes_left = cells.iter().filter(|cell| **cell == 1 << BOX).count();
        ensure!(agents == 1, "it has {agents} agents; levels need a blank line or a title between them");
        let level = Self { size, boxes, boxes_left, cells, agent };
        if let Some((line, _)) = level.leak().and_then(|cell| rows().nth(cell / size.width)) {
            bail!("its walls do not enclose the agent, which can walk out on line {line}");
        }
        ensure!(boxes > 0, "it has no box (`$` or `*`)");
        ensure!(boxes == targets, "it has {boxes} box(es) and {targets} target(s)");
        Ok(level)
    }

    /// A cell on the edge that no wall keeps the agent from.
    fn leak(&self) -> Option<usize> {
        let Size { height, width } = self.size;
        let mut closed: Vec<bool> = self.cells.iter().map(|cell| *cell == 1 << WALL).collect();
        let mut frontier = vec![self.agent];
        while let Some(cell) = frontier.pop() {
            if [0, height - 1].contains(&(cell / width)) || [0, width - 1].contains(&(cell % width)) {
                return Some(cell);
            }
            let around = [cell - width, cell - 1, cell + 1, cell + width];
            frontier.extend(around.into_iter().filter(|next| !std::mem::replace(&mut closed[*next], true)));
        }
        None
    }

    /// Puts the level in the middle of a board that may be larger.
    pub(super) fn draw(&self, board: &mut Board) {
        let (top, left) =
            ((board.size().height - self.size.height) / 2, (board.size().width - self.size.width) / 2);
        for (row, cells) in (top..).zip(self.cells.chunks(self.size.width)) {
            for (cell, layers) in (board.cell(row, left)..).zip(cells) {
                for layer in [AGENT, WALL, BOX, TARGET] {
                    board.set(layer, cell, layers >> layer & 1 == 1);
                }
            }
        }
        board.agent = board.cell(top + self.agent / self.size.width, left + self.agent % self.size.width);
    }
}
