//! The tile map, the agent's place on it, and the generator that fills it.

use std::ops::Range;

use crate::env::Rng;

/// The first layer of every game with one agent.
pub(super) const AGENT: usize = 0;
/// The second layer of every game with one agent and walls.
pub(super) const WALL: usize = 1;

/// Rows and columns, counting walls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
pub(super) struct Size {
    pub(super) height: usize,
    pub(super) width: usize,
}

impl Size {
    pub(super) fn area(self) -> usize {
        self.height * self.width
    }

    /// How many cells lie inside the border.
    pub(super) fn interior(self) -> usize {
        (self.height - 2) * (self.width - 2)
    }
}

/// A cell is named by its index, `row * width + column`, and a move by the offset between two cells.
#[derive(Clone)]
pub(super) struct Board {
    size: Size,
    area: usize,
    /// Indexed by layer, row and column, which is also the form of the observation.
    flags: Vec<u8>,
    /// The cell of the agent that acts next.
    pub(super) agent: usize,
    pub(super) rng: Rng,
}

impl Board {
    pub(super) fn new(size: Size, layers: usize) -> Self {
        Self { size, area: size.area(), flags: vec![0; layers * size.area()], agent: 0, rng: Rng::new(0) }
    }

    pub(super) fn size(&self) -> Size {
        self.size
    }

    pub(super) fn flags(&self) -> &[u8] {
        &self.flags
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> usize {
        row * self.size.width + column
    }

    pub(super) fn row_and_column(&self, cell: usize) -> (usize, usize) {
        (cell / self.size.width, cell % self.size.width)
    }

    /// The four cells around one that is not on the edge.
    pub(super) fn neighbours(&self, cell: usize) -> [usize; 4] {
        [cell - self.size.width, cell - 1, cell + 1, cell + self.size.width]
    }

    #[inline]
    pub(super) fn has(&self, layer: usize, cell: usize) -> bool {
        self.flags[layer * self.area + cell] != 0
    }

    /// The layer that a cell shows.
    pub(super) fn first_layer(&self, cell: usize) -> Option<usize> {
        self.flags[cell..].iter().step_by(self.area).position(|flag| *flag != 0)
    }

    #[inline]
    pub(super) fn set(&mut self, layer: usize, cell: usize, present: bool) {
        self.flags[layer * self.area + cell] = u8::from(present);
    }

    /// Clears a flag and says whether it was set.
    #[inline]
    pub(super) fn take(&mut self, layer: usize, cell: usize) -> bool {
        std::mem::take(&mut self.flags[layer * self.area + cell]) != 0
    }

    #[inline]
    pub(super) fn shift(&mut self, layer: usize, from: usize, to: usize) {
        self.set(layer, from, false);
        self.set(layer, to, true);
    }

    pub(super) fn clear(&mut self) {
        self.flags.fill(0);
    }

    pub(super) fn fill(&mut self, layer: usize, present: bool) {
        self.flags[layer * self.area..][..self.area].fill(u8::from(present));
    }

    /// Sets a layer throughout a rectangle.
    #[inline]
    pub(super) fn paint(&mut self, layer: usize, rows: Range<usize>, columns: Range<usize>) {
        for row in rows {
            let start = layer * self.area + self.cell(row, 0);
            self.flags[start..][columns.clone()].fill(1);
        }
    }

    /// Sets a layer around the edge of a rectangle.
    pub(super) fn outline(&mut self, layer: usize, rows: Range<usize>, columns: Range<usize>) {
        for row in [rows.start, rows.end - 1] {
            self.paint(layer, row..row + 1, columns.clone());
        }
        for row in rows {
            self.set(layer, self.cell(row, columns.start), true);
            self.set(layer, self.cell(row, columns.end - 1), true);
        }
    }

    pub(super) fn add_border(&mut self, layer: usize) {
        self.outline(layer, 0..self.size.height, 0..self.size.width);
    }

    /// Sets a layer on a uniform empty cell inside the border, and returns the cell.
    pub(super) fn place(&mut self, layer: usize) -> usize {
        self.place_within(layer, 1..self.size.height - 1, 1..self.size.width - 1)
    }

    /// As [`Board::place`], within a rectangle. Games check their parameters so that there is room.
    pub(super) fn place_within(&mut self, layer: usize, rows: Range<usize>, columns: Range<usize>) -> usize {
        let cell = self.empty_cell(rows, columns).expect("the parameters leave an empty cell");
        self.set(layer, cell, true);
        cell
    }

    fn empty_cell(&mut self, rows: Range<usize>, columns: Range<usize>) -> Option<usize> {
        // So many draws miss two empty cells once in 10^27 times, and a scan is fair to a lone one.
        for _ in 0..32 * rows.len() * columns.len() {
            let row = rows.start + self.rng.below(rows.len());
            let column = columns.start + self.rng.below(columns.len());
            if self.is_empty(self.cell(row, column)) {
                return Some(self.cell(row, column));
            }
        }
        let cells = rows.flat_map(|row| self.cell(row, columns.start)..self.cell(row, columns.end));
        cells.into_iter().find(|cell| self.is_empty(*cell))
    }

    #[inline]
    fn is_empty(&self, cell: usize) -> bool {
        let (mut index, mut any) = (cell, 0);
        while let Some(flag) = self.flags.get(index) {
            any |= flag;
            index += self.area;
        }
        any == 0
    }

    #[inline]
    pub(super) fn agent_on(&self, layer: usize) -> bool {
        self.has(layer, self.agent)
    }

    /// The cell that a move leads to.
    #[inline]
    pub(super) fn ahead(&self, offset: isize) -> usize {
        self.agent.wrapping_add_signed(offset)
    }

    #[inline]
    pub(super) fn put_agent(&mut self, cell: usize) {
        self.shift(AGENT, self.agent, cell);
        self.agent = cell;
    }

    /// Moves the agent unless a wall is in the way.
    #[inline]
    pub(super) fn walk(&mut self, offset: isize) {
        let ahead = self.ahead(offset);
        // An exploring agent bumps into walls at random, which a branch would mispredict.
        self.put_agent(std::hint::select_unpredictable(self.has(WALL, ahead), self.agent, ahead));
    }
}
