//! The pane in which the policy plays.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::View;
use crate::run::Watched;
use crate::text::compact;
use crate::tui::theme::{BAD, QUIET, STRONG};
use crate::tui::widgets::{Space, Thumbnail, boxed, draw_thumbnail, fit, footnote, wrap};

pub(super) const SCORE_ROWS: usize = 4;
/// Enough for its title, and for the maps of most levels, so that the panes seldom move.
pub(super) const MIN_WIDTH: usize = 20;
const MIN_HEIGHT: usize = 10;

/// The pane's borders, and its margins at the sides.
const EDGE_COLUMNS: usize = 4;
const EDGE_ROWS: usize = 2;

pub(super) struct Extent {
    pub width: usize,
    pub height: usize,
}

/// What the pane needs for the largest map that it can show within so much room.
pub(super) fn extent(view: View<'_>, most_width: usize, most_height: usize) -> Extent {
    let frame = &view.dashboard.showcase.view.frame;
    let width = most_width.saturating_sub(EDGE_COLUMNS);
    let thumbnail = Thumbnail::of(frame, width, most_height.saturating_sub(EDGE_ROWS), view.theme);
    Extent {
        width: (thumbnail.width + EDGE_COLUMNS).max(MIN_WIDTH).min(most_width),
        height: (thumbnail.height + EDGE_ROWS).max(MIN_HEIGHT).min(most_height),
    }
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
            let thumbnail = Thumbnail::of(&showcase.view.frame, inside.width(), inside.height(), view.theme);
            inside.top(inside.height().saturating_sub(thumbnail.height) / 2);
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
