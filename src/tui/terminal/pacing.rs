//! How much to send, so that the answer to a key never waits behind a long queue of frames.
//!
//! A pseudo-terminal buffers about 18 kB and sshd megabytes, and neither says how much is waiting.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How long bytes may wait in a queue, beyond the link's round trip.
const QUEUE_TIME: Duration = Duration::from_millis(200);
const FIRST_WINDOW: usize = 4096;
const MIN_WINDOW: usize = 2048;
const MAX_WINDOW: usize = 1 << 20;
/// A window is at most this multiple of what the link has been seen to carry.
const MAX_GROWTH: f64 = 3.0;
/// Fewer bytes are not worth a query.
const MIN_QUERIED_BYTES: usize = 1024;
/// A terminal that owes a reply for longer is treated as one that gives none.
const LONG_PATIENCE: Duration = Duration::from_secs(60);
/// The same where a reply may never come, beyond the time that the bytes before it take at the slowest rate.
const SHORT_PATIENCE: Duration = Duration::from_secs(1);
const SLOWEST_RATE: f64 = 4000.0;

/// Flow control for a terminal that answers queries. A reply acknowledges all that was sent before its query,
/// and the window of unacknowledged bytes follows the delay, as in FAST TCP.
pub(super) struct Window {
    size: usize,
    unqueried: usize,
    queries: VecDeque<Query>,
    shortest_trip: Option<Duration>,
    /// Whether more than the first query has been answered, and no key has come since the last reply.
    /// Silence then means a link that has stalled, and not a reply that is lost.
    is_trusted: bool,
}

struct Query {
    sent_at: Instant,
    /// Since the query before.
    bytes: usize,
    /// All that was unacknowledged when it was sent.
    in_flight: usize,
}

impl Window {
    pub fn new() -> Self {
        Self {
            size: FIRST_WINDOW,
            unqueried: 0,
            queries: VecDeque::new(),
            shortest_trip: None,
            is_trusted: false,
        }
    }

    pub fn has_answered(&self) -> bool {
        self.shortest_trip.is_some()
    }

    /// When the oldest query without a reply was sent.
    pub fn owed_since(&self) -> Option<Instant> {
        self.queries.front().map(|query| query.sent_at)
    }

    pub fn is_in_force(&self, now: Instant) -> bool {
        let is_overdue = |query: &Query| {
            let transfer = Duration::from_secs_f64(query.in_flight as f64 / SLOWEST_RATE);
            let patience = if self.is_trusted { LONG_PATIENCE } else { SHORT_PATIENCE + transfer };
            now - query.sent_at > patience.min(LONG_PATIENCE)
        };
        self.has_answered() && !self.queries.front().is_some_and(is_overdue)
    }

    pub fn note_key(&mut self) {
        self.is_trusted = false;
    }

    pub fn has_room(&self) -> bool {
        self.queries.is_empty() || self.in_flight() < self.size
    }

    /// Counts a piece of a frame, and says whether a query should follow it.
    pub fn count(&mut self, bytes: usize, ends_frame: bool) -> bool {
        self.unqueried += bytes;
        self.unqueried >= MIN_QUERIED_BYTES && (ends_frame || self.unqueried >= self.size / 4)
    }

    pub fn note_query(&mut self, now: Instant) {
        let in_flight = self.in_flight();
        self.queries.push_back(Query { sent_at: now, bytes: std::mem::take(&mut self.unqueried), in_flight });
    }

    pub fn note_reply(&mut self, now: Instant) {
        let Some(query) = self.queries.pop_front() else { return };
        self.is_trusted = self.has_answered();
        let trip = now - query.sent_at;
        let shortest = self.shortest_trip.map_or(trip, |shortest| shortest.min(trip));
        self.shortest_trip = Some(shortest);
        let growth = (shortest + QUEUE_TIME).div_duration_f64(trip).min(MAX_GROWTH);
        let fitting = (query.in_flight as f64 * growth) as usize;
        // A quick reply to a few bytes is no reason to shrink.
        let size = if growth >= 1.0 { fitting.max(self.size) } else { fitting };
        self.size = size.clamp(MIN_WINDOW, MAX_WINDOW);
    }

    fn in_flight(&self) -> usize {
        self.unqueried + self.queries.iter().map(|query| query.bytes).sum::<usize>()
    }
}

/// What a pseudo-terminal holds, at least and at most.
const MIN_BUFFER_BYTES: usize = 12_000;
const MAX_BUFFER_BYTES: f64 = 18_000.0;
const MEASURING_TIME: Duration = Duration::from_millis(700);
const MIN_FILLS: usize = 4;
/// In bytes a second. A faster reader empties a full buffer soon enough.
const FAST_RATE: f64 = 60_000.0;
/// The share of the reader's rate that is used, which allows for an error in measuring it.
const RATE_SHARE: f64 = 0.75;
/// After so long the rate is measured again, in case the link has become faster.
const RATE_LIFETIME: Duration = Duration::from_secs(30);

/// Flow control for a terminal that answers nothing. While its buffer stays full, it takes bytes at its reader's
/// rate. Once that is known, the buffer is left to drain, and is then fed more slowly.
#[derive(Default)]
pub(super) struct Throttle {
    written: usize,
    /// The moments when the buffer filled up, with what had been written by then.
    fills: Vec<(Instant, usize)>,
    pace: Option<Pace>,
}

