//! A panel with bodies, drawn large: cells as blocks, and bodies and their sight in Braille dots.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};

use super::Space;
use crate::frame::{self, Cell, Panel, Shape, Strip};
use crate::tui::theme::{Colors, FAINT, QUIET, Theme};

/// The bit of each dot of a Braille character, by row and column.
const DOTS: [[u8; 2]; 4] = [[1, 8], [2, 16], [4, 32], [64, 128]];

/// How many rows of the screen a cell gets in so much room. It gets twice as many columns.
pub(super) fn scale(panel: &Panel, width: usize, height: usize) -> usize {
    (height / panel.height).min(width / (2 * panel.width)).max(1)
}

pub(super) fn draw_arena(panel: &Panel, area: Rect, buffer: &mut Buffer, theme: Theme) {
    let (width, height) = (usize::from(area.width), usize::from(area.height));
    let scale = scale(panel, width, height);
    let (focus_row, focus_column) = panel.focus.unwrap_or_default();
    let rows = super::stage::window(focus_row * scale, panel.height * scale, height);
    let columns = super::stage::window(2 * focus_column * scale, 2 * panel.width * scale, width);
    let ink = |color| theme.cell(Cell { color, ..panel.cells[0] }).style;
    // For each character, the dots that are set, and whose they are.
    let mut marks = vec![(0_u8, FAINT, '.'); rows.len() * columns.len()];
    let per_cell = (4 * scale) as f64;
    let mut mark = |(x, y): (usize, usize), body: Option<(Style, char)>| {
        if rows.contains(&(y / 4)) && columns.contains(&(x / 2)) {
            let (dots, style, plain) =
                &mut marks[(y / 4 - rows.start) * columns.len() + x / 2 - columns.start];
            if let Some(own) = body {
                *dots = if *plain == '.' { 0 } else { *dots };
                (*style, *plain) = own;
            }
            *dots |= DOTS[y % 4][x % 2];
        }
    };
    let dot_of = |(x, y): (f64, f64)| {
        (
            (x * per_cell).min(panel.width as f64 * per_cell - 1.0) as usize,
            (y * per_cell).min(panel.height as f64 * per_cell - 1.0) as usize,
        )
    };
    panel
        .bodies
        .iter()
        .flat_map(|body| body.outline_of_sight(2.0 / per_cell))
        .for_each(|point| mark(dot_of(point), None));
    for body in &panel.bodies {
        let arrow = ['>', 'v', '<', '^']
            [(body.heading / std::f64::consts::FRAC_PI_2).round().rem_euclid(4.0) as usize % 4];
        let (own, reach) = (
            Some((ink(body.color), if body.color == frame::Color::Orange { '@' } else { arrow })),
            2.0 * body.radius,
        );
        let (first, last) = (
            dot_of((body.centre.0 - reach, body.centre.1 - reach)),
            dot_of((body.centre.0 + reach, body.centre.1 + reach)),
        );
        let around = (first.1..=last.1).flat_map(|y| (first.0..=last.0).map(move |x| (x, y)));
        let covered = around.filter(|(x, y)| {
            !theme.ascii && body.covers(((*x as f64 + 0.5) / per_cell, (*y as f64 + 0.5) / per_cell))
        });
        covered.chain([dot_of(body.centre)]).for_each(|dot| mark(dot, own));
    }
    let shown = |row: usize, column: usize| {
        let cell = panel.ground(row / scale * panel.width + column / (2 * scale));
        let (dots, style, plain) = marks[(row - rows.start) * columns.len() + column - columns.start];
        let is_corner = row.is_multiple_of(scale) && column.is_multiple_of(2 * scale);
        match cell.glyph.shape {
            shape if dots != 0 && (shape == Shape::Floor || plain != '.') => Span::styled(
                if theme.ascii { plain } else { char::from_u32(0x2800 + u32::from(dots)).unwrap_or(plain) }
                    .to_string(),
                style,
            ),
            Shape::Floor => Span::raw(" "),
            _ if theme.ascii || theme.colors == Colors::None => {
                Span::styled(cell.glyph.ascii[0].to_string(), ink(cell.color))
            }
            _ if is_corner => Span::styled(cell.glyph.ascii[0].to_string(), ink(cell.color).reversed()),
            Shape::Carpet => Span::styled("▒", ink(cell.color)),
            _ => Span::styled("█", ink(cell.color)),
        }
    };
    Space(area).lines(
        rows.clone().map(|row| Line::from_iter(columns.clone().map(|column| shown(row, column)))),
        buffer,
    );
}

/// A strip after its label, stretched or thinned to fill a width.
pub(super) fn strip_line(strip: &Strip, width: usize, theme: Theme) -> Line<'static> {
    let (count, room) = (strip.pixels.len(), width.saturating_sub(7));
    let room = if room >= count { room / count.max(1) * count } else { room };
    let pixel = |at: usize| {
        let (rgb, letter) = strip.pixels[at * count / room];
        let [red, green, blue] = rgb.map(|value| (value / 2 + 12) / 25);
        let index = if rgb[0] == rgb[1] && rgb[1] == rgb[2] {
            232 + rgb[0] / 11
        } else {
            16 + 36 * red.min(5) + 6 * green.min(5) + blue.min(5)
        };
        match theme.colors {
            Colors::Many if !theme.ascii => Span::styled("█", Color::Indexed(index)),
            _ => Span::styled(
                letter.to_string(),
                theme
                    .cell(Cell::new(
                        frame::Glyph::new([' '; 2], [' '; 2], Shape::Block),
                        frame::Color::nearest(rgb),
                    ))
                    .style,
            ),
        }
    };
    Line::from_iter(
        [Span::styled(format!("{:7}", strip.label), QUIET)].into_iter().chain((0..room).map(pixel)),
    )
}
