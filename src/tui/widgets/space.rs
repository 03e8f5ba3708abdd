//! Laying out by cutting pieces off a rectangle. A piece that does not fit comes out smaller or empty.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

#[derive(Clone, Copy)]
pub(in crate::tui) struct Space(pub Rect);

fn at_most(wanted: usize, room: u16) -> u16 {
    wanted.min(room.into()) as u16
}

impl Space {
    pub fn width(self) -> usize {
        self.0.width.into()
    }

    pub fn height(self) -> usize {
        self.0.height.into()
    }

    pub fn top(&mut self, rows: usize) -> Rect {
        let piece = Rect { height: at_most(rows, self.0.height), ..self.0 };
        self.0.y += piece.height;
        self.0.height -= piece.height;
        piece
    }

    pub fn bottom(&mut self, rows: usize) -> Rect {
        let height = at_most(rows, self.0.height);
        self.0.height -= height;
        Rect { y: self.0.bottom(), height, ..self.0 }
    }

    pub fn left(&mut self, columns: usize) -> Rect {
        let piece = Rect { width: at_most(columns, self.0.width), ..self.0 };
        self.0.x += piece.width;
        self.0.width -= piece.width;
        piece
    }

    pub fn right(&mut self, columns: usize) -> Rect {
        let width = at_most(columns, self.0.width);
        self.0.width -= width;
        Rect { x: self.0.right(), width, ..self.0 }
    }

    /// Without so many columns on either side.
    pub fn inset(mut self, columns: usize) -> Self {
        self.left(columns);
        self.right(columns);
        self
    }

    pub fn centre(mut self, width: usize, height: usize) -> Rect {
        self.left(self.width().saturating_sub(width) / 2);
        self.top(self.height().saturating_sub(height) / 2);
        Space(self.top(height)).left(width)
    }

    /// Draws lines from the top, as many as fit, and uses their rows up.
    pub fn lines<'a>(&mut self, lines: impl IntoIterator<Item = Line<'a>>, buffer: &mut Buffer) {
        for line in lines.into_iter().take(self.height()) {
            line.render(self.top(1), buffer);
        }
    }
}
