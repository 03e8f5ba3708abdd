//! One file for each game, and the list of them.

mod catcher;
mod collect_gems;
mod collect_gems_multi_agent;
mod door_key;
mod dynamic_obstacles;
mod frozen_lake;
mod go_to_target;
mod grid_rooms;
mod maze;
mod sequential_rooms;
mod single_room;
mod snake;
mod sokoban;
mod transport;

/// What nearly every game uses.
mod prelude {
    pub(super) use anyhow::Result;
    pub(super) use serde_json::Value;

    pub(super) use super::super::board::{AGENT, Board, Size, WALL};
    pub(super) use super::super::bots::{self, Advice, Scene, Stop, Walker};
    pub(super) use super::super::controls::{Act, Hand};
    pub(super) use super::super::game::{Game, Symbol, win_if, win_or_lose};
    pub(super) use super::super::layers::Layer;
    pub(super) use super::super::settings::{self, MAX_SIDE};
    pub(super) use crate::env::{LegendEntry, Outcome, Params, Rng};
    pub(super) use crate::error::usage;
    pub(super) use crate::frame::{Cell, Color, Field, Placement};
}

use super::controls::Controls::{self, Directed, Sideways, Undirected};
use super::game::Game;
use super::world::entry;
use crate::worlds::Entry;

pub(in crate::worlds) fn entries() -> Vec<Entry> {
    [
        both::<single_room::SingleRoom>("SingleRoom"),
        both::<grid_rooms::GridRooms>("GridRooms"),
        both::<sequential_rooms::SequentialRooms>("SequentialRooms"),
        both::<maze::Maze>("Maze"),
        both::<go_to_target::GoToTarget>("GoToTarget"),
        both::<door_key::DoorKey>("DoorKey"),
        both::<collect_gems::CollectGems>("CollectGems"),
        one::<collect_gems_multi_agent::MultiAgent>("CollectGemsMultiAgentUndirected", Undirected),
        both::<dynamic_obstacles::DynamicObstacles>("DynamicObstacles"),
        both::<sokoban::Sokoban>("Sokoban"),
        one::<snake::Snake>("Snake", Undirected),
        one::<catcher::Catcher>("Catcher", Sideways),
        both::<transport::Transport>("Transport"),
        one::<frozen_lake::FrozenLake>("FrozenLakeUndirected", Undirected),
    ]
    .concat()
}

fn both<G: Game>(name: &str) -> Vec<Entry> {
    vec![
        entry::<G>(&format!("{name}Undirected"), Undirected),
        entry::<G>(&format!("{name}Directed"), Directed),
    ]
}

fn one<G: Game>(name: &str, controls: Controls) -> Vec<Entry> {
    vec![entry::<G>(name, controls)]
}
