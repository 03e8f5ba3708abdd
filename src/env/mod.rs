//! What every environment is, and the two ways to run one: an [`Episode`] at a time, or a [`Batch`].

mod action;
mod batch;
mod codes;
mod ending;
mod episode;
mod limit;
mod observation;
mod params;
mod rng;
mod spec;
mod words;

use std::any::Any;
use std::fmt;

use anyhow::{Context, Result};
use serde_json::{Map, Value};

pub use action::{ActionSpace, Actions};
pub use batch::Batch;
pub use ending::{FAILURE, OUT_OF_TIME, SUCCESS};
pub(crate) use ending::{all_endings, ending_named_after};
pub use episode::Episode;
pub use limit::StepLimit;
pub use observation::{Layout, Obs, ObsBuffer, ObsField, ObsKind, ObsMut, ObsSpace};
pub use params::{Param, Params};
pub use rng::Rng;
pub use spec::{Key, LegendEntry, Move, Spec};

use crate::frame::Frame;

/// What one step brought one agent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    pub reward: f64,
    /// The rules ended the episode.
    pub terminated: bool,
    /// The step limit ended it, so the last state still has a value.
    pub truncated: bool,
    /// The task is done. It counts on an episode's last step.
    pub success: bool,
}

impl Outcome {
    /// The episode goes on.
    pub const fn running(reward: f64) -> Self {
        Self { reward, terminated: false, truncated: false, success: false }
    }

    /// The episode ends with the task done.
    pub const fn won(reward: f64) -> Self {
        Self { reward, terminated: true, truncated: false, success: true }
    }

    /// The episode ends with the task failed.
    pub const fn lost(reward: f64) -> Self {
        Self { reward, terminated: true, truncated: false, success: false }
    }

    pub(crate) fn of_all(agents: &[Self]) -> Self {
        if let [only] = agents {
            return *only;
        }
        let all = |holds: fn(&Self) -> bool| agents.iter().all(holds);
        Self {
            reward: agents.iter().map(|agent| agent.reward).sum::<f64>() / agents.len() as f64,
            terminated: all(|agent| agent.terminated),
            truncated: all(Self::is_over) && !all(|agent| agent.terminated),
            success: all(|agent| agent.success),
        }
    }

    pub const fn is_over(&self) -> bool {
        self.terminated || self.truncated
    }
}

/// A world with one or more agents.
///
/// A seed and the actions since decide everything: recordings and checkpoints store only those.
/// `step` and `observe` never allocate. Any `Clone` type gets [`Restore`] for free.
pub trait Env: Restore + Any + Send + Sync {
    fn spec(&self) -> &Spec;

    /// Starts the episode of `seed`, keeping nothing of earlier ones.
    /// It fails only when bounded level generation gives up.
    fn reset(&mut self, seed: u64) -> Result<()>;

    /// Applies every agent's action and writes one outcome for each agent.
    /// The actions must fit the space; [`Episode`] and [`Batch`] check that.
    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]);

    /// Overwrites all of `out`, which holds one observation for each agent.
    fn observe(&self, out: ObsMut<'_>);

    fn frame(&self) -> Frame;

    /// The frame as one of several agents has it.
    fn frame_of(&self, _agent: usize) -> Frame {
        self.frame()
    }

    /// The first observation field without a copy, where the state is stored in that form.
    fn state(&self) -> Option<&[u8]> {
        None
    }

    /// Facts about the present step that are not part of the observation.
    fn info(&self) -> Map<String, Value> {
        Map::new()
    }

    /// Measures of the episode so far, beyond success and return. Evaluations report their means.
    fn scores(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// The fields of the observation that give the answer away. They serve as labels, and no network sees them
    /// unless its config says so.
    fn privileged_fields(&self) -> &[&str] {
        &[]
    }

    /// Why the rules ended the episode without success, as one of [`Env::endings`]. It is only asked after such a
    /// step; [`Episode::ending`] covers every way to end.
    fn ending(&self) -> Option<&'static str> {
        self.inner()?.ending()
    }

    /// The names that [`Env::ending`] can give, in snake case, such as `lava`.
    fn endings(&self) -> Vec<&'static str> {
        self.inner().map_or_else(Vec::new, Env::endings)
    }

    /// The most steps that the present episode can have, where there is such a limit.
    fn step_limit(&self) -> Option<u64> {
        self.inner()?.step_limit()
    }

    /// A scripted expert for one episode, where the family has one.
    fn bot(&self) -> Option<Box<dyn Bot>> {
        None
    }

    /// The environment that this one wraps.
    fn inner(&self) -> Option<&dyn Env> {
        None
    }

    /// Roughly what a copy owns on the heap, leaving out what copies share. A few kilobytes need not be told.
    fn heap_bytes(&self) -> usize {
        self.inner().map_or(0, Env::heap_bytes)
    }
}

impl dyn Env {
    /// This environment as an `E`, or else the `E` that it wraps at any depth. It is how a bot finds its world.
    pub fn find<E: Env>(&self) -> Option<&E> {
        (self as &dyn Any).downcast_ref().or_else(|| self.inner()?.find())
    }

    /// Roughly what one more copy takes, without its observations.
    pub fn copy_bytes(&self) -> usize {
        size_of_val(self) + self.heap_bytes()
    }
}

/// A saved copy of an environment, generator included.
#[derive(Clone)]
pub struct Snapshot(Box<dyn Env>);

/// Copying, saving and restoring, implemented for every environment that is `Clone`.
pub trait Restore {
    fn duplicate(&self) -> Box<dyn Env>;

    fn save(&self) -> Snapshot {
        Snapshot(self.duplicate())
    }

    /// Returns to a saved moment. It fails if the snapshot is of another kind of environment.
    fn restore(&mut self, snapshot: &Snapshot) -> Result<()>;
}

impl<E: Env + Clone> Restore for E {
    fn duplicate(&self) -> Box<dyn Env> {
        Box::new(self.clone())
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        let saved: &dyn Any = snapshot.0.as_ref();
        self.clone_from(saved.downcast_ref().context("the snapshot is of another kind of environment")?);
        Ok(())
    }
}

impl Clone for Box<dyn Env> {
    fn clone(&self) -> Self {
        self.as_ref().duplicate()
    }
}

/// A scripted expert. It is shown each state of an episode once, in order, and copes when the
/// action taken was not the one that it advised.
pub trait Bot: Send {
    /// Forgets the episode, ready for the first state of another.
    fn reset(&mut self);

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp>;

    /// Whether it must see every state. One that need not may be shown any later state of its episode, or the
    /// same one again.
    fn needs_history(&self) -> bool {
        true
    }
}

/// Why a bot has no action to offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GaveUp(pub &'static str);

impl fmt::Display for GaveUp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the bot gave up: {}", self.0)
    }
}

impl std::error::Error for GaveUp {}
