//! Stopping, pausing and resuming runs from the screen. Trainers may take seconds to answer, so threads wait for them.

use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::feed::RunId;
use super::{Dashboard, Overlay};
use crate::cluster::{self, Request};
use crate::run::{self, Algorithm, Folder, Health};
use crate::text::{count_of, real_number, with_commas};
use crate::tui::keys::{Binding, Command};
use crate::tui::question::Question;
use crate::tui::screen::Session;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Ask(Request),
    Resume,
    /// To this budget.
    Extend(u64),
}

/// An action that waits for the user's word.
pub(super) struct Proposal {
    action: Action,
    chosen: Vec<RunId>,
    /// Every shown run that it applies to.
    all: Vec<RunId>,
}

/// An action under way.
pub(super) struct Errand {
    runs: Vec<RunId>,
    thread: JoinHandle<Result<String>>,
}

/// The question of how much longer to train.
pub(super) struct BudgetPrompt {
    pub runs: Vec<RunId>,
    pub label: String,
    pub key: &'static str,
    pub present: u64,
    pub typed: String,
}

impl Action {
    pub fn applies_to(self, health: Health) -> bool {
        match self {
            Self::Ask(Request::Stop) => health.is_live() || health == Health::Queued,
            Self::Ask(Request::Pause) => matches!(health, Health::Running | Health::Queued),
            Self::Ask(Request::Unpause) => health == Health::Paused,
            Self::Resume => {
                matches!(health, Health::Stopped | Health::Failed | Health::Stale | Health::Cancelled)
            }
            Self::Extend(_) => health != Health::Unreadable,
        }
    }

    fn perform(self, folders: &[Folder], algorithms: &'static [Algorithm]) -> Result<String> {
        match self {
            Self::Ask(request) => cluster::ask_runs(folders, request),
            Self::Resume => cluster::resume_runs(folders, None, algorithms),
            Self::Extend(budget) => cluster::resume_runs(folders, Some(budget), algorithms),
        }
    }

    fn doing(self) -> &'static str {
        match self {
            Self::Ask(Request::Stop) => "Stopping",
            Self::Ask(Request::Pause) => "Pausing",
            Self::Ask(Request::Unpause) => "Unpausing",
            Self::Resume => "Resuming",
            Self::Extend(_) => "Extending",
        }
    }
}

impl Errand {
    pub fn outcome(self) -> Result<String> {
        self.thread.join().unwrap_or_else(|_| Err(anyhow!("the request ended in a panic")))
    }
}

impl BudgetPrompt {
    pub fn suggestion(&self) -> u64 {
        self.present.saturating_mul(2)
    }

    /// Takes `400,000`, `4e5` and `400k`.
    pub fn budget(&self) -> Result<u64> {
        let typed = &self.typed.trim().replace(',', "");
        if typed.is_empty() {
            return Ok(self.suggestion());
        }
        let suffixes = [("k", "e3"), ("K", "e3"), ("m", "e6"), ("M", "e6"), ("G", "e9")];
        let expanded = suffixes
            .iter()
            .find_map(|(suffix, power)| Some(format!("{}{power}", typed.strip_suffix(suffix)?)));
        let number = real_number(expanded.as_deref().unwrap_or(typed)).filter(|number| number.fract() == 0.0);
        let number = number.with_context(|| format!("`{typed}` is no whole number"))?;
        ensure!(number > self.present as f64, "the new budget must be above {}", with_commas(self.present));
        Ok(number as u64)
    }
}

impl Dashboard {
    /// Those of the runs that an action would change.
    pub(super) fn affected(&self, action: Action, ids: &[RunId]) -> Vec<RunId> {
        let is_affected = |id: &RunId| self.runs[*id].is_own() && action.applies_to(self.runs[*id].health);
        ids.iter().copied().filter(is_affected).collect()
    }

    pub(super) fn toggle_pause(&mut self, session: &mut Session) -> Result<()> {
        if let Some(job) = self.running_job() {
            job.set_paused(!job.is_paused());
            self.runs.refresh(&self.targets());
            return Ok(());
        }
        let targets = self.targets();
        let is_paused = !self.affected(Action::Ask(Request::Unpause), &targets).is_empty();
        let action = Action::Ask(if is_paused { Request::Unpause } else { Request::Pause });
        let runs = self.affected(action, &targets);
        self.check_any(&runs, "running")?;
        self.perform(action, runs, session)
    }

    pub(super) fn propose_stop(&mut self, session: &mut Session) -> Result<()> {
        let proposal = self.proposal(Action::Ask(Request::Stop), "running")?;
        let text =
            format!("{}\nA run stops with a checkpoint, and r resumes it.", self.describe(&proposal.chosen));
        session.ask(Question::new("Stop training?", text, answers("Stop", &proposal), "Leave it running"));
        self.proposal = Some(proposal);
        Ok(())
    }

