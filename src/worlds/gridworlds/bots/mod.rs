//! The games' bots, one file for each kind.
//!
//! A bot gets a [`Scene`]: the whole map, and never the generator. It needs no history, and keeps a plan only to
//! save work, so it checks at every step that the plan still fits.

mod catcher;
mod distances;
mod dodger;
mod gems;
mod scene;
mod skater;
mod snake;
mod sokoban;
mod team;
mod walker;

pub(super) use catcher::catch;
pub(super) use dodger::Dodger;
pub(super) use gems::Collector;
pub(super) use scene::Scene;
pub(super) use skater::Skater;
pub(super) use snake::SnakeBot;
pub(super) use sokoban::Pusher;
pub(super) use team::{Team, TeamBot};
pub(super) use walker::{Stop, Walker};

use crate::env::GaveUp;

/// An action, or why there is none.
pub(super) type Advice = Result<usize, GaveUp>;

pub(super) const GAME_OVER: GaveUp = GaveUp("the game is over");
const BLOCKED: GaveUp = GaveUp("the way is blocked");

/// The first of the actions that are worth most.
fn best_action(values: impl Iterator<Item = (usize, f64)>) -> Advice {
    let best = values.reduce(|best, other| if other.1 > best.1 { other } else { best });
    best.map(|(action, _)| action).ok_or(BLOCKED)
}
