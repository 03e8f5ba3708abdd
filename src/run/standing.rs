//! Who has a run at this moment: a queue, a trainer or nobody. Requests go by it.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::request::{Message, Request};
use super::status::Status;
use super::{Folder, State, Task};
use crate::claim::Process;
use crate::files::{self, Existing};
use crate::signals::Stopped;
use crate::text;

const FORMAT_VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 16;

pub(crate) enum Standing {
    /// No trainer has taken it up, and none is going to.
    Unclaimed,
    /// A queue will start a trainer with this ticket. The queue is Slurm's if there is a task.
    Waiting {
        ticket: String,
        task: Option<Task>,
    },
    /// Its status says that it runs. The trainer may have died since.
    Training(Box<Status>),
    Ended(State),
}

/// `waiting.json`: a process will train the run when it has a core free.
#[derive(Serialize, Deserialize)]
struct Note {
    version: u32,
    ticket: String,
    process: Process,
}

impl Folder {
    pub fn standing(&self) -> Result<Standing> {
        self.refresh();
        ensure!(self.is_run(), "it is no run of gridlab's");
        // The notes come first, because a trainer writes its status and then removes them.
        let task = self.queued_task();
        let ticket = task.as_ref().map(|task| task.id.clone()).or_else(|| self.waiting_ticket());
        let status = Status::read(self)?.unwrap_or_default();
        let has_begun = status.state == State::Running && status.address == ticket;
        Ok(match (status.state, ticket) {
            (State::Finished, _) => Standing::Ended(State::Finished),
            (_, Some(ticket)) if !has_begun => Standing::Waiting { ticket, task },
            (State::Running, _) if status.pid == 0 => Standing::Unclaimed,
            (State::Running, _) => Standing::Training(status.into()),
            (state, _) => Standing::Ended(state),
        })
    }

    /// Makes NFS ask its server about the folder, and so forget which files it did not find there.
    pub(super) fn refresh(&self) {
        let _ = std::fs::File::open(self.path());
    }

    /// Notes that this process will train the run. It takes the place of any other queue's note.
    pub fn mark_waiting(&self, ticket: &str) -> Result<()> {
        let note = Note { version: FORMAT_VERSION, ticket: ticket.into(), process: Process::this() };
        let text = serde_json::to_string_pretty(&note)?;
        files::write_whole(&self.waiting(), Existing::Replace, |out| Ok(writeln!(out, "{text}")?))?;
        self.remove_notes(&[self.queued(), self.failed_start()]);
        Ok(())
    }

    pub fn unmark_waiting(&self, ticket: &str) {
        if self.waits_with(ticket) {
            self.remove_notes(&[self.waiting()]);
        }
    }

    /// Whether nobody has stopped the run, or taken it over, since it got this ticket.
    pub fn waits_with(&self, ticket: &str) -> bool {
        self.refresh();
        self.note().is_some_and(|note| note.ticket == ticket)
    }

    /// The ticket of a local queue, unless its process is known to be gone.
    pub fn waiting_ticket(&self) -> Option<String> {
        self.note().filter(|note| note.process.is_alive() != Some(false)).map(|note| note.ticket)
    }

    /// Whether the trainer with this ticket is asked to pause.
    pub fn is_held(&self, ticket: &str) -> bool {
        Message::read(self, ticket).ok().flatten().is_some_and(|message| message.request == Request::Pause)
    }

    fn note(&self) -> Option<Note> {
        let note: Note =
            serde_json::from_str(&text::read_file(&self.waiting(), MAX_FILE_BYTES).ok()?).ok()?;
        (note.version <= FORMAT_VERSION).then_some(note)
    }

    /// Takes a run out of its queue, and marks it as stopped. It fails if a trainer has taken the run up.
    pub fn stop_waiting(&self, request: &Message) -> Result<()> {
        let claim = self.claim()?;
        let status = Status::read_if_free(self)?;
        if status.state != State::Finished {
            let reason = format!("{} while it was queued", Stopped(request.sender()));
            self.append_to_log(&format!("Stopped by {} while it was queued", request.sender()));
            status.ended(State::Stopped, Some(reason)).write(self, &claim)?;
        }
        self.leave_queues();
        Ok(())
    }

    pub(super) fn leave_queues(&self) {
        self.remove_notes(&[self.queued(), self.waiting(), self.failed_start()]);
    }

    fn remove_notes(&self, notes: &[PathBuf]) {
        for note in notes {
            let _ = std::fs::remove_file(note);
        }
    }

    /// The address of its last trainer, if that was in a Slurm job.
    pub fn last_slurm_address(&self) -> Option<String> {
        let status = Status::read(self).ok()??;
        status.slurm_job.and(status.address)
    }

    pub(super) fn request(&self) -> PathBuf {
        self.path().join("request.json")
    }

    pub(super) fn waiting(&self) -> PathBuf {
        self.path().join("waiting.json")
    }
}
