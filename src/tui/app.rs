//! The stack of screens, and what keys, pasted text and the wheel do to it.

use std::time::{Duration, Instant};

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::buffer::Buffer;

use super::keys::{Binding, Command, Motion, command_of, key_name};
use super::layouts::{Layout, is_non_latin_letter};
use super::question::Question;
use super::screen::{Screen, Session};
use super::{Theme, chrome, paste};
use crate::run::Algorithm;

const MAX_PASTED_CHARS: usize = 200;
/// Text that follows a paste without brackets as soon as this is the rest of it.
const PASTE_GAP: Duration = Duration::from_millis(300);

pub(super) struct App {
    screens: Vec<Box<dyn Screen>>,
    pub session: Session,
    shows_help: bool,
    hint: Option<String>,
    layout: Layout,
    /// When text last came that was pasted without brackets.
    pasted_at: Option<Instant>,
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
        let mut app = Self {
            screens: vec![first],
            session,
            shows_help: false,
            hint: None,
            layout: Layout::default(),
            pasted_at: None,
        };
        app.appear();
        app
    }

    pub fn press(&mut self, key: KeyCode) {
        if let Some(c) = key.as_char() {
            self.layout.notice(c);
        }
        match self.command_for(key, &self.bindings()) {
            _ if self.shows_help => self.shows_help = false,
            Some(command) => self.obey(command),
            None => self.refuse(KeyEvent::from(key)),
        }
    }

    /// A key with Ctrl or Alt, of which screens bind none.
    pub fn press_modified(&mut self, key: KeyEvent) {
        let is_modal = self.shows_help || self.session.question.is_some() || self.is_typing();
        // Esc and the next key look like Alt when a slow link delivers them together.
        let may_be_escape = key.modifiers == KeyModifiers::ALT && key.code.as_char().is_some();
        if is_modal && may_be_escape {
            self.press(KeyCode::Esc);
            self.press(key.code);
        } else if !std::mem::take(&mut self.shows_help) {
            self.refuse(key);
        }
    }

    /// Characters that came together: keys, or text that was pasted without brackets.
    pub fn take_burst(&mut self, burst: &str, at: Instant) {
        let goes_on = self.pasted_at.take().is_some_and(|last| at - last < PASTE_GAP);
        if goes_on && burst.chars().count() > 1 {
            self.pasted_at = Some(at);
            return;
        }
        let mut was_typing = None;
        for (index, c) in burst.char_indices() {
            // What is left is judged again whenever a line of input opens or closes.
            let is_typing = self.is_typing();
            if was_typing.replace(is_typing) != Some(is_typing) && self.is_pasted(&burst[index..]) {
                self.pasted_at = Some(at);
                return self.paste(&burst[index..]);
            }
            self.press(match c {
                '\n' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                _ => KeyCode::Char(c),
            });
        }
    }

    /// Pasted text goes into a line of input, and is never taken as commands.
    pub fn paste(&mut self, text: &str) {
        if !self.is_typing() {
            return self.hint("Pasted text is not taken as keys.");
        }
        let first_line = text.trim().chars().take_while(|c| !c.is_control());
        first_line.take(MAX_PASTED_CHARS).for_each(|c| self.press(KeyCode::Char(c)));
    }

    /// Moves along the screen's list or timeline, or else scrolls it. It never acts in a game.
    pub fn turn_wheel(&mut self, way: isize) {
        let bindings = self.bindings();
        let is_bound =
            |command: &Command| bindings.iter().flat_map(|one| &one.keys).any(|(_, own)| own == command);
        let command = [Command::Move(Motion::By(way)), Command::Scroll(way)].into_iter().find(is_bound);
        if let Some(command) = command
            && !self.shows_help
        {
            self.obey(command);
        }
    }

    /// Says something in the title bar until the next command, where it hides and moves nothing else.
    pub fn hint(&mut self, text: impl Into<String>) {
        self.hint = Some(text.into());
    }

    pub fn has_ended(&self) -> bool {
        self.screens.is_empty()
    }

    pub fn close(&mut self) {
        while let Some(mut screen) = self.screens.pop() {
            screen.close(&mut self.session);
        }
    }

    /// A key that is not bound stands for the Latin one in its place, and a capital for its small letter.
    fn command_for(&self, key: KeyCode, bindings: &[Binding]) -> Option<Command> {
        let Some(c) = key.as_char() else { return command_of(bindings, key) };
        if self.is_typing() {
            return Some(Command::Type(c));
        }
        let latin = self.layout.latin(c).unwrap_or(c);
        [c, latin, latin.to_ascii_lowercase()]
            .into_iter()
            .find_map(|c| command_of(bindings, KeyCode::Char(c)))
    }

    fn is_pasted(&self, burst: &str) -> bool {
        if self.is_typing() {
            return paste::is_pasted_into_input(burst);
        }
        let bindings = self.bindings();
        paste::is_pasted(burst, |c| self.command_for(KeyCode::Char(c), &bindings))
    }

    fn refuse(&mut self, key: KeyEvent) {
        let is_foreign =
            key.code.as_char().is_some_and(|c| is_non_latin_letter(c) && self.layout.latin(c).is_none());
        let advice = match &self.session.question {
            _ if is_foreign => "Switch to a Latin keyboard layout.".into(),
            Some(question) => question.advice(),
            None if self.is_typing() => "Esc cancels.".into(),
            None if key.code == KeyCode::Esc => "q quits, and ? lists the keys.".into(),
            None => "? lists the keys.".into(),
        };
        let control = if key.modifiers.contains(KeyModifiers::CONTROL) { "Ctrl-" } else { "" };
        let alt = if key.modifiers.contains(KeyModifiers::ALT) { "Alt-" } else { "" };
        let name = match key.code {
            KeyCode::Null => "That key".into(),
            KeyCode::Char(c) if !control.is_empty() => format!("{control}{}", c.to_ascii_uppercase()),
            code => format!("{control}{alt}{}", key_name(code)),
        };
        self.hint(format!("{name} is not bound. {advice}"));
    }

    fn obey(&mut self, command: Command) {
        self.hint = None;
        self.session.message = None;
        self.session.question = None;
        let Some(screen) = self.screens.last_mut() else { return };
        match command {
            Command::Help => self.shows_help = true,
            Command::Back if screen.is_nested() => screen.unnest(),
            Command::Back if let Some(training) = screen.leaving() => {
                self.session.ask(Question::before_leaving(training));
            }
            Command::Back | Command::StopAndLeave | Command::LeaveRunning => {
                self.session.leaves_running |= command == Command::LeaveRunning;
                let _ = screen.update(command, &mut self.session);
                screen.close(&mut self.session);
                self.screens.pop();
                self.appear();
            }
            _ => match screen.update(command, &mut self.session) {
                Ok(None) => {}
                Ok(Some(opened)) => {
                    self.screens.push(opened);
                    self.appear();
                }
                Err(error) => self.session.complain(&error),
            },
        }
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
        if let Some(hint) = &self.hint {
            chrome::draw_hint(screen.as_ref(), hint, buffer);
        }
    }

    fn is_typing(&self) -> bool {
        let is_covered = self.shows_help || self.session.question.is_some();
        !is_covered && self.screens.last().is_some_and(|screen| screen.is_typing())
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
