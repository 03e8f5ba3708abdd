//! One row of an image, such as what an agent's rays see.

use ratatui::style::Color as Ink;
use ratatui::text::{Line, Span};

use super::palette::Palette;
use crate::frame::{Color, Strip};
use crate::tui::theme::{Colors, QUIET, Theme};

const LABEL_WIDTH: usize = 9;

/// A strip after its label, stretched or thinned to fill a width.
pub(in crate::tui) fn strip_line(strip: &Strip, width: usize, theme: Theme) -> Line<'static> {
    let count = strip.pixels.len();
    let room = width.saturating_sub(LABEL_WIDTH);
    let room = if room >= count { room / count.max(1) * count } else { room };
    let pixel = |at: usize| {
        let (rgb, letter) = strip.pixels[at * count / room];
        if theme.colors == Colors::Many && !theme.ascii {
            return Span::styled("█", nearest_of_256(rgb));
        }
        let palette = Palette::of(theme);
        Span::styled(letter.to_string(), (palette.full(Color::nearest(rgb)), palette.void()))
    };
    let label = Span::styled(format!("{:LABEL_WIDTH$}", strip.label), QUIET);
    Line::from_iter([label].into_iter().chain((0..room).map(pixel)))
}

fn nearest_of_256(rgb: [u8; 3]) -> Ink {
    if rgb[0] == rgb[1] && rgb[1] == rgb[2] {
        return Ink::Indexed(232 + rgb[0] / 11);
    }
    let [red, green, blue] = rgb.map(|value| ((value / 2 + 12) / 25).min(5));
    Ink::Indexed(16 + 36 * red + 6 * green + blue)
}
