//! A report as plain text and as CSV.

use std::io::Write;

use anyhow::Result;

use super::{Report, Row, distinct};
use crate::text::{compact, printable};

const WIDTH: usize = 80;
const CHART: (usize, usize) = (11, 66);

/// A spreadsheet would run a cell that starts like a formula.
pub(super) fn as_cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("{guard}{text}")
}

fn figure(number: f64) -> String {
    if number.abs() < 100.0 { format!("{number:.3}") } else { compact(number) }
}

fn letter(group: usize) -> char {
    char::from(b'a' + (group % 26) as u8)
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
        for Row { metric, group, x, estimate, runs } in &self.rows {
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
                [metric.to_owned()].into_iter().chain(chart.into_iter().flatten()).chain(self.table(metric)),
            )
            .join("\n")
        };
        Vec::from_iter(self.metrics().into_iter().map(section)).join("\n\n")
    }

    /// Each estimate with its interval drawn beside it. Of a learning curve it has the end.
    fn table(&self, metric: &str) -> Vec<String> {
        let (groups, all) = (self.groups(), Vec::from_iter(self.rows_of(metric)));
        let is_shown =
            |at: &usize| !self.is_curves || all.get(at + 1).is_none_or(|next| next.group != all[*at].group);
        let name = |row: &Row| match row.x {
            Some(x) => format!(
                "{} {}  {:>5}",
                letter(groups.iter().take_while(|group| **group != row.group).count()),
                printable(&row.group),
                compact(x)
            ),
            None => printable(&row.group).into(),
        };
        let shown = Vec::from_iter((0..all.len()).filter(is_shown).map(|at| (name(all[at]), all[at])));
        let widest = shown.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let (room, [low, high]) = (WIDTH.saturating_sub(widest + 36).clamp(12, 41), self.range_of(metric));
        let heading = format!(
            "{:widest$}  {:>7}  {:^15}  runs  {:<6}{:>rest$}",
            "",
            "IQM",
            "95% interval",
            compact(low),
            compact(high),
            rest = room - 6
        );
        let line = |(name, row): &(String, &Row)| {
            let estimate = row.estimate;
            let [first, middle, last] = [estimate.low, estimate.iqm, estimate.high]
                .map(|y| ((y - low) / (high - low) * (room - 1) as f64).round() as usize);
            let mark = |at: usize| {
                if at == middle {
                    '●'
                } else if (first..=last).contains(&at) {
                    '━'
                } else {
                    '·'
                }
            };
            // The x is last in a name, and lines up at the right.
            let (own, x) =
                name.split_at(if row.x.is_some() { name.rfind("  ").unwrap_or(0) } else { name.len() });
            let gap = " ".repeat(widest - name.chars().count());
            let interval = format!("{:>7}-{:<7}", figure(estimate.low), figure(estimate.high));
            format!(
                "{own}{gap}{x}  {:>7}  {interval}  {:4}  {}",
                figure(estimate.iqm),
                row.runs,
                String::from_iter((0..room).map(mark))
            )
        };
        [heading].into_iter().chain(shown.iter().map(line)).collect()
    }

    /// Each group's line, drawn with its letter.
    fn chart(&self, metric: &str, axis: &str) -> Vec<String> {
        let ((height, width), [low, high], scale) = (CHART, self.range_of(metric), self.x_scale());
        let mut cells = vec![vec![' '; width]; height];
        let column = |x: f64| (scale(x) * (width - 1) as f64).round() as usize;
        let row_of =
            |y: f64| (((high - y) / (high - low) * (height - 1) as f64).round() as usize).min(height - 1);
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
                compact(high - (high - low) * row as f64 / (height - 1) as f64)
            } else {
                String::new()
            }
        };
        let mut lines = Vec::from_iter(
            cells
                .iter()
                .enumerate()
                .map(|(row, cells)| format!("{:>7} │{}", label(row), String::from_iter(cells).trim_end())),
        );
        let xs = distinct(self.rows.iter().filter_map(|row| row.x));
        let [first, last] = [f64::min, f64::max].map(|pick| {
            compact(xs.iter().copied().chain(self.is_curves.then_some(0.0)).reduce(pick).unwrap_or(0.0))
        });
        lines.push(format!("{:7} ╰{}", "", "─".repeat(width)));
        lines.push(format!("{:9}{first:<8}{axis:^middle$}{last:>8}", "", middle = width - 16));
        lines
    }
}
