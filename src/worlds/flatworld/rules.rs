//! One step: the predators hunt, and then each agent moves, pushes and eats.

use std::f64::consts::{FRAC_PI_6, SQRT_2};

use arrayvec::ArrayVec;

use super::Random;
use super::actuator::{Actuator, Compass, FORWARD, LEFT, RIGHT, wrap};
use super::task::Arena;
use super::world::{
    AGENT_RADIUS, Completion, PREDATOR_RADIUS, Place, Point, Slot, World, squared_distance, touched,
};
use crate::env::Actions;

/// Half the side of the squares that are tested against elements and the edge.
const AGENT_CORE: f64 = 0.5 / (2.0 * SQRT_2);
const PREDATOR_CORE: f64 = 0.7 / (2.0 * SQRT_2);
const BITE: f64 = (0.7 + 0.5) / 2.0;

/// All that stays the same from one episode to the next.
pub(super) struct Rules {
    pub arena: Arena,
    pub actuator: Actuator,
    pub compass: Compass,
    pub default_reward: f64,
    pub reward_no_action: f64,
    pub reward_toggle: f64,
    pub reward_predator: f64,
    /// From 0 to 2.
    pub predator_level: u8,
    /// Keeps the original's four bugs.
    pub is_upstream: bool,
}

/// What an agent consumed in one move.
#[derive(Default)]
struct Meal {
    gain: f64,
    ends_episode: bool,
    /// The kind of the element that paid least.
    worst: Option<usize>,
}

fn fits(world: &World, (x, y): Point, half: f64) -> bool {
    x - half >= 0.0 && y - half >= 0.0 && x + half < world.width.into() && y + half < world.height.into()
}

/// Where an element is now, which has been pushed two cells at most.
fn find(world: &World, (x, y): Place, way: Place, slot: Slot) -> Option<Place> {
    (0..3)
        .map(|steps| (x + steps * way.0, y + steps * way.1))
        .find(|place| world.contains(*place) && world.slot(*place) == slot)
}

impl Rules {
    pub fn rest(&self) -> u64 {
        u64::from(3 - self.predator_level) * 10
    }

    pub fn hunt(&self, world: &mut World, number: usize, random: &mut Random) {
        let (character, level) = (world.agents.len() + number, f64::from(self.predator_level) + 0.5);
        let (at, mut predator) = (world.positions[character], world.predators[number]);
        predator.steps_since_kill += 1;
        if predator.steps_since_kill > self.rest() {
            let action = if random.unit() < if predator.habit == FORWARD { 0.8 } else { 0.1 } {
                predator.habit
            } else if random.unit() < level / 3.5
                && let Some(prey) = nearest_agent(world, at)
            {
                match wrap(
                    (prey.1 - at.1).atan2(prey.0 - at.0) - predator.orientation as f64 * self.compass.gap,
                ) {
                    off if off.abs() < FRAC_PI_6 => FORWARD,
                    off if off > 0.0 => RIGHT,
                    _ => LEFT,
                }
            } else {
                1 + random.int(0, 3)
            };
            predator.habit = if self.is_upstream { predator.habit } else { action };
            let to = self.compass.step(at, predator.orientation, self.arena.movement_step * (level * 0.39));
            let is_in_the_way = |(other, squared): (usize, f64)| {
                other != character && world.is_predator(other) && squared <= 0.7 * 0.7
            };
            if action != FORWARD {
                predator.orientation = self.compass.turned(predator.orientation, action);
            } else if fits(world, to, PREDATOR_CORE)
                && touched(to, PREDATOR_CORE).all(|place| world.slot(place) == Slot::EMPTY)
                && !world.around(to, PREDATOR_RADIUS).any(is_in_the_way)
            {
                world.move_character(character, to);
            }
        }
        world.predators[number] = predator;
    }

    /// Gives the reward of an unfinished agent's turn.
    pub fn take_turn(&self, world: &mut World, number: usize, action: Actions<'_>) -> f64 {
        let (base, proposal) = self.steer(&mut world.agents[number], world.positions[number], action);
        let meal = proposal.and_then(|to| self.go(world, number, to)).unwrap_or_default();
        let mut reward = if meal.gain == 0.0 { base } else { meal.gain };
        let mut total = world.agents[number].total + reward;
        let completion = if meal.ends_episode
            && let Some(worst) = meal.worst
        {
            Some(if reward < 0.0 { Completion::Killed(worst as u8) } else { Completion::Success })
        } else if let Some(killer) = first_biter(world, number) {
            world.predators[killer].steps_since_kill = 0;
            reward += self.reward_predator;
            total += if self.is_upstream { 0.0 } else { self.reward_predator };
            Some(Completion::Eaten)
        } else {
            (total < self.arena.min_cumulative_reward).then_some(Completion::RanOut)
        };
        (world.agents[number].total, world.agents[number].completion) = (total, completion);
        if completion.is_some() {
            world.leave(number);
        }
        reward
    }

