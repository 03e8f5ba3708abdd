//! What every screen is.

use std::time::Instant;

use anyhow::Result;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::Theme;
use super::keys::{Binding, Command};
use super::question::Question;
use super::theme::{BAD, WARNING};
use crate::env::LegendEntry;
use crate::run::{Algorithm, Job};

pub(super) trait Screen {
    /// The screen's name and its subject, for the title bar.
    fn title(&self) -> (&'static str, String);

    /// The right end of the title bar.
    fn badge(&self) -> Line<'static>;

    /// Help and leaving are added to these.
    fn keys(&self) -> Vec<Binding>;

    /// An error is shown as a message, and the screen stays.
    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>>;

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme);

    /// When [`Screen::tick`] is due. A screen at rest says `None`, and then costs nothing.
    fn next_tick(&self) -> Option<Instant> {
        None
    }

    /// Says whether anything changed.
    fn tick(&mut self, _now: Instant, _session: &mut Session) -> Result<bool> {
        Ok(false)
    }

    /// Whether characters are input rather than commands.
    fn is_typing(&self) -> bool {
        false
    }

    /// Whether it uses every row that it gets. A message then covers none, and the key bar keeps one height.
    fn fills_its_area(&self) -> bool {
        false
    }

    /// Whether going back leads to another view of this screen, through [`Screen::unnest`].
    fn is_nested(&self) -> bool {
        false
    }

    fn unnest(&mut self) {}

    /// What is training, if leaving would stop it. The user is then asked first.
    fn leaving(&self) -> Option<String> {
        None
    }

    fn legend(&self) -> &[LegendEntry] {
        &[]
    }

    /// The screen has opened, or the one above it has closed.
    fn appear(&mut self, _session: &mut Session) -> Result<()> {
        Ok(())
    }

    fn close(&mut self, _session: &mut Session) {}
}

/// What outlives a screen.
pub(super) struct Session {
    pub algorithms: &'static [Algorithm],
    /// Shown until the next key.
    pub message: Option<(String, Style)>,
    /// Shown until it is answered.
    pub question: Option<Question>,
    pub jobs: Vec<Job>,
    /// Whether the user has chosen to leave training running.
    pub leaves_running: bool,
    /// Whether a tick has asked to close its screen.
    pub closes_screen: bool,
    /// Printed once the terminal is given back.
    pub results: Vec<Result<String>>,
}

impl Session {
    pub fn say(&mut self, text: impl Into<String>) {
        self.message = Some((text.into(), WARNING));
    }

    /// For [`Screen::tick`].
    pub fn close_screen(&mut self) {
        self.closes_screen = true;
    }

    pub fn ask(&mut self, question: Question) {
        self.question = Some(question);
    }

    pub fn complain(&mut self, error: &anyhow::Error) {
        self.message = Some((format!("{error:#}"), BAD));
    }
}
