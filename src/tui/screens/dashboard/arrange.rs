//! Working out what the screen shows: the metric that ranks, the charts' metrics, and their ranges.

use std::collections::BTreeSet;

use super::feed::{Detail, RunId};
use super::{Dashboard, curves, draw};
use crate::logs::{self, FirstMetrics};
use crate::run::ByTrial;

/// A dim curve lengthens the x axis to at most so many times the bright ones' length.
const DIM_REACH: f64 = 8.0;
/// An axis starts at 0 if the first value lies within this share of it.
const NEAR_START: f64 = 0.25;

impl Dashboard {
    /// After any change in the runs or in the user's choices.
    pub(super) fn arrange(&mut self) {
        self.table.choose_rows(&self.runs);
        let shown = self.table.shown_runs();
        let shown_metrics = if shown.len() == self.runs.all().len() {
            self.runs.metrics.clone()
        } else {
            self.metrics_of(&shown)
        };
        let FirstMetrics { loss, score } = self.first_metrics(&shown, &shown_metrics);
        self.table.metric =
            self.chosen_score.clone().or_else(|| Some(self.most_common(score.or(loss)?, &shown)));
        self.table.rank(&self.runs);

        // Other programs name their metrics otherwise, so the charts go by the chosen row.
        let members = self.table.members();
        let own_metrics = self.metrics_of(members);
        let metrics = if own_metrics.is_empty() { shown_metrics } else { own_metrics };
        let FirstMetrics { loss, score } = self.first_metrics(members, &metrics);
        let ranking = self.table.metric.clone().filter(|metric| metrics.contains(metric));
        let leading = match self.runs.all() {
            [_] if self.trials().is_some() => vec![score, loss],
            [run] => vec![loss, run.status.part.as_ref().map(|part| part.metric.clone()).or(score)],
            _ => vec![ranking.or(score.clone()), loss, score],
        };
        self.charts.arrange(leading.into_iter().flatten().collect(), &metrics);

        let looks_closely = self.charts.cursor.is_some() || self.charts.zoom.is_some();
        let detail = if looks_closely { Detail::EveryValue } else { Detail::WholeCurve };
        self.runs.focus_on(&self.bright_runs(), detail);
    }

    /// The stretch of the x axis that a metric's chart shows without zoom. One metric may count epochs while another
    /// counts batches, so each has its own.
    pub(super) fn x_range(&self, metric: &str) -> [f64; 2] {
        let axis = self.charts.axis;
        let bright = self.runs.finest_series(&self.bright_runs(), metric);
        let dim =
            Vec::from_iter(draw::dim_rows(&self.table).flat_map(|row| self.table.rows[row].members.clone()));
        let dim = self.runs.coarse_series(&dim, metric);
        let leading = if bright.is_empty() { &dim } else { &bright };
        let start =
            leading.iter().map(|series| curves::start_of(series, axis)).reduce(f64::min).unwrap_or(0.0);
        let end = leading.iter().map(|series| curves::end_of(series, axis)).fold(start, f64::max);
        let start =
            if start == end || (0.0..=NEAR_START * end).contains(&start) { start.min(0.0) } else { start };
        let reach = start + DIM_REACH * (end - start);
        let dim_ends = dim.iter().map(|series| curves::end_of(series, axis)).filter(|end| *end <= reach);
        let end = dim_ends.fold(end, f64::max);
        [start, if end > start { end } else { start + 1.0 }]
    }

    /// `usual`, unless more runs have a score of another name.
    fn most_common(&self, usual: String, ids: &[RunId]) -> String {
        let begun = || ids.iter().map(|id| &self.runs[*id]).filter(|run| !run.series.is_empty());
        let count = |metric: &String| begun().filter(|run| run.series.contains_key(metric)).count();
        let lacking = begun().filter(|run| !run.series.contains_key(&usual));
        let others: BTreeSet<String> = lacking.filter_map(|run| run.first_metrics().score).collect();
        // Of equally common ones the last is taken.
        others.into_iter().chain([usual.clone()]).max_by_key(count).unwrap_or(usual)
    }

    fn bright_runs(&self) -> Vec<RunId> {
        let rows = self.table.bright_rows().into_iter().map(|bright| &self.table.rows[bright.row]);
        rows.flat_map(|row| row.members.iter().copied()).collect()
    }

    fn metrics_of(&self, ids: &[RunId]) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for name in ids.iter().flat_map(|id| self.runs[*id].series.keys()) {
            if !names.contains(name) {
                names.insert(name.clone());
            }
        }
        names
    }

    fn first_metrics(&self, ids: &[RunId], metrics: &BTreeSet<String>) -> FirstMetrics {
        let first = logs::first_metrics(&Vec::from_iter(metrics.iter().map(String::as_str)));
        // Where success goes by trial, it has a table of its own.
        let mut begun = ids.iter().map(|id| &self.runs[*id]).filter(|run| !run.series.is_empty()).peekable();
        if begun.peek().is_some() && begun.all(|run| ByTrial::logged(|name| run.last(name)).is_some()) {
            return FirstMetrics { score: Some("eval/mean_return".into()), ..first };
        }
        first
    }
}
