//! Asking many runs at once to stop or pause, and waiting for their answers.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use super::slurm::cancel_pending;
use crate::claim::{Claim, Taken};
use crate::run::{Folder, Message, Request, Standing, State, Status, Task};
use crate::signals;
use crate::text::{count_of, one_line};

const GLANCE: Duration = Duration::from_millis(50);
/// A trainer whose heartbeat stands still for so long will not answer.
const SILENCE: Duration = Duration::from_secs(10);
/// For one that is alive. NFS may hide a new file for a minute, and an update may take as long.
const PATIENCE: Duration = Duration::from_secs(70);
/// For a trainer that has stopped to let go of its folder.
const RELEASE: Duration = Duration::from_secs(2);
/// How many runs a line names.
const MAX_NAMED: usize = 3;

/// What came of a request to one run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    /// Its trainer has done it.
    Done,
    /// Its trainer will do it after the update under way.
    Heard,
    /// It had not started, and the request holds for its queue.
    Queued,
    /// There was nothing to do, since it had ended so, or had never started.
    Needless(Option<State>),
}

impl Answer {
    pub fn describe(self, request: Request) -> &'static str {
        match (self, request) {
            (Self::Done, Request::Stop) => "stopped",
            (Self::Done, Request::Pause) => "paused",
            (Self::Done | Self::Heard | Self::Queued, Request::Unpause) => "unpaused",
            (Self::Heard, Request::Stop) => "answered, and stops after the update under way",
            (Self::Heard, Request::Pause) => "answered, and pauses after the update under way",
            (Self::Queued, Request::Stop) => "stopped before it started",
            (Self::Queued, Request::Pause) => "paused before it started",
            (Self::Needless(Some(State::Finished)), _) => "already finished",
            (Self::Needless(Some(State::Failed)), _) => "already failed",
            (Self::Needless(Some(_)), _) => "already stopped",
            (Self::Needless(None), _) => "not started, and in no queue",
        }
    }
}

/// A request to one run, until it has an answer.
struct Asking<'a> {
    folder: &'a Folder,
    request: Request,
    sent: Option<Message>,
    heartbeat: f64,
    /// When the heartbeat last changed, by our own clock.
    heard: Instant,
    began: Instant,
    /// A Slurm task that has nothing left to do.
    spare_task: Option<Task>,
}

impl<'a> Asking<'a> {
    fn new(folder: &'a Folder, request: Request) -> Self {
        let now = Instant::now();
        Self { folder, request, sent: None, heartbeat: 0.0, heard: now, began: now, spare_task: None }
    }

    /// Looks at the run once. `None` means that it is too early to tell.
    fn advance(&mut self) -> Result<Option<Answer>> {
        match self.folder.standing()? {
            Standing::Training(status) => self.ask_trainer(&status),
            Standing::Waiting { ticket, task } => self.ask_queue(&ticket, task),
            Standing::Unclaimed if self.request == Request::Stop => self.ask_queue("", None),
            Standing::Unclaimed => Ok(Some(Answer::Needless(None))),
            Standing::Ended(State::Stopped) if self.sent.is_some() && self.request == Request::Stop => {
                // `--resume` may be the very next command.
                let is_claimed = Claim::file(self.folder.path(), "run").exists();
                Ok((!is_claimed || self.heard.elapsed() > RELEASE).then_some(Answer::Done))
            }
            Standing::Ended(State::Stopped) if self.request == Request::Stop => {
                // Its Slurm task may be about to requeue itself.
                if let Some(address) = self.folder.last_slurm_address() {
                    let _ = self.send(&address);
                }
                Ok(Some(Answer::Needless(Some(State::Stopped))))
            }
            Standing::Ended(state) => Ok(Some(Answer::Needless(Some(state)))),
        }
    }

    fn send(&mut self, address: &str) -> Result<Message> {
        match &self.sent {
            Some(sent) if sent.to == address => Ok(sent.clone()),
            Some(sent) if !sent.to.is_empty() => bail!("another trainer has taken it up meanwhile"),
            _ => Ok(self.sent.insert(Message::send(self.folder, self.request, address)?).clone()),
        }
    }

    fn ask_queue(&mut self, ticket: &str, task: Option<Task>) -> Result<Option<Answer>> {
        let message = self.send(ticket)?;
        if self.request != Request::Stop {
            return Ok(Some(Answer::Queued));
        }
        match self.folder.stop_waiting(&message) {
            // Its trainer is just starting, and will find the request.
            Err(error) if error.is::<Taken>() && self.began.elapsed() < PATIENCE => Ok(None),
            stopped => {
                stopped?;
                self.spare_task = task;
                Ok(Some(Answer::Queued))
            }
        }
    }

