//! A continuous world: cells as blocks with their letters, and bodies at their exact places with what they see.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_4;

use ratatui::buffer::Buffer;
use ratatui::style::Style;

use super::dots::{self, Dot};
use super::marks::length;
use super::palette::{Light, Palette};
use super::size::has_dots;
use super::{Scene, Size, symbols};
use crate::frame::{Body, Color, Shape};
use crate::tui::theme::{Colors, STRONG, Theme};

type Point = (f64, f64);

pub(super) fn draw(scene: &Scene<'_>, buffer: &mut Buffer) {
    if has_dots(scene.theme) {
        draw_dots(scene, buffer);
        draw_letters(scene, buffer);
    } else {
        symbols::draw(scene, buffer);
        draw_sight_outlines(scene, buffer);
    }
    for body in &scene.panel.bodies {
        draw_tag(scene, body, buffer);
    }
}

/// The style of a body's label and heading.
pub(super) fn tag_style(color: Color, theme: Theme) -> Style {
    let palette = Palette::of(theme);
    match theme.colors {
        Colors::None => STRONG.reversed(),
        _ => Style::new().fg(palette.on_block(color)).bg(palette.block(color, Light::Plain)),
    }
}

fn draw_dots(scene: &Scene<'_>, buffer: &mut Buffer) {
    let Scene { panel, side, palette, .. } = *scene;
    let path = path_dots(scene);
    let watchers = Vec::from_iter(panel.bodies.iter().filter(|body| !body.sight.is_empty()));
    let dot = |x: usize, y: usize| {
        if y >= panel.height * side {
            return Dot::Ground(ratatui::style::Color::Reset);
        }
        let point = ((x as f64 + 0.5) / side as f64, (y as f64 + 0.5) / side as f64);
        // A body that is no larger than its tag is only that.
        let is_large = |body: &&Body| body.radius * side as f64 >= 1.5;
        let is_near =
            |body: &&Body| (body.centre.0 - point.0).abs().max((body.centre.1 - point.1).abs()) < 1.0;
        if let Some(body) =
            panel.bodies.iter().filter(is_large).filter(is_near).rfind(|body| body.covers(point))
        {
            return Dot::Figure(palette.block(body.color, Light::Plain));
        }
        let spot = scene.spot(y / side, x / side);
        match spot.cell.glyph.shape {
            Shape::Floor if let Some(is_recent) = path.get(&(x, y)) => Dot::Figure(palette.path(*is_recent)),
            Shape::Floor if spot.heat.is_none() && watchers.iter().any(|body| sees(body, point)) => {
                Dot::Ground(palette.floor(Light::InView, false))
            }
            Shape::Floor => Dot::Ground(spot.floor),
            Shape::Carpet => Dot::Ground(palette.dim(spot.cell.color)),
            _ => Dot::Figure(palette.block(spot.cell.color, Light::Plain)),
        }
    };
    for (row, column, place) in scene.characters() {
        let upper = dot(column, 2 * row);
        let lower = dot(column, 2 * row + 1);
        dots::set(&mut buffer[place], [upper, upper, lower, lower]);
    }
}

/// Whether a point is in the fan of a body's lines of sight.
fn sees(body: &Body, point: Point) -> bool {
    let turn =
        |from: Point, to: Point| (to.0 - from.0) * (point.1 - from.1) - (to.1 - from.1) * (point.0 - from.0);
    body.sight.windows(2).any(|ends| {
        let turns = [turn(body.centre, ends[0]), turn(ends[0], ends[1]), turn(ends[1], body.centre)];
        turns.iter().all(|turn| *turn >= 0.0) || turns.iter().all(|turn| *turn <= 0.0)
    })
}

/// With whether each is recent.
fn path_dots(scene: &Scene<'_>) -> HashMap<(usize, usize), bool> {
    let side = scene.side as f64;
    let mut dots = HashMap::new();
    for ([from, to], is_recent) in scene.marks.iter().flat_map(|marks| marks.moves()) {
        let count = (length([from, to]) * side).ceil();
        for step in 0..=count as usize {
            let share = step as f64 / count;
            let x = from.0 + (to.0 - from.0) * share;
            let y = from.1 + (to.1 - from.1) * share;
            dots.entry(((x * side) as usize, (y * side) as usize)).or_insert(is_recent);
        }
    }
    dots
}

/// Each element's letter, in a character that lies wholly within it.
fn draw_letters(scene: &Scene<'_>, buffer: &mut Buffer) {
    let side = scene.side;
    if side == Size::OVERVIEW.0 {
        return;
    }
    let (rows, columns) = scene.cells_shown();
    for (row, column) in rows.flat_map(|row| columns.clone().map(move |column| (row, column))) {
        let cell = scene.spot(row, column).cell;
        let place = scene.place((row * side + side / 2) / 2, column * side + (side - 1) / 2);
        if let Some(place) = place
            && cell.glyph.shape != Shape::Floor
        {
            let style = symbols::symbol(cell, scene.theme).style;
            buffer[place].set_char(cell.glyph.unicode[0]).set_style(style);
        }
    }
}

fn draw_sight_outlines(scene: &Scene<'_>, buffer: &mut Buffer) {
    let side = scene.side as f64;
    for (x, y) in scene.panel.bodies.iter().flat_map(|body| body.outline_of_sight(2.0 / side)) {
        if let Some(place) = scene.place((y * side / 2.0) as usize, (x * side) as usize)
            && buffer[place].symbol() == " "
        {
            buffer[place].set_char(':');
        }
    }
}

/// A body's label and heading, at its centre.
fn draw_tag(scene: &Scene<'_>, body: &Body, buffer: &mut Buffer) {
    const ARROWS: [char; 8] = ['→', '↘', '↓', '↙', '←', '↖', '↑', '↗'];
    let side = scene.side as f64;
    let arrow = ARROWS[(body.heading / FRAC_PI_4).round().rem_euclid(8.0) as usize % 8];
    let row = (body.centre.1 * side / 2.0) as usize;
    let last_start = (scene.panel.width * scene.side).saturating_sub(2);
    let first_column = ((body.centre.0 * side - 0.5) as usize).min(last_start);
    for (offset, symbol) in [body.label, arrow].into_iter().enumerate() {
        if let Some(place) = scene.place(row, first_column + offset) {
            buffer[place].reset();
            buffer[place].set_char(symbol).set_style(tag_style(body.color, scene.theme));
        }
    }
}
