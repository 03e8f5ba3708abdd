//! Evaluating a run as the episodes come in, and stepping through any of them to see why it ended as it did.

mod arrivals;
mod draw;
mod episodes;
mod keys;
mod study;
mod trail;

use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use self::arrivals::Arrival;
use self::episodes::Episodes;
use self::study::{MAX_COUNTED_STEPS, Request, Study, Worker};
use super::views::Inside;
use super::{Play, Replay};
use crate::env::{Episode, LegendEntry};
use crate::recording::{DEFAULT_DELIMITER, Recorder, Recording};
use crate::run::{ByTrial, Example, Played, SavedRun, SplitResult, Summary, Views, agents_ends};
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command, Motion};
use crate::tui::screen::{Screen, Session};
use crate::tui::widgets::Zoom;

const POLL: Duration = Duration::from_millis(100);
/// While the chosen episode is being gone through.
const QUICK_POLL: Duration = Duration::from_millis(15);
const PLAY_PACE: Duration = Duration::from_millis(150);

/// Whose time the map shows.
#[derive(Clone, Copy, PartialEq)]
enum Heat {
    Off,
    Episode,
    Ending,
}

pub(crate) struct Eval {
    run: Arc<SavedRun>,
    wanted_episodes: u64,
    /// Until all have come.
    arrivals: Option<Receiver<Arrival>>,
    last_poll: Instant,
    policy: Summary,
    random: Summary,
    /// The policy with its memory cleared before each trial.
    cleared: Summary,
    splits: Vec<SplitResult>,
    episodes: Episodes,
    /// The chosen episode, at the step that is shown.
    shown: Option<Episode>,
    /// Whose view, path and policy are shown.
    agent: usize,
    /// Whether the episode still stands at the end where it opened.
    is_just_opened: bool,
    worker: Worker,
    study: Option<Study>,
    /// A jump to a disagreement that waits for the study.
    awaited_jump: Option<isize>,
    /// When the next step is due, while the episode plays.
    next_step: Option<Instant>,
    heat: Heat,
    zoom: Zoom,
    has_views: bool,
    has_bot: bool,
}

impl Eval {
    pub const DEFAULT_EPISODES: u64 = 500;

    pub fn start(run: SavedRun, first_seed: u64, episodes: u64) -> Result<Self> {
        let env = &run.config.setup.env;
        let first = Episode::start(env.clone(), first_seed)?;
        let has_views = !run.policy(env.as_ref())?.insights(&first)?.is_empty();
        let has_bot = env.bot().is_some();
        let run = Arc::new(run);
        Ok(Self {
            wanted_episodes: episodes,
            arrivals: Some(arrivals::start(&run, first_seed, episodes)),
            last_poll: Instant::now(),
            policy: Summary::default(),
            random: Summary::default(),
            cleared: Summary::default(),
            splits: Vec::new(),
            episodes: Episodes::default(),
            shown: None,
            agent: 0,
            is_just_opened: false,
            worker: Worker::start(run.clone()),
            study: None,
            awaited_jump: None,
            next_step: None,
            heat: Heat::Off,
            zoom: Zoom::default(),
            has_views,
            has_bot,
            run,
        })
    }

    fn trials(&self) -> Option<ByTrial> {
        Some(ByTrial::of(self.run.config.setup.env.as_ref(), &self.policy, &self.cleared))
            .filter(|trials| !trials.policy.is_empty())
    }

    fn played(&self) -> Result<&Played> {
        Ok(&self.episodes.chosen().context("no episode has come in yet")?.played)
    }

    fn step(&self) -> usize {
        self.shown.as_ref().map_or(0, Episode::steps)
    }

    /// An episode opens at its agent's end, where the whole path shows.
    fn follow_choice(&mut self) -> Result<()> {
        let Ok(played) = self.played() else { return Ok(()) };
        if self.shown.as_ref().is_some_and(|shown| shown.seed() == played.seed) {
            return Ok(());
        }
        self.go_to_step(played.steps)?;
        let Some(episode) = &self.shown else { return Ok(()) };
        let ends = agents_ends(episode)?;
        let agent = telling_agent(episode, &ends);
        if let Some(Some(end)) = ends.get(agent) {
            self.go_to_step(*end)?;
        }
        self.is_just_opened = true;
        self.follow_agent(agent)
    }

