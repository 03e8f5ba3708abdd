//! Training in a background thread, with a heartbeat, and the means to pause and stop it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use super::status::Status;
use super::{Folder, State, Training};
use crate::claim::{BEAT, Claim, Lost};
use crate::shutdown::{Cause, Cleanup};
use crate::signals::{self, Stopped};
use crate::{console, progress};

/// An evaluation that ends so soon after a request to stop is waited for.
const PATIENCE: Duration = Duration::from_millis(500);

struct Shared {
    status: Status,
    /// Who has asked for a stop, and when.
    stop: Option<(String, Instant)>,
    /// The loop has returned.
    returned: bool,
    /// The last status has been written too, or this is why not.
    outcome: Option<Result<State, String>>,
}

pub(super) struct Control {
    shared: Mutex<Shared>,
    changed: Condvar,
}

impl Control {
    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Shared)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    fn wait_while(
        &self,
        limit: Duration,
        condition: impl FnMut(&mut Shared) -> bool,
    ) -> MutexGuard<'_, Shared> {
        self.changed
            .wait_timeout_while(self.lock(), limit, condition)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }

    /// Waits out a pause, and fails with [`Stopped`] if training should not go on.
    pub fn proceed(&self) -> Result<()> {
        self.heed_signals();
        let shared = self.wait_while(Duration::MAX, |shared| shared.status.paused && shared.stop.is_none());
        shared.stop.as_ref().map_or(Ok(()), |(by, _)| Err(Stopped(by.clone()).into()))
    }

    /// Fails with [`Stopped`] once a stop has waited too long for the work at hand.
    pub fn check_patience(&self) -> Result<()> {
        self.heed_signals();
        match &self.lock().stop {
            Some((by, asked)) if asked.elapsed() > PATIENCE => Err(Stopped(by.clone()).into()),
            _ => Ok(()),
        }
    }

    pub fn report(&self, status: &Status) {
        let mut shared = self.lock();
        shared.status = Status { paused: shared.status.paused, ..status.clone() };
    }

    /// Tells viewers what the trainer is busy with, until the next [`Self::report`].
    pub fn report_stage(&self, stage: String) {
        self.lock().status.stage = Some(stage);
    }

    fn stop(&self, by: &str) {
        self.change(|shared| _ = shared.stop.get_or_insert_with(|| (by.into(), Instant::now())));
    }

    fn heed_signals(&self) {
        if let Some(signal) = signals::stop_request() {
            self.stop(signal);
        }
    }

    fn beat(&self, folder: &Folder, claim: &Claim) {
        let mut paused = false;
        loop {
            let shared = self.wait_while(BEAT, |shared| !shared.returned && shared.status.paused == paused);
            if shared.returned {
                return;
            }
            let mut status = shared.status.clone();
            drop(shared);
            // A download within a stage reports only there.
            if status.stage.is_some() {
                status.stage = progress::newest_count().or(status.stage);
            }
            paused = status.paused;
            // The loop may be paused, and the main thread stuck on a terminal that takes nothing.
            self.heed_signals();
            // A missed beat is no reason to stop. A lasting fault shows in the loop's own writes.
            if status.write(folder, claim).is_err() && claim.check().is_err() {
                self.stop("the loss of its folder");
            }
        }
    }

    /// For a process that ends in the middle of an update.
    fn write_last_status(&self, cause: Cause<'_>, folder: &Folder, claim: &Claim) {
        let status = self.lock().status.clone();
        let (state, reason) = match cause {
            Cause::Signal(name) => (State::Stopped, Stopped(name.into()).to_string()),
            Cause::Failure(message) => (State::Failed, message.into()),
        };
        let _ = status.ended(state, Some(reason)).write(folder, claim);
        if state == State::Stopped {
            let advice = format!("gridlab train {} --resume", folder.quoted());
            console::note(&format!("Stopped without waiting for the step under way. To go on: {advice}"));
        }
    }
}

/// A handle on a run that trains in this process.
#[derive(Clone)]
pub(crate) struct Job {
    pub folder: Folder,
    control: Arc<Control>,
}

impl Job {
    pub fn start(training: Training) -> Result<Self> {
        let shared = Shared { status: training.status.clone(), stop: None, returned: false, outcome: None };
        let control = Arc::new(Control { shared: Mutex::new(shared), changed: Condvar::new() });
        let job = Self { folder: training.folder.clone(), control };
        let worker = job.clone();
        let work = move || {
            let described = |error: anyhow::Error| match error.downcast_ref::<Lost>() {
                Some(lost) => lost.to_string(),
                None => format!("{}: {error:#}", worker.folder.path().display()),
            };
            let outcome = worker.work(training).map_err(described);
            worker.control.change(|shared| shared.outcome = Some(outcome));
        };
        let thread = std::thread::Builder::new().name("train".into()).stack_size(64 << 20);
        thread.spawn(work).context("cannot start the training thread")?;
        Ok(job)
    }

    /// The folder is free again when this returns.
    fn work(&self, mut training: Training) -> Result<State> {
        let Self { folder, control } = self;
        let claim = training.claim.clone();
        let cleanup = Cleanup::new({
            let job = self.clone();
            let claim = claim.clone();
            move |cause| job.control.write_last_status(cause, &job.folder, &claim)
        });
        let result = std::thread::scope(|scope| {
            std::thread::Builder::new()
                .spawn_scoped(scope, || control.beat(folder, &claim))
                .context("cannot start a thread")?;
            let result = catch_unwind(AssertUnwindSafe(|| training.run(control)));
            control.change(|shared| shared.returned = true);
            result.unwrap_or_else(|_| Err(anyhow!("the trainer panicked")))
        });
        let (state, reason) = match &result {
            Ok(()) => (State::Finished, training.status.reason.take()),
            Err(error) => match error.downcast_ref::<Stopped>() {
                Some(stopped) => (State::Stopped, Some(stopped.to_string())),
                None => (State::Failed, Some(format!("{error:#}"))),
            },
        };
        let status = training.status.clone();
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

    pub fn set_paused(&self, paused: bool) {
        self.control.change(|shared| shared.status.paused = paused);
    }

    pub fn is_paused(&self) -> bool {
        self.control.lock().status.paused
    }

    /// Asks for a checkpoint and a stop after the present update. `by` says who asks.
    pub fn stop(&self, by: &str) {
        self.control.stop(by);
    }

    /// How the run ended, if it does within `limit`.
    pub fn wait(&self, limit: Duration) -> Option<Result<State>> {
        let outcome = self.control.wait_while(limit, |shared| shared.outcome.is_none()).outcome.clone();
        outcome.map(|outcome| outcome.map_err(|cause| anyhow!(cause)))
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.control, &other.control)
    }

    pub fn is_running(&self) -> bool {
        self.control.lock().outcome.is_none()
    }
}
