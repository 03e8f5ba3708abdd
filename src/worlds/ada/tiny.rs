//! The tasks of `AdA-Tiny-v0`: balls around the agent, one of which pays.

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::room::{Floor, Room};
use super::task::{Item, Predicate, Share, Task};
use crate::env::Rng;
use crate::worlds::minigrid::{Dir, Hue, pos};

pub(super) const SIDE: usize = 5;
/// Three turns and a pickup reach every ball.
pub(super) const LIMIT: usize = 4;

/// Held out are the sets that lack one of three pairs of colours and split no other. Validation has
/// training's tasks, as there are too few to spare.
pub(super) fn draw_task(balls: usize, share: Option<Share>, rng: &mut Rng) -> Task {
    let mut hues = Hue::ALL;
    loop {
        rng.shuffle(&mut hues);
        let has = |hue: &Hue| hues[..balls].contains(hue);
        let is_held_out = Hue::ALL.chunks(2).filter(|pair| pair.iter().any(has)).count() == balls.div_ceil(2);
        if share.is_none_or(|share| is_held_out == (share == Share::Test)) {
            let items = hues[..balls].iter().copied().map(Item::ball).collect();
            return Task {
                goal: Predicate::Hold(Item::ball(hues[0])),
                rules: ArrayVec::new(),
                items,
                depth: 0,
            };
        }
    }
}

pub(super) fn place(task: &Task, floor: &Arc<Floor>, rng: &mut Rng) -> Room {
    let agent = pos(SIDE as i32 / 2, SIDE as i32 / 2);
    let mut places = agent.neighbours();
    rng.shuffle(&mut places);
    let items = places.into_iter().zip(task.items.iter().copied()).collect();
    Room { floor: floor.clone(), agent, dir: Dir::ALL[rng.below(4)], held: None, items }
}
