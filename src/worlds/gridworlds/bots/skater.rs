//! FrozenLake: value iteration on slippery ice, and a shortest walk on firm ice.

use super::super::board::WALL;
use super::distances::Distances;
use super::scene::{Pose, Scene};
use super::walker::{Stop, Walker};
use super::{Advice, GAME_OVER, best_action};

/// The safest way can be too slow for the step limit, so it takes a risk of `1 - DISCOUNT` to save a step.
const DISCOUNT: f64 = 0.999;
/// Sweeps end when no value changes by more than this share, or when so many values have been updated.
const TOLERANCE: f64 = 1e-6;
const MOST_UPDATES: usize = 1 << 23;
/// One move in three goes as chosen.
const STEPS_PER_CELL: i32 = 3;

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct Skater {
    walker: Walker,
    /// By cell, the discounted chance of reaching the goal.
    values: Vec<f64>,
}

impl Skater {
    pub fn advise(
        &mut self,
        scene: &Scene,
        goal_layer: usize,
        hole_layer: usize,
        is_slippery: bool,
    ) -> Advice {
        let stops = [Stop::at(goal_layer)];
        if !is_slippery {
            return self.walker.advise(scene, &stops, &[hole_layer]);
        }
        if self.values.is_empty() {
            let distances = self.walker.distances(scene, &stops, &[hole_layer]).ok_or(GAME_OVER)?;
            self.values = iterate_values(scene, distances);
        }
        let agent = scene.agent();
        let values = move_values(&self.values, landings(scene, agent.cell));
        let around = scene.neighbours(agent.cell);
        best_action(scene.moves(agent).filter_map(|(action, to)| {
            Some((action, values[around.iter().position(|cell| *cell == to.cell)?]))
        }))
    }
}

/// Where going up, left, right and down ends.
fn landings(scene: &Scene, cell: usize) -> [usize; 4] {
    scene.neighbours(cell).map(|next| if scene.has(WALL, next) { cell } else { next })
}

/// The values of choosing up, left, right and down. A move can go any way but backward.
fn move_values(values: &[f64], [up, left, right, down]: [usize; 4]) -> [f64; 4] {
    let sideways = values[left] + values[right];
    let lengthways = values[up] + values[down];
    let weight = DISCOUNT / 3.0;
    [
        weight * (values[up] + sideways),
        weight * (values[left] + lengthways),
        weight * (values[right] + lengthways),
        weight * (values[down] + sideways),
    ]
}

fn iterate_values(scene: &Scene, distances: &Distances) -> Vec<f64> {
    let area = scene.size().area();
    let distance = |cell| distances.get(Pose { cell, ..scene.agent() });
    let mut values = vec![0.0; area];
    let mut ice = Vec::new();
    for (cell, value) in values.iter_mut().enumerate() {
        let Some(steps) = distance(cell) else { continue };
        // This first guess leads to the goal even on a lake too large for many sweeps.
        *value = DISCOUNT.powi(STEPS_PER_CELL * steps as i32);
        if steps > 0 {
            ice.push((cell, landings(scene, cell)));
        }
    }
    for _ in 0..MOST_UPDATES / ice.len().max(1) {
        let mut has_settled = true;
        for (cell, landings) in &ice {
            let [up, left, right, down] = move_values(&values, *landings);
            let value = up.max(left).max(right).max(down);
            has_settled &= (value - values[*cell]).abs() <= TOLERANCE * value;
            values[*cell] = value;
        }
        if has_settled {
            break;
        }
        // Sweeping both ways in turn carries news in every direction.
        ice.reverse();
    }
    values
}
