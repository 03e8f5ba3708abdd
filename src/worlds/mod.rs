//! The environment families, and the registry that finds them by id.

mod gridworlds;
mod registry;

pub(crate) use gridworlds::cell_of_glyph;
pub use registry::{Entry, Setup, entries, find, make, register};

/// Every environment that ships, in the order that lists show them.
fn built_in() -> Vec<Entry> {
    let families = [gridworlds::entries()];
    families.concat()
}

/// The id that has taken the place of one that no longer exists.
fn replacement(_retired_id: &str) -> Option<&'static str> {
    None
}
