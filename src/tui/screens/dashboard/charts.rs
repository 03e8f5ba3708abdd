//! Which metrics the charts show, and how: axis, smoothing, scale, zoom and cursor.

use std::collections::{BTreeMap, BTreeSet};

use super::curves;
use crate::logs::{Axis, Point, Series};
use crate::tui::keys::Motion;

const SMOOTHINGS: [f64; 5] = [0.0, 0.02, 0.05, 0.1, 0.25];
/// After the score and the loss come metrics with these words in their names, and then the rest.
const TELLING_WORDS: [&str; 7] =
    ["return", "entropy", "value_loss", "kl", "explained_variance", "length", "grad"];
/// A spike lies so many times further from its neighbours' median than is usual among them.
const SPIKE: f64 = 10.0;
const MAX_ZOOM: f64 = 1e7;

pub(super) struct Charts {
    /// The metric of each chart, for as many as might be shown.
    pub metrics: Vec<String>,
    /// What the user has put in place of the defaults.
    chosen: BTreeMap<usize, String>,
    pub marked: usize,
    /// Whether the marked chart has all the room.
    pub is_enlarged: bool,
    pub axis: Axis,
    smoothing: usize,
    /// The metrics that are on a log scale.
    logarithmic: BTreeSet<String>,
    pub fits_outliers: bool,
    pub zoom: Option<[f64; 2]>,
    pub cursor: Option<f64>,
}

/// Whether a metric is worth a chart of its own. The others are drawn within one, or as a table.
pub(super) fn is_charted(name: &str) -> bool {
    !name.starts_with("random/") && !name.contains("_trial_") && name != "env_steps"
}

impl Charts {
    pub fn new() -> Self {
        Self {
            metrics: Vec::new(),
            chosen: BTreeMap::new(),
            marked: 0,
            is_enlarged: false,
            axis: Axis::EnvSteps,
            smoothing: 1,
            logarithmic: BTreeSet::new(),
            fits_outliers: false,
            zoom: None,
            cursor: None,
        }
    }

    /// `first` are the metrics to begin with, and `all` those that there are.
    pub fn arrange(&mut self, first: Vec<String>, all: &BTreeSet<String>) {
        let all = || all.iter().filter(|name| is_charted(name));
        let telling = TELLING_WORDS.iter().filter_map(|word| all().find(|name| name.contains(word)));
        let mut seen = BTreeSet::new();
        self.metrics =
            first.iter().chain(telling).chain(all()).filter(|name| seen.insert(*name)).cloned().collect();
        for (place, metric) in &self.chosen {
            if let Some(slot) = self.metrics.get_mut(*place) {
                slot.clone_from(metric);
            }
        }
        self.marked = self.marked.min(self.metrics.len().saturating_sub(1));
    }

    pub fn marked_metric(&self) -> Option<&String> {
        self.metrics.get(self.marked)
    }

    pub fn choose(&mut self, metric: String) {
        self.chosen.insert(self.marked, metric);
    }

    /// Gives the marked chart the metric before or after its own, by name.
    pub fn turn_metric(&mut self, way: isize, all: &BTreeSet<String>) {
        let Some(present) = self.marked_metric() else { return };
        let names = || all.iter().filter(|name| is_charted(name));
        let next = if way < 0 {
            names().rfind(|name| *name < present).or(names().next_back())
        } else {
            names().find(|name| *name > present).or(names().next())
        };
        self.choose(next.unwrap_or(present).clone());
    }

    pub fn turn_axis(&mut self) {
        self.axis = match self.axis {
            Axis::EnvSteps => Axis::Updates,
            Axis::Updates => Axis::Seconds,
            Axis::Seconds => Axis::EnvSteps,
        };
        self.zoom = None;
        self.cursor = None;
    }

    pub fn smoothing(&self) -> f64 {
        SMOOTHINGS[self.smoothing]
    }

    pub fn adjust_smoothing(&mut self, way: isize) {
        self.smoothing = Motion::By(way).apply(self.smoothing, SMOOTHINGS.len(), 1);
    }

