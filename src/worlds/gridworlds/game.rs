//! What a game has to say for itself.

use anyhow::Result;
use serde_json::Value;

use super::board::{Board, Size};
use super::bots::{Advice, Scene};
use super::controls::{Act, Hand};
use super::layers::Layer;
use crate::env::{LegendEntry, Outcome, Params};
use crate::frame::{Cell, Field};

/// A number that is observed beside the map.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub(super) name: &'static str,
    pub(super) value: u8,
    pub(super) highest: u8,
}

/// The rules of one game, written once for all of its action sets.
///
/// `reset` and `step` never allocate. Scratch space is a vector of fixed length, because a clone
/// does not keep spare capacity.
pub(super) trait Game: Clone + Send + Sync + 'static {
    /// A one-line summary, then the rules.
    const ABOUT: &str;
    /// The actions that follow the moves.
    const HANDS: &[Hand] = &[];
    /// The ways to lose. A game with several says in [`Game::loss`] which it was.
    const ENDINGS: &[&str] = &[];
    /// Whether frames show the partial view even when it is not the observation.
    const SHOWS_VIEW: bool = true;
    /// What encloses the list of layers in a text frame.
    const LAYER_BRACKETS: [char; 2] = ['(', ')'];

    /// What its bot keeps from one step of an episode to the next.
    type Bot: Default + Send;

    /// Reads the parameters, and refuses those that do not fit.
    fn new(params: &mut Params) -> Result<Self>;

    fn size(&self) -> Size;

    /// In the order of the observation. A cell shows the first that it has.
    fn layers(&self) -> Vec<Layer>;

    /// The default of `max_steps`.
    fn step_limit(&self) -> usize;

    /// Lays out an episode on an empty board, whose generator has just been seeded with `seed`.
    fn reset(&mut self, board: &mut Board, seed: u64) -> Result<()>;

    /// Mark it `#[inline]`: returning the outcome through memory costs more than most steps.
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome;

    /// The bot's action in an episode that goes on.
    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice;

    /// Which of [`Game::ENDINGS`] the latest step was, given that it lost.
    fn loss(&self, _board: &Board) -> Option<&'static str> {
        Self::ENDINGS.first().copied()
    }

    /// What its vectors take, where they grow with the map.
    fn heap_bytes(&self) -> usize {
        0
    }

    fn symbol(&self) -> Option<Symbol> {
        None
    }

    /// The cells that make one long thing, in order.
    fn chain(&self) -> Vec<usize> {
        Vec::new()
    }

    /// The frame's extra line.
    fn status(&self) -> Option<Field> {
        None
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        Vec::new()
    }

    /// Another look for a cell than its first layer's.
    fn highlight(&self, _board: &Board, _cell: usize) -> Option<Cell> {
        None
    }

    /// Explains [`Game::highlight`].
    fn highlight_legend(&self) -> Option<LegendEntry> {
        None
    }
}

/// Pays 1 and ends the episode if the task is done.
#[inline]
pub(super) fn win_if(done: bool) -> Outcome {
    Outcome { reward: f64::from(u8::from(done)), terminated: done, truncated: false, success: done }
}

/// Pays 1 for `won`, or else -1 for `lost`. Either ends the episode.
#[inline]
pub(super) fn win_or_lose(won: bool, lost: bool) -> Outcome {
    if lost && !won { Outcome::lost(-1.0) } else { win_if(won) }
}
