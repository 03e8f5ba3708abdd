//! Signals as flags, so that a command can finish what it is writing before it ends.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGXFSZ};

const STOPPING: [(i32, &str); 4] =
    [(SIGINT, "Ctrl-C"), (SIGTERM, "SIGTERM"), (SIGQUIT, "SIGQUIT"), (SIGUSR1, "SIGUSR1")];

/// One more than the place in [`STOPPING`] of the signal that came.
static STOP: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static HUNG_UP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on these signals no longer end the process, and the caller must look for them.
pub(crate) fn catch() -> Result<()> {
    for (place, (signal, _)) in STOPPING.into_iter().enumerate() {
        signal_hook::flag::register_usize(signal, STOP.clone(), place + 1).context("cannot catch signals")?;
    }
    signal_hook::flag::register(SIGHUP, HUNG_UP.clone()).map(drop).context("cannot catch signals")
}

/// The name of the signal that asked us to stop, if one did.
pub(crate) fn stop_request() -> Option<&'static str> {
    STOP.load(Ordering::Relaxed).checked_sub(1).map(|place| STOPPING[place].1)
}

pub(crate) fn hung_up() -> bool {
    HUNG_UP.load(Ordering::Relaxed)
}

/// Makes a write past a limit on file size fail as one to a full disk does, instead of ending the process.
pub(crate) fn outlive_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}
