//! Runs as they train, read from their folders: the screen of `watch`, `sweep` and `train`.

mod arrange;
mod charts;
mod control;
mod curves;
mod details;
mod draw;
mod feed;
mod filter;
mod groups;
mod keys;
mod runs;
mod showcase;
mod symptoms;
mod table;
mod update;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::Result;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use self::charts::Charts;
use self::control::{BudgetPrompt, Errand, Proposal};
use self::details::Details;
use self::feed::{RunId, Supply};
use self::runs::{Change, Runs};
use self::showcase::Showcase;
use self::table::Table;
use self::update::SortChoice;
use crate::run::{ByTrial, Finder, Folder, Health, Job, Source, Watched};
use crate::text::count_of;
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command};
use crate::tui::screen::{Screen, Session};
use crate::tui::widgets::Picker;

const TICK: Duration = Duration::from_millis(100);
/// Runs that are read this soon are there in the first picture.
const FIRST_READING: Duration = Duration::from_millis(100);

pub(crate) struct Dashboard {
    role: Role,
    /// The folder that is watched, for the title.
    place: String,
    runs: Runs,
    table: Table,
    /// The metric that the user ranks by, in place of the usual one.
    chosen_score: Option<String>,
    charts: Charts,
    showcase: Showcase,
    /// The run whose details are shown in place of the table and the charts.
    inspected: Option<RunId>,
    details: Details,
    overlay: Option<Overlay>,
    proposal: Option<Proposal>,
    errands: Vec<Errand>,
    /// The runs that were sent into the background from here.
    resumed: BTreeSet<RunId>,
    /// How large things came out when they were last drawn, which is how far keys move.
    geometry: Cell<Geometry>,
    was_training: bool,
    next_tick: Instant,
}

/// What this process has to do with the runs.
enum Role {
    Watching,
    Training(Job),
    Sweeping,
}

/// What takes typed text.
enum Overlay {
    Filter,
    Metric(Picker<String>),
    Sort(Picker<SortChoice>),
    Budget(BudgetPrompt),
}

#[derive(Clone, Copy)]
struct Geometry {
    table_rows: usize,
    charts: usize,
    chart_columns: usize,
    /// How many lines of the details do not fit.
    settings_overflow: usize,
    log_overflow: usize,
}

impl Dashboard {
    /// Shows whatever the finder finds, now or later.
    pub fn watching(finder: Finder, place: String) -> Result<Self> {
        Self::new(Role::Watching, place, Supply::Found(finder))
    }

    pub fn of_run(folder: Folder) -> Result<Self> {
        Self::new(Role::Watching, folder.shown(), Supply::Fixed(vec![Source::Run(folder)]))
    }

    pub fn of_job(job: Job) -> Result<Self> {
        Ok(Self { role: Role::Training(job.clone()), ..Self::of_run(job.folder)? })
    }

    pub fn of_sweep(parent: &Folder, folders: Vec<Folder>) -> Result<Self> {
        Self::new(
            Role::Sweeping,
            parent.shown(),
            Supply::Fixed(folders.into_iter().map(Source::Run).collect()),
        )
    }

    fn new(role: Role, place: String, supply: Supply) -> Result<Self> {
        let geometry =
            Geometry { table_rows: 8, charts: 2, chart_columns: 32, settings_overflow: 0, log_overflow: 0 };
        Ok(Self {
            role,
            place,
            runs: Runs::start(supply)?,
            table: Table::default(),
            chosen_score: None,
            charts: Charts::new(),
            showcase: Showcase::default(),
            inspected: None,
            details: Details::default(),
            overlay: None,
            proposal: None,
            errands: Vec::new(),
            resumed: BTreeSet::new(),
            geometry: Cell::new(geometry),
            was_training: false,
            next_tick: Instant::now(),
        })
    }

    /// One run needs no table.
    fn is_single(&self) -> bool {
        self.runs.all().len() == 1
    }

    /// The run whose policy plays. Of a group it is one that trains, if any does.
    fn shown_id(&self) -> Option<RunId> {
        let dullness = |id: &RunId| {
            let run = &self.runs[*id];
            (run.newest_recording().is_none(), run.health != Health::Running)
        };
        self.inspected.or_else(|| self.table.members().iter().copied().min_by_key(dullness))
    }

    fn shown_run(&self) -> Option<&Watched> {
        self.shown_id().map(|id| &self.runs[id])
    }

    /// The runs that a key would stop or resume.
    fn targets(&self) -> Vec<RunId> {
        self.inspected.map_or_else(|| self.table.members().into(), |id| vec![id])
    }

    fn running_job(&self) -> Option<&Job> {
        match &self.role {
            Role::Training(job) if job.is_running() => Some(job),
            _ => None,
        }
    }

    fn unfinished_runs(&self) -> usize {
        self.runs.all().iter().filter(|run| run.health.is_live() || run.health == Health::Queued).count()
    }

