//! Maps stitched from spreadsheet templates, as in mini_ada, and the objects that live on them.
//!
//! `docs/examples/new_object.rs` adds an [`Object`] from outside the crate.

mod canvas;
mod config;
mod delimited;
mod env;
mod grid;
mod joins;
mod layouts;
mod map;
mod object;
mod objects;
mod settings;
mod sheet;
mod stitch;
mod workbook;
mod world;

pub(crate) use self::config::{BUILT_IN_CONFIGS, Config};
pub use self::object::{Arguments, Duplicate, Object, register_object};
pub(crate) use self::sheet::check;
pub use self::world::{Id, World};
use super::Entry;
pub use super::minigrid::{Dir, Hue as Colour, Pos};

const ABOUT: &str = "Find the goal on a map that is stitched from templates, and avoid the enemy
Each seed stitches a new map; `--set map=FILE.csv` plays one finished map. The goal pays 1 - 0.9 * steps / limit. \
Lava and the enemy cost 1 and end the episode. The limit is 10 steps for each cell of the map.
A box to push has type 11. The enemy has type 12, and its state is its heading less the agent's.";

pub(super) fn entries() -> Vec<Entry> {
    vec![Entry::new("Templates-Stitched-v0", ABOUT, |params| Ok(Box::new(env::Stitched::new(params)?)))]
}

#[cfg(test)]
mod tests;
