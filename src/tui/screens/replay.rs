//! Stepping through a recording, or playing it at a frame rate.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use crossterm::event::KeyCode::{self, Char};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::Play;
use crate::env::LegendEntry;
use crate::recording::{Recording, View, Viewer};
use crate::text::compact;
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command, Motion};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{ACCENT, QUIET, STRONG, WARNING};
use crate::tui::widgets::{Space, Stage, bar};

const DEFAULT_FPS: f64 = 5.0;
const SPEEDS: [f64; 12] = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 60.0, 120.0, 250.0, 500.0, 1000.0];
/// Faster replays skip frames.
const SHORTEST_SHOWING: Duration = Duration::from_millis(12);

/// Frames are due by the time since one instant, so that delays do not add up.
#[derive(Clone, Copy)]
struct Clock {
    start: Instant,
    first_frame: usize,
    next: Instant,
}

pub(crate) struct Replay {
    viewer: Viewer,
    index: usize,
    view: View,
    fps: f64,
    loops: bool,
    /// Present while it plays.
    clock: Option<Clock>,
    /// The frame number being typed.
    typed: Option<String>,
    scroll: usize,
}

impl Replay {
    /// With `fps`, it starts to play at once.
    pub fn new(recording: Recording, fps: Option<f64>, loops: bool) -> Self {
        let (viewer, view) = (Viewer::new(recording), View::default());
        let mut replay = Self {
            viewer,
            index: 0,
            view,
            fps: fps.unwrap_or(DEFAULT_FPS),
            loops,
            clock: None,
            typed: None,
            scroll: 0,
        };
        replay.set_playing(fps.is_some() || loops);
        replay
    }

    pub(super) fn playing(recording: Recording) -> Box<dyn Screen> {
        Box::new(Self::new(recording, Some(DEFAULT_FPS), false))
    }

    fn frames(&self) -> usize {
        self.viewer.recording().frames()
    }

    fn set_playing(&mut self, playing: bool) {
        let start = Instant::now();
        self.clock = playing.then_some(Clock { start, first_frame: self.index, next: start });
    }

    fn show(&mut self, index: usize) -> Result<()> {
        (self.index, self.view) = (index, View::default());
        self.view = self.viewer.view(index)?;
        Ok(())
    }

    /// Stepping by hand pauses, and jumping does not.
    fn go(&mut self, motion: Motion) -> Result<()> {
        let frames = self.frames();
        let index = match motion {
            Motion::By(way) if self.loops => (self.index + frames).saturating_add_signed(way) % frames,
            _ => motion.apply(self.index, frames, frames.div_ceil(10)),
        };
        self.jump(index, !matches!(motion, Motion::By(_)))
    }

    fn jump(&mut self, index: usize, may_play_on: bool) -> Result<()> {
        self.index = index;
        self.set_playing(may_play_on && self.clock.is_some());
        self.show(index)
    }

    fn go_to_typed(&mut self) -> Result<()> {
        let (typed, last) = (self.typed.take().unwrap_or_default(), self.frames() - 1);
        let index = match typed.strip_suffix('%') {
            Some(percent) => percent.parse::<usize>().ok().map(|percent| last.saturating_mul(percent) / 100),
            None => typed.parse().ok(),
        };
        let index = index.with_context(|| format!("`{typed}` is neither a frame number nor a percentage"))?;
        ensure!(index <= last, "the last frame is {last}");
        self.jump(index, false)
    }
}

impl Screen for Replay {
    fn title(&self) -> (&'static str, String) {
        let name = self.viewer.recording().name();
        let name = name.rsplit('/').next().unwrap_or(name);
        ("replay", self.viewer.environment().map_or_else(|| name.into(), |id| format!("{name}  {id}")))
    }

