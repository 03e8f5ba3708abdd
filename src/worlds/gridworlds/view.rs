//! The partial view: a window on the map that moves, and may turn, with the agent.

use anyhow::Result;

use super::board::{Board, Size};
use super::controls::Direction;
use super::settings::{self, MAX_SIDE};
use crate::env::Params;

#[derive(Clone, Copy)]
pub(super) struct View {
    pub(super) size: Size,
    /// The agent's row and column in the view.
    pub(super) anchor: (usize, usize),
}

impl View {
    /// A directed agent is in the middle of the top row and faces down. Any other is in the centre.
    pub(super) fn new(params: &mut Params, map: Size, directed: bool) -> Result<Self> {
        let default = |side: usize| (2 * (side / 4) + 1).min(MAX_SIDE - 1);
        let height =
            settings::odd(params, "view_height", default(map.height), 1, "Rows of the partial view")?;
        let width =
            settings::odd(params, "view_width", default(map.width), 1, "Columns of the partial view")?;
        Ok(Self { size: Size { height, width }, anchor: (if directed { 0 } else { height / 2 }, width / 2) })
    }

    /// The map cell that a cell of the view shows, unless that is off the map.
    /// An agent without a direction counts as facing down, which leaves the view unturned.
    #[inline]
    pub(super) fn source(
        self,
        board: &Board,
        facing: Direction,
    ) -> impl Fn(usize, usize) -> Option<usize> + use<> {
        let Size { height, width } = board.size();
        let agent = board.row_and_column(board.agent);
        let (forward, left) = (facing.vector(), facing.turned_left(1).vector());
        move |row, column| {
            let (ahead, aside) =
                (row as isize - self.anchor.0 as isize, column as isize - self.anchor.1 as isize);
            let row = agent.0.wrapping_add_signed(ahead * forward.0 + aside * left.0);
            let column = agent.1.wrapping_add_signed(ahead * forward.1 + aside * left.1);
            (row < height && column < width).then(|| row * width + column)
        }
    }

    /// Writes the view in the layout of the map.
    pub(super) fn write(self, board: &Board, facing: Direction, out: &mut [u8]) {
        let (source, area) = (self.source(board, facing), self.size.area());
        let layers = out.len() / area;
        out.fill(0);
        for row in 0..self.size.height {
            for column in 0..self.size.width {
                let Some(cell) = source(row, column) else { continue };
                for layer in 0..layers {
                    out[layer * area + row * self.size.width + column] = u8::from(board.has(layer, cell));
                }
            }
        }
    }
}
