//! A picture whose pixels index one fixed palette, so that a GIF needs no quantising.

use anyhow::{Result, ensure};

pub(super) use super::font::CHAR_WIDTH;
use super::font::{Typeset, glyph};
use crate::frame::{Color, Panel, Strip};
use crate::memory;

const MAX_SIDE: usize = 16_384;
const MAX_PIXELS: usize = 1 << 27;

pub(super) const LINE_HEIGHT: usize = 18;

/// How many strengths of each ink the palette has, from none to full.
const SHADES: usize = 12;
/// Unlit, then lit.
const GROUNDS: [[u8; 3]; 2] = [[16, 17, 20], [62, 64, 70]];
const INKS: [(Color, [u8; 3]); 10] = [
    (Color::Plain, [232, 232, 232]),
    (Color::Faint, [96, 98, 106]),
    (Color::Grey, [140, 142, 148]),
    (Color::Red, [244, 67, 64]),
    (Color::Green, [64, 208, 88]),
    (Color::Blue, [72, 120, 255]),
    (Color::Purple, [168, 92, 232]),
    (Color::Yellow, [250, 220, 56]),
    (Color::Cyan, [56, 208, 224]),
    (Color::Orange, [255, 140, 32]),
];

/// Red, green and blue of each pixel value.
pub(super) fn palette() -> Vec<u8> {
    let mut palette = Vec::new();
    for ground in GROUNDS {
        for (_, ink) in INKS {
            for shade in 0..SHADES {
                let mix = |(ground, ink): (u8, u8)| {
                    (usize::from(ground) * (SHADES - 1 - shade) + usize::from(ink) * shade) / (SHADES - 1)
                };
                palette.extend(ground.into_iter().zip(ink).map(|pair| mix(pair) as u8));
            }
        }
    }
    palette
}

/// The pixel value of `color` at a strength from 0 to 1.
pub(super) fn pixel(color: Color, strength: f32, lit: bool) -> u8 {
    let ink = INKS.iter().position(|ink| ink.0 == color).unwrap_or(0);
    let shade = (strength.clamp(0.0, 1.0) * (SHADES - 1) as f32).round() as usize;
    ((usize::from(lit) * INKS.len() + ink) * SHADES + shade) as u8
}

/// How much ink a character has at each pixel, row by row.
pub(super) fn letter(c: char) -> impl Iterator<Item = &'static [u8]> {
    glyph(c).or_else(|| glyph('?')).into_iter().flatten()
}

pub(super) struct Canvas {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) pixels: Vec<u8>,
}

impl Canvas {
    pub(super) fn check_size(width: usize, height: usize) -> Result<()> {
        ensure!(
            width.max(height) <= MAX_SIDE && width * height <= MAX_PIXELS,
            "a picture of {width} by {height} pixels is past the limit of {MAX_SIDE} a side and {MAX_PIXELS} in all"
        );
        Ok(())
    }

    pub(super) fn new(width: usize, height: usize) -> Result<Self> {
        Self::check_size(width, height)?;
        // Encoding it may take as much again.
        let what = format!("a picture of {width} by {height} pixels");
        memory::is_available(&what, 2 * width * height, "export a .cast instead")?;
        Ok(Self { width, height, pixels: vec![0; width * height] })
    }

    pub(super) fn paste(&mut self, left: usize, top: usize, side: usize, tile: &[u8]) {
        for (row, pixels) in tile.chunks(side).enumerate() {
            self.pixels[(top + row) * self.width + left..][..side].copy_from_slice(pixels);
        }
    }

    pub(super) fn draw_bodies(&mut self, panel: &Panel, (left, top): (usize, usize), side: usize) {
        let (scale, size) = (side as f64, (panel.width * side, panel.height * side));
        let mut put = |(x, y): (usize, usize), ink: u8| {
            self.pixels[(top + y.min(size.1 - 1)) * self.width + left + x.min(size.0 - 1)] = ink;
        };
        for body in &panel.bodies {
            for (x, y) in body.outline_of_sight(2.0 / scale) {
                put(((x * scale) as usize, (y * scale) as usize), pixel(body.color, 0.8, false));
            }
            let around = |middle: f64| {
                ((middle - 2.0 * body.radius) * scale) as usize
                    ..=((middle + 2.0 * body.radius) * scale) as usize
            };
            for (x, y) in around(body.centre.1).flat_map(|y| around(body.centre.0).map(move |x| (x, y))) {
                if x < size.0
                    && y < size.1
                    && body.covers(((x as f64 + 0.5) / scale, (y as f64 + 0.5) / scale))
                {
                    put((x, y), pixel(body.color, 1.0, false));
                }
            }
        }
    }

    pub(super) fn draw_strip(&mut self, strip: &Strip, (left, top): (usize, usize), width: usize) {
        for x in (0..width).filter(|_| !strip.pixels.is_empty()) {
            let (rgb, _) = strip.pixels[x * strip.pixels.len() / width];
            let ink =
                pixel(Color::nearest(rgb), f32::from(rgb.into_iter().max().unwrap_or(0)) / 255.0, false);
            (top..top + LINE_HEIGHT - 3).for_each(|y| self.pixels[y * self.width + left + x] = ink);
        }
    }

    pub(super) fn write(&mut self, left: usize, top: usize, line: &Typeset) {
        for &(column, c) in &line.glyphs {
            for (y, row) in letter(c).enumerate() {
                let start = (top + y) * self.width + left + column * CHAR_WIDTH;
                for (target, ink) in self.pixels[start..].iter_mut().zip(row) {
                    // A combining mark must not erase its letter.
                    *target = pixel(Color::Plain, f32::from(*ink) / 255.0, false).max(*target);
                }
            }
        }
    }
}
