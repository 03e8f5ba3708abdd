//! Statistics over many runs, as tables, charts and figures. `docs/sweeps.md` gives the method.

mod figure;
mod heatmaps;
mod runs;
mod statistics;
mod tables;

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use serde::Serialize;

pub(crate) use self::heatmaps::Heatmaps;
pub(crate) use self::runs::Run;
use self::runs::{Group, full_key, groups};
use self::statistics::Estimate;
use crate::error::{suggestion, usage};
use crate::run::Axis;

/// The most points of a learning curve, and the most replicates for each.
const CURVE_POINTS: usize = 100;
const CURVE_REPLICATES: usize = 2000;

pub(crate) struct Question {
    /// Empty for the successes that the runs have.
    pub metrics: Vec<String>,
    /// The setting along the x axis, and the one whose values are strata.
    pub by: Option<String>,
    pub pool: Option<String>,
    /// Scores a run by so many of its best evaluations, and not by its last.
    pub top: Option<usize>,
    pub select: Option<String>,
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
}

fn default_metrics(runs: &[Run], question: &Question) -> Vec<String> {
    let has = |name: &str| runs.iter().any(|run| run.logged.contains_key(name));
    let is_split_success = |name: &&str| {
        name.starts_with("splits/") && name.ends_with("/success") && name.matches('/').count() == 2
    };
    let splits = distinct(runs.iter().flat_map(Run::metrics).filter(is_split_success));
    match () {
        () if question.top.is_none() && question.along.is_none() && !splits.is_empty() => {
            splits.into_iter().map(String::from).collect()
        }
        () if has("ood/success") => vec!["id/success".into(), "ood/success".into()],
        () => vec!["eval/success".into()],
    }
}

/// In the order that they first come.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        kept.extend((!kept.contains(&item)).then_some(item));
        kept
    })
}

fn check_metric(runs: &[Run], metric: &str) -> Result<()> {
    let known = distinct(runs.iter().flat_map(Run::metrics));
    if known.contains(&metric) {
        Ok(())
    } else {
        Err(usage!("no run has the metric `{metric}`; {}", suggestion(metric, known)))
    }
}

impl Report {
    pub fn of(runs: &[Run], question: &Question) -> Result<Self> {
        let key = |typed: &Option<String>| typed.as_deref().map(|typed| full_key(runs, typed)).transpose();
        let (by, pool) = (key(&question.by)?, key(&question.pool)?);
        let metrics = if question.metrics.is_empty() {
            default_metrics(runs, question)
        } else {
            question.metrics.clone()
        };
        metrics.iter().chain(&question.select).try_for_each(|metric| check_metric(runs, metric))?;
        // Choosing evaluations by a held-out score would flatter it.
        let select = question.select.clone().unwrap_or_else(|| match metrics[0].strip_prefix("ood/") {
            Some(name) => format!("id/{name}"),
            None => metrics[0].clone(),
        });
        let mut rows = Vec::new();
        for metric in &metrics {
            for Group { label, runs } in groups(runs, &Vec::from_iter(by.iter().chain(&pool))) {
                let mut points = match question.along {
                    Some(axis) => curve(&runs, metric, axis, pool.as_ref()),
                    None => summary(
                        &runs,
                        metric,
                        question.top.map(|top| (top, &*select)),
                        by.as_ref(),
                        pool.as_ref(),
                    )?,
                };
                points.sort_by(|one, other| one.x.unwrap_or(0.0).total_cmp(&other.x.unwrap_or(0.0)));
                let replicates =
                    question.along.map_or(question.replicates, |_| question.replicates.min(CURVE_REPLICATES));
                rows.extend(points.into_iter().map(|Point { x, strata, runs }| {
                    let estimate = Estimate::of(&Vec::from_iter(strata.into_values()), replicates);
                    Row { metric: metric.clone(), group: label.clone(), x, estimate, runs }
                }));
            }
        }
        ensure!(!rows.is_empty(), "the runs have logged nothing of {}", metrics.join(" or "));
        let along =
            question.along.map(|axis| ["updates", "environment steps", "seconds"][axis as usize].into());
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
        let ends = self.rows_of(metric).flat_map(|row| [row.estimate.low, row.estimate.high]);
        span(ends.chain([0.0, 1.0].into_iter().filter(|_| is_rate)))
    }

