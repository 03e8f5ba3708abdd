//! Reading metrics, ours and other programs', into series. `docs/logs.md` has the formats.

mod digest;
mod events;
mod follower;
mod format;
mod growing;
mod layout;
mod line;
mod listing;
mod log;
mod names;
mod reader;
mod rows;
mod series;
mod sieve;
mod subfolders;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use digest::OwnFollower;
pub(crate) use events::masked_crc;
pub(crate) use follower::Follower;
pub(crate) use growing::Changes;
pub(crate) use line::{Line, read_lines};
pub(crate) use listing::Listing;
pub(crate) use log::{Log, Sample, Search};
pub(crate) use names::{FirstMetrics, first_metrics, name_without_seed, seed_in_name};
pub(crate) use series::{Axis, Place, Point, Series};

/// The most metrics that one run may have.
const MAX_METRICS: usize = 10_000;

/// A run's series by name. A copy shares them until either side changes one.
pub(crate) type Curves = BTreeMap<String, Arc<Series>>;

#[cfg(test)]
mod tests;