    fn follow_agent(&mut self, agent: usize) -> Result<()> {
        self.agent = agent;
        self.study = None;
        self.ask_for_study()
    }

    fn ask_for_study(&mut self) -> Result<()> {
        let played = self.played()?.clone();
        let counted = match (self.heat, self.episodes.chosen_section()) {
            (Heat::Ending, Some(section)) => {
                let mut steps = 0;
                let within_limit = section.entries.iter().take_while(|entry| {
                    let is_within = steps < MAX_COUNTED_STEPS;
                    steps += entry.played.steps;
                    is_within
                });
                within_limit.map(|entry| entry.played.clone()).collect()
            }
            (Heat::Episode, _) => vec![played.clone()],
            _ => Vec::new(),
        };
        self.worker.ask(Request { played, agent: self.agent, counted });
        Ok(())
    }

    fn go_to_step(&mut self, step: usize) -> Result<()> {
        let env = self.run.config.setup.env.as_ref();
        self.shown = Some(self.played()?.episode_after(step, env)?);
        self.is_just_opened = false;
        Ok(())
    }

    fn move_in_episode(&mut self, motion: Motion) -> Result<()> {
        let states = self.played()?.steps + 1;
        self.go_to_step(motion.apply(self.step(), states, states.div_ceil(10)))
    }

    fn go_to_disagreement(&mut self, way: isize) -> Result<()> {
        let Some(Study { review, .. }) = &self.study else {
            self.awaited_jump = Some(way);
            return Ok(());
        };
        let present = self.step();
        let found = if way < 0 {
            review.disagreements().rfind(|step| *step < present).or(review.disagreements().next_back())
        } else {
            review.disagreements().find(|step| *step > present).or(review.disagreements().next())
        };
        self.go_to_step(found.context("this episode never leaves the bot's advice")?)
    }

    fn take_arrivals(&mut self) -> Result<()> {
        while let Some(receiver) = &self.arrivals {
            match receiver.try_recv() {
                Ok(Arrival::Policy(entry)) => {
                    self.policy.add(&entry.played);
                    self.policy.count_loop(entry.period.is_some());
                    self.episodes.add(entry);
                }
                Ok(Arrival::Random(entry)) => {
                    self.random.add(&entry.played);
                    self.random.count_loop(entry.period.is_some());
                }
                Ok(Arrival::Cleared(played)) => self.cleared.add(&played),
                Ok(Arrival::Split(result)) => self.splits.push(result),
                Ok(Arrival::Failed(error)) => {
                    self.arrivals = None;
                    return Err(error);
                }
                Err(TryRecvError::Disconnected) => self.arrivals = None,
                Err(TryRecvError::Empty) => break,
            }
        }
        self.follow_choice()
    }

    /// The start of the chosen episode, and of each split's first.
    fn views(&self) -> Result<Box<dyn Screen>> {
        let env = &self.run.config.setup.env;
        let seed = self.played()?.seed;
        let policy = self.run.policy(env.as_ref())?;
        let mut examples = Example::of_splits(&self.run.splits(seed, 1)?, policy.as_ref())?;
        let start = Episode::start(env.clone(), seed)?;
        examples.extend(Example::of(&format!("seed {seed}"), policy.as_ref(), &start)?);
        Ok(Inside::screen(Views::new(self.run.step, examples), None))
    }

    fn replay(&self) -> Result<Box<dyn Screen>> {
        let played = self.played()?;
        let name = format!("seed {}", played.seed);
        let mut text = Vec::new();
        Recorder::new(&mut text, &name, &self.run.config.setup, DEFAULT_DELIMITER)?
            .begin_episode(played.seed, &played.actions)?;
        let recording = Recording::read(&name, &text[..], None)?;
        let mut replay = Replay::new(recording, Some(Replay::DEFAULT_FPS), false);
        if self.step() < played.steps {
            replay.pause_at(self.step());
        }
        Ok(Box::new(replay.with_policy(self.run.clone())?))
    }