    fn trials(&self) -> Option<ByTrial> {
        ByTrial::logged(|metric| table::last_value(self.table.members(), metric, &self.runs))
    }

    /// Keeps the policy and the details with the shown run, and says whether they changed.
    fn follow_shown_run(&mut self, now: Instant, session: &Session) -> bool {
        let Some(id) = self.shown_id() else { return false };
        let has_moved = self.showcase.follow(&self.runs[id], now);
        self.details.follow(&self.runs[id], now, session.algorithms) || has_moved
    }

    fn tell_of_the_end(&mut self, session: &mut Session) {
        let is_training = self.unfinished_runs() > 0;
        let has_ended = std::mem::replace(&mut self.was_training, is_training) && !is_training;
        if !has_ended || !self.errands.is_empty() {
            return;
        }
        match self.runs.all() {
            [run] if run.health == Health::Finished => {
                session.say("Finished. Press e to evaluate on fresh seeds.")
            }
            [_] => session.message = None,
            all if matches!(self.role, Role::Sweeping) => session.say(format!(
                "{} of {} have finished. To compare on fresh seeds: gridlab report {} --eval 500",
                self.runs.count(Health::Finished),
                count_of(all.len(), "run"),
                Folder::at(&self.place).quoted()
            )),
            _ => {}
        }
    }

    /// A trainer that has lost its folder cannot say so there. Says whether this is news.
    fn tell_of_a_lost_job(&self, session: &mut Session) -> bool {
        let Role::Training(job) = &self.role else { return false };
        let Some(Err(error)) = job.wait(Duration::ZERO) else { return false };
        let is_news = session.message.is_none() && self.runs.count(Health::Stale) > 0;
        if is_news {
            session.complain(&error);
        }
        is_news
    }
}

impl Screen for Dashboard {
    fn title(&self) -> (&'static str, String) {
        let name = match self.role {
            Role::Watching => "watch",
            Role::Training(_) => "train",
            Role::Sweeping => "sweep",
        };
        match self.shown_run() {
            Some(run) if self.is_single() => (name, format!("{}  {}", run.name, run.environment)),
            Some(run) if self.inspected.is_some() => (name, run.name.clone()),
            _ => (name, self.place.clone()),
        }
    }

    fn badge(&self) -> Line<'static> {
        draw::badge(self)
    }

    fn keys(&self) -> Vec<Binding> {
        self.bindings()
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        self.table.hold_selection();
        if let Some(overlay) = self.overlay.take() {
            self.update_overlay(overlay, command, session)?;
        } else if let Some(screen) = self.screen_for(command, session)? {
            return Ok(Some(screen));
        } else {
            self.obey(command, session)?;
        }
        self.arrange();
        self.follow_shown_run(Instant::now(), session);
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        Some(self.next_tick)
    }

    fn tick(&mut self, now: Instant, session: &mut Session) -> Result<bool> {
        self.next_tick = now + TICK;
        let change = self.runs.take_news();
        if change == Change::Settings {
            self.table.regroup(&self.runs);
        }
        if change > Change::None {
            self.arrange();
            self.tell_of_the_end(session);
        }
        let has_message = self.report_errands(session) | self.tell_of_a_lost_job(session);
        Ok(self.follow_shown_run(now, session) || has_message || change > Change::None)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        draw::dashboard(self, area, buffer, theme);
    }

    fn is_typing(&self) -> bool {
        self.overlay.is_some()
    }

    fn fills_its_area(&self) -> bool {
        true
    }

    fn is_nested(&self) -> bool {
        self.inspected.is_some()
    }

    fn unnest(&mut self) {
        self.inspected = None;
    }

    fn leaving(&self) -> Option<String> {
        let unfinished = self.unfinished_runs();
        match &self.role {
            Role::Training(job) if job.is_running() && !job.is_stopping() => {
                Some(format!("{} is still training.", job.folder.shown()))
            }
            Role::Sweeping if unfinished > 0 => Some(format!(
                "The sweep has {unfinished} of its {} still to finish.",
                count_of(self.runs.all().len(), "run")
            )),
            Role::Sweeping if self.runs.reading().is_some() => Some("The sweep is starting.".into()),
            _ => None,
        }
    }

    fn appear(&mut self, session: &mut Session) -> Result<()> {
        if let Role::Training(job) = &self.role
            && !session.jobs.iter().any(|known| known.is(job))
        {
            session.jobs.push(job.clone());
        }
        let start = Instant::now();
        self.tick(start, session)?;
        while self.runs.reading().is_some() && start.elapsed() < FIRST_READING {
            std::thread::sleep(FIRST_READING / 20);
            self.tick(Instant::now(), session)?;
        }
        Ok(())
    }

    /// Half a request, such as a stop that a longer budget was to follow, would be worse than a short wait.
    fn close(&mut self, session: &mut Session) {
        session.results.extend(self.errands.drain(..).map(Errand::outcome));
    }
}
