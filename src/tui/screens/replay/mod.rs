//! Stepping through a recording, or two side by side, or playing at a frame rate.

mod draw;
mod keys;
mod marks;
mod pattern;
mod reel;
mod scan;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::Play;
use crate::env::LegendEntry;
use crate::recording::{Alignment, Recording};
use crate::run::{Onlooker, SavedRun};
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command, Motion, step_round};
use crate::tui::screen::{Screen, Session};
use crate::tui::widgets::Zoom;
use marks::Marks;
use pattern::{MatchingLine, Pattern};
use reel::Reel;
use scan::{Progress, Scan, Target};

const SPEEDS: [f64; 12] = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 60.0, 120.0, 250.0, 500.0, 1000.0];
/// Faster replays skip frames.
const SHORTEST_SHOWING: Duration = Duration::from_millis(12);
const MAX_TYPED_CHARS: usize = 200;

/// Frames are due by the time since one instant, so that delays do not add up.
#[derive(Clone, Copy)]
struct Clock {
    start: Instant,
    first_position: usize,
    next: Instant,
}

#[derive(Clone, Copy)]
enum Prompt {
    Seek,
    Search,
}

pub(crate) struct Replay {
    reel: Reel,
    marks: Marks,
    /// The side to take over.
    chosen: usize,
    fps: f64,
    loops: bool,
    /// Whether playing to the end closes the screen.
    exits: bool,
    /// Present while it plays.
    clock: Option<Clock>,
    /// What is being asked for, and what has been typed.
    input: Option<(Prompt, String)>,
    pattern: Option<Pattern>,
    matching_line: Option<MatchingLine>,
    scan: Option<Scan>,
    scroll: usize,
    zoom: Zoom,
    /// The run whose policy looks on.
    run: Option<Arc<SavedRun>>,
}

impl Replay {
    pub(super) const DEFAULT_FPS: f64 = 5.0;

    /// With `fps`, it starts to play at once.
    pub fn new(recording: Recording, fps: Option<f64>, loops: bool) -> Self {
        let alignment = Alignment::alone(&recording);
        Self::of(Reel::new(vec![recording], alignment), fps, loops)
    }

    pub fn side_by_side(left: Recording, right: Recording, fps: Option<f64>, loops: bool) -> Result<Self> {
        let alignment = Alignment::of(&left, &right)?;
        Ok(Self::of(Reel::new(vec![left, right], alignment), fps, loops))
    }

    /// Shows what a run's policy would do at each frame.
    pub fn with_policy(mut self, run: Arc<SavedRun>) -> Result<Self> {
        for side in &mut self.reel.sides {
            side.onlooker = Some(Onlooker::new(&run, &mut side.viewer)?);
        }
        Ok(Self { run: Some(run), ..self })
    }

    /// Makes it open at a frame, and wait there.
    pub(super) fn pause_at(&mut self, position: usize) {
        self.reel.position = position;
        self.set_playing(false);
    }

    /// Makes it play at once, and close when the last frame has had its time.
    pub fn exit_at_end(&mut self) {
        self.exits = true;
        self.set_playing(true);
    }

    pub(super) fn playing(recording: Recording) -> Box<dyn Screen> {
        Box::new(Self::new(recording, Some(Self::DEFAULT_FPS), false))
    }

    fn of(reel: Reel, fps: Option<f64>, loops: bool) -> Self {
        let mut replay = Self {
            marks: Marks::of(&reel),
            reel,
            chosen: 0,
            fps: fps.unwrap_or(Self::DEFAULT_FPS),
            loops,
            exits: false,
            clock: None,
            input: None,
            pattern: None,
            matching_line: None,
            scan: None,
            scroll: 0,
            zoom: Zoom::default(),
            run: None,
        };
        replay.set_playing(fps.is_some() || loops);
        replay
    }

    fn set_playing(&mut self, playing: bool) {
        let start = Instant::now();
        self.clock = playing.then_some(Clock { start, first_position: self.reel.position, next: start });
    }

    fn show(&mut self, position: usize) -> Result<()> {
        self.matching_line = None;
        self.reel.show(position)?;
        if let Some(pattern) = &self.pattern {
            let mut texts = self.reel.texts(position)?;
            texts.swap(0, self.chosen);
            self.matching_line = texts.iter().flatten().find_map(|text| pattern.find(text));
        }
        Ok(())
    }

