//! What a viewer can tell of a run beyond what its trainer wrote: whether that trainer lives, or will ever start.

use std::io::{Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use super::queue::{self, Presence};
use super::status::{STALE_SECONDS, Status, now};
use super::{Folder, State, Task};
use crate::claim::SILENCE;
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Health {
    /// No trainer has taken it up yet.
    Queued,
    Running,
    Paused,
    /// It says that it runs, but its process is gone or its heartbeat has stopped.
    Stale,
    Stopped,
    Finished,
    Failed,
    /// Its Slurm task left the queue without starting.
    Cancelled,
    /// Another program's log that has not grown lately.
    Idle,
    /// Its config is bad, or nothing of its log can be read.
    Unreadable,
}

impl Health {
    /// In the order in which they are counted. A narrow screen leaves out the last.
    pub const ALL: [Self; 10] = [
        Self::Finished,
        Self::Running,
        Self::Failed,
        Self::Stale,
        Self::Unreadable,
        Self::Paused,
        Self::Queued,
        Self::Stopped,
        Self::Cancelled,
        Self::Idle,
    ];

    pub fn is_failure(self) -> bool {
        matches!(self, Self::Failed | Self::Stale | Self::Unreadable)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Stale => "stale",
            Self::Stopped => "stopped",
            Self::Finished => "finished",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Idle => "idle",
            Self::Unreadable => "unreadable",
        }
    }

    pub fn is_live(self) -> bool {
        matches!(self, Self::Running | Self::Paused)
    }
}

#[derive(Clone)]
pub(super) struct Diagnosis {
    pub health: Health,
    /// What explains the health, where the status does not.
    pub remark: Option<String>,
    /// A few more seconds of watching will tell for sure.
    pub is_doubtful: bool,
    /// Slurm has said that the run's task waits or runs.
    pub is_in_queue: bool,
}

impl Diagnosis {
    pub fn plain(health: Health) -> Self {
        Self { health, remark: None, is_doubtful: false, is_in_queue: false }
    }

    pub fn explained(health: Health, remark: String) -> Self {
        Self { remark: Some(remark), ..Self::plain(health) }
    }
}

/// What a viewer has seen of a run over time, by its own clock.
#[derive(Clone)]
pub(super) struct Monitor {
    heartbeat: f64,
    /// When the heartbeat last changed, or else when watching began.
    heard: Instant,
    has_changed: bool,
    /// The task that the run waits for, and when we first saw that.
    task: Option<(Task, Instant)>,
}

impl Monitor {
    /// `task` must have been read before `status`, because a trainer writes its status and then removes the note.
    pub fn new(task: Option<Task>, status: &Status) -> Self {
        let task = task.map(|task| (task, Instant::now()));
        Self { heartbeat: status.heartbeat, heard: Instant::now(), has_changed: false, task }
    }

    pub fn observe(&mut self, task: Option<Task>, status: &Status) {
        if status.heartbeat != self.heartbeat {
            self.heartbeat = status.heartbeat;
            self.heard = Instant::now();
            self.has_changed = true;
        }
        if task.as_ref() != self.task() {
            self.task = task.map(|task| (task, Instant::now()));
        }
    }

    pub fn task(&self) -> Option<&Task> {
        self.task.as_ref().map(|(task, _)| task)
    }

    pub fn diagnose(&self, folder: &Folder, status: &Status, may_ask_slurm: bool) -> Diagnosis {
        let own = self.of_trainer(folder, status);
        if own.health.is_live() || own.health == Health::Finished {
            return own;
        }
        if let Some(ticket) = folder.waiting_ticket() {
            return queued(folder, &ticket);
        }
        let presence = match &self.task {
            // Slurm lists only the user's own tasks for certain.
            Some((task, since)) if may_ask_slurm && is_ours(&folder.queued()) => {
                queue::presence(task, *since)
            }
            _ => Presence::Unknowable,
        };
        if presence == Presence::InQueue
            && let Some(task) = self.task()
        {
            return Diagnosis { is_in_queue: true, is_doubtful: own.is_doubtful, ..queued(folder, &task.id) };
        }
        let found = match (text::read_file(&folder.failed_start(), 1 << 10), self.task()) {
            (Ok(exit), _) => {
                let what = format!("it ended with status {} before training began", exit.trim());
                Diagnosis::explained(Health::Failed, with_log(&what, &folder.log()))
            }
            (_, Some(task)) if presence == Presence::Gone => of_vanished_task(task, folder),
            (_, Some(task)) => queued(folder, &task.id),
            (_, None) => return own,
        };
        Diagnosis { is_doubtful: own.is_doubtful || presence == Presence::Unknown, ..found }
    }