    /// Where an x lies between the smallest and the largest. Settings that span a factor of 8 go by their logarithms.
    fn x_scale(&self) -> impl Fn(f64) -> f64 + use<> {
        let [low, high] = span(self.rows.iter().filter_map(|row| row.x).chain(self.is_curves.then_some(0.0)));
        let bend = move |x: f64| if low > 0.0 && high >= 8.0 * low { x.ln() } else { x };
        move |x| (bend(x) - bend(low)) / (bend(high) - bend(low))
    }
}

fn span(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    if low < high { [low, high] } else { [low - 0.5, high + 0.5] }
}

/// The scores behind one estimate, by the pooled setting's value and by rank.
#[derive(Default)]
struct Point<'a> {
    x: Option<f64>,
    strata: BTreeMap<(&'a str, usize), Vec<f64>>,
    runs: usize,
}

fn summary<'a>(
    runs: &[&'a Run],
    metric: &str,
    top: Option<(usize, &str)>,
    by: Option<&String>,
    pool: Option<&String>,
) -> Result<Vec<Point<'a>>> {
    let mut points = BTreeMap::<&str, Point<'a>>::new();
    for run in runs {
        let scores = scores(run, metric, top);
        if scores.is_empty() {
            continue;
        }
        let point = points.entry(run.setting(by)).or_default();
        point.x = run.setting(by).parse().ok();
        if let (Some(key), None) = (by, point.x) {
            bail!(
                "--by needs a number, and {} has `{key} = {}`",
                run.folder.path().display(),
                run.setting(by)
            );
        }
        point.runs += 1;
        for (rank, score) in scores.into_iter().enumerate() {
            point.strata.entry((run.setting(pool), rank)).or_default().push(score);
        }
    }
    Ok(points.into_values().collect())
}

fn scores(run: &Run, metric: &str, top: Option<(usize, &str)>) -> Vec<f64> {
    let Some(samples) = run.logged.get(metric) else {
        return run.results.iter().filter(|(name, _)| name == metric).map(|(_, value)| *value).collect();
    };
    let Some((count, select)) = top else {
        return samples.last().map(|(_, value)| *value).into_iter().collect();
    };
    let mut ranked = run.logged.get(select).cloned().unwrap_or_default();
    ranked.sort_by(|one, other| other.1.total_cmp(&one.1));
    let same_step =
        |(at, _): &runs::Sample| samples.iter().find(|(own, _)| own[0] == at[0]).map(|(_, value)| *value);
    ranked.iter().filter_map(same_step).take(count).collect()
}

/// At steps that all runs with the metric have logged.
fn curve<'a>(runs: &[&'a Run], metric: &str, axis: Axis, pool: Option<&String>) -> Vec<Point<'a>> {
    let having = Vec::from_iter(runs.iter().filter_map(|run| Some((*run, run.logged.get(metric)?))));
    let point = |step: f64| {
        let mut point = Point { runs: having.len(), ..Point::default() };
        for (run, samples) in &having {
            let (at, value) = samples[samples.binary_search_by(|(at, _)| at[0].total_cmp(&step)).ok()?];
            *point.x.get_or_insert(0.0) += at[axis as usize] / having.len() as f64;
            point.strata.entry((run.setting(pool), 0)).or_default().push(value);
        }
        Some(point)
    };
    let Some(shortest) = having.iter().map(|(_, samples)| samples).min_by_key(|samples| samples.len()) else {
        return Vec::new();
    };
    shortest
        .iter()
        .rev()
        .step_by(shortest.len().div_ceil(CURVE_POINTS))
        .filter_map(|(at, _)| point(at[0]))
        .collect()
}
