//! Training in a background thread, with a heartbeat, and the means to pause and stop it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};

use super::status::Status;
use super::{Folder, State, Training};
use crate::signals;

const HEARTBEAT: Duration = Duration::from_secs(1);

struct Shared {
    status: Status,
    stop_reason: Option<String>,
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

    /// Says whether training should go on.
    pub fn wait_while_paused(&self) -> bool {
        self.wait_while(Duration::MAX, |shared| shared.status.paused && shared.stop_reason.is_none())
            .stop_reason
            .is_none()
    }

    pub fn report(&self, status: &Status) {
        let mut shared = self.lock();
        shared.status = Status { paused: shared.status.paused, ..status.clone() };
    }

    fn stop(&self, by: &str) {
        self.change(|shared| _ = shared.stop_reason.get_or_insert_with(|| format!("stopped by {by}")));
    }

    fn beat(&self, folder: &Folder) {
        let mut paused = false;
        loop {
            let shared =
                self.wait_while(HEARTBEAT, |shared| !shared.returned && shared.status.paused == paused);
            if shared.returned {
                return;
            }
            let status = shared.status.clone();
            drop(shared);
            paused = status.paused;
            // The main thread may be stuck writing to a terminal that takes nothing.
            if let Some(signal) = signals::stop_request() {
                self.stop(signal);
            }
            // A missed beat is no reason to stop. A lasting fault shows in the loop's own writes.
            let _ = status.write(folder);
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
        let shared =
            Shared { status: training.status.clone(), stop_reason: None, returned: false, outcome: None };
        let control = Arc::new(Control { shared: Mutex::new(shared), changed: Condvar::new() });
        let job = Self { folder: training.folder.clone(), control };
        let worker = job.clone();
        let thread = std::thread::Builder::new().name("train".into()).stack_size(64 << 20);
        thread.spawn(move || worker.work(training)).context("cannot start the training thread")?;
        Ok(job)
    }

    fn work(&self, mut training: Training) {
        let Self { folder, control } = self;
        let result = std::thread::scope(|scope| {
            scope.spawn(|| control.beat(folder));
            let result = catch_unwind(AssertUnwindSafe(|| training.run(control)));
            control.change(|shared| shared.returned = true);
            result.unwrap_or_else(|_| Err(anyhow!("the trainer panicked")))
        });
        let mut status = Status { paused: false, stage: None, ..training.status };
        (status.state, status.reason) = match &result {
            Ok(State::Stopped) => (State::Stopped, control.lock().stop_reason.clone()),
            Ok(state) => (*state, status.reason.take()),
            Err(error) => (State::Failed, Some(format!("{error:#}"))),
        };
        let written = status.write(folder);
        drop(training.claim);
        let outcome = result.and_then(|state| written.map(|()| state)).map_err(|error| format!("{error:#}"));
        control.change(|shared| shared.outcome = Some(outcome));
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
        outcome.map(|outcome| outcome.map_err(|cause| anyhow!("{}: {cause}", self.folder.path().display())))
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.control, &other.control)
    }

    pub fn is_running(&self) -> bool {
        self.control.lock().outcome.is_none()
    }
}
