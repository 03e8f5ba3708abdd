//! As many charts as fit: the chosen and the pinned rows bright, and the rows around them dim.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::super::curves::{self, Window};
use super::super::feed::RunId;
use super::super::table::{Table, last_value};
use super::View;
use crate::logs::{Axis, Point, Series};
use crate::report::{iqm, is_rate};
use crate::text::{compact, duration, with_commas};
use crate::tui::theme::{ACCENT, QUIET, STRONG, WARNING};
use crate::tui::widgets::{
    Chart, Cursor, Curve, Space, XAxis, YAxis, baseline_style, boxed, curve_digit, draw_trials, footnote,
    headnote,
};

/// More dim curves than this would be one grey patch.
const MAX_DIM_ROWS: usize = 24;
const MAX_DIM_POINTS: usize = 64;
const GOOD_WIDTH: usize = 50;
const GOOD_HEIGHT: usize = 12;
const MIN_WIDTH: usize = 34;
const MIN_HEIGHT: usize = 6;
/// A chart's borders and the labels of its y axis.
const MARGIN: usize = 8;

/// The runs behind a curve.
struct Subject<'a> {
    members: &'a [RunId],
    bright: Option<usize>,
}

/// The rows nearest to the chosen one, a block at a time, so that most moves keep the same ones.
pub(in super::super) fn dim_rows(table: &Table) -> Range<usize> {
    let stride = MAX_DIM_ROWS / 2;
    let first = (table.selected / stride * stride).saturating_sub(stride / 2);
    let first = first.min(table.rows.len().saturating_sub(MAX_DIM_ROWS));
    first..table.rows.len().min(first + MAX_DIM_ROWS)
}

pub(super) fn grid(view: View<'_>, mut space: Space, buffer: &mut Buffer) {
    let dashboard = view.dashboard;
    let charts = &dashboard.charts;
    if let Some(trials) = dashboard.trials()
        && !charts.is_enlarged
    {
        let area = if dashboard.is_single() {
            space.top((trials.policy.len() + 3).min(space.height() * 3 / 5))
        } else {
            space.right((space.width() / 2).min(GOOD_WIDTH))
        };
        draw_trials(&trials, area, buffer);
    }
    if charts.metrics.is_empty() {
        let words = if dashboard.runs.reading().is_some() { "reading" } else { "no values yet" };
        let inside = boxed("", STRONG, space.0, buffer);
        return Space(inside.centre(words.len(), 1)).lines([Line::styled(words, QUIET)], buffer);
    }
    let table = &dashboard.table;
    let bright = table.bright_rows();
    let dim = dim_rows(table).filter(|row| bright.iter().all(|bright| bright.row != *row));
    let rows = bright.iter().map(|bright| (bright.row, Some(bright.pen))).chain(dim.map(|row| (row, None)));
    let subjects: Vec<Subject<'_>> =
        rows.map(|(row, bright)| Subject { members: &table.rows[row].members, bright }).collect();

    let tiles = if charts.is_enlarged { vec![space.0] } else { tiles(space, charts.metrics.len()) };
    // On a screen too small for the marked chart's place, it takes the last one.
    let first = (charts.marked + 1).saturating_sub(tiles.len());
    view.measured(|geometry| {
        geometry.charts = tiles.len().max(2).min(charts.metrics.len());
        geometry.chart_columns = usize::from(tiles[0].width).saturating_sub(MARGIN);
    });
    for (place, area) in (first..).zip(tiles) {
        let frame = Frame { metric: &charts.metrics[place], is_marked: place == charts.marked, area };
        draw(view, &frame, &subjects, buffer);
    }
}

