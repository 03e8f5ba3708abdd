//! How soon groups learn: the area under their curves, and when they reach a threshold.

use std::collections::BTreeMap;

use super::cautions::warn_of;
use super::numbers::rounded;
use super::points::value_at;
use super::ranking::Best;
use super::runs::{Run, Sample};
use super::standings::{Contender, Task};
use super::statistics::{iqm, stratified_iqm};
use super::{Question, is_rate};
use crate::logs::Axis;
use crate::run::Health;

/// The default threshold lies this far from the start towards the best end.
pub(super) const THRESHOLD_SHARE: f64 = 0.9;
/// Logs often hold an `f32`, in which 0.9 is a little less than 0.9.
const PRECISION: f64 = 1e-7;

/// What all the groups are measured by.
pub(super) struct Yardstick<'a> {
    /// The metric whose curves count.
    pub metric: String,
    pub axis: Axis,
    /// The stretch of the axis that every group has logged.
    pub ranges: BTreeMap<Task<'a>, [f64; 2]>,
    pub threshold: Option<f64>,
    best: Best,
}

#[derive(Default)]
pub(super) struct Speed<'a> {
    /// For each run, the mean height of its curve over the shared range.
    pub areas: BTreeMap<Task<'a>, Vec<f64>>,
    /// Their IQM.
    pub area: Option<f64>,
    /// The median over all runs. There is none unless most of them reach the threshold.
    pub to_threshold: Option<f64>,
    /// How many of `runs` reach it.
    pub reached: usize,
    pub runs: usize,
}

/// A run that has logged the metric.
struct Curve<'a> {
    task: Task<'a>,
    run: &'a Run,
    samples: &'a [Sample],
}

impl Curve<'_> {
    fn first(&self) -> &Sample {
        &self.samples[0]
    }

    fn last(&self) -> &Sample {
        &self.samples[self.samples.len() - 1]
    }

    /// By the trapezoid rule. A run that ends early keeps its last value.
    fn mean_height(&self, axis: Axis, [from, to]: [f64; 2]) -> Option<f64> {
        let mut x = from;
        let mut y = value_at(self.samples, axis, from)?;
        let mut area = 0.0;
        let within = self.samples.iter().map(|sample| (sample.along(axis), sample.value));
        let end = (to, value_at(self.samples, axis, to)?);
        for (next_x, next_y) in within.filter(|(x, _)| from < *x && *x < to).chain([end]) {
            area += (next_x - x) / (to - from) * (y + next_y) / 2.0;
            x = next_x;
            y = next_y;
        }
        Some(area)
    }
}

fn curves<'a>(contender: &Contender<'a>, metric: &str) -> Vec<Curve<'a>> {
    let curve =
        |(task, run): (Task<'a>, &'a Run)| Some(Curve { task, run, samples: run.logged.get(metric)? });
    contender.runs.iter().copied().filter_map(curve).collect()
}

