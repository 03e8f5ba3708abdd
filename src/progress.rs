//! How far long work has come: a bar on a terminal, and a line now and then in a log.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::text::{compact, duration, one_line, to_ascii};
use crate::{console, signals};

/// Work that is done by then shows nothing.
const QUIET: Duration = Duration::from_secs(1);
const REDRAW: Duration = Duration::from_millis(200);
const FIRST_LOG_LINE: Duration = Duration::from_secs(2);
const MAX_BAR_WIDTH: usize = 30;
const MIN_BAR_WIDTH: usize = 8;

struct Task {
    what: String,
    unit: &'static str,
    /// 0 where it is not known.
    total: u64,
    done: AtomicU64,
    /// How much was done already when the work was taken up, or `u64::MAX` before the first report.
    first_done: AtomicU64,
    start: Instant,
}

static TASKS: Mutex<Vec<Arc<Task>>> = Mutex::new(Vec::new());
static STARTED: Condvar = Condvar::new();

fn tasks() -> MutexGuard<'static, Vec<Arc<Task>>> {
    TASKS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A piece of work, which is shown until this is dropped. Reporting costs next to nothing, and never waits.
pub(crate) struct Progress(Arc<Task>);

impl Progress {
    /// Such as `("Exporting", 300, "frames")`. A total of 0 is one that is not known.
    pub fn new(what: impl Into<String>, total: u64, unit: &'static str) -> Self {
        let task = Arc::new(Task {
            what: what.into(),
            unit,
            total,
            done: 0.into(),
            first_done: u64::MAX.into(),
            start: Instant::now(),
        });
        tasks().push(task.clone());
        STARTED.notify_all();
        Self(task)
    }

    /// For work that has nothing to count.
    pub fn waiting(what: impl Into<String>) -> Self {
        Self::new(what, 0, "")
    }

    /// Fails once a signal has asked us to stop.
    pub fn set(&self, done: u64) -> Result<()> {
        self.0.first_done.fetch_min(done, Ordering::Relaxed);
        self.0.done.store(done, Ordering::Relaxed);
        signals::check()
    }

    /// Like [`Self::set`], for so many more.
    pub fn advance(&self, count: u64) -> Result<()> {
        self.0.first_done.store(0, Ordering::Relaxed);
        self.0.done.fetch_add(count, Ordering::Relaxed);
        signals::check()
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let mut tasks = tasks();
        tasks.retain(|task| !Arc::ptr_eq(task, &self.0));
        if tasks.is_empty() {
            console::show_transient("");
        }
    }
}

impl Task {
    fn figures(&self, elapsed: Duration) -> String {
        let done = self.done.load(Ordering::Relaxed);
        let gained = done.saturating_sub(self.first_done.load(Ordering::Relaxed));
        let seconds = elapsed.as_secs_f64();
        let count = match self.total {
            0 if self.unit.is_empty() => String::new(),
            0 => format!("{} {}  ", compact(done as f64), self.unit),
            total => format!("{}/{} {}  ", compact(done as f64), compact(total as f64), self.unit),
        };
        if gained == 0 || done >= self.total {
            return format!("{count}{} so far", duration(seconds));
        }
        format!("{count}{} left", duration(seconds * (self.total - done) as f64 / gained as f64))
    }

    fn bar(&self, elapsed: Duration, columns: usize) -> String {
        let what = one_line(&self.what);
        let figures = self.figures(elapsed);
        let room = columns.saturating_sub(what.chars().count() + figures.len() + 5).min(MAX_BAR_WIDTH);
        let line = if self.total == 0 || room < MIN_BAR_WIDTH {
            format!("{what}  {figures}")
        } else {
            let share = self.done.load(Ordering::Relaxed) as f64 / self.total as f64;
            let filled = (share.min(1.0) * room as f64) as usize;
            format!("{what}  {}{}  {figures}", "━".repeat(filled), "─".repeat(room - filled))
        };
        line.chars().take(columns.saturating_sub(1)).collect()
    }
}

/// What the process is busy with, for the message of a sudden failure.
pub(crate) fn activity() -> Option<String> {
    Some(TASKS.try_lock().ok()?.last()?.what.clone())
}

/// The newest work that counts something, in a line, for viewers that cannot see standard error.
pub(crate) fn newest_count() -> Option<String> {
    let tasks = tasks();
    let task = tasks.iter().rfind(|task| task.total > 0)?;
    Some(format!("{}: {}", task.what, task.figures(task.start.elapsed())))
}

/// Starts the thread that shows progress. Without it, as in a program that uses the library, nothing shows.
pub(crate) fn show(ascii: bool) -> Result<()> {
    crate::threads::spawn_helper("progress", move || {
        let mut logged: Option<Instant> = None;
        loop {
            drop(STARTED.wait_while(tasks(), |tasks| tasks.is_empty()));
            std::thread::sleep(REDRAW);
            let tasks = tasks();
            // The outermost count says most about the whole command.
            let Some(task) = tasks.iter().find(|task| task.total > 0).or(tasks.last()) else { continue };
            let whole = tasks[0].start.elapsed();
            let elapsed = task.start.elapsed();
            if whole < QUIET || console::is_held() {
                continue;
            }
            if let Some(columns) = terminal_columns() {
                let bar = task.bar(elapsed, columns);
                console::show_transient(&if ascii { to_ascii(&bar) } else { bar });
                continue;
            }
            let interval = (whole / 10).clamp(FIRST_LOG_LINE, Duration::from_secs(60));
            if whole >= FIRST_LOG_LINE && logged.is_none_or(|logged| logged.elapsed() >= interval) {
                logged = Some(Instant::now());
                console::note(&format!("{}: {}", one_line(&task.what), task.figures(elapsed)));
            }
        }
    })
}

/// `None` unless standard error is a terminal that can redraw a line.
fn terminal_columns() -> Option<usize> {
    if !std::io::stderr().is_terminal() || std::env::var("TERM").as_deref() == Ok("dumb") {
        return None;
    }
    let columns = crossterm::terminal::window_size().map_or(0, |size| size.columns);
    Some(if columns == 0 { 80 } else { columns.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_counts_only_what_was_done_here() {
        let progress = Progress::new("Playing", 1000, "episodes");
        progress.set(400).unwrap();
        progress.set(600).unwrap();
        let elapsed = Duration::from_secs(10);
        assert_eq!(progress.0.bar(elapsed, 47), "Playing  ━━━━━━────  600/1k episodes  20s left");
        assert_eq!(progress.0.bar(elapsed, 20), "Playing  600/1k epi");
    }
}
