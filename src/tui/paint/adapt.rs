//! Changing what a screen drew into what this terminal can show. Screens draw for a rich terminal on a dark ground.

use ratatui::buffer::Cell;
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthChar;

use super::pen::{BASIC, basic_index};
use crate::text::{ascii_look_alike, console_look_alike};
use crate::tui::theme::{Charset, Colors, Theme};

/// Of 256 colours, what stands for each of the 16 on a light ground.
const ON_LIGHT: [u8; 16] = [16, 124, 28, 130, 25, 127, 24, 240, 244, 160, 28, 130, 26, 127, 24, 235];
/// And for the bright eight elsewhere. Solarized makes those greys, and the first of them its ground.
const BRIGHT: [u8; 8] = [243, 203, 83, 227, 69, 207, 87, 231];
/// The colour cube's first index, and the levels of its channels.
const CUBE: u8 = 16;
const CUBE_LEVELS: [f64; 6] = [0.0, 95.0, 135.0, 175.0, 215.0, 255.0];
const GREYS: u8 = 232;
const LIGHTEST_GREY_ON_LIGHT: u8 = 244;
/// It gives a contrast of 3.7 with white.
const MAX_LUMINANCE_ON_LIGHT: f64 = 0.23;

/// The last line of defence against control characters, and the one place that makes a screen ASCII.
pub(in crate::tui) fn shown(cell: &Cell, theme: Theme) -> impl Iterator<Item = char> {
    let chars = cell.symbol().chars().take(if theme.ascii { 1 } else { usize::MAX });
    chars.map(move |c| match c {
        _ if c.is_control() => '?',
        _ if theme.charset == Charset::WideSymbols && c.width() == Some(2) => c,
        _ if theme.ascii => ascii_look_alike(c),
        _ if theme.is_console() => console_look_alike(c),
        _ => c,
    })
}

/// Cells that look the same also come out equal, so that none is sent for nothing.
pub(super) fn adapt(cell: &mut Cell, theme: Theme) {
    if !shown(cell, theme).eq(cell.symbol().chars()) {
        cell.set_symbol(&String::from_iter(shown(cell, theme)));
    }
    match theme.colors {
        Colors::None => _ = cell.set_fg(Color::Reset).set_bg(Color::Reset),
        Colors::Sixteen if cell.bg == Color::Reset => adapt_sixteen(cell, theme),
        Colors::Sixteen => {}
        Colors::Many => adapt_many(cell, theme),
    }
    if theme.is_console() {
        adapt_to_console(cell);
    }
    if is_blank(cell) {
        cell.fg = Color::Reset;
        cell.modifier = Modifier::empty();
    }
}

/// Whether only its ground shows.
pub(super) fn is_blank(cell: &Cell) -> bool {
    cell.symbol() == " " && !cell.modifier.contains(Modifier::REVERSED)
}

/// The upper and lower colours of a cell of a picture.
fn halves(cell: &Cell) -> Option<[Color; 2]> {
    if cell.fg == Color::Reset || cell.bg == Color::Reset || !cell.modifier.is_empty() {
        return None;
    }
    match cell.symbol() {
        "▀" => Some([cell.fg, cell.bg]),
        "▄" => Some([cell.bg, cell.fg]),
        "█" => Some([cell.fg, cell.fg]),
        _ => None,
    }
}

/// For a cell on the terminal's own ground.
fn adapt_sixteen(cell: &mut Cell, theme: Theme) {
    cell.fg = match cell.fg {
        Color::DarkGray if !is_block(cell) => {
            cell.modifier |= Modifier::DIM;
            Color::Reset
        }
        color if !theme.is_light => color,
        Color::Yellow | Color::LightYellow | Color::LightMagenta => Color::Magenta,
        Color::Cyan | Color::LightCyan | Color::LightBlue => Color::Blue,
        Color::LightRed => Color::Red,
        Color::LightGreen => Color::Green,
        Color::Gray | Color::White => Color::Reset,
        color => color,
    };
}

fn adapt_many(cell: &mut Cell, theme: Theme) {
    let is_on_light = theme.is_light && cell.bg == Color::Reset;
    cell.fg = match (cell.fg, basic_index(cell.fg)) {
        (_, Some(index)) if is_on_light => Color::Indexed(ON_LIGHT[index]),
        // Blocks are parts of pictures, whose colours must match.
        (Color::Indexed(index), _) if is_on_light && !is_block(cell) => Color::Indexed(darkened(index)),
        (color, _) => fixed_if_bright(color),
    };
    cell.bg = fixed_if_bright(cell.bg);
}

fn fixed_if_bright(color: Color) -> Color {
    match basic_index(color) {
        Some(index @ 8..) => Color::Indexed(BRIGHT[index - 8]),
        _ => color,
    }
}

/// The same hue, dark enough to read on a light ground.
fn darkened(index: u8) -> u8 {
    const WEIGHTS: [f64; 3] = [0.2126, 0.7152, 0.0722];
    match index {
        ..CUBE => ON_LIGHT[usize::from(index)],
        GREYS.. => index.min(LIGHTEST_GREY_ON_LIGHT),
        _ => {
            let mut levels = [36, 6, 1].map(|place| (index - CUBE) / place % 6);
            let luminance = |levels: [u8; 3]| -> f64 {
                let linear = levels.map(|level| (CUBE_LEVELS[usize::from(level)] / 255.0).powf(2.2));
                linear.iter().zip(WEIGHTS).map(|(channel, weight)| channel * weight).sum()
            };
            while luminance(levels) > MAX_LUMINANCE_ON_LIGHT {
                levels = levels.map(|level| level.saturating_sub(1));
            }
            CUBE + 36 * levels[0] + 6 * levels[1] + levels[2]
        }
    }
}

/// A console has no bright grounds. Its bright text is bold text, which a new colour does not end.
fn adapt_to_console(cell: &mut Cell) {
    if let Some([upper, lower]) = halves(cell) {
        cell.set_char(if upper == lower { ' ' } else { '▀' }).set_fg(upper).set_bg(lower);
    }
    let dimmer = |color| basic_index(color)?.checked_sub(8).map(|index| BASIC[index]);
    if let Some(ground) = dimmer(cell.bg) {
        let bright = cell.bg;
        let other = cell.fg;
        if is_blank(cell) {
            cell.set_char('█').set_fg(bright).modifier = Modifier::empty();
            cell.bg = ground;
        } else if halves(cell).is_some() && dimmer(other).is_none() {
            cell.set_char('▄').set_fg(bright).set_bg(other);
        } else {
            cell.bg = ground;
        }
    }
    if let Some(color) = dimmer(cell.fg) {
        cell.fg = color;
        cell.modifier = (cell.modifier - Modifier::DIM) | Modifier::BOLD;
    }
}

fn is_block(cell: &Cell) -> bool {
    matches!(cell.symbol(), "▀" | "▄" | "█")
}
