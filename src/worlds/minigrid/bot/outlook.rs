//! Where to look next: what the agent can hope to discover from a pose, and at what price.

use arrayvec::ArrayVec;

use super::memory::Memory;
use super::plane::{Cell, Lines, Plane, Pose, Weave};
use super::search::{Ending, Moment};
use crate::worlds::minigrid::grid::Dir;
use crate::worlds::minigrid::sight::{Sight, spread};
use crate::worlds::minigrid::tile::Kind;
use crate::worlds::minigrid::world::Action;

/// A larger view is planned for as if it had this size.
const MAX_SIZE: usize = 7;
/// Up to so many wanted cells, a look is priced by the walk from there to each of them.
const FEW: usize = 100;
/// The steps that another look is expected to take, when one does not show all of those few.
const ANOTHER_LOOK: f32 = 2.0;
/// The weight of the steps before a look at few cells, on top of their own cost.
const HASTE: f32 = 0.1;
/// Otherwise a look that shows fewer new cells than this is dearer in proportion.
const GOOD_VIEW: f32 = 25.0;
/// The steps that any such look is taken to cost beyond the walk to it.
const OVERHEAD: f32 = 4.0;

/// What is looked for. Items lie on the floor and doors are in walls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Quarry {
    pub(super) items: bool,
    pub(super) doors: bool,
    /// It is where these cross.
    pub(super) within: Lines,
}

/// The cells of a view, with a word for each distance ahead. It may be mirrored.
type Glimpse = [u64; MAX_SIZE];

pub(super) struct Outlook<'a> {
    memory: &'a Memory,
    sight: Sight,
    /// The unseen cells that are worth seeing.
    wanted: Weave,
    may_toggle: bool,
    /// The wanted cells, if they are few and no door may be opened. Otherwise it is empty.
    few: ArrayVec<Cell, FEW>,
}

impl<'a> Outlook<'a> {
    /// Without a quarry, every unseen cell is wanted.
    pub(super) fn new(memory: &'a Memory, sight: Sight, quarry: Option<Quarry>, may_toggle: bool) -> Self {
        let wanted = |seen: &Plane, walls: Lines, within: Lines| {
            Plane::from_rows(|y| {
                let Some(quarry) = quarry else { return !seen.row(y) };
                let floor = if quarry.items { !walls.on_either(y) } else { 0 };
                let wall = if quarry.doors { walls.on_either(y) & !walls.on_both(y) } else { 0 };
                (floor | wall) & within.on_both(y) & !seen.row(y)
            })
        };
        let within = quarry.map_or(Lines::ALL, |quarry| quarry.within);
        let mut wanted = Weave {
            rows: wanted(&memory.seen.rows, memory.walls, within),
            columns: wanted(&memory.seen.columns, memory.walls.transposed(), within.transposed()),
        };
        if quarry.is_some_and(|quarry| quarry.doors) {
            memory.walls_with_a_door().for_each(|cell| wanted.set(cell, false));
        }
        let mut few = ArrayVec::new();
        if !may_toggle && wanted.rows.cells().nth(FEW).is_none() {
            few.extend(wanted.rows.cells());
        }
        Self { memory, sight: Sight { size: sight.size.min(MAX_SIZE), ..sight }, wanted, may_toggle, few }
    }

    pub(super) fn wanted(&self) -> Plane {
        self.wanted.rows
    }

    /// Stopping here to look, after opening the door in front if that is what it takes.
    #[inline]
    pub(super) fn ending(&self, moment: &Moment) -> Option<Ending> {
        if let Some(cost) = self.price(moment, moment.ahead.tile.is(Kind::OpenDoor), 0.0) {
            return Some(Ending { action: None, cost });
        }
        let cost = (self.may_toggle && moment.can_open_door()).then(|| self.price(moment, true, 1.0))??;
        Some(Ending { action: Some(Action::Toggle), cost })
    }

