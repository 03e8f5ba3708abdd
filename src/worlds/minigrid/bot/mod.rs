//! The bot of the Minigrid and BabyAI levels.
//!
//! A task gives [`Orders`], and the [`Memory`] takes in each view. From those two alone a [`Strategy`]
//! chooses an errand and has the [`Search`] plan it. The plan is kept until something new is seen or
//! the agent strays from it.

mod memory;
mod orders;
mod outlook;
mod plane;
mod scene;
mod search;
mod strategy;
mod survey;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;

use anyhow::Result;

use self::memory::Memory;
pub(crate) use self::orders::{Job, Name, Orders};
use self::search::{Search, Step};
use self::strategy::{Errand, Strategy};
use super::env::GridEnv;
use super::level::Task;
use super::sight::Sight;
use super::tile::{Kind, Tile};
use super::world::{Action, World};
use crate::env::{Bot, Env, GaveUp, Params};

/// What the bot is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Vision {
    Seen,
    Full,
}

impl Vision {
    pub(super) fn read(params: &mut Params) -> Result<Self> {
        let help = "What the bot knows: `seen`, only what the agent has seen, or `full`, the whole grid";
        params.choice("bot_vision", &[("seen", Self::Seen), ("full", Self::Full)], help)
    }
}

pub(super) fn for_task<T: Task>(vision: Vision) -> Box<dyn Bot> {
    Box::new(TaskBot::<T> { pilot: Pilot::new(vision), task: PhantomData })
}

struct TaskBot<T> {
    pilot: Pilot,
    task: PhantomData<T>,
}

impl<T: Task> Bot for TaskBot<T> {
    fn reset(&mut self) {
        self.pilot.reset();
    }

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        let env: &GridEnv<T> = env.find().ok_or(GaveUp("it was made for another family of levels"))?;
        self.pilot.advise(env.world(), env.sight(), env.orders()).map(|action| action as usize)
    }
}

struct Pilot {
    vision: Vision,
    memory: Memory,
    search: Search,
    orders: Orders,
    errand: Errand,
    /// Exploring took something out of the agent's hands. Fetching it again could go on for ever.
    has_shelved: bool,
}

impl Pilot {
    fn new(vision: Vision) -> Self {
        let (memory, search, orders) = (Memory::new(), Search::default(), Orders::default());
        Self { vision, memory, search, orders, errand: Errand::Job, has_shelved: false }
    }

    fn reset(&mut self) {
        self.memory.forget();
        self.search.plan.clear();
        self.has_shelved = false;
    }

    fn advise(&mut self, world: &World, sight: Sight, orders: Orders) -> Result<Action, GaveUp> {
        let mut is_stale = self.memory.look(world, sight, self.vision == Vision::Full, &orders);
        if orders != self.orders {
            (self.orders, self.has_shelved, is_stale) = (orders, false, true);
        }
        if is_stale || !self.search.plan.last().is_some_and(|step| self.is_ready_for(step)) {
            self.search.plan.clear();
            match Strategy::new(&self.memory, &self.orders, &mut self.search).plan(sight, !self.has_shelved) {
                Ok(errand) => self.errand = errand,
                // Whatever is in the way will move on.
                Err(_) if self.orders.items_wander => return Ok(Action::Left),
                Err(reason) => return Err(reason),
            }
        }
        let action = self.search.plan.last().expect("a plan has a step").action;
        if action == Action::Forward && self.ahead().is(Kind::ClosedDoor) {
            return Ok(Action::Toggle);
        }
        self.search.plan.pop();
        self.has_shelved |= action == Action::Drop && self.errand == Errand::Explore;
        Ok(action)
    }

    fn ahead(&self) -> Tile {
        self.memory.spot(self.memory.pose.front()).tile
    }

    /// Plans do not keep track of which doors they have opened on the way.
    fn is_ready_for(&self, step: &Step) -> bool {
        let opened = |tile: Tile| if tile.is(Kind::ClosedDoor) { tile.as_kind(Kind::OpenDoor) } else { tile };
        (step.pose, step.held, opened(step.ahead))
            == (self.memory.pose, self.memory.held.tile, opened(self.ahead()))
    }
}
