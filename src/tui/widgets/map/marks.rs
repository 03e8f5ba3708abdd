//! What can be laid over a map to explain an episode.

use crate::frame::Panel;

/// A line from one place to another, and whether it is recent.
type Move = ([(f64, f64); 2], bool);

/// Every part may be empty.
#[derive(Clone, Debug, Default)]
pub(in crate::tui) struct Marks {
    /// Where the agent has been, in order, as `x` and `y` in cells from the map's top left corner.
    pub path: Vec<(f64, f64)>,
    /// For each cell, whether it has not been in view.
    pub unseen: Vec<bool>,
    /// For each cell, how many steps were spent there.
    pub visits: Vec<u32>,
}

/// Longer moves are jumps, as at the start of a trial, and leave no line.
const LONGEST_MOVE: f64 = 1.5;
/// So many cells at the end of a path are bright, or a long one would be an even mesh.
const RECENT_LENGTH: f64 = 10.0;

impl Marks {
    /// The moves that leave a line, the latest first.
    pub(super) fn moves(&self) -> impl Iterator<Item = Move> {
        let pairs = self.path.windows(2).rev().map(|pair| [pair[0], pair[1]]);
        let lines = pairs.filter(|[from, to]| from != to && length([*from, *to]) <= LONGEST_MOVE);
        lines.scan(0.0, |later, line| {
            let is_recent = *later < RECENT_LENGTH;
            *later += length(line);
            Some((line, is_recent))
        })
    }
}

pub(super) fn length([from, to]: [(f64, f64); 2]) -> f64 {
    (to.0 - from.0).hypot(to.1 - from.1)
}

/// The sides by which the path leaves a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Exits {
    pub up: bool,
    pub down: bool,
    pub left: bool,
    pub right: bool,
    /// If so, the earlier ways through the cell are left out.
    pub is_recent: bool,
}

impl Exits {
    /// For each cell of a map, or empty if there is no move.
    pub fn along(moves: impl Iterator<Item = Move>, panel: &Panel) -> Vec<Self> {
        let mut exits = Vec::new();
        for ([from, to], is_recent) in moves {
            exits.resize(panel.cells.len(), Self::default());
            for (here, there) in [(from, to), (to, from)] {
                let Some(cell) = exits.get_mut(here.1 as usize * panel.width + here.0 as usize) else {
                    continue;
                };
                if cell.is_recent && !is_recent {
                    continue;
                }
                cell.is_recent = is_recent;
                cell.up |= there.1.floor() < here.1.floor();
                cell.down |= there.1.floor() > here.1.floor();
                cell.left |= there.0.floor() < here.0.floor();
                cell.right |= there.0.floor() > here.0.floor();
            }
        }
        exits
    }

    /// The sides at which each cell of a panel's chain joins the next.
    pub fn of_chain(panel: &Panel) -> Vec<Self> {
        let place = |(row, column): (usize, usize)| (column as f64, row as f64);
        Self::along(panel.chain.windows(2).map(|pair| ([place(pair[0]), place(pair[1])], true)), panel)
    }

    /// Whether a point is on a broad line from the cell's middle to its exits. Both axes run from 0 to 1.
    pub fn covers(self, x: f64, y: f64) -> bool {
        const MIDDLE: std::ops::Range<f64> = 0.24..0.76;
        match (MIDDLE.contains(&x), MIDDLE.contains(&y)) {
            (true, true) => self.symbol().is_some(),
            (true, false) if y < 0.5 => self.up,
            (true, false) => self.down,
            (false, true) if x < 0.5 => self.left,
            (false, true) => self.right,
            (false, false) => false,
        }
    }

    /// The line through the cell, if the path comes here.
    pub fn symbol(self) -> Option<char> {
        const LINES: [char; 16] =
            [' ', '│', '│', '│', '─', '┘', '┐', '┤', '─', '└', '┌', '├', '─', '┴', '┬', '┼'];
        let sides = [self.up, self.down, self.left, self.right];
        let bits: usize = (0..4).filter(|place| sides[*place]).map(|place| 1 << place).sum();
        (bits != 0).then_some(LINES[bits])
    }
}
