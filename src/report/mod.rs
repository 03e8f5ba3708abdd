//! Statistics over many runs, as tables, charts and figures. `docs/sweeps.md` gives the method.

mod baseline;
mod cautions;
mod figure;
mod fresh;
mod groups;
mod heatmaps;
mod improvement;
mod layout;
mod leaderboard;
mod numbers;
mod plot;
mod points;
mod question;
mod ranking;
mod reading;
mod runs;
mod speed;
mod standings;
mod statistics;
mod tables;
mod thinning;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use serde::Serialize;

use self::baseline::Candidate;
use self::cautions::{Series, warn_of_runs_without, warn_of_timeless, warn_of_weak_evidence};
pub(crate) use self::fresh::evaluate_afresh;
pub(crate) use self::groups::key_heading;
use self::groups::{Group, full_key, groups, short_key, with_dependents};
pub(crate) use self::heatmaps::Heatmaps;
pub(crate) use self::leaderboard::Leaderboard;
pub(crate) use self::plot::Plot;
use self::points::{Point, Top};
pub(crate) use self::question::Question;
pub(crate) use self::ranking::{Best, is_lower_better};
use self::runs::Run;
pub(crate) use self::runs::read_runs;
use self::standings::{Contender, Standing, Standings};
use self::statistics::Estimate;
pub(crate) use self::statistics::iqm;
use crate::console;
use crate::logs::Axis;
use crate::progress::Progress;

#[derive(Serialize)]
pub(crate) struct Report {
    /// What `x` is, if there is one.
    axis: Option<String>,
    /// For each metric, the best group first.
    rows: Vec<Row>,
    score: Score,
    /// How many `--eval` has played.
    episodes: Option<u64>,
    #[serde(rename = "verdicts")]
    standings: Vec<Standings>,
    /// For each metric, where its scores come from.
    #[serde(skip)]
    origins: Vec<String>,
    #[serde(skip)]
    is_curves: bool,
}

/// What a run is scored by.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Score {
    Last,
    Top,
    Fresh,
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
    #[serde(flatten)]
    standing: Standing,
}

/// In the order that they first come.
fn distinct<T: Ord + Copy>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(*item)).collect()
}

/// Whether a metric lies between 0 and 1.
pub(crate) fn is_rate(metric: &str) -> bool {
    metric.contains("success") || metric.ends_with("f1")
}

/// The name of a point of `--by`, where the points of a single group are compared with each other.
fn point_label(key: &str, value: &str) -> String {
    format!("{}={value}", short_key(key, &[key]))
}

fn baseline_candidates<'a>(groups: &[Group<'a>], points_by: Option<&String>) -> Vec<Candidate<'a>> {
    let Some(key) = points_by else {
        let candidate =
            |group: &Group<'a>| Candidate { label: group.label.clone(), runs: group.runs.clone() };
        return groups.iter().map(candidate).collect();
    };
    let mut by_label = BTreeMap::<String, Vec<&Run>>::new();
    for run in groups.iter().flat_map(|group| &group.runs) {
        by_label.entry(point_label(key, run.setting(Some(key)))).or_default().push(run);
    }
    by_label.into_iter().map(|(label, runs)| Candidate { label, runs }).collect()
}

/// Says which kind of score a metric's is.
fn origin(metric: &str, runs: &[Run], question: &Question) -> String {
    let is_logged = runs.iter().any(|run| run.logged.contains_key(metric));
    let is_validation = ["eval/", "id/", "ood/"].iter().any(|prefix| metric.starts_with(prefix));
    let kind =
        if is_validation && runs.iter().all(|run| run.folder().is_some()) { "validation" } else { "value" };
    let until = question.cut.map_or(String::new(), |cut| format!(" up to --cut {cut}"));
    match (question.episodes, question.top_for(metric)) {
        (Some(episodes), _) => format!("each run's best checkpoint on {episodes} fresh episodes"),
        _ if !is_logged => "each run's best checkpoint, as evaluated when training ended".into(),
        (_, Some(Top { count, ranking })) if ranking.metric != metric => {
            format!("each run's {count} {kind}s with the best {}{until}", ranking.metric)
        }
        (_, Some(Top { count, .. })) => format!("each run's {count} best {kind}s{until}"),
        _ => format!("each run's last {kind}{until}"),
    }
}

