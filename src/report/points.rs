//! The scores behind each estimate: one point for a group, or one for each value of a setting, or a learning curve.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::ranking::Ranking;
use super::runs::{Run, Sample};
use super::statistics::Stratum;
use crate::logs::Axis;
use crate::run::Health;
use crate::text::real_number;

const MAX_CURVE_POINTS: usize = 100;
/// Other programs often log when an episode ends, so runs of one length end this near to each other.
pub(super) const SAME_LENGTH: f64 = 0.9;

/// Scores a run by its best evaluations.
pub(super) struct Top {
    pub count: usize,
    pub ranking: Ranking,
}

#[derive(Default)]
pub(super) struct Point<'a> {
    pub x: Option<f64>,
    /// The value of `--by`, as it is written.
    pub by: &'a str,
    /// Each run with its scores, by the pooled setting's value.
    pub strata: BTreeMap<&'a str, Vec<(&'a Run, Vec<f64>)>>,
}

impl<'a> Point<'a> {
    fn add(&mut self, run: &'a Run, scores: Vec<f64>, pool: Option<&String>) {
        self.strata.entry(run.setting(pool)).or_default().push((run, scores));
    }

    pub fn runs(&self) -> usize {
        self.strata.values().map(Vec::len).sum()
    }

    pub fn scores(&self) -> Vec<Stratum> {
        let scores = |runs: &Vec<(&Run, Vec<f64>)>| runs.iter().map(|(_, scores)| scores.clone()).collect();
        self.strata.values().map(scores).collect()
    }

    /// What a random policy scores in place of each run, if every run tells.
    pub fn random_scores(&self, metric: &str) -> Option<Vec<Stratum>> {
        let scores = |runs: &Vec<(&Run, Vec<f64>)>| {
            runs.iter().map(|(run, _)| Some(vec![run.random_baseline(metric)?])).collect()
        };
        self.strata.values().map(scores).collect()
    }
}

/// Empty if the run lacks the metric.
pub(super) fn scores(run: &Run, metric: &str, top: Option<&Top>) -> Vec<f64> {
    let samples = match run.logged.get(metric) {
        Some(samples) if !run.is_fresh => samples,
        _ => return Vec::from_iter(run.result(metric)),
    };
    let Some(top) = top else { return Vec::from_iter(samples.last().map(|sample| sample.value)) };
    let at_same_step = |ranked: &Sample| {
        let sample = latest(samples, Axis::Updates, ranked.step)?;
        (sample.step == ranked.step).then_some(sample.value)
    };
    top.ranking.samples(run).iter().filter_map(at_same_step).take(top.count).collect()
}

/// The last sample up to a mark on an axis.
fn latest(samples: &[Sample], axis: Axis, mark: f64) -> Option<&Sample> {
    samples[..samples.partition_point(|sample| sample.along(axis) <= mark)].last()
}

/// A curve's height, on the line between two samples. It has none before its start, and stays level after its end.
pub(super) fn value_at(samples: &[Sample], axis: Axis, mark: f64) -> Option<f64> {
    let passed = samples.partition_point(|sample| sample.along(axis) <= mark);
    let before = samples[..passed].last()?;
    let Some(after) = samples.get(passed) else { return Some(before.value) };
    let share = (mark - before.along(axis)) / (after.along(axis) - before.along(axis));
    Some(before.value + share * (after.value - before.value))
}

/// A point for each value of `by`, in order.
pub(super) fn summary<'a>(
    runs: &[&'a Run],
    metric: &str,
    top: Option<&Top>,
    by: Option<&String>,
    pool: Option<&String>,
) -> Result<Vec<Point<'a>>> {
    let mut points = BTreeMap::<&str, Point<'a>>::new();
    for run in runs {
        let scores = scores(run, metric, top);
        if scores.is_empty() {
            continue;
        }
        let value = run.setting(by);
        let point = points.entry(value).or_default();
        if let Some(key) = by {
            let fault = || format!("--by needs a number, and {} has `{key} = {value}`", run.name());
            point.by = value;
            point.x = Some(real_number(value).with_context(fault)?);
        }
        point.add(run, scores, pool);
    }
    let mut points: Vec<Point<'a>> = points.into_values().collect();
    points.sort_by(|one, other| one.x.unwrap_or(0.0).total_cmp(&other.x.unwrap_or(0.0)));
    Ok(points)
}

