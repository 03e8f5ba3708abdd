//! One cell of a panel: its characters, its colour and its picture.

/// The few colours that every terminal has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Color {
    /// The terminal's own text colour.
    Plain,
    /// Floors and other things that should recede.
    Faint,
    Grey,
    Red,
    Green,
    Blue,
    Purple,
    Yellow,
    Cyan,
    Orange,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Heading {
    Right,
    Down,
    Left,
    Up,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DoorState {
    Open,
    Closed,
    Locked,
}

/// How a cell is drawn in an exported image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// Nothing, not even grid lines: outside the world, or unseen.
    Void,
    Floor,
    /// A floor with a dim wash of the cell's colour.
    Carpet,
    /// The whole cell filled.
    Block,
    Agent,
    Arrow(Heading),
    Ball,
    Dot,
    Ring,
    Box,
    Key,
    Door(DoorState),
    Lava,
    Heart,
    Diamond,
    Cross,
    /// The glyph's first ASCII character.
    Letter,
}

/// Two characters, which make a cell look square in a terminal. Each must be one column wide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Glyph {
    pub unicode: [char; 2],
    pub ascii: [char; 2],
    pub shape: Shape,
}

impl Glyph {
    pub const fn new(unicode: [char; 2], ascii: [char; 2], shape: Shape) -> Self {
        Self { unicode, ascii, shape }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Cell {
    pub glyph: Glyph,
    pub color: Color,
    /// Inside the agent's field of view, in worlds that have one.
    pub lit: bool,
}

impl Cell {
    pub const fn new(glyph: Glyph, color: Color) -> Self {
        Self { glyph, color, lit: false }
    }

    #[must_use]
    pub const fn lit(self, lit: bool) -> Self {
        Self { lit, ..self }
    }
}
