//! The policy at play beside the curves: a run's newest recording, a frame at each poll.

use std::path::PathBuf;

use anyhow::Result;

use crate::recording::{Recording, View, Viewer};
use crate::run::{Health, Watched};

/// How many polls the end of an episode stays in sight.
const HOLD: usize = 3;
/// After this many polls, a newer policy cuts a long episode short.
const PATIENCE: usize = 25;

#[derive(Default)]
pub(super) struct Showcase {
    path: Option<PathBuf>,
    viewer: Option<Viewer>,
    index: usize,
    polls: usize,
    held: usize,
    pub view: View,
}

impl Showcase {
    /// The update after which the shown episode was played.
    pub fn step(&self) -> Option<u64> {
        self.path.as_ref()?.file_stem()?.to_str()?.strip_prefix("step-")?.parse().ok()
    }

    /// Moves on while the run does, and says whether the picture changed.
    pub fn follow(&mut self, run: &Watched) -> bool {
        // A missing or damaged recording only leaves the pane empty.
        self.advance(run.newest_recording(), run.health == Health::Running).unwrap_or(true)
    }

    fn advance(&mut self, newest: Option<PathBuf>, is_running: bool) -> Result<bool> {
        let has_ended = self.view.note.as_ref().is_none_or(|note| note.status != "running");
        self.polls += 1;
        self.held = if has_ended { self.held + 1 } else { 0 };
        let is_free = !is_running || self.viewer.is_none() || self.held > HOLD || self.polls > PATIENCE;
        if newest != self.path && is_free {
            *self = Self { path: newest, ..Self::default() };
            self.viewer =
                self.path.as_ref().map(|path| Recording::open(path, None)).transpose()?.map(Viewer::new);
        } else if is_running && !(1..=HOLD).contains(&self.held) {
            self.index += 1;
        } else {
            return Ok(false);
        }
        if let Some(viewer) = &mut self.viewer {
            self.index %= viewer.recording().frames();
            self.view = viewer.view(self.index)?;
        }
        Ok(true)
    }
}
