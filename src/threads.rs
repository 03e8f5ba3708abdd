//! Starting and joining threads.

use std::thread::{Builder, ScopedJoinHandle};

use anyhow::{Context, Result};

/// Stacks count against a cap on address space.
const HELPER_STACK_BYTES: usize = 512 << 10;

/// Starts a thread that mostly sleeps, and that nobody joins.
pub(crate) fn spawn_helper(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = Builder::new().name(name.into()).stack_size(HELPER_STACK_BYTES);
    thread.spawn(work).map(drop).context("cannot start a thread")
}

/// What a thread gave. If it panicked, so does this one.
pub(crate) fn joined<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