    pub fn is_logarithmic(&self, metric: &str) -> bool {
        self.logarithmic.contains(metric)
    }

    pub fn toggle_log_scale(&mut self) {
        if let Some(metric) = self.marked_metric().cloned()
            && !self.logarithmic.remove(&metric)
        {
            self.logarithmic.insert(metric);
        }
    }

    /// What a chart shows of its `whole` range. The zoom applies to those that it overlaps.
    pub fn shown_range(&self, whole: [f64; 2]) -> [f64; 2] {
        self.zoom.filter(|[left, right]| *left < whole[1] && *right > whole[0]).unwrap_or(whole)
    }

    /// Halves or doubles the marked chart's range, around the cursor or else at its right end.
    pub fn zoom(&mut self, way: isize, whole: [f64; 2]) {
        let [start, end] = whole;
        let [left, right] = self.shown_range(whole);
        let width = ((right - left) * if way > 0 { 0.5 } else { 2.0 }).max((end - start) / MAX_ZOOM);
        let left = self.cursor.map_or(right - width, |cursor| cursor - width / 2.0);
        let left = left.min(end - width).max(start);
        self.zoom = (width < end - start).then_some([left, left + width]);
    }

    /// Puts the cursor on a logged point in the middle of the chart.
    pub fn place_cursor(&mut self, series: &Series, whole: [f64; 2]) {
        let [left, right] = self.shown_range(whole);
        self.move_cursor_to(series, (left + right) / 2.0);
    }

    /// Moves the cursor by `stride`, but at least to the next logged point, and not past a spike.
    pub fn move_cursor(&mut self, way: isize, stride: f64, series: &Series) {
        let Some(cursor) = self.cursor else { return };
        let points = series.points();
        let up_to = |x: f64| points.partition_point(|point| point.on(self.axis) <= x);
        let before = |x: f64| points.partition_point(|point| point.on(self.axis) < x);
        let passed = if way < 0 {
            &points[before(cursor - stride).min(before(cursor).saturating_sub(1))..before(cursor)]
        } else {
            &points[up_to(cursor)..up_to(cursor + stride).max(up_to(cursor) + 1).min(points.len())]
        };
        let furthest = if way < 0 { passed.first() } else { passed.last() };
        if let Some(target) = spike_among(passed).or(furthest) {
            self.move_cursor_to(series, target.on(self.axis));
        }
    }

    /// A zoomed chart follows the cursor.
    fn move_cursor_to(&mut self, series: &Series, x: f64) {
        self.cursor = curves::nearest(series, self.axis, x).map(|point| point.on(self.axis));
        if let (Some(cursor), Some([left, right])) = (self.cursor, self.zoom) {
            let shift = cursor - cursor.clamp(left, right);
            self.zoom = Some([left + shift, right + shift]);
        }
    }
}

fn spike_among(points: &[Point]) -> Option<&Point> {
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    };
    let middle = median(points.iter().map(Point::last).collect())?;
    let distance = |point: &Point| (point.last() - middle).abs();
    let usual = median(points.iter().map(distance).collect())?;
    let furthest = points.iter().max_by(|one, other| distance(one).total_cmp(&distance(other)))?;
    (distance(furthest) > SPIKE * usual).then_some(furthest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logs::Place;

    #[test]
    fn the_cursor_stops_on_a_spike_and_can_move_by_one_value() {
        let mut series = Series::new(1000);
        for step in 0..1000 {
            let value = if step == 507 { 1e6 } else { f64::from(step % 7) };
            series.push(Place::at_step(step.into(), 0.0), value);
        }
        let mut charts = Charts::new();
        charts.place_cursor(&series, [0.0, 1000.0]);
        for (way, stride, reached) in
            [(1, 30.0, 507), (1, 30.0, 537), (1, 0.0, 538), (-1, 0.0, 537), (-1, 40.0, 507)]
        {
            charts.move_cursor(way, stride, &series);
            assert_eq!(charts.cursor, Some(reached.into()));
        }
    }
}