    #[inline]
    fn price(&self, moment: &Moment, front_is_open: bool, extra: f32) -> Option<f32> {
        let glimpse = self.glimpse(moment.pose, front_is_open)?;
        let count = glimpse.iter().map(|line| line.count_ones()).sum::<u32>() as f32;
        if !self.few.is_empty() {
            let walks: i32 = self.few.iter().map(|cell| moment.pose.steps_to_face(*cell).max(0)).sum();
            let all = self.few.len() as f32;
            return Some(ANOTHER_LOOK * (1.0 - count / all) + HASTE * moment.steps + walks as f32 / all);
        }
        // What lies behind a door is only a guess, and counts double so that new rooms get opened.
        let worth = if extra > 0.0 { 2.0 * count } else { count };
        let factor = (GOOD_VIEW / worth).max(1.0);
        let mut cost = moment.steps + extra + OVERHEAD;
        if cost * factor < moment.to_beat {
            let nearer = |cell| self.memory.pose.steps_to_face(cell) - moment.pose.steps_to_face(cell);
            let gained = self.cells(moment.pose, glimpse).map(nearer).sum::<i32>() as f32 / count;
            // Steps that bring the new cells no nearer are wasted, the more so within one room.
            cost += if self.may_toggle { 1.0 } else { 4.0 } * (moment.steps - gained).max(0.0);
        }
        Some(cost * factor - moment.steps)
    }

    /// The wanted cells in view from `pose`, if there are any. Unseen cells are taken to be wall in line
    /// with a known wall, and clear elsewhere.
    #[inline]
    fn glimpse(&self, pose: Pose, front_is_open: bool) -> Option<Glimpse> {
        let Memory { seen, opaque, walls, .. } = self.memory;
        let (x, y, size) = (pose.cell.x(), pose.cell.y(), self.sight.size);
        let (wanted, seen, opaque, walls, line, middle) = match pose.dir {
            Dir::North | Dir::South => (&self.wanted.rows, &seen.rows, &opaque.rows, *walls, y, x),
            Dir::East | Dir::West => {
                (&self.wanted.columns, &seen.columns, &opaque.columns, walls.transposed(), x, y)
            }
        };
        let is_onward = matches!(pose.dir, Dir::East | Dir::South);
        let line_at = |depth: usize| if is_onward { line + depth } else { line - depth };
        let window = |bits: u64| bits >> (middle - size / 2) & ((1 << size) - 1);
        let mut glimpse: Glimpse =
            std::array::from_fn(|depth| if depth < size { window(wanted.row(line_at(depth))) } else { 0 });
        let depths = glimpse.iter().rposition(|line| *line != 0)? + 1;
        if !self.sight.through_walls {
            let centre = 1 << (size / 2);
            let mut entering = centre;
            for (depth, cells) in glimpse[..depths].iter_mut().enumerate() {
                let line = line_at(depth);
                let clear = window(!(opaque.row(line) | walls.on_either(line) & !seen.row(line)));
                let is_opened = depth == 0 || (depth == 1 && front_is_open);
                let onward = spread(entering, clear | if is_opened { centre } else { 0 });
                *cells &= entering | onward;
                entering = onward;
            }
        }
        glimpse.iter().any(|line| *line != 0).then_some(glimpse)
    }

    fn cells(&self, pose: Pose, glimpse: Glimpse) -> impl Iterator<Item = Cell> {
        let (x, y, half) = (pose.cell.x(), pose.cell.y(), self.sight.size / 2);
        glimpse.into_iter().enumerate().flat_map(move |(depth, line)| {
            super::plane::bits(line).map(move |aside| match pose.dir {
                Dir::East => Cell::new(x + depth, y + aside - half),
                Dir::West => Cell::new(x - depth, y + aside - half),
                Dir::South => Cell::new(x + aside - half, y + depth),
                Dir::North => Cell::new(x + aside - half, y - depth),
            })
        })
    }
}