    /// What the move consumes, unless it is blocked.
    fn go(&self, world: &mut World, number: usize, to: Point) -> Option<Meal> {
        let is_in_the_way =
            |(other, squared): (usize, f64)| other != number && !world.is_predator(other) && squared < 0.25;
        if !fits(world, to, AGENT_CORE)
            || (world.agents.len() > 1 && world.around(to, AGENT_RADIUS).any(is_in_the_way))
        {
            return None;
        }
        let met = touched(to, AGENT_CORE).filter_map(|place| {
            Some((place, world.slot(place), &self.arena.elements[world.slot(place).kind()?]))
        });
        let met: ArrayVec<_, 4> = met.collect();
        if met.iter().any(|(.., element)| !element.consumed && !element.pushable) {
            return None;
        }
        let (dx, dy) = (to.0 - world.positions[number].0, to.1 - world.positions[number].1);
        let way = if dx.abs() > dy.abs() { (dx.signum() as i32, 0) } else { (0, dy.signum() as i32) };
        for (place, slot, _) in met.iter().filter(|(.., element)| !element.consumed) {
            find(world, *place, way, *slot).map_or(Some(()), |place| self.push(world, place, way))?;
        }
        let mut meal = Meal::default();
        for (place, slot, element) in met.iter().filter(|(.., element)| element.consumed) {
            if let Some(index) = find(world, *place, way, *slot).map(|place| world.index(place)) {
                world.slots[index] = Slot::EMPTY;
            }
            meal.gain += element.reward;
            meal.ends_episode |= element.ends_episode;
            if meal.worst.is_none_or(|worst| element.is_worse_than(&self.arena.elements[worst])) {
                meal.worst = slot.kind();
            }
        }
        world.move_character(number, to);
        Some(meal)
    }

    /// Moves an element one cell, with all that it shoves, or fails and moves nothing.
    fn push(&self, world: &mut World, from: Place, way: Place) -> Option<()> {
        let to = (from.0 + way.0, from.1 + way.1);
        let stands_there = |character: usize| {
            touched(world.positions[character], world.radius(character)).any(|place| place == to)
        };
        if !world.contains(to) || world.characters_in(world.index(to)).any(stands_there) {
            return None;
        }
        let (elements, source, target) = (&self.arena.elements, world.index(from), world.index(to));
        match world.slots[target].kind().map(|kind| &elements[kind]) {
            None => {}
            Some(struck) if struck.displaceable => self.push(world, to, way)?,
            Some(_) if !elements[world.slots[source].kind()?].pushable => return None,
            Some(struck) if struck.destructible => {}
            Some(struck) => {
                let product = struck.turns_into.as_ref()?;
                world.put(target, elements.iter().position(|element| element.name == *product)?);
                world.slots[source] = Slot::EMPTY;
                return Some(());
            }
        }
        world.slots[target] = std::mem::replace(&mut world.slots[source], Slot::EMPTY);
        Some(())
    }
}

fn first_biter(world: &World, agent: usize) -> Option<usize> {
    if world.predator_count == 0 {
        return None;
    }
    let touching =
        world.around(world.positions[agent], AGENT_RADIUS).filter(|(_, squared)| *squared <= BITE * BITE);
    touching.filter_map(|(other, _)| other.checked_sub(world.agents.len())).min()
}

/// It looks in ever larger squares, so that a crowd costs each predator little.
fn nearest_agent(world: &World, from: Point) -> Option<Point> {
    let nearest = |agents: &mut dyn Iterator<Item = usize>| {
        let distances = agents.map(|agent| (squared_distance(from, world.positions[agent]), agent));
        distances.min_by(|one, other| one.0.total_cmp(&other.0).then(one.1.cmp(&other.1)))
    };
    let mut reach = 4.0;
    while 4.0 * reach * reach < world.agents.len() as f64 {
        let cells = touched(from, reach).filter(|place| world.contains(*place));
        let mut near = cells
            .flat_map(|place| world.characters_in(world.index(place)))
            .filter(|character| !world.is_predator(*character));
        if let Some((_, agent)) = nearest(&mut near).filter(|(squared, _)| *squared <= reach * reach) {
            return Some(world.positions[agent]);
        }
        reach *= 2.0;
    }
    let mut unfinished = (0..world.agents.len()).filter(|agent| world.agents[*agent].completion.is_none());
    nearest(&mut unfinished).map(|(_, agent)| world.positions[agent])
}
