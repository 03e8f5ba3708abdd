//! A frame on screen, for playing and replaying.
//!
//! ```text
//! banner                                     a tall map:  map   banner
//! ╭ Map ─────╮ ╭ View ╮  facts                            map   facts
//! │          │ ╰──────╯  legend                           map   ╭ View ╮
//! ╰──────────╯                                            map   ╰──────╯
//! other text                                              map   legend
//! ```

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use ratatui::widgets::{Block, BorderType, Borders, Widget};

use super::{Space, arena, boxed, fact, fit, legend_line, wrap};
use crate::env::LegendEntry;
use crate::frame::{Frame, Panel, Placement};
use crate::recording::View;
use crate::text::compact;
use crate::tui::Theme;
use crate::tui::theme::{ACCENT, BAD, GOOD, QUIET, STRONG, WARNING};

const SIDEBAR: usize = 26;
const GAP: usize = 2;
const MIN_LOG_ROWS: usize = 5;

pub(in crate::tui) struct Stage<'a> {
    pub view: &'a View,
    pub legend: &'a [LegendEntry],
    /// How many lines of the other text are scrolled away.
    pub scroll: usize,
    pub theme: Theme,
}

impl Stage<'_> {
    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        let View { frame, lines: text, .. } = self.view;
        let mut space = Space(area);
        let text_from = |first| text.iter().skip(first).map(|line| Line::raw(fit(line, area.width.into())));
        let Some((map, others)) = frame.panels.split_first() else {
            space.lines(self.facts().into_iter().chain(text_from(self.scroll)), buffer);
            return;
        };
        if !map.bodies.is_empty() {
            return self.draw_smooth(map, space, buffer);
        }
        if !text.is_empty() {
            let rows = space.height().saturating_sub(map.height + 2).max(space.height() / 4);
            let mut below = Space(space.bottom(rows));
            below.lines(text_from(self.scroll), buffer);
        }
        let has_log = frame.fields.iter().any(|field| field.placement == Placement::Log);
        // Under a map that leaves room for it, or else in the place of the legend.
        let log_rows =
            space.height().saturating_sub(map.height.max(7) + 2 + banner(frame, space.width()).len());
        let log_is_below = has_log && log_rows >= MIN_LOG_ROWS;
        if log_is_below {
            let rows = log_rows.min(space.height() * 2 / 5);
            draw_log(frame, boxed("Feedback", QUIET, space.bottom(rows), buffer).inset(1), buffer);
        }
        let is_tall = map.height + 2 + banner(frame, space.width()).len() > space.height();
        let border = if is_tall { 0 } else { 2 };
        // On a narrow screen the map comes first.
        let room = space.width().saturating_sub(SIDEBAR + GAP).max(space.width().min(24));
        let map_width = (2 * map.width + border).min(room) / 2 * 2;
        let others_width: usize = others.iter().map(|panel| 2 * panel.width + 3).sum();
        let beside = !is_tall && map_width + others_width <= room;
        if !is_tall {
            let used = map_width + if beside { others_width } else { 0 } + GAP + SIDEBAR;
            if text.is_empty() {
                space.left(space.width().saturating_sub(used) / 2);
            }
            let banner = banner(frame, space.width().min(used.max(60)));
            let banner = if banner.len() + map.height + 2 > space.height() {
                self::banner(frame, space.width())
            } else {
                banner
            };
            let tallest =
                frame.panels.iter().map(|panel| panel.height + 2).fold(self.legend.len() + 8, usize::max);
            space.top(space.height().saturating_sub(tallest + banner.len()) / 2);
            space.lines(banner, buffer);
        }
        let column = Space(space.left(map_width)).top(map.height + border);
        let inside = if is_tall { Space(column) } else { boxed(&map.title, QUIET, column, buffer) };
        let hidden = draw_panel(map, inside, buffer, self.theme);
        for panel in others.iter().filter(|_| beside) {
            space.left(1);
            self.draw_boxed(panel, &mut Space(space.left(2 * panel.width + 2)), buffer);
        }
        space.left(GAP);
        if is_tall {
            space.lines(banner(frame, space.width()), buffer);
        }
        space.top(usize::from(!is_tall));
        space.lines(self.facts().into_iter().chain(hidden), buffer);
        if has_log && !log_is_below {
            return draw_log(frame, boxed("Feedback", QUIET, space.0, buffer), buffer);
        }
        for panel in others.iter().filter(|_| !beside) {
            self.draw_boxed(panel, &mut space, buffer);
        }
        space.top(usize::from(beside || others.is_empty()));
        space.lines(self.legend.iter().map(|entry| legend_line(entry, self.theme)), buffer);
    }

    /// The arena as large as it fits, with its top and bottom edges only where they cost no size.
    fn draw_smooth(&self, map: &Panel, mut space: Space, buffer: &mut Buffer) {
        let room = space.width().saturating_sub(SIDEBAR + 2 * GAP + 1).max(space.width().min(24));
        let scale = arena::scale(map, room, space.height());
        let (width, height) = ((2 * scale * map.width).min(room), scale * map.height);
        let edges = match space.height().saturating_sub(height) {
            2.. => Borders::ALL,
            1 => Borders::ALL - Borders::TOP,
            0 => Borders::LEFT | Borders::RIGHT,
        };
        let block = Block::new().borders(edges).border_type(BorderType::Rounded).border_style(QUIET);
        let area = Space(space.left(width + 2)).top(height + 2);
        arena::draw_arena(map, block.inner(area), buffer, self.theme);
        block.render(area, buffer);
        space.left(GAP);
        let strips = self
            .view
            .frame
            .strips
            .iter()
            .map(|strip| arena::strip_line(strip, space.width().min(48), self.theme));
        let legend = self.legend.iter().map(|entry| legend_line(entry, self.theme));
        let lines = Vec::from_iter(
            strips.chain([Line::default()]).chain(self.facts()).chain([Line::default()]).chain(legend),
        );
        space.lines(lines, buffer);
    }

    fn draw_boxed(&self, panel: &Panel, space: &mut Space, buffer: &mut Buffer) {
        if space.height() >= 3 {
            let area = Space(space.top(panel.height + 2)).left(2 * panel.width + 2);
            draw_panel(panel, boxed(&panel.title, QUIET, area, buffer), buffer, self.theme);
        }
    }

    fn facts(&self) -> Vec<Line<'static>> {
        let mut facts = Vec::new();
        if let Some(note) = &self.view.note {
            let status = match note.status {
                "running" => Style::new(),
                "success" => GOOD.patch(STRONG),
                "failure" => BAD.patch(STRONG),
                _ => WARNING.patch(STRONG),
            };
            facts.push(fact("step", format!("{}  {}", note.step, note.led_by.to_string().to_lowercase())));
            facts.push(fact("reward", compact(note.reward)));
            facts.push(fact("return", compact(note.total_reward)));
            facts.push(fact("status", Span::styled(note.status, status)));
        }
        let fields = self.view.frame.fields.iter().filter(|field| field.placement == Placement::Status);
        facts.extend(fields.map(|field| fact(&field.label.replace('_', " "), fit(&field.value, 200))));
        facts
    }
}

