//! Turning the difference between two screens into as few bytes as will do.
//!
//! Ratatui's own backend spells the 16 basic colours in 256-colour codes, and writes even when nothing
//! has changed.

use std::fmt::Write;

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthStr;

use super::theme::{Colors, Theme};
use crate::text::ascii_look_alike;

/// What turns a terminal that shows `old` into one that shows `new`.
pub(super) fn changes(old: &Buffer, new: &Buffer, theme: Theme) -> String {
    if old.area != new.area {
        return format!("\x1b[2J{}", changes(&Buffer::empty(new.area), new, theme));
    }
    let (mut out, mut cursor, mut pen) = (String::new(), None, Pen::default());
    for (x, y, cell) in old.diff(new) {
        let _ = match cursor {
            Some(at) if at == (x, y) => Ok(()),
            // A VT100, which gets ASCII, cannot move by column alone.
            Some((_, row)) if row == y && !theme.ascii => write!(out, "\x1b[{}G", x + 1),
            _ => write!(out, "\x1b[{};{}H", y + 1, x + 1),
        };
        cursor = Some((x + 1, y));
        pen.change_to(Pen::of(cell, theme), &mut out);
        out.extend(shown(cell, theme));
    }
    pen.change_to(Pen::default(), &mut out);
    out
}

/// A picture as lines to print, with escape codes only where there is colour.
pub(super) fn lines(picture: &Buffer, theme: Theme) -> String {
    let mut out = String::new();
    for row in picture.content.chunks(usize::from(picture.area.width.max(1))) {
        let end = row.iter().rposition(|cell| cell.symbol() != " ").map_or(0, |last| last + 1);
        let mut pen = Pen::default();
        let mut column = 0;
        while let Some(cell) = row[..end].get(column) {
            if theme.colors != Colors::None {
                pen.change_to(Pen::of(cell, theme), &mut out);
            }
            out.extend(shown(cell, theme));
            // A wide character covers the next cell.
            column += if theme.ascii { 1 } else { cell.symbol().width().max(1) };
        }
        pen.change_to(Pen::default(), &mut out);
        out.push('\n');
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

/// The style in force.
#[derive(Clone, Copy, Default, PartialEq)]
struct Pen {
    modifier: Modifier,
    /// Of the text and of its ground.
    colors: [Color; 2],
}

impl Pen {
    fn of(cell: &Cell, theme: Theme) -> Self {
        let colors = if theme.colors == Colors::None { Default::default() } else { [cell.fg, cell.bg] };
        Self { modifier: cell.modifier, colors }
    }

    /// Sends only what differs. Terminals agree on no way but a reset to take a modifier away.
    fn change_to(&mut self, next: Self, out: &mut String) {
        if *self == next {
            return;
        }
        let mut codes = Vec::new();
        if next == Self::default() || !next.modifier.contains(self.modifier) {
            *self = Self::default();
            codes.push("0".to_owned());
        }
        for (modifier, number) in [(Modifier::BOLD, "1"), (Modifier::DIM, "2"), (Modifier::REVERSED, "7")] {
            codes.extend((next.modifier - self.modifier).contains(modifier).then(|| number.to_owned()));
        }
        for ((old, new), base) in self.colors.into_iter().zip(next.colors).zip([30, 40]) {
            codes.extend((old != new).then(|| match (new, BASIC.iter().position(|basic| *basic == new)) {
                (Color::Indexed(index), _) => format!("{};5;{index}", base + 8),
                (_, Some(index)) => (base + index % 8 + index / 8 * 60).to_string(),
                _ => (base + 9).to_string(),
            }));
        }
        if !codes.is_empty() {
            let _ = write!(out, "\x1b[{}m", codes.join(";"));
        }
        *self = next;
    }
}

#[rustfmt::skip]
const BASIC: [Color; 16] = [
    Color::Black, Color::Red, Color::Green, Color::Yellow, Color::Blue, Color::Magenta, Color::Cyan, Color::Gray,
    Color::DarkGray, Color::LightRed, Color::LightGreen, Color::LightYellow, Color::LightBlue, Color::LightMagenta,
    Color::LightCyan, Color::White,
];

#[cfg(test)]
mod tests {
    use ratatui::layout::Rect;

    use super::*;
    use crate::env::Rng;

    #[test]
    fn a_terminal_that_gets_only_the_changes_shows_what_a_fresh_one_does() {
        let (theme, area) = (Theme::RICH, Rect::new(0, 0, 80, 24));
        let (mut rng, mut old, mut terminal) = (Rng::new(0), Buffer::empty(area), vt100::Parser::default());
        let colors = [
            (Color::Reset, vt100::Color::Default),
            (Color::Red, vt100::Color::Idx(1)),
            (Color::White, vt100::Color::Idx(15)),
            (Color::Indexed(238), vt100::Color::Idx(238)),
        ];
        for round in 0..20 {
            let (mut new, mut expected) = (old.clone(), Vec::new());
            for (x, y) in (0..240).map(|at| (at % 80, at / 80)) {
                if rng.below(2) == 0 {
                    let (fg, bg, bold) = (colors[rng.below(4)], colors[rng.below(4)], rng.below(2) == 0);
                    let cell = new[(x, y)].set_char(char::from(b'a' + round)).set_fg(fg.0).set_bg(bg.0);
                    cell.modifier = if bold { Modifier::BOLD } else { Modifier::REVERSED };
                    expected.push((x, y, (cell.symbol().to_owned(), fg.1, bg.1, bold, !bold)));
                }
            }
            terminal.process(changes(&old, &new, theme).as_bytes());
            for (x, y, looks) in expected {
                let cell = terminal.screen().cell(y, x).unwrap();
                let symbol = cell.contents().to_owned();
                assert_eq!((symbol, cell.fgcolor(), cell.bgcolor(), cell.bold(), cell.inverse()), looks);
            }
            old = new;
        }
    }
}
