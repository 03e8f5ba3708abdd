//! The environment families, and the registry that finds them by id.

pub(crate) mod ada;
pub(crate) mod babyai;
pub(crate) mod compgen;
pub mod flatworld;
mod folder;
mod gridworlds;
mod minigrid;
mod registry;
pub mod templates;
mod xml;

pub(crate) use gridworlds::cell_of_glyph;
pub(crate) use minigrid::panel_of_symbols;
pub use registry::{Entry, Setup, entries, find, make, register};

/// Every environment that ships, in the order that lists show them.
fn built_in() -> Vec<Entry> {
    let families = [
        gridworlds::entries(),
        minigrid::entries(),
        babyai::entries(),
        compgen::entries(),
        flatworld::entries(),
        templates::entries(),
        ada::entries(),
    ];
    families.concat()
}

/// The id that has taken the place of one that no longer exists.
fn replacement(retired_id: &str) -> Option<&'static str> {
    babyai::replacement(retired_id)
}
