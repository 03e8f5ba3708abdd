//! The things that a tile map can hold, and how each looks.

use super::controls::Direction;
use crate::frame::{Cell, Color, DoorState, Glyph, Shape};

#[derive(Clone, Copy)]
pub(super) struct Layer {
    /// As text frames list it.
    pub(super) name: &'static str,
    /// As the legend explains it.
    pub(super) meaning: &'static str,
    pub(super) look: Cell,
}

const fn narrow(unicode: char, ascii: char, shape: Shape, color: Color) -> Cell {
    Cell::new(Glyph::new([unicode, ' '], [ascii, ' '], shape), color)
}

const fn wide(unicode: char, ascii: [char; 2], shape: Shape, color: Color) -> Cell {
    Cell::new(Glyph::new([unicode; 2], ascii, shape), color)
}

pub(super) const FLOOR: Cell = narrow('⋅', '.', Shape::Floor, Color::Faint);

impl Layer {
    pub(super) const AGENT: Self = Self::new("AGENT", "agent", narrow('☻', '@', Shape::Agent, Color::Yellow));
    pub(super) const WALL: Self = Self::new("WALL", "wall", wide('█', ['#'; 2], Shape::Block, Color::Grey));
    pub(super) const GOAL: Self = Self::new("GOAL", "goal", narrow('♥', 'G', Shape::Heart, Color::Red));
    pub(super) const GEM: Self = Self::new("GEM", "gem", narrow('♦', '*', Shape::Diamond, Color::Cyan));
    pub(super) const TARGET: Self = Self::new("TARGET", "target", narrow('✖', 'x', Shape::Cross, Color::Red));
    pub(super) const KEY: Self = Self::new("KEY", "key", narrow('⚷', 'k', Shape::Key, Color::Orange));
    pub(super) const DOOR: Self =
        Self::new("DOOR", "door", wide('▒', ['+'; 2], Shape::Door(DoorState::Locked), Color::Orange));
    pub(super) const BOX: Self = Self::new("BOX", "box", wide('▒', ['[', ']'], Shape::Box, Color::Orange));
    pub(super) const OBSTACLE: Self =
        Self::new("OBSTACLE", "obstacle", narrow('⊗', '%', Shape::Ball, Color::Purple));
    pub(super) const BODY: Self = Self::new("BODY", "body", narrow('∘', 'o', Shape::Dot, Color::Green));
    pub(super) const HOLE: Self = Self::new("HOLE", "hole", narrow('○', 'O', Shape::Ring, Color::Blue));

    /// One for each digit.
    pub(super) const NUMBERED_AGENTS: [Self; 9] = [
        Self::numbered("AGENT1", "agent 1", '1'),
        Self::numbered("AGENT2", "agent 2", '2'),
        Self::numbered("AGENT3", "agent 3", '3'),
        Self::numbered("AGENT4", "agent 4", '4'),
        Self::numbered("AGENT5", "agent 5", '5'),
        Self::numbered("AGENT6", "agent 6", '6'),
        Self::numbered("AGENT7", "agent 7", '7'),
        Self::numbered("AGENT8", "agent 8", '8'),
        Self::numbered("AGENT9", "agent 9", '9'),
    ];

    const fn new(name: &'static str, meaning: &'static str, look: Cell) -> Self {
        Self { name, meaning, look }
    }

    const fn numbered(name: &'static str, meaning: &'static str, digit: char) -> Self {
        Self::new(name, meaning, narrow(digit, digit, Shape::Letter, Color::Blue))
    }

    /// The same look for something else.
    pub(super) const fn called(self, name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, meaning, self.look)
    }
}

/// An agent that faces some way.
pub(super) fn arrow(facing: Direction) -> Cell {
    let (unicode, ascii) = [('→', '>'), ('↑', '^'), ('←', '<'), ('↓', 'v')][facing as usize];
    narrow(unicode, ascii, Shape::Arrow(facing.heading()), Layer::AGENT.look.color)
}

/// The cell that a character of a GridWorlds.jl map stands for. Doors share the character of boxes.
pub(crate) fn cell_of_glyph(glyph: char) -> Option<Cell> {
    let things = [
        Layer::WALL,
        Layer::AGENT,
        Layer::GOAL,
        Layer::GEM,
        Layer::TARGET,
        Layer::KEY,
        Layer::BOX,
        Layer::OBSTACLE,
        Layer::BODY,
        Layer::HOLE,
    ];
    let looks = things.iter().chain(&Layer::NUMBERED_AGENTS).map(|layer| layer.look);
    [FLOOR]
        .into_iter()
        .chain(looks)
        .chain(Direction::ALL.map(arrow))
        .find(|cell| cell.glyph.unicode[0] == glyph)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_character_of_every_map_has_a_cell() {
        for entry in super::super::entries() {
            for cell in
                entry.default_setup().unwrap().env.frame().panels.iter().flat_map(|panel| &panel.cells)
            {
                let found = cell_of_glyph(cell.glyph.unicode[0]).map(|found| found.glyph.unicode);
                assert_eq!(found, Some(cell.glyph.unicode), "{}", entry.id());
            }
        }
        assert_eq!(cell_of_glyph('♥').unwrap().color, Color::Red);
        assert_eq!(cell_of_glyph('r'), None);
    }
}
