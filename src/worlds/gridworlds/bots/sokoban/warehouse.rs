//! What never changes in a level: its floor, and how far each square is from each target.

use std::collections::{HashMap, VecDeque};

use super::super::super::board::WALL;
use super::super::scene::Scene;
use super::{OVER_BUDGET, UNSOLVABLE};
use crate::env::GaveUp;

/// The floor's cells are numbered from 1, and 0 stands for every wall.
pub(super) type Square = u16;
pub(super) const NO_FLOOR: Square = 0;
/// The pushes to a target that no push leads to.
pub(super) const NEVER: u16 = u16::MAX;
/// Bounds the table of pushes.
const MOST_SQUARES_TIMES_TARGETS: usize = 1 << 22;

/// The ways are up, left, right and down.
pub(super) fn opposite(way: usize) -> usize {
    3 - way
}

pub(super) struct Warehouse {
    /// By square.
    cells: Vec<usize>,
    squares: HashMap<usize, Square>,
    /// By square and way.
    neighbours: Vec<[Square; 4]>,
    targets: Vec<Square>,
    /// By square and target, the fewest pushes of a lone box.
    pushes: Vec<u16>,
    /// By square, those to the nearest target.
    least_pushes: Vec<u16>,
}

impl Warehouse {
    pub fn new(scene: &Scene, box_layer: usize, target_layer: usize) -> Result<Self, GaveUp> {
        let mut cells = vec![usize::MAX, scene.agent().cell];
        let mut squares = HashMap::from([(scene.agent().cell, 1)]);
        let mut neighbours = vec![[NO_FLOOR; 4]];
        while let Some(cell) = cells.get(neighbours.len()) {
            let around = scene.neighbours(*cell);
            for next in around {
                if !scene.has(WALL, next) && !squares.contains_key(&next) {
                    squares.insert(next, Square::try_from(cells.len()).map_err(|_| OVER_BUDGET)?);
                    cells.push(next);
                }
            }
            neighbours.push(around.map(|next| squares.get(&next).copied().unwrap_or(NO_FLOOR)));
        }
        // Beyond the walls, a box on a target is only decoration.
        let is_unmatched = |cell: &usize| scene.has(box_layer, *cell) != scene.has(target_layer, *cell);
        if (0..scene.size().area()).filter(is_unmatched).any(|cell| !squares.contains_key(&cell)) {
            return Err(UNSOLVABLE);
        }
        let targets =
            Vec::from_iter(scene.cells(target_layer).filter_map(|cell| squares.get(&cell).copied()));
        if cells.len() * targets.len() > MOST_SQUARES_TIMES_TARGETS {
            return Err(OVER_BUDGET);
        }
        let pushes = vec![NEVER; cells.len() * targets.len()];
        let least_pushes = vec![NEVER; cells.len()];
        let mut warehouse = Self { cells, squares, neighbours, targets, pushes, least_pushes };
        (0..warehouse.targets.len()).for_each(|target| warehouse.pull_from(target));
        Ok(warehouse)
    }

    /// Fills in one target's pushes, by pulling a box away from it.
    fn pull_from(&mut self, target: usize) {
        let mut queue = VecDeque::from([(self.targets[target], 0)]);
        while let Some((square, pushes)) = queue.pop_front() {
            let known = &mut self.pushes[usize::from(square) * self.targets.len() + target];
            if *known != NEVER {
                continue;
            }
            *known = pushes;
            let least = &mut self.least_pushes[usize::from(square)];
            *least = pushes.min(*least);
            for way in 0..4 {
                let before = self.beside(square, way);
                if self.beside(before, way) != NO_FLOOR {
                    queue.push_back((before, pushes + 1));
                }
            }
        }
    }

    /// How many squares there are, with [`NO_FLOOR`].
    pub fn squares(&self) -> usize {
        self.cells.len()
    }

    pub fn square(&self, cell: usize) -> Option<Square> {
        self.squares.get(&cell).copied()
    }

    pub fn cell(&self, square: Square) -> usize {
        self.cells[usize::from(square)]
    }

    pub fn beside(&self, square: Square, way: usize) -> Square {
        self.neighbours[usize::from(square)][way]
    }

    pub fn is_target(&self, square: Square) -> bool {
        self.least_pushes[usize::from(square)] == 0
    }

    /// Whether a box there can reach no target. So it is with a wall.
    pub fn is_dead(&self, square: Square) -> bool {
        self.least_pushes[usize::from(square)] == NEVER
    }

    /// The pushes that take each box to its nearest target, plus those of a greedy matching of targets with boxes.
    /// `None` if a box can reach no target, or a target can get no box.
    pub fn estimate(&self, boxes: &[Square]) -> Option<usize> {
        if boxes.iter().any(|square| self.is_dead(*square)) {
            return None;
        }
        let mut total: usize =
            boxes.iter().map(|square| usize::from(self.least_pushes[usize::from(*square)])).sum();
        let mut unmatched = boxes.to_vec();
        for target in 0..self.targets.len() {
            let pushes = |square: &Square| self.pushes[usize::from(*square) * self.targets.len() + target];
            let nearest = (0..unmatched.len()).min_by_key(|place| pushes(&unmatched[*place]))?;
            total += usize::from(match pushes(&unmatched.swap_remove(nearest)) {
                // The matching is greedy, so this proves nothing until all boxes have been asked.
                NEVER => boxes.iter().map(pushes).filter(|pushes| *pushes != NEVER).max()?,
                pushes => pushes,
            });
        }
        Some(total)
    }
}
