//! What must still be done when the process ends abruptly, on a signal or for lack of memory: removing partial
//! files, giving the terminal back, saying in a run's status what became of it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::ThreadId;

/// Why the process ends.
#[derive(Clone, Copy)]
pub(crate) enum Cause<'a> {
    /// With the signal's name.
    Signal(&'a str),
    /// With the error's message.
    Failure(&'a str),
}

type Task = Box<dyn FnOnce(Cause<'_>) + Send>;

static TASKS: Mutex<Vec<(u64, Task)>> = Mutex::new(Vec::new());
static ENDING_THREAD: OnceLock<ThreadId> = OnceLock::new();

/// Keeps a task on the list until it is dropped.
pub(crate) struct Cleanup(u64);

impl Cleanup {
    pub fn new(task: impl FnOnce(Cause<'_>) + Send + 'static) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let id = NEXT.fetch_add(1, Ordering::Relaxed);
        let task: Task = Box::new(task);
        tasks().push((id, task));
        Self(id)
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        let finished: Vec<_> = tasks().extract_if(.., |(id, _)| *id == self.0).collect();
        // Outside the lock, because what a task holds may have a task of its own.
        drop(finished);
    }
}

fn tasks() -> MutexGuard<'static, Vec<(u64, Task)>> {
    TASKS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Never returns if another thread is ending the process, so that nothing new is written behind its back.
pub(crate) fn halt_if_ending() {
    while ENDING_THREAD.get().is_some_and(|ending| *ending != std::thread::current().id()) {
        std::thread::park();
    }
}

/// Does every task, the newest first. The caller must then end the process.
pub(crate) fn clean_up(cause: Cause<'_>) {
    ENDING_THREAD.get_or_init(|| std::thread::current().id());
    halt_if_ending();
    loop {
        let Some((_, task)) = tasks().pop() else { return };
        task(cause);
    }
}
