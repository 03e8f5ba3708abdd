//! The loop that feeds the screens with keys and time, and draws them as fast as the terminal takes frames.

use std::time::{Duration, Instant};

use anyhow::Result;
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::Theme;
use super::app::App;
use super::screens::First;
use super::terminal::{Due, Input, Terminal};
use super::theme::Charset;
use crate::run::{Algorithm, Job};
use crate::{console, signals};

/// How often an idle screen looks for signals and hang-ups.
const GLANCE: Duration = Duration::from_millis(100);
const WIDE_SYMBOLS: &str = "This terminal draws symbols two cells wide, so screens are as with --ascii.";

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
    let stop_reason = run(&mut app, &mut terminal);
    drop(terminal);
    if let Some(reason) = stop_reason
        && !app.session.leaves_running
    {
        app.session.jobs.iter().for_each(|job| job.stop(reason));
    }
    app.close();
    Ok(Ending {
        jobs: app.session.jobs,
        results: app.session.results,
        has_hung_up: stop_reason.is_none(),
        leaves_running: app.session.leaves_running,
    })
}

/// Says who ended it, or `None` after a hang-up.
fn run(app: &mut App, terminal: &mut Terminal) -> Option<&'static str> {
    let mut due = Due::Now;
    let mut wait = Duration::ZERO;
    let mut has_named_wide_symbols = false;
    loop {
        for (input, at) in terminal.inputs(wait)? {
            if signals::stop_request().is_none() {
                take(input, at, app, terminal);
                due = Due::Now;
            }
        }
        if let Some(signal) = signals::stop_request() {
            app.session.leaves_running = false;
            return Some(signal);
        }
        if app.tick(Instant::now()) {
            due = due.max(Due::Next);
        }
        if app.has_ended() {
            return Some("the user");
        }

        let theme = terminal.theme;
        if theme.charset == Charset::WideSymbols && !has_named_wide_symbols {
            app.session.say(WIDE_SYMBOLS);
            has_named_wide_symbols = true;
        }
        if let Some(warning) = console::take_unseen_warning() {
            app.session.say(warning);
            due = Due::Now;
        }
        if terminal.is_gone() {
            return None;
        }
        if terminal.show(due, |buffer| app.draw(buffer, theme)).ok()? {
            due = Due::Nothing;
        }
        let until_tick = app.next_tick().map(|tick| tick - Instant::now());
        wait = [until_tick, terminal.retry_after(due)].into_iter().flatten().fold(GLANCE, Duration::min);
    }
}

fn take(input: Input, at: Instant, app: &mut App, terminal: &mut Terminal) {
    match input {
        Input::Key(key @ KeyEvent { modifiers: KeyModifiers::CONTROL, .. }) => match key.code {
            KeyCode::Char('c') => signals::interrupt(),
            KeyCode::Char('z') => _ = terminal.suspend(),
            KeyCode::Char('l') => terminal.forget_screen(),
            _ => app.press_modified(key),
        },
        Input::Key(KeyEvent { code, modifiers: KeyModifiers::NONE, .. }) => app.press(code),
        Input::Key(key) => app.press_modified(key),
        Input::Text(text) => app.take_burst(&text, at),
        Input::Paste(text) => app.paste(&text),
        Input::Wheel(way) => app.turn_wheel(way),
        Input::Drag => app.hint("Hold Shift to select text."),
        Input::Redraw => terminal.forget_screen(),
        Input::Cursor { .. } | Input::Ground { .. } => {}
    }
}
