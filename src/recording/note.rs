//! The first and last line of each frame that we write: what led to it, and how things stand.

use std::fmt;

use crate::env::{Episode, Outcome};

/// What led to a frame.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Move {
    Reset,
    Undo,
    Action(String),
}

impl fmt::Display for Move {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Reset => "(reset)",
            Self::Undo => "(undo)",
            Self::Action(name) => name,
        })
    }
}

const STATUSES: [&str; 5] = ["running", "success", "failure", "truncated", "unknown"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Note {
    pub(crate) episode: u64,
    pub(crate) seed: u64,
    pub(crate) step: usize,
    pub(crate) led_by: Move,
    pub(crate) reward: f64,
    pub(crate) total_reward: f64,
    /// `running`, `success`, `failure`, `truncated`, or `unknown` where a dataset does not tell.
    pub(crate) status: &'static str,
}

impl Note {
    /// The note of an episode's latest reset or step.
    pub(crate) fn of(number: u64, episode: &Episode) -> Self {
        let name = |codes: &[usize]| Move::Action(episode.env().spec().step_to_text(codes));
        Self {
            episode: number,
            seed: episode.seed(),
            step: episode.steps(),
            led_by: episode.history().next_back().map_or(Move::Reset, name),
            reward: episode.last().reward,
            total_reward: episode.total_reward(),
            status: status_of(episode.last()),
        }
    }

    /// The whole frame. It starts and ends with a line feed, so no delimiter can straddle its edge.
    pub(crate) fn around(&self, body: &str) -> String {
        let Self { episode, seed, step, led_by, reward, total_reward, status } = self;
        format!(
            "\nepisode: {episode}  seed: {seed}  step: {step}  action: {led_by}  reward: {reward:?}\n\
             {body}\ntotal_reward: {total_reward:?}  status: {status}\n"
        )
    }

    /// Splits a frame into its note and its body. `None` if either line is missing or damaged.
    pub(crate) fn parse(frame: &str) -> Option<(Self, &str)> {
        let (top, rest) = frame.trim().split_once('\n')?;
        let (body, bottom) = rest.rsplit_once('\n').unwrap_or(("", rest));
        let mut parts = top.trim_end().split("  ").chain(bottom.split("  "));
        let mut value = |label: &str| parts.next()?.strip_prefix(label)?.strip_prefix(": ");
        let note = Self {
            episode: value("episode")?.parse().ok()?,
            seed: value("seed")?.parse().ok()?,
            step: value("step")?.parse().ok()?,
            led_by: match value("action")? {
                "(reset)" => Move::Reset,
                "(undo)" => Move::Undo,
                name => Move::Action(name.into()),
            },
            reward: value("reward")?.parse().ok()?,
            total_reward: value("total_reward")?.parse().ok()?,
            status: value("status").and_then(|word| STATUSES.into_iter().find(|status| *status == word))?,
        };
        Some((note, body))
    }
}

fn status_of(outcome: Outcome) -> &'static str {
    match outcome {
        _ if !outcome.is_over() => "running",
        Outcome { success: true, .. } => "success",
        Outcome { terminated: true, .. } => "failure",
        _ => "truncated",
    }
}
