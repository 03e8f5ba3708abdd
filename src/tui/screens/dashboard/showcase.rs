//! The policy at play beside the curves: the episodes of a run's newest evaluation, or of an earlier one.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::recording::{Recording, View, Viewer};
use crate::run::{Health, Watched};

const FRAME: Duration = Duration::from_millis(190);
/// For how many frames the end of an episode stays in sight.
const HOLD: usize = 3;
/// After this many frames, a newer policy cuts a long episode short.
const PATIENCE: usize = 25;

#[derive(Default)]
pub(super) struct Showcase {
    /// The run that is shown.
    folder: PathBuf,
    pub path: Option<PathBuf>,
    /// An earlier evaluation that the user has chosen. Otherwise it follows the newest.
    chosen: Option<PathBuf>,
    /// A run at rest plays only when asked to, and only once, so that an idle screen sends nothing.
    plays_once: bool,
    viewer: Option<Viewer>,
    index: usize,
    frames_shown: usize,
    held: usize,
    last_frame: Option<Instant>,
    pub view: View,
    pub error: Option<String>,
}

impl Showcase {
    /// The update after which the shown episodes were played.
    pub fn update(&self) -> Option<u64> {
        self.path.as_ref()?.file_stem()?.to_str()?.strip_prefix("step-")?.parse().ok()
    }

    /// Plays the evaluation before or after the shown one.
    pub fn turn(&mut self, way: isize, run: &Watched) -> Result<()> {
        let all = run.recordings();
        ensure!(!all.is_empty(), "{} has recorded no episode", run.name);
        let newest = all.len() - 1;
        let present = all.iter().position(|path| Some(path) == self.path.as_ref()).unwrap_or(newest);
        let next = present.saturating_add_signed(way).min(newest);
        self.chosen = (next < newest).then(|| all[next].clone());
        self.plays_once = true;
        self.open(Some(all[next].clone()));
        Ok(())
    }

    /// Moves on while the run does, and says whether the picture changed.
    pub fn follow(&mut self, run: &Watched, now: Instant) -> bool {
        let newest = run.newest_recording();
        if self.folder != run.folder.path() {
            *self = Self { folder: run.folder.path().into(), ..Self::default() };
            self.open(newest);
            return true;
        }
        if self.last_frame.is_some_and(|last| now < last + FRAME) {
            return false;
        }
        self.last_frame = Some(now);
        let is_playing = run.health == Health::Running || self.plays_once;
        let has_ended = self.view.note.as_ref().is_some_and(|note| note.status != "running");
        self.frames_shown += 1;
        self.held = if has_ended { self.held + 1 } else { 0 };
        let is_free =
            !is_playing || self.viewer.is_none() || self.held > HOLD || self.frames_shown > PATIENCE;
        if self.chosen.is_none() && newest.is_some() && newest != self.path && is_free {
            self.open(newest);
        } else if is_playing && self.viewer.is_some() && !(1..=HOLD).contains(&self.held) {
            self.show(self.index + 1);
        } else {
            return false;
        }
        true
    }

    fn open(&mut self, path: Option<PathBuf>) {
        let opened = path.as_ref().map(|path| Recording::open(path, None)).transpose();
        self.error = opened.as_ref().err().map(|error| format!("{error:#}"));
        self.viewer = opened.ok().flatten().map(Viewer::new);
        self.path = path;
        self.view = View::default();
        self.frames_shown = 0;
        self.held = 0;
        self.show(0);
    }

    fn show(&mut self, index: usize) {
        let Some(viewer) = &mut self.viewer else { return };
        let frames = viewer.recording().frames().max(1);
        self.plays_once &= index < frames;
        self.index = index % frames;
        match viewer.view(self.index) {
            Ok(view) => self.view = view,
            Err(error) => {
                self.error = Some(format!("{error:#}"));
                self.viewer = None;
            }
        }
    }
}
