//! What the user asks of a report, and which metrics that means.

use anyhow::Result;

use super::distinct;
use super::points::Top;
use super::ranking::{Best, Ranking};
use super::runs::Run;
use crate::console;
use crate::error::{suggestion, usage};
use crate::run::Axis;

pub(crate) struct Question {
    /// Empty for the successes that the runs have.
    pub metrics: Vec<String>,
    /// The setting along the x axis, and the one whose values are strata.
    pub by: Option<String>,
    pub pool: Option<String>,
    /// Scores a run by so many of its best evaluations, and not by its last.
    pub top: Option<usize>,
    pub select: Option<String>,
    /// `None` leaves it to each metric's name.
    pub best: Option<Best>,
    /// Leaves out what was logged after this `step`.
    pub cut: Option<u64>,
    /// Scores a run by its best checkpoint on so many fresh episodes.
    pub episodes: Option<u64>,
    /// As the user typed it.
    pub baseline: Option<String>,
    pub threshold: Option<f64>,
    /// Asks for learning curves.
    pub along: Option<Axis>,
    pub replicates: usize,
}

impl Question {
    /// Each once. Some run has each of them.
    pub(super) fn metrics_for(&self, runs: &[Run]) -> Result<Vec<String>> {
        let asked = if self.metrics.is_empty() { self.default_metrics(runs) } else { self.metrics.clone() };
        asked.iter().chain(&self.select).try_for_each(|metric| check_metric(runs, metric))?;
        Ok(distinct(&asked).into_iter().cloned().collect())
    }

    fn default_metrics(&self, runs: &[Run]) -> Vec<String> {
        let is_split_success = |name: &&str| {
            name.starts_with("splits/") && name.ends_with("/success") && name.matches('/').count() == 2
        };
        let splits = distinct(runs.iter().flat_map(Run::metrics).filter(is_split_success));
        if self.top.is_none() && self.along.is_none() && !splits.is_empty() {
            splits.into_iter().map(String::from).collect()
        } else if runs.iter().flat_map(Run::metrics).any(|name| name == "ood/success") {
            vec!["id/success".into(), "ood/success".into()]
        } else {
            vec!["eval/success".into()]
        }
    }

    pub(super) fn top_for(&self, first_metric: &str) -> Option<Top> {
        let count = self.top?;
        // Choosing evaluations by a held-out score would flatter it.
        let twin = first_metric.strip_prefix("ood/").map(|name| format!("id/{name}"));
        let select = self.select.as_deref().or(twin.as_deref()).unwrap_or(first_metric);
        let ranking = Ranking::new(select, self.best);
        if self.select.is_none() && self.metrics.len() > 1 {
            console::warn(format!(
                "--top chooses the evaluations by {select} for every metric; --select says otherwise"
            ));
        }
        Some(Top { count, ranking })
    }

    /// Where `--select` chooses evaluations, `--best` speaks of that metric alone.
    pub(super) fn best_of(&self, metric: &str) -> Best {
        let is_of_another = self.top.is_some() && self.select.as_ref().is_some_and(|select| select != metric);
        match self.best {
            Some(best) if !is_of_another => best,
            _ => Best::by_name(metric),
        }
    }
}

pub(super) fn check_metric(runs: &[Run], metric: &str) -> Result<()> {
    let known = distinct(runs.iter().flat_map(Run::metrics));
    if known.contains(&metric) {
        return Ok(());
    }
    if runs.iter().any(|run| run.is_fresh) {
        return Err(usage!("--eval does not measure `{metric}`; {}", suggestion(metric, known)));
    }
    let advice = if metric.starts_with("splits/") && !known.iter().any(|name| name.starts_with("splits/")) {
        "only a finished run has splits, and --cut leaves them out".into()
    } else if known.is_empty() {
        "they have logged nothing, or nothing up to --cut".into()
    } else {
        suggestion(metric, known)
    };
    Err(usage!("no run has the metric `{metric}`; {advice}"))
}