/// The first charts side by side, with the inspected run bright and the other seeds of its group dim.
pub(super) fn row_of_one_run(view: View<'_>, mut space: Space, buffer: &mut Buffer) {
    let dashboard = view.dashboard;
    let members = dashboard.table.members();
    let subject = |id| Subject {
        members: std::slice::from_ref(id),
        bright: (Some(*id) == dashboard.inspected).then_some(0),
    };
    let mut subjects: Vec<Subject<'_>> = members.iter().map(subject).collect();
    subjects.sort_by_key(|subject| subject.bright.is_none());
    subjects.truncate(MAX_DIM_ROWS);
    let count = (space.width() / GOOD_WIDTH).min(dashboard.charts.metrics.len());
    for (place, metric) in dashboard.charts.metrics.iter().take(count).enumerate() {
        let area = space.left(space.width() / (count - place));
        draw(view, &Frame { metric, is_marked: false, area }, &subjects, buffer);
    }
}

/// At least one, and two wherever two can be read.
fn tiles(mut space: Space, most: usize) -> Vec<Rect> {
    let mut columns = (space.width() / GOOD_WIDTH).max(1);
    let mut rows = (space.height() / GOOD_HEIGHT).max(1);
    if columns * rows == 1 && space.width() >= 2 * MIN_WIDTH {
        columns = 2;
    } else if columns * rows == 1 && space.height() >= 2 * MIN_HEIGHT {
        rows = 2;
    }
    let mut left = (columns * rows).min(most).max(1);
    let rows = left.div_ceil(columns).max(rows.min(left).min(2));
    let mut tiles = Vec::new();
    for rows_left in (1..=rows).rev() {
        let mut row = Space(space.top(space.height() / rows_left));
        let count = left.div_ceil(rows_left);
        tiles.extend((1..=count).rev().map(|columns_left| row.left(row.width() / columns_left)));
        left -= count;
    }
    tiles
}

/// One chart's place on the screen.
struct Frame<'a> {
    metric: &'a str,
    is_marked: bool,
    area: Rect,
}

