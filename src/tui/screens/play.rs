//! Playing an environment by hand, with undo, recording and the help of the bot or a trained policy.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use crate::env::{ActionSpace, Episode, FAILURE, Key, LegendEntry, OUT_OF_TIME, SUCCESS};
use crate::frame::Heading;
use crate::recording::{DEFAULT_DELIMITER, Existing, RECORDINGS, Recorder, View};
use crate::run::{Review, Reviewer, SavedRun};
use crate::text::{compact, in_words};
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command, step_round};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{ACCENT, BAD, GOOD, WARNING};
use crate::tui::widgets::{PolicyPane, Stage, Zoom, action_word};
use crate::worlds::Setup;

const AUTOPLAY_PACE: Duration = Duration::from_millis(150);

const REAL_TIME_PACE: Duration = Duration::from_millis(100);

/// A terminal reports no key's release, so a held move goes on until another ends it.
#[derive(Clone, Copy)]
struct Clock {
    /// Time stands until the first key of an episode.
    due: Option<Instant>,
    held: usize,
    /// Takes the next step in its place.
    tapped: Option<usize>,
}

const WAITING: Clock = Clock { due: None, held: 0, tapped: None };

pub(crate) struct Play {
    setup: Setup,
    episode: Episode,
    recorder: Option<Recorder>,
    delimiter: String,
    /// Whether actions are still taken once the episode is over.
    keeps_going: bool,
    has_bot: bool,
    /// A trained policy that takes the bot's place as the helper, and what it makes of the episode so far.
    policy: Option<(Reviewer, Review)>,
    zoom: Zoom,
    /// When the helper moves next, while it plays.
    autoplay: Option<Instant>,
    /// The agent that the keys move.
    agent: usize,
    /// Present while time runs by itself.
    clock: Option<Clock>,
}

impl Play {
    pub fn new(setup: Setup, episode: Episode) -> Self {
        let (has_bot, delimiter) = (setup.env.bot().is_some(), DEFAULT_DELIMITER.into());
        Self {
            setup,
            episode,
            recorder: None,
            delimiter,
            keeps_going: false,
            has_bot,
            policy: None,
            zoom: Zoom::default(),
            autoplay: None,
            agent: 0,
            clock: None,
        }
    }

    pub fn with_options(self, delimiter: &str, keeps_going: bool) -> Self {
        Self { delimiter: delimiter.into(), keeps_going, ..self }
    }

    pub fn with_policy(self, run: &SavedRun) -> Result<Self> {
        let mut reviewer = Reviewer::new(run, &self.setup)?;
        let review = reviewer.review(&self.episode)?;
        Ok(Self { policy: Some((reviewer, review)), ..self })
    }

