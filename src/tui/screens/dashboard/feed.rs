//! Reading runs on other threads, so that neither a thousand logs nor a slow disk holds up a key.
//!
//! Every run is kept with coarse curves. The few that are drawn bright are read a second time, finely.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::run::{Finder, Health, Source, Watched, cores};
use crate::threads::{give_way, spawn_helper};

/// A run's place among those found, which never changes.
pub(super) type RunId = usize;

/// The points of one metric in all runs together, and the limits for each run.
const COARSE_POINTS: usize = 64_000;
const MIN_POINTS: usize = 64;
/// No chart has room for more, unless it is zoomed.
pub(super) const DRAWN_POINTS: usize = 2048;
/// The points of all metrics in all finely read runs together.
const FINE_POINTS: usize = 800_000;
/// A login node is shared.
const MAX_READERS: usize = 4;
const SCAN_INTERVAL: Duration = Duration::from_secs(2);
/// Work that is repeated rests at least so many times as long as it took.
const REST_FACTOR: u32 = 10;

/// Where runs come from.
pub(super) enum Supply {
    Fixed(Vec<Source>),
    Found(Finder),
}

/// What the bright curves are needed for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    WholeCurve,
    /// For the cursor and for zoom.
    EveryValue,
}

/// What has changed since the screen last asked.
#[derive(Default)]
pub(super) struct News {
    /// A run comes here before any with a higher id.
    pub runs: BTreeMap<RunId, Watched>,
    /// Those whose metrics have now been read for the first time.
    pub read: Vec<RunId>,
    pub fine: BTreeMap<RunId, Watched>,
    pub has_scanned: bool,
}

struct Slot {
    /// `None` while a reader has it.
    run: Option<Watched>,
    due: Instant,
    is_read: bool,
    is_urgent: bool,
}

#[derive(Default)]
struct State {
    slots: Vec<Slot>,
    /// The runs that no reader has, by when they are due.
    schedule: BTreeSet<(Instant, RunId)>,
    /// The runs to read finely, with the limit on their points, if they may have changed.
    wanted: Option<Vec<FineRequest>>,
    news: News,
    is_closed: bool,
}

struct FineRequest {
    id: RunId,
    source: Source,
    max_points: usize,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

/// Its threads end when it is dropped.
pub(super) struct Feed(Arc<Shared>);

impl Feed {
    pub fn start(supply: Supply) -> Result<Self> {
        let feed = Self(Arc::default());
        let shared = feed.0.clone();
        spawn_helper("find runs", move || shared.find(supply))?;
        let shared = feed.0.clone();
        spawn_helper("read finely", move || shared.read_finely())?;
        // A second reader keeps one long log from holding up the others.
        for _ in 0..cores().clamp(2, MAX_READERS) {
            let shared = feed.0.clone();
            spawn_helper("read runs", move || shared.read())?;
        }
        Ok(feed)
    }

    pub fn take_news(&self) -> News {
        std::mem::take(&mut self.0.lock().news)
    }

    /// Looks at runs now, however long they were to rest.
    pub fn refresh(&self, ids: &[RunId]) {
        let mut state = self.0.lock();
        for id in ids {
            let due = state.slots[*id].due;
            if state.schedule.remove(&(due, *id)) {
                state.enqueue(*id, None);
            } else {
                state.slots[*id].is_urgent = true;
            }
        }
        self.0.changed.notify_all();
    }

    /// Reads these runs finely, or on from where it was, and forgets the others.
    pub fn read_finely(&self, runs: &[(RunId, &Watched)], detail: Detail) {
        let series: usize = runs.iter().map(|(_, run)| run.series.len()).sum();
        // Few different limits, so that a run is seldom read again for a new one.
        let max_points = (FINE_POINTS / series.max(1).next_power_of_two()).max(MIN_POINTS);
        let max_points = if detail == Detail::EveryValue { max_points } else { max_points.min(DRAWN_POINTS) };
        let request =
            |(id, run): &(RunId, &Watched)| FineRequest { id: *id, source: run.source.clone(), max_points };
        self.0.lock().wanted = Some(runs.iter().map(request).collect());
        self.0.changed.notify_all();
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.0.lock().is_closed = true;
        self.0.changed.notify_all();
    }
}

impl State {
    /// Without a time, it goes to the front.
    fn enqueue(&mut self, id: RunId, due: Option<Instant>) {
        let front = self.schedule.first().map_or_else(Instant::now, |(first, _)| Instant::now().min(*first));
        let due = due.unwrap_or(front.checked_sub(Duration::from_nanos(1)).unwrap_or(front));
        self.slots[id].due = due;
        self.schedule.insert((due, id));
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>, limit: Duration) -> MutexGuard<'a, State> {
        self.changed.wait_timeout(state, limit).unwrap_or_else(PoisonError::into_inner).0
    }

