//! Evaluating a run as the episodes come in, beside the random baseline.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::Replay;
use super::views::Inside;
use crate::env::Episode;
use crate::frame::Frame;
use crate::recording::{DEFAULT_DELIMITER, Recorder, Recording};
use crate::run::{ByTrial, Example, Forgetful, Views};
use crate::run::{Played, RandomPolicy, SavedRun, SplitResult, Summary, evaluate, seeds};
use crate::text::compact;
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{ACCENT, BAD, GOOD, QUIET, STRONG, WARNING};
use crate::tui::widgets::{Space, bar, boxed, draw_list, draw_thumbnail, draw_trials, table_lines};
use crate::worlds::ada::Trials;

const POLL: Duration = Duration::from_millis(100);

enum Arrival {
    Policy(Played),
    Random(Played),
    Cleared(Played),
    Split(SplitResult),
    Failed(anyhow::Error),
}

pub(crate) struct Eval {
    run: Arc<SavedRun>,
    episodes: u64,
    /// With the time of the next look, until all have come.
    arrivals: Option<(Receiver<Arrival>, Instant)>,
    policy: Summary,
    random: Summary,
    /// The policy with its memory cleared before each trial.
    cleared: Summary,
    splits: Vec<SplitResult>,
    failures: Vec<Played>,
    successes: Vec<Played>,
    selected: usize,
    /// The last frame of the selected episode.
    preview: Frame,
    has_views: bool,
}

impl Eval {
    pub const DEFAULT_EPISODES: u64 = 500;

    pub fn start(run: SavedRun, first_seed: u64, episodes: u64) -> Result<Self> {
        let env = &run.config.setup.env;
        let shown = Episode::start(env.clone(), first_seed)?;
        let has_views = !run.policy(env.as_ref())?.insights(&shown)?.is_empty();
        let (run, (sender, receiver)) = (Arc::new(run), mpsc::channel());
        for is_random in [false, true] {
            let (run, sender): (_, Sender<Arrival>) = (run.clone(), sender.clone());
            std::thread::spawn(move || {
                let env = run.config.setup.env.as_ref();
                let policy = if is_random { Ok(Box::new(RandomPolicy) as Box<_>) } else { run.policy(env) };
                let arrival = if is_random { Arrival::Random } else { Arrival::Policy };
                let send = |played| sender.send(arrival(played)).is_ok();
                let play = || -> Result<()> {
                    evaluate(env, policy?.as_mut(), seeds(first_seed, episodes), send)?;
                    if is_random && Trials::of(env).is_some() {
                        let send = |played| sender.send(Arrival::Cleared(played)).is_ok();
                        evaluate(env, &mut Forgetful(run.policy(env)?), seeds(first_seed, episodes), send)?;
                    }
                    for split in if is_random { Vec::new() } else { run.splits(first_seed, episodes)? } {
                        if sender.send(Arrival::Split(split.play(&run)?)).is_err() {
                            break;
                        }
                    }
                    Ok(())
                };
                if let Err(error) = play() {
                    let _ = sender.send(Arrival::Failed(error));
                }
            });
        }
        Ok(Self {
            run,
            episodes,
            arrivals: Some((receiver, Instant::now())),
            policy: Summary::default(),
            random: Summary::default(),
            cleared: Summary::default(),
            splits: Vec::new(),
            failures: Vec::new(),
            successes: Vec::new(),
            selected: 0,
            preview: Frame::default(),
            has_views,
        })
    }

    fn trials(&self) -> Option<ByTrial> {
        Some(ByTrial::of(self.run.config.setup.env.as_ref(), &self.policy, &self.cleared))
            .filter(|trials| !trials.policy.is_empty())
    }

    fn played(&self, row: usize) -> Option<&Played> {
        self.failures.get(row).or_else(|| self.successes.get(row - self.failures.len()))
    }

    fn add(&mut self, played: Played) {
        self.policy.add(&played);
        if played.success {
            self.successes.push(played);
        } else {
            // Keep to the episode that the user has chosen.
            self.selected += usize::from(self.selected > 0 && self.selected >= self.failures.len());
            self.failures.push(played);
        }
    }

    fn refresh_preview(&mut self) -> Result<()> {
        let Some(played) = self.played(self.selected) else { return Ok(()) };
        let mut episode = Episode::start(self.run.config.setup.env.clone(), played.seed)?;
        episode.retrace(played.seed, &played.actions)?;
        self.preview = episode.env().frame();
        Ok(())
    }

    /// The start of the selected episode, and of each split's first.
    fn views(&self) -> Result<Box<dyn Screen>> {
        let (env, seed) = (
            &self.run.config.setup.env,
            self.played(self.selected).context("no episode has come in yet")?.seed,
        );
        let policy = self.run.policy(env.as_ref())?;
        let mut examples = Example::of_splits(&self.run.splits(seed, 1)?, policy.as_ref())?;
        examples.extend(Example::of(
            &format!("seed {seed}"),
            policy.as_ref(),
            &Episode::start(env.clone(), seed)?,
        )?);
        Ok(Inside::screen(Views::new(self.run.step, examples), None))
    }

