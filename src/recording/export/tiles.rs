//! The picture of one cell, drawn from its shape and anti-aliased.

use super::canvas::{CHAR_WIDTH, letter, pixel};
use crate::frame::{Cell, Color, DoorState, Heading, Shape};

const SAMPLES: usize = 4;

/// `side` rows of `side` pixels.
pub(super) fn draw(cell: Cell, side: usize) -> Vec<u8> {
    let across =
        |at: usize, sample: usize| (at as f32 + (sample as f32 + 0.5) / SAMPLES as f32) / side as f32 - 0.5;
    let pixel_at = |column: usize, row: usize| {
        let samples =
            (0..SAMPLES * SAMPLES).map(|n| ink(cell, across(column, n % SAMPLES), across(row, n / SAMPLES)));
        let strength = samples.sum::<f32>() / (SAMPLES * SAMPLES) as f32;
        let on_grid_line = (row == 0 || column == 0) && cell.glyph.shape != Shape::Void;
        match on_grid_line && strength == 0.0 {
            true => pixel(Color::Faint, 0.45, cell.lit),
            false => pixel(cell.color, strength, cell.lit),
        }
    };
    (0..side * side).map(|index| pixel_at(index % side, index / side)).collect()
}

/// How much ink there is at a point. Both axes run from -0.5 to 0.5, and `y` points down.
fn ink(cell: Cell, x: f32, y: f32) -> f32 {
    let solid = |inside: bool| f32::from(u8::from(inside));
    let disc = |at_x: f32, at_y: f32, radius: f32| (x - at_x).hypot(y - at_y) <= radius;
    let bar = |at_x: f32, at_y: f32, half_width: f32, half_height: f32| {
        (x - at_x).abs() <= half_width && (y - at_y).abs() <= half_height
    };
    let square = |half: f32| bar(0.0, 0.0, half, half);
    let outline = |half: f32| square(half) && !square(half - 0.06);
    match cell.glyph.shape {
        Shape::Void | Shape::Floor => 0.0,
        Shape::Carpet => 0.4,
        Shape::Block => 1.0,
        Shape::Agent => {
            let eyes = disc(-0.13, -0.09, 0.06) || disc(0.13, -0.09, 0.06);
            let smile = y > 0.09 && disc(0.0, 0.0, 0.25) && !disc(0.0, 0.0, 0.18);
            solid(disc(0.0, 0.0, 0.39) && !eyes && !smile)
        }
        Shape::Arrow(heading) => {
            let (ahead, aside) = match heading {
                Heading::Right => (x, y),
                Heading::Left => (-x, y),
                Heading::Down => (y, x),
                Heading::Up => (-y, x),
            };
            solid(ahead >= -0.34 && aside.abs() <= (0.4 - ahead) * 0.44)
        }
        Shape::Ball => solid(disc(0.0, 0.0, 0.32)),
        Shape::Dot => solid(disc(0.0, 0.0, 0.24)),
        Shape::Ring => solid(disc(0.0, 0.0, 0.36) && !disc(0.0, 0.0, 0.26)),
        Shape::Box => solid(outline(0.375) || bar(0.0, -0.1, 0.35, 0.03)).max(0.25 * solid(square(0.375))),
        Shape::Key => {
            let bow = disc(0.0, -0.2, 0.19) && !disc(0.0, -0.2, 0.08);
            solid(bow || bar(0.0, 0.17, 0.05, 0.23) || bar(0.1, 0.19, 0.1, 0.04) || bar(0.1, 0.34, 0.1, 0.04))
        }
        Shape::Door(DoorState::Open) => solid(x > 0.36 || y.abs() > 0.47),
        Shape::Door(DoorState::Closed) => solid(outline(0.5) || outline(0.35) || disc(0.16, 0.0, 0.07)),
        Shape::Door(DoorState::Locked) if disc(0.0, -0.09, 0.12) || bar(0.0, 0.1, 0.05, 0.14) => 0.0,
        Shape::Door(DoorState::Locked) => solid(outline(0.5)).max(0.65),
        Shape::Lava => {
            let wave = (y + 0.5 + 0.05 * (x * 4.0 * std::f32::consts::PI).sin()) * 3.0;
            if (wave.fract() - 0.5).abs() < 0.1 { 0.35 } else { 1.0 }
        }
        Shape::Heart => {
            let point = y >= -0.03 && x.abs() <= (0.37 - y) * 0.84;
            solid(disc(-0.17, -0.13, 0.195) || disc(0.17, -0.13, 0.195) || disc(0.0, 0.0, 0.1) || point)
        }
        Shape::Diamond => solid(x.abs() / 0.3 + y.abs() / 0.4 <= 1.0),
        Shape::Cross => solid(square(0.3) && (x.abs() - y.abs()).abs() <= 0.1),
        Shape::Letter => {
            let (row, column) = ((y + 0.5) * 16.0, x * 16.0 + CHAR_WIDTH as f32 / 2.0);
            let inked =
                letter(cell.glyph.ascii[0]).nth(row as usize).and_then(|row| row.get(column as usize));
            inked.filter(|_| column >= 0.0).map_or(0.0, |ink| f32::from(*ink) / 255.0)
        }
    }
}
