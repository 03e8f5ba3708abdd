//! The style in force on the terminal, and the shortest way to another.

use std::fmt::Write;

use ratatui::buffer::Cell;
use ratatui::style::{Color, Modifier};

use super::adapt::is_blank;

#[rustfmt::skip]
pub(super) const BASIC: [Color; 16] = [
    Color::Black, Color::Red, Color::Green, Color::Yellow, Color::Blue, Color::Magenta, Color::Cyan, Color::Gray,
    Color::DarkGray, Color::LightRed, Color::LightGreen, Color::LightYellow, Color::LightBlue, Color::LightMagenta,
    Color::LightCyan, Color::White,
];
const MODIFIER_CODES: [(Modifier, u8); 3] =
    [(Modifier::BOLD, 1), (Modifier::DIM, 2), (Modifier::REVERSED, 7)];
const FOREGROUND: usize = 30;
const BACKGROUND: usize = 40;

pub(super) fn basic_index(color: Color) -> Option<usize> {
    match color {
        Color::Reset | Color::Indexed(_) => None,
        _ => BASIC.iter().position(|basic| *basic == color),
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Pen {
    modifier: Modifier,
    fg: Color,
    bg: Color,
}

impl Pen {
    /// Writes a cell in the way that changes the pen least.
    pub fn write(&mut self, cell: &Cell, out: &mut String) {
        let (pen, symbol) = self.way_to(cell);
        self.change_to(pen, out);
        out.push_str(symbol);
    }

    /// Whether it can write a cell as it is.
    pub fn suits(self, cell: &Cell) -> bool {
        self.way_to(cell).0 == self
    }

    pub fn reset(&mut self, out: &mut String) {
        self.change_to(Self::default(), out);
    }

    fn way_to(self, cell: &Cell) -> (Self, &str) {
        let own = Self { modifier: cell.modifier, fg: cell.fg, bg: cell.bg };
        if is_blank(cell) && !self.modifier.contains(Modifier::REVERSED) {
            return (Self { bg: cell.bg, ..self }, " ");
        }
        (own, cell.symbol())
    }

    /// Sends only what differs. Terminals agree on no way but a reset to take a modifier away.
    fn change_to(&mut self, next: Self, out: &mut String) {
        if *self == next {
            return;
        }
        out.push_str("\x1b[");
        if next == Self::default() || !next.modifier.contains(self.modifier) {
            *self = Self::default();
            out.push_str("0;");
        }
        for (modifier, code) in MODIFIER_CODES {
            if (next.modifier - self.modifier).contains(modifier) {
                let _ = write!(out, "{code};");
            }
        }
        for (old, new, base) in [(self.fg, next.fg, FOREGROUND), (self.bg, next.bg, BACKGROUND)] {
            let _ = match (new, basic_index(new)) {
                _ if old == new => Ok(()),
                (Color::Indexed(index), _) => write!(out, "{};5;{index};", base + 8),
                (_, Some(index)) => write!(out, "{};", base + index % 8 + index / 8 * 60),
                _ => write!(out, "{};", base + 9),
            };
        }
        if out.ends_with(';') {
            out.pop();
            out.push('m');
        } else {
            // Only a modifier that we never send has changed.
            out.truncate(out.len() - "\x1b[".len());
        }
        *self = next;
    }
}
