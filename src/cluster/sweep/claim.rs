//! One sweep at a time in a folder.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::claim::Claim;
use crate::run::{Folder, Standing};

const NAME: &str = "sweep";
const GLANCE: Duration = Duration::from_millis(50);
/// The file of a sweep that was killed stays, so the wait for it has an end.
const PATIENCE: Duration = Duration::from_secs(3);

pub(in crate::cluster) fn claim_sweep(parent: &Path) -> Result<Claim> {
    Claim::take(parent, NAME, "running a sweep in")
}

/// Waits for the sweeps above some runs to end, if they have nothing left to train, so that they can be started again.
pub(crate) fn wait_for_idle_sweeps(runs: &[Folder]) {
    let start = Instant::now();
    let is_busy =
        |run: &Folder| matches!(run.standing(), Ok(Standing::Training(_) | Standing::Waiting { .. }));
    for parent in BTreeSet::from_iter(runs.iter().filter_map(|run| run.path().parent())) {
        let file = Claim::file(parent, NAME);
        if !file.exists() || Folder::all_in(parent).iter().any(is_busy) {
            continue;
        }
        while file.exists() && start.elapsed() < PATIENCE {
            std::thread::sleep(GLANCE);
        }
    }
}
