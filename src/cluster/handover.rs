//! Handing a queue of runs to a process in the background, so that it outlasts the screen that made it.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::detach::{Foreground, start_quietly};
use super::local::{Pool, Queue, Trainer};
use super::sweep::{SWEEP_LOG, claim_sweep};
use crate::claim::Process;
use crate::run::Folder;
use crate::signals;

/// The hidden command that calls [`take_over`].
pub(crate) const TAKE_OVER: &str = "take-over-queue";

/// It passes through a pipe between two processes of one program, and is never stored. JSON has no place for a path
/// that is not UTF-8, so they are `OsString`s.
#[derive(Serialize, Deserialize)]
struct Handover {
    jobs: usize,
    threads: usize,
    ticket: String,
    waiting: Vec<OsString>,
    running: Vec<(OsString, Process)>,
    /// The folder to claim, if the queue is a sweep's.
    sweep: Option<OsString>,
}

impl Pool {
    /// Returns once another process works through the queue. A sweep must have given up its claim.
    pub fn hand_over(&self, queue: &mut Queue, sweep: Option<&Path>) -> Result<()> {
        let path = |folder: &Folder| folder.path().as_os_str().to_owned();
        let handover = Handover {
            jobs: self.jobs,
            threads: self.threads,
            ticket: queue.ticket.clone(),
            waiting: queue.waiting.iter().map(path).collect(),
            running: queue
                .running
                .iter()
                .map(|trainer| (path(&trainer.folder), trainer.process.clone()))
                .collect(),
            sweep: sweep.map(Into::into),
        };
        start_quietly(&[OsStr::new(TAKE_OVER)], &serde_json::to_vec(&handover)?)?;
        queue.waiting.clear();
        queue.running.clear();
        Ok(())
    }
}

/// Reads a queue from standard input, and trains its runs in the background. `ended` hears of each.
pub(crate) fn take_over(ended: impl Fn(&Folder)) -> Result<()> {
    let foreground = Foreground::hold();
    let Handover { jobs, threads, ticket, waiting, running, sweep } =
        serde_json::from_reader(std::io::stdin().lock()).context("this command is for gridlab's own use")?;
    let sweep = sweep.map(PathBuf::from);
    let claim = sweep.as_deref().map(claim_sweep).transpose()?;
    let adopt = |(path, process)| Trainer { folder: Folder::at(path), process, child: None };
    let mut queue = Queue {
        ticket,
        waiting: waiting.into_iter().map(Folder::at).collect(),
        running: running.into_iter().map(adopt).collect(),
    };
    // The notes name the process that is leaving.
    queue.waiting.retain(|folder| folder.waits_with(&queue.ticket));
    queue.mark()?;
    signals::catch();
    let log = sweep.as_ref().map_or("/dev/null".into(), |sweep| sweep.join(SWEEP_LOG));
    foreground.leave(Path::new("."), &log)?;
    Pool::new(jobs, threads).run(&mut queue, claim.as_ref(), ended)
}
