//! What a level is: a blank grid, a recipe that furnishes it, and a task that judges the agent.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::bot::Orders;
use super::env::GridEnv;
use super::grid::Grid;
use super::loss::Loss;
use super::numpy::NumpyRng;
use super::tile::Tile;
use super::world::{Action, World};
use crate::env::{Env, Params};
use crate::worlds::Entry;

/// Far more than any level needs.
const MAX_ATTEMPTS: usize = 10_000;

/// A recipe's attempt came to nothing. The next one starts from the blank grid with fresh draws.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rejected;

impl Rejected {
    pub(crate) fn unless(acceptable: bool) -> Result<(), Self> {
        if acceptable { Ok(()) } else { Err(Self) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Undecided,
    Won,
    Lost(Loss),
}

/// The aim of one episode, with the progress made.
pub(crate) trait Task: Clone + Default + Send + Sync + 'static {
    /// Applies an action to the world and judges the result.
    fn step(&mut self, world: &mut World, action: Action) -> Verdict;

    /// What is left to do, as the bot is told it.
    fn orders(&self, world: &World) -> Orders;

    /// The ways to lose an episode that starts in this world.
    fn losses(&self, _world: &World) -> Vec<Loss> {
        Vec::new()
    }

    /// How many walks across the level the task takes, for [`StepBudget::PerTrip`].
    fn trips(&self) -> u32 {
        1
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum StepBudget {
    Fixed(i32),
    PerTrip(i32),
}

/// The mission as observations hold it: padded with zeros to the level's longest.
#[derive(Clone, Debug)]
pub(crate) struct MissionText {
    padded: Box<[u8]>,
    len: usize,
}

impl MissionText {
    pub(crate) fn new(longest: &str) -> Self {
        // Observation fields are never empty, though one level's mission is.
        let mut text = Self { padded: vec![0; longest.len().max(1)].into(), len: 0 };
        text.push(longest);
        text
    }

    pub(crate) fn clear(&mut self) -> &mut Self {
        self.padded.fill(0);
        self.len = 0;
        self
    }

    #[inline]
    pub(crate) fn push(&mut self, words: &str) -> &mut Self {
        self.padded[self.len..][..words.len()].copy_from_slice(words.as_bytes());
        self.len += words.len();
        self
    }

    /// Adds words such as `red ball`.
    pub(crate) fn push_name(&mut self, tile: Tile) -> &mut Self {
        self.push(tile.hue().name()).push(" ").push(tile.kind().name())
    }

    #[inline]
    pub(crate) fn padded(&self) -> &[u8] {
        &self.padded
    }

    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.padded[..self.len]).expect("only strings are pushed")
    }
}

type Wrap<T> = fn(&str, GridEnv<T>, &mut Params) -> Result<Box<dyn Env>>;
type Recipe<T> = dyn Fn(&mut World, &mut MissionText) -> Result<T, Rejected> + Send + Sync;

pub(crate) struct Level<T> {
    /// A one-line summary, then the rules.
    pub(crate) about: String,
    pub(crate) blank: Grid,
    pub(crate) budget: StepBudget,
    /// The mission, or the longest one if the recipe writes its own.
    pub(crate) mission: String,
    pub(crate) sees_through_walls: bool,
    /// How many of [`Action::ALL`] the agent has.
    pub(crate) actions: usize,
    recipe: Box<Recipe<T>>,
}

impl<T: Task> Level<T> {
    pub(crate) fn new(
        blank: Grid,
        budget: StepBudget,
        mission: &str,
        recipe: impl Fn(&mut World, &mut MissionText) -> Result<T, Rejected> + Send + Sync + 'static,
    ) -> Self {
        Self {
            about: String::new(),
            blank,
            budget,
            mission: mission.into(),
            sees_through_walls: false,
            actions: Action::ALL.len(),
            recipe: Box::new(recipe),
        }
    }

    pub(crate) fn about(self, summary: impl AsRef<str>, rules: &str) -> Self {
        Self { about: format!("{}\n{rules}", summary.as_ref()), ..self }
    }

    pub(crate) fn max_steps(self, steps: i32) -> Self {
        Self { budget: StepBudget::Fixed(steps), ..self }
    }

    pub(crate) fn longest_mission(self, mission: &str) -> Self {
        Self { mission: mission.into(), ..self }
    }

    pub(crate) fn seeing_through_walls(self) -> Self {
        Self { sees_through_walls: true, ..self }
    }

    pub(crate) fn with_actions(self, actions: usize) -> Self {
        Self { actions, ..self }
    }

    /// Makes `world` and `mission` those of `seed`.
    pub(crate) fn generate(&self, seed: u64, world: &mut World, mission: &mut MissionText) -> Result<T> {
        world.rng = NumpyRng::new(seed);
        for _ in 0..MAX_ATTEMPTS {
            world.clear(&self.blank);
            if let Ok(task) = (self.recipe)(world, mission) {
                return Ok(task);
            }
        }
        bail!("seed {seed} gave no valid level in {MAX_ATTEMPTS} attempts")
    }

    pub(crate) fn entry(self, id: &str) -> Entry {
        self.entry_wrapped(id, |_, level, _| Ok(Box::new(level)))
    }

    /// `wrap` gets the id, and may read more parameters.
    pub(crate) fn entry_wrapped(self, id: &str, wrap: Wrap<T>) -> Entry {
        let limit = match self.budget {
            StepBudget::Fixed(steps) => format!("{steps} steps"),
            StepBudget::PerTrip(steps) => format!("{steps} steps for each object that the mission names"),
        };
        let about =
            format!("{}\nThe limit is {limit}. Success pays 1 - 0.9 * steps / limit.", self.about.trim_end());
        let (level, own_id) = (Arc::new(self), id.to_owned());
        Entry::new(id, &about, move |params| wrap(&own_id, GridEnv::new(Arc::clone(&level), params)?, params))
    }
}
