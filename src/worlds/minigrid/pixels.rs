//! RGB observations, equal to Python's pixel for pixel. That fixes each figure here, and the order
//! in which samples are averaged.

use std::f64::consts::FRAC_PI_2;

use super::grid::Dir;
use super::tile::{Hue, Kind, Tile};

type Rgb = [u8; 3];

pub(super) const USUAL_SIDE: usize = 8;
const BLACK: Rgb = [0; 3];
const HUES: [Rgb; 6] = [[255, 0, 0], [0, 255, 0], [0, 0, 255], [112, 39, 195], [255, 255, 0], [100; 3]];
/// Samples along each side of a pixel.
const SAMPLES: usize = 3;
const AGENT_STATES: [Option<Dir>; 5] =
    [None, Some(Dir::East), Some(Dir::South), Some(Dir::West), Some(Dir::North)];

/// All that decides one cell's pixels.
#[derive(Clone, Copy)]
pub(super) struct Sprite {
    pub(super) tile: Tile,
    pub(super) agent: Option<Dir>,
    pub(super) lit: bool,
}

impl Sprite {
    const COUNT: usize = Tile::COUNT * AGENT_STATES.len() * 2;

    fn index(self) -> usize {
        let agent = self.agent.map_or(0, |dir| dir as usize + 1);
        (self.tile.index() * AGENT_STATES.len() + agent) * 2 + usize::from(self.lit)
    }
}

/// Every sprite, drawn once.
pub(super) struct Atlas {
    side: usize,
    pixels: Vec<Rgb>,
}

impl Atlas {
    pub(super) fn new(side: usize) -> Self {
        let fine = side * SAMPLES;
        let centre = |index: usize| (index as f64 + 0.5) / fine as f64;
        let points =
            || (0..fine * fine).map(|index| Point { x: centre(index % fine), y: centre(index / fine) });
        let agents = AGENT_STATES.map(|agent| {
            points().map(|point| agent.is_some_and(|dir| point.in_agent(dir))).collect::<Vec<_>>()
        });
        let mut pixels = vec![BLACK; Sprite::COUNT * side * side];
        for tile in Kind::ALL.into_iter().flat_map(|kind| Hue::ALL.map(|hue| Tile::new(kind, hue))) {
            let ground: Vec<Rgb> = points().map(|point| point.colour(tile)).collect();
            for (agent, covered) in AGENT_STATES.into_iter().zip(&agents) {
                for lit in [false, true] {
                    let sample = |index: usize| {
                        let colour = if covered[index] { HUES[Hue::Red as usize] } else { ground[index] };
                        if lit { colour.map(brighten) } else { colour }
                    };
                    let sprite =
                        &mut pixels[Sprite { tile, agent, lit }.index() * side * side..][..side * side];
                    for (index, pixel) in sprite.iter_mut().enumerate() {
                        let first = (index / side * fine + index % side) * SAMPLES;
                        *pixel = average(|row, column| sample(first + row * fine + column));
                    }
                }
            }
        }
        Self { side, pixels }
    }

    pub(super) fn side(&self) -> usize {
        self.side
    }

    /// Fills an image that is `columns` cells wide from a function of row and column.
    pub(super) fn compose(&self, image: &mut [u8], columns: usize, sprite: impl Fn(usize, usize) -> Sprite) {
        match self.side {
            // A line of known length is copied without a call.
            USUAL_SIDE => self.compose_at(USUAL_SIDE, image, columns, sprite),
            side => self.compose_at(side, image, columns, sprite),
        }
    }

    #[inline(always)]
    fn compose_at(
        &self,
        side: usize,
        image: &mut [u8],
        columns: usize,
        sprite: impl Fn(usize, usize) -> Sprite,
    ) {
        let area = side * side;
        for (row, band) in image.as_chunks_mut::<3>().0.chunks_exact_mut(columns * area).enumerate() {
            for column in 0..columns {
                let lines = self.pixels[sprite(row, column).index() * area..][..area].chunks_exact(side);
                for (y, line) in lines.enumerate() {
                    band[(y * columns + column) * side..][..side].copy_from_slice(line);
                }
            }
        }
    }
}

fn brighten(level: u8) -> u8 {
    (f64::from(level) + 0.3 * f64::from(255 - level)) as u8
}

fn average(sample: impl Fn(usize, usize) -> Rgb) -> Rgb {
    let samples: [[Rgb; SAMPLES]; SAMPLES] =
        std::array::from_fn(|row| std::array::from_fn(|column| sample(row, column)));
    let mean = |values: [f64; SAMPLES]| values.iter().sum::<f64>() / SAMPLES as f64;
    std::array::from_fn(|channel| mean(samples.map(|row| mean(row.map(|rgb| rgb[channel].into())))) as u8)
}

/// A place in a cell, from 0 to 1 along each side.
#[derive(Clone, Copy)]
struct Point {
    x: f64,
    y: f64,
}

