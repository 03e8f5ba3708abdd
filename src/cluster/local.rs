//! Training many runs on this machine. Each run is a process, so one that crashes takes no other with it.

use std::collections::VecDeque;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::detach::this_program;
use crate::claim::{Claim, Process};
use crate::run::{Folder, TICKET_VARIABLE, unique_name};
use crate::signals;

const GLANCE: Duration = Duration::from_millis(50);
/// How often the waiting runs are looked at while all of them are paused.
const HELD_GLANCE: Duration = Duration::from_millis(500);

pub(crate) struct Pool {
    /// How many runs train at once, and with how many threads each.
    pub jobs: usize,
    pub threads: usize,
    pub is_stopping: AtomicBool,
    /// Another process is to take over, so the trainers are left as they are.
    pub is_leaving: AtomicBool,
}

/// The work of a pool.
pub(crate) struct Queue {
    /// A run waits here for as long as its folder has this ticket.
    pub(super) ticket: String,
    pub(super) waiting: VecDeque<Folder>,
    pub(super) running: Vec<Trainer>,
}

pub(super) struct Trainer {
    pub folder: Folder,
    pub process: Process,
    /// `None` if the pool that started it has handed it over.
    pub child: Option<Child>,
}

impl Queue {
    /// Marks runs as queued, so that they can be stopped and paused from now on.
    pub fn new(folders: Vec<Folder>) -> Result<Self> {
        let queue = Self { ticket: unique_name(), waiting: folders.into(), running: Vec::new() };
        queue.mark().map(|()| queue)
    }

    pub(super) fn mark(&self) -> Result<()> {
        self.waiting.iter().try_for_each(|folder| folder.mark_waiting(&self.ticket))
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.running.is_empty()
    }

    /// The first run that is not paused. Those that have been stopped or taken over leave the queue on the way.
    fn next(&mut self, left: impl Fn(&Folder)) -> Option<Folder> {
        let mut place = 0;
        while let Some(folder) = self.waiting.get(place) {
            if !folder.waits_with(&self.ticket) {
                left(folder);
                self.waiting.remove(place);
            } else if folder.is_held(&self.ticket) {
                place += 1;
            } else {
                return self.waiting.remove(place);
            }
        }
        None
    }

    fn unmark(&mut self) {
        self.waiting.drain(..).for_each(|folder| folder.unmark_waiting(&self.ticket));
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.unmark();
    }
}

impl Trainer {
    fn is_running(&mut self) -> bool {
        match &mut self.child {
            Some(child) => matches!(child.try_wait(), Ok(None)),
            None => self.process.is_alive() == Some(true),
        }
    }

    fn signal(&mut self, signal: i32) {
        if self.is_running() {
            // SAFETY: a system call with plain numbers. The process has just been seen, so the id is still its own.
            unsafe { libc::kill(self.process.pid as i32, signal) };
        }
    }

    /// A trainer that failed before it could write a status would look as if it still waited.
    fn note_failed_start(&mut self) {
        let Some(Ok(Some(exit))) = self.child.as_mut().map(Child::try_wait) else { return };
        if !exit.success() && !self.folder.was_taken_up_by(self.process.pid) {
            let _ = self.folder.mark_failed_start(exit.code().unwrap_or(128 + exit.signal().unwrap_or(0)));
        }
    }
}

impl Pool {
    pub fn new(jobs: usize, threads: usize) -> Self {
        Self { jobs, threads, is_stopping: false.into(), is_leaving: false.into() }
    }

    /// Trains or resumes each run, until all have ended, it is told to stop or to leave, or the sweep loses the
    /// folder that it has claimed. `ended` hears of each.
    pub fn run(&self, queue: &mut Queue, claim: Option<&Claim>, ended: impl Fn(&Folder)) -> Result<()> {
        // Each trainer has a deadline of its own.
        let _delay = signals::Delay::new();
        let check_claim = || claim.map_or(Ok(()), Claim::check);
        let mut outcome = Ok(());
        let mut has_stopped = false;
        let mut next_look = Instant::now();
        loop {
            outcome = outcome.and_then(|()| check_claim());
            let is_told = self.is_stopping.load(Ordering::Relaxed) || signals::stop_request().is_some();
            if !has_stopped && (outcome.is_err() || is_told) {
                stop_all(queue);
                has_stopped = true;
            }
            if !has_stopped && self.is_leaving.load(Ordering::Relaxed) {
                return Ok(());
            }
            if queue.running.len() < self.jobs && Instant::now() >= next_look {
                if let Some(folder) = queue.next(&ended) {
                    let started = self.start(&folder, &queue.ticket);
                    outcome = started.map(|trainer| queue.running.push(trainer));
                    continue;
                }
                next_look = Instant::now() + HELD_GLANCE;
            }
            if queue.is_empty() {
                return outcome.or_else(|error| check_claim().and(Err(error)));
            }
            std::thread::sleep(GLANCE);
            for mut trainer in queue.running.extract_if(.., |trainer| !trainer.is_running()) {
                if check_claim().is_err() {
                    continue;
                }
                if !has_stopped && signals::stop_request().is_none() {
                    trainer.note_failed_start();
                }
                trainer.folder.unmark_waiting(&queue.ticket);
                ended(&trainer.folder);
            }
        }
    }

    fn start(&self, folder: &Folder, ticket: &str) -> Result<Trainer> {
        let start = || -> Result<Child> {
            let log = folder.open_log()?;
            let mut command = this_program()?;
            command.args(["train", "--resume", "--headless", "--alone"]);
            command.args(["--threads", &self.threads.to_string()]);
            command.arg("--").arg(folder.path());
            command.env(TICKET_VARIABLE, ticket);
            Ok(command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?)
        };
        let child = start().with_context(|| format!("cannot start {}", folder.path().display()))?;
        Ok(Trainer { folder: folder.clone(), process: Process::of_child(child.id()), child: Some(child) })
    }
}

fn stop_all(queue: &mut Queue) {
    let signal = if signals::stop_request() == Some("SIGUSR1") { libc::SIGUSR1 } else { libc::SIGTERM };
    for trainer in &mut queue.running {
        trainer.signal(signal);
        // One that is suspended would never hear it.
        trainer.signal(libc::SIGCONT);
    }
    queue.unmark();
}
