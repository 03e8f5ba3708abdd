//! What the agent can see, for a view of any size.

use super::grid::{Dir, Pos};
use super::tile::{Kinds, Tile};
use super::world::World;

/// A row of the view must fit in the bits of a `u64`.
pub(super) const MAX_VIEW_SIZE: usize = 63;

/// The agent's eyes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sight {
    /// The side of the square in front of the agent. It is odd.
    pub(crate) size: usize,
    pub(crate) through_walls: bool,
}

/// The cells of one row that light reaches, with a bit for each column.
///
/// Light enters at `entering`, runs sideways through the `clear` cells, and touches one cell more at
/// each end. The same columns are where it enters the next row.
pub(super) const fn spread(entering: u64, clear: u64) -> u64 {
    let mut lit = entering & clear;
    loop {
        let touched = lit | lit << 1 | lit >> 1;
        if touched & clear == lit {
            return touched;
        }
        lit = touched & clear;
    }
}

/// One look from where the agent stands. The agent is in the middle of the last row, facing row 0.
pub(crate) struct View<'a> {
    world: &'a World,
    size: usize,
    visible: [u64; MAX_VIEW_SIZE],
}

impl<'a> View<'a> {
    pub(crate) fn new(world: &'a World, sight: Sight) -> Self {
        let size = sight.size;
        let mut view = Self { world, size, visible: [u64::MAX; MAX_VIEW_SIZE] };
        if !sight.through_walls {
            let mut entering = 1 << (size / 2);
            for row in (0..size).rev() {
                let is_clear =
                    |column| !Kinds::OPAQUE.holds(world.grid.tile_anywhere(view.cell(row, column)));
                let clear = (0..size).fold(0, |clear, column| clear | u64::from(is_clear(column)) << column);
                let onward = spread(entering, clear);
                view.visible[row] = entering | onward;
                entering = onward;
            }
        }
        view
    }

    fn right(&self) -> Dir {
        self.world.dir.turned(1)
    }

    /// The cell of the world at a place in the view.
    #[inline]
    pub(crate) fn cell(&self, row: usize, column: usize) -> Pos {
        let (ahead, aside) = ((self.size - 1 - row) as i32, column as i32 - (self.size / 2) as i32);
        self.world.agent + self.world.dir.step() * ahead + self.right().step() * aside
    }

    #[inline]
    pub(crate) fn is_visible(&self, row: usize, column: usize) -> bool {
        self.visible[row] >> column & 1 != 0
    }

    pub(crate) fn is_agent(&self, row: usize, column: usize) -> bool {
        (row, column) == (self.size - 1, self.size / 2)
    }

    /// Whether a cell of the world is visible.
    pub(crate) fn sees(&self, at: Pos) -> bool {
        let (offset, size) = (at - self.world.agent, self.size as i32);
        let (row, column) = (size - 1 - offset.along(self.world.dir), size / 2 + offset.along(self.right()));
        (0..size).contains(&row)
            && (0..size).contains(&column)
            && self.is_visible(row as usize, column as usize)
    }

    /// What the observation shows at a place. The agent's own cell shows what it carries.
    #[inline]
    pub(crate) fn tile(&self, row: usize, column: usize) -> Tile {
        if self.is_agent(row, column) {
            self.world.held.tile
        } else if self.is_visible(row, column) {
            self.world.grid.tile_anywhere(self.cell(row, column))
        } else {
            Tile::UNSEEN
        }
    }
}
