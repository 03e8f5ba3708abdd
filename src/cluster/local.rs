//! Running a sweep on this machine. Each run is a process, so one that crashes takes no other with it.

use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::run::Folder;
use crate::signals;

const GLANCE: Duration = Duration::from_millis(50);

pub(crate) struct Pool {
    /// How many runs train at once, and with how many threads each.
    pub jobs: usize,
    pub threads: usize,
    pub is_stopping: AtomicBool,
}

struct Trainer(Folder, Child);

impl Trainer {
    fn stop(&self) {
        // SAFETY: a system call with plain numbers. The child has not been reaped, so the id is still its own.
        unsafe { libc::kill(self.1.id() as i32, libc::SIGTERM) };
    }
}

impl Pool {
    /// Trains or resumes each run, until all have ended or it is told to stop. `ended` hears of each.
    pub fn run(&self, folders: Vec<Folder>, ended: impl Fn(&Folder)) -> Result<()> {
        let (mut waiting, mut running) = (folders.into_iter(), Vec::<Trainer>::new());
        let (mut outcome, mut has_stopped) = (Ok(()), false);
        loop {
            if !has_stopped
                && (outcome.is_err()
                    || self.is_stopping.load(Ordering::Relaxed)
                    || signals::stop_request().is_some())
            {
                running.iter().for_each(Trainer::stop);
                has_stopped = true;
            }
            if running.len() < self.jobs
                && !has_stopped
                && let Some(folder) = waiting.next()
            {
                outcome = self.start(&folder).map(|child| running.push(Trainer(folder, child)));
                continue;
            }
            if running.is_empty() {
                return outcome;
            }
            std::thread::sleep(GLANCE);
            for Trainer(folder, _) in
                running.extract_if(.., |trainer| !matches!(trainer.1.try_wait(), Ok(None)))
            {
                ended(&folder);
            }
        }
    }

    fn start(&self, folder: &Folder) -> Result<Child> {
        let start = || -> Result<Child> {
            let log = std::fs::File::options().append(true).create(true).open(folder.log())?;
            let mut command = Command::new(std::env::current_exe()?);
            command
                .args([
                    "train",
                    "--resume",
                    "--headless",
                    "--alone",
                    "--threads",
                    &self.threads.to_string(),
                    "--",
                ])
                .arg(folder.path());
            Ok(command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?)
        };
        start().with_context(|| format!("cannot start {}", folder.path().display()))
    }
}
