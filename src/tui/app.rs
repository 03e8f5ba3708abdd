//! The stack of screens, and the loop that feeds it keys and time.

use std::time::{Duration, Instant};

use anyhow::Result;
use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use ratatui::buffer::Buffer;

use super::keys::{Binding, Command, command_of};
use super::question::Question;
use super::screen::{Screen, Session};
use super::screens::First;
use super::terminal::Terminal;
use super::{Theme, chrome};
use crate::run::{Algorithm, Job};
use crate::{console, signals};

/// How often an idle screen looks for signals and hang-ups.
const GLANCE: Duration = Duration::from_millis(100);
const MAX_PASTED_CHARS: usize = 200;

/// What is left when the last screen has closed.
pub(crate) struct Ending {
    /// After a hang-up these train on. Otherwise they have been told to stop.
    pub jobs: Vec<Job>,
    pub results: Vec<Result<String>>,
    pub has_hung_up: bool,
    /// The user wants training to go on in the background, and the jobs have not been told to stop.
    pub leaves_running: bool,
}

pub(crate) fn show(
    first: impl Into<First>,
    theme: Theme,
    algorithms: &'static [Algorithm],
) -> Result<Ending> {
    let mut terminal = Terminal::take(theme)?;
    let mut app = App::new(first.into().0, algorithms);
    let mut changed = true;
    let stop_reason = loop {
        if let Some(warning) = console::take_unseen_warning() {
            app.session.say(warning);
            changed = true;
        }
        if terminal.is_gone() || (changed && terminal.draw(|buffer| app.draw(buffer, theme)).is_err()) {
            break None;
        }
        let wait =
            app.next_tick().map_or(GLANCE, |due| due.saturating_duration_since(Instant::now()).min(GLANCE));
        let Some(events) = terminal.events(wait) else { break None };
        changed = !events.is_empty();
        let mut interrupted = signals::stop_request();
        for event in events {
            match event {
                Event::Key(key) if key.kind == KeyEventKind::Release || interrupted.is_some() => {}
                Event::Key(key) if key.modifiers.contains(KeyModifiers::CONTROL) => match key.code {
                    KeyCode::Char('c') => {
                        signals::interrupt();
                        interrupted = signals::stop_request();
                    }
                    KeyCode::Char('z') => _ = terminal.suspend(),
                    KeyCode::Char('l') => terminal.forget_screen(),
                    KeyCode::Char('h') => app.press(KeyCode::Backspace),
                    KeyCode::Char('j') => app.press(KeyCode::Enter),
                    _ => {}
                },
                // Esc and the next key look like Alt when a slow link delivers them together.
                Event::Key(KeyEvent { code, modifiers: KeyModifiers::ALT, .. }) if app.is_modal() => {
                    app.press(KeyCode::Esc);
                    app.press(code);
                }
                Event::Key(key) => app.press(key.code),
                Event::Paste(text) => app.paste(&text),
                Event::Resize(..) => terminal.forget_screen(),
                _ => {}
            }
        }
        if interrupted.is_some() || app.screens.is_empty() {
            app.session.leaves_running &= interrupted.is_none();
            break interrupted.or(Some("the user"));
        }
        changed |= app.tick(Instant::now());
        if app.screens.is_empty() {
            break Some("the user");
        }
    };
    drop(terminal);
    if let Some(reason) = stop_reason
        && !app.session.leaves_running
    {
        app.session.jobs.iter().for_each(|job| job.stop(reason));
    }
    while let Some(mut screen) = app.screens.pop() {
        screen.close(&mut app.session);
    }
    Ok(Ending {
        jobs: app.session.jobs,
        results: app.session.results,
        has_hung_up: stop_reason.is_none(),
        leaves_running: app.session.leaves_running,
    })
}

pub(super) struct App {
    screens: Vec<Box<dyn Screen>>,
    pub session: Session,
    shows_help: bool,
}

impl App {
    pub fn new(first: Box<dyn Screen>, algorithms: &'static [Algorithm]) -> Self {
        let session = Session {
            algorithms,
            message: None,
            question: None,
            jobs: Vec::new(),
            leaves_running: false,
            closes_screen: false,
            results: Vec::new(),
        };
        let mut app = Self { screens: vec![first], session, shows_help: false };
        app.appear();
        app
    }

