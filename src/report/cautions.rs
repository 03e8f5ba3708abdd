//! Warnings of what the numbers of a report do not show.

use std::collections::{BTreeMap, BTreeSet};

use super::points::{self, Point, Top};
use super::runs::Run;
use super::{Question, distinct};
use crate::console;
use crate::logs::Axis;
use crate::text::compact;

const MOST_LISTED: usize = 5;
/// With fewer runs, a percentile interval is far too narrow.
const FEW_RUNS: usize = 5;
/// Budgets within this factor count as equal, since each is rounded up to whole updates.
const SAME_BUDGET: f64 = 1.25;

/// Gives one warning for all the cases, if there are any. `sentence` gets them as a list.
pub(super) fn warn_of(cases: impl IntoIterator<Item = String>, sentence: impl FnOnce(&str) -> String) {
    let mut seen = BTreeSet::new();
    let mut cases: Vec<String> = cases.into_iter().filter(|case| seen.insert(case.clone())).collect();
    if cases.len() > MOST_LISTED + 1 {
        let more = cases.split_off(MOST_LISTED).len();
        cases.push(format!("and {more} more"));
    }
    if !cases.is_empty() {
        console::warn(sentence(&cases.join("; ")));
    }
}

pub(super) fn warn_of_runs_without(metric: &str, runs: &[Run], top: Option<&Top>) {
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

pub(super) fn warn_of_timeless(metric: &str, runs: &[Run]) {
    let is_timeless = |run: &&Run| {
        run.logged
            .get(metric)
            .is_some_and(|samples| samples.len() > 1 && samples.iter().all(|at| at.seconds == 0.0))
    };
    warn_of(runs.iter().filter(is_timeless).map(Run::name), |list| {
        format!("runs that have logged no times have no curve over seconds, only a last value: {list}")
    });
}

/// The points of one group for one metric.
pub(super) struct Series<'a> {
    pub metric: &'a str,
    pub label: &'a str,
    pub points: Vec<Point<'a>>,
}

pub(super) fn warn_of_weak_evidence(all: &[Series<'_>], question: &Question) {
    let with_runs = |is_meant: fn(usize) -> bool| {
        let has_such = move |series: &&Series<'_>| {
            series.points.iter().filter_map(|point| point.strata.values().map(Vec::len).min()).any(is_meant)
        };
        all.iter().filter(has_such).map(|series| series.label.to_owned())
    };
    let of_task = if question.pool.is_some() { " of a task" } else { "" };
    warn_of(with_runs(|runs| runs == 1), |list| format!("a single seed{of_task} gives no interval: {list}"));
    warn_of(with_runs(|runs| (2..FEW_RUNS).contains(&runs)), |list| {
        format!(
            "with fewer than {FEW_RUNS} seeds{of_task}, an interval holds the truth in far less than 95% of cases: {list}"
        )
    });

    warn_of(all.iter().filter_map(unequal_lengths), |list| {
        let treatment = match question {
            Question { along: Some(_), .. } => {
                "a finished run keeps its last value, and an unfinished one drops out"
            }
            Question { top: Some(_), .. } => "a longer run has more evaluations to choose from",
            Question { episodes: Some(_), .. } => "a longer run has more checkpoints to choose from",
            _ => "each is scored at its own end",
        };
        let advice =
            if question.episodes.is_some() { "" } else { " (--cut STEP compares them at one point)" };
        format!("runs differ in length: {list}; {treatment}{advice}")
    });
    if question.along.is_none() {
        warn_of(unequal_budgets(all), |list| {
            format!("the groups are scored after different numbers of environment steps: {list}")
        });
    }
    if let Some(top) = question.top {
        let runs = all.iter().flat_map(|series| {
            let runs = series.points.iter().flat_map(|point| point.strata.values().flatten());
            runs.filter(|(run, _)| run.logged.contains_key(series.metric))
        });
        let short = runs.filter(|(_, scores)| scores.len() < top);
        warn_of(short.map(|(run, scores)| format!("{} has {}", run.name(), scores.len())), |list| {
            format!("--top {top} finds fewer evaluations: {list}")
        });
    }

    let points = || all.iter().flat_map(|series| series.points.iter().map(|point| (series.label, point)));
    let tasks = distinct(points().flat_map(|(_, point)| point.strata.keys()));
    let lacking = points().flat_map(|(label, point)| {
        let missing = tasks.iter().filter(|task| !point.strata.contains_key(**task));
        missing.map(move |task| format!("{label} lacks {task}"))
    });
    warn_of(lacking, |list| format!("the estimates are not all over the same tasks: {list}"));
}

/// Tasks, and the values of `--by`, may well need different lengths. Seeds do not.
fn unequal_lengths(series: &Series<'_>) -> Option<String> {
    series.points.iter().flat_map(|point| point.strata.values()).find_map(|runs| {
        let ends = runs.iter().filter_map(|(run, _)| Some(run.logged.get(series.metric)?.last()?.step));
        let first = ends.clone().reduce(f64::min)?;
        let last = ends.reduce(f64::max)?;
        let (run, _) = runs.first()?;
        let share = if run.folder().is_some() { 1.0 } else { points::SAME_LENGTH };
        (first < share * last)
            .then(|| format!("those of {} end at {}s {first} to {last}", series.label, run.unit()))
    })
}

/// The shortest and the longest trained of the groups that are compared on one task, at one value of `--by`.
fn unequal_budgets(all: &[Series<'_>]) -> Option<String> {
    let mut compared = BTreeMap::<_, Vec<(f64, &str)>>::new();
    for series in all {
        for point in &series.points {
            for (task, runs) in &point.strata {
                let ends = runs.iter().filter_map(|(run, _)| run.logged.get(series.metric)?.last());
                let longest = ends.map(|sample| sample.along(Axis::EnvSteps)).reduce(f64::max);
                let groups = compared.entry((series.metric, point.x.map(f64::to_bits), task)).or_default();
                groups.extend(longest.map(|steps| (steps, series.label)));
            }
        }
    }
    compared.into_values().find_map(|mut groups| {
        groups.sort_by(|one, other| one.0.total_cmp(&other.0));
        let (least, short) = groups.first()?;
        let (most, long) = groups.last()?;
        (*most > SAME_BUDGET * least)
            .then(|| format!("{short} after {}, {long} after {}", compact(*least), compact(*most)))
    })
}