    /// Stepping by hand pauses, and jumping does not.
    fn go(&mut self, motion: Motion) -> Result<()> {
        let count = self.reel.alignment.positions();
        let position = match motion {
            Motion::By(way) if self.loops => step_round(self.reel.position, way, count),
            _ => motion.apply(self.reel.position, count, count.div_ceil(10)),
        };
        self.jump(position, !matches!(motion, Motion::By(_)))
    }

    fn jump(&mut self, position: usize, may_play_on: bool) -> Result<()> {
        self.reel.position = position;
        self.set_playing(may_play_on && self.clock.is_some());
        self.show(position)
    }

    fn seek(&mut self, typed: &str) -> Result<()> {
        let last = self.reel.last();
        let position = match typed.strip_suffix('%') {
            Some(percent) => percent.parse::<usize>().ok().map(|percent| last.saturating_mul(percent) / 100),
            None => typed.parse().ok(),
        };
        let position =
            position.with_context(|| format!("`{typed}` is neither a frame number nor a percentage"))?;
        ensure!(position <= last, "the last frame is {last}");
        self.jump(position, false)
    }

    /// With nothing typed, it goes to the next match of the search before.
    fn search(&mut self, typed: String, session: &mut Session) -> Result<()> {
        if typed.is_empty() {
            return self.look_for(self.text_target()?, 1, session);
        }
        let pattern = Pattern::new(typed);
        self.pattern = Some(pattern.clone());
        self.jump(self.reel.position, false)?;
        self.go_on_with(Scan::from_here(Target::Text(pattern), 1, &self.reel), session)
    }

    fn text_target(&self) -> Result<Target> {
        self.pattern.clone().map(Target::Text).context("nothing has been searched for; / starts a search")
    }

    fn look_for(&mut self, target: Target, way: isize, session: &mut Session) -> Result<()> {
        self.set_playing(false);
        self.go_on_with(Scan::new(target, way, &self.reel), session)
    }

    fn go_on_with(&mut self, mut scan: Scan, session: &mut Session) -> Result<()> {
        match scan.advance(&self.reel)? {
            Progress::Unfinished => self.scan = Some(scan),
            Progress::NotFound => session.say(scan.lack()),
            Progress::Found { position, side } => {
                self.chosen = side.unwrap_or(self.chosen);
                self.jump(position, false)?;
                let mut remarks = Vec::new();
                if scan.has_wrapped {
                    let end = if scan.way < 0 { "end" } else { "start" };
                    remarks.push(format!("The search wrapped round to the {end}."));
                }
                if matches!(scan.target, Target::Difference) {
                    remarks.extend(scan::difference(&self.reel, position)?);
                }
                if !remarks.is_empty() {
                    session.say(remarks.join(" "));
                }
            }
        }
        Ok(())
    }

    fn take_over(&mut self) -> Result<Box<dyn Screen>> {
        self.set_playing(false);
        let side = &mut self.reel.sides[self.chosen];
        let Some(place) = side.place else { bail!("this side has no episode here; Tab chooses the other") };
        let (setup, episode) = side.viewer.take_over(place.frame)?;
        let play = Play::new(setup, episode);
        Ok(Box::new(match &self.run {
            Some(run) => play.with_policy(run)?,
            None => play,
        }))
    }

    fn play_on(&mut self, mut clock: Clock, now: Instant, session: &mut Session) -> Result<()> {
        let last = self.reel.last();
        let mut passed = ((now - clock.start).as_secs_f64() * self.fps) as usize;
        let due = clock.first_position + passed;
        let is_at_end = !self.loops && due >= last;
        if is_at_end && self.exits {
            if self.reel.position < last {
                // However late the last frame comes, it gets its whole time.
                clock = Clock { start: now, first_position: last, next: now };
                passed = 0;
            } else if due > last {
                session.close_screen();
            }
        }
        let next = clock.start + Duration::from_secs_f64((passed + 1) as f64 / self.fps);
        clock.next = next.max(now + SHORTEST_SHOWING);
        self.clock = (!is_at_end || self.exits).then_some(clock);
        self.show(if is_at_end { last } else { due % (last + 1) })
    }
}