/// Points up to the end of the longest run. A run that finished earlier keeps its last value, since to drop it would
/// leave only the runs that learn slowly. An unfinished one counts as far as it has come.
pub(super) fn curve<'a>(runs: &[&'a Run], metric: &str, axis: Axis, pool: Option<&String>) -> Vec<Point<'a>> {
    let logs: Vec<(&Run, &Vec<Sample>)> =
        runs.iter().filter_map(|run| Some((*run, run.logged.get(metric)?))).collect();
    if logs.iter().any(|(run, _)| run.folder().is_none()) {
        return curve_on_grid(&logs, axis, pool);
    }
    // Seeds share their updates. Pooled tasks need not even have updates of one size.
    let matched_along = if pool.is_some() { axis } else { Axis::Updates };
    let mut marks: Vec<f64> =
        logs.iter().flat_map(|(_, samples)| *samples).map(|sample| sample.along(matched_along)).collect();
    marks.sort_by(f64::total_cmp);
    marks.dedup();
    let stride = marks.len().div_ceil(MAX_CURVE_POINTS).max(1);
    let tasks = super::distinct(logs.iter().map(|(run, _)| run.setting(pool))).len();

    let mut points = Vec::new();
    let mut x: f64 = 0.0;
    for &mark in marks.iter().rev().step_by(stride).rev() {
        let mut point = Point::default();
        let mut places = Vec::new();
        for (run, samples) in &logs {
            let Some(sample) = latest(samples, matched_along, mark) else { continue };
            let has_ended = samples.last().is_some_and(|last| last.along(matched_along) < mark);
            if has_ended && run.health != Health::Finished {
                continue;
            }
            if sample.along(matched_along) == mark {
                places.push(sample.along(axis));
            }
            point.add(run, vec![sample.value], pool);
        }
        // Without one of the tasks, it would be an estimate of something else.
        if point.strata.len() == tasks {
            // Time would go back where the slower runs end.
            x = x.max(places.iter().sum::<f64>() / places.len() as f64);
            points.push(Point { x: Some(x), ..point });
        }
    }
    points
}

/// For other programs' logs, whose steps may differ from run to run. Each is interpolated, and keeps its last value
/// unless it is still being written.
fn curve_on_grid<'a>(logs: &[(&'a Run, &Vec<Sample>)], axis: Axis, pool: Option<&String>) -> Vec<Point<'a>> {
    let tasks = super::distinct(logs.iter().map(|(run, _)| run.setting(pool))).len();
    let mut points = Vec::new();
    for mark in grid(logs, axis) {
        let mut point = Point { x: Some(mark), ..Point::default() };
        for (run, samples) in logs {
            let is_behind = samples.last().is_some_and(|last| last.along(axis) < SAME_LENGTH * mark);
            if let Some(value) = value_at(samples, axis, mark)
                && !(is_behind && run.health.is_live())
            {
                point.add(run, vec![value], pool);
            }
        }
        if point.strata.len() == tasks {
            points.push(point);
        }
    }
    points
}

/// From where all the logs have begun to where the last ends: their own steps if those are few, or else even ones.
fn grid(logs: &[(&Run, &Vec<Sample>)], axis: Axis) -> Vec<f64> {
    let starts =
        logs.iter().filter(|(_, samples)| samples.len() > 1).map(|(_, samples)| samples[0].along(axis));
    let from = starts.fold(f64::MIN, f64::max);
    let all = logs.iter().flat_map(|(_, samples)| *samples).map(|sample| sample.along(axis));
    let mut marks = Vec::from_iter(all.filter(|mark| *mark >= from));
    marks.sort_by(f64::total_cmp);
    marks.dedup();
    match marks[..] {
        [first, .., last] if marks.len() > MAX_CURVE_POINTS => {
            let spacing = (last - first) / (MAX_CURVE_POINTS - 1) as f64;
            (0..MAX_CURVE_POINTS - 1).map(|at| first + spacing * at as f64).chain([last]).collect()
        }
        _ => marks,
    }
}