    fn helper(&self) -> &'static str {
        if self.policy.is_some() { "policy" } else { "bot" }
    }

    /// Goes with every change to the episode.
    fn review(&mut self) -> Result<()> {
        if let Some((reviewer, review)) = &mut self.policy {
            *review = reviewer.review(&self.episode)?;
        }
        Ok(())
    }

    /// Records from the start of the present episode.
    pub fn record_to(&mut self, path: &Path, existing: Existing) -> Result<()> {
        let mut recorder = Recorder::create(path, existing, &self.setup, &self.delimiter)?;
        recorder.begin_episode(self.episode.seed(), self.episode.actions())?;
        self.recorder = Some(recorder);
        Ok(())
    }

    fn toggle_recording(&mut self, session: &mut Session) -> Result<()> {
        if self.recorder.is_some() {
            self.close(session);
            return Ok(());
        }
        std::fs::create_dir_all(RECORDINGS).with_context(|| format!("cannot create {RECORDINGS}/"))?;
        let name = self.setup.entry.name().to_lowercase().replace('/', "-");
        let mut paths = (1..).map(|number| PathBuf::from(format!("{RECORDINGS}/{name}-{number}.txt")));
        let path = paths.find(|path| path.symlink_metadata().is_err()).unwrap_or_default();
        self.record_to(&path, Existing::Refuse)?;
        session.say(format!("Recording to {}, from the start of this episode", path.display()));
        Ok(())
    }

    /// A recording that cannot be written ends, and the game goes on.
    fn record(&mut self, session: &mut Session, write: impl FnOnce(&mut Recorder, &Episode) -> Result<()>) {
        if let Some(Err(error)) = self.recorder.as_mut().map(|recorder| write(recorder, &self.episode)) {
            let error = error.context("the recording has stopped");
            session.complain(&error);
            session.results.push(Err(error));
            self.recorder = None;
        }
    }

    /// The other agents do nothing.
    fn codes_of(&self, action: usize) -> Vec<usize> {
        let spec = self.setup.env.spec();
        let own = |agent: usize| {
            let chosen = if agent == self.agent { action } else { 0 };
            spec.moves.get(chosen).map_or(vec![chosen], |named| {
                named.values.iter().map(|value| spec.actions.code_of(*value)).collect()
            })
        };
        (0..spec.agents).flat_map(own).collect()
    }

    fn press(&mut self, action: usize, session: &mut Session) -> Result<()> {
        let Some(clock) = self.clock.as_mut().filter(|_| !self.episode.is_over()) else {
            return self.act(&self.codes_of(action), session);
        };
        clock.due.get_or_insert_with(Instant::now);
        if self.setup.env.spec().moves[action].is_held {
            clock.held = action
        } else {
            clock.tapped = Some(action)
        }
        Ok(())
    }

    fn act(&mut self, codes: &[usize], session: &mut Session) -> Result<()> {
        let is_taken = !self.episode.is_over() || self.keeps_going;
        if is_taken {
            self.episode.play(codes)?;
        }
        if let Some(ending) = self.episode.ending() {
            let verdict = match ending {
                SUCCESS => "Success".into(),
                OUT_OF_TIME => "Out of time".into(),
                FAILURE => "Failure".into(),
                cause => format!("Failure ({})", in_words(cause)),
            };
            let steps = self.episode.steps();
            let total = compact(self.episode.total_reward());
            let text = format!("{verdict} at step {steps}, return {total}. r plays the next, u undoes.");
            session.message = Some((text, if ending == SUCCESS { GOOD } else { WARNING }));
            (self.autoplay, self.clock) = (None, self.clock.and(Some(WAITING)));
        }
        if is_taken {
            self.record(session, Recorder::record_step);
        }
        self.review()
    }

    fn restart(&mut self, seed: u64, session: &mut Session) -> Result<()> {
        // A seed whose level cannot be made must leave the present episode as it is.
        self.episode = Episode::start(self.setup.env.clone(), seed)?;
        self.record(session, |recorder, _| recorder.begin_episode(seed, &[]));
        self.review()
    }

    /// The codes of the helper's next step.
    fn advice(&self) -> Result<Vec<usize>> {
        ensure!(!self.episode.is_over(), "the episode is over; press r for the next");
        let Some((_, review)) = &self.policy else {
            return Ok(vec![
                self.episode
                    .hint()?
                    .context("this environment has no bot; --policy RUN lets a trained agent help")??,
            ]);
        };
        let codes = review.chosen(self.episode.steps());
        ensure!(!codes.is_empty(), "the policy gives up here");
        Ok(codes.to_vec())
    }

    fn hint(&self) -> Result<String> {
        let spec = self.setup.env.spec();
        let codes = self.advice()?;
        let ActionSpace::Discrete(names) = &spec.actions else {
            return Ok(format!("Hint: {}", spec.step_to_text(&codes)));
        };
        // A policy's draw may be an action that it thinks little of.
        let likeliest =
            self.policy.as_ref().and_then(|(_, review)| review.likeliest(self.episode.steps(), self.agent));
        let action = likeliest.map_or(codes[self.agent], |(action, _)| action);
        let playable = spec.playable().iter().position(|name| *name == names[action]).unwrap_or(action);
        let binding = self.action_binding(playable, &names[action]);
        let odds = likeliest.map(|(_, probability)| format!(", with probability {probability:.2}"));
        Ok(format!("Hint: {} ({}){}", binding.word, binding.short_label(), odds.unwrap_or_default()))
    }

    fn action_binding(&self, action: usize, name: &str) -> Binding {
        let code = |key: Key| match key {
            Key::Char('\n') => KeyCode::Enter,
            Key::Char(c) => KeyCode::Char(c),
            Key::Arrow(Heading::Up) => KeyCode::Up,
            Key::Arrow(Heading::Down) => KeyCode::Down,
            Key::Arrow(Heading::Left) => KeyCode::Left,
            Key::Arrow(Heading::Right) => KeyCode::Right,
        };
        let bound = self.setup.env.spec().keys.iter().filter(|(_, bound)| *bound == action);
        let mut keys: Vec<KeyCode> = bound.map(|(key, _)| code(*key)).collect();
        // An action without a key of its own goes by its number.
        keys.extend(char::from_digit(action as u32, 10).filter(|_| keys.is_empty()).map(KeyCode::Char));
        Binding::new(&keys, Command::Act(action), &action_word(name), &format!("{name} (action {action})"))
    }
}

impl Screen for Play {
    fn title(&self) -> (&'static str, String) {
        ("play", self.setup.entry.id().into())
    }

