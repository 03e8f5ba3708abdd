//! How the episodes of an evaluation ended.

use std::cmp::Reverse;

use serde_json::Value;

use super::Summary;
use crate::env::{Env, OUT_OF_TIME, SUCCESS, all_endings};
use crate::text::in_words;

/// The ending of an episode in which the policy had no action to offer.
pub(crate) const GAVE_UP: &str = "gave_up";

/// How much an evaluation finds out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Scores,
    /// Also tells the endings and looks for loops, for which it plays each time-out again.
    Endings,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Endings {
    counts: Vec<(&'static str, u64)>,
    /// How many of those that ran out of time were in a loop, if that is looked for.
    pub loops: Option<u64>,
}

impl Endings {
    /// Makes all of an environment's endings known, so that JSON has those that never came too.
    pub fn declare(&mut self, env: &dyn Env) {
        all_endings(env).into_iter().for_each(|ending| self.add(ending, 0));
    }

    pub fn add(&mut self, ending: &'static str, episodes: u64) {
        match self.counts.iter_mut().find(|(known, _)| *known == ending) {
            Some((_, count)) => *count += episodes,
            None => self.counts.push((ending, episodes)),
        }
    }

    pub fn count(&self, ending: &str) -> u64 {
        self.counts.iter().find(|(known, _)| *known == ending).map_or(0, |(_, count)| *count)
    }

    /// Those that came: the commonest failure first, and success last.
    pub fn ranked(&self) -> Vec<(&'static str, u64)> {
        let mut ranked = self.counts.clone();
        ranked.retain(|(_, count)| *count > 0);
        ranked.sort_by_key(|&(ending, count)| (ending == SUCCESS, Reverse(count), ending));
        ranked
    }

    /// Only an evaluation that has looked for loops tells its endings.
    pub fn add_to(&self, figures: &mut Value) {
        if let Some(loops) = self.loops {
            figures["endings"] = self.counts.iter().copied().collect();
            figures["looped"] = loops.into();
        }
    }
}

/// A row for each of the policy's endings, and then for those that only the random baseline has.
pub(super) fn table(policy: &Summary, random: &Summary) -> Vec<String> {
    let mut endings = Vec::from_iter(policy.endings());
    let only_at_random = random.endings().filter(|(ending, _)| policy.endings.count(ending) == 0);
    endings.extend(only_at_random.map(|(ending, _)| (ending, 0)));
    let width = endings.iter().map(|(ending, _)| ending.len()).fold(OUT_OF_TIME.len(), usize::max);
    let row = |label: &str, count: u64, at_random: Option<u64>| {
        let share = policy.mean(count as f64);
        let at_random = at_random.map_or("-".into(), |count| format!("{:.3}", random.mean(count as f64)));
        format!("{label:width$} {count:9} {share:6.3} {at_random:>7}")
    };
    let mut lines = vec![format!("{:width$}  episodes  share  random", "ending")];
    for (ending, count) in endings {
        lines.push(row(&in_words(ending), count, Some(random.endings.count(ending))));
        if let (OUT_OF_TIME, Some(loops @ 1..)) = (ending, policy.loops()) {
            lines.push(row("  in a loop", loops, random.loops()));
        }
    }
    lines
}
