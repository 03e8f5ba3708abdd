//! Snake: keep the body in the order of a Hamiltonian cycle, and cut corners while there is room.
//! A snake that someone else has steered first searches for a way back onto the cycle.

mod cycle;

use std::collections::{HashMap, HashSet, VecDeque};

use self::cycle::Cycle;
use super::super::board::WALL;
use super::scene::Scene;
use super::{Advice, GAME_OVER};

/// A short cut leaves gaps in the body, which are no help until the tail has passed them. So it must leave at least
/// this many free cells ahead of the head, and as many as the snake is long.
const LEAST_ROOM: usize = 8;
/// The search for a way back looks at so many cells of snakes in all.
const SEARCH_CELLS: usize = 1 << 19;

/// From the tail to the head.
type Body = VecDeque<usize>;

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct SnakeBot {
    /// One cycle, both ways round.
    cycles: Vec<Cycle>,
}

impl SnakeBot {
    pub fn advise(&mut self, scene: &Scene, body: &Body, food_layer: usize) -> Advice {
        if self.cycles.is_empty()
            && let Some(cycle) = Cycle::new(scene.size())
        {
            self.cycles = vec![cycle.reversed(), cycle];
        }
        let food = scene.cells(food_layer).next().ok_or(GAME_OVER)?;
        let room = Room { scene, food, cycles: &self.cycles };
        let head = scene.agent().cell;
        let is_last_bite = body.len() + 1 == scene.size().interior() && scene.manhattan(head, food) == 1;
        let next = if is_last_bite { Some(food) } else { room.next_cell(body) };
        let action = scene.moves(scene.agent()).find(|(_, to)| Some(to.cell) == next);
        // A trapped snake crashes, so that its episode has an ending.
        Ok(action.map_or(0, |(action, _)| action))
    }
}

struct Room<'a> {
    scene: &'a Scene<'a>,
    food: usize,
    cycles: &'a [Cycle],
}

impl Room<'_> {
    fn next_cell(&self, body: &Body) -> Option<usize> {
        let on_cycle = self.cycles.iter().find_map(|cycle| self.cut_along(cycle, body));
        on_cycle.or_else(|| self.way_back(body)).or_else(|| self.roomiest(body))
    }

    fn around(&self, cell: usize) -> impl Iterator<Item = usize> {
        self.scene.neighbours(cell).into_iter().filter(|next| !self.scene.has(WALL, *next))
    }

    /// The tip of the tail is as deadly as the rest.
    fn free_moves(&self, body: &Body) -> impl Iterator<Item = usize> {
        self.around(body[body.len() - 1]).filter(|cell| !body.contains(cell))
    }

    /// The move that gets furthest towards the food, if the body lies in the order of the cycle.
    fn cut_along(&self, cycle: &Cycle, body: &Body) -> Option<usize> {
        let head = body[body.len() - 1];
        let span: usize =
            body.iter().zip(body.iter().skip(1)).map(|(from, to)| cycle.steps(*from, *to)).sum();
        let to_tail = cycle.length.checked_sub(span)?;
        let is_safe = |cell: &usize| match cycle.steps(head, *cell) {
            // With gaps in the body, eating up to the tail is the end.
            1 => to_tail > 1 + usize::from(*cell == self.food && span >= body.len()),
            steps => steps <= cycle.steps(head, self.food) && steps + body.len().max(LEAST_ROOM) < to_tail,
        };
        let to_food = |cell: &usize| if *cell == self.food { 0 } else { cycle.steps(*cell, self.food) };
        self.around(head).filter(is_safe).min_by_key(to_food)
    }

    /// The first move along the cycle, if the tail will have left each cell before the head gets there.
    fn joins(&self, cycle: &Cycle, body: &Body, is_fed: bool) -> Option<usize> {
        let head = body[body.len() - 1];
        let to_food = if is_fed { 1 } else { cycle.steps(head, self.food) };
        let is_gone_in_time = |(from_tail, cell): (usize, &usize)| {
            let arrival = cycle.steps(head, *cell);
            arrival > from_tail + 1 + usize::from(to_food < arrival)
        };
        if !body.iter().enumerate().all(is_gone_in_time) {
            return None;
        }
        self.around(head).find(|cell| cycle.steps(head, *cell) == 1)
    }

    /// The first move of the shortest way to where the snake can follow a cycle.
    fn way_back(&self, body: &Body) -> Option<usize> {
        if self.cycles.is_empty() {
            return None;
        }
        let mut seen = HashSet::new();
        let mut queue = VecDeque::from([(body.clone(), None)]);
        while let Some((snake, first)) = queue.pop_front() {
            let is_fed = snake.len() > body.len();
            if let Some(next) = self.cycles.iter().find_map(|cycle| self.joins(cycle, &snake, is_fed)) {
                return first.or(Some(next));
            }
            for cell in self.free_moves(&snake) {
                let mut moved = snake.clone();
                moved.push_back(cell);
                if is_fed || cell != self.food {
                    moved.pop_front();
                }
                if seen.len() * body.len() < SEARCH_CELLS && seen.insert(moved.clone()) {
                    queue.push_back((moved, first.or(Some(cell))));
                }
            }
        }
        None
    }

    /// The last resort: the move that leaves most cells in reach, and then the one nearest to the food.
    fn roomiest(&self, body: &Body) -> Option<usize> {
        let free_after: HashMap<usize, usize> = body.iter().copied().zip(1..).collect();
        let reach = |start: usize| {
            let mut seen = HashSet::from([start]);
            let mut queue = VecDeque::from([(start, 1)]);
            // More room than this makes no difference.
            let enough = 2 * body.len();
            while seen.len() < enough
                && let Some((cell, steps)) = queue.pop_front()
            {
                for next in self.around(cell) {
                    if free_after.get(&next).is_none_or(|after| *after <= steps) && seen.insert(next) {
                        queue.push_back((next, steps + 1));
                    }
                }
            }
            seen.len().min(enough)
        };
        let nearness = |cell| std::cmp::Reverse(self.scene.manhattan(cell, self.food));
        self.free_moves(body).max_by_key(|cell| (reach(*cell), nearness(*cell)))
    }
}