/// A split is measured once, so the curve of what validation logs under its name stands in.
fn metric_with_curves(metric: &str, contenders: &[Contender<'_>]) -> Option<String> {
    let mut candidates = vec![metric.to_owned()];
    if let Some(of_split) = metric.strip_prefix("splits/") {
        candidates.push(of_split.into());
        candidates.extend(of_split.split_once('/').map(|(_, name)| format!("eval/{name}")));
    }
    candidates.into_iter().find(|name| contenders.iter().any(|group| !curves(group, name).is_empty()))
}

/// The IQM of a group's last values.
fn final_value(curves: &[Curve<'_>]) -> f64 {
    iqm(&Vec::from_iter(curves.iter().map(|curve| curve.last().value)))
}

/// How far a group must reach to have a say in the range. One that was given up early would leave the others next
/// to nothing. Those that end best always have a say, since the range is to tell them apart.
fn least_reach(groups: &[Vec<Curve<'_>>], axis: Axis, best: Best) -> f64 {
    let groups = Vec::from_iter(groups.iter().filter(|curves| !curves.is_empty()));
    let top = groups.iter().map(|curves| best.merit(final_value(curves))).fold(f64::MIN, f64::max);
    let is_top = |curves: &&&Vec<Curve<'_>>| best.merit(final_value(curves)) >= top - PRECISION * top.abs();
    let of_the_top = groups.iter().filter(is_top).map(|curves| reach(curves, axis)).fold(f64::MAX, f64::min);
    let mut reaches = Vec::from_iter(groups.iter().map(|curves| reach(curves, axis)));
    reaches.sort_by(f64::total_cmp);
    reaches.get(reaches.len() / 2).map_or(0.0, |median| median.min(of_the_top) / 2.0)
}

fn reach(curves: &[Curve<'_>], axis: Axis) -> f64 {
    curves.iter().map(|curve| curve.last().along(axis)).fold(f64::MIN, f64::max)
}

/// For each task, from the latest start of a run to the earliest end of a group. A run that has failed, or has one
/// value so far, has no say either.
fn shared_ranges<'a>(groups: &[Vec<Curve<'a>>], axis: Axis, best: Best) -> BTreeMap<Task<'a>, [f64; 2]> {
    let least_reach = least_reach(groups, axis, best);
    let mut ranges = BTreeMap::<Task<'a>, [f64; 2]>::new();
    for curves in groups.iter().filter(|curves| reach(curves, axis) >= least_reach) {
        let mut own = BTreeMap::<Task<'a>, [f64; 2]>::new();
        for curve in
            curves.iter().filter(|curve| curve.samples.len() > 1 && curve.run.health != Health::Failed)
        {
            let [from, to] = own.entry(curve.task).or_insert([f64::MIN; 2]);
            *from = from.max(curve.first().along(axis));
            *to = to.max(curve.last().along(axis));
        }
        for (task, [own_from, own_to]) in own {
            let [from, to] = ranges.entry(task).or_insert([own_from, own_to]);
            *from = from.max(own_from);
            *to = to.min(own_to);
        }
    }
    ranges.retain(|_, [from, to]| from < to);
    ranges
}

/// A rate starts from 0, and anything else from the IQM of the first values. `None` if no group improves on that.
fn default_threshold(groups: &[Vec<Curve<'_>>], metric: &str, best: Best) -> Option<f64> {
    let firsts = Vec::from_iter(groups.iter().flatten().map(|curve| curve.first().value));
    let start = if is_rate(metric) && best == Best::Highest { 0.0 } else { iqm(&firsts) };
    let ends = groups.iter().filter(|curves| !curves.is_empty()).map(|curves| final_value(curves));
    let end = ends.min_by(|one, other| best.order(*one, *other))?;
    let gain = end - start;
    (best.merit(gain) > 0.0).then(|| rounded(start + THRESHOLD_SHARE * gain, gain.abs() / 200.0))
}

impl<'a> Yardstick<'a> {
    /// `None` if no run has a curve.
    pub fn new(metric: &str, best: Best, contenders: &[Contender<'a>], question: &Question) -> Option<Self> {
        let metric = metric_with_curves(metric, contenders)?;
        let groups = Vec::from_iter(contenders.iter().map(|contender| curves(contender, &metric)));
        let counts_steps = groups.iter().flatten().all(|curve| curve.run.counts_env_steps());
        let axis = question.along.unwrap_or(if counts_steps { Axis::EnvSteps } else { Axis::Updates });
        let ranges = shared_ranges(&groups, axis, best);
        if ranges.is_empty() && question.threshold.is_none() {
            return None;
        }
        let threshold = question.threshold.or_else(|| default_threshold(&groups, &metric, best));
        Some(Self { metric, axis, ranges, threshold, best })
    }

    pub fn measure(&self, contender: &Contender<'a>) -> Speed<'a> {
        let mut speed = Speed::default();
        let mut arrivals = Vec::new();
        let mut late = Vec::new();
        for curve in curves(contender, &self.metric) {
            arrivals.push(self.arrival(&curve).unwrap_or(f64::INFINITY));
            let Some(range) = self.ranges.get(&curve.task) else { continue };
            match curve.mean_height(self.axis, *range) {
                Some(area) => speed.areas.entry(curve.task).or_default().push(area),
                None => late.push(curve.run.name()),
            }
        }
        warn_of(late, |list| {
            format!("runs whose {} starts later than the others' have no AUC: {list}", self.metric)
        });
        let strata =
            Vec::from_iter(speed.areas.values().map(|areas| areas.iter().map(|area| vec![*area]).collect()));
        speed.area = (!strata.is_empty()).then(|| stratified_iqm(&strata));
        speed.runs = arrivals.len();
        speed.reached = arrivals.iter().filter(|arrival| arrival.is_finite()).count();
        if 2 * speed.reached > speed.runs {
            arrivals.sort_by(f64::total_cmp);
            speed.to_threshold = Some(arrivals[(speed.runs - 1) / 2].midpoint(arrivals[speed.runs / 2]));
        }
        speed
    }

    /// Where the first value that is as good as the threshold was logged.
    fn arrival(&self, curve: &Curve<'_>) -> Option<f64> {
        let threshold = self.threshold?;
        let needed = self.best.merit(threshold) - PRECISION * threshold.abs();
        Some(curve.samples.iter().find(|sample| self.best.merit(sample.value) >= needed)?.along(self.axis))
    }
}
