//! Writing to the terminal without ever waiting for it.

use std::io;
use std::time::{Duration, Instant};

use super::pacing::{Throttle, Window};

const CURSOR_QUERY: &str = "\x1b[6n";
const MIN_RETRY: Duration = Duration::from_millis(1);
const FIRST_REPLY_TIME: Duration = Duration::from_millis(300);

pub(super) struct Link {
    /// What the terminal has not taken yet.
    backlog: Vec<u8>,
    /// Since when it has taken nothing.
    refused_at: Option<Instant>,
    pub window: Window,
    throttle: Throttle,
}

impl Link {
    pub fn new() -> Self {
        Self { backlog: Vec::new(), refused_at: None, window: Window::new(), throttle: Throttle::default() }
    }

    /// Whether a piece of a frame may be sent.
    pub fn is_ready(&self) -> bool {
        let now = Instant::now();
        let has_room = if self.window.is_in_force(now) {
            self.window.has_room()
        } else {
            self.throttle.delay(now).is_zero()
        };
        has_room && self.backlog.is_empty()
    }

    /// When to try again, unless only a reply can make the link ready.
    pub fn retry_after(&self) -> Option<Duration> {
        let now = Instant::now();
        match self.refused_at {
            // A terminal that has stalled costs little.
            Some(since) => Some(((now - since) / 16).max(MIN_RETRY)),
            None if self.window.is_in_force(now) => None,
            None => Some(self.throttle.delay(now)),
        }
    }

    /// Whether the first reply may still be on its way. Until then nothing tells how slow the link is.
    pub fn is_untried(&self) -> bool {
        let is_recent = |asked_at: Instant| asked_at.elapsed() < FIRST_REPLY_TIME;
        !self.window.has_answered() && self.window.owed_since().is_some_and(is_recent)
    }

    pub fn send_piece(&mut self, piece: &str, ends_frame: bool) -> io::Result<()> {
        self.queue(piece);
        if self.window.count(piece.len(), ends_frame) && self.window.is_in_force(Instant::now()) {
            self.queue_query();
        }
        self.flush()
    }

    pub fn queue(&mut self, text: &str) {
        self.backlog.extend(text.as_bytes());
    }

    /// Asks where the cursor is.
    pub fn queue_query(&mut self) {
        self.queue(CURSOR_QUERY);
        self.window.note_query(Instant::now());
    }

    /// Writes as much as the terminal takes now.
    pub fn flush(&mut self) -> io::Result<()> {
        while !self.backlog.is_empty() {
            let now = Instant::now();
            match write_without_waiting(&self.backlog) {
                Ok(length @ 1..) => {
                    self.backlog.drain(..length);
                    self.refused_at = None;
                    self.throttle.note_written(length, now);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
                _ => {
                    self.refused_at.get_or_insert(now);
                    self.throttle.note_full(now);
                    break;
                }
            }
        }
        Ok(())
    }

    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    pub fn take_backlog(&mut self) -> Vec<u8> {
        self.refused_at = None;
        std::mem::take(&mut self.backlog)
    }
}

/// The shell shares the descriptor's flags, so they are changed for this one write alone.
pub(super) fn write_without_waiting(bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: system calls with plain numbers and one valid buffer.
    unsafe {
        let flags = libc::fcntl(libc::STDOUT_FILENO, libc::F_GETFL);
        libc::fcntl(libc::STDOUT_FILENO, libc::F_SETFL, flags | libc::O_NONBLOCK);
        let written = libc::write(libc::STDOUT_FILENO, bytes.as_ptr().cast(), bytes.len());
        let result = usize::try_from(written).map_err(|_| io::Error::last_os_error());
        libc::fcntl(libc::STDOUT_FILENO, libc::F_SETFL, flags & !libc::O_NONBLOCK);
        result
    }
}
