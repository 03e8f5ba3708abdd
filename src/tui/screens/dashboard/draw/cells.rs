//! What the table's cells say of a row.

use ratatui::text::{Line, Span};

use super::super::curves::{self, Window};
use super::super::runs::Runs;
use super::super::table::{Row, progress};
use crate::logs::{Axis, Series};
use crate::report;
use crate::run::{Health, Watched};
use crate::text::compact;
use crate::tui::Theme;
use crate::tui::theme::{self, ACCENT, QUIET};
use crate::tui::widgets::{bar, sparkline};

pub(super) const NUMBER_WIDTH: usize = 7;
const BAR_WIDTH: usize = 4;

fn members<'a>(row: &'a Row, runs: &'a Runs) -> impl ExactSizeIterator<Item = &'a Watched> + Clone {
    row.members.iter().map(|id| &runs[*id])
}

/// How many of a group's runs have finished. Another program's log does not tell.
pub(super) fn seeds(row: &Row, runs: &Runs) -> String {
    if row.members.len() < row.seeds {
        return format!("{} of {}", row.members.len(), row.seeds);
    }
    if !runs[row.members[0]].is_own() {
        return row.members.len().to_string();
    }
    let finished = members(row, runs).filter(|run| run.health == Health::Finished).count();
    format!("{finished}/{}", row.members.len())
}

/// A bar while it trains. Otherwise the state that most needs attention.
pub(super) fn state(row: &Row, runs: &Runs) -> Line<'static> {
    let urgency = |health: &Health| match health {
        health if health.is_failure() => 0,
        Health::Running => 1,
        Health::Paused => 2,
        Health::Queued => 4,
        Health::Finished | Health::Idle => 5,
        _ => 3,
    };
    let health = members(row, runs).map(|run| run.health).min_by_key(urgency).unwrap_or(Health::Queued);
    let count = members(row, runs).filter(|run| run.health == health).count();
    let word = theme::health(health);
    if health == Health::Running && runs[row.members[0]].is_own() {
        let share = progress(members(row, runs));
        let percent = Span::styled(format!("{:3.0}%", (100.0 * share).floor()), ACCENT);
        Line::from_iter(bar(share, BAR_WIDTH, ACCENT).into_iter().chain([percent]))
    } else if count < row.members.len() {
        Span::styled(format!("{count} {word}"), word.style).into()
    } else {
        word.into()
    }
}

/// With three decimals where that lines a column up.
pub(super) fn number(value: Option<f64>) -> Line<'static> {
    match value {
        Some(value) if value == 0.0 || (0.01..10.0).contains(&value.abs()) => format!("{value:.3}").into(),
        Some(value) if compact(value).len() > NUMBER_WIDTH => format!("{value:.0e}").into(),
        Some(value) => compact(value).into(),
        None => Line::styled("-", QUIET),
    }
}

/// The course of a metric in some rows. An unfinished row is shorter.
pub(super) fn trends(rows: &[Row], metric: &str, width: usize, runs: &Runs, theme: Theme) -> Vec<String> {
    const POINTS_PER_CELL: usize = 8;
    let series: Vec<_> = rows.iter().map(|row| runs.coarse_series(&row.members, metric)).collect();
    let end_of = |all: &[&Series]| {
        curves::longest(all, Axis::EnvSteps).map_or(0.0, |series| curves::end_of(series, Axis::EnvSteps))
    };
    let furthest = series.iter().map(|all| end_of(all)).fold(1.0, f64::max);
    let course = |(row, all): (&Row, &Vec<&Series>)| {
        // Only a row that will go on is measured against the others.
        let goes_on = members(row, runs).any(|run| run.is_own() && run.health != Health::Finished);
        let end = if goes_on { furthest } else { end_of(all).max(1.0) };
        let window = Window { axis: Axis::EnvSteps, range: [0.0, end], max_points: POINTS_PER_CELL * width };
        sparkline(&curves::resample(all, window).curve.points, end, width, report::is_rate(metric), theme)
    };
    rows.iter().zip(&series).map(course).collect()
}
