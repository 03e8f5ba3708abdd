//! The levels of a file or a folder, packed so that millions fit.

use anyhow::{bail, ensure};

use super::super::prelude::*;
use super::level::{Outline, count, has};
use super::{BOX, TARGET};
use crate::memory;

/// Of all levels together, once their rows are padded to one length.
const MAX_CELLS: usize = 256 << 20;
/// Levels are kept in blocks of so many cells, since one vector would need twice its memory to grow.
const BLOCK_CELLS: usize = 4 << 20;
/// What must be free before another block is begun.
const MARGIN_BYTES: usize = 128 << 20;
const MAX_NAMED_FAULTS: usize = 5;

struct Level {
    /// Its place among all levels, faulty ones too, counting from 1.
    number: u32,
    first_cell: u32,
    height: u16,
    width: u16,
}

#[derive(Default)]
struct Block {
    /// How many levels the blocks before it hold.
    first_index: usize,
    levels: Vec<Level>,
    /// Level by level and row by row, with a bit for each layer.
    cells: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Collection {
    blocks: Vec<Block>,
    /// The least that holds each level.
    pub size: Size,
    pub most_boxes: usize,
}

impl Collection {
    pub fn len(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.first_index + block.levels.len())
    }

    fn level(&self, index: usize) -> (&Block, &Level) {
        let block = &self.blocks[self.blocks.partition_point(|block| block.first_index <= index) - 1];
        (block, &block.levels[index - block.first_index])
    }

    pub fn number(&self, index: usize) -> u64 {
        self.level(index).1.number.into()
    }

    /// Puts a level in the middle of a board that may be larger. Gives how many boxes are off a target.
    pub fn draw(&self, index: usize, board: &mut Board) -> usize {
        let (block, level) = self.level(index);
        let height = usize::from(level.height);
        let width = usize::from(level.width);
        let cells = &block.cells[level.first_cell as usize..][..height * width];
        let top = (board.size().height - height) / 2;
        let left = (board.size().width - width) / 2;
        for (row, cells) in (top..).zip(cells.chunks(width)) {
            for (place, cell) in (board.cell(row, left)..).zip(cells) {
                for layer in [AGENT, WALL, BOX, TARGET] {
                    board.set(layer, place, has(*cell, layer));
                }
                if has(*cell, AGENT) {
                    board.agent = place;
                }
            }
        }
        cells.iter().filter(|cell| **cell == 1 << BOX).count()
    }

    fn push(&mut self, number: usize, size: Size, cells: &[u8]) -> Result<()> {
        if self.blocks.last().is_none_or(|block| block.cells.len() + cells.len() > BLOCK_CELLS) {
            self.begin_block()?;
        }
        if let Some(block) = self.blocks.last_mut() {
            block.levels.push(Level {
                number: number as u32,
                first_cell: block.cells.len() as u32,
                height: size.height as u16,
                width: size.width as u16,
            });
            block.cells.extend_from_slice(cells);
        }
        self.size.height = self.size.height.max(size.height);
        self.size.width = self.size.width.max(size.width);
        self.most_boxes = self.most_boxes.max(count(cells, BOX));
        Ok(())
    }

    fn begin_block(&mut self) -> Result<()> {
        let first_index = self.len();
        if let Some(full) = self.blocks.last_mut() {
            full.levels.shrink_to_fit();
            full.cells.shrink_to_fit();
            let what = format!("after {first_index} levels, the next ones");
            memory::is_available(&what, MARGIN_BYTES, "use fewer levels, or choose one with `level`")?;
        }
        self.blocks.push(Block { first_index, ..Block::default() });
        Ok(())
    }
}

/// Numbers the levels as they are read, and keeps those that are wanted.
#[derive(Default)]
pub(super) struct Collector {
    collection: Collection,
    /// The only level to keep.
    chosen: Option<u64>,
    /// The file that is being read.
    pub file: String,
    /// How many levels there have been, faulty ones too.
    pub found: usize,
    faulty: usize,
    /// The first few.
    faults: Vec<String>,
    cells_read: usize,
}

impl Collector {
    pub fn new(chosen: Option<u64>) -> Self {
        Self { chosen, ..Self::default() }
    }

    /// Counts cells towards the limit, since a short text can stand for very many.
    pub fn count_cells(&mut self, cells: usize) -> Result<()> {
        self.cells_read = self.cells_read.saturating_add(cells);
        ensure!(
            self.cells_read <= MAX_CELLS,
            "the levels so far have more than {MAX_CELLS} cells, the limit"
        );
        Ok(())
    }

    /// Adds the rows as the next level if they make a playable one, and otherwise says why they do not.
    pub fn try_add(&mut self, outline: &Outline<'_>) -> Result<Option<String>> {
        self.count_cells(outline.size.area().min(MAX_SIDE * MAX_SIDE))?;
        let cells = match outline.check() {
            Ok(cells) => cells,
            Err(cause) => return Ok(Some(cause)),
        };
        self.found += 1;
        if self.chosen.is_none_or(|chosen| chosen == self.found as u64) {
            self.collection.push(self.found, outline.size, &cells)?;
        }
        Ok(None)
    }

    /// A faulty level keeps its number, so that the others keep the numbers that their author gave them.
    pub fn add_faulty(&mut self, outline: &Outline<'_>, cause: &str) -> Result<()> {
        self.found += 1;
        self.faulty += 1;
        let fault = || format!("level {} ({}): {cause}", self.found, outline.lines());
        if self.chosen == Some(self.found as u64) {
            bail!(fault());
        }
        if self.faults.len() < MAX_NAMED_FAULTS {
            self.faults.push(format!("{}: {}", self.file, fault()));
        }
        Ok(())
    }

    /// The playable levels, and warnings of the others. `name` is that of the file or folder.
    pub fn finish(self, name: &str) -> Result<(Collection, Vec<String>)> {
        ensure!(
            self.found > 0,
            "{name}: it holds no level; rows are written with `#`, `@`, `+`, `$`, `*`, `.` and spaces"
        );
        ensure!(self.faulty < self.found, "{}; no level can be played", self.faults[0]);
        if let Some(number) = self.chosen
            && number > self.found as u64
        {
            return Err(usage!("`level={number}`: {name} has {} level(s)", self.found));
        }
        let mut warnings = Vec::from_iter(self.faults.iter().map(|fault| format!("{fault}; it is left out")));
        if self.faulty > self.faults.len() {
            warnings.push(format!("{name}: in all, {} of {} levels are left out", self.faulty, self.found));
        }
        Ok((self.collection, warnings))
    }
}
