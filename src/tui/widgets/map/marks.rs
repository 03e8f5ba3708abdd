//! What can be laid over a map to explain an episode.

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
    /// The moves that leave a line, the latest first, and whether each is recent.
    pub(super) fn moves(&self) -> impl Iterator<Item = ([(f64, f64); 2], bool)> {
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
    /// For each cell of a map.
    pub fn along(marks: &Marks, width: usize, cells: usize) -> Vec<Self> {
        let mut exits = vec![Self::default(); if marks.path.is_empty() { 0 } else { cells }];
        for ([from, to], is_recent) in marks.moves() {
            for (here, there) in [(from, to), (to, from)] {
                let Some(cell) = exits.get_mut(here.1 as usize * width + here.0 as usize) else { continue };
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

    /// The line through the cell, if the path comes here.
    pub fn symbol(self) -> Option<char> {
        const LINES: [char; 16] =
            [' ', '│', '│', '│', '─', '┘', '┐', '┤', '─', '└', '┌', '├', '─', '┴', '┬', '┼'];
        let sides = [self.up, self.down, self.left, self.right];
        let bits: usize = (0..4).filter(|place| sides[*place]).map(|place| 1 << place).sum();
        (bits != 0).then_some(LINES[bits])
    }
}
