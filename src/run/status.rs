//! `status.json`: whether a trainer is at work, where, and how far it has come.

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Folder, Part, Phase};
use crate::files::{self, Existing};
use crate::text;

const FORMAT_VERSION: u32 = 1;
/// Generous, because shared file systems cache and nodes' clocks differ.
const STALE_SECONDS: f64 = 30.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    #[default]
    Running,
    Stopped,
    Finished,
    Failed,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    pub version: u32,
    pub state: State,
    pub reason: Option<String>,
    pub host: String,
    pub pid: u32,
    /// When this process took up the run, in seconds since 1970.
    pub started: f64,
    /// When it last wrote this file.
    pub heartbeat: f64,
    pub paused: bool,
    pub step: u64,
    pub total_steps: u64,
    /// Seconds spent in each phase.
    pub phases: BTreeMap<Phase, f64>,
    /// What the trainer is busy with, apart from updating.
    pub stage: Option<String>,
    pub part: Option<Part>,
    /// The newest file in `recordings/`.
    pub recording: Option<String>,
}

/// A run's state, with what a viewer can tell beyond what the trainer wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Health {
    /// No trainer has taken it up yet.
    Queued,
    Running,
    Paused,
    /// It says that it runs, but its process is gone or its heartbeat is old.
    Stale,
    Stopped,
    Finished,
    Failed,
}

impl Health {
    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Stale => "stale",
            Self::Stopped => "stopped",
            Self::Finished => "finished",
            Self::Failed => "failed",
        }
    }

    pub fn is_live(self) -> bool {
        matches!(self, Self::Running | Self::Paused)
    }
}

impl Status {
    pub(super) fn of_this_process() -> Self {
        Self {
            version: FORMAT_VERSION,
            host: this_host(),
            pid: std::process::id(),
            started: now(),
            ..Self::default()
        }
    }

    /// `None` if no trainer has written one yet.
    pub(super) fn read(folder: &Folder) -> Result<Option<Self>> {
        let path = folder.status();
        if !path.exists() {
            return Ok(None);
        }
        let status: Self = serde_json::from_str(&text::read_file(&path, 1 << 20)?)
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(status.version <= FORMAT_VERSION, "{} is from a newer gridlab", path.display());
        Ok(Some(status))
    }

    pub(super) fn write(mut self, folder: &Folder) -> Result<()> {
        self.heartbeat = now();
        let text = serde_json::to_string_pretty(&self)?;
        files::write_whole(&folder.status(), Existing::Replace, |out| Ok(writeln!(out, "{text}")?))
    }

    pub fn health(&self) -> Health {
        match self.state {
            State::Running if self.pid == 0 => Health::Queued,
            State::Running if self.is_silent() || self.process_is_alive() == Some(false) => Health::Stale,
            State::Running if self.paused => Health::Paused,
            State::Running => Health::Running,
            State::Stopped => Health::Stopped,
            State::Finished => Health::Finished,
            State::Failed => Health::Failed,
        }
    }

    /// Whether a trainer may still write to the folder. A suspended one is silent, but will go on.
    pub(super) fn is_taken(&self) -> bool {
        self.state == State::Running && self.process_is_alive().unwrap_or(!self.is_silent())
    }

    fn is_silent(&self) -> bool {
        now() - self.heartbeat > STALE_SECONDS
    }

    /// `None` for a process of another host, or where there is no `/proc`.
    fn process_is_alive(&self) -> Option<bool> {
        let stat = |process: &str| {
            let text = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
            let (program, rest) = text.split_once('(')?.1.rsplit_once(") ")?;
            Some((program.to_owned(), rest.chars().next()?))
        };
        let (this_program, _) = stat("self").filter(|_| self.host == this_host())?;
        // A killed process is a zombie until its parent asks, and its id may pass to another program.
        Some(stat(&self.pid.to_string()).is_some_and(|(program, state)| {
            !matches!(state, 'Z' | 'X') && (program == this_program || !self.is_silent())
        }))
    }
}

fn this_host() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}

/// Seconds since 1970, to the millisecond.
pub(super) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |time| time.as_millis() as f64 / 1e3)
}
