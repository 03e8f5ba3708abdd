//! Positions, directions and the grid of cells.

use std::ops::{Add, Mul, Sub};

use super::tile::Tile;

/// A cell, or a step between cells. `x` grows to the right and `y` downwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pos {
    pub x: i32,
    pub y: i32,
}

pub(crate) const fn pos(x: i32, y: i32) -> Pos {
    Pos { x, y }
}

impl Pos {
    /// Steps between two cells, without diagonals.
    pub(crate) fn distance(self, other: Self) -> i32 {
        (self.x - other.x).abs() + (self.y - other.y).abs()
    }

    /// Whether two cells are the same or meet at a side or a corner.
    pub(crate) fn touches(self, other: Self) -> bool {
        (self.x - other.x).abs() <= 1 && (self.y - other.y).abs() <= 1
    }

    /// How far this step goes in a direction.
    pub(crate) fn along(self, dir: Dir) -> i32 {
        self.x * dir.step().x + self.y * dir.step().y
    }

    pub(crate) fn neighbours(self) -> [Self; 4] {
        Dir::ALL.map(|dir| self + dir.step())
    }
}

impl Add for Pos {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        pos(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Pos {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        pos(self.x - other.x, self.y - other.y)
    }
}

impl Mul<i32> for Pos {
    type Output = Self;

    #[inline]
    fn mul(self, factor: i32) -> Self {
        pos(self.x * factor, self.y * factor)
    }
}

/// Numbered as in observations: clockwise from east.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dir {
    #[default]
    East,
    South,
    West,
    North,
}

impl Dir {
    pub const ALL: [Self; 4] = [Self::East, Self::South, Self::West, Self::North];

    #[inline]
    pub const fn step(self) -> Pos {
        const STEPS: &[Pos; 4] = &[pos(1, 0), pos(0, 1), pos(-1, 0), pos(0, -1)];
        STEPS[self as usize]
    }

    /// After so many quarter turns to the right.
    #[inline]
    pub const fn turned(self, quarters: i32) -> Self {
        match (self as i32 + quarters) & 3 {
            0 => Self::East,
            1 => Self::South,
            2 => Self::West,
            _ => Self::North,
        }
    }
}

/// A rectangle of cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rect {
    pub(crate) corner: Pos,
    pub(crate) size: Pos,
}

pub(crate) const fn rect(x: i32, y: i32, width: i32, height: i32) -> Rect {
    Rect { corner: pos(x, y), size: pos(width, height) }
}

impl Rect {
    /// One past the last column and row.
    #[inline]
    pub(crate) fn end(self) -> Pos {
        self.corner + self.size
    }

    #[inline]
    pub(crate) fn contains(self, at: Pos) -> bool {
        (self.corner.x..self.end().x).contains(&at.x) && (self.corner.y..self.end().y).contains(&at.y)
    }

    /// Without its outermost cells.
    pub(crate) fn interior(self) -> Self {
        Self { corner: self.corner + pos(1, 1), size: self.size - pos(2, 2) }
    }

    /// Row by row.
    pub(crate) fn cells(self) -> impl Iterator<Item = Pos> {
        (self.corner.y..self.end().y).flat_map(move |y| (self.corner.x..self.end().x).map(move |x| pos(x, y)))
    }
}

/// All that a cell or the agent's hands hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Thing {
    pub(crate) tile: Tile,
    /// Tells look-alikes apart. It is 0 for whatever no task can name.
    pub(crate) id: u8,
    /// What a box leaves behind when it is opened.
    pub(crate) contents: Tile,
}

impl Thing {
    pub(crate) const NOTHING: Self = Self::plain(Tile::EMPTY);

    pub(crate) const fn plain(tile: Tile) -> Self {
        Self { tile, id: 0, contents: Tile::EMPTY }
    }
}

/// How many cells of wall surround the grid, so that the usual view never leaves the storage.
pub(super) const MARGIN: i32 = 6;