    fn badge(&self) -> Line<'static> {
        self.view
            .note
            .as_ref()
            .map(|note| format!("episode {}  seed {}", note.episode, note.seed))
            .unwrap_or_default()
            .into()
    }

    fn keys(&self) -> Vec<Binding> {
        if self.is_typing() {
            return Binding::typing("go");
        }
        let steps = [[KeyCode::Left, KeyCode::Right], [Char('p'), Char('n')]];
        let pages = [[KeyCode::PageUp, KeyCode::PageDown]];
        vec![
            Binding::char(
                ' ',
                Command::Pause,
                if self.clock.is_some() { "pause" } else { "play" },
                "Play or pause",
            ),
            Binding::pair(&steps, |way| Command::Move(Motion::By(way)), "step", "Previous or next frame"),
            Binding::new(&[Char('f'), KeyCode::Home], Command::Move(Motion::First), "first", "First frame"),
            Binding::new(&[Char('l'), KeyCode::End], Command::Move(Motion::Last), "last", "Last frame"),
            Binding::pair(&pages, |way| Command::Move(Motion::Pages(way)), "", "A tenth back or forward"),
            Binding::char('g', Command::Prompt, "seek", "Seek a frame number or a percentage"),
            Binding::pair(&[[Char('['), Char(']')]], Command::Section, "episode", "Previous or next episode"),
            Binding::adjust("speed", "Slower or faster"),
            Binding::char('o', Command::Loop, "loop", "Loop, or stop at the end"),
            Binding::char('t', Command::TakeOver, "take over", "Play on from this frame"),
            Binding::pair(&[[KeyCode::Up, KeyCode::Down]], Command::Scroll, "", "Scroll a frame's text"),
        ]
    }

    fn update(&mut self, command: Command, _: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match command {
            Command::Move(motion) => self.go(motion)?,
            Command::Section(way) => self.jump(self.viewer.episode_start(self.index, way)?, true)?,
            Command::Pause => {
                if self.clock.is_none() && self.index + 1 == self.frames() {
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
                self.scroll = Motion::By(way).apply(self.scroll, self.view.lines.len(), 1)
            }
            Command::Prompt => self.typed = Some(String::new()),
            Command::Type(c) => {
                self.typed.iter_mut().filter(|typed| typed.len() < 20).for_each(|typed| typed.push(c))
            }
            Command::Erase => _ = self.typed.as_mut().and_then(String::pop),
            Command::Cancel => self.typed = None,
            Command::Open => self.go_to_typed()?,
            Command::TakeOver => {
                self.set_playing(false);
                let (setup, episode) = self.viewer.take_over(self.index).context("cannot take over")?;
                return Ok(Some(Box::new(Play::new(setup, episode))));
            }
            _ => {}
        }
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        self.clock.map(|clock| clock.next)
    }

    fn tick(&mut self, now: Instant, _: &mut Session) -> Result<bool> {
        let Some(clock) = self.clock else { return Ok(false) };
        let passed = ((now - clock.start).as_secs_f64() * self.fps) as usize;
        let next = (clock.start + Duration::from_secs_f64((passed + 1) as f64 / self.fps))
            .max(now + SHORTEST_SHOWING);
        let (due, frames) = (clock.first_frame + passed, self.frames());
        self.clock = (self.loops || due + 1 < frames).then_some(Clock { next, ..clock });
        self.show(if self.loops { due % frames } else { due.min(frames - 1) }).map(|()| true)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        let mut timeline = Space(space.top(1));
        let last = self.frames() - 1;
        let line = if let Some(typed) = &self.typed {
            Line::from_iter([
                Span::styled(format!("Seek frame (0 to {last}) or percentage: "), ACCENT),
                format!("{typed}_").into(),
            ])
        } else {
            let place =
                Span::styled(format!("frame {:>1$}/{last} ", self.index, last.to_string().len()), STRONG);
            let state = if self.clock.is_some() {
                Span::styled(" playing", ACCENT)
            } else {
                Span::styled("  paused", QUIET)
            };
            let rate =
                Span::raw(format!("  {} fps{}", compact(self.fps), if self.loops { "  loop" } else { "" }));
            let cut = Span::styled(
                if self.viewer.recording().warning().is_some() { "  cut short" } else { "" },
                WARNING,
            );
            let width =
                timeline.width().saturating_sub(place.width() + state.width() + rate.width() + cut.width());
            let [done, rest] = bar(self.index as f64 / last.max(1) as f64, width, ACCENT);
            Line::from_iter([place, done, rest, state, rate, cut])
        };
        timeline.lines([line], buffer);
        Stage { view: &self.view, legend: self.legend(), scroll: self.scroll, theme }.draw(space.0, buffer);
    }

    fn is_typing(&self) -> bool {
        self.typed.is_some()
    }

    fn legend(&self) -> &[LegendEntry] {
        self.viewer.legend()
    }

    fn appear(&mut self, session: &mut Session) -> Result<()> {
        self.viewer.recording().warning().into_iter().for_each(|warning| session.say(warning));
        self.jump(self.index, true)
    }
}