    pub(super) fn propose_resume(&mut self, session: &mut Session) -> Result<()> {
        let proposal = self.proposal(Action::Resume, "stopped")?;
        let text = format!(
            "{}\nTraining goes on in the background: on this node, or through Slurm if it came from there.",
            self.describe(&proposal.chosen)
        );
        session.ask(Question::new("Resume?", text, answers("Resume", &proposal), "Leave it"));
        self.proposal = Some(proposal);
        Ok(())
    }

    pub(super) fn accept_proposal(&mut self, is_for_all: bool, session: &mut Session) -> Result<()> {
        let Some(Proposal { action, chosen, all }) = self.proposal.take() else { return Ok(()) };
        self.perform(action, if is_for_all { all } else { chosen }, session)
    }

    pub(super) fn prompt_for_budget(&mut self, session: &Session) -> Result<()> {
        let runs = self.affected(Action::Extend(0), &self.targets());
        self.check_any(&runs, "readable")?;
        let budget = run::budget(&self.runs[runs[0]].folder, session.algorithms)?;
        let label = self.describe(&runs);
        let prompt =
            BudgetPrompt { runs, label, key: budget.key, present: budget.value, typed: String::new() };
        self.overlay = Some(Overlay::Budget(prompt));
        Ok(())
    }

    pub(super) fn perform(&mut self, action: Action, runs: Vec<RunId>, session: &mut Session) -> Result<()> {
        if action == Action::Ask(Request::Stop)
            && let Some(job) = self.running_job()
        {
            job.stop("the user");
            session.say(format!("Stopping with a checkpoint in {}", job.folder.shown()));
            return Ok(());
        }
        let folders: Vec<Folder> = runs.iter().map(|id| self.runs[*id].folder.clone()).collect();
        let algorithms = session.algorithms;
        let thread = std::thread::Builder::new().name("control".into());
        let thread =
            thread.spawn(move || action.perform(&folders, algorithms)).context("cannot start a thread")?;
        session.say(format!("{} {}…", action.doing(), count_of(runs.len(), "run")));
        if matches!(action, Action::Resume | Action::Extend(_)) {
            self.resumed.extend(&runs);
        }
        self.errands.push(Errand { runs, thread });
        Ok(())
    }

    /// A sweep's own trainers stop when the screen has closed, but it knows nothing of those that were resumed here.
    pub(super) fn stop_own_training(&mut self, session: &mut Session) -> Result<()> {
        let stop = Action::Ask(Request::Stop);
        let resumed = self.affected(stop, &Vec::from_iter(self.resumed.iter().copied()));
        if self.running_job().is_some() || !resumed.is_empty() {
            self.perform(stop, resumed, session)?;
        }
        Ok(())
    }

    /// Tells of the actions that have ended, and says whether there were any.
    pub(super) fn report_errands(&mut self, session: &mut Session) -> bool {
        let ended: Vec<Errand> = self.errands.extract_if(.., |errand| errand.thread.is_finished()).collect();
        let has_news = !ended.is_empty();
        for errand in ended {
            self.runs.refresh(&errand.runs);
            match errand.outcome() {
                Ok(text) => session.say(text),
                Err(error) => session.complain(&error),
            }
        }
        has_news
    }

    fn proposal(&self, action: Action, state: &str) -> Result<Proposal> {
        let chosen = self.affected(action, &self.targets());
        let all = self.affected(action, &self.table.shown_runs());
        if all.is_empty() {
            self.check_any(&chosen, state)?;
        }
        Ok(Proposal { action, chosen, all })
    }

    fn check_any(&self, affected: &[RunId], state: &str) -> Result<()> {
        let targets = self.targets();
        match targets[..] {
            _ if !affected.is_empty() => Ok(()),
            [] => bail!("no run is chosen"),
            [id, ..] if !self.runs[id].is_own() => bail!("gridlab only reads another program's log"),
            [id] => bail!("{} is {}", self.runs[id].name, self.runs[id].health.name()),
            _ => bail!("none of these {} runs is {state}", targets.len()),
        }
    }

    fn describe(&self, ids: &[RunId]) -> String {
        match ids {
            [] => "This does not apply to the chosen row.".into(),
            [id] => self.runs[*id].name.clone(),
            _ => format!("{} runs of {}", ids.len(), self.table.label(ids, &self.runs)),
        }
    }
}

fn answers(verb: &str, Proposal { chosen, all, .. }: &Proposal) -> Vec<Binding> {
    let mut answers = Vec::new();
    let word = verb.to_lowercase();
    match chosen.len() {
        0 => {}
        1 => answers.push(Binding::char('y', Command::Confirm, &word, &format!("{verb} it"))),
        count => answers.push(Binding::char('y', Command::Confirm, &word, &format!("{verb} these {count}"))),
    }
    if all.len() > chosen.len() {
        let help = format!("{verb} all in the table ({})", count_of(all.len(), "run"));
        answers.push(Binding::char('a', Command::ConfirmAll, "all", &help));
    }
    answers
}
