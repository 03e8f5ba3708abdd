//! Each cell as a small picture in dots.

use ratatui::buffer::Buffer;
use ratatui::style::Color as Ink;

use super::dots::{self, Dot};
use super::palette::{Light, UNSEEN_WALL};
use super::size::has_dots;
use super::sprites::{Stroke, profile, stroke};
use super::{Scene, Size, Spot};
use crate::frame::Shape;
use crate::tui::Theme;

pub(super) fn are_possible(size: Size, theme: Theme) -> bool {
    // The fonts that lack braille lack quarter blocks too.
    let lacks_quarters = size == Size::SMALL_PICTURES && !theme.has_braille;
    has_dots(theme) && size != Size::SYMBOLS && !lacks_quarters
}

pub(super) fn draw(scene: &Scene<'_>, buffer: &mut Buffer) {
    if scene.side == Size::OVERVIEW.0 {
        return draw_overview(scene, buffer);
    }
    let side = scene.side;
    for (row, column, place) in scene.characters() {
        let spot = scene.spot(2 * row / side, column / side);
        if spot.cell.is_wall() && spot.light == Light::Unseen {
            buffer[place].reset();
            buffer[place].set_char(UNSEEN_WALL).set_fg(scene.palette.wall(spot.light)).set_bg(spot.floor);
            continue;
        }
        let x = 2 * (column % side);
        let y = 2 * row % side;
        let quarters = [(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)];
        dots::set(&mut buffer[place], quarters.map(|(x, y)| dot(scene, &spot, x, y)));

        if let Some(heights) = profile(spot.cell.glyph.shape)
            && side == Size::SMALL_PICTURES.0
        {
            let ink = scene.palette.thing(spot.cell.color, spot.light);
            dots::set_bar(&mut buffer[place], heights[x / 2], y == 0, ink, ground(scene, &spot));
        }
        let is_middle_row = y / 2 == side / 4;
        if spot.cell.glyph.shape == Shape::Letter && is_middle_row && x / 2 == (side - 1) / 2 {
            let ground = scene.palette.block(spot.cell.color, spot.light);
            buffer[place]
                .set_char(spot.cell.glyph.unicode[0])
                .set_fg(scene.palette.on_block(spot.cell.color))
                .set_bg(ground);
        }
        if let Some(line) = path_symbol(&spot, side, x / 2, y / 2)
            && buffer[place].symbol() == " "
        {
            buffer[place].set_char(line).set_fg(scene.palette.path(spot.exits.is_recent));
        }
    }
}

/// The path's line at a column and row of a cell. It runs through the middle to the sides that it leaves by.
pub(super) fn path_symbol(spot: &Spot, side: usize, column: usize, row: usize) -> Option<char> {
    use std::cmp::Ordering::{Equal, Greater, Less};
    let exits = spot.exits;
    match (column.cmp(&((side - 1) / 2)), row.cmp(&(side / 4))) {
        (Equal, Equal) => exits.symbol(),
        (Equal, Less) => exits.up.then_some('│'),
        (Equal, Greater) => exits.down.then_some('│'),
        (Less, Equal) => exits.left.then_some('─'),
        (Greater, Equal) => exits.right.then_some('─'),
        _ => None,
    }
}

/// The dot at a place in a cell. `x` counts half dots.
fn dot(scene: &Scene<'_>, spot: &Spot, x: usize, y: usize) -> Dot {
    let Scene { palette, side, .. } = *scene;
    let Spot { cell, light, floor, .. } = *spot;
    if cell.is_wall() {
        return Dot::Figure(palette.wall(light));
    }
    let is_joined = spot.joints.symbol().is_some();
    let is_on_chain =
        spot.joints.covers((x / 2 * 2 + 1) as f64 / (2 * side) as f64, (y as f64 + 0.5) / side as f64);
    let stroke = match stroke(cell.glyph.shape, side, x, y) {
        _ if is_joined && cell.glyph.shape == Shape::Dot && is_on_chain => Stroke::Full,
        _ if is_joined && cell.glyph.shape == Shape::Dot => Stroke::Floor,
        own => own,
    };
    match stroke {
        Stroke::Full => Dot::Figure(palette.thing(cell.color, light)),
        Stroke::Dim if light == Light::Unseen && cell.glyph.shape != Shape::Carpet => Dot::Ground(floor),
        Stroke::Dim => Dot::Ground(palette.dim(cell.color)),
        Stroke::Black => Dot::Ground(palette.void()),
        Stroke::Floor if is_corner(scene, spot, x, y) => Dot::Ground(palette.floor_mark(light)),
        Stroke::Floor => Dot::Ground(ground(scene, spot)),
    }
}

/// What lies under a thing is a plain wash, as two pictures in one cell would be a muddle.
fn ground(scene: &Scene<'_>, spot: &Spot) -> Ink {
    spot.cell.under.map_or(spot.floor, |(_, color)| scene.palette.dim(color))
}

/// Sixteen colours have no two for a chequered floor, so a dot marks each empty cell's corner.
fn is_corner(scene: &Scene<'_>, spot: &Spot, x: usize, y: usize) -> bool {
    let is_empty = spot.cell.glyph.shape == Shape::Floor && spot.light != Light::Unseen;
    let width = if scene.side == Size::SMALL_PICTURES.0 { 1 } else { 2 };
    !scene.palette.is_chequered() && is_empty && x < width && y == 0
}

/// One dot a cell.
fn draw_overview(scene: &Scene<'_>, buffer: &mut Buffer) {
    let dot = |row: usize, column: usize| {
        if row >= scene.panel.height {
            return Dot::Ground(Ink::Reset);
        }
        let Spot { cell, light, floor, exits, .. } = scene.spot(row, column);
        match cell.glyph.shape {
            _ if cell.is_wall() => Dot::Figure(scene.palette.wall(light)),
            Shape::Floor if exits.symbol().is_some() => Dot::Figure(scene.palette.path(exits.is_recent)),
            Shape::Floor | Shape::Void => Dot::Ground(floor),
            Shape::Carpet => Dot::Ground(scene.palette.dim(cell.color)),
            _ => Dot::Figure(scene.palette.thing(cell.color, light)),
        }
    };
    for (row, column, place) in scene.characters() {
        let upper = dot(2 * row, column);
        let lower = dot(2 * row + 1, column);
        dots::set(&mut buffer[place], [upper, upper, lower, lower]);
    }
}
