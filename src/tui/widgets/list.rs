//! A list with one row selected, scrolled a page at a time so that most moves redraw two rows.

use ratatui::buffer::Buffer;
use ratatui::text::{Line, Span};

use super::Space;
use crate::tui::theme::SELECTED;

pub(in crate::tui) fn draw_list(
    count: usize,
    selected: usize,
    row: impl Fn(usize) -> Line<'static>,
    mut space: Space,
    buffer: &mut Buffer,
) {
    let (width, height) = (space.width(), space.height().max(1));
    let marked = |index: usize| {
        let line = row(index);
        if index != selected {
            return Line::from_iter(std::iter::once(Span::raw(" ")).chain(line));
        }
        let filler = " ".repeat(width.saturating_sub(line.width() + 1));
        Line::styled(format!("›{line}{filler}"), SELECTED)
    };
    space.lines((selected / height * height..count).map(marked), buffer);
}
