//! Which of a log's values count: those of one format for each metric, less what a restart has superseded.
//!
//! A thinned series cannot take values back. So a reading that meets a new restart only notes it, and the log is
//! then read again, by a sieve that knows what is to come.

use std::collections::HashMap;

use super::{MAX_METRICS, Sample};
use crate::text;

/// A longer name is no metric's.
const MAX_NAME_BYTES: usize = 1000;
/// A larger time is a date, in seconds since 1970, and not a duration.
const FIRST_DATE: f64 = 1e9;
const FIRST_DATE_IN_MILLISECONDS: f64 = 1e12;

/// Where the values go that count.
pub(super) trait Store {
    /// A metric keeps its `index` until the store is cleared.
    fn push(&mut self, index: usize, name: &str, sample: Sample);
    fn clear(&mut self);
}

/// What had to be left out of one file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Damage {
    pub count: u64,
    /// A byte or a line.
    pub first: u64,
}

impl Damage {
    pub fn note(&mut self, place: u64) {
        if self.count == 0 {
            self.first = place;
        }
        self.count += 1;
    }
}

/// Where a value was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin {
    /// The files of a part follow one another. A metric is taken from the first part that has it.
    pub part: usize,
    pub file: usize,
}

/// Of a metric's first `values`, those from `step` on are superseded.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Restart {
    values: u64,
    step: f64,
}

#[derive(Clone)]
struct Metric {
    name: String,
    /// That of its last value.
    origin: Option<Origin>,
    last_step: f64,
    seconds: f64,
    values: u64,
    /// Those that this reading has met, and those that the one before had. Both fields rise along each list.
    restarts: Vec<Restart>,
    foreseen: Vec<Restart>,
    /// The metric that came after it the last time, which nearly always does again.
    successor: usize,
}

impl Metric {
    fn new(name: String, foreseen: Vec<Restart>) -> Self {
        Self {
            name,
            origin: None,
            last_step: f64::NEG_INFINITY,
            seconds: 0.0,
            values: 0,
            restarts: Vec::new(),
            foreseen,
            successor: 0,
        }
    }

    fn restart(&mut self, step: f64) {
        while self.restarts.pop_if(|earlier| earlier.step >= step).is_some() {}
        self.restarts.push(Restart { values: self.values, step });
        // All that is left lies before the step.
        self.last_step = step.next_down();
    }

    /// Whether a restart that is still to come supersedes the next value.
    fn is_superseded(&self, step: f64) -> bool {
        let next = self.foreseen.partition_point(|restart| restart.values <= self.values);
        self.foreseen.get(next).is_some_and(|restart| step >= restart.step)
    }
}

#[derive(Clone, Default)]
pub(super) struct Sieve {
    metrics: Vec<Metric>,
    indices: HashMap<String, usize>,
    latest: usize,
    /// The first date in the log.
    first_date: Option<f64>,
    /// A file has grown that comes before one from which the same metric has been read.
    is_out_of_order: bool,
    pub has_too_many: bool,
}

impl Sieve {
    /// Whether what it has passed on is what counts.
    pub fn was_right(&self) -> bool {
        !self.is_out_of_order && self.metrics.iter().all(|metric| metric.restarts == metric.foreseen)
    }

    /// A sieve for reading the same files again.
    pub fn forewarned(self) -> Self {
        if self.is_out_of_order {
            return Self::default();
        }
        let metrics = self.metrics.into_iter().map(|metric| Metric::new(metric.name, metric.restarts));
        Self { metrics: metrics.collect(), indices: self.indices, ..Self::default() }
    }

    pub fn has_values(&self) -> bool {
        self.metrics.iter().any(|metric| metric.values > 0)
    }
}

/// What the reader of one file hands its values to.
pub(super) struct Intake<'a> {
    pub sieve: &'a mut Sieve,
    pub store: &'a mut dyn Store,
    pub origin: Origin,
    /// What is added to each name.
    pub suffix: &'a str,
    /// How many values restarts have superseded.
    pub superseded: u64,
}

impl Intake<'_> {
    /// The index of a metric, unless it is beyond the limits.
    #[inline]
    pub fn metric(&mut self, name: &[u8]) -> Option<usize> {
        let sieve = &mut *self.sieve;
        let expected = sieve.metrics.get(sieve.latest).map_or(0, |latest| latest.successor);
        let is_expected = self.suffix.is_empty()
            && sieve.metrics.get(expected).is_some_and(|metric| metric.name.as_bytes() == name);
        let index = if is_expected { expected } else { self.look_up(name)? };
        self.sieve.metrics[self.sieve.latest].successor = index;
        self.sieve.latest = index;
        Some(index)
    }

    fn look_up(&mut self, name: &[u8]) -> Option<usize> {
        let sieve = &mut *self.sieve;
        let mut name = text::decode_line(name);
        if !self.suffix.is_empty() {
            name.to_mut().push_str(self.suffix);
        }
        if let Some(index) = sieve.indices.get(name.as_ref()) {
            return Some(*index);
        }
        if sieve.metrics.len() == MAX_METRICS || name.len() > MAX_NAME_BYTES {
            sieve.has_too_many = true;
            return None;
        }
        sieve.indices.insert(name.to_string(), sieve.metrics.len());
        sieve.metrics.push(Metric::new(name.into(), Vec::new()));
        Some(sieve.metrics.len() - 1)
    }

    /// Seconds since the log began, at a time that is a date or is such a duration already.
    pub fn seconds_at(&mut self, time: f64) -> f64 {
        if !time.is_finite() {
            return 0.0;
        }
        let time = if time >= FIRST_DATE_IN_MILLISECONDS { time / 1e3 } else { time };
        if time < FIRST_DATE { time } else { time - *self.sieve.first_date.get_or_insert(time) }
    }

    #[inline]
    pub fn take(&mut self, index: usize, step: f64, seconds: f64, value: f64) {
        let metric = &mut self.sieve.metrics[index];
        let before = metric.origin.unwrap_or(self.origin);
        if before.part < self.origin.part {
            return;
        }
        self.sieve.is_out_of_order |= before > self.origin;
        // One writer may log several values at a step, as for several environments. A new one is doing it again.
        if step < metric.last_step || (step == metric.last_step && before != self.origin) {
            metric.restart(step);
        }
        metric.origin = Some(self.origin);
        metric.last_step = step;
        metric.seconds = metric.seconds.max(seconds);
        if metric.is_superseded(step) {
            self.superseded += 1;
        } else {
            self.store.push(index, &metric.name, Sample { step, seconds: metric.seconds, value });
        }
        metric.values += 1;
    }

    /// The writer has said that it starts again from a step.
    pub fn restart_all(&mut self, step: f64) {
        for metric in &mut self.sieve.metrics {
            let Some(origin) = metric.origin else { continue };
            if origin.part == self.origin.part && metric.last_step >= step {
                self.sieve.is_out_of_order |= origin > self.origin;
                metric.restart(step);
            }
        }
    }
}