fn banner(frame: &Frame, width: usize) -> Vec<Line<'static>> {
    let fields = frame.fields.iter().filter(|field| field.placement == Placement::Banner);
    fields.flat_map(|field| wrap(&field.value, width, STRONG)).collect()
}

/// The newest lines that fit, with the newest message standing out.
fn draw_log(frame: &Frame, mut space: Space, buffer: &mut Buffer) {
    let mut lines = Vec::new();
    for (index, (step, message)) in frame.log.iter().enumerate() {
        let style = if index + 1 == frame.log.len() { Style::new() } else { QUIET };
        for (row, mut line) in wrap(message, space.width().saturating_sub(4), style).into_iter().enumerate() {
            line.spans
                .insert(0, Span::styled(if row == 0 { format!("{step:3} ") } else { "    ".into() }, ACCENT));
            lines.push(line);
        }
    }
    let hidden = lines.len().saturating_sub(space.height());
    space.lines(lines.into_iter().skip(hidden), buffer);
}

/// A frame's map with its banner below, using up the rows that they take.
pub(in crate::tui) fn draw_thumbnail(frame: &Frame, space: &mut Space, buffer: &mut Buffer, theme: Theme) {
    let banner = banner(frame, space.width());
    if let Some(map) = frame.panels.first() {
        let rows = map.height.min(space.height() - banner.len().min(space.height() / 3));
        draw_panel(map, Space(Space(space.top(rows)).centre(2 * map.width, rows)), buffer, theme);
    }
    space.lines(banner, buffer);
}

/// Draws the part of a panel around its focus, and says which part if more than an edge is hidden.
fn draw_panel(panel: &Panel, mut space: Space, buffer: &mut Buffer, theme: Theme) -> Vec<Line<'static>> {
    let (row, column) = panel.focus.unwrap_or_default();
    let rows = window(row, panel.height, space.height());
    let columns = window(column, panel.width, space.width() / 2);
    let line =
        |cells: &[_]| cells[columns.clone()].iter().map(|cell| theme.cell(*cell)).collect::<Line<'_>>();
    space.lines(panel.rows().skip(rows.start).map(line), buffer);
    let parts = [("rows", rows, panel.height), ("columns", columns, panel.width)];
    let partial = parts.into_iter().filter(|(_, shown, all)| shown.len() + 1 < *all);
    partial
        .map(|(name, shown, all)| fact(name, format!("{}–{} of {all}", shown.start + 1, shown.end)))
        .collect()
}

/// The `room` places of `length` to show. They move in strides, since scrolling redraws every cell.
pub(super) fn window(focus: usize, length: usize, room: usize) -> std::ops::Range<usize> {
    let stride = (room / 4).max(1);
    let centre = focus / stride * stride + stride / 2;
    let first = centre.saturating_sub(room / 2).min(length.saturating_sub(room));
    first..length.min(first + room)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_is_full_and_holds_the_focus() {
        for (length, room) in (1..40).flat_map(|length| (1..45).map(move |room| (length, room))) {
            for focus in 0..length {
                let shown = window(focus, length, room);
                assert!(shown.contains(&focus) && shown.len() == length.min(room), "{focus} {length} {room}");
            }
        }
    }
}
