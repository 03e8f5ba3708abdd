//! Statistics over many runs, as tables, charts and figures. `docs/sweeps.md` gives the method.

mod cautions;
mod figure;
mod groups;
mod heatmaps;
mod layout;
mod leaderboard;
mod numbers;
mod points;
mod ranking;
mod runs;
mod statistics;
mod tables;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use serde::Serialize;

use self::cautions::{Series, warn_of, warn_of_weak_evidence};
use self::groups::{full_key, groups, with_dependents};
pub(crate) use self::heatmaps::Heatmaps;
pub(crate) use self::leaderboard::Leaderboard;
use self::points::Top;
use self::ranking::Ranking;
pub(crate) use self::ranking::{Best, is_lower_better};
use self::runs::Run;
pub(crate) use self::runs::read_runs;
use self::statistics::Estimate;
pub(crate) use self::statistics::iqm;
use crate::console;
use crate::error::{suggestion, usage};
use crate::progress::Progress;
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
    /// `None` leaves it to the name of the metric that selects.
    pub best: Option<Best>,
    /// Asks for learning curves.
    pub along: Option<Axis>,
    pub replicates: usize,
}

#[derive(Serialize)]
pub(crate) struct Report {
    /// What `x` is, if there is one.
    axis: Option<String>,
    rows: Vec<Row>,
    #[serde(skip)]
    is_curves: bool,
}

#[derive(Serialize)]
struct Row {
    metric: String,
    group: String,
    x: Option<f64>,
    #[serde(flatten)]
    estimate: Estimate,
    runs: usize,
    /// The same estimate for a random policy, where the runs have measured one.
    random: Option<f64>,
}

fn default_metrics(runs: &[Run], question: &Question) -> Vec<String> {
    let is_split_success = |name: &&str| {
        name.starts_with("splits/") && name.ends_with("/success") && name.matches('/').count() == 2
    };
    let splits = distinct(runs.iter().flat_map(Run::metrics).filter(is_split_success));
    if question.top.is_none() && question.along.is_none() && !splits.is_empty() {
        splits.into_iter().map(String::from).collect()
    } else if runs.iter().any(|run| run.logged.contains_key("ood/success")) {
        vec!["id/success".into(), "ood/success".into()]
    } else {
        vec!["eval/success".into()]
    }
}

/// In the order that they first come.
fn distinct<T: Ord + Copy>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(*item)).collect()
}

