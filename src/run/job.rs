//! Training in a background thread, with a heartbeat, and the means to pause and stop it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};

use super::control::{Control, Pause};
use super::{Folder, State, Training};
use crate::claim::Lost;
use crate::shutdown::Cleanup;
use crate::signals::Stopped;

/// A handle on a run that trains in this process.
#[derive(Clone)]
pub(crate) struct Job {
    pub folder: Folder,
    pub threads: usize,
    control: Arc<Control>,
}

impl Job {
    pub fn start(training: Training) -> Result<Self> {
        let folder = training.folder.clone();
        let control = Control::new(folder.clone(), training.journal.clone(), training.status.clone());
        // One may have come while the run was queued.
        control.heed_request();
        let job = Self { folder, threads: training.threads(), control: Arc::new(control) };
        let worker = job.clone();
        let work = move || {
            let described = |error: anyhow::Error| match error.downcast_ref::<Lost>() {
                Some(lost) => lost.to_string(),
                None => format!("{}: {error:#}", worker.folder.path().display()),
            };
            let outcome = worker.work(training).map_err(described);
            worker.control.note_outcome(outcome);
        };
        let thread = std::thread::Builder::new().name("train".into()).stack_size(64 << 20);
        thread.spawn(work).context("cannot start the training thread")?;
        Ok(job)
    }

    /// The folder is free again when this returns.
    fn work(&self, mut training: Training) -> Result<State> {
        let Self { folder, control, .. } = self;
        let claim = training.claim.clone();
        let cleanup = Cleanup::new({
            let job = self.clone();
            let claim = claim.clone();
            move |cause| job.control.write_last_status(cause, &claim)
        });
        let result = std::thread::scope(|scope| {
            std::thread::Builder::new()
                .spawn_scoped(scope, || control.beat(&claim))
                .context("cannot start a thread")?;
            let result = catch_unwind(AssertUnwindSafe(|| training.run(control)));
            control.note_returned();
            result.unwrap_or_else(|_| Err(anyhow!("the trainer panicked")))
        });
        let (state, reason) = match &result {
            Ok(()) => (State::Finished, training.status.reason.take()),
            Err(error) => match error.downcast_ref::<Stopped>() {
                Some(stopped) => (State::Stopped, Some(stopped.to_string())),
                None => (State::Failed, Some(format!("{error:#}"))),
            },
        };
        let status = control.complete(training.status.clone());
        control.log_end(&status.clone().ended(state, reason.clone()));
        let status = if training.stays_finished {
            status.ended(State::Finished, None)
        } else {
            status.ended(state, reason)
        };
        let written = status.write(folder, &claim);
        drop(cleanup);
        if written.is_ok() {
            // A second trainer that was refused meanwhile is no failure of the run.
            let _ = std::fs::remove_file(folder.failed_start());
        }
        claim.explain(if state == State::Failed { result } else { written }).map(|()| state)
    }

    /// For a screen. Unlike a pause that was asked for through the folder, this one ends with [`Self::end_own_pause`].
    pub fn set_paused(&self, paused: bool) {
        self.control.set_pause(if paused { Pause::OnScreen } else { Pause::None }, "the user");
    }

    /// Ends a pause that was made on a screen which is gone.
    pub fn end_own_pause(&self) {
        if self.control.pause() == Pause::OnScreen {
            self.control.set_pause(Pause::None, "the end of its screen");
        }
    }

    pub fn is_paused(&self) -> bool {
        self.control.pause() != Pause::None
    }

    /// Whether it has what it learns from, such as a dataset.
    pub fn is_prepared(&self) -> bool {
        self.control.is_prepared()
    }

    /// Asks for a checkpoint and a stop after the present update. `by` says who asks.
    pub fn stop(&self, by: &str) {
        self.control.stop(by);
    }

    pub fn is_stopping(&self) -> bool {
        self.control.is_stopping()
    }

    /// How the run ended, if it does within `limit`.
    pub fn wait(&self, limit: Duration) -> Option<Result<State>> {
        self.control.outcome(limit).map(|outcome| outcome.map_err(|cause| anyhow!(cause)))
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.control, &other.control)
    }

    pub fn is_running(&self) -> bool {
        self.control.outcome(Duration::ZERO).is_none()
    }
}
