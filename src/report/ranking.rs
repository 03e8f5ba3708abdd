//! Which values of a metric are the better ones.

use std::cmp::Ordering;

use super::runs::{Run, Sample};
use crate::console;

/// A metric with one of these words in its name is better when it is lower.
const COSTS: [&str; 13] =
    ["loss", "kl", "error", "err", "regret", "cost", "mse", "rmse", "mae", "nll", "perplexity", "ppl", "wer"];
/// Other programs name an episode's length with one of these. In their tasks a long episode is often a good one.
const EPISODE: [&str; 3] = ["ep", "episode", "episodic"];

/// Whether a metric's name says that it is a cost, such as `train/value_loss` or `valLoss`.
pub(crate) fn is_lower_better(metric: &str) -> bool {
    // A split may have any name.
    let name =
        if metric.starts_with("splits/") { metric.rsplit('/').next().unwrap_or(metric) } else { metric };
    let words = words(name);
    let has_any = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
    has_any(&COSTS) || (has_any(&["length"]) && !has_any(&EPISODE))
}

/// The runs of letters in a name, in lower case. A capital after a small letter starts another.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars() {
        if previous.is_lowercase() && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
        previous = letter;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Best {
    #[value(alias = "max")]
    Highest,
    #[value(alias = "min")]
    Lowest,
}

impl Best {
    pub(super) fn by_name(metric: &str) -> Self {
        if is_lower_better(metric) { Self::Lowest } else { Self::Highest }
    }

    /// A value, turned so that higher is better.
    pub(super) fn merit(self, value: f64) -> f64 {
        match self {
            Self::Highest => value,
            Self::Lowest => -value,
        }
    }

    /// The better one first.
    pub(super) fn order(self, one: f64, other: f64) -> Ordering {
        self.merit(other).total_cmp(&self.merit(one))
    }
}

pub(super) struct Ranking {
    pub metric: String,
    best: Best,
}

impl Ranking {
    /// Without `best`, the metric's name decides.
    pub fn new(metric: &str, best: Option<Best>) -> Self {
        let by_name = Best::by_name(metric);
        if by_name == Best::Lowest && best.is_none() {
            console::warn(format!("the lowest {metric} is taken to be the best; --best says otherwise"));
        }
        Self { metric: metric.into(), best: best.unwrap_or(by_name) }
    }

    /// A run's samples of the metric, from the best to the worst. Of equal ones the earlier comes first.
    pub fn samples(&self, run: &Run) -> Vec<Sample> {
        let mut samples = run.logged.get(&self.metric).cloned().unwrap_or_default();
        samples.sort_by(|one, other| self.best.order(one.value, other.value));
        samples
    }

    /// The run's best value, turned so that higher is better.
    pub fn merit(&self, run: &Run) -> Option<f64> {
        let value = self.samples(run).first().map(|sample| sample.value).or(run.result(&self.metric))?;
        Some(self.best.merit(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn costs_are_known_by_their_names() {
        for name in ["loss", "train/value_loss", "val_loss", "Loss/train", "valLoss", "eval/mean_length"] {
            assert!(is_lower_better(name), "{name}");
        }
        for name in [
            "eval/success",
            "rollout/ep_len_mean",
            "charts/episodic_length",
            "eval/mean_ep_length",
            "losses/explained_variance",
            "splits/length/success",
        ] {
            assert!(!is_lower_better(name), "{name}");
        }
    }
}