    fn find(&self, supply: Supply) {
        let mut finder = match supply {
            Supply::Fixed(sources) => return self.open(sources),
            Supply::Found(finder) => finder,
        };
        loop {
            let start = Instant::now();
            let mut sources = Vec::new();
            finder.scan(|source| sources.push(source));
            let rest = SCAN_INTERVAL.max(start.elapsed() * REST_FACTOR);
            self.open(sources);
            let waited = self.changed.wait_timeout_while(self.lock(), rest, |state| !state.is_closed);
            if waited.unwrap_or_else(PoisonError::into_inner).0.is_closed {
                return;
            }
        }
    }

    /// The table needs only configs and statuses, so these come before any metrics.
    fn open(&self, sources: Vec<Source>) {
        let first = self.lock().slots.len();
        let count = first + sources.len();
        let max_points = (COARSE_POINTS / count.max(1)).clamp(MIN_POINTS, DRAWN_POINTS);
        for (id, source) in (first..).zip(sources) {
            let run = Watched::open(source, max_points);
            let mut state = self.lock();
            if state.is_closed {
                return;
            }
            state.news.runs.insert(id, run.clone());
            state.slots.push(Slot { run: Some(run), due: Instant::now(), is_read: false, is_urgent: false });
        }
        let mut state = self.lock();
        state.news.has_scanned = true;
        (first..count).for_each(|id| state.enqueue(id, Some(Instant::now())));
        self.changed.notify_all();
    }

    fn read(&self) {
        give_way();
        while let Some((id, mut run)) = self.next_due() {
            let has_changed = run.poll();
            let copy = run.clone();
            let mut state = self.lock();
            let slot = &mut state.slots[id];
            slot.run = Some(run);
            let is_first = !std::mem::replace(&mut slot.is_read, true);
            let is_urgent = std::mem::take(&mut slot.is_urgent);
            let due = Instant::now() + rest(copy.health, state.slots.len());
            state.enqueue(id, (!is_urgent).then_some(due));
            if is_first {
                state.news.read.push(id);
            }
            // A live run's heartbeat brings new figures of its load.
            if has_changed || is_first || copy.health.is_live() {
                state.news.runs.insert(id, copy);
            }
        }
    }

    /// Waits for a run to be due. `None` once the feed is closed.
    fn next_due(&self) -> Option<(RunId, Watched)> {
        let mut state = self.lock();
        while !state.is_closed {
            let first = state.schedule.first().copied();
            let wait = first.map_or(SCAN_INTERVAL, |(due, _)| due.saturating_duration_since(Instant::now()));
            if let Some((_, id)) = first
                && wait.is_zero()
            {
                state.schedule.pop_first();
                return state.slots[id].run.take().map(|run| (id, run));
            }
            state = self.wait(state, wait);
        }
        None
    }

    fn read_finely(&self) {
        give_way();
        let mut runs = BTreeMap::<RunId, (usize, Watched)>::new();
        while let Some(wanted) = self.next_wanted() {
            let is_wanted = |id: RunId, max_points: usize| {
                wanted.iter().any(|request| request.id == id && request.max_points == max_points)
            };
            runs.retain(|id, (max_points, _)| is_wanted(*id, *max_points));
            for FineRequest { id, source, max_points } in wanted {
                let (_, run) =
                    runs.entry(id).or_insert_with(|| (max_points, Watched::open(source, max_points)));
                run.poll();
                let mut state = self.lock();
                state.news.fine.insert(id, run.clone());
                let has_moved_on =
                    state.wanted.as_ref().is_some_and(|next| next.iter().all(|next| next.id != id));
                if has_moved_on || state.is_closed {
                    break;
                }
            }
        }
    }

    fn next_wanted(&self) -> Option<Vec<FineRequest>> {
        let waited = self.changed.wait_while(self.lock(), |state| state.wanted.is_none() && !state.is_closed);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        if state.is_closed { None } else { state.wanted.take() }
    }
}

/// How long a run is left alone. It grows with their number, since each look costs a shared file system.
fn rest(health: Health, runs: usize) -> Duration {
    let seconds = match health {
        Health::Running | Health::Paused => (0.01 * runs as f64).clamp(0.2, 2.0),
        Health::Finished => (0.5 * runs as f64).clamp(2.0, 60.0),
        _ => (0.02 * runs as f64).clamp(1.0, 20.0),
    };
    Duration::from_secs_f64(seconds)
}
