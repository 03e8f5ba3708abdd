//! A preview of a frame: its map, as large as fits, with its banner below.

use ratatui::buffer::Buffer;

use super::{Map, Size, Space, banner};
use crate::frame::Frame;
use crate::tui::Theme;

/// Missions differ in length, and the map should not change its size with them.
const USUAL_BANNER_ROWS: usize = 2;

/// How a frame is laid out in some room.
pub(in crate::tui) struct Thumbnail {
    pub width: usize,
    /// With the banner.
    pub height: usize,
    size: Size,
    map_rows: usize,
}

impl Thumbnail {
    pub fn of(frame: &Frame, width: usize, height: usize, theme: Theme) -> Self {
        let banner_rows = match banner(frame, width).len() {
            0 => 0,
            rows => rows.max(USUAL_BANNER_ROWS).min(height / 3),
        };
        let Some(panel) = frame.panels.first() else {
            return Self { width: 0, height: banner_rows, size: Size::SYMBOLS, map_rows: 0 };
        };
        let size = Size::fitting(panel, width, height - banner_rows, theme);
        let map_rows = size.height(panel).min(height - banner_rows);
        Self { width: size.width(panel).min(width), height: map_rows + banner_rows, size, map_rows }
    }
}

/// Uses up the rows that it takes.
pub(in crate::tui) fn draw_thumbnail(frame: &Frame, space: &mut Space, buffer: &mut Buffer, theme: Theme) {
    let Thumbnail { width, size, map_rows, .. } = Thumbnail::of(frame, space.width(), space.height(), theme);
    if let Some(panel) = frame.panels.first() {
        let area = Space(space.top(map_rows)).centre(width, map_rows);
        Map { panel, size, marks: None, theme }.draw(area, buffer);
    }
    space.lines(banner(frame, space.width()), buffer);
}