fn check_metric(runs: &[Run], metric: &str) -> Result<()> {
    let known = distinct(runs.iter().flat_map(Run::metrics));
    if known.contains(&metric) {
        return Ok(());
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

fn top_of(question: &Question, first_metric: &str) -> Option<Top> {
    let count = question.top?;
    // Choosing evaluations by a held-out score would flatter it.
    let twin = first_metric.strip_prefix("ood/").map(|name| format!("id/{name}"));
    let select = question.select.as_deref().or(twin.as_deref()).unwrap_or(first_metric);
    Some(Top { count, ranking: Ranking::new(select, question.best) })
}

fn warn_of_runs_without(metric: &str, runs: &[Run], top: Option<&Top>) {
    let is_logged = runs.iter().any(|run| run.logged.contains_key(metric));
    if top.is_some() && !is_logged {
        console::warn(format!("--top does nothing for {metric}, which a run measures only once"));
    }
    let wanted = match top {
        Some(Top { ranking, .. }) if is_logged && ranking.metric != metric => {
            format!("{metric} at a step with {}", ranking.metric)
        }
        _ => metric.into(),
    };
    let lacking = runs.iter().filter(|run| points::scores(run, metric, top).is_empty());
    warn_of(lacking.map(Run::name), |list| format!("runs that have no {wanted} are left out of it: {list}"));
}

impl Report {
    pub fn of(runs: &[Run], question: &Question) -> Result<Self> {
        let key = |typed: &Option<String>| typed.as_deref().map(|typed| full_key(runs, typed)).transpose();
        let by = key(&question.by)?;
        let pool = key(&question.pool)?;
        if by.is_some() && by == pool {
            console::warn("--pool does nothing, since --by keeps the values of the same setting apart");
        }
        let asked = if question.metrics.is_empty() {
            default_metrics(runs, question)
        } else {
            question.metrics.clone()
        };
        asked.iter().chain(&question.select).try_for_each(|metric| check_metric(runs, metric))?;
        let metrics = distinct(asked.iter().map(String::as_str));
        let top = top_of(question, metrics[0]);
        if let Some(Top { ranking, .. }) = &top
            && question.select.is_none()
            && question.metrics.len() > 1
        {
            console::warn(format!(
                "--top chooses the evaluations by {} for every metric; --select says otherwise",
                ranking.metric
            ));
        }

        let groups = groups(runs, &with_dependents(runs, &Vec::from_iter(by.iter().chain(&pool))));
        let mut all = Vec::new();
        for metric in &metrics {
            warn_of_runs_without(metric, runs, top.as_ref());
            if question.along.is_some() && !runs.iter().any(|run| run.logged.contains_key(*metric)) {
                console::warn(format!("{metric} has no curve, since a run measures it only once"));
            }
            for group in &groups {
                let points = match question.along {
                    Some(axis) => points::curve(&group.runs, metric, axis, pool.as_ref()),
                    None => points::summary(&group.runs, metric, top.as_ref(), by.as_ref(), pool.as_ref())?,
                };
                all.push(Series { metric, label: &group.label, points });
            }
        }
        warn_of_weak_evidence(&all, question);
        let rows = estimate_all(&all, question.replicates)?;
        ensure!(!rows.is_empty(), "the runs have logged nothing of {}", metrics.join(" or "));

        let along = question.along.map(|axis| match axis {
            Axis::Updates => "updates".into(),
            Axis::EnvSteps => "environment steps".into(),
            Axis::Seconds => "seconds".into(),
        });
        Ok(Self { is_curves: along.is_some(), axis: along.or(by), rows })
    }

    fn metrics(&self) -> Vec<&str> {
        distinct(self.rows.iter().map(|row| row.metric.as_str()))
    }

    fn groups(&self) -> Vec<&str> {
        distinct(self.rows.iter().map(|row| row.group.as_str()))
    }

    fn rows_of<'a>(&'a self, metric: &'a str) -> impl Iterator<Item = &'a Row> + Clone {
        self.rows.iter().filter(move |row| row.metric == metric)
    }

    /// From 0 to 1 for rates, or else just what the intervals need.
    fn range_of(&self, metric: &str) -> [f64; 2] {
        let is_rate = metric.contains("success") || metric.ends_with("f1");
        let values = self.rows_of(metric).flat_map(|Row { estimate, random, .. }| {
            [Some(estimate.iqm), estimate.low, estimate.high, *random].into_iter().flatten()
        });
        let ends: &[f64] = if is_rate { &[0.0, 1.0] } else { &[] };
        span(values.chain(ends.iter().copied()))
    }

    /// Each x once, in order. A learning curve starts from 0.
    fn xs(&self) -> Vec<f64> {
        let mut xs =
            Vec::from_iter(self.rows.iter().filter_map(|row| row.x).chain(self.is_curves.then_some(0.0)));
        xs.sort_by(f64::total_cmp);
        xs.dedup();
        xs
    }

    /// A setting is shown exactly.
    fn x_label(&self, x: f64) -> String {
        numbers::label(x, x.abs() * if self.is_curves { 5e-3 } else { 1e-12 })
    }

    /// Where an x lies between the smallest and the largest. Settings that span a factor of 8 go by their logarithms.
    fn x_scale(&self) -> impl Fn(f64) -> f64 + use<> {
        let [low, high] = span(self.xs().into_iter());
        let bend = move |x: f64| if low > 0.0 && high >= 8.0 * low { x.ln() } else { x };
        move |x| (bend(x) - bend(low)) / (bend(high) - bend(low))
    }
}

fn estimate_all(all: &[Series<'_>], replicates: usize) -> Result<Vec<Row>> {
    let points: usize = all.iter().map(|series| series.points.len()).sum();
    let progress = Progress::new("Bootstrapping", (points * replicates) as u64, "samples");
    let mut rows = Vec::new();
    for Series { metric, label, points } in all {
        for point in points {
            rows.push(Row {
                metric: (*metric).into(),
                group: (*label).into(),
                x: point.x,
                estimate: Estimate::of(&point.scores(), replicates, &progress)?,
                runs: point.runs(),
                random: point.random_scores(metric).map(|strata| statistics::stratified_iqm(&strata)),
            });
        }
    }
    Ok(rows)
}

/// From the least to the greatest. If they differ only by rounding, it is a range around them.
fn span(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    if high - low > 1e-12 * high.abs() {
        return [low, high];
    }
    let margin = if high == 0.0 { 0.5 } else { high.abs() / 2.0 };
    [low - margin, high + margin]
}
