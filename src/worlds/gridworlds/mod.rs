//! The 24 environments of GridWorlds.jl.
//!
//! A file in `games` holds one game's rules, as a [`game::Game`]. [`world::World`] adds what they all
//! share: controls, observations, the partial view and frames. `bots` has the experts.

mod board;
mod bots;
mod controls;
mod game;
mod games;
mod layers;
mod settings;
mod view;
mod world;

pub(super) use games::entries;
pub(crate) use layers::cell_of_glyph;