    fn badge(&self) -> Line<'static> {
        let recording = self
            .recorder
            .as_ref()
            .map(|recorder| Span::styled(format!("● REC {}  ", recorder.frames()), BAD));
        let autoplay = self.autoplay.map(|_| Span::styled(format!("{}  ", self.helper()), ACCENT));
        recording
            .into_iter()
            .chain(autoplay)
            .chain(self.clock.map(|_| Span::styled("real time  ", ACCENT)))
            .chain([format!("seed {}", self.episode.seed()).into()])
            .collect()
    }

    fn keys(&self) -> Vec<Binding> {
        let names = self.setup.env.spec().playable();
        let mut keys: Vec<Binding> =
            names.iter().enumerate().map(|(action, name)| self.action_binding(action, name)).collect();
        let record = if self.recorder.is_some() { "stop recording" } else { "record" };
        keys.extend([
            Binding::new(
                &['r', 'n'].map(KeyCode::Char),
                Command::NextSeed,
                "reset",
                "Reset, with the next seed",
            ),
            Binding::char('R', Command::Retry, "", "Reset, with the same seed"),
            Binding::new(&[KeyCode::Char('u'), KeyCode::Backspace], Command::Undo, "undo", "Undo a step"),
            Binding::char('c', Command::Record, record, "Start or stop recording"),
        ]);
        if !self.setup.env.spec().moves.is_empty() {
            let word = if self.clock.is_some() { "turns" } else { "real time" };
            keys.insert(
                names.len(),
                Binding::new(
                    &[KeyCode::Enter],
                    Command::Pause,
                    word,
                    "Real time or turn by turn. In real time, forward and back go on until Space",
                ),
            );
        }
        if self.setup.env.spec().agents > 1 {
            keys.insert(
                names.len(),
                Binding::pair(
                    &[[KeyCode::BackTab, KeyCode::Tab]],
                    Command::Section,
                    "agent",
                    "Switch to another agent",
                ),
            );
            keys[names.len()].keys.reverse();
        }
        let helper = self.helper();
        // Without a helper the keys stay out of the bar, and say what is missing.
        let word = |word| if self.has_bot || self.policy.is_some() { word } else { "" };
        keys.push(Binding::char('h', Command::Hint, word("hint"), &format!("Ask the {helper} for a hint")));
        let help = format!("Let the {helper} play, or stop it");
        keys.push(Binding::char('b', Command::Autoplay, word("autoplay"), &help));
        let mut zoom = Zoom::binding();
        zoom.keys.extend(
            [('+', 1), ('=', 1), ('-', -1)].map(|(key, way)| (KeyCode::Char(key), Command::Zoom(way))),
        );
        keys.push(zoom);
        keys
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        let was_autoplaying =
            !matches!(command, Command::Record | Command::Zoom(_)) && self.autoplay.take().is_some();
        if matches!(command, Command::NextSeed | Command::Retry | Command::Undo | Command::Section(_)) {
            self.clock = self.clock.and(Some(WAITING));
        }
        match command {
            Command::Act(action) => self.press(action, session)?,
            Command::Pause => self.clock = self.clock.xor(Some(WAITING)),
            Command::Section(way) => {
                let agents = self.setup.env.spec().agents;
                self.agent = step_round(self.agent, way, agents);
            }
            Command::NextSeed => self.restart(self.episode.seed().wrapping_add(1), session)?,
            Command::Retry => self.restart(self.episode.seed(), session)?,
            Command::Undo => {
                self.episode.undo()?;
                self.record(session, Recorder::record_undo);
                self.review()?;
            }
            Command::Record => self.toggle_recording(session)?,
            Command::Hint => session.say(self.hint()?),
            Command::Zoom(way) => self.zoom.step(way),
            Command::Autoplay if !was_autoplaying => self.autoplay = Some(Instant::now()),
            _ => {}
        }
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        self.autoplay.or(self.clock.and_then(|clock| clock.due))
    }

    fn tick(&mut self, now: Instant, session: &mut Session) -> Result<bool> {
        if let Some(clock) = self.clock.as_mut().filter(|_| self.autoplay.is_none()) {
            clock.due = clock.due.map(|due| (due + REAL_TIME_PACE).max(now));
            let action = clock.tapped.take().unwrap_or(clock.held);
            return self.act(&self.codes_of(action), session).map(|()| true);
        }
        self.autoplay = None;
        let codes = self.advice()?;
        self.autoplay = Some(now + AUTOPLAY_PACE);
        self.act(&codes, session).map(|()| true)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let policy = self.policy.as_ref().map(|(_, review)| PolicyPane {
            review,
            step: self.episode.steps(),
            agent: self.agent,
            spec: self.setup.env.spec(),
            remarks: &[],
            theme,
        });
        let view = &View::of(self.agent, &self.episode);
        Stage { view, legend: self.legend(), scroll: 0, zoom: &self.zoom, policy, theme }.draw(area, buffer);
    }

    fn legend(&self) -> &[LegendEntry] {
        &self.setup.env.spec().legend
    }

    fn close(&mut self, session: &mut Session) {
        if let Some(recorder) = self.recorder.take() {
            let result = format!("Recorded {} frames to {}", recorder.frames(), recorder.name());
            session.say(&result);
            session.results.push(Ok(result));
        }
    }
}
