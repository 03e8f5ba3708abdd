//! Where a run's time goes, leaving out the time for which its process was suspended.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Phase;

const TICK: Duration = Duration::from_millis(100);
/// A longer gap between ticks means that no thread of the process ran: Ctrl-Z, or a job that Slurm suspended.
const MAX_GAP: Duration = Duration::from_millis(700);

/// A clock that stands still during a suspension.
struct Awake {
    last_tick: Instant,
    total: Duration,
    is_ticking: bool,
}

impl Awake {
    fn tick(&mut self, now: Instant) -> Duration {
        let gap = now.saturating_duration_since(std::mem::replace(&mut self.last_tick, now));
        if gap <= MAX_GAP || !self.is_ticking {
            self.total += gap;
        }
        self.total
    }
}

static AWAKE: LazyLock<Mutex<Awake>> = LazyLock::new(|| {
    let keep_ticking = || {
        loop {
            std::thread::sleep(TICK);
            time_awake();
        }
    };
    let is_ticking = crate::threads::spawn_helper("clock", keep_ticking).is_ok();
    Mutex::new(Awake { last_tick: Instant::now(), total: Duration::ZERO, is_ticking })
});

fn time_awake() -> Duration {
    AWAKE.lock().unwrap_or_else(PoisonError::into_inner).tick(Instant::now())
}

/// Adds up the seconds of each phase.
pub(crate) struct Stopwatch {
    since: Duration,
    pub(super) seconds: BTreeMap<Phase, f64>,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { since: time_awake(), seconds: BTreeMap::new() }
    }

    /// Counts the time since the last lap as `phase`.
    pub fn lap(&mut self, phase: Phase) {
        let now = time_awake();
        *self.seconds.entry(phase).or_default() += (now - self.since).as_secs_f64();
        self.since = now;
    }

    /// Leaves out the time since the last lap.
    pub(super) fn skip(&mut self) {
        self.since = time_awake();
    }

    pub(super) fn total(&self) -> f64 {
        self.seconds.values().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suspension_is_not_counted() {
        let start = Instant::now();
        let mut clock = Awake { last_tick: start, total: Duration::ZERO, is_ticking: true };
        let readings =
            [100, 200, 8200, 8300].map(|at| clock.tick(start + Duration::from_millis(at)).as_millis());
        assert_eq!(readings, [100, 200, 200, 300]);
    }
}