    pub fn press(&mut self, key: KeyCode) {
        self.session.message = None;
        let bindings = self.bindings();
        let Some(screen) = self.screens.last_mut() else { return };
        let typed = key.as_char().filter(|_| screen.is_typing()).map(Command::Type);
        let command = typed.or_else(|| command_of(&bindings, key));
        if command.is_some() {
            self.session.question = None;
        }
        match command {
            _ if self.shows_help => self.shows_help = false,
            None => {}
            Some(Command::Help) => self.shows_help = true,
            Some(Command::Back) if screen.is_nested() => screen.unnest(),
            Some(Command::Back) if let Some(training) = screen.leaving() => {
                self.session.ask(Question::before_leaving(training));
            }
            Some(command @ (Command::Back | Command::StopAndLeave | Command::LeaveRunning)) => {
                self.session.leaves_running |= command == Command::LeaveRunning;
                let _ = screen.update(command, &mut self.session);
                screen.close(&mut self.session);
                self.screens.pop();
                self.appear();
            }
            Some(command) => match screen.update(command, &mut self.session) {
                Ok(None) => {}
                Ok(Some(opened)) => {
                    self.screens.push(opened);
                    self.appear();
                }
                Err(error) => self.session.complain(&error),
            },
        }
    }

    /// Pasted text goes into a line of input, and is never taken as commands.
    pub fn paste(&mut self, text: &str) {
        if self.shows_help || !self.screens.last().is_some_and(|screen| screen.is_typing()) {
            return self.session.say("Pasted text is not taken as keys.");
        }
        let first_line = text.trim().chars().take_while(|c| !c.is_control());
        first_line.take(MAX_PASTED_CHARS).for_each(|c| self.press(KeyCode::Char(c)));
    }

    /// Says whether anything changed.
    pub fn tick(&mut self, now: Instant) -> bool {
        let Some(screen) = self.screens.last_mut() else { return false };
        let changed = screen.next_tick().is_some_and(|due| due <= now)
            && screen
                .tick(now, &mut self.session)
                .inspect_err(|error| self.session.complain(error))
                .unwrap_or(true);
        if std::mem::take(&mut self.session.closes_screen) {
            screen.close(&mut self.session);
            self.screens.pop();
            self.appear();
        }
        changed
    }

    pub fn next_tick(&self) -> Option<Instant> {
        self.screens.last()?.next_tick()
    }

    pub fn draw(&self, buffer: &mut Buffer, theme: Theme) {
        let Some(screen) = self.screens.last() else { return };
        let bindings = self.bindings();
        let body = chrome::draw_bars(screen.as_ref(), &bindings, buffer);
        let area = match &self.session.message {
            Some((text, _)) if screen.fills_its_area() => chrome::above_message(text, body),
            _ => body,
        };
        screen.draw(area, buffer, theme);
        if let Some((text, style)) = &self.session.message {
            chrome::draw_message(text, *style, body, buffer);
        }
        if let Some(question) = &self.session.question {
            question.draw(buffer);
        }
        if self.shows_help {
            chrome::draw_help(&bindings, screen.legend(), buffer, theme);
        }
    }

    fn is_modal(&self) -> bool {
        let is_typing = self.screens.last().is_some_and(|screen| screen.is_typing());
        self.shows_help || self.session.question.is_some() || is_typing
    }

    fn appear(&mut self) {
        if let Some(Err(error)) = self.screens.last_mut().map(|screen| screen.appear(&mut self.session)) {
            self.session.complain(&error);
        }
    }

    fn bindings(&self) -> Vec<Binding> {
        let Some(screen) = self.screens.last() else { return Vec::new() };
        if let Some(question) = &self.session.question {
            return question.answers.clone();
        }
        let mut bindings = screen.keys();
        if !screen.is_typing() {
            let goes_back = self.screens.len() > 1 || screen.is_nested();
            let (word, help) = if goes_back { ("back", "Go back") } else { ("quit", "Quit") };
            // A stray Esc must not end the program.
            let keys = &[KeyCode::Char('q'), KeyCode::Esc][..1 + usize::from(goes_back)];
            bindings.push(Binding::char('?', Command::Help, "help", "This help"));
            bindings.push(Binding::new(keys, Command::Back, word, help));
        }
        bindings
    }
}
