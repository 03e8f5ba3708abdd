//! Each cell as two characters, with room around them where the map is larger.
//!
//! In colour a door is a block of its colour and a goal is green ground. Without, they have letters for their colours.

use ratatui::buffer::Buffer;
use ratatui::style::{Color as Ink, Style};
use ratatui::text::Span;

use super::marks::Exits;
use super::palette::{Light, Palette, UNSEEN_WALL};
use super::pictures::path_symbol;
use super::{Scene, Spot};
use crate::frame::{Cell, DoorState, Shape};
use crate::tui::theme::{Colors, QUIET, STRONG, Theme};

struct Look {
    symbol: [char; 2],
    /// What fills the rest of a larger cell.
    filler: char,
    style: Style,
}

/// A cell on its own.
pub(in crate::tui) fn symbol(cell: Cell, theme: Theme) -> Span<'static> {
    let light = if cell.lit { Light::InView } else { Light::Plain };
    let floor = Palette::of(theme).floor(light, false);
    let look = look(
        &Spot { cell, light, floor, exits: Exits::default(), joints: Exits::default(), heat: None },
        theme,
    );
    Span::styled(String::from_iter(look.symbol), look.style)
}

pub(super) fn draw(scene: &Scene<'_>, buffer: &mut Buffer) {
    let side = scene.side;
    let first_column = (side - 1) / 2;
    for (row, column, place) in scene.characters() {
        let spot = scene.spot(2 * row / side, column / side);
        let Look { symbol, filler, mut style } = look(&spot, scene.theme);
        let x = column % side;
        let y = row % (side / 2);
        let is_symbol = y == side / 4 && (first_column..first_column + 2).contains(&x);
        let mut shown = if is_symbol { symbol[x - first_column] } else { filler };
        let is_free = spot.cell.glyph.shape == Shape::Floor || (shown == ' ' && spot.exits.is_recent);
        if let Some(line) = path_symbol(&spot, side, x, y)
            && is_free
        {
            shown = line;
            style = style.fg(scene.palette.path(spot.exits.is_recent));
        }
        buffer[place].reset();
        buffer[place].set_char(shown).set_style(style);
    }
}

fn look(spot: &Spot, theme: Theme) -> Look {
    let glyph = spot.cell.glyph;
    let own = if theme.ascii { glyph.ascii } else { glyph.unicode };
    if theme.colors == Colors::None { without_colour(spot, own) } else { in_colour(spot, own, theme) }
}

fn without_colour(spot: &Spot, own: [char; 2]) -> Look {
    let is_floor = spot.cell.glyph.shape == Shape::Floor;
    let symbol = match spot.heat {
        // Digits take the place of the heat's colours.
        Some(share) if is_floor => [char::from(b'0' + (share * 9.0).ceil() as u8), ' '],
        None if is_floor && spot.light == Light::Unseen => [' '; 2],
        _ => own,
    };
    let style = match spot.light {
        Light::Unseen => QUIET,
        Light::Plain => Style::new(),
        Light::InView => STRONG,
    };
    let is_filled = matches!(spot.cell.glyph.shape, Shape::Block | Shape::Lava);
    Look { symbol, filler: if is_filled { own[0] } else { ' ' }, style }
}

fn in_colour(spot: &Spot, own: [char; 2], theme: Theme) -> Look {
    let Spot { cell, light, floor, .. } = *spot;
    let palette = Palette::of(theme);
    let needs_letters = theme.ascii || palette.is_dark_block(cell.color);
    let either = |marks: [char; 2], letters: [char; 2]| if needs_letters { letters } else { marks };
    let on = |symbol: [char; 2], ink: Ink, ground: Ink| Look {
        symbol,
        filler: ' ',
        style: Style::new().fg(ink).bg(ground),
    };
    let ink = palette.thing(cell.color, light);
    let block =
        |symbol: [char; 2]| on(symbol, palette.on_block(cell.color), palette.block(cell.color, light));
    let ground = cell.under.map_or(floor, |(_, color)| palette.dim(color));
    match cell.glyph.shape {
        Shape::Block if cell.is_wall() && light == Light::Unseen && !theme.ascii => {
            Look { filler: UNSEEN_WALL, ..on([UNSEEN_WALL; 2], palette.wall(light), floor) }
        }
        // A wall and the floor's dots share their style, so a row of them needs no codes between.
        Shape::Block if cell.is_wall() => {
            Look { filler: own[0], ..on([own[0]; 2], palette.wall(light), floor) }
        }
        Shape::Floor if light == Light::Unseen => on([' '; 2], palette.wall(light), floor),
        Shape::Floor => on(own, palette.wall(light), floor),
        Shape::Void => on([' '; 2], palette.wall(light), palette.void()),
        Shape::Block if own[1] == ' ' => block(own),
        // ASCII is what people copy, and colours do not come along.
        Shape::Block => block(either([' '; 2], own)),
        Shape::Carpet => on([' '; 2], ink, palette.dim(cell.color)),
        Shape::Lava => Look { filler: own[0], ..block(own) },
        Shape::Door(DoorState::Open) => on(['[', ']'], ink, ground),
        Shape::Door(DoorState::Closed) => block(either([' ', '•'], ['D', ' '])),
        Shape::Door(DoorState::Locked) => block(either(['═', '═'], ['L', ' '])),
        Shape::Key if theme.ascii || theme.is_console() => on([cell.glyph.ascii[0], ' '], ink, ground),
        Shape::Key => on(['o', '╖'], ink, ground),
        Shape::Dot if let (Some(line), false) = (spot.joints.symbol(), theme.ascii) => on(
            [line, if spot.joints.right { '─' } else { ' ' }],
            palette.void(),
            palette.block(cell.color, light),
        ),
        Shape::Arrow(_) => on([own[0], ' '], ink, ground),
        _ if cell.color.letter() == Some(own[1]) || own[1] == ' ' => on([own[0], ' '], ink, ground),
        _ => on(own, ink, ground),
    }
}
