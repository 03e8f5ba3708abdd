//! Cells, poses and sets of cells on the bot's own map.

use std::ops::{BitAnd, BitOr, Not};

use crate::worlds::minigrid::grid::{Dir, Pos, pos};

/// Room for the agent to imagine a view from just outside the grid, whose size it does not know.
const BORDER: i32 = 7;
/// The largest grid has 25 cells a side.
pub(super) const SIDE: usize = 40;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Cell(u16);

impl Cell {
    pub(super) const COUNT: usize = SIDE * SIDE;

    /// `None` beyond the map.
    #[inline]
    pub(super) fn at(place: Pos) -> Option<Self> {
        let [x, y] = [place.x, place.y].map(|along| (along + BORDER) as usize);
        (x < SIDE && y < SIDE).then(|| Self::new(x, y))
    }

    #[inline]
    pub(super) fn new(x: usize, y: usize) -> Self {
        Self((y * SIDE + x) as u16)
    }

    #[inline]
    pub(super) fn index(self) -> usize {
        self.0.into()
    }

    #[inline]
    pub(super) fn x(self) -> usize {
        self.index() % SIDE
    }

    #[inline]
    pub(super) fn y(self) -> usize {
        self.index() / SIDE
    }

    pub(super) fn offset_from(self, other: Self) -> Pos {
        pos(self.x() as i32 - other.x() as i32, self.y() as i32 - other.y() as i32)
    }

    #[inline]
    pub(super) fn towards(self, dir: Dir) -> Self {
        const STEPS: &[i16; 4] = &[1, SIDE as i16, -1, -(SIDE as i16)];
        Self(self.0.wrapping_add_signed(STEPS[dir as usize]))
    }

    #[inline]
    pub(super) fn neighbours(self) -> [Self; 4] {
        Dir::ALL.map(|dir| self.towards(dir))
    }

    pub(super) fn diagonals(self) -> [Self; 4] {
        Dir::ALL.map(|dir| self.towards(dir).towards(dir.turned(1)))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Pose {
    pub(super) cell: Cell,
    pub(super) dir: Dir,
}

impl Pose {
    #[inline]
    pub(super) fn front(self) -> Cell {
        self.cell.towards(self.dir)
    }

    #[inline]
    pub(super) fn advanced(self) -> Self {
        Self { cell: self.front(), ..self }
    }

    /// The steps to face `cell` on an open floor.
    #[inline]
    pub(super) fn steps_to_face(self, cell: Cell) -> i32 {
        let offset = cell.offset_from(self.cell);
        let (ahead, aside) = (offset.along(self.dir), offset.along(self.dir.turned(1)));
        ahead.abs() + aside.abs() - 1 + if ahead < 0 { 2 } else { i32::from(aside != 0) }
    }

    #[inline]
    pub(super) fn turned(self, quarters: i32) -> Self {
        Self { dir: self.dir.turned(quarters), ..self }
    }
}

/// The places of the bits that are set.
pub(super) fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        lowest
    })
}

/// A set of cells, with a word for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Plane([u64; SIDE]);

impl Plane {
    pub(super) const EMPTY: Self = Self([0; SIDE]);

    pub(super) fn from_rows(row: impl FnMut(usize) -> u64) -> Self {
        Self(std::array::from_fn(row))
    }

    #[inline]
    pub(super) fn row(&self, y: usize) -> u64 {
        self.0[y]
    }

    #[inline]
    pub(super) fn has(&self, cell: Cell) -> bool {
        self.0[cell.y()] >> cell.x() & 1 != 0
    }

    #[inline]
    pub(super) fn set(&mut self, cell: Cell, member: bool) {
        let row = &mut self.0[cell.y()];
        *row = *row & !(1 << cell.x()) | u64::from(member) << cell.x();
    }

    /// Whether it has the cell or a neighbour.
    pub(super) fn touches(&self, cell: Cell) -> bool {
        self.around_row(cell.y()) >> cell.x() & 1 != 0
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::EMPTY
    }

    pub(super) fn cells(self) -> impl Iterator<Item = Cell> {
        (0..SIDE).flat_map(move |y| bits(self.0[y]).map(move |x| Cell::new(x, y)))
    }

    /// With every neighbour of its cells, except in the map's first and last rows.
    pub(super) fn grown(&self) -> Self {
        let mut grown = *self;
        for y in 1..SIDE - 1 {
            grown.0[y] = self.around_row(y);
        }
        grown
    }

    #[inline]
    fn around_row(&self, y: usize) -> u64 {
        self.0[y - 1] | self.0[y + 1] | self.0[y] | self.0[y] << 1 | self.0[y] >> 1
    }

    /// The cells that can be walked to from `start`.
    pub(super) fn joined_to(&self, start: Cell) -> Self {
        let mut reached = Self::EMPTY;
        reached.set(start, true);
        let (mut top, mut bottom) = (start.y(), start.y());
        loop {
            let (rows, mut grew) = ((top - 1).max(1)..(bottom + 2).min(SIDE - 1), false);
            for y in rows.clone().chain(rows.rev()) {
                loop {
                    let new = reached.around_row(y) & self.0[y] & !reached.0[y];
                    if new == 0 {
                        break;
                    }
                    reached.0[y] |= new;
                    (top, bottom, grew) = (top.min(y), bottom.max(y), true);
                }
            }
            if !grew {
                return reached;
            }
        }
    }
}

impl BitAnd for Plane {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::from_rows(|y| self.0[y] & other.0[y])
    }
}

impl BitOr for Plane {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::from_rows(|y| self.0[y] | other.0[y])
    }
}

impl Not for Plane {
    type Output = Self;

    fn not(self) -> Self {
        Self::from_rows(|y| !self.0[y])
    }
}

/// A set of cells kept both by row and by column, so that a view in any direction reads whole words.
#[derive(Clone, Copy, Debug)]
pub(super) struct Weave {
    pub(super) rows: Plane,
    pub(super) columns: Plane,
}

impl Weave {
    pub(super) const EMPTY: Self = Self { rows: Plane::EMPTY, columns: Plane::EMPTY };

    #[inline]
    pub(super) fn set(&mut self, cell: Cell, member: bool) {
        self.rows.set(cell, member);
        self.columns.set(Cell::new(cell.y(), cell.x()), member);
    }
}

/// Some rows and some columns, with a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Lines {
    pub(super) rows: u64,
    pub(super) columns: u64,
}

impl Lines {
    pub(super) const ALL: Self = Self { rows: u64::MAX, columns: u64::MAX };

    pub(super) fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows }
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self { rows: self.rows | other.rows, columns: self.columns | other.columns }
    }

    pub(super) fn intersection(self, other: Self) -> Self {
        Self { rows: self.rows & other.rows, columns: self.columns & other.columns }
    }

    /// The cells of row `y` that lie on any of the lines.
    #[inline]
    pub(super) fn on_either(self, y: usize) -> u64 {
        if self.rows >> y & 1 != 0 { u64::MAX } else { self.columns }
    }

    /// The cells of row `y` where two of the lines cross.
    #[inline]
    pub(super) fn on_both(self, y: usize) -> u64 {
        if self.rows >> y & 1 != 0 { self.columns } else { 0 }
    }
}
