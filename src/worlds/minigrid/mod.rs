//! Minigrid: the engine that BabyAI shares, and the `MiniGrid-*` levels.
//!
//! A [`World`] holds the grid and the agent and knows what actions do. A [`Task`] judges each step, a
//! [`Level`] is a recipe for both, and [`GridEnv`] makes an environment of a level. Recipes make their
//! random draws in the order that Python's `minigrid` 3.3.0 does, so reordering two draws changes
//! every level.

mod bot;
mod draw;
mod env;
mod grid;
mod level;
mod levels;
mod loss;
mod numpy;
mod observe;
mod pixels;
mod rooms;
mod rules;
mod sight;
mod tile;
mod window;
mod world;

pub(crate) use bot::{Job, Name, Orders};
pub(crate) use draw::{agent as agent_cell, cell as tile_cell, map_frame, panel_of_symbols, with_legend};
pub(crate) use env::{GridEnv, read_max_steps, spec_of};
pub(crate) use grid::pos;
pub use grid::{Dir, Pos};
pub(crate) use level::{Level, MissionText, Rejected, StepBudget, Task, Verdict};
pub(super) use levels::entries;
pub(crate) use levels::{blocked_door, key_corridor, locked_box};
pub(crate) use loss::Loss;
pub(crate) use rooms::{Maze, Room, Rooms};
pub(crate) use sight::{Gaze, Sight};
pub use tile::Hue;
pub(crate) use tile::{Kind, Tile};
pub(crate) use world::{Action, Change, IdSet, Object, World};
