//! Turning the difference between two screens into as few bytes as will do.
//!
//! Ratatui's own backend spells the 16 basic colours in 256-colour codes, and writes even when nothing
//! has changed.

use std::fmt::Write;

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};

use super::theme::{Colors, Theme};
use crate::text::ascii_look_alike;

const RESET: &str = "\x1b[0m";

/// What turns a terminal that shows `old` into one that shows `new`.
pub(super) fn changes(old: &Buffer, new: &Buffer, theme: Theme) -> String {
    if old.area != new.area {
        return format!("\x1b[2J{}", changes(&Buffer::empty(new.area), new, theme));
    }
    let (mut out, mut cursor, mut pen) = (String::new(), None, RESET.to_owned());
    for (x, y, cell) in old.diff(new) {
        if cursor != Some((x, y)) {
            let _ = write!(out, "\x1b[{};{}H", y + 1, x + 1);
        }
        cursor = Some((x + 1, y));
        let style = style_code(cell, theme);
        if style != pen {
            out += &style;
            pen = style;
        }
        out.extend(shown(cell, theme));
    }
    if pen != RESET {
        out += RESET;
    }
    out
}

/// The last line of defence against control characters, and the one place that makes a screen ASCII.
pub(super) fn shown(cell: &Cell, theme: Theme) -> impl Iterator<Item = char> {
    let chars = cell.symbol().chars().take(if theme.ascii { 1 } else { usize::MAX });
    chars.map(move |c| match c {
        _ if c.is_control() => '?',
        _ if theme.ascii => ascii_look_alike(c),
        _ => c,
    })
}

fn style_code(cell: &Cell, theme: Theme) -> String {
    let mut code = "\x1b[0".to_owned();
    for (modifier, number) in [(Modifier::BOLD, ";1"), (Modifier::DIM, ";2"), (Modifier::REVERSED, ";7")] {
        if cell.modifier.contains(modifier) {
            code += number;
        }
    }
    for (color, base) in [(cell.fg, 30), (cell.bg, 40)].into_iter().filter(|_| theme.colors != Colors::None) {
        let _ = match (color, BASIC.iter().position(|basic| *basic == color)) {
            (Color::Indexed(index), _) => write!(code, ";{};5;{index}", base + 8),
            (_, Some(index)) => write!(code, ";{}", base + index % 8 + index / 8 * 60),
            _ => Ok(()),
        };
    }
    code + "m"
}

#[rustfmt::skip]
const BASIC: [Color; 16] = [
    Color::Black, Color::Red, Color::Green, Color::Yellow, Color::Blue, Color::Magenta, Color::Cyan, Color::Gray,
    Color::DarkGray, Color::LightRed, Color::LightGreen, Color::LightYellow, Color::LightBlue, Color::LightMagenta,
    Color::LightCyan, Color::White,
];
