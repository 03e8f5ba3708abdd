//! What the user asks of a report, and which metrics that means.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};

use super::distinct;
use super::points::Top;
use super::ranking::{Best, Ranking, is_lower_better};
use super::runs::Run;
use crate::console;
use crate::error::{suggestion, usage};
use crate::logs::Axis;

const SUCCESS: &str = "eval/success";

#[derive(Default)]
pub(crate) struct Question {
    /// Empty for the runs' default ones.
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
        if asked.is_empty() {
            let known = distinct(runs.iter().flat_map(Run::metrics));
            ensure!(!known.is_empty(), "the runs have logged nothing, or nothing up to --cut");
            return Err(usage!(
                "no metric looks like a score or a loss; give --metric, and {}",
                suggestion("", known)
            ));
        }
        asked.iter().chain(&self.select).try_for_each(|metric| check_metric(runs, metric))?;
        Ok(distinct(&asked).into_iter().cloned().collect())
    }

    /// The successes of gridlab's runs, and the first metric of each log.
    pub(super) fn default_metrics(&self, runs: &[Run]) -> Vec<String> {
        let own = distinct(runs.iter().filter(|run| run.folder().is_some()).flat_map(Run::metrics));
        let is_split_success = |name: &&str| {
            name.starts_with("splits/") && name.ends_with("/success") && name.matches('/').count() == 2
        };
        let splits = Vec::from_iter(own.iter().copied().filter(is_split_success));
        let has_no_splits = |run: &Run| run.is_fresh && !run.metrics().iter().any(is_split_success);
        let successes = if runs.iter().any(has_no_splits) {
            [vec![SUCCESS], splits].concat()
        } else if self.top.is_none() && self.along.is_none() && !splits.is_empty() {
            splits
        } else if own.contains(&"ood/success") {
            vec!["id/success", "ood/success"]
        } else if own.contains(&SUCCESS) {
            vec![SUCCESS]
        } else {
            Vec::new()
        };
        let mut metrics = Vec::from_iter(successes.into_iter().map(String::from));
        // Another program may have a `config.toml` too.
        let is_foreign = |run: &&Run| {
            run.folder().is_none() || (metrics.is_empty() && !run.settings.contains_key("algorithm"))
        };
        let logs = Vec::from_iter(runs.iter().filter(is_foreign));
        let firsts: BTreeSet<String> = logs.iter().filter_map(|log| log.first_metric()).collect();
        // A log that has not come as far as its first score brings no table of its loss.
        let has_score = firsts.iter().any(|name| !is_lower_better(name));
        metrics.extend(firsts.into_iter().filter(|name| !(has_score && is_lower_better(name))));
        if metrics.is_empty() && logs.len() < runs.len() {
            metrics.push(SUCCESS.into());
        }
        metrics
    }

    pub(super) fn top_for(&self, metric: &str) -> Option<Top> {
        let count = self.top?;
        // Default metrics may each be another program's, and so select for themselves.
        let first_metric = self.metrics.first().map_or(metric, String::as_str);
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
