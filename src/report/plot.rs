//! A report's curves as plain data, for a chart on a terminal.

use super::{Estimate, Report, distinct, is_rate};

pub(crate) struct Plot {
    pub x_label: String,
    pub is_x_log: bool,
    pub is_rate: bool,
    /// What a random policy scores, if that is the same for all.
    pub random: Option<f64>,
    /// The best first.
    pub lines: Vec<PlotLine>,
}

pub(crate) struct PlotLine {
    pub label: String,
    /// Each x with its estimate.
    pub points: Vec<(f64, Estimate)>,
}

impl Report {
    /// `None` without an x axis.
    pub(super) fn plot(&self, metric: &str) -> Option<Plot> {
        let rows = self.rows_of(metric);
        let line = |label: &str| {
            let own = rows.clone().filter(|row| row.group == label);
            PlotLine {
                label: label.into(),
                points: own.filter_map(|row| Some((row.x?, row.estimate))).collect(),
            }
        };
        let first_random = rows.clone().next()?.random;
        Some(Plot {
            x_label: self.axis.clone()?,
            is_x_log: self.is_x_log(),
            is_rate: is_rate(metric),
            random: if rows.clone().all(|row| row.random == first_random) { first_random } else { None },
            lines: distinct(rows.clone().map(|row| row.group.as_str())).into_iter().map(line).collect(),
        })
    }
}