impl Screen for Replay {
    fn title(&self) -> (&'static str, String) {
        let mut words = if self.reel.is_pair() { Vec::new() } else { vec![self.reel.name(0)] };
        words.extend(self.reel.sides.iter().filter_map(|side| side.viewer.environment()));
        words.dedup();
        ("replay", words.join("  "))
    }

    fn badge(&self) -> Line<'static> {
        let Reel { sides, alignment, position } = &self.reel;
        match &sides[0].view.note {
            _ if self.reel.is_pair() => {
                format!("pair {} of {}", alignment.pair_number(*position) + 1, alignment.pairs()).into()
            }
            Some(note) => format!("episode {}  seed {}", note.episode, note.seed).into(),
            None => Line::default(),
        }
    }

    fn keys(&self) -> Vec<Binding> {
        self.bindings()
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        // Any key ends a scan.
        let was_scanning = self.scan.take().is_some();
        match command {
            Command::Move(motion) => self.go(motion)?,
            Command::Section(way) => self.jump(self.reel.episode_start(way)?, true)?,
            Command::Pause => {
                if self.clock.is_none() && self.reel.position == self.reel.last() {
                    self.show(0)?;
                }
                self.set_playing(self.clock.is_none());
            }
            Command::Adjust(way) => {
                let slower = SPEEDS.into_iter().rfind(|speed| *speed < self.fps);
                let faster = SPEEDS.into_iter().find(|speed| *speed > self.fps);
                self.fps = if way < 0 { slower } else { faster }.unwrap_or(self.fps);
                self.set_playing(self.clock.is_some());
            }
            Command::Loop => {
                self.loops = !self.loops;
                self.set_playing(self.clock.is_some());
            }
            Command::Scroll(way) => {
                let lines = self.reel.sides.iter().map(|side| side.view.lines.len()).max().unwrap_or(0);
                self.scroll = Motion::By(way).apply(self.scroll, lines, 1);
            }
            Command::Prompt => self.input = Some((Prompt::Seek, String::new())),
            Command::Search => self.input = Some((Prompt::Search, String::new())),
            Command::Type(c) => match &mut self.input {
                Some((_, typed)) if typed.chars().count() < MAX_TYPED_CHARS => typed.push(c),
                _ => {}
            },
            Command::Erase => _ = self.input.as_mut().and_then(|(_, typed)| typed.pop()),
            Command::Cancel if was_scanning => session.say("The search was stopped."),
            Command::Cancel if self.input.is_some() => self.input = None,
            Command::Cancel => self.pattern = None,
            Command::Open => match self.input.take() {
                Some((Prompt::Seek, typed)) => self.seek(&typed)?,
                Some((Prompt::Search, typed)) => self.search(typed, session)?,
                None => {}
            },
            Command::Match(way) => self.look_for(self.text_target()?, way, session)?,
            Command::Reward(way) => self.look_for(Target::Reward, way, session)?,
            Command::Failure(way) => self.look_for(Target::Failure, way, session)?,
            Command::Difference(way) => self.look_for(Target::Difference, way, session)?,
            Command::Zoom(way) => self.zoom.step(way),
            Command::Side => {
                self.chosen = 1 - self.chosen;
                self.show(self.reel.position)?;
            }
            Command::TakeOver => return self.take_over().context("cannot take over").map(Some),
            _ => {}
        }
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        self.scan.as_ref().map(|scan| scan.started).or(self.clock.map(|clock| clock.next))
    }

    fn tick(&mut self, now: Instant, session: &mut Session) -> Result<bool> {
        if let Some(scan) = self.scan.take() {
            let percent = scan.percent();
            self.go_on_with(scan, session)?;
            return Ok(self.scan.as_ref().map(Scan::percent) != Some(percent));
        }
        let Some(clock) = self.clock else { return Ok(false) };
        self.play_on(clock, now, session).map(|()| true)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        self.draw_all(area, buffer, theme);
    }

    fn is_typing(&self) -> bool {
        self.input.is_some()
    }

    fn legend(&self) -> &[LegendEntry] {
        self.reel.sides[self.chosen].viewer.legend()
    }

    fn appear(&mut self, session: &mut Session) -> Result<()> {
        for warning in self.reel.sides.iter().filter_map(|side| side.viewer.recording().warning()) {
            session.say(warning);
        }
        self.jump(self.reel.position, true)
    }
}
