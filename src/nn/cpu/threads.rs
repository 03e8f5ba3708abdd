//! The threads that share an operation with its caller.
//!
//! A training step is hundreds of operations of well under a millisecond, and Rayon's pool lost
//! much of each: its threads sleep between them, a scope waits even for a thread that the system has
//! not yet run, and rows move to another core's cache from one operation to the next.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

const MAX_THREADS: usize = 1024;
/// How long a thread polls before it sleeps. Waking takes about as long as a small task.
const PATIENCE: Duration = Duration::from_micros(200);

/// Locked while it works, so a second caller works alone.
static CREW: Mutex<Option<Crew>> = Mutex::new(None);

/// Sets how many threads, the caller's included, share each large operation. It starts at one.
pub(crate) fn set_threads(threads: usize) -> Result<()> {
    ensure!((1..=MAX_THREADS).contains(&threads), "threads must be from 1 to {MAX_THREADS}, not {threads}");
    *lock(&CREW) = (threads > 1).then(|| Crew::start(threads)).transpose().context("cannot start threads")?;
    Ok(())
}

/// Does every job. Each thread starts on its own run of them, and then takes from the others' ends.
pub(in crate::nn) fn share<J: Send>(jobs: impl ExactSizeIterator<Item = J>, work: impl Fn(J) + Sync) {
    let outcome = match own_crew() {
        Some(own) => share_among(own.as_ref(), jobs, work),
        None => share_among(&CREW, jobs, work),
    };
    outcome.unwrap_or_else(|panic| resume_unwind(panic));
}

#[cfg(not(test))]
fn own_crew() -> Option<Arc<Mutex<Option<Crew>>>> {
    None
}

#[cfg(test)]
thread_local! {
    static OWN_CREW: std::cell::RefCell<Option<Arc<Mutex<Option<Crew>>>>> = Default::default();
}

#[cfg(test)]
fn own_crew() -> Option<Arc<Mutex<Option<Crew>>>> {
    OWN_CREW.with_borrow(Clone::clone)
}

/// Runs `work` with threads that no other test can keep busy or replace, and counts the operations that they shared.
#[cfg(test)]
pub(crate) fn with_own_threads<T>(threads: usize, work: impl FnOnce() -> T) -> (T, usize) {
    let crew = Arc::new(Mutex::new((threads > 1).then(|| Crew::start(threads).unwrap())));
    OWN_CREW.set(Some(crew.clone()));
    let outcome = work();
    OWN_CREW.set(None);
    let shared = lock(&crew).as_ref().map_or(0, |crew| crew.board.round.load(Ordering::Relaxed));
    (outcome, shared)
}

fn share_among<J: Send>(
    crew: &Mutex<Option<Crew>>,
    mut jobs: impl ExactSizeIterator<Item = J>,
    work: impl Fn(J) + Sync,
) -> std::thread::Result<()> {
    let count = jobs.len();
    let guard = if count > 1 { crew.try_lock().ok() } else { None };
    let Some(Some(crew)) = guard.as_deref() else {
        drop(guard);
        jobs.for_each(work);
        return Ok(());
    };
    let threads = crew.threads.min(count);
    let length = |thread: usize| (thread + 1) * count / threads - thread * count / threads;
    let runs: Vec<Mutex<VecDeque<J>>> =
        (0..threads).map(|thread| Mutex::new(jobs.by_ref().take(length(thread)).collect())).collect();
    crew.run(&|thread| {
        std::iter::from_fn(|| lock(runs.get(thread)?).pop_front()).for_each(&work);
        for other in 1..=threads {
            std::iter::from_fn(|| lock(&runs[(thread + other) % threads]).pop_back()).for_each(&work);
        }
    })
}

/// None of our locks guards anything that a panic could leave half changed.
pub(in crate::nn) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// It is given the thread's number.
type Work<'a> = &'a (dyn Fn(usize) + Sync);

struct Crew {
    threads: usize,
    board: Arc<Board>,
}

/// The counters change only under the lock, and are atomic so that they can be polled without it.
#[derive(Default)]
struct Board {
    notice: Mutex<Notice>,
    round: AtomicUsize,
    round_changed: Condvar,
    working: AtomicUsize,
    all_done: Condvar,
}

#[derive(Default)]
struct Notice {
    work: Option<Work<'static>>,
    panic: Option<Box<dyn std::any::Any + Send>>,
    dismissed: bool,
}

impl Crew {
    fn start(threads: usize) -> std::io::Result<Self> {
        let crew = Self { threads, board: Arc::default() };
        for thread in 1..threads {
            let board = Arc::clone(&crew.board);
            std::thread::Builder::new().name(format!("nn-{thread}")).spawn(move || board.serve(thread))?;
        }
        Ok(crew)
    }

    /// Calls `work` on this thread, and on each other one that turns up before that call returns.
    fn run(&self, work: Work<'_>) -> std::thread::Result<()> {
        let board = &*self.board;
        // SAFETY: a thread copies the reference only while it is posted, and counts as working until
        // it is done with it. Below, even after a panic, it is taken down and that count awaited.
        let posted = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
        board.announce(|notice| notice.work = Some(posted));
        let outcome = catch_unwind(AssertUnwindSafe(|| work(0)));
        lock(&board.notice).work = None;
        // Yielding here could hand this core to another process for a whole time slice.
        let is_done = || board.working.load(Ordering::Relaxed) == 0;
        let panic = board.wait(&board.all_done, std::hint::spin_loop, is_done).panic.take();
        panic.map_or(outcome, Err)
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.board.announce(|notice| notice.dismissed = true);
    }
}

impl Board {
    fn announce(&self, change: impl FnOnce(&mut Notice)) {
        let mut notice = lock(&self.notice);
        change(&mut notice);
        self.round.fetch_add(1, Ordering::Relaxed);
        drop(notice);
        self.round_changed.notify_all();
    }

    fn wait(&self, signal: &Condvar, pause: fn(), is_ready: impl Fn() -> bool) -> MutexGuard<'_, Notice> {
        let start = Instant::now();
        while !is_ready() && start.elapsed() < PATIENCE {
            pause();
        }
        signal.wait_while(lock(&self.notice), |_| !is_ready()).unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self, thread: usize) {
        let mut seen = 0;
        loop {
            let round = || self.round.load(Ordering::Relaxed);
            let notice = self.wait(&self.round_changed, std::thread::yield_now, || round() != seen);
            seen = round();
            if notice.dismissed {
                return;
            }
            let Some(work) = notice.work else { continue };
            self.working.fetch_add(1, Ordering::Relaxed);
            drop(notice);
            let outcome = catch_unwind(AssertUnwindSafe(|| work(thread)));
            let mut notice = lock(&self.notice);
            if let Err(panic) = outcome {
                notice.panic = Some(panic);
            }
            let was_last = self.working.fetch_sub(1, Ordering::Relaxed) == 1;
            drop(notice);
            if was_last {
                self.all_done.notify_one();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn a_round_outlasts_its_threads_and_reports_their_panics() {
        let (crew, all_in, finished) = (Crew::start(3).unwrap(), Barrier::new(3), AtomicUsize::new(0));
        for failing in [Some(0), Some(2), None] {
            let outcome = crew.run(&|thread| {
                all_in.wait();
                assert_ne!(Some(thread), failing);
                std::thread::sleep(10 * PATIENCE * thread as u32);
                finished.fetch_add(1, Ordering::Relaxed);
            });
            assert_eq!(outcome.is_err(), failing.is_some());
            assert_eq!(finished.swap(0, Ordering::Relaxed), if failing.is_some() { 2 } else { 3 });
        }
    }
}
