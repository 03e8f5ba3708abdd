//! One moment as sparse-compgen stores it, and the words and goals of its missions.

use anyhow::{Result, bail, ensure};

use crate::worlds::minigrid::{Hue, Kind, Tile};

pub(crate) const SIDE: usize = 8;
pub(crate) const CELLS: usize = SIDE * SIDE;
pub(crate) const TYPES: usize = 11;
pub(crate) const COLOURS: usize = 6;

pub(crate) const WORDS: [&str; 15] = [
    "[act]", "a", "ball", "blue", "box", "door", "go", "green", "grey", "key", "purple", "red", "the", "to",
    "yellow",
];

/// The types, then the colours.
pub(crate) const ATTRIBUTES: [&str; TYPES + COLOURS] = [
    "unseen", "empty", "wall", "floor", "door", "key", "ball", "box", "goal", "lava", "agent", "red",
    "green", "blue", "purple", "yellow", "grey",
];

/// An exact mission: a colour, a type, and `the` or `a`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Goal(u8);

impl Goal {
    pub const COUNT: usize = 36;

    pub(super) fn new(tile: Tile, is_unique: bool) -> Self {
        Self((tile.hue() as u8 * 3 + tile.kind() as u8 - Kind::Key as u8) * 2 + u8::from(is_unique))
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub(super) fn tile(self) -> Tile {
        Tile::new(Kind::ITEMS[self.index() / 2 % 3], Hue::ALL[self.index() / 6])
    }

    pub fn words(self) -> [&'static str; 5] {
        ["go", "to", ["a", "the"][self.index() % 2], self.tile().hue().name(), self.tile().kind().name()]
    }

    /// The words' places in [`WORDS`].
    pub fn tokens(self) -> [u32; 5] {
        self.words().map(|word| WORDS.iter().take_while(|known| **known != word).count() as u32)
    }

    pub fn is_held_out(self) -> bool {
        use Hue::*;
        matches!(
            (self.tile().kind(), self.tile().hue()),
            (Kind::Ball, Red | Purple) | (Kind::Box, Green | Grey) | (Kind::Key, Blue | Yellow)
        )
    }
}

pub(super) fn beside(cell: usize, heading: usize) -> usize {
    cell.wrapping_add_signed([1, SIDE as isize, -1, -(SIDE as isize)][heading])
}

/// Cells count row by row, and a set of them is a bit for each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scene {
    /// Type, colour and state.
    pub cells: [[u8; 3]; CELLS],
    pub heading: u8,
    pub goal: Goal,
}

impl Scene {
    pub fn cells_where(&self, is_meant: impl Fn([u8; 3]) -> bool) -> u64 {
        (0..CELLS).fold(0, |set, cell| set | u64::from(is_meant(self.cells[cell])) << cell)
    }

    pub fn agent(&self) -> usize {
        self.cells_where(|[kind, ..]| kind == Kind::Agent as u8).trailing_zeros() as usize
    }

    pub fn faced(&self) -> usize {
        beside(self.agent(), self.heading.into())
    }

    pub fn objects(&self) -> u64 {
        self.cells_where(|[kind, ..]| (Kind::Key as u8..=Kind::Box as u8).contains(&kind))
    }

    pub fn targets(&self) -> u64 {
        let [kind, hue, _] = self.goal.tile().encode();
        self.cells_where(|cell| cell[..2] == [kind, hue])
    }

    /// For scenes that come from a file.
    pub fn check(&self) -> Result<()> {
        for (cell, code) in self.cells.iter().enumerate() {
            let (x, y) = (cell % SIDE, cell / SIDE);
            let is_edge = [x, y].iter().any(|along| [0, SIDE - 1].contains(along));
            match *code {
                [2, 5, 0] if is_edge => {}
                [1, 0, 0] | [5..=7, 0..6, 0] | [10, 0, 1 | 5..=7] if !is_edge => {}
                _ => bail!("the cell in row {y}, column {x} is {code:?}, which this room cannot hold"),
            }
        }
        let agents = self.cells_where(|[kind, ..]| kind == Kind::Agent as u8).count_ones();
        ensure!(agents == 1, "a frame has {agents} agents");
        ensure!(self.heading < 4, "a heading is {}, not 0 to 3", self.heading);
        Ok(())
    }

    /// As Minigrid encodes a whole grid: column by column, with the heading as the agent's state.
    pub fn minigrid_symbols(&self) -> Vec<u8> {
        let shown = |cell: usize| match self.cells[cell] {
            [kind, hue, _] if kind == Kind::Agent as u8 => [kind, hue, self.heading],
            code => code,
        };
        (0..CELLS).flat_map(|at| shown(at % SIDE * SIDE + at / SIDE)).collect()
    }
}
