//! The preview of a run, or of a folder of runs.

use std::path::PathBuf;

use ratatui::buffer::Buffer;
use ratatui::text::{Line, Span};

use super::runs::{Course, Summaries, Summary};
use crate::logs::Axis;
use crate::report::is_rate;
use crate::run::Health;
use crate::text::{compact, count_of};
use crate::tui::Theme;
use crate::tui::theme::{self, ACCENT, QUIET, STRONG, WARNING};
use crate::tui::widgets::{Chart, Curve, Space, YAxis, baseline_style, fit, wrap};

const MIN_CHART_ROWS: usize = 10;
const MAX_CURVES: usize = 48;

pub(super) fn draw_run(run: Option<&Summary>, mut space: Space, buffer: &mut Buffer, theme: Theme) {
    let Some(run) = run else { return space.lines([Line::styled("Reading…", QUIET)], buffer) };
    let width = space.width();
    space.lines(wrap(&run.about, width, ACCENT), buffer);
    let figures = run.figures.split("  ").map(|figure| Span::raw(fit(figure.trim(), width)));
    space.lines(flow([theme::health(run.health)].into_iter().chain(figures), width), buffer);
    if let Some(remark) = &run.remark {
        space.lines(wrap(remark, width, WARNING).into_iter().take(space.height() / 3), buffer);
    }
    let charts = run.courses.len().min(space.height() / MIN_CHART_ROWS).max(1);
    let rows = space.height() / charts;
    for course in run.courses.iter().take(charts) {
        let title = format!("{} {}", course.metric, compact(course.last));
        draw_chart(&title, &[course], Space(space.top(rows)), buffer, theme);
    }
}

pub(super) fn draw_folder(
    paths: &[PathBuf],
    summaries: &Summaries,
    mut space: Space,
    buffer: &mut Buffer,
    theme: Theme,
) {
    let runs: Vec<&Summary> = paths.iter().filter_map(|path| summaries.get(path)).collect();
    let mut counts = vec![Span::styled(count_of(paths.len(), "run"), ACCENT)];
    for health in Health::ALL {
        let count = runs.iter().filter(|run| run.health == health).count();
        if count > 0 {
            counts.push(theme::health(health).content(format!("{count} {}", health.name())));
        }
    }
    if runs.len() < paths.len() {
        counts.push(Span::styled(format!("{} still to read", paths.len() - runs.len()), QUIET));
    }
    space.lines(flow(counts, space.width()), buffer);
    let mut courses: Vec<&Course> = runs.iter().filter_map(|run| run.courses.first()).collect();
    let Some(first) = courses.first().copied() else { return };
    courses.retain(|course| course.metric == first.metric && course.axis == first.axis);
    courses.sort_by(|one, other| other.last.total_cmp(&one.last));
    // An even sample keeps the highest and shows the spread.
    let shown: Vec<&Course> = courses.iter().copied().step_by(courses.len().div_ceil(MAX_CURVES)).collect();
    let title = format!("{}, highest {}", first.metric, compact(shown[0].last));
    if shown.len() < runs.len() {
        space.lines([Line::styled(format!("{} of them are drawn", shown.len()), QUIET)], buffer);
    }
    draw_chart(&title, &shown, space, buffer, theme);
}

/// The first course is bright, and the others dim.
fn draw_chart(title: &str, courses: &[&Course], mut space: Space, buffer: &mut Buffer, theme: Theme) {
    let first = courses[0];
    let mut heading = vec![Span::styled(fit(title, space.width()), STRONG)];
    heading.push(Span::styled(if first.axis == Axis::EnvSteps { "by step" } else { "by update" }, QUIET));
    heading.extend(first.baseline.map(|_| Span::styled("- - random", baseline_style(theme))));
    space.top(1);
    space.lines(flow(heading, space.width()), buffer);
    let curve = |(place, course): (usize, &&Course)| Curve {
        bright: (place == 0).then_some(0),
        points: course.points.clone(),
        ..Curve::default()
    };
    let chart = Chart {
        curves: courses.iter().enumerate().map(curve).collect(),
        baseline: first.baseline,
        y: YAxis { is_rate: is_rate(&first.metric), ..YAxis::default() },
        ..Chart::default()
    };
    chart.draw(space, buffer, theme);
}

/// Sets pieces in rows, and breaks none.
fn flow(pieces: impl IntoIterator<Item = Span<'static>>, width: usize) -> Vec<Line<'static>> {
    let mut lines: Vec<Line<'static>> = Vec::new();
    for piece in pieces {
        match lines.last_mut() {
            Some(line) if line.width() + 2 + piece.width() <= width => line.extend(["  ".into(), piece]),
            _ => lines.push(piece.into()),
        }
    }
    lines
}