    /// At the end there is nothing left to play, so it goes back to before the last action.
    fn take_over(&self) -> Result<Box<dyn Screen>> {
        let mut episode = self.shown.clone().context("no episode has come in yet")?;
        if episode.is_over() {
            episode.undo()?;
        }
        Ok(Box::new(Play::new(self.run.config.setup.clone(), episode).with_policy(&self.run)?))
    }
}

/// Of several agents, the first to have failed, or else the last to have finished.
fn telling_agent(episode: &Episode, ends: &[Option<usize>]) -> usize {
    let agents = 0..ends.len();
    let failed = agents.clone().filter(|agent| !episode.outcomes()[*agent].success);
    let first_to_fail = failed.min_by_key(|agent| ends[*agent].unwrap_or(usize::MAX));
    first_to_fail.or(agents.max_by_key(|agent| ends[*agent])).unwrap_or(0)
}

impl Screen for Eval {
    fn title(&self) -> (&'static str, String) {
        ("eval", format!("{}  {}", self.run.folder.name(), self.run.config.setup.entry.id()))
    }

    fn badge(&self) -> Line<'static> {
        let manner = if self.run.is_greedy() { "greedy, " } else { "" };
        format!("{manner}{}, update {}", self.run.which.name(), self.run.step).into()
    }

    fn keys(&self) -> Vec<Binding> {
        self.bindings()
    }

    fn update(&mut self, command: Command, _: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        self.episodes.hold();
        self.awaited_jump = None;
        let was_playing =
            !matches!(command, Command::Zoom(_) | Command::Heat) && self.next_step.take().is_some();
        match command {
            Command::Move(motion) => self.episodes.go(motion),
            Command::Section(way) => self.episodes.go_to_section(way),
            Command::Failure(way) => ensure!(self.episodes.go_to_failure(way), "no episode has failed"),
            Command::Step(1) if self.is_just_opened => self.go_to_step(0)?,
            Command::Step(way) => self.move_in_episode(Motion::By(way))?,
            Command::Scroll(way) => self.move_in_episode(Motion::Pages(way))?,
            Command::Side => self.follow_agent((self.agent + 1) % self.run.config.setup.env.spec().agents)?,
            Command::Nudge(way) => {
                self.move_in_episode(if way < 0 { Motion::First } else { Motion::Last })?
            }
            Command::Difference(way) => self.go_to_disagreement(way)?,
            Command::Pause if !was_playing => self.next_step = Some(Instant::now()),
            Command::Heat => {
                self.heat = match self.heat {
                    Heat::Off => Heat::Episode,
                    Heat::Episode => Heat::Ending,
                    Heat::Ending => Heat::Off,
                };
                self.ask_for_study()?;
            }
            Command::Zoom(way) => self.zoom.step(way),
            Command::Open => return self.replay().map(Some),
            Command::TakeOver => return self.take_over().map(Some),
            Command::Views => return self.views().map(Some),
            _ => {}
        }
        self.follow_choice().map(|()| None)
    }

    fn next_tick(&self) -> Option<Instant> {
        let study = self.worker.is_busy.then_some(self.last_poll + QUICK_POLL);
        let arrivals = self.arrivals.as_ref().map(|_| self.last_poll + POLL);
        [study, arrivals, self.next_step].into_iter().flatten().min()
    }

    fn tick(&mut self, now: Instant, _: &mut Session) -> Result<bool> {
        self.last_poll = now;
        if self.next_step.take_if(|due| *due <= now).is_some() {
            let is_at_end = self.step() == self.played()?.steps;
            self.move_in_episode(if is_at_end { Motion::First } else { Motion::By(1) })?;
            self.next_step = (self.step() < self.played()?.steps).then_some(now + PLAY_PACE);
        }
        self.take_arrivals()?;
        if let Some(answer) = self.worker.answer() {
            self.study = Some(answer?);
            if let Some(way) = self.awaited_jump.take() {
                self.go_to_disagreement(way)?;
            }
        }
        Ok(true)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        draw::screen(self, area, buffer, theme);
    }

    fn legend(&self) -> &[LegendEntry] {
        &self.run.config.setup.env.spec().legend
    }

    fn close(&mut self, session: &mut Session) {
        if self.policy.episodes > 0 {
            let report = self.run.report(&self.policy, &self.random, &self.splits, self.trials().as_ref());
            session.results.push(Ok(report));
        }
    }
}
