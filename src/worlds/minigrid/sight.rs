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
    let lit = entering & clear;
    carried(lit, clear) | carried(lit.reverse_bits(), clear.reverse_bits()).reverse_bits()
}

/// Spreads light towards the high bits: a carry runs through `clear` and stops one bit beyond.
const fn carried(lit: u64, clear: u64) -> u64 {
    lit | (clear.wrapping_add(lit) ^ clear)
}

/// One look from where the agent stands. The agent is in the middle of the last row, facing row 0.
pub(crate) struct Gaze {
    dir: Dir,
    size: usize,
    /// The cell at row 0 and column 0, and the steps to the next row and the next column.
    corner: Pos,
    down: Pos,
    across: Pos,
    visible: [u64; MAX_VIEW_SIZE],
}

impl Gaze {
    #[inline]
    pub(crate) fn new(agent: Pos, dir: Dir, sight: Sight, is_clear: impl Fn(Pos) -> bool) -> Self {
        let size = sight.size;
        let (down, across) = (dir.turned(2).step(), dir.turned(1).step());
        let corner = agent - down * (size as i32 - 1) - across * (size as i32 / 2);
        let mut view = Self { dir, size, corner, down, across, visible: [u64::MAX; MAX_VIEW_SIZE] };
        if !sight.through_walls {
            let mut entering = 1 << (size / 2);
            for row in (0..size).rev() {
                let is_clear = |column| is_clear(view.cell(row, column));
                let clear = (0..size).fold(0, |clear, column| clear | u64::from(is_clear(column)) << column);
                let onward = spread(entering, clear);
                view.visible[row] = entering | onward;
                entering = onward;
                if onward == 0 {
                    view.visible[..row].fill(0);
                    break;
                }
            }
        }
        view
    }

    /// The cell of the world at a place in the view.
    #[inline]
    pub(crate) fn cell(&self, row: usize, column: usize) -> Pos {
        self.corner + self.down * row as i32 + self.across * column as i32
    }

    #[inline]
    pub(crate) fn is_visible(&self, row: usize, column: usize) -> bool {
        self.visible[row] >> column & 1 != 0
    }

    pub(crate) fn is_agent(&self, row: usize, column: usize) -> bool {
        (row, column) == (self.size - 1, self.size / 2)
    }

    /// Whether a cell of the world is visible.
    #[inline]
    pub(crate) fn sees(&self, at: Pos) -> bool {
        let (offset, dir, size) = (at - self.corner, self.dir, self.size as i32);
        let (row, column) = (offset.along(dir.turned(2)), offset.along(dir.turned(1)));
        (0..size).contains(&row)
            && (0..size).contains(&column)
            && self.is_visible(row as usize, column as usize)
    }
}

/// A gaze at a Minigrid world.
pub(crate) struct View<'a> {
    world: &'a World,
    gaze: Gaze,
}

impl std::ops::Deref for View<'_> {
    type Target = Gaze;

    fn deref(&self) -> &Gaze {
        &self.gaze
    }
}

impl<'a> View<'a> {
    pub(crate) fn new(world: &'a World, sight: Sight) -> Self {
        Self {
            world,
            gaze: Gaze::new(world.agent, world.dir, sight, |at| {
                !Kinds::OPAQUE.holds(world.grid.tile_anywhere(at))
            }),
        }
    }

    /// What the observation shows at a place. The agent's own cell shows what it carries.
    #[inline]
    pub(crate) fn tile(&self, row: usize, column: usize) -> Tile {
        if self.is_agent(row, column) {
            self.world.held.tile
        } else {
            self.world.grid.tile_anywhere(self.cell(row, column)).unseen_unless(self.is_visible(row, column))
        }
    }
}
