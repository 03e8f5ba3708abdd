//! Which values of a metric are the better ones.

use std::cmp::Ordering;

use super::runs::{Run, Sample};
use crate::console;

/// A metric with one of these words in its name is better when it is lower.
const COSTS: [&str; 9] = ["loss", "length", "kl", "error", "regret", "cost", "mse", "nll", "perplexity"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Best {
    #[value(alias = "max")]
    Highest,
    #[value(alias = "min")]
    Lowest,
}

pub(super) struct Ranking {
    pub metric: String,
    best: Best,
}

impl Ranking {
    /// Without `best`, the metric's name decides.
    pub fn new(metric: &str, best: Option<Best>) -> Self {
        let name =
            if metric.starts_with("splits/") { metric.rsplit('/').next().unwrap_or(metric) } else { metric };
        let is_cost = name.split(['/', '_']).any(|word| COSTS.contains(&word));
        if is_cost && best.is_none() {
            console::warn(format!("the lowest {metric} is taken to be the best; --best says otherwise"));
        }
        let by_name = if is_cost { Best::Lowest } else { Best::Highest };
        Self { metric: metric.into(), best: best.unwrap_or(by_name) }
    }

    /// A run's samples of the metric, from the best to the worst. Of equal ones the earlier comes first.
    pub fn samples(&self, run: &Run) -> Vec<Sample> {
        let mut samples = run.logged.get(&self.metric).cloned().unwrap_or_default();
        samples.sort_by(|one, other| self.order(one.value, other.value));
        samples
    }

    /// The run's best value, turned so that higher is better.
    pub fn merit(&self, run: &Run) -> Option<f64> {
        let value = self.samples(run).first().map(|sample| sample.value).or(run.result(&self.metric))?;
        Some(if self.best == Best::Lowest { -value } else { value })
    }

    fn order(&self, one: f64, other: f64) -> Ordering {
        match self.best {
            Best::Highest => other.total_cmp(&one),
            Best::Lowest => one.total_cmp(&other),
        }
    }
}
