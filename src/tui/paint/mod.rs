//! Turning the difference between two screens into as few bytes as will do.
//!
//! Ratatui's own backend spells the 16 basic colours in 256-colour codes, and writes even when nothing
//! has changed.

mod adapt;
mod pen;

use std::collections::VecDeque;
use std::fmt::Write;

use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Position;
use ratatui::style::Color;
use unicode_width::UnicodeWidthStr;

use self::adapt::adapt;
#[cfg(test)]
pub(super) use self::adapt::shown;
use self::pen::Pen;
use super::theme::{Colors, Theme};

/// In a change of more cells than this, text goes before pictures, so that a slow link shows it first.
const MANY_CELLS: usize = 300;
/// A gap of up to so many plain characters is cheaper to write again than to jump.
const MAX_REWRITTEN_GAP: u16 = 4;
/// Equal to no cell of a frame, so that it is written again.
const UNKNOWN: Cell = Cell::new("\u{FFFF}");

/// Brings the terminal to a frame piece by piece, and can turn to a newer frame after any piece.
#[derive(Default)]
pub(super) struct Painter {
    /// What the pieces so far have put on the terminal.
    shown: Buffer,
    frame: Buffer,
    unsent: VecDeque<Position>,
    must_clear: bool,
    pen: Pen,
    cursor: Option<Position>,
    /// A VT100, which gets ASCII, cannot.
    moves_by_column: bool,
}

impl Painter {
    pub fn start(&mut self, mut frame: Buffer, theme: Theme) {
        for cell in &mut frame.content {
            adapt(cell, theme);
        }
        if self.shown.area != frame.area {
            self.shown = Buffer::empty(frame.area);
            self.must_clear = true;
        }
        let mut changed: Vec<Position> =
            self.shown.diff_iter(&frame).map(|(x, y, _)| Position { x, y }).collect();
        if changed.len() > MANY_CELLS {
            changed.sort_by_key(|at| frame[*at].bg != Color::Reset);
        }
        self.unsent = changed.into();
        self.frame = frame;
        self.moves_by_column = !theme.ascii;
    }

    pub fn is_done(&self) -> bool {
        self.unsent.is_empty() && !self.must_clear
    }

    /// The next bytes to send, which go past `length` by one cell at most.
    pub fn piece(&mut self, length: usize) -> String {
        let mut out = String::new();
        if std::mem::take(&mut self.must_clear) {
            out.push_str("\x1b[0m\x1b[2J");
            self.pen = Pen::default();
            self.cursor = None;
        }
        while out.len() < length
            && let Some(at) = self.unsent.pop_front()
        {
            self.move_to(at, &mut out);
            self.write(at, &mut out);
        }
        if self.unsent.is_empty() {
            self.pen.reset(&mut out);
            self.cursor = None;
        }
        out
    }

    fn move_to(&mut self, to: Position, out: &mut String) {
        if let Some(from) = self.cursor
            && from.y == to.y
            && from.x <= to.x
        {
            let gap = (from.x..to.x).map(|x| &self.shown[(x, to.y)]);
            let is_cheap = |cell: &Cell| cell.symbol().is_ascii() && self.pen.suits(cell);
            if to.x - from.x <= MAX_REWRITTEN_GAP && gap.clone().all(is_cheap) {
                return out.extend(gap.map(Cell::symbol));
            }
            if self.moves_by_column {
                let _ = write!(out, "\x1b[{}G", to.x + 1);
                return;
            }
        }
        let _ = write!(out, "\x1b[{};{}H", to.y + 1, to.x + 1);
    }

    fn write(&mut self, at: Position, out: &mut String) {
        let cell = &self.frame[at];
        self.pen.write(cell, out);
        self.shown[at] = cell.clone();
        // Terminals disagree on where the cursor is after a wide character or a cluster.
        let is_simple = cell.symbol().width() == 1 && cell.symbol().chars().count() == 1;
        self.cursor = is_simple.then_some(Position { x: at.x + 1, ..at });
        // A wide character covers the next cell, and is lost when that cell is written.
        if is_wide(cell)
            && let Some(covered) = self.shown.cell_mut((at.x + 1, at.y))
        {
            *covered = UNKNOWN;
        }
        if at.x > 0 && is_wide(&self.shown[(at.x - 1, at.y)]) {
            self.shown[(at.x - 1, at.y)] = UNKNOWN;
        }
    }
}

fn is_wide(cell: &Cell) -> bool {
    cell.symbol().width() > 1
}

/// A picture as lines to print, with escape codes only where there is colour.
pub(super) fn lines(picture: &Buffer, theme: Theme) -> String {
    let mut out = String::new();
    for row in picture.content.chunks(usize::from(picture.area.width.max(1))) {
        let end = row.iter().rposition(|cell| cell.symbol() != " ").map_or(0, |last| last + 1);
        let mut pen = Pen::default();
        let mut column = 0;
        while let Some(mut cell) = row[..end].get(column).cloned() {
            adapt(&mut cell, theme);
            if theme.colors == Colors::None {
                out.push_str(cell.symbol());
            } else {
                pen.write(&cell, &mut out);
            }
            // A wide character covers the next cell.
            column += cell.symbol().width().max(1);
        }
        pen.reset(&mut out);
        out.push('\n');
    }
    out
}

/// What turns a terminal that shows `old` into one that shows `new`.
#[cfg(test)]
pub(super) fn changes(old: &Buffer, new: &Buffer, theme: Theme) -> String {
    let mut painter = Painter::default();
    painter.start(old.clone(), theme);
    painter.piece(usize::MAX);
    painter.start(new.clone(), theme);
    painter.piece(usize::MAX)
}

#[cfg(test)]
mod tests;
