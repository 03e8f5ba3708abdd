//! Grid-world environments, text recordings and CPU training, for people who work through a terminal.
//!
//! ```
//! use gridlab::env::Episode;
//!
//! let env = gridlab::worlds::make("snake", &[("height", "10")])?;
//! let mut episode = Episode::start(env, 7)?;
//! while !episode.is_over() {
//!     episode.act(0)?;
//! }
//! println!("{}", episode.env().frame().text());
//! # Ok::<(), anyhow::Error>(())
//! ```
//!
//! `docs/architecture.md` maps the modules and says what each may know.

pub mod cli;
pub mod env;
pub mod frame;
pub mod recording;
pub mod worlds;

mod agents;
mod claim;
mod cluster;
mod console;
mod dataset;
mod error;
mod files;
mod logs;
mod memory;
mod nn;
mod paths;
mod progress;
mod report;
mod run;
mod shutdown;
mod signals;
mod sources;
mod text;
mod threads;
mod tui;
