//! Weighted A* over pushes. It prunes only what can never be solved, so running out of positions is a proof.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use super::warehouse::{NO_FLOOR, Square, Warehouse, opposite};
use super::{OVER_BUDGET, UNSOLVABLE};
use crate::env::GaveUp;

/// A unit of work is a square walked to, or a box compared with a target.
const WORK_PER_ATTEMPT: usize = 20_000_000;
/// What storing and queueing a position costs, in those units.
const WORK_PER_NODE: usize = 64;
/// How many steps a unit of the estimate counts for, in each attempt. More finds longer solutions sooner.
const WEIGHTS: [usize; 2] = [3, 100];
const UNREACHED: u16 = u16::MAX;

/// All that walking does not change.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Position {
    /// In rising order.
    boxes: Box<[Square]>,
    /// The lowest square that the agent can walk to.
    region: Square,
}

#[derive(Clone, Copy)]
pub(super) struct Push {
    pub stand: Square,
    pub pushed: Square,
}

struct Node {
    boxes: Box<[Square]>,
    agent: Square,
    steps: usize,
    /// The node before, and the push that was made there.
    origin: Option<(usize, Push)>,
}

pub(super) struct Search<'a> {
    warehouse: &'a Warehouse,
    /// By square, for the position in hand.
    has_box: Vec<bool>,
    walks: Vec<u16>,
    /// The squares that `walks` has a length for.
    reached: Vec<Square>,
    work: usize,
}

impl<'a> Search<'a> {
    pub fn new(warehouse: &'a Warehouse) -> Self {
        let has_box = vec![false; warehouse.squares()];
        let walks = vec![UNREACHED; warehouse.squares()];
        Self { warehouse, has_box, walks, reached: Vec::new(), work: 0 }
    }

    /// Takes a position in hand, and finds where the agent can walk.
    pub fn position(&mut self, boxes: &[Square], agent: Square) -> Position {
        self.has_box.fill(false);
        boxes.iter().for_each(|square| self.has_box[usize::from(*square)] = true);
        self.walks.fill(UNREACHED);
        self.walks[usize::from(agent)] = 0;
        self.reached.clear();
        self.reached.push(agent);
        let mut region = agent;
        let mut done = 0;
        while let Some(&square) = self.reached.get(done) {
            done += 1;
            region = region.min(square);
            for way in 0..4 {
                let next = self.warehouse.beside(square, way);
                if next != NO_FLOOR && !self.holds_box(next) && self.walks[usize::from(next)] == UNREACHED {
                    self.walks[usize::from(next)] = self.walks[usize::from(square)] + 1;
                    self.reached.push(next);
                }
            }
        }
        self.work += self.warehouse.squares();
        let mut boxes = Box::<[Square]>::from(boxes);
        boxes.sort_unstable();
        Position { boxes, region }
    }

    fn holds_box(&self, square: Square) -> bool {
        self.has_box[usize::from(square)]
    }

    /// The pushes of a solution, each with the position that it is made in.
    pub fn solve(&mut self, start: &Position) -> Result<Vec<(Position, Push)>, GaveUp> {
        let mut attempts = WEIGHTS.into_iter().map(|weight| self.attempt(start, weight));
        attempts.find(|result| !matches!(result, Err(OVER_BUDGET))).unwrap_or(Err(OVER_BUDGET))
    }

    fn attempt(&mut self, start: &Position, weight: usize) -> Result<Vec<(Position, Push)>, GaveUp> {
        self.work = 0;
        let estimate = self.warehouse.estimate(&start.boxes).ok_or(UNSOLVABLE)?;
        // The agent's true square is left out, so that the plan is the same all along the walk to its first push.
        let mut nodes =
            vec![Node { boxes: start.boxes.clone(), agent: start.region, steps: 0, origin: None }];
        let mut open = BinaryHeap::from([Reverse((weight * estimate, 0))]);
        let mut closed = HashSet::new();
        while let Some(Reverse((_, number))) = open.pop() {
            let node = &nodes[number];
            if node.boxes.iter().all(|square| self.warehouse.is_target(*square)) {
                return Ok(self.pushes_to(&nodes, number));
            }
            if !closed.insert(self.position(&node.boxes, node.agent)) {
                continue;
            }
            for (child, estimate) in self.children(node, number)? {
                open.push(Reverse((child.steps + weight * estimate, nodes.len())));
                nodes.push(child);
            }
        }
        Err(UNSOLVABLE)
    }

    /// What each push makes of the position in hand, with its estimate.
    fn children(&mut self, node: &Node, number: usize) -> Result<Vec<(Node, usize)>, GaveUp> {
        let warehouse = self.warehouse;
        let mut children = Vec::new();
        for (place, &pushed) in node.boxes.iter().enumerate() {
            for way in 0..4 {
                let stand = warehouse.beside(pushed, opposite(way));
                let beyond = warehouse.beside(pushed, way);
                let walk = self.walks[usize::from(stand)];
                if walk == UNREACHED || warehouse.is_dead(beyond) || self.holds_box(beyond) {
                    continue;
                }
                self.work += WORK_PER_NODE + node.boxes.len().pow(2);
                if self.work > WORK_PER_ATTEMPT {
                    return Err(OVER_BUDGET);
                }
                if self.freezes(pushed, beyond) {
                    continue;
                }
                let mut boxes = node.boxes.clone();
                boxes[place] = beyond;
                if let Some(estimate) = warehouse.estimate(&boxes) {
                    let steps = node.steps + usize::from(walk) + 1;
                    let origin = Some((number, Push { stand, pushed }));
                    children.push((Node { boxes, agent: pushed, steps, origin }, estimate));
                }
            }
        }
        Ok(children)
    }

    /// Whether a push completes a square of four walls and boxes, with a box that is off its target.
    fn freezes(&self, from: Square, to: Square) -> bool {
        const CORNERS: [(usize, usize); 4] = [(0, 1), (0, 2), (3, 1), (3, 2)];
        let warehouse = self.warehouse;
        let has_box = |square: Square| square == to || (square != from && self.holds_box(square));
        CORNERS.into_iter().any(|(upright, sideways)| {
            let first = warehouse.beside(to, upright);
            let second = warehouse.beside(to, sideways);
            // Between two walls the diagonal does not matter, and counts as a wall.
            let diagonal = warehouse.beside(first, sideways).max(warehouse.beside(second, upright));
            let block = [to, first, second, diagonal];
            block.iter().all(|square| *square == NO_FLOOR || has_box(*square))
                && block.iter().any(|square| has_box(*square) && !warehouse.is_target(*square))
        })
    }

    fn pushes_to(&mut self, nodes: &[Node], mut number: usize) -> Vec<(Position, Push)> {
        let mut pushes = Vec::new();
        while let Some((before, push)) = nodes[number].origin {
            pushes.push((self.position(&nodes[before].boxes, nodes[before].agent), push));
            number = before;
        }
        pushes
    }
}