struct Pace {
    /// In bytes a second.
    rate: f64,
    /// When the reader will have taken all that was written.
    drained_at: Instant,
    expires_at: Instant,
}

impl Throttle {
    /// How long until more may be written.
    pub fn delay(&self, now: Instant) -> Duration {
        self.pace.as_ref().map_or(Duration::ZERO, |pace| {
            (pace.drained_at.min(pace.expires_at) - now).saturating_sub(QUEUE_TIME)
        })
    }

    pub fn note_written(&mut self, bytes: usize, now: Instant) {
        self.written += bytes;
        self.pace.take_if(|pace| pace.expires_at < now);
        if let Some(pace) = &mut self.pace {
            pace.drained_at = pace.drained_at.max(now) + Duration::from_secs_f64(bytes as f64 / pace.rate);
        }
    }

    /// The terminal has refused a write.
    pub fn note_full(&mut self, now: Instant) {
        match self.fills.last().map(|(_, written)| self.written - written) {
            Some(0) => return,
            // The buffer may have been empty in between.
            Some(MIN_BUFFER_BYTES..) => self.fills.clear(),
            _ => {}
        }
        self.fills.push((now, self.written));
        // The first can come early, before the kernel has moved bytes on to the reader's side.
        let fills = &self.fills[1..];
        let Some(&(start, written_at_start)) = fills.first() else { return };
        let span = now - start;
        if span < MEASURING_TIME || fills.len() < MIN_FILLS {
            return;
        }
        // A reader that stalled once is not a slow one.
        let is_steady = fills.windows(2).all(|pair| pair[1].0 - pair[0].0 < span / 2);
        let rate = (self.written - written_at_start) as f64 / span.as_secs_f64();
        self.fills.clear();
        if is_steady && rate < FAST_RATE {
            let drained_at = now + Duration::from_secs_f64(MAX_BUFFER_BYTES / rate);
            self.pace =
                Some(Pace { rate: RATE_SHARE * rate, drained_at, expires_at: drained_at + RATE_LIFETIME });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIECE: usize = 1024;
    const MILLISECOND: Duration = Duration::from_millis(1);

    /// Sends all that the window allows for 5 s. Returns the bytes a second, and the longest wait in the queue.
    fn flood(rate: f64, round_trip: Duration) -> (usize, Duration) {
        let start = Instant::now();
        let mut window = Window::new();
        window.note_query(start - round_trip);
        window.note_reply(start);
        let mut replies = VecDeque::new();
        let mut free_at = start;
        let mut sent = 0;
        let mut longest = Duration::ZERO;
        for now in (0..5000).map(|step| start + step * MILLISECOND) {
            while let Some(due) = replies.pop_front_if(|due| *due <= now) {
                window.note_reply(due);
            }
            while window.has_room() {
                free_at = free_at.max(now) + Duration::from_secs_f64(PIECE as f64 / rate);
                longest = longest.max(free_at - now);
                sent += PIECE;
                if window.count(PIECE, false) {
                    window.note_query(now);
                    replies.push_back(free_at + round_trip);
                }
            }
        }
        (sent / 5, longest)
    }

    #[test]
    fn the_window_fills_a_long_fast_link_and_keeps_a_slow_one_short() {
        let (fast, _) = flood(10e6, 100 * MILLISECOND);
        assert!(fast > 60 * 16_000, "{fast}");
        let (slow, longest) = flood(10e3, 100 * MILLISECOND);
        assert!(slow > 9000 && longest < 700 * MILLISECOND, "{slow} {longest:?}");
    }

    #[test]
    fn a_stalled_link_is_waited_for_and_a_lost_reply_is_not() {
        let start = Instant::now();
        let later = start + Duration::from_secs(10);
        let mut window = Window::new();
        for _ in 0..3 {
            window.note_query(start);
        }
        window.note_reply(start + MILLISECOND);
        assert!(!window.is_in_force(later));
        window.note_reply(start + MILLISECOND);
        assert!(window.is_in_force(later));
        window.note_key();
        assert!(!window.is_in_force(later));
    }

    /// Sends all that the throttle allows for 10 s, to a reader that takes so many bytes in each millisecond.
    /// Returns what was sent in the last 5 s, and the most that waited then.
    fn feed(reader: impl Fn(u32) -> usize) -> (usize, usize) {
        let start = Instant::now();
        let mut throttle = Throttle::default();
        let mut queued: usize = 0;
        let mut sent = 0;
        let mut most = 0;
        for step in 0..10_000 {
            let now = start + step * MILLISECOND;
            queued = queued.saturating_sub(reader(step));
            while throttle.delay(now).is_zero() {
                if queued > 17_000 {
                    throttle.note_full(now);
                    break;
                }
                throttle.note_written(PIECE, now);
                queued += PIECE;
                if step >= 5000 {
                    sent += PIECE;
                    most = most.max(queued);
                }
            }
        }
        (sent, most)
    }

    #[test]
    fn the_throttle_keeps_the_queue_of_a_slow_reader_short_and_forgives_a_stall() {
        let (sent, most) = feed(|_| 10);
        assert!(sent > 30_000 && most < 4000, "{sent} {most}");
        let (sent, _) = feed(|step| if step < 4000 { 0 } else { 1000 });
        assert!(sent > 4_900_000, "{sent}");
    }
}
