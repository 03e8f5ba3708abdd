//! Taking the terminal over, asking what it is like, giving it back on every way out, and noticing when it is gone.

mod link;
mod pacing;
mod parser;
mod reader;

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossterm::terminal;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use self::link::Link;
pub(super) use self::parser::Input;
use self::reader::{Arrival, Reader};
use super::Theme;
use super::paint::Painter;
use super::theme::{self, Charset};
use crate::shutdown::Cleanup;
use crate::{console, signals};

/// The alternate screen, with no cursor, no wrapping at the right edge, pasted text in brackets, and reports of
/// the mouse, without which the wheel would come as arrow keys.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h\x1b[?1000h\x1b[?1006h";
/// It first wipes the last row and stays there, for terminals that have no other screen to go back to.
const LEAVE: &str = "\x1b[0m\x1b[999;1H\x1b[K\x1b[?1006l\x1b[?1000l\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l";
const GROUND_QUERY: &str = "\x1b]11;?\x1b\\";
/// One cell each, unless East Asian Ambiguous glyphs are wide or the terminal does not read UTF-8.
const SYMBOLS: [char; 6] = ['─', '▀', '·', '●', '→', '…'];
const MAX_SIZE: (u16, u16) = (1000, 500);
/// A frame goes in pieces of about this size, so that a key can cut it short.
const PIECE_BYTES: usize = 1024;
/// How long the first frame waits for replies. Later ones are applied when they come.
const FIRST_WAIT: Duration = Duration::from_millis(50);
const REMOTE_FIRST_WAIT: Duration = Duration::from_millis(400);
/// What frames that no key asked for may send while the link is untried.
const UNTRIED_BYTES: usize = 8192;
/// How long after a query its reply is still kept from the shell.
const LAST_WAIT: Duration = Duration::from_secs(1);
const REMOTE_LAST_WAIT: Duration = Duration::from_secs(2);
/// After a signal, most of the grace is needed for other things.
const HURRIED_LAST_WAIT: Duration = Duration::from_millis(600);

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
    /// What the environment says, corrected by the terminal's replies.
    pub theme: Theme,
    painter: Painter,
    link: Link,
    reader: Reader,
    /// What came while we waited for replies.
    unread: Vec<Arrival>,
    /// Whether the next report of the cursor says how wide [`SYMBOLS`] are.
    is_measuring: bool,
    /// What has been sent since a frame was last due at once.
    unasked_bytes: usize,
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
            give_back(LEAVE.as_bytes());
            report_panic(panic);
        }));
        let mut terminal = Self {
            theme,
            painter: Painter::default(),
            link: Link::new(),
            reader: Reader::start().context("cannot read keys")?,
            unread: Vec::new(),
            is_measuring: false,
            unasked_bytes: 0,
            _cleanup: Cleanup::new(|_| give_back_at_once()),
        };
        terminal.enter().context("cannot set up the terminal")?;
        terminal.ask();
        let wait = if reader::is_remote() { REMOTE_FIRST_WAIT } else { FIRST_WAIT };
        terminal.await_replies(Instant::now() + wait);
        Ok(terminal)
    }

    /// What has come, waiting up to `limit` for the first. `None` if no more can come.
    pub fn inputs(&mut self, limit: Duration) -> Option<Vec<Arrival>> {
        self.receive(if self.unread.is_empty() { limit } else { Duration::ZERO })?;
        Some(std::mem::take(&mut self.unread))
    }

    /// True after a hang-up, which brings no signal when we are not in the terminal's session.
    pub fn is_gone(&self) -> bool {
        let mut keyboard = libc::pollfd { fd: libc::STDIN_FILENO, events: 0, revents: 0 };
        // SAFETY: a system call on one valid `pollfd`. With no events asked for, it reports only faults.
        let has_fault = unsafe { libc::poll(&raw mut keyboard, 1, 0) } > 0;
        has_fault || signals::hung_up() || !TAKEN.load(Ordering::SeqCst)
    }

    /// Sends what the link has room for, with a new frame if one is `due`. Says whether it took that frame.
    pub fn show(&mut self, due: Due, draw: impl FnOnce(&mut Buffer)) -> io::Result<bool> {
        self.link.flush()?;
        if due != Due::Now {
            self.send_pieces()?;
        }
        let takes_frame = self.wants_frame(due) && self.link.is_ready();
        if takes_frame {
            let mut frame = Buffer::empty(area()?);
            draw(&mut frame);
            self.painter.start(frame, self.theme);
            self.send_pieces()?;
            if due == Due::Now {
                self.unasked_bytes = 0;
            }
        }
        Ok(takes_frame)
    }

    /// When [`Self::show`] can go on, unless it has nothing to do or an input must come first.
    pub fn retry_after(&self, due: Due) -> Option<Duration> {
        if !self.wants_frame(due) && self.painter.is_done() && !self.link.has_backlog() {
            return None;
        }
        self.link.retry_after()
    }

    /// Makes the next frame start from a blank screen.
    pub fn forget_screen(&mut self) {
        self.painter = Painter::default();
    }

    /// Ctrl-Z, which raw mode delivers as a key.
    pub fn suspend(&mut self) -> io::Result<()> {
        self.leave();
        signal_hook::low_level::raise(libc::SIGTSTP)?;
        // The shell has had any replies that were still owed.
        self.link = Link::new();
        self.forget_screen();
        self.enter()?;
        self.ask();
        Ok(())
    }

    fn wants_frame(&self, due: Due) -> bool {
        match due {
            Due::Nothing => false,
            Due::Next => self.unasked_bytes < UNTRIED_BYTES || !self.link.is_untried(),
            Due::Now => true,
        }
    }

    fn send_pieces(&mut self) -> io::Result<()> {
        while !self.painter.is_done() && self.link.is_ready() {
            let piece = self.painter.piece(PIECE_BYTES);
            self.unasked_bytes += piece.len();
            self.link.send_piece(&piece, self.painter.is_done())?;
        }
        Ok(())
    }

    fn enter(&mut self) -> io::Result<()> {
        terminal::enable_raw_mode()?;
        TAKEN.store(true, Ordering::SeqCst);
        self.link.queue(ENTER);
        self.link.flush()
    }

    /// Terminals answer in order and nearly all report the cursor, so that report ends the replies.
    fn ask(&mut self) {
        if theme::may_ask_for_ground() {
            self.link.queue(GROUND_QUERY);
        }
        self.is_measuring = false;
        if self.theme.ascii {
            self.link.queue_query();
        } else {
            self.measure_symbols();
        }
    }

    fn measure_symbols(&mut self) {
        self.is_measuring = true;
        self.link.queue(&format!("\x1b[H{}", String::from_iter(SYMBOLS)));
        self.link.queue_query();
        self.link.queue("\x1b[H\x1b[K");
        self.forget_screen();
    }

    /// Takes in the replies among what comes, and leaves the rest in `unread`.
    fn receive(&mut self, limit: Duration) -> Option<()> {
        let theme = self.theme;
        for (input, at) in self.reader.receive(limit)? {
            match input {
                Input::Ground { is_light } if theme::may_ask_for_ground() => self.theme.is_light = is_light,
                Input::Ground { .. } => {}
                Input::Cursor { row, column } if self.link.window.owed_since().is_some() => {
                    self.take_cursor_report(row, column, at);
                }
                _ => {
                    self.link.window.note_key();
                    self.unread.push((input, at));
                }
            }
        }
        if self.theme != theme {
            self.unread.push((Input::Redraw, Instant::now()));
        }
        Some(())
    }

    fn take_cursor_report(&mut self, row: u32, column: u32, at: Instant) {
        let is_first = !self.link.window.has_answered();
        self.link.window.note_reply(at);
        if std::mem::take(&mut self.is_measuring) {
            let width = (column as usize).saturating_sub(1);
            let is_plausible = row == 1 && (SYMBOLS.len()..=3 * SYMBOLS.len()).contains(&width);
            if is_plausible {
                self.theme.take_measure(width == SYMBOLS.len());
            }
        } else if is_first && self.theme.charset == Charset::Unknown {
            // Only a terminal that answers gets bytes outside ASCII, since nothing says that it can read them.
            self.measure_symbols();
            self.unread.push((Input::Redraw, at));
        }
    }

    fn await_replies(&mut self, deadline: Instant) {
        while self.link.window.owed_since().is_some()
            && Instant::now() < deadline
            && self.link.flush().is_ok()
        {
            let left = deadline - Instant::now();
            let limit = if self.link.has_backlog() { left.min(FIRST_WAIT) } else { left };
            if self.receive(limit).is_none() {
                return;
            }
        }
    }

    fn leave(&mut self) {
        if !TAKEN.load(Ordering::SeqCst) {
            return;
        }
        // Nothing may be drawn from here on.
        let charset = std::mem::replace(&mut self.theme.charset, Charset::Known);
        self.link.queue(LEAVE);
        let _ = self.link.flush();
        if let Some(asked_at) = self.link.window.owed_since() {
            let is_slow = reader::is_remote() || self.link.window.has_answered();
            let mut deadline = asked_at + if is_slow { REMOTE_LAST_WAIT } else { LAST_WAIT };
            if signals::stop_request().is_some() {
                deadline = deadline.min(Instant::now() + HURRIED_LAST_WAIT);
            }
            self.await_replies(deadline);
        }
        self.theme.charset = charset;
        give_back(&self.link.take_backlog());
    }
}