/// The cells. Tiles lie apart from the rest, so that a view reads as few bytes as can be.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    size: Pos,
    tiles: Box<[Tile]>,
    ids_and_contents: Box<[(u8, Tile)]>,
}

impl Grid {
    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.tiles) + size_of_val(&*self.ids_and_contents)
    }

    /// Empty cells with no wall among them.
    pub(crate) fn open(width: i32, height: i32) -> Self {
        // One row's right margin is the next row's left margin.
        let cells = ((width + MARGIN) * (height + 2 * MARGIN + 1)) as usize;
        let mut grid = Self {
            size: pos(width, height),
            tiles: vec![Tile::WALL; cells].into(),
            ids_and_contents: vec![(0, Tile::EMPTY); cells].into(),
        };
        grid.fill(grid.area(), Tile::EMPTY);
        grid
    }

    /// One room that fills the grid.
    pub(crate) fn walled(width: i32, height: i32) -> Self {
        let mut grid = Self::open(width, height);
        grid.enclose(grid.area());
        grid
    }

    /// Becomes like `other`, which has the same size.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.tiles.copy_from_slice(&other.tiles);
        self.ids_and_contents.copy_from_slice(&other.ids_and_contents);
    }

    #[inline]
    pub(crate) fn area(&self) -> Rect {
        Rect { corner: pos(0, 0), size: self.size }
    }

    #[inline]
    pub(super) fn stride(&self) -> usize {
        // Knowing that it is small lets the compiler drop bounds checks.
        usize::from((self.size.x + MARGIN) as u16)
    }

    #[inline]
    fn index(&self, at: Pos) -> usize {
        (at.y + MARGIN) as usize * self.stride() + (at.x + MARGIN) as usize
    }

    /// The stored tiles from `at` onwards, in rows of [`Grid::stride`].
    #[inline]
    pub(super) fn tiles_from(&self, at: Pos) -> &[Tile] {
        &self.tiles[self.index(at)..]
    }

    /// The tile of a cell in the grid or its margin.
    #[inline]
    pub(crate) fn tile(&self, at: Pos) -> Tile {
        self.tiles[self.index(at)]
    }

    /// The tile of any cell: beyond the grid all is wall.
    #[inline]
    pub(crate) fn tile_anywhere(&self, at: Pos) -> Tile {
        self.tile(pos(at.x.max(-1).min(self.size.x), at.y.max(-1).min(self.size.y)))
    }

    #[inline]
    pub(crate) fn id(&self, at: Pos) -> u8 {
        self.ids_and_contents[self.index(at)].0
    }

    #[inline]
    pub(crate) fn thing(&self, at: Pos) -> Thing {
        let (id, contents) = self.ids_and_contents[self.index(at)];
        Thing { tile: self.tile(at), id, contents }
    }

    #[inline]
    pub(crate) fn set_thing(&mut self, at: Pos, thing: Thing) {
        let index = self.index(at);
        self.tiles[index] = thing.tile;
        self.ids_and_contents[index] = (thing.id, thing.contents);
    }

    /// Changes how a cell looks. An object there stays the same object.
    #[inline]
    pub(crate) fn set_tile(&mut self, at: Pos, tile: Tile) {
        self.tiles[self.index(at)] = tile;
    }

    pub(crate) fn fill(&mut self, area: Rect, tile: Tile) {
        area.cells().for_each(|at| self.set_tile(at, tile));
    }

    /// Walls the outermost cells of `area`.
    pub(crate) fn enclose(&mut self, area: Rect) {
        let (Pos { x, y }, Pos { x: width, y: height }) = (area.corner, area.size);
        self.fill(rect(x, y, width, 1), Tile::WALL);
        self.fill(rect(x, y + height - 1, width, 1), Tile::WALL);
        self.fill(rect(x, y, 1, height), Tile::WALL);
        self.fill(rect(x + width - 1, y, 1, height), Tile::WALL);
    }
}
