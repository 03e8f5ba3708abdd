//! A report as plain text and as CSV.

use std::io::Write;

use anyhow::Result;
use unicode_width::UnicodeWidthStr;

use super::layout::{GAP, WIDTH, left_aligned, with_names, wrapped};
use super::numbers::{figures, label_within};
use super::standings::Standings;
use super::{Best, Plot, Report, Row};
use crate::text::one_line;

const INTERVAL: &str = "95% interval";
const MIN_BAR_WIDTH: usize = 12;
const MAX_BAR_WIDTH: usize = 41;
/// The fields of a `Standing`, in their order.
const STANDING_COLUMNS: [&str; 10] = [
    "rank",
    "baseline",
    "probability_of_improvement",
    "probability_low",
    "probability_high",
    "auc",
    "threshold",
    "steps_to_threshold",
    "reached",
    "not_reached",
];

/// What a report says of one metric.
pub(crate) struct Section {
    pub metric: String,
    pub heading: String,
    pub plot: Option<Plot>,
    pub tables: String,
}

/// A name on one line. A spreadsheet would run a cell that starts like a formula.
pub(super) fn as_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{guard}{}", one_line(text))
}

/// A row of a table as text.
struct Cells<'a> {
    name: String,
    x: String,
    iqm: String,
    interval: String,
    row: &'a Row,
}

/// An estimate and its interval on a line of `width` cells.
fn bar(row: &Row, [low, high]: [f64; 2], width: usize) -> String {
    let cell = |value: f64| ((value - low) / (high - low) * (width - 1) as f64).round() as usize;
    let interval = row.estimate.interval().map(|[low, high]| cell(low)..=cell(high));
    let mark = |at: usize| {
        if at == cell(row.estimate.iqm) {
            '●'
        } else if interval.as_ref().is_some_and(|interval| interval.contains(&at)) {
            '━'
        } else {
            '·'
        }
    };
    (0..width).map(mark).collect()
}

impl Report {
    pub fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        let mut csv = csv::WriterBuilder::new().has_headers(false).from_writer(out);
        let axis = as_cell(self.axis.as_deref().unwrap_or("x"));
        let mut heading = vec!["metric", "group", &axis, "iqm", "low", "high", "runs"];
        let compares = self.standings.iter().any(Standings::has_content);
        if compares {
            heading.extend(STANDING_COLUMNS);
        }
        csv.write_record(heading)?;
        for Row { metric, group, x, estimate, runs, standing, .. } in &self.rows {
            let cells = (as_cell(metric), as_cell(group), x, estimate.iqm, estimate.low, estimate.high, runs);
            if compares {
                let mut standing = standing.clone();
                standing.baseline = standing.baseline.as_deref().map(as_cell);
                csv.serialize((cells, standing))?;
            } else {
                csv.serialize(cells)?;
            }
        }
        Ok(csv.flush()?)
    }

    pub fn sections(&self) -> Vec<Section> {
        let section = |(standings, origin): (&Standings, &String)| {
            let metric = &standings.metric;
            let order = match standings.best {
                _ if standings.entries.len() < 2 => "",
                Best::Highest => "; higher is better",
                Best::Lowest => "; lower is better",
            };
            Section {
                metric: metric.clone(),
                heading: wrapped(&one_line(&format!("{metric}: {origin}{order}"))),
                plot: self.plot(metric),
                tables: [self.table(metric), standings.text(self.is_curves)].concat().join("\n"),
            }
        };
        self.standings.iter().zip(&self.origins).map(section).collect()
    }

    /// Of a learning curve, only the end.
    fn cells<'a>(&'a self, metric: &'a str) -> Vec<Cells<'a>> {
        let all = Vec::from_iter(self.rows_of(metric));
        let mut cells = Vec::new();
        for (at, row) in all.iter().enumerate() {
            if self.is_curves && all.get(at + 1).is_some_and(|next| next.group == row.group) {
                continue;
            }
            let name = one_line(&row.group).into_owned();
            let [low, high] = row.estimate.interval().unwrap_or([row.estimate.iqm; 2]);
            let [iqm, low, high] = figures([row.estimate.iqm, low, high]);
            let interval = if row.estimate.interval().is_none() {
                "none".into()
            } else if low.contains('-') || high.contains('-') {
                format!("{low} to {high}")
            } else {
                format!("{low}-{high}")
            };
            let x = row.x.map_or(String::new(), |x| format!("  {:>5}", self.x_label(x)));
            cells.push(Cells { name, x, iqm, interval, row });
        }
        cells
    }

    /// Each estimate with its interval, which is also drawn where the names leave room.
    fn table(&self, metric: &str) -> Vec<String> {
        let cells = self.cells(metric);
        let widest = |width: fn(&Cells<'_>) -> usize| cells.iter().map(width).max().unwrap_or(0);
        let x_width = widest(|cells| cells.x.len());
        let iqm_width = widest(|cells| cells.iqm.len()).max(7);
        let interval_width = widest(|cells| cells.interval.len()).max(15);
        let line = |x: &str, iqm: &str, interval: &str, runs: &str| {
            format!("{x:>x_width$}  {iqm:>iqm_width$}  {interval:^interval_width$}  {runs:>4}")
        };
        let mut lines = vec![line("", "IQM", INTERVAL, "runs")];
        for Cells { x, iqm, interval, row, .. } in &cells {
            lines.push(line(x, iqm, interval, &row.runs.to_string()));
        }

        let room = WIDTH.saturating_sub(widest(|cells| cells.name.width()) + lines[0].len() + GAP.len());
        let bar_width = room.min(MAX_BAR_WIDTH);
        let range = self.range_of(metric);
        let [low, high] = range.map(|end| label_within(end, range));
        if bar_width >= MIN_BAR_WIDTH.max(low.len() + high.len() + 1) {
            lines[0] += &format!("{GAP}{}{high}", left_aligned(&low, bar_width - high.len()));
            for (line, cells) in lines[1..].iter_mut().zip(&cells) {
                *line += &format!("{GAP}{}", bar(cells.row, range, bar_width));
            }
        }
        with_names(&Vec::from_iter(cells.into_iter().map(|cells| cells.name)), &lines)
    }
}