    fn of_trainer(&self, folder: &Folder, status: &Status) -> Diagnosis {
        let live = if status.paused { Health::Paused } else { Health::Running };
        match status.state {
            State::Stopped => return Diagnosis::plain(Health::Stopped),
            State::Finished => return Diagnosis::plain(Health::Finished),
            State::Failed => return Diagnosis::plain(Health::Failed),
            State::Running if status.pid == 0 => return Diagnosis::plain(Health::Queued),
            State::Running => {}
        }
        // The trainer's clock may differ from ours by any amount. So an odd time is only a reason to watch for a change.
        let quiet = self.heard.elapsed();
        let is_dead = status.process_is_alive() == Some(false);
        let is_recent = self.has_changed || (now() - status.heartbeat).abs() <= STALE_SECONDS;
        let is_doubtful = !is_dead && !is_recent && quiet < SILENCE;
        let is_beating = if is_doubtful {
            age_of(&folder.status()).is_some_and(|age| age.as_secs_f64() <= STALE_SECONDS)
        } else {
            !is_dead && is_recent && quiet.as_secs_f64() <= STALE_SECONDS
        };
        let stopped = || format!("the heartbeat of process {} on {} has stopped", status.pid, status.host);
        let found =
            if is_beating { Diagnosis::plain(live) } else { Diagnosis::explained(Health::Stale, stopped()) };
        Diagnosis { is_doubtful, ..found }
    }
}

fn queued(folder: &Folder, ticket: &str) -> Diagnosis {
    let remark = folder.is_held(ticket).then(|| "paused before it started".into());
    Diagnosis { remark, ..Diagnosis::plain(Health::Queued) }
}

/// Slurm makes a task's log when it starts the task.
fn of_vanished_task(task: &Task, folder: &Folder) -> Diagnosis {
    let log = folder.path().with_file_name(format!("slurm-{}.out", task.id));
    let said = last_line(&log);
    let was_cancelled = said.as_ref().is_none_or(|line| line.contains("CANCELLED"));
    let what = format!("Slurm task {} left the queue before training began", task.id);
    Diagnosis::explained(
        if was_cancelled { Health::Cancelled } else { Health::Failed },
        with_log(&what, &log),
    )
}

fn with_log(what: &str, log: &Path) -> String {
    match last_line(log) {
        None => what.into(),
        Some(line) if line.is_empty() => format!("{what}; see {}", log.display()),
        Some(line) => format!("{what}: {line}; see {}", log.display()),
    }
}

fn last_line(path: &Path) -> Option<String> {
    const TAIL_BYTES: u64 = 1000;
    let mut file = std::fs::File::open(path).ok()?;
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(TAIL_BYTES))).ok()?;
    let mut tail = Vec::new();
    file.take(TAIL_BYTES).read_to_end(&mut tail).ok()?;
    Some(String::from_utf8_lossy(&tail).trim_end().lines().last().unwrap_or_default().into())
}

/// By the file system's clock, which is 0 if that is ahead of ours.
fn age_of(path: &Path) -> Option<Duration> {
    Some(path.metadata().ok()?.modified().ok()?.elapsed().unwrap_or_default())
}

fn is_ours(path: &Path) -> bool {
    // SAFETY: a system call with no arguments.
    let user = unsafe { libc::geteuid() };
    path.metadata().is_ok_and(|metadata| metadata.uid() == user)
}