    fn replay(&self) -> Result<Box<dyn Screen>> {
        let played = self.played(self.selected).context("no episode has come in yet")?;
        let (name, mut text) = (format!("seed {}", played.seed), Vec::new());
        Recorder::new(&mut text, &name, &self.run.config.setup, DEFAULT_DELIMITER)?
            .begin_episode(played.seed, &played.actions)?;
        Ok(Replay::playing(Recording::read(&name, &text[..], None)?))
    }
}

impl Screen for Eval {
    fn title(&self) -> (&'static str, String) {
        ("eval", format!("{}  {}", self.run.folder.name(), self.run.config.setup.entry.id()))
    }

    fn badge(&self) -> Line<'static> {
        format!("{}, update {}", self.run.which.name(), self.run.step).into()
    }

    fn keys(&self) -> Vec<Binding> {
        let replay = Binding::new(&[KeyCode::Enter], Command::Open, "replay", "Replay the episode");
        Binding::list("episode", "Choose an episode")
            .into_iter()
            .chain([replay])
            .chain(
                self.has_views
                    .then(|| Binding::char('v', Command::Views, "views", "What the model makes of it")),
            )
            .collect()
    }

    fn update(&mut self, command: Command, _: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match command {
            Command::Move(motion) => {
                self.selected = motion.apply(self.selected, self.policy.episodes as usize, 10);
                self.refresh_preview().map(|()| None)
            }
            Command::Open => self.replay().map(Some),
            Command::Views => self.views().map(Some),
            _ => Ok(None),
        }
    }

    fn next_tick(&self) -> Option<Instant> {
        self.arrivals.as_ref().map(|(_, due)| *due)
    }

    fn tick(&mut self, now: Instant, _: &mut Session) -> Result<bool> {
        let Some((receiver, _)) = self.arrivals.take() else { return Ok(false) };
        loop {
            match receiver.try_recv() {
                Ok(Arrival::Policy(played)) => self.add(played),
                Ok(Arrival::Random(played)) => self.random.add(&played),
                Ok(Arrival::Cleared(played)) => self.cleared.add(&played),
                Ok(Arrival::Split(result)) => self.splits.push(result),
                Ok(Arrival::Failed(error)) => return Err(error),
                Err(TryRecvError::Disconnected) => break,
                Err(TryRecvError::Empty) => break self.arrivals = Some((receiver, now + POLL)),
            }
        }
        self.refresh_preview().map(|()| true)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        let bar_width = space.width().saturating_sub(self.policy.heading().len() + 8).min(40);
        let row = |name: &str, summary: &Summary, style: Style| {
            let text = Span::styled(
                format!("{name:6}{}  ", summary.figures()),
                if name == "policy" { STRONG } else { Style::new() },
            );
            Line::from_iter(std::iter::once(text).chain(bar(summary.success(), bar_width, style)))
        };
        space.top(1);
        let heading = Line::styled(format!("{:6}{}", "", self.policy.heading()), QUIET);
        space.lines(
            [heading, row("policy", &self.policy, ACCENT), row("random", &self.random, WARNING)],
            buffer,
        );
        space.top(1);
        space.lines(table_lines(&SplitResult::table(&self.splits)), buffer);

        let title = match self.policy.episodes {
            done if done < self.episodes => {
                format!("{done} of {} episodes, {} failed", self.episodes, self.failures.len())
            }
            done => format!("{done} episodes, {} failed", self.failures.len()),
        };
        let mut list = boxed(&title, QUIET, space.left(40), buffer);
        list.lines(
            [Line::styled(format!(" {:8}{:>12}{:>7}{:>9}", "", "seed", "steps", "return"), QUIET)],
            buffer,
        );
        let episode = |row: usize| {
            let Some(Played { seed, steps, total_reward, success, .. }) = self.played(row) else {
                return Line::default();
            };
            let verdict =
                if *success { Span::styled("success ", GOOD) } else { Span::styled("failure ", BAD) };
            Line::from_iter([verdict, format!("{seed:>12}{steps:>7}{:>9}", compact(*total_reward)).into()])
        };
        draw_list(self.policy.episodes as usize, self.selected, episode, list, buffer);
        if let Some(trials) = self.trials() {
            let is_roomy = space.height() >= trials.policy.len() + 12;
            draw_trials(
                &trials,
                space.top(if is_roomy { trials.policy.len() + 3 } else { space.height() }),
                buffer,
            );
        }
        draw_thumbnail(
            &self.preview,
            &mut boxed("How it ended", QUIET, space.0, buffer).inset(1),
            buffer,
            theme,
        );
    }

    fn close(&mut self, session: &mut Session) {
        if self.policy.episodes > 0 {
            session.results.push(Ok(self.run.report(
                &self.policy,
                &self.random,
                &self.splits,
                self.trials().as_ref(),
            )));
        }
    }
}
