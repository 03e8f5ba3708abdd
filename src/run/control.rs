//! What steers a training loop from outside: its heartbeat, and the signals and requests that pause or stop it.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::journal::Journal;
use super::node::CpuMeter;
use super::request::{Message, Request};
use super::status::Status;
use super::{Folder, State, node};
use crate::claim::{BEAT, Claim};
use crate::shutdown::Cause;
use crate::signals::{self, Stopped};
use crate::{console, progress};

/// An evaluation that ends so soon after a request to stop is waited for.
const PATIENCE: Duration = Duration::from_millis(500);
/// How often the folder is searched for a request.
const LISTEN: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pause {
    None,
    /// It ends with the screen.
    OnScreen,
    /// Only another request ends it.
    Requested,
}

struct Shared {
    /// As the loop has reported it.
    status: Status,
    pause: Pause,
    /// The loop has heeded the pause.
    is_idle: bool,
    /// The id of the last request.
    answered: Option<String>,
    /// Who has asked for a stop, and when.
    stop: Option<(String, Instant)>,
    cpu: CpuMeter,
    is_prepared: bool,
    /// The loop has returned.
    returned: bool,
    /// The last status has been written too, or this is why not.
    outcome: Option<Result<State, String>>,
}

impl Shared {
    /// Adds what the loop does not know.
    fn complete(&mut self, status: Status) -> Status {
        let paused = self.pause != Pause::None;
        Status {
            paused,
            is_idle: paused && self.is_idle,
            answered: self.answered.clone(),
            cpu_cores: self.cpu.cores_in_use(),
            memory_bytes: node::resident_bytes(),
            ..status
        }
    }

    fn check_stop(&self) -> Result<()> {
        self.stop.as_ref().map_or(Ok(()), |(by, _)| Err(Stopped(by.clone()).into()))
    }
}

pub(super) struct Control {
    folder: Folder,
    journal: Arc<Journal>,
    shared: Mutex<Shared>,
    changed: Condvar,
}

