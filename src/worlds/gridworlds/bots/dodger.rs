//! DynamicObstacles: expectimax. The first step is searched over every way that the nearest obstacles can move
//! together. The steps after it are searched for each obstacle alone, and the results are multiplied.

use arrayvec::ArrayVec;

use super::super::board::WALL;
use super::distances::Distances;
use super::scene::{Pose, Scene};
use super::walker::{Stop, Walker};
use super::{Advice, GAME_OVER, best_action};

/// Each one multiplies the work by five.
const MOST_OBSTACLES: usize = 4;
/// An obstacle that is more moves away than this is ignored.
const REACH: usize = 4;
/// The side of the square that holds all cells within reach.
const WINDOW: usize = 2 * REACH + 1;
/// How many steps are searched after the first.
const DEPTH: usize = 6;
/// It takes a risk of `1 - DISCOUNT` to save a step.
const DISCOUNT: f32 = 0.99;

type Obstacles = ArrayVec<usize, MOST_OBSTACLES>;
/// One pose's results of [`Search::safety`], by depth and by the obstacle's place in the window.
type Safeties = [[Option<f32>; WINDOW * WINDOW]; DEPTH];

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct Dodger {
    walker: Walker,
    /// By pose. They hold for the whole episode.
    known: Vec<Option<Box<Safeties>>>,
}

impl Dodger {
    /// `obstacles` are in the order that they move.
    pub fn advise(&mut self, scene: &Scene, goal_layer: usize, obstacles: &[usize]) -> Advice {
        let distances = self.walker.distances(scene, &[Stop::at(goal_layer)], &[]).ok_or(GAME_OVER)?;
        self.known.resize(2 * scene.size().area(), None);
        let mut search = Search { scene, goal_layer, distances, known: &mut self.known };
        let agent = scene.agent();

        let mut near = Vec::from_iter(0..obstacles.len());
        near.retain(|number| scene.manhattan(agent.cell, obstacles[*number]) <= REACH + 1);
        near.sort_by_key(|number| scene.manhattan(agent.cell, obstacles[*number]));
        near.truncate(MOST_OBSTACLES);
        near.sort_unstable();
        let futures = search.futures(near.iter().map(|number| obstacles[*number]).collect());

        let moves = search.moves(agent).into_iter();
        best_action(
            moves.map(|step| (step.action, f64::from(step.progress * search.value(step.to, &futures)))),
        )
    }
}

/// Where the obstacles may be after this step.
struct Future {
    probability: f32,
    obstacles: Obstacles,
}

struct Move {
    action: usize,
    to: Pose,
    /// 1 along a shortest path, and discounted for each step that it wastes.
    progress: f32,
}

/// Its values are discounted chances of success, as shares of that in a room without obstacles.
struct Search<'a> {
    scene: &'a Scene<'a>,
    goal_layer: usize,
    distances: &'a Distances,
    known: &'a mut [Option<Box<Safeties>>],
}

impl Search<'_> {
    fn moves(&self, from: Pose) -> ArrayVec<Move, 4> {
        let distance = |pose| self.distances.get(pose).unwrap_or(0);
        let complete = |(action, to): (usize, Pose)| {
            // Walking into a wall is a way to wait.
            let to = if self.scene.has(WALL, to.cell) { from } else { to };
            let wasted = (1 + distance(to)).saturating_sub(distance(from));
            Move { action, to, progress: [1.0, DISCOUNT, DISCOUNT * DISCOUNT][wasted as usize] }
        };
        self.scene.moves(from).map(complete).collect()
    }

    /// The cells that an obstacle can go to, all equally likely.
    fn choices(&self, obstacle: usize, others: &[usize]) -> ArrayVec<usize, 5> {
        let scene = self.scene;
        let is_free = |cell: &usize| {
            !scene.has(WALL, *cell) && !scene.has(self.goal_layer, *cell) && !others.contains(cell)
        };
        scene.neighbours(obstacle).into_iter().filter(is_free).chain([obstacle]).collect()
    }

    fn futures(&self, now: Obstacles) -> Vec<Future> {
        let count = now.len();
        let mut futures = vec![Future { probability: 1.0, obstacles: now }];
        for mover in 0..count {
            for Future { probability, obstacles } in std::mem::take(&mut futures) {
                let choices = self.choices(obstacles[mover], &obstacles);
                for cell in &choices {
                    let mut obstacles = obstacles.clone();
                    obstacles[mover] = *cell;
                    futures.push(Future { probability: probability / choices.len() as f32, obstacles });
                }
            }
        }
        futures
    }

    /// The value of ending this step in a pose.
    fn value(&mut self, pose: Pose, futures: &[Future]) -> f32 {
        if self.scene.has(self.goal_layer, pose.cell) {
            return 1.0;
        }
        let moves = self.moves(pose);
        let survived = futures.iter().filter(|future| !future.obstacles.contains(&pose.cell));
        survived.map(|future| future.probability * self.best(&moves, &future.obstacles, DEPTH)).sum()
    }

    fn best(&mut self, moves: &[Move], obstacles: &[usize], depth: usize) -> f32 {
        let value = |step: &Move| {
            let safeties = obstacles.iter().map(|obstacle| self.safety(step.to, *obstacle, depth));
            step.progress * safeties.product::<f32>()
        };
        moves.iter().map(value).fold(0.0, f32::max)
    }

    /// The value of moving into a pose while a lone obstacle moves on from a cell.
    fn safety(&mut self, pose: Pose, obstacle: usize, depth: usize) -> f32 {
        let scene = self.scene;
        let (row, column) = scene.row_and_column(pose.cell);
        let (its_row, its_column) = scene.row_and_column(obstacle);
        let is_far = row.abs_diff(its_row) + column.abs_diff(its_column) > REACH;
        if depth == 0 || is_far || scene.has(self.goal_layer, pose.cell) {
            return 1.0;
        }
        // The agent moves backward as well as forward, so opposite directions are alike.
        let index = 2 * pose.cell + pose.facing as usize % 2;
        let place = (its_row + REACH - row) * WINDOW + its_column + REACH - column;
        if let Some(known) = self.known[index].as_ref().and_then(|known| known[depth - 1][place]) {
            return known;
        }
        let moves = self.moves(pose);
        let choices = self.choices(obstacle, &[]);
        let survived = choices.iter().filter(|cell| **cell != pose.cell);
        let total: f32 = survived.map(|cell| self.best(&moves, &[*cell], depth - 1)).sum();
        let safety = total / choices.len() as f32;
        let known = self.known[index].get_or_insert_with(|| Box::new([[None; WINDOW * WINDOW]; DEPTH]));
        known[depth - 1][place] = Some(safety);
        safety
    }
}