    fn ask_trainer(&mut self, status: &Status) -> Result<Option<Answer>> {
        let trainer = format!("process {} on {}", status.pid, one_line(&status.host));
        let is_gone = status.process_is_alive() == Some(false);
        let Some(address) = &status.address else {
            ensure!(!is_gone, "{trainer} is gone");
            bail!(
                "{trainer} is an earlier gridlab, which takes no requests; `kill {}` there stops it with a checkpoint",
                status.pid
            );
        };
        // Slurm may start the task of a dead trainer again.
        let message = self.send(address)?;
        if is_gone {
            // It may have written its last status since we read this one.
            let has_ended = !matches!(self.folder.standing()?, Standing::Training(_));
            ensure!(has_ended, "{trainer} is gone");
            return Ok(None);
        }
        if status.heartbeat != self.heartbeat {
            self.heartbeat = status.heartbeat;
            self.heard = Instant::now();
        }
        let has_answered = status.answered.as_ref() == Some(&message.id);
        if !has_answered
            && let Ok(Some(newest)) = Message::read(self.folder, address)
            && newest.id != message.id
        {
            // A stop outranks a pause that was written at the same moment.
            if self.request == Request::Stop && newest.request != Request::Stop {
                self.sent = None;
                return Ok(None);
            }
            ensure!(newest.request == self.request, "{} has taken the place of ours", newest.sender());
            self.sent = Some(newest);
            return Ok(None);
        }
        let is_done = match message.request {
            Request::Stop => false,
            Request::Pause => status.is_idle,
            Request::Unpause => true,
        };
        if has_answered && is_done {
            return Ok(Some(Answer::Done));
        }
        if self.heard.elapsed() < SILENCE && self.began.elapsed() < PATIENCE {
            return Ok(None);
        }
        ensure!(has_answered, "{trainer} is silent; if it is only suspended, it will find the request");
        Ok(Some(Answer::Heard))
    }
}

/// Asks all runs at once. An error means that a run did not answer.
pub(crate) fn ask_each(folders: &[Folder], request: Request) -> Vec<Result<Answer>> {
    let mut asking: Vec<Asking<'_>> = folders.iter().map(|folder| Asking::new(folder, request)).collect();
    let mut answers: Vec<Option<Result<Answer>>> = folders.iter().map(|_| None).collect();
    // A trainer that ends makes room for a queued run, so those come first.
    let mut order: Vec<usize> = (0..folders.len()).collect();
    order.sort_by_cached_key(|place| matches!(folders[*place].standing(), Ok(Standing::Training(_))));
    loop {
        order.retain(|&place| {
            answers[place] = signals::check().and_then(|()| asking[place].advance()).transpose();
            answers[place].is_none()
        });
        if order.is_empty() {
            break;
        }
        std::thread::sleep(GLANCE);
    }
    cancel_pending(asking.into_iter().filter_map(|asked| Some((asked.spare_task?, asked.folder))));
    answers.into_iter().flatten().collect()
}

/// Asks all runs at once, and says in one line what came of it. It fails if any did not answer.
pub(crate) fn ask_runs(folders: &[Folder], request: Request) -> Result<String> {
    summarise(folders, &ask_each(folders, request), request)
}

pub(crate) fn summarise(folders: &[Folder], answers: &[Result<Answer>], request: Request) -> Result<String> {
    let mut silent = Vec::new();
    let mut needless = 0;
    for (folder, answer) in folders.iter().zip(answers) {
        match answer {
            Err(cause) => silent.push(format!("{} ({cause:#})", one_line(&folder.name()))),
            Ok(Answer::Needless(_)) => needless += 1,
            Ok(_) => {}
        }
    }
    if !silent.is_empty() {
        let more = if silent.len() > MAX_NAMED { ", and others" } else { "" };
        let named = silent[..silent.len().min(MAX_NAMED)].join(", ");
        bail!("{} of {} did not answer: {named}{more}", silent.len(), count_of(folders.len(), "run"));
    }
    let verb = match request {
        Request::Stop => "Stopped",
        Request::Pause => "Paused",
        Request::Unpause => "Unpaused",
    };
    Ok(match (answers, needless) {
        ([Ok(answer)], 1) => format!("{}: {}", one_line(&folders[0].name()), answer.describe(request)),
        (_, 0) => format!("{verb} {}", count_of(folders.len(), "run")),
        _ => {
            format!("{verb} {}; {needless} had nothing under way", count_of(folders.len() - needless, "run"))
        }
    })
}
