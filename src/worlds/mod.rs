//! The environment families, and the registry that finds them by id.

mod babyai;
mod gridworlds;
mod minigrid;
mod registry;

pub(crate) use gridworlds::cell_of_glyph;
pub use registry::{Entry, Setup, entries, find, make, register};

/// Every environment that ships, in the order that lists show them.
fn built_in() -> Vec<Entry> {
    let families = [gridworlds::entries(), minigrid::entries(), babyai::entries()];
    families.concat()
}

/// The id that has taken the place of one that no longer exists.
fn replacement(retired_id: &str) -> Option<&'static str> {
    babyai::replacement(retired_id)
}
