//! Standard error: notes, warnings and the progress line. A thread of its own writes them, so that work goes on
//! when nobody reads the terminal.

use std::collections::{BTreeSet, VecDeque};
use std::io::Write;
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use crate::text::{one_line, printable};

/// Long enough for a working terminal, so that lines keep their order beside standard output.
const PATIENCE: Duration = Duration::from_millis(200);
/// Beyond so many unread lines, the oldest are dropped.
const MAX_WAITING: usize = 10_000;
/// A long rollout may warn of every seed.
const MAX_REMEMBERED: usize = 10_000;

struct Console {
    waiting: VecDeque<String>,
    is_writing: bool,
    /// The width of the progress line that stands on the terminal.
    transient_width: usize,
    /// While a screen has the terminal, the lines that wait for it to close.
    held: Option<Vec<String>>,
    /// The newest warning that a screen has not shown yet.
    unseen: Option<String>,
    warned: BTreeSet<String>,
    /// The warnings that no run's log has taken yet.
    unlogged: Vec<String>,
}

static CONSOLE: Mutex<Console> = Mutex::new(Console {
    waiting: VecDeque::new(),
    is_writing: false,
    transient_width: 0,
    held: None,
    unseen: None,
    warned: BTreeSet::new(),
    unlogged: Vec::new(),
});
static CHANGED: Condvar = Condvar::new();

fn console() -> MutexGuard<'static, Console> {
    CONSOLE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Console {
    fn is_busy(&self) -> bool {
        self.is_writing || !self.waiting.is_empty()
    }

    /// What wipes the progress line off the terminal.
    fn wipe(&mut self) -> String {
        match std::mem::take(&mut self.transient_width) {
            0 => String::new(),
            width => format!("\r{}\r", " ".repeat(width)),
        }
    }
}

/// Prints a line, or several.
pub(crate) fn note(text: &str) {
    let mut console = console();
    if let Some(held) = &mut console.held {
        return held.push(text.into());
    }
    let text = format!("{}{}\n", console.wipe(), printable(text));
    send(console, text);
}

/// Tells the user of something that they may not expect. The same warning is given only once.
pub(crate) fn warn(text: impl AsRef<str>) {
    let line = format!("warning: {}", one_line(text.as_ref()));
    let mut console = console();
    if console.warned.contains(&line) {
        return;
    }
    if console.warned.len() < MAX_REMEMBERED {
        console.warned.insert(line.clone());
        console.unlogged.push(line.clone());
    }
    console.unseen = Some(line.clone());
    drop(console);
    note(&line);
}

/// The newest warning since the last call, for a screen to show.
pub(crate) fn take_unseen_warning() -> Option<String> {
    console().unseen.take()
}

/// The warnings since the last call, for a run's log.
pub(crate) fn take_unlogged_warnings() -> Vec<String> {
    std::mem::take(&mut console().unlogged)
}

/// Whether any warning of this process contains the text.
#[cfg(test)]
pub(crate) fn has_warned(text: &str) -> bool {
    console().warned.iter().any(|warning| warning.contains(text))
}

/// Replaces the progress line. An empty text removes it.
pub(crate) fn show_transient(text: &str) {
    let mut console = console();
    let width = text.chars().count();
    if console.held.is_some() || (width > 0 && console.is_busy()) {
        return;
    }
    let bytes = if width < console.transient_width { console.wipe() + text } else { format!("\r{text}") };
    if width > 0 || bytes.len() > 1 {
        console.transient_width = width;
        send(console, bytes);
    }
}

/// Keeps lines back until [`release`], because a screen has the terminal.
pub(crate) fn hold() {
    show_transient("");
    console().held.get_or_insert_default();
}

pub(crate) fn is_held() -> bool {
    console().held.is_some()
}

pub(crate) fn release() {
    let held = console().held.take();
    held.iter().flatten().for_each(|text| note(text));
}

/// Waits until all has been written.
pub(crate) fn flush() {
    drop(CHANGED.wait_while(console(), |console| console.is_busy()));
}

fn send(mut console: MutexGuard<'static, Console>, text: String) {
    static HAS_WRITER: OnceLock<bool> = OnceLock::new();
    if !HAS_WRITER.get_or_init(|| crate::threads::spawn_helper("console", write_all).is_ok()) {
        return write(&text);
    }
    let is_stalled = console.is_busy();
    if console.waiting.len() == MAX_WAITING {
        console.waiting.pop_front();
    }
    console.waiting.push_back(text);
    CHANGED.notify_all();
    if !is_stalled {
        drop(CHANGED.wait_timeout_while(console, PATIENCE, |console| console.is_busy()));
    }
}

fn write_all() {
    loop {
        let waited = CHANGED.wait_while(console(), |console| console.waiting.is_empty());
        let mut idle = waited.unwrap_or_else(PoisonError::into_inner);
        let text: String = idle.waiting.drain(..).collect();
        idle.is_writing = true;
        drop(idle);
        write(&text);
        console().is_writing = false;
        CHANGED.notify_all();
    }
}

/// Nobody may be listening any more, which is no fault.
fn write(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}