impl Point {
    fn colour(self, tile: Tile) -> Rgb {
        let hue = HUES[tile.hue() as usize];
        let dimmed = |factor: f64| hue.map(|level| (factor * f64::from(level)) as u8);
        let square = |low, high| self.in_rect([low, high], [low, high]);
        let ink = |inked: bool| if inked { hue } else { BLACK };
        match tile.kind() {
            Kind::Wall | Kind::Goal => hue,
            Kind::Floor if square(0.031, 1.0) => dimmed(0.5),
            Kind::Lava if self.on_wave() => BLACK,
            Kind::Lava => [255, 128, 0],
            Kind::OpenDoor if self.x >= 0.88 => ink(!self.in_rect([0.92, 0.96], [0.04, 0.96])),
            Kind::LockedDoor if square(0.06, 0.94) && !self.in_rect([0.52, 0.75], [0.5, 0.56]) => {
                dimmed(0.45)
            }
            Kind::LockedDoor => hue,
            Kind::ClosedDoor => {
                let panel = square(0.08, 0.92) && !square(0.12, 0.88);
                ink(!square(0.04, 0.96) || panel || self.in_disc(0.75, 0.5, 0.08))
            }
            Kind::Key if self.in_key() => ink(!self.in_disc(0.56, 0.28, 0.064)),
            Kind::Ball if self.in_disc(0.5, 0.5, 0.31) => hue,
            Kind::Box if square(0.12, 0.88) => {
                ink(!square(0.18, 0.82) || self.in_rect([0.16, 0.84], [0.47, 0.53]))
            }
            _ if self.x <= 0.031 || self.y <= 0.031 => HUES[Hue::Grey as usize],
            _ => BLACK,
        }
    }

    fn in_rect(self, across: [f64; 2], down: [f64; 2]) -> bool {
        (across[0]..=across[1]).contains(&self.x) && (down[0]..=down[1]).contains(&self.y)
    }

    fn in_disc(self, x: f64, y: f64, radius: f64) -> bool {
        (self.x - x) * (self.x - x) + (self.y - y) * (self.y - y) <= radius * radius
    }

    fn in_key(self) -> bool {
        let teeth = self.in_rect([0.38, 0.5], [0.59, 0.66]) || self.in_rect([0.38, 0.5], [0.81, 0.88]);
        teeth || self.in_rect([0.5, 0.63], [0.31, 0.88]) || self.in_disc(0.56, 0.28, 0.19)
    }

    /// Whether this is on one of the three zigzags of lava.
    fn on_wave(self) -> bool {
        (0..3).any(|wave| {
            let heights = [0.3, 0.4].map(|height| height + 0.2 * f64::from(wave));
            let corner = |index: usize| [[0.1, 0.3, 0.5, 0.7, 0.9][index], heights[index % 2]];
            (0..4).any(|index| self.near_segment(corner(index), corner(index + 1), 0.03))
        })
    }

    /// Python keeps the ends of lines and the corners of triangles in single precision.
    fn near_segment(self, from: [f64; 2], to: [f64; 2], radius: f64) -> bool {
        let bounds = |axis: usize| [from[axis].min(to[axis]) - radius, from[axis].max(to[axis]) + radius];
        if !self.in_rect(bounds(0), bounds(1)) {
            return false;
        }
        let span = [0, 1].map(|axis| to[axis] as f32 - from[axis] as f32);
        let length = (span[0] * span[0] + span[1] * span[1]).sqrt();
        let [dx, dy] = span.map(|part| f64::from(part / length));
        let [x, y] = from.map(|part| f64::from(part as f32));
        let along = ((self.x - x) * dx + (self.y - y) * dy).clamp(0.0, length.into());
        (self.x - (x + along * dx)).hypot(self.y - (y + along * dy)) <= radius
    }

    fn in_agent(self, dir: Dir) -> bool {
        let (sin, cos) = (-FRAC_PI_2 * f64::from(dir as u8)).sin_cos();
        let (x, y) = (self.x - 0.5, self.y - 0.5);
        let offset =
            [0.5 + x * cos - y * sin - f64::from(0.12f32), 0.5 + y * cos + x * sin - f64::from(0.19f32)];
        // The triangle's back and its upper side, from the corner where they meet.
        let (back, side) = ([0.0, 0.81f32 - 0.19], [0.87f32 - 0.12, 0.5 - 0.19]);
        let dot = |a: [f32; 2], b: [f32; 2]| a[0] * b[0] + a[1] * b[1];
        let onto = |edge: [f32; 2]| f64::from(edge[0]) * offset[0] + f64::from(edge[1]) * offset[1];
        let (backs, both, sides) = (dot(back, back), dot(back, side), dot(side, side));
        let scale = f64::from(1.0 / (backs * sides - both * both));
        let along_back = (f64::from(sides) * onto(back) - f64::from(both) * onto(side)) * scale;
        let along_side = (f64::from(backs) * onto(side) - f64::from(both) * onto(back)) * scale;
        along_back >= 0.0 && along_side >= 0.0 && along_back + along_side < 1.0
    }
}
