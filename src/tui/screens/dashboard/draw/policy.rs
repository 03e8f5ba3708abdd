//! The pane in which the policy plays.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::super::Dashboard;
use super::View;
use crate::run::Watched;
use crate::text::compact;
use crate::tui::theme::{BAD, QUIET, STRONG};
use crate::tui::widgets::{Space, boxed, draw_thumbnail, fit, footnote, wrap};

pub(super) const SCORE_ROWS: usize = 4;
/// Enough for its title, and for the maps of most levels, so that the panes seldom move.
const MIN_WIDTH: usize = 20;
const MIN_HEIGHT: usize = 10;

pub(super) fn width(dashboard: &Dashboard) -> usize {
    dashboard.showcase.view.frame.panels.first().map_or(0, |map| 2 * map.width + 4).max(MIN_WIDTH)
}

pub(super) fn height(dashboard: &Dashboard) -> usize {
    let frame = &dashboard.showcase.view.frame;
    let has_banner = frame.fields.iter().any(|field| field.placement == crate::frame::Placement::Banner);
    frame.panels.first().map_or(0, |map| map.height + 2).max(MIN_HEIGHT) + 2 * usize::from(has_banner)
}

pub(super) fn pane(view: View<'_>, area: Rect, has_scores: bool, buffer: &mut Buffer) {
    let dashboard = view.dashboard;
    let showcase = &dashboard.showcase;
    let Some(run) = dashboard.shown_run() else {
        return boxed("Policy", STRONG, area, buffer).lines([], buffer);
    };
    let is_of_group = dashboard.inspected.is_none() && dashboard.table.members().len() > 1;
    let title = match &run.seed {
        Some(seed) if is_of_group => format!("Policy, seed {seed}"),
        _ => "Policy".into(),
    };
    let mut inside = boxed(&title, STRONG, area, buffer).inset(1);
    let file_name = || Some(showcase.path.as_ref()?.file_stem()?.to_string_lossy().into_owned());
    let origin = showcase.update().map(|update| format!("update {update}")).or_else(file_name);
    let moment = showcase.view.note.as_ref().map(|note| match note.status {
        "running" => format!("step {}", note.step),
        ending => ending.into(),
    });
    let [origin, moment] =
        [origin, moment].map(|words| Line::styled(fit(&words.unwrap_or_default(), inside.width()), QUIET));
    footnote(origin, moment, area, buffer);
    if has_scores && run.is_own() {
        Space(inside.bottom(SCORE_ROWS)).lines(scores(run, showcase.update()), buffer);
    }
    match &showcase.error {
        Some(error) => inside.lines(wrap(error, inside.width(), BAD), buffer),
        None if showcase.path.is_none() => {
            inside.lines(wrap("No episode is recorded.", inside.width(), QUIET), buffer)
        }
        None if showcase.view.frame.panels.is_empty() => {
            inside.lines(showcase.view.lines.iter().map(|line| fit(line, area.width.into()).into()), buffer);
        }
        None => {
            inside.top(inside.height().saturating_sub(height(dashboard) - 2) / 2);
            draw_thumbnail(&showcase.view.frame, &mut inside, buffer, view.theme);
        }
    }
}

/// The scores of the evaluation whose episodes are shown, beside a random policy's.
fn scores(run: &Watched, update: Option<u64>) -> Vec<Line<'static>> {
    let value = |metric: String| {
        let points = run.series.get(&metric).map_or(&[][..], |series| series.points());
        let shown = points.iter().find(|point| Some(point.on(crate::logs::Axis::Updates) as u64) == update);
        let value = if update.is_some() && !metric.starts_with("random/") { shown } else { points.last() };
        format!("{:>8}", value.map_or("-".into(), |point| compact(point.last())))
    };
    let row = |(label, name): (&str, &str)| {
        Line::from_iter([
            Span::styled(format!("{label:8}"), QUIET),
            Span::styled(value(format!("eval/{name}")), STRONG),
            value(format!("random/{name}")).into(),
        ])
    };
    let heading = Line::styled(format!("{:>16}{:>8}", "policy", "random"), QUIET);
    let rows = [("success", "success"), ("return", "mean_return"), ("length", "mean_length")].map(row);
    std::iter::once(heading).chain(rows).collect()
}