impl Control {
    pub fn new(folder: Folder, journal: Arc<Journal>, status: Status) -> Self {
        let shared = Shared {
            status,
            pause: Pause::None,
            is_idle: false,
            answered: None,
            stop: None,
            cpu: CpuMeter::start(),
            is_prepared: false,
            returned: false,
            outcome: None,
        };
        Self { folder, journal, shared: Mutex::new(shared), changed: Condvar::new() }
    }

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
        self.idle(Duration::MAX);
        self.check_stop()
    }

    /// Waits for a pause to end, or for a stop, but no longer than `limit`.
    pub fn idle(&self, limit: Duration) {
        drop(self.wait_while(limit, |shared| {
            shared.is_idle = shared.pause != Pause::None && shared.stop.is_none();
            shared.is_idle
        }));
    }

    /// Fails with [`Stopped`] if training should not go on.
    pub fn check_stop(&self) -> Result<()> {
        self.heed_signals();
        self.lock().check_stop()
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
        shared.status = status.clone();
        shared.is_prepared = true;
    }

    /// The loop first reports when the trainer is prepared.
    pub fn is_prepared(&self) -> bool {
        self.lock().is_prepared
    }

    /// Tells viewers what the trainer is busy with, until the next [`Self::report`].
    pub fn report_stage(&self, stage: String) {
        self.lock().status.stage = Some(stage);
    }

    /// The loop's status, with all that is known here.
    pub fn complete(&self, status: Status) -> Status {
        self.lock().complete(status)
    }

    fn status(&self) -> Status {
        let mut shared = self.lock();
        let status = shared.status.clone();
        shared.complete(status)
    }

    pub fn stop(&self, by: &str) {
        self.change(|shared| _ = shared.stop.get_or_insert_with(|| (by.into(), Instant::now())));
    }

    pub fn is_stopping(&self) -> bool {
        self.lock().stop.is_some()
    }

    pub fn pause(&self) -> Pause {
        self.lock().pause
    }

    /// `by` says who asks.
    pub fn set_pause(&self, pause: Pause, by: &str) {
        let was_paused = self.pause() != Pause::None;
        let is_paused = pause != Pause::None;
        if is_paused != was_paused {
            self.journal.write(&format!("{} by {by}", if is_paused { "Paused" } else { "Unpaused" }));
        }
        self.change(|shared| {
            shared.pause = pause;
            shared.is_idle &= is_paused;
        });
    }

    fn heed_signals(&self) {
        if let Some(signal) = signals::stop_request() {
            self.stop(signal);
        }
    }

    pub fn heed_request(&self) {
        let address = self.lock().status.address.clone().unwrap_or_default();
        let message = match Message::read(&self.folder, &address) {
            Ok(Some(message)) if self.lock().answered.as_ref() != Some(&message.id) => message,
            Ok(_) => return,
            Err(error) => return console::warn(format!("a request is ignored: {error:#}")),
        };
        match message.request {
            Request::Stop => self.stop(&message.sender()),
            Request::Pause => self.set_pause(Pause::Requested, &message.sender()),
            Request::Unpause => self.set_pause(Pause::None, &message.sender()),
        }
        self.lock().answered = Some(message.id);
    }

    /// Listens for requests and renews the status, until the loop has returned.
    pub fn beat(&self, claim: &Claim) {
        let mut written = Status::default();
        let mut written_at = Instant::now();
        loop {
            let is_quiet =
                |shared: &mut Shared| !shared.returned && (shared.pause != Pause::None) == written.paused;
            if self.wait_while(LISTEN, is_quiet).returned {
                return;
            }
            // The loop may be paused, and the main thread stuck on a terminal that takes nothing.
            self.heed_signals();
            self.heed_request();
            self.journal.copy_warnings();
            let mut status = self.status();
            let has_news = status.paused != written.paused
                || status.is_idle != written.is_idle
                || status.answered != written.answered;
            if !has_news && written_at.elapsed() < BEAT {
                continue;
            }
            // A download within a stage reports only there.
            if status.stage.is_some() {
                status.stage = progress::newest_count().or(status.stage);
            }
            written.clone_from(&status);
            written_at = Instant::now();
            // A missed beat is no reason to stop. A lasting fault shows in the loop's own writes.
            if status.write(&self.folder, claim).is_err() && claim.check().is_err() {
                self.stop("the loss of its folder");
            }
        }
    }

    pub fn note_returned(&self) {
        self.change(|shared| shared.returned = true);
    }

    pub fn note_outcome(&self, outcome: Result<State, String>) {
        self.change(|shared| shared.outcome = Some(outcome));
    }

    /// How the run ended, if it does within `limit`.
    pub fn outcome(&self, limit: Duration) -> Option<Result<State, String>> {
        self.wait_while(limit, |shared| shared.outcome.is_none()).outcome.clone()
    }

    /// For a process that ends in the middle of an update.
    pub fn write_last_status(&self, cause: Cause<'_>, claim: &Claim) {
        let (state, reason) = match cause {
            Cause::Signal(name) => (State::Stopped, Stopped(name.into()).to_string()),
            Cause::Failure(message) => (State::Failed, message.into()),
        };
        let status = self.status().ended(state, Some(reason));
        self.log_end(&status);
        let _ = status.write(&self.folder, claim);
        if state == State::Stopped {
            let advice = format!("gridlab train {} --resume", self.folder.quoted());
            console::note(&format!("Stopped without waiting for the update under way. To go on: {advice}"));
        }
    }

    pub fn log_end(&self, status: &Status) {
        let update = status.step;
        match (status.state, &status.reason) {
            (State::Failed, Some(cause)) => self.journal.write_unless_printed(&format!("Failed: {cause}")),
            (_, Some(cause)) => self.journal.write(&format!("Ended at update {update}: {cause}")),
            (_, None) => self.journal.write(&format!("Ended at update {update}: finished")),
        }
    }
}
