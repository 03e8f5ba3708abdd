//! Which metrics the charts show, and how: axis, smoothing, scale, zoom and cursor.

use std::collections::{BTreeMap, BTreeSet};

use super::curves;
use crate::logs::{Axis, Series};
use crate::tui::keys::Motion;

const SMOOTHINGS: [f64; 5] = [0.0, 0.02, 0.05, 0.1, 0.25];
/// After the score and the loss come metrics with these words in their names, and then the rest.
const TELLING_WORDS: [&str; 7] =
    ["return", "entropy", "value_loss", "kl", "explained_variance", "length", "grad"];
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

    /// Halves or doubles the range around the cursor, or else at its right end. `end` is where the runs end.
    pub fn zoom(&mut self, way: isize, end: f64) {
        let [left, right] = self.zoom.unwrap_or([0.0, end]);
        let width = ((right - left) * if way > 0 { 0.5 } else { 2.0 }).max(end / MAX_ZOOM);
        let left = self.cursor.map_or(right - width, |cursor| cursor - width / 2.0);
        let left = left.min(end - width).max(0.0);
        self.zoom = (width < end).then_some([left, left + width]);
    }

    /// Puts the cursor on a logged point in the middle of the chart.
    pub fn place_cursor(&mut self, series: &Series) {
        let [left, right] = self.zoom.unwrap_or([0.0, curves::end_of(series, self.axis)]);
        self.move_cursor_to(series, (left + right) / 2.0);
    }

    /// Moves the cursor by a column, or to the next logged point if that is further.
    pub fn move_cursor(&mut self, way: isize, series: &Series, end: f64, columns: usize) {
        let Some(cursor) = self.cursor else { return };
        let [left, right] = self.zoom.unwrap_or([0.0, end]);
        let column = (right - left) / columns.max(1) as f64;
        let mut places = series.points().iter().map(|point| point.on(self.axis));
        let target = if way < 0 {
            places.rfind(|x| *x < cursor).map(|before| before.min(cursor - column))
        } else {
            places.find(|x| *x > cursor).map(|after| after.max(cursor + column))
        };
        self.move_cursor_to(series, target.unwrap_or(cursor));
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
