//! Pieces that several screens draw.

mod chart;
mod list;
mod map;
mod picker;
mod policy;
mod space;
mod sparkline;
mod stage;
mod thumbnail;
mod trials;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub(crate) use chart::{Chart, Cursor, Curve, MAX_BRIGHT_CURVES, Spread, XAxis, YAxis, chart_text};
pub(super) use chart::{baseline_style, curve_digit, curve_style};
pub(super) use list::draw_list;
pub(super) use map::{Legend, Map, Marks, Size, Zoom, legend_lines, strip_line, symbol};
pub(super) use picker::{Choice, Picker};
pub(super) use policy::PolicyPane;
pub(super) use space::Space;
pub(super) use sparkline::sparkline;
pub(super) use stage::{Stage, banner, draw_boxed};
pub(super) use thumbnail::{Thumbnail, draw_thumbnail};
pub(super) use trials::{FEWEST_TRIALS_ROWS, draw_trials};

use super::theme::{ACCENT, FAINT, QUIET, STRONG};
use crate::text::{in_words, printable};

/// Draws a titled box and returns its inside.
pub(super) fn boxed(title: &str, style: Style, area: Rect, buffer: &mut Buffer) -> Space {
    let title = fit(title, usize::from(area.width).saturating_sub(4));
    let mut block = Block::bordered().border_type(BorderType::Rounded).border_style(FAINT);
    if !title.is_empty() {
        block = block.title(Span::styled(format!(" {title} "), Style::reset().patch(style)));
    }
    let inside = block.inner(area);
    block.render(area, buffer);
    Space(inside)
}

/// Draws a box over whatever is there, and returns its inside.
pub(super) fn popup(title: &str, area: Rect, buffer: &mut Buffer) -> Space {
    Clear.render(area, buffer);
    Block::bordered().border_type(BorderType::Rounded).border_style(ACCENT).render(area, buffer);
    let mut edge = Space(Space(area).top(1)).inset(1);
    on_edge(Line::styled(title, ACCENT.patch(STRONG)), edge.left(title.width() + 2), buffer);
    Space(Block::bordered().inner(area)).inset(1)
}

/// Writes on the upper edge of a box, at its right, the first of `notes` that fits beside its title.
pub(super) fn headnote(title: &str, notes: Vec<Span<'_>>, area: Rect, buffer: &mut Buffer) {
    let mut edge = Space(Space(area).top(1)).inset(1);
    edge.left(title.width() + 2);
    if let Some(note) = notes.into_iter().find(|note| note.width() + 2 <= edge.width()) {
        let place = edge.right(note.width() + 2);
        on_edge(note.into(), place, buffer);
    }
}

/// Writes on the lower edge of a box, at its left and its right. The left words come first where room is short.
pub(super) fn footnote(left: Line<'_>, right: Line<'_>, area: Rect, buffer: &mut Buffer) {
    let mut edge = Space(Space(area).bottom(1)).inset(1);
    if left.width() > 0 {
        on_edge(left.clone(), edge.left(left.width() + 2), buffer);
    }
    if (1..=edge.width().saturating_sub(2)).contains(&right.width()) {
        on_edge(right.clone(), edge.right(right.width() + 2), buffer);
    }
}

fn on_edge(words: Line<'_>, place: Rect, buffer: &mut Buffer) {
    Clear.render(place, buffer);
    words.render(Space(place).inset(1).0, buffer);
}

/// Any text as one safe line of at most `width` columns.
pub(super) fn fit(text: &str, width: usize) -> String {
    let text = printable(text).replace('\n', " ");
    if text.width() <= width {
        return text;
    }
    let mut used = 0;
    let kept = text.chars().take_while(|c| {
        used += c.width().unwrap_or(0);
        used < width
    });
    kept.chain((width > 0).then_some('…')).collect()
}

/// Like [`fit`], but it cuts out the middle, since names often differ only at their ends.
pub(super) fn fit_middle(text: &str, width: usize) -> String {
    let text = fit(text, usize::MAX);
    if text.width() <= width {
        return text;
    }
    let mut used = 0;
    let ending = text.char_indices().rev().take_while(|(_, c)| {
        used += c.width().unwrap_or(0);
        used <= width / 2
    });
    let ending = &text[ending.last().map_or(text.len(), |(start, _)| start)..];
    format!("{}{ending}", fit(&text, width - ending.width()))
}

/// Like [`fit`], but it keeps the end, as of a line being typed.
pub(super) fn fit_end(text: &str, width: usize) -> String {
    let backwards: String = fit(text, usize::MAX).chars().rev().collect();
    fit(&backwards, width).chars().rev().collect()
}

/// Like [`fit`], and filled to `width`.
pub(super) fn pad(text: &str, width: usize) -> String {
    let text = fit(text, width);
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Any text as safe lines of at most `width` columns.
pub(super) fn wrap(text: &str, width: usize, style: Style) -> Vec<Line<'static>> {
    textwrap::wrap(&printable(text), width.max(1))
        .into_iter()
        .map(|line| Line::styled(line.into_owned(), style))
        .collect()
}

/// A bar of `width` cells, filled to a share from 0 to 1.
pub(super) fn bar(share: f64, width: usize, style: Style) -> [Span<'static>; 2] {
    let filled = ((share * width as f64).round() as usize).min(width);
    [Span::styled("━".repeat(filled), style), Span::styled("─".repeat(width - filled), FAINT)]
}

/// An action's name at its shortest: `MOVE_UP` is "up".
pub(super) fn action_word(name: &str) -> String {
    in_words(name).trim_start_matches("move ").trim_start_matches("turn ").into()
}

/// A plain table whose first line is its heading.
pub(super) fn table_lines(table: &[String]) -> impl Iterator<Item = Line<'static>> {
    let style = |row| if row == 0 { QUIET } else { Style::new() };
    table.iter().enumerate().map(move |(row, line)| Line::styled(fit(line, 200), style(row)))
}
