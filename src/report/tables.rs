//! A report as plain text and as CSV.

use std::io::Write;

use anyhow::Result;
use unicode_width::UnicodeWidthStr;

use super::numbers::{figures, label_within};
use super::{Report, Row};
use crate::text::one_line;

const WIDTH: usize = 80;
const CHART_HEIGHT: usize = 11;
const CHART_WIDTH: usize = 66;
const INTERVAL: &str = "95% interval";

/// A name on one line. A spreadsheet would run a cell that starts like a formula.
pub(super) fn as_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{guard}{}", one_line(text))
}

fn letter(group: usize) -> char {
    ('a'..='z').chain('A'..='Z').cycle().nth(group).unwrap_or('?')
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
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record([
            "metric",
            "group",
            &as_cell(self.axis.as_deref().unwrap_or("x")),
            "iqm",
            "low",
            "high",
            "runs",
        ])?;
        for Row { metric, group, x, estimate, runs, .. } in &self.rows {
            csv.serialize((
                as_cell(metric),
                as_cell(group),
                x,
                estimate.iqm,
                estimate.low,
                estimate.high,
                runs,
            ))?;
        }
        Ok(csv.flush()?)
    }

    pub fn text(&self) -> String {
        let section = |metric: &str| {
            let chart = self.axis.as_ref().map(|axis| self.chart(metric, axis));
            Vec::from_iter(
                [one_line(metric).into()]
                    .into_iter()
                    .chain(chart.into_iter().flatten())
                    .chain(self.table(metric)),
            )
            .join("\n")
        };
        Vec::from_iter(self.metrics().into_iter().map(section)).join("\n\n")
    }

    /// Of a learning curve, only the end.
    fn cells<'a>(&'a self, metric: &'a str) -> Vec<Cells<'a>> {
        let groups = self.groups();
        let all = Vec::from_iter(self.rows_of(metric));
        let mut cells = Vec::new();
        for (at, row) in all.iter().enumerate() {
            if self.is_curves && all.get(at + 1).is_some_and(|next| next.group == row.group) {
                continue;
            }
            let mut name = one_line(&row.group).into_owned();
            if row.x.is_some() {
                let number = groups.iter().take_while(|group| **group != row.group).count();
                name = format!("{} {name}", letter(number));
            }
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

    /// Each estimate with its interval drawn beside it.
    fn table(&self, metric: &str) -> Vec<String> {
        let cells = self.cells(metric);
        let widest = |width: fn(&Cells<'_>) -> usize| cells.iter().map(width).max().unwrap_or(0);
        let name_width = widest(|cells| cells.name.width() + cells.x.len());
        let iqm_width = widest(|cells| cells.iqm.len()).max(7);
        let interval_width = widest(|cells| cells.interval.len()).max(15);
        let bar_width = WIDTH.saturating_sub(name_width + iqm_width + interval_width + 14).clamp(12, 41);

        let range = self.range_of(metric);
        let [low, high] = range.map(|end| label_within(end, range));
        let gap = " ".repeat(bar_width.saturating_sub(low.len() + high.len()).max(1));
        let mut lines = vec![format!(
            "{:name_width$}  {:>iqm_width$}  {INTERVAL:^interval_width$}  runs  {low}{gap}{high}",
            "", "IQM"
        )];
        for Cells { name, x, iqm, interval, row } in &cells {
            let gap = " ".repeat(name_width - name.width() - x.len());
            let bar = bar(row, range, bar_width);
            lines.push(format!(
                "{name}{gap}{x}  {iqm:>iqm_width$}  {interval:^interval_width$}  {:4}  {bar}",
                row.runs
            ));
        }
        lines
    }

    /// Each group's line, drawn with its letter.
    fn chart(&self, metric: &str, axis: &str) -> Vec<String> {
        let [low, high] = self.range_of(metric);
        let scale = self.x_scale();
        let mut cells = vec![vec![' '; CHART_WIDTH]; CHART_HEIGHT];
        let column = |x: f64| (scale(x) * (CHART_WIDTH - 1) as f64).round() as usize;
        let row_of = |y: f64| {
            (((high - y) / (high - low) * (CHART_HEIGHT - 1) as f64).round() as usize).min(CHART_HEIGHT - 1)
        };
        for (number, group) in self.groups().into_iter().enumerate() {
            let points = Vec::from_iter(
                self.rows_of(metric)
                    .filter(|row| row.group == group)
                    .filter_map(|row| Some((column(row.x?), row.estimate.iqm))),
            );
            for (&(from, start), &(to, end)) in points.iter().zip(points.iter().skip(1)) {
                for at in from + 1..to {
                    let cell = &mut cells
                        [row_of(start + (end - start) * (at - from) as f64 / (to - from) as f64)][at];
                    *cell = if *cell == ' ' { '·' } else { *cell };
                }
            }
            for (at, y) in points {
                let cell = &mut cells[row_of(y)][at];
                *cell = if [' ', '·', letter(number)].contains(cell) { letter(number) } else { '*' };
            }
        }
        let label = |row: usize| {
            if row.is_multiple_of(5) {
                label_within(high - (high - low) * row as f64 / (CHART_HEIGHT - 1) as f64, [low, high])
            } else {
                String::new()
            }
        };
        let margin = (0..CHART_HEIGHT).map(|row| label(row).len()).fold(7, usize::max);
        let mut lines = Vec::new();
        for (row, cells) in cells.iter().enumerate() {
            lines.push(format!("{:>margin$} │{}", label(row), String::from_iter(cells).trim_end()));
        }
        let xs = self.xs();
        let [first, last] = [xs.first(), xs.last()].map(|x| self.x_label(x.copied().unwrap_or(0.0)));
        let middle = CHART_WIDTH - 16;
        lines.push(format!("{:margin$} ╰{}", "", "─".repeat(CHART_WIDTH)));
        lines.push(format!("{:margin$}  {first:<8}{:^middle$}{last:>8}", "", one_line(axis)));
        lines
    }
}
