//! Looking along the timeline for something, a slice of time at once, so that keys still answer.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::pattern::Pattern;
use super::reel::Reel;
use crate::recording::{Events, Note};

const SLICE: Duration = Duration::from_millis(15);

pub(super) enum Target {
    Text(Pattern),
    Reward,
    Failure,
    /// Where the two sides first differ in a pair of episodes.
    Difference,
}

pub(super) struct Scan {
    pub target: Target,
    /// Forward if positive.
    pub way: isize,
    pub has_wrapped: bool,
    /// Whether any frame has told of its reward.
    has_seen_events: bool,
    origin: usize,
    /// The position to look at next.
    next: usize,
    seen: usize,
    total: usize,
    pub started: Instant,
}

pub(super) enum Progress {
    Found { position: usize, side: Option<usize> },
    NotFound,
    Unfinished,
}

impl Scan {
    /// It goes once round the timeline, and comes to the present position last.
    pub fn new(target: Target, way: isize, reel: &Reel) -> Self {
        let mut scan = Self::from_here(target, way, reel);
        if matches!(scan.target, Target::Difference) {
            // The present pair is looked at twice: for a difference ahead, and at last for one behind.
            let pair = reel.alignment.pair_at(reel.position);
            scan.next = pair.start;
            scan.total += pair.len();
        } else {
            scan.next = scan.beyond(reel.position, reel);
        }
        scan
    }

    /// Like [`Self::new`], with the present position first.
    pub fn from_here(target: Target, way: isize, reel: &Reel) -> Self {
        Self {
            target,
            way,
            has_wrapped: false,
            has_seen_events: false,
            origin: reel.position,
            next: reel.position,
            seen: 0,
            total: reel.alignment.positions(),
            started: Instant::now(),
        }
    }

    pub fn percent(&self) -> usize {
        100 * self.seen / self.total
    }

    /// Goes on for one slice of time.
    pub fn advance(&mut self, reel: &Reel) -> Result<Progress> {
        let deadline = Instant::now() + SLICE;
        while self.seen < self.total {
            let found = match self.target {
                Target::Difference => self.look_at_both(reel)?,
                _ => self.look_at_each(reel)?,
            };
            if let Some(found) = found {
                return Ok(found);
            }
            if Instant::now() > deadline {
                return Ok(Progress::Unfinished);
            }
        }
        Ok(Progress::NotFound)
    }

    /// What to say when it has found nothing.
    pub fn lack(&self) -> String {
        match &self.target {
            Target::Text(pattern) => format!("There is no match for `{}`.", pattern.text),
            Target::Difference => "There is no difference between the episodes that run together.".into(),
            _ if !self.has_seen_events => {
                "These frames tell of no reward or failure; / searches their text.".into()
            }
            Target::Reward => "There is no reward.".into(),
            Target::Failure => "There is no failure.".into(),
        }
    }

    fn look_at_each(&mut self, reel: &Reel) -> Result<Option<Progress>> {
        let position = self.next;
        for (side, text) in reel.texts(position)?.iter().enumerate() {
            if text.as_ref().is_some_and(|text| self.is_target(text)) {
                return Ok(Some(Progress::Found { position, side: Some(side) }));
            }
        }
        self.seen += 1;
        self.next = self.beyond(position, reel);
        Ok(None)
    }

    fn is_target(&mut self, text: &str) -> bool {
        if let Target::Text(pattern) = &self.target {
            return pattern.find(text).is_some();
        }
        let Some(events) = Events::of(text) else { return false };
        self.has_seen_events = true;
        if matches!(self.target, Target::Reward) { events.has_reward() } else { events.is_failure }
    }

    /// Whichever way the scan goes from pair to pair, each pair is read from its start.
    fn look_at_both(&mut self, reel: &Reel) -> Result<Option<Progress>> {
        let position = self.next;
        let pair = reel.alignment.pair_at(position);
        let has_partner = reel.alignment.places(position).iter().all(Option::is_some);
        let differs = has_partner && difference(reel, position)?.is_some();
        let is_ahead = if self.way < 0 { position < self.origin } else { position > self.origin };
        if differs && (is_ahead || self.has_wrapped) {
            return Ok(Some(Progress::Found { position, side: None }));
        }
        if has_partner && !differs && position + 1 < pair.end {
            self.seen += 1;
            self.next += 1;
        } else {
            self.seen += pair.end - position;
            let edge = if self.way < 0 { pair.start } else { pair.end - 1 };
            self.next = reel.alignment.pair_at(self.beyond(edge, reel)).start;
        }
        Ok(None)
    }

    /// The neighbouring position, which past one end is the other end.
    fn beyond(&mut self, position: usize, reel: &Reel) -> usize {
        match position.checked_add_signed(self.way) {
            Some(next) if next <= reel.last() => next,
            _ => {
                self.has_wrapped = true;
                if self.way < 0 { reel.last() } else { 0 }
            }
        }
    }
}

/// Says how the two sides differ at a position: in their actions, or in their text if they name none.
pub(super) fn difference(reel: &Reel, position: usize) -> Result<Option<String>> {
    let (left, right) = match reel.texts(position)? {
        [Some(left), Some(right)] => (left, right),
        [left, _] => {
            let stopped = reel.name(usize::from(left.is_some()));
            return Ok(Some(format!("They are alike until {stopped} stops.")));
        }
    };
    Ok(match (Note::parse(&left), Note::parse(&right)) {
        (Some((left, _)), Some((right, _))) => (left.led_by != right.led_by).then(|| {
            // A frame shows what its action led to, and the choice was made in the one before.
            let step = left.step.max(right.step).saturating_sub(1);
            let [left, right] = [left, right].map(|note| note.led_by.to_string().to_lowercase());
            format!("After step {step} they part: {left} in {}, {right} in {}.", reel.name(0), reel.name(1))
        }),
        _ => (left.trim() != right.trim()).then(|| "Their text first differs here.".into()),
    })
}
