//! Running a sweep on this machine. Each run is a process, so one that crashes takes no other with it.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::claim::Claim;
use crate::run::Folder;
use crate::signals;

const GLANCE: Duration = Duration::from_millis(50);

pub(crate) struct Pool {
    /// How many runs train at once, and with how many threads each.
    pub jobs: usize,
    pub threads: usize,
    pub is_stopping: AtomicBool,
}

struct Trainer {
    folder: Folder,
    process: Child,
}

impl Trainer {
    fn signal(&self, signal: i32) {
        // SAFETY: a system call with plain numbers. The child has not been reaped, so the id is still its own.
        unsafe { libc::kill(self.process.id() as i32, signal) };
    }

    /// A trainer that failed before it could write a status would look as if it still waited.
    fn note_failed_start(&mut self) {
        let Ok(Some(exit)) = self.process.try_wait() else { return };
        if !exit.success() && !self.folder.was_taken_up_by(self.process.id()) {
            let _ = self.folder.mark_failed_start(exit.code().unwrap_or(128 + exit.signal().unwrap_or(0)));
        }
    }
}

impl Pool {
    /// Trains or resumes each run, until all have ended, it is told to stop, or the sweep loses its folder.
    /// `ended` hears of each.
    pub fn run(&self, folders: Vec<Folder>, claim: &Claim, ended: impl Fn(&Folder)) -> Result<()> {
        // Each trainer has a deadline of its own.
        let _delay = signals::Delay::new();
        let mut waiting = folders.into_iter();
        let mut running: Vec<Trainer> = Vec::new();
        let mut outcome = Ok(());
        let mut has_stopped = false;
        loop {
            outcome = outcome.and_then(|()| claim.check());
            let is_told = self.is_stopping.load(Ordering::Relaxed) || signals::stop_request().is_some();
            if !has_stopped && (outcome.is_err() || is_told) {
                let signal =
                    if signals::stop_request() == Some("SIGUSR1") { libc::SIGUSR1 } else { libc::SIGTERM };
                for trainer in &running {
                    trainer.signal(signal);
                    // One that is suspended would never hear it.
                    trainer.signal(libc::SIGCONT);
                }
                has_stopped = true;
            }
            if running.len() < self.jobs
                && !has_stopped
                && let Some(folder) = waiting.next()
            {
                outcome = self.start(&folder).map(|process| running.push(Trainer { folder, process }));
                continue;
            }
            if running.is_empty() {
                return claim.explain(outcome);
            }
            std::thread::sleep(GLANCE);
            for mut trainer in
                running.extract_if(.., |trainer| !matches!(trainer.process.try_wait(), Ok(None)))
            {
                if claim.check().is_err() {
                    continue;
                }
                if !has_stopped && signals::stop_request().is_none() {
                    trainer.note_failed_start();
                }
                ended(&trainer.folder);
            }
        }
    }

    fn start(&self, folder: &Folder) -> Result<Child> {
        let start = || -> Result<Child> {
            let log = std::fs::File::options().append(true).create(true).open(folder.log())?;
            let mut command = Command::new(this_program()?);
            command.arg0(std::env::args_os().next().unwrap_or_default());
            command.args(["train", "--resume", "--headless", "--alone"]);
            command.args(["--threads", &self.threads.to_string()]);
            command.arg("--").arg(folder.path());
            Ok(command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?)
        };
        start().with_context(|| format!("cannot start {}", folder.path().display()))
    }
}

/// The program that is running, even if a new build has replaced its file since. All runs then have the same code.
fn this_program() -> Result<PathBuf> {
    let path = std::env::current_exe()?;
    // Linux adds " (deleted)" to the path of a file that was replaced.
    Ok(if path.exists() { path } else { "/proc/self/exe".into() })
}
