//! Breadth-first search over the agent's own actions, so that a turn counts as a step.

use std::collections::VecDeque;

use super::scene::{Pose, Scene};
use super::{Advice, BLOCKED};

const UNREACHED: u32 = u32::MAX;

/// The fewest steps from every pose to the end of a walk.
pub(super) struct Distances {
    steps: Vec<u32>,
    /// How many poses a cell has.
    facings: usize,
}

impl Distances {
    /// The walk may end in any of `ends`, each with the steps that are then still to come.
    /// Every move can be taken back by another, so the search goes outwards from there.
    pub fn new(scene: &Scene, mut ends: Vec<(Pose, u32)>, is_open: impl Fn(usize) -> bool) -> Self {
        let facings = scene.poses(0).count();
        let mut found = Self { steps: vec![UNREACHED; facings * scene.size().area()], facings };
        ends.sort_by_key(|(_, steps)| *steps);
        let mut ends = ends.into_iter().peekable();
        let mut queue: VecDeque<(Pose, u32)> = VecDeque::new();
        loop {
            let end = ends.next_if(|end| queue.front().is_none_or(|waiting| end.1 <= waiting.1));
            let Some((pose, steps)) = end.or_else(|| queue.pop_front()) else { return found };
            if found.get(pose).is_some() {
                continue;
            }
            let index = found.index(pose);
            found.steps[index] = steps;
            for (_, next) in scene.moves(pose) {
                if found.get(next).is_none() && is_open(next.cell) {
                    queue.push_back((next, steps + 1));
                }
            }
        }
    }

    pub fn to_cell(scene: &Scene, cell: usize, is_open: impl Fn(usize) -> bool) -> Self {
        Self::new(scene, scene.poses(cell).map(|pose| (pose, 0)).collect(), is_open)
    }

    fn index(&self, pose: Pose) -> usize {
        pose.cell * self.facings + pose.facing as usize % self.facings
    }

    pub fn get(&self, pose: Pose) -> Option<u32> {
        let steps = self.steps[self.index(pose)];
        (steps != UNREACHED).then_some(steps)
    }

    /// The first action of a shortest walk.
    pub fn first_action(&self, scene: &Scene) -> Advice {
        let options = scene.moves(scene.agent()).filter_map(|(action, to)| Some((self.get(to)?, action)));
        options.min().map(|(_, action)| action).ok_or(BLOCKED)
    }
}