impl Report {
    pub fn of(runs: &[Run], question: &Question) -> Result<Self> {
        let key = |typed: &Option<String>| typed.as_deref().map(|typed| full_key(runs, typed)).transpose();
        let by = key(&question.by)?;
        let pool = key(&question.pool)?;
        if by.is_some() && by == pool {
            console::warn("--pool does nothing, since --by keeps the values of the same setting apart");
        }
        let metrics = question.metrics_for(runs)?;
        let groups = groups(runs, &with_dependents(runs, &Vec::from_iter(by.iter().chain(&pool))));
        let points_by = if groups.len() == 1 { by.as_ref() } else { None };
        let candidates = baseline_candidates(&groups, points_by);
        let baseline =
            question.baseline.as_ref().map(|typed| baseline::find(typed, &candidates)).transpose()?;
        if baseline.is_some() && candidates.len() == 1 {
            console::warn("--baseline does nothing, since the runs make a single group");
        }

        let mut all = Vec::new();
        for metric in &metrics {
            let top = question.top_for(metric);
            warn_of_runs_without(metric, runs, top.as_ref());
            if question.along.is_some() && !runs.iter().any(|run| run.logged.contains_key(metric)) {
                console::warn(format!("{metric} has no curve, since a run measures it only once"));
            }
            if question.along == Some(Axis::Seconds) {
                warn_of_timeless(metric, runs);
            }
            for group in &groups {
                let points = match question.along {
                    Some(axis) => points::curve(&group.runs, metric, axis, pool.as_ref()),
                    None => points::summary(&group.runs, metric, top.as_ref(), by.as_ref(), pool.as_ref())?,
                };
                if !points.is_empty() {
                    all.push(Series { metric, label: &group.label, points });
                }
            }
        }
        warn_of_weak_evidence(&all, question);
        ensure!(!all.is_empty(), "the runs have logged nothing of {}", metrics.join(" or "));

        let along = question.along.map(|axis| match axis {
            Axis::Updates | Axis::EnvSteps if runs.iter().all(|run| run.folder().is_none()) => "steps".into(),
            Axis::Updates => "updates".into(),
            Axis::EnvSteps => "environment steps".into(),
            Axis::Seconds => "seconds".into(),
        });
        let mut report = Self {
            is_curves: along.is_some(),
            axis: along.or(by.clone()),
            rows: Vec::new(),
            score: match question {
                Question { episodes: Some(_), .. } => Score::Fresh,
                Question { top: Some(_), .. } => Score::Top,
                _ => Score::Last,
            },
            episodes: question.episodes,
            standings: Vec::new(),
            origins: Vec::new(),
        };
        let points: usize = all.iter().map(|series| series.points.len()).sum();
        let progress = Progress::new("Bootstrapping", (points * question.replicates) as u64, "samples");
        for of_metric in all.chunk_by(|one, other| one.metric == other.metric) {
            let metric = of_metric[0].metric;
            let standings =
                Standings::of(metric, &Self::contenders(of_metric, points_by), baseline, question)?;
            report.add_rows(of_metric, &standings, question.replicates, &progress)?;
            report.standings.push(standings);
            report.origins.push(origin(metric, runs, question));
        }
        Ok(report)
    }

    fn contenders<'a>(all: &'a [Series<'a>], points_by: Option<&String>) -> Vec<Contender<'a>> {
        if let Some(key) = points_by {
            let of_point = |point: &'a Point<'a>| Contender::new(point_label(key, point.by), &[("", point)]);
            return all.iter().flat_map(|series| &series.points).map(of_point).collect();
        }
        let of_group = |series: &'a Series<'a>| {
            Contender::new(
                series.label.into(),
                &Vec::from_iter(series.points.iter().map(|point| (point.by, point))),
            )
        };
        all.iter().map(of_group).collect()
    }

    /// Groups come in the order of their ranks, and each group's points in the order of x.
    fn add_rows(
        &mut self,
        all: &[Series<'_>],
        standings: &Standings,
        replicates: usize,
        progress: &Progress,
    ) -> Result<()> {
        let mut entries = Vec::from_iter(&standings.entries);
        let mut placed = Vec::new();
        if entries.len() == all.len() {
            for entry in entries {
                let series = &all[entry.contender];
                placed.extend(series.points.iter().map(|point| (series, point, entry)));
            }
        } else {
            // The contenders are the points of the only group.
            entries.sort_by_key(|entry| entry.contender);
            placed.extend(all[0].points.iter().zip(entries).map(|(point, entry)| (&all[0], point, entry)));
        }
        for (series, point, entry) in placed {
            self.rows.push(Row {
                metric: series.metric.into(),
                group: series.label.into(),
                x: point.x,
                estimate: Estimate::of(&point.scores(), replicates, progress)?,
                runs: point.runs(),
                random: point.random_scores(series.metric).map(|strata| statistics::stratified_iqm(&strata)),
                standing: entry.standing.clone(),
            });
        }
        Ok(())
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
        let values = self.rows_of(metric).flat_map(|Row { estimate, random, .. }| {
            [Some(estimate.iqm), estimate.low, estimate.high, *random].into_iter().flatten()
        });
        let ends: &[f64] = if is_rate(metric) { &[0.0, 1.0] } else { &[] };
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

    /// Settings that span a factor of 8 go by their logarithms.
    fn is_x_log(&self) -> bool {
        let [low, high] = span(self.xs().into_iter());
        low > 0.0 && high >= 8.0 * low
    }

    /// Where an x lies between the smallest and the largest.
    fn x_scale(&self) -> impl Fn(f64) -> f64 + use<> {
        let [low, high] = span(self.xs().into_iter());
        let is_log = self.is_x_log();
        let bend = move |x: f64| if is_log { x.ln() } else { x };
        move |x| (bend(x) - bend(low)) / (bend(high) - bend(low))
    }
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
