//! The thread that reads the keyboard. It sees when bytes come, however long a screen takes to draw.

use std::fs::File;
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use anyhow::Result;
use signal_hook::SigId;

use super::parser::{Input, Parser};

/// How long an Esc waits for the rest of a sequence.
const ESCAPE_WAIT: Duration = Duration::from_millis(100);
const REMOTE_ESCAPE_WAIT: Duration = Duration::from_millis(300);
/// Characters that follow each other as closely as this were not typed one by one.
const BURST_GAP: Duration = Duration::from_millis(3);

/// An input, and when it came.
pub(in crate::tui) type Arrival = (Input, Instant);

pub(super) struct Reader {
    arrivals: Receiver<Arrival>,
    /// A resize writes to this, and shutting it ends the thread.
    bell: UnixStream,
    resize_handler: SigId,
}

impl Reader {
    pub fn start() -> Result<Self> {
        let keyboard = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let (bell, resizes) = UnixStream::pair()?;
        let resize_handler = signal_hook::low_level::pipe::register(libc::SIGWINCH, bell.try_clone()?)?;
        let (sender, arrivals) = mpsc::channel();
        crate::threads::spawn_helper("keys", move || _ = read_all(&keyboard, &resizes, &sender))?;
        Ok(Self { arrivals, bell, resize_handler })
    }

    /// What has come, waiting up to `limit` for the first. `None` if no more can come.
    pub fn receive(&self, limit: Duration) -> Option<Vec<Arrival>> {
        match self.arrivals.recv_timeout(limit) {
            Ok(first) => Some(std::iter::once(first).chain(self.arrivals.try_iter()).collect()),
            Err(RecvTimeoutError::Timeout) => Some(Vec::new()),
            Err(RecvTimeoutError::Disconnected) => None,
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        signal_hook::low_level::unregister(self.resize_handler);
        let _ = self.bell.shutdown(Shutdown::Both);
    }
}

pub(super) fn is_remote() -> bool {
    ["SSH_CONNECTION", "SSH_CLIENT", "SSH_TTY"].iter().any(|name| std::env::var_os(name).is_some())
}

/// Goes on until a hang-up, or until nobody listens.
fn read_all(keyboard: &File, resizes: &UnixStream, sender: &Sender<Arrival>) -> Option<()> {
    let escape_wait = if is_remote() { REMOTE_ESCAPE_WAIT } else { ESCAPE_WAIT };
    let mut parser = Parser::default();
    let mut bytes = [0; 4096];
    loop {
        let is_gathering = parser.ends_in_short_text();
        if !is_gathering {
            send(parser.take(), sender)?;
        }
        let limit = if is_gathering { Some(BURST_GAP) } else { parser.patience(escape_wait) };
        match wait(keyboard, resizes, limit) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(_) => return None,
            Ok(Wake::Resize) => {
                read(resizes, &mut bytes)?;
                send(vec![Input::Redraw], sender)?;
            }
            Ok(Wake::Keys) => match read(keyboard, &mut bytes) {
                Some([]) => {}
                Some(bytes) => parser.feed(bytes),
                None => return send(parser.take(), sender),
            },
            Ok(Wake::Clock) if is_gathering => send(parser.take(), sender)?,
            Ok(Wake::Clock) => parser.give_up(),
        }
    }
}

fn send(inputs: Vec<Input>, sender: &Sender<Arrival>) -> Option<()> {
    inputs.into_iter().try_for_each(|input| sender.send((input, Instant::now())).ok())
}

/// `None` at the end.
fn read(mut source: impl Read, bytes: &mut [u8]) -> Option<&[u8]> {
    match source.read(bytes) {
        Ok(length @ 1..) => Some(&bytes[..length]),
        Err(error) if matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock) => {
            Some(&[])
        }
        _ => None,
    }
}

enum Wake {
    Keys,
    Resize,
    Clock,
}

fn wait(keyboard: &File, resizes: &UnixStream, limit: Option<Duration>) -> io::Result<Wake> {
    let descriptors = [keyboard.as_raw_fd(), resizes.as_raw_fd()];
    let mut sources = descriptors.map(|fd| libc::pollfd { fd, events: libc::POLLIN, revents: 0 });
    let milliseconds = limit.map_or(-1, |limit| limit.as_millis() as i32);
    // SAFETY: a system call on two valid `pollfd`s.
    match unsafe { libc::poll(sources.as_mut_ptr(), 2, milliseconds) } {
        ..0 => Err(io::Error::last_os_error()),
        0 => Ok(Wake::Clock),
        _ if sources[1].revents != 0 => Ok(Wake::Resize),
        _ => Ok(Wake::Keys),
    }
}