fn draw(view: View<'_>, frame: &Frame<'_>, subjects: &[Subject<'_>], buffer: &mut Buffer) {
    let Frame { metric, area, is_marked } = *frame;
    let dashboard = view.dashboard;
    let charts = &dashboard.charts;
    let chosen = subjects.first().map_or(&[][..], |subject| subject.members);
    let whole = dashboard.x_range(metric);
    let range = charts.shown_range(whole);
    let dots = 2 * usize::from(area.width).saturating_sub(MARGIN);

    let mut curves: Vec<Curve> = Vec::new();
    let mut values_per_point = 1.0;
    for Subject { members, bright } in subjects {
        let (series, max_points) = match bright {
            Some(_) => (dashboard.runs.finest_series(members, metric), 2 * dots),
            None => (dashboard.runs.coarse_series(members, metric), MAX_DIM_POINTS),
        };
        let mut resampled = curves::resample(&series, Window { axis: charts.axis, range, max_points });
        if curves.is_empty() {
            values_per_point = resampled.values_per_point;
        } else {
            resampled.curve.extremes.clear();
        }
        curves.push(Curve { bright: *bright, ..resampled.curve });
    }
    let baseline = metric
        .split_once('/')
        .and_then(|(_, name)| last_value(chosen, &format!("random/{name}"), &dashboard.runs));
    let chart = Chart {
        curves,
        baseline,
        x: XAxis { range: Some(range), is_seconds: charts.axis == Axis::Seconds, ..XAxis::default() },
        y: YAxis {
            is_log: charts.is_logarithmic(metric),
            is_rate: is_rate(metric),
            fits_outliers: charts.fits_outliers,
        },
        smoothing: charts.smoothing(),
        cursor: charts
            .cursor
            .filter(|x| (range[0]..=range[1]).contains(x))
            .map(|x| Cursor { x, readout: readout(view, subjects, metric, x) }),
    };

    let mark = if is_marked { "› " } else { "" };
    let value = last_value(chosen, metric, &dashboard.runs).map(compact).unwrap_or_default();
    let title = format!("{mark}{metric} {value}");
    let inside = boxed(title.trim_end(), if is_marked { ACCENT.patch(STRONG) } else { STRONG }, area, buffer);
    let notes = match chart.baseline {
        _ if chart.drops_values() => {
            vec![Span::styled("log, without values up to 0", WARNING), Span::styled("log, >0", WARNING)]
        }
        _ if chart.y.is_log => vec![Span::styled("log", ACCENT)],
        Some(value) => vec![
            Span::styled(format!("- - random {}", compact(value)), baseline_style(view.theme)),
            Span::styled("- - random", baseline_style(view.theme)),
        ],
        None => Vec::new(),
    };
    headnote(&title, notes, area, buffer);
    let treatment = if chart.is_smoothed() {
        format!("smoothed {:.0}%", 100.0 * chart.smoothing)
    } else if values_per_point >= 1.5 {
        format!("means of {}", compact(values_per_point.round()))
    } else {
        "not smoothed".into()
    };
    let zoom = if range != whole { ", zoomed" } else { "" };
    let axis = format!("{}{zoom}", axis_name(view));
    footnote(Line::styled(treatment, QUIET), Line::styled(axis, QUIET), area, buffer);
    chart.draw(inside, buffer, view.theme);
}

fn axis_name(view: View<'_>) -> &'static str {
    // Another program's log has one kind of step, and does not say which.
    let is_own = view.dashboard.shown_run().is_none_or(|run| run.is_own());
    match view.dashboard.charts.axis {
        Axis::Seconds => "time",
        Axis::EnvSteps if is_own => "env steps",
        Axis::Updates if is_own => "updates",
        _ => "steps",
    }
}

/// The logged values nearest to the cursor, never smoothed: the chosen row's, and in brief the pinned rows'.
fn readout(view: View<'_>, subjects: &[Subject<'_>], metric: &str, x: f64) -> String {
    let axis = view.dashboard.charts.axis;
    let series_of = |subject: &Subject<'_>| view.dashboard.runs.finest_series(subject.members, metric);
    let chosen = subjects.first().map(series_of).unwrap_or_default();
    let nearest = curves::longest(&chosen, axis).and_then(|series| curves::nearest(series, axis, x));
    let Some(at) = nearest.map(|point| point.on(axis)) else { return "no value".into() };
    let place = match axis {
        Axis::Seconds if at < 60.0 => format!("{at:.2}s"),
        Axis::Seconds => duration(at),
        _ if at.fract() != 0.0 || at < 0.0 => at.to_string(),
        Axis::Updates if axis_name(view) == "updates" => format!("update {}", with_commas(at as u64)),
        _ => format!("{} steps", with_commas(at as u64)),
    };
    let mut readout = format!("{place}: {}", value_at(&chosen, axis, at).map(exactly).unwrap_or_default());
    for subject in subjects.iter().skip(1) {
        if let Some(pen) = subject.bright
            && let Some(value) = value_at(&series_of(subject), axis, at)
        {
            readout += &format!(" ({}: {})", curve_digit(pen), compact(value));
        }
    }
    readout
}

/// Of several seeds it is the interquartile mean of those that have come so far.
fn value_at(all: &[&Series], axis: Axis, x: f64) -> Option<f64> {
    let reaching = all.iter().filter(|series| curves::end_of(series, axis) >= x);
    let values: Vec<f64> =
        reaching.filter_map(|series| curves::nearest(series, axis, x)).map(Point::last).collect();
    match values[..] {
        [] => None,
        [value] => Some(value),
        // Further digits would be those of rounding.
        _ => Some(f64::from(iqm(&values) as f32)),
    }
}

/// With all the digits that were logged, and none that only widening a single-precision number gave it.
fn exactly(value: f64) -> String {
    let single = value as f32;
    let is_plain = value == 0.0 || (1e-4..1e15).contains(&value.abs());
    match (f64::from(single) == value, is_plain) {
        (true, true) => single.to_string(),
        (true, false) => format!("{single:e}"),
        (false, true) => value.to_string(),
        (false, false) => format!("{value:e}"),
    }
}
