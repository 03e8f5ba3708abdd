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

impl Color {
    /// What stands for it beside an object's symbol, where there are no colours.
    pub(crate) const fn letter(self) -> Option<char> {
        match self {
            Self::Red => Some('r'),
            Self::Green => Some('g'),
            Self::Blue => Some('b'),
            Self::Purple => Some('p'),
            Self::Yellow => Some('y'),
            Self::Grey => Some('e'),
            Self::Plain | Self::Faint | Self::Cyan | Self::Orange => None,
        }
    }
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

/// How a cell is drawn as a picture, on a screen or in an exported image.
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
    /// What it stands on, such as lava under an agent. Only screens show it.
    pub(crate) under: Option<(Shape, Color)>,
}

impl Cell {
    pub const fn new(glyph: Glyph, color: Color) -> Self {
        Self { glyph, color, lit: false, under: None }
    }

    #[must_use]
    pub const fn lit(self, lit: bool) -> Self {
        Self { lit, ..self }
    }

    /// This cell, standing on another.
    #[must_use]
    pub(crate) const fn over(self, below: Self) -> Self {
        match below.glyph.shape {
            Shape::Void | Shape::Floor => self,
            shape => Self { under: Some((shape, below.color)), ..self },
        }
    }

    pub(crate) fn is_wall(self) -> bool {
        self.glyph.shape == Shape::Block && self.color == Color::Grey && self.glyph.unicode[0] == '█'
    }
}
