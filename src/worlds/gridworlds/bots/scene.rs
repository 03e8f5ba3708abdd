//! What a bot may know: the map, and what the actions do.

use super::super::board::{Board, Size};
use super::super::controls::{Act, Direction, Hand};

/// Where the agent is, and which way it faces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pose {
    pub cell: usize,
    pub facing: Direction,
}

pub(in crate::worlds::gridworlds) struct Scene<'a> {
    board: &'a Board,
    /// By action and direction.
    effects: &'a [[(Act, Direction); 4]],
    /// `None` in a world without directions.
    facing: Option<Direction>,
}

impl<'a> Scene<'a> {
    pub fn new(board: &'a Board, effects: &'a [[(Act, Direction); 4]], facing: Option<Direction>) -> Self {
        Self { board, effects, facing }
    }

    pub(super) fn size(&self) -> Size {
        self.board.size()
    }

    pub(super) fn is_directed(&self) -> bool {
        self.facing.is_some()
    }

    pub(super) fn agent(&self) -> Pose {
        Pose { cell: self.board.agent, facing: self.facing.unwrap_or(Direction::Down) }
    }

    pub(super) fn has(&self, layer: usize, cell: usize) -> bool {
        self.board.has(layer, cell)
    }

    /// The cells of a layer, in rising order.
    pub(super) fn cells(&self, layer: usize) -> impl Iterator<Item = usize> {
        (0..self.size().area()).filter(move |cell| self.has(layer, *cell))
    }

    pub(super) fn neighbours(&self, cell: usize) -> [usize; 4] {
        self.board.neighbours(cell)
    }

    pub(super) fn row_and_column(&self, cell: usize) -> (usize, usize) {
        self.board.row_and_column(cell)
    }

    /// How many rows and how many columns lie between two cells.
    pub(super) fn gap(&self, from: usize, to: usize) -> (usize, usize) {
        let (row, column) = self.row_and_column(from);
        let (other_row, other_column) = self.row_and_column(to);
        (row.abs_diff(other_row), column.abs_diff(other_column))
    }

    pub(super) fn manhattan(&self, from: usize, to: usize) -> usize {
        let (rows, columns) = self.gap(from, to);
        rows + columns
    }

    /// Each action that moves or turns, with where it leads if nothing is in the way.
    pub(super) fn moves(&self, from: Pose) -> impl Iterator<Item = (usize, Pose)> {
        self.effects.iter().enumerate().filter_map(move |(action, effects)| {
            let (act, facing) = effects[from.facing as usize];
            let to = Pose { cell: from.cell.wrapping_add_signed(act.offset), facing };
            act.hand.is_none().then_some((action, to))
        })
    }

    pub(super) fn action_of(&self, hand: Hand) -> Option<usize> {
        self.effects.iter().position(|effects| effects[0].0.hand == Some(hand))
    }

    /// The ways to stand on a cell.
    pub(super) fn poses(&self, cell: usize) -> impl Iterator<Item = Pose> + use<> {
        let facings: &[Direction] = if self.is_directed() { &Direction::ALL } else { &[Direction::Down] };
        facings.iter().map(move |facing| Pose { cell, facing: *facing })
    }
}
