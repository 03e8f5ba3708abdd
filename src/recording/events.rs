//! What a frame's text tells of rewards and failures, in our format and in that of GridWorlds.jl.

use super::note::{Move, Note};
use super::view::without_colour_codes;

/// A smaller penalty is taken for the cost of a step, which every frame would have.
const MIN_PENALTY: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Events {
    /// Of the step that led to the frame.
    pub(crate) reward: f64,
    /// Whether that step ended the episode without success.
    pub(crate) is_failure: bool,
}

impl Events {
    /// `None` if the text says nothing of rewards.
    pub(crate) fn of(text: &str) -> Option<Self> {
        match Note::parse(text) {
            // An undo shows the reward of an earlier step again.
            Some((note, _)) if note.led_by == Move::Undo => Some(Self::default()),
            Some((note, _)) => {
                Some(Self { reward: note.reward, is_failure: matches!(note.status, "failure" | "truncated") })
            }
            None => Self::of_gridworlds(&without_colour_codes(text)),
        }
    }

    /// GridWorlds.jl has no word for failure, but each of its games ends a lost episode with a penalty.
    fn of_gridworlds(text: &str) -> Option<Self> {
        let value = |label: &str| text.lines().find_map(|line| Some(line.trim().strip_prefix(label)?.trim()));
        let reward: f64 = value("reward:")?.parse().ok()?;
        let is_done = value("done:").is_some_and(|done| done.eq_ignore_ascii_case("true"));
        Some(Self { reward, is_failure: is_done && reward < 0.0 })
    }

    pub(crate) fn has_reward(self) -> bool {
        self.reward > 0.0 || self.reward <= -MIN_PENALTY
    }
}
