//! Starting and joining threads.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{Builder, ScopedJoinHandle};

use anyhow::{Context, Result};

/// Stacks count against a cap on address space.
const HELPER_STACK_BYTES: usize = 512 << 10;

/// Starts a thread that mostly sleeps, and that nobody joins.
pub(crate) fn spawn_helper(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = Builder::new().name(name.into()).stack_size(HELPER_STACK_BYTES);
    thread.spawn(work).map(drop).context("cannot start a thread")
}

/// Lets other threads come before this one, where the system gives each thread a priority of its own.
pub(crate) fn give_way() {
    const NICENESS: i32 = 5;
    if cfg!(target_os = "linux") {
        // SAFETY: a system call with a plain number.
        unsafe { libc::nice(NICENESS) };
    }
}

/// What a thread gave. If it panicked, so does this one.
pub(crate) fn joined<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Works through items on so many threads, and gives the results in the items' order. An error ends the work.
pub(crate) fn map<I: Sync, T: Send>(
    items: &[I],
    threads: usize,
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let take_turns = || -> Result<Vec<(usize, T)>> {
        let mut done = Vec::new();
        loop {
            let place = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(place) else { return Ok(done) };
            let result = work(item).inspect_err(|_| next.store(items.len(), Ordering::Relaxed))?;
            done.push((place, result));
        }
    };
    let mut done = std::thread::scope(|scope| -> Result<_> {
        // If a thread cannot be started, the others do its share.
        let start = |_| Builder::new().spawn_scoped(scope, take_turns).ok();
        let helpers: Vec<_> = (1..threads.min(items.len())).filter_map(start).collect();
        let mut done = take_turns()?;
        for helper in helpers {
            done.extend(joined(helper)?);
        }
        Ok(done)
    })?;
    done.sort_by_key(|(place, _)| *place);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}
