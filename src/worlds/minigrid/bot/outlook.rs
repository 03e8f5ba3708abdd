//! How much the agent can hope to discover from a pose.

use super::memory::Memory;
use super::orders::{Name, Orders, Roles};
use super::plane::{Lines, Pose};
use crate::worlds::minigrid::grid::Dir;
use crate::worlds::minigrid::sight::{Sight, spread};

/// A larger view is planned for as if it had this size.
const MAX_SIZE: usize = 7;

#[derive(Clone, Copy)]
pub(super) struct Outlook<'a> {
    memory: &'a Memory,
    sight: Sight,
    /// Only cells where these cross are of interest.
    pub(super) focus: Lines,
    /// What an unseen cell is worth where there is probably floor, and where there is probably wall.
    floor_worth: u32,
    wall_worth: u32,
    /// The most steps that any view is worth.
    pub(super) best: f32,
    scale: f32,
    pub(super) door_cost: f32,
}

impl<'a> Outlook<'a> {
    /// For finding the objects that play the `missing` roles.
    pub(super) fn new(memory: &'a Memory, sight: Sight, orders: &Orders, missing: Roles) -> Self {
        let names = || orders.named(missing).map(|(_, name)| name);
        let sides = names().map(|name| name.side.map_or(Lines::ALL, |side| memory.side_of_first_room(side)));
        let focus = sides
            .reduce(|one, other| Lines { rows: one.rows | other.rows, columns: one.columns | other.columns });
        let wants_doors = missing != 0 && names().all(Name::is_door);
        let (floor_worth, wall_worth) = if wants_doors { (4, 8) } else { (8, 2) };
        let scale = 0.3;
        Self {
            memory,
            sight: Sight { size: sight.size.min(MAX_SIZE), ..sight },
            focus: focus.unwrap_or(Lines::ALL),
            floor_worth,
            wall_worth,
            scale,
            best: scale * 200_f32.sqrt(),
            door_cost: 8.0,
        }
    }

    pub(super) fn unfocused(self) -> Self {
        Self { focus: Lines::ALL, ..self }
    }

    /// How many steps the view from `pose` is worth, unless it shows nothing new. Unseen cells are
    /// taken to be wall in line with a known wall, and clear elsewhere.
    #[inline]
    pub(super) fn worth(&self, pose: Pose, front_is_open: bool) -> Option<f32> {
        let Memory { seen, opaque, walls, .. } = self.memory;
        let (x, y) = (pose.cell.x(), pose.cell.y());
        // Light spreads alike to the left and to the right, so a mirrored view will do.
        let (seen, opaque, walls, focus, line, middle) = match pose.dir {
            Dir::North | Dir::South => (&seen.rows, &opaque.rows, *walls, self.focus, y, x),
            Dir::East | Dir::West => {
                (&seen.columns, &opaque.columns, walls.transposed(), self.focus.transposed(), x, y)
            }
        };
        let size = self.sight.size;
        let is_onward = matches!(pose.dir, Dir::East | Dir::South);
        let line_at = |depth: usize| if is_onward { line + depth } else { line - depth };
        let window = |bits: u64| bits >> (middle - size / 2) & ((1 << size) - 1);
        let centre = 1 << (size / 2);
        let (mut entering, mut worth) = (centre, 0);
        for depth in 0..size {
            let line = line_at(depth);
            let (unseen, walled) = (window(!seen.row(line)), window(walls.on_either(line)));
            let mut clear = window(!opaque.row(line)) & !(unseen & walled);
            if depth == 0 || (depth == 1 && front_is_open) {
                clear |= centre;
            }
            let onward = if self.sight.through_walls { u64::MAX } else { spread(entering, clear) };
            let new = (entering | onward) & unseen & window(focus.on_both(line));
            if new != 0 {
                // Two walls cross at a corner, but the guess is checked where it bars the way.
                let corners = window(walls.on_both(line)) & if depth == 1 { !centre } else { u64::MAX };
                worth += self.floor_worth * (new & !walled).count_ones()
                    + self.wall_worth * (new & walled & !corners).count_ones();
            }
            entering = onward;
            if entering == 0 {
                break;
            }
        }
        (worth > 0).then(|| (self.scale * (worth as f32).sqrt()).min(self.best))
    }
}
