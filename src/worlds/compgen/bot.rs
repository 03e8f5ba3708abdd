//! The bot of sparse-compgen. It counts cells and not turns, so its episodes are not always the shortest.

use super::scene::beside;
use super::{CELLS, GoToFull, SIDE, Scene};
use crate::env::{Bot, Env, GaveUp};
use crate::worlds::minigrid::{Action, Kind};

/// The next action on the way to the nearest of `targets`, if any can be reached.
pub(crate) fn action_towards(scene: &Scene, targets: u64) -> Option<usize> {
    let (agent, facing) = (scene.agent(), usize::from(scene.heading));
    let free = scene.cells_where(|[kind, ..]| kind == Kind::Empty as u8);
    // Each cell with the heading that led to it, and the heading of its route's first step.
    let mut queue = [(agent, facing, None); CELLS];
    let (mut next, mut end, mut seen) = (0, 1, 1_u64 << agent);
    while next < end {
        let (from, heading, first) = queue[next];
        next += 1;
        for way in [heading, heading ^ 1, heading ^ 3, heading ^ 2] {
            let (cell, first) = (beside(from, way), first.unwrap_or(way));
            if targets >> cell & 1 != 0 {
                return Some(set_out(agent, facing, first, from == agent) as usize);
            }
            if (free & !seen) >> cell & 1 != 0 {
                (queue[end], seen) = ((cell, way, Some(first)), seen | 1 << cell);
                end += 1;
            }
        }
    }
    None
}

fn set_out(agent: usize, facing: usize, way: usize, has_arrived: bool) -> Action {
    let (x, y) = (agent % SIDE, agent / SIDE);
    let room = |turns: usize| [SIDE - 1 - x, SIDE - 1 - y, x, y][(facing + turns) % 4];
    match (way + 4 - facing) % 4 {
        0 if has_arrived => Action::Done,
        0 => Action::Forward,
        1 => Action::Right,
        2 if room(1) >= room(3) => Action::Right,
        _ => Action::Left,
    }
}

pub(super) struct Walker;

impl Bot for Walker {
    fn reset(&mut self) {}

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        let scene = GoToFull::of(env).ok_or(GaveUp("it plays another level"))?.scene();
        action_towards(&scene, scene.targets()).ok_or(GaveUp("no target is within reach"))
    }
}
