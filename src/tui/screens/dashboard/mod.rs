//! Runs as they train, read from their folders. A run of this process can also be paused and stopped.

mod draw;
mod showcase;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossterm::event::KeyCode::{self, Char};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::views::Inside;
use super::{Eval, Replay};
use crate::recording::Recording;
use crate::run::{Axis, Folder, Health, Job, SavedRun, Views, Watched, Which};
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command, Motion};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme;
use showcase::Showcase;

const LIVE_POLL: Duration = Duration::from_millis(200);
const RESTING_POLL: Duration = Duration::from_secs(1);
const SMOOTHINGS: [f64; 5] = [0.0, 0.02, 0.05, 0.1, 0.25];

pub(crate) struct Dashboard {
    runs: Vec<Watched>,
    selected: usize,
    job: Option<Job>,
    /// Whether leaving stops the runs.
    is_sweep: bool,
    /// Until the user chooses, the second chart follows the parts of a run.
    follows_parts: bool,
    /// The metric of each chart.
    charts: [String; 2],
    focused_chart: usize,
    smoothing: usize,
    axis: Axis,
    showcase: Showcase,
    next_poll: Instant,
}

impl Dashboard {
    /// There must be at least one folder.
    pub fn watching(folders: Vec<Folder>) -> Result<Self> {
        let runs: Vec<Watched> = folders.into_iter().map(Watched::new).collect::<Result<_>>()?;
        let has_trials = runs.iter().any(|run| run.environment.starts_with("AdA-"));
        Ok(Self {
            selected: runs.iter().position(|run| run.health.is_live()).unwrap_or(0),
            runs,
            job: None,
            is_sweep: false,
            follows_parts: true,
            charts: ["loss".into(), if has_trials { "eval/mean_return" } else { "eval/success" }.into()],
            focused_chart: has_trials.into(),
            smoothing: 1,
            axis: Axis::EnvSteps,
            showcase: Showcase::default(),
            next_poll: Instant::now(),
        })
    }

    pub fn of(job: Job) -> Result<Self> {
        Ok(Self { job: Some(job.clone()), ..Self::watching(vec![job.folder])? })
    }

    pub fn of_sweep(folders: Vec<Folder>) -> Result<Self> {
        Ok(Self { is_sweep: true, ..Self::watching(folders)? })
    }

    fn run(&self) -> &Watched {
        &self.runs[self.selected]
    }

    fn running_job(&self) -> Option<&Job> {
        self.job.as_ref().filter(|job| job.is_running())
    }

    fn change_metric(&mut self, way: isize) {
        let names = self.runs.iter().flat_map(|run| run.series.keys());
        let names: BTreeSet<&String> = names
            .filter(|name| !name.starts_with("random/") && !name.contains("_trial_") && *name != "env_steps")
            .collect();
        self.follows_parts &= self.focused_chart == 0;
        let present = &self.charts[self.focused_chart];
        let next = if way < 0 {
            names.iter().rfind(|name| **name < present).or(names.last())
        } else {
            names.iter().find(|name| **name > present).or(names.first())
        };
        self.charts[self.focused_chart] = next.map_or(present, |name| *name).clone();
    }
}

impl Screen for Dashboard {
    fn title(&self) -> (&'static str, String) {
        let name = match self.job {
            Some(_) => "train",
            None if self.is_sweep => "sweep",
            None => "watch",
        };
        (name, format!("{}  {}", self.run().folder.name(), self.run().environment))
    }

