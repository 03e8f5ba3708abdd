//! The column beside the map. Each part takes the rows that it needs, and the least needed go where room is short.

use ratatui::buffer::Buffer;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{BORDER, GAP, Stage, draw_boxed, facts};
use crate::frame::Frame;
use crate::tui::theme::{ACCENT, QUIET};
use crate::tui::widgets::{Legend, Map, Size, Space, boxed, strip_line, wrap};

const FACTS_WIDTH: usize = 24;
const MAX_STRIP_WIDTH: usize = 69;
const MAX_POLICY_WIDTH: usize = 48;
/// A log that could not have this much takes the legend's place.
const MIN_LOG_ROWS: usize = 7;
const STEP_WIDTH: usize = 4;

pub(super) fn draw(stage: &Stage<'_>, map_size: Size, mut space: Space, buffer: &mut Buffer) {
    let Stage { view, theme, .. } = *stage;
    let frame = &view.frame;
    let strip_width = space.width().min(MAX_STRIP_WIDTH);
    space.lines(frame.strips.iter().map(|strip| strip_line(strip, strip_width, theme)), buffer);

    let facts = facts::lines(view, space.width());
    let policy_width = space.width().min(MAX_POLICY_WIDTH);
    let policy_rows = stage.policy.map_or(0, |policy| policy.height(policy_width));
    let log_rows = boxed_rows(&log_lines(frame, space.width()));
    let legend_rows = Legend::of(frame, stage.legend, map_size, theme).height(space.width());
    let mut others = frame.panels.iter().skip(1).peekable();

    // The agent's view and the facts stand side by side if they can. It gets only what the others leave.
    let needed_below = policy_rows + legend_rows.max(log_rows.min(MIN_LOG_ROWS));
    let is_roomy = space.height() >= facts.len() + needed_below + 2;
    let view_width = space.width().saturating_sub(FACTS_WIDTH + GAP + BORDER);
    let view_height = space.height().saturating_sub(needed_below + BORDER);
    if let Some(panel) = others.next_if(|panel| Size::SYMBOLS.fits(panel, view_width, view_height)) {
        let height = view_height.min(space.height() / 2);
        let size = Size::fitting(panel, view_width, height, theme).min(map_size.max(Size::SYMBOLS));
        let facts_rows = facts.len() + 1 + usize::from(is_roomy);
        let mut band = Space(space.top((size.height(panel) + BORDER).max(facts_rows)));
        let area = Space(band.left(size.width(panel) + BORDER)).top(size.height(panel) + BORDER);
        draw_boxed(Map { panel, size, marks: None, theme }, area, buffer);
        band.left(GAP);
        band.top(1);
        band.lines(facts, buffer);
    } else {
        space.top(usize::from(is_roomy));
        space.lines(facts, buffer);
        space.top(usize::from(is_roomy));
    }
    if let Some(policy) = stage.policy {
        policy.draw(Space(space.top(policy_rows)).left(policy_width), buffer);
    }
    for panel in others {
        let size = Size::SYMBOLS;
        let rows = size.height(panel) + BORDER;
        if space.height() >= rows + legend_rows + log_rows.min(MIN_LOG_ROWS) {
            let area = Space(space.top(rows)).left(size.width(panel) + BORDER);
            draw_boxed(Map { panel, size, marks: None, theme }, area, buffer);
        }
    }

    draw_legend_and_log(stage, map_size, space, buffer);
}

pub(super) fn draw_legend_and_log(stage: &Stage<'_>, map_size: Size, mut space: Space, buffer: &mut Buffer) {
    let frame = &stage.view.frame;
    let legend = Legend::of(frame, stage.legend, map_size, stage.theme);
    let legend_rows = legend.height(space.width());
    let log = log_lines(frame, space.width());
    let log_rows = boxed_rows(&log);
    let has_room = space.height() >= legend_rows + log_rows.min(MIN_LOG_ROWS);
    if has_room || (log.is_empty() && stage.policy.is_none()) {
        // The log's rows are kept out of the legend's reach, which would spread into them.
        let kept = space.bottom(log_rows.min(space.height().saturating_sub(legend_rows)));
        legend.draw(&mut space, buffer);
        space = Space(space.0.union(kept));
    }
    if !log.is_empty() && space.height() > BORDER {
        let mut inside = boxed("Feedback", QUIET, space.top(log_rows), buffer).inset(1);
        let hidden = log.len().saturating_sub(inside.height());
        inside.lines(log.into_iter().skip(hidden), buffer);
    }
}

/// An empty log has no box.
fn boxed_rows(log: &[Line<'_>]) -> usize {
    if log.is_empty() { 0 } else { log.len() + BORDER }
}

/// For a box of this width, with the newest message standing out.
fn log_lines(frame: &Frame, width: usize) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    for (index, (step, message)) in frame.log.iter().enumerate() {
        let style = if index + 1 == frame.log.len() { Style::new() } else { QUIET };
        for (row, mut line) in
            wrap(message, width.saturating_sub(BORDER + 2 + STEP_WIDTH), style).into_iter().enumerate()
        {
            let margin = if row == 0 { format!("{step:3} ") } else { " ".repeat(STEP_WIDTH) };
            line.spans.insert(0, Span::styled(margin, ACCENT));
            lines.push(line);
        }
    }
    lines
}
