//! Taking the terminal over, giving it back on every way out, and noticing when it is gone.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Context, Result};
use crossterm::event::{self, Event};
use crossterm::terminal;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::{Theme, paint};
use crate::shutdown::Cleanup;
use crate::{console, signals};

/// The alternate screen, with no cursor, no wrapping at the right edge, and pasted text in brackets.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h";
const LEAVE: &str = "\x1b[0m\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l";
const MAX_SIZE: (u16, u16) = (1000, 500);

static TAKEN: AtomicBool = AtomicBool::new(false);

/// Whether there is a terminal to draw on and read keys from, with us in its foreground.
pub(crate) fn is_available() -> bool {
    let keyboard_is_ours = || match File::open("/dev/tty") {
        // Under `mpirun` the output is a terminal of its own, while the keyboard's has us in its background.
        Ok(controlling) if !io::stdin().is_terminal() => is_in_foreground(controlling.as_raw_fd()),
        _ => io::stdin().is_terminal() && is_in_foreground(libc::STDIN_FILENO),
    };
    io::stdout().is_terminal()
        && is_in_foreground(libc::STDOUT_FILENO)
        && std::env::var("TERM").as_deref() != Ok("dumb")
        && keyboard_is_ours()
}

/// A terminal that does not control this process has no background to put it in.
fn is_in_foreground(terminal: RawFd) -> bool {
    // SAFETY: these system calls take and return plain numbers.
    let foreground = unsafe { libc::tcgetpgrp(terminal) };
    foreground <= 0 || foreground == unsafe { libc::getpgrp() }
}

pub(super) struct Terminal {
    theme: Theme,
    shown: Buffer,
    events: Receiver<Event>,
    _cleanup: Cleanup,
}

impl Terminal {
    pub fn take(theme: Theme) -> Result<Self> {
        signals::catch();
        console::hold();
        if !io::stdin().is_terminal() {
            let keyboard = File::options().read(true).write(true).open("/dev/tty");
            replace_stdin(keyboard.context("cannot open the terminal")?.as_raw_fd());
        }
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            give_back();
            report_panic(panic);
        }));
        let (sender, events) = mpsc::channel();
        let _cleanup = Cleanup::new(|_| give_back_at_once());
        let terminal = Self { theme, shown: Buffer::default(), events, _cleanup };
        enter().context("cannot set up the terminal")?;
        // This also starts crossterm listening, so that no resize after the first draw is missed.
        let _ = event::poll(Duration::ZERO);
        let read_events = move || while event::read().is_ok_and(|event| sender.send(event).is_ok()) {};
        std::thread::Builder::new().name("keys".into()).spawn(read_events).context("cannot read keys")?;
        Ok(terminal)
    }

    /// The events that have come, waiting up to `limit` for the first. `None` if no more can come.
    pub fn events(&self, limit: Duration) -> Option<Vec<Event>> {
        match self.events.recv_timeout(limit) {
            Ok(first) => Some(std::iter::once(first).chain(self.events.try_iter()).collect()),
            Err(mpsc::RecvTimeoutError::Timeout) => Some(Vec::new()),
            Err(mpsc::RecvTimeoutError::Disconnected) => None,
        }
    }

    /// True after a hang-up, which brings no signal when we are not in the terminal's session.
    pub fn is_gone(&self) -> bool {
        let mut keyboard = libc::pollfd { fd: libc::STDIN_FILENO, events: 0, revents: 0 };
        // SAFETY: a system call on one valid `pollfd`. With no events asked for, it reports only faults.
        let has_fault = unsafe { libc::poll(&raw mut keyboard, 1, 0) } > 0;
        has_fault || signals::hung_up() || !TAKEN.load(Ordering::SeqCst)
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Buffer)) -> io::Result<()> {
        let (width, height) = match terminal::window_size().map(|size| (size.columns, size.rows))? {
            // Serial lines and bare pseudo-terminals do not know their size.
            (0, 0) => (80, 24),
            (width, height) => (width.min(MAX_SIZE.0), height.min(MAX_SIZE.1)),
        };
        let mut next = Buffer::empty(Rect::new(0, 0, width, height));
        draw(&mut next);
        let changes = paint::changes(&self.shown, &next, self.theme);
        self.shown = next;
        send(&changes)
    }

    /// Makes the next draw start from a blank screen.
    pub fn forget_screen(&mut self) {
        self.shown = Buffer::default();
    }

    /// Ctrl-Z, which raw mode delivers as a key.
    pub fn suspend(&mut self) -> io::Result<()> {
        give_back();
        signal_hook::low_level::raise(libc::SIGTSTP)?;
        self.forget_screen();
        enter()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        give_back();
        console::release();
        // Crossterm retries a dead terminal without pause. A pipe that never speaks puts it to sleep.
        if let Ok((silent, never_written)) = io::pipe() {
            replace_stdin(silent.as_raw_fd());
            std::mem::forget(never_written);
        }
    }
}

fn enter() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    TAKEN.store(true, Ordering::SeqCst);
    send(ENTER)
}

fn give_back() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        // This comes first, because writing to a stalled terminal never ends.
        let _ = terminal::disable_raw_mode();
        let _ = send(LEAVE);
    }
}

/// Like [`give_back`], without waiting for a terminal that takes nothing, or for a thread that is stuck on one.
fn give_back_at_once() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let mut screen = libc::pollfd { fd: libc::STDOUT_FILENO, events: libc::POLLOUT, revents: 0 };
        // SAFETY: system calls on one valid `pollfd` and one valid buffer.
        unsafe {
            if libc::poll(&raw mut screen, 1, 0) > 0 {
                libc::write(libc::STDOUT_FILENO, LEAVE.as_ptr().cast(), LEAVE.len());
            }
        }
        let _ = terminal::disable_raw_mode();
    }
    console::release();
}

fn send(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush())
}

fn replace_stdin(with: RawFd) {
    // SAFETY: a system call on two open descriptors. Descriptor 0 stays open throughout.
    unsafe { libc::dup2(with, libc::STDIN_FILENO) };
}
