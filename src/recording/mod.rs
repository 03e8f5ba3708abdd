//! Text recordings: writing, reading, simulating again and exporting. `docs/recordings.md` has the format.

mod alignment;
mod delimiter;
mod events;
mod excerpt;
mod export;
mod header;
mod note;
mod other_formats;
mod reader;
mod samples;
mod simulate;
mod view;
mod writer;

pub use delimiter::DEFAULT_DELIMITER;
pub use export::{ExportOptions, export};
pub use reader::Recording;
pub use simulate::verify;
pub use writer::Recorder;

pub use crate::files::Existing;

pub(crate) use alignment::{Alignment, Place};
pub(crate) use delimiter::check_for_writing as check_delimiter;
pub(crate) use events::Events;
pub(crate) use note::{Move, Note};
pub(crate) use samples::{RECORDINGS, nearby};
pub(crate) use simulate::episodes;
pub(crate) use view::{View, Viewer, without_colour_codes};

#[cfg(test)]
mod tests;