    fn badge(&self) -> Line<'static> {
        Line::from_iter([format!("{}  ", self.run().algorithm).into(), theme::health(self.run().health)])
    }

    fn keys(&self) -> Vec<Binding> {
        let mut keys = Vec::new();
        if let Some(job) = self.running_job() {
            let word = if job.is_paused() { "go on" } else { "pause" };
            keys.push(Binding::new(&[Char(' '), Char('p')], Command::Pause, word, "Pause or go on"));
            keys.push(Binding::char('s', Command::Stop, "stop", "Stop with a checkpoint"));
        }
        if self.runs.len() > 1 {
            keys.extend(Binding::list("run", "Choose a run"));
        }
        if self.run().has_views {
            keys.push(Binding::char('v', Command::Views, "views", "What the model makes of an episode"));
        }
        keys.extend([
            Binding::char('e', Command::Evaluate, "eval", "Evaluate the best checkpoint"),
            Binding::new(&[KeyCode::Enter], Command::Open, "replay", "Replay the newest episodes"),
            Binding::pair(
                &[[KeyCode::Left, KeyCode::Right], [Char('M'), Char('m')]],
                Command::Metric,
                "metric",
                "Change the marked chart's metric",
            ),
            Binding::new(
                &[KeyCode::Tab, KeyCode::BackTab],
                Command::Section(1),
                "chart",
                "Mark the other chart",
            ),
            Binding::adjust("smoothing", "Less or more smoothing"),
            Binding::char('x', Command::Axis, "axis", "Plot against env steps, updates or time"),
        ]);
        keys
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match command {
            Command::Pause => self.running_job().into_iter().for_each(|job| job.set_paused(!job.is_paused())),
            Command::Stop | Command::StopAndLeave => {
                if let Some(job) = self.running_job() {
                    job.stop("the user");
                    session.say(format!("Stopping with a checkpoint in {}", job.folder.path().display()));
                }
            }
            Command::Move(motion) => {
                self.selected = motion.apply(self.selected, self.runs.len(), 10);
                self.showcase = Showcase::default();
            }
            Command::Metric(way) => self.change_metric(way),
            Command::Section(_) => self.focused_chart = 1 - self.focused_chart,
            Command::Adjust(way) => {
                self.smoothing = Motion::By(way).apply(self.smoothing, SMOOTHINGS.len(), 1)
            }
            Command::Axis => {
                self.axis = match self.axis {
                    Axis::EnvSteps => Axis::Updates,
                    Axis::Updates => Axis::Seconds,
                    Axis::Seconds => Axis::EnvSteps,
                }
            }
            Command::Open => {
                let path = self.run().newest_recording().context("the run has recorded no episode yet")?;
                return Ok(Some(Replay::playing(Recording::open(&path, None)?)));
            }
            Command::Views => {
                let folder = self.run().folder.clone();
                return Ok(Some(Inside::screen(Views::read(&folder)?, Some(folder))));
            }
            Command::Evaluate => {
                let run = SavedRun::open(self.run().folder.clone(), Which::Best, &[], session.algorithms)?;
                return Ok(Some(Box::new(Eval::start(run, 0, Eval::DEFAULT_EPISODES)?)));
            }
            _ => {}
        }
        self.next_poll = self.next_poll.min(Instant::now() + LIVE_POLL / 4);
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        Some(self.next_poll)
    }

    fn tick(&mut self, now: Instant, session: &mut Session) -> Result<bool> {
        let before = self.run().health;
        let mut changed = self.runs.iter_mut().fold(false, |changed, run| run.poll() | changed);
        if let Some(part) = self.run().status.part.clone().filter(|_| self.follows_parts) {
            self.charts[1] = part.metric;
        }
        let is_busy = self.runs.iter().any(|run| run.health == Health::Running);
        self.next_poll = now + if is_busy { LIVE_POLL } else { RESTING_POLL };
        match self.run().health {
            health if health == before => {}
            Health::Finished => session.say("Finished. Press e to evaluate on fresh seeds."),
            _ => session.message = None,
        }
        // A trainer that has lost its folder cannot say so there.
        if let Some(Err(error)) = self.job.as_ref().and_then(|job| job.wait(Duration::ZERO))
            && self.run().health != Health::Failed
        {
            changed |= session.message.is_none();
            session.complain(&error);
        }
        Ok(self.showcase.follow(&self.runs[self.selected]) | changed)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        draw::dashboard(self, area, buffer, theme);
    }

    fn leaving(&self) -> Option<String> {
        (self.is_sweep || self.running_job().is_some()).then(|| "Training goes on.".into())
    }

    fn appear(&mut self, session: &mut Session) -> Result<()> {
        let is_new = |job: &Job| !session.jobs.iter().any(|known| known.is(job));
        let new_job = self.job.clone().filter(is_new);
        session.jobs.extend(new_job);
        self.tick(Instant::now(), session).map(drop)
    }
}
