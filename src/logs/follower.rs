//! Following another program's log as it grows.

use std::time::Duration;

use super::{Curves, Log, OwnFollower, Place};

/// PyTorch's writer holds its events back for two minutes.
const LATELY: Duration = Duration::from_secs(180);

#[derive(Clone)]
pub(crate) struct Follower {
    log: Log,
    lines: OwnFollower,
    error: Option<String>,
}

impl Follower {
    pub fn new(log: Log, max_points: usize) -> Self {
        Self { lines: OwnFollower::new(log.files().remove(0), max_points, || 1), log, error: None }
    }

    pub fn poll(&mut self, curves: &mut Curves) -> bool {
        let polled = self.lines.poll(curves);
        self.error =
            polled.as_ref().err().map(|error| format!("cannot read {}: {error}", self.log.path().display()));
        polled.unwrap_or(false)
    }

    /// Looks at the files without reading them.
    pub fn glance(&mut self) {}

    pub fn has_grown_lately(&self) -> bool {
        let age = |path: &std::path::PathBuf| path.metadata().ok()?.modified().ok()?.elapsed().ok();
        self.log.files().iter().filter_map(age).any(|age| age < LATELY)
    }

    pub fn is_unreadable(&self) -> bool {
        self.error.is_some()
    }

    pub fn place(&self) -> Place {
        self.lines.place()
    }

    pub fn remarks(&self) -> Vec<String> {
        Vec::from_iter(self.error.clone())
    }
}
