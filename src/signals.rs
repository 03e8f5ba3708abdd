//! Ending promptly and tidily on a signal.
//!
//! A command with nothing to save ends at once, after [`shutdown`] has removed its partial files. One that calls
//! [`catch`] has [`GRACE`] to stop by itself, and is then ended in the same way.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::shutdown::{self, Cause};

/// Leaves time to clean up within two seconds.
const GRACE: Duration = Duration::from_millis(1400);
const ENDING: [(i32, &str); 5] = [
    (SIGINT, "Ctrl-C"),
    (SIGTERM, "SIGTERM"),
    (SIGQUIT, "SIGQUIT"),
    (SIGUSR1, "SIGUSR1"),
    (SIGHUP, "SIGHUP"),
];

static IS_CATCHING: AtomicBool = AtomicBool::new(false);
static HUNG_UP: AtomicBool = AtomicBool::new(false);
static STOP_REQUEST: OnceLock<&'static str> = OnceLock::new();
static DELAYS: AtomicUsize = AtomicUsize::new(0);

/// The error with which work gives way when it is told to stop. It names who asked.
#[derive(Debug)]
pub(crate) struct Stopped(pub String);

impl fmt::Display for Stopped {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "stopped by {}", self.0)
    }
}

impl std::error::Error for Stopped {}

/// Starts the thread that answers signals. A process calls this once.
pub(crate) fn listen() -> Result<()> {
    // A write past a limit on file size then fails as one to a full disk does.
    signal_hook::flag::register(SIGXFSZ, Arc::default()).context("cannot catch signals")?;
    let numbers = ENDING.map(|(number, _)| number);
    let ignored: Vec<i32> = numbers.into_iter().filter(|number| is_ignored(*number)).collect();
    let mut signals = Signals::new(numbers).context("cannot catch signals")?;
    let answer_all = move || {
        for number in signals.forever() {
            if IS_CATCHING.load(Ordering::SeqCst) {
                request_stop(number);
            } else if !ignored.contains(&number) {
                end(number);
            }
        }
    };
    crate::threads::spawn_helper("signals", answer_all)
}

/// As `nohup` arranges, and a script for its background commands.
fn is_ignored(number: i32) -> bool {
    // SAFETY: a system call that only fills in a plain structure, for which zeros are valid.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(number, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// From now on the caller looks for [`stop_request`] and stops by itself, and a hang-up ends nothing.
pub(crate) fn catch() {
    IS_CATCHING.store(true, Ordering::SeqCst);
}

/// For the Ctrl-C that a terminal in raw mode delivers as a key.
pub(crate) fn interrupt() {
    request_stop(SIGINT);
}

fn request_stop(number: i32) {
    if number == SIGHUP {
        return HUNG_UP.store(true, Ordering::SeqCst);
    }
    STOP_REQUEST.get_or_init(|| name(number));
    // This one asks for a checkpoint however long it takes, as before a time limit.
    if number == SIGUSR1 {
        return;
    }
    let _ = crate::threads::spawn_helper("deadline", move || {
        std::thread::sleep(GRACE);
        while DELAYS.load(Ordering::SeqCst) > 0 {
            std::thread::sleep(GRACE / 10);
        }
        end(number);
    });
}

fn end(number: i32) {
    shutdown::clean_up(Cause::Signal(name(number)));
    // This wipes the progress line, and keeps it from being drawn again.
    crate::console::hold();
    // Dying of the signal tells a shell to leave its loop too.
    let _ = signal_hook::low_level::emulate_default_handler(number);
    signal_hook::low_level::exit(128 + number);
}

fn name(number: i32) -> &'static str {
    ENDING.iter().find(|(known, _)| *known == number).map_or("a signal", |(_, name)| name)
}

/// The name of the signal that asked us to stop, if one did.
pub(crate) fn stop_request() -> Option<&'static str> {
    STOP_REQUEST.get().copied()
}

/// Fails with [`Stopped`] once a signal has asked us to stop.
pub(crate) fn check() -> Result<()> {
    stop_request().map_or(Ok(()), |signal| Err(Stopped(signal.into()).into()))
}

pub(crate) fn hung_up() -> bool {
    HUNG_UP.load(Ordering::SeqCst)
}

/// While one exists, the grace does not run out. It is for work that is the very point of stopping, such as
/// writing a checkpoint.
pub(crate) struct Delay(());

impl Delay {
    pub fn new() -> Self {
        DELAYS.fetch_add(1, Ordering::SeqCst);
        Self(())
    }
}

impl Drop for Delay {
    fn drop(&mut self) {
        DELAYS.fetch_sub(1, Ordering::SeqCst);
    }
}
