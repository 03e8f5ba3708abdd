//! FlatWorld: a continuous arena over a grid, seen through one row of colours and depths.
//!
//! A task of your own is a [`Task`], which [`entry`] turns into an environment:
//!
//! ```
//! use gridlab::worlds::flatworld::{self, Arena, Element, Random, Start, Task};
//!
//! struct Orchard;
//!
//! impl Task for Orchard {
//!     fn arena(&self) -> Arena {
//!         let (mut arena, mut plum) = (Arena::new(8, 3), Element::new("plum", 'L', [150, 60, 200, 255]));
//!         (plum.consumed, plum.reward) = (true, 2.0);
//!         arena.elements.push(plum);
//!         arena
//!     }
//!
//!     fn lay_out(&self, start: &mut Start<'_>, random: &mut Random) -> anyhow::Result<()> {
//!         start.add_agent((0, 1), 0.0)?;
//!         start.add_element('G', (7, random.int(0, 3)))?;
//!         start.add_element('L', (1, 1))
//!     }
//! }
//!
//! gridlab::worlds::register(flatworld::entry("FlatWorld-Orchard-v0", "Pick a plum", || Orchard))?;
//! let mut episode = gridlab::env::Episode::start(gridlab::worlds::make("orchard", &[])?, 0)?;
//! assert_eq!(episode.act(3)?.reward, 2.0);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod actuator;
mod bundled;
mod draw;
mod element;
mod env;
mod file;
mod numbers;
mod random;
mod rays;
mod rules;
mod task;
mod world;

use anyhow::Result;

pub use self::element::Element;
pub use self::random::Random;
pub use self::task::{Arena, Cell, Start, Task};
use super::Entry;
use crate::env::Params;

const RULES: &str = "Yellow food pays 1. Green pays 1 and blue 0.5, and both end the episode with success. \
A red fence or a predator costs 1 and ends it. A pushed box shoves food and boxes, breaks walls and fences, and \
turns blue food green. Other steps cost a little, and the episode ends when the total falls below the task's minimum. \
The observation's rows are red, green, blue and depth, for rays from left to right.";

/// An environment for [`register`](super::register), with all of FlatWorld's parameters.
pub fn entry<T: Task>(id: &str, summary: &str, task: impl Fn() -> T + Send + Sync + 'static) -> Entry {
    entry_with(id, summary, move |_| Ok(Box::new(task())))
}

fn entry_with(
    id: &str,
    summary: &str,
    task: impl Fn(&mut Params) -> Result<Box<dyn Task>> + Send + Sync + 'static,
) -> Entry {
    Entry::new(id, &format!("{summary}\n{RULES}"), move |params| {
        Ok(Box::new(env::FlatWorld::new(task(params)?, params)?))
    })
}

pub(super) fn entries() -> Vec<Entry> {
    let custom = entry_with("FlatWorld-Custom-v0", "A task from a TOML file", |params| {
        let path = params.path("task", file::EXAMPLE_NAME, &[file::EXAMPLE_NAME], "The task's TOML file")?;
        Ok(Box::new(file::TaskFile::open(&path)?))
    });
    [bundled::entries(), vec![custom]].concat()
}

#[cfg(test)]
mod tests;