/// How soon a new frame is wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Due {
    Nothing,
    /// Once the last is whole. Those that fall due until then are skipped.
    Next,
    /// In place of what is left of the last.
    Now,
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.leave();
        console::release();
    }
}

fn area() -> io::Result<Rect> {
    Ok(match terminal::window_size().map(|size| (size.columns, size.rows))? {
        // Serial lines and bare pseudo-terminals do not know their size.
        (0, 0) => Rect::new(0, 0, 80, 24),
        (width, height) => Rect::new(0, 0, width.min(MAX_SIZE.0), height.min(MAX_SIZE.1)),
    })
}

fn give_back(last_bytes: &[u8]) {
    if TAKEN.swap(false, Ordering::SeqCst) {
        // This comes first, because writing to a stalled terminal never ends.
        let _ = terminal::disable_raw_mode();
        let mut out = io::stdout().lock();
        let _ = out.write_all(last_bytes).and_then(|()| out.flush());
    }
}

/// Like [`give_back`], without waiting for a terminal that takes nothing, or for a thread that is stuck on one.
fn give_back_at_once() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = link::write_without_waiting(LEAVE.as_bytes());
        let _ = terminal::disable_raw_mode();
    }
    console::release();
}

fn replace_stdin(with: RawFd) {
    // SAFETY: a system call on two open descriptors. Descriptor 0 stays open throughout.
    unsafe { libc::dup2(with, libc::STDIN_FILENO) };
}
