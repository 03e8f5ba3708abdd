//! Seeing: each ray walks through the cells that it crosses, and tests what is in them.
//!
//! The test of a square rounds as the original's does, because a ray that grazes a corner depends on the
//! last bit.

use anyhow::Result;
use arrayvec::ArrayVec;

use super::actuator::{Actuator, linspace};
use super::rules::Rules;
use super::world::{Point, SLACK, World, floor};
use crate::memory;

pub(super) const AGENT_COLOURS: [[u8; 4]; 2] = [[192, 248, 210, 255], [223, 193, 223, 255]];
pub(super) const PREDATOR_COLOUR: [u8; 4] = [255, 170, 32, 255];
/// Further translucent elements along one ray are left out.
const MAX_LAYERS: usize = 48;

#[derive(Clone, Copy)]
pub(super) struct Ray {
    pub cos: f64,
    pub sin: f64,
    slope: f64,
    inverse_slope: f64,
}

impl Ray {
    fn new(angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self { cos, sin, slope: sin / cos, inverse_slope: 1.0 / (sin / cos) }
    }

    /// The squared distance to the nearest edge of a rectangle that it hits, or infinity. From inside it hits
    /// only with `is_arena`.
    #[inline]
    fn hit(&self, (x, y): Point, [x1, x2, y1, y2]: [f64; 4], is_arena: bool) -> f64 {
        let mut nearest = f64::INFINITY;
        let (rows_ahead, columns_ahead) = (
            [y1, y2].map(|edge| (edge - y) * self.sin > 0.0),
            [x1, x2].map(|edge| (edge - x) * self.cos > 0.0),
        );
        for side in 0..2 {
            let (row, column) = ([y1, y2][side], [x1, x2][side]);
            let (at_x, at_y) = (x + (row - y) * self.inverse_slope, y + (column - x) * self.slope);
            let crosses_row =
                rows_ahead[side] & (is_arena | rows_ahead[1 - side]) & (x1 <= at_x) & (at_x <= x2);
            let crosses_column =
                columns_ahead[side] & (is_arena | columns_ahead[1 - side]) & (y1 <= at_y) & (at_y <= y2);
            let squares = [
                (crosses_row, (x - at_x).powi(2) + (row - y).powi(2)),
                (crosses_column, (y - at_y).powi(2) + (column - x).powi(2)),
            ];
            for (crosses, squared) in squares {
                nearest = if crosses & (squared < nearest) { squared } else { nearest };
            }
        }
        nearest
    }
}

/// A hit's distance, and its target's place in the order that breaks ties.
type Rank = (f64, u64);

pub(super) struct Seen {
    pub colour: [u8; 3],
    pub distance: f64,
}

impl Seen {
    pub fn depth(&self) -> u8 {
        (self.distance * 255.0 / (self.distance + 5.0)) as u8
    }
}

pub(super) struct Eyes {
    offsets: Vec<f64>,
    /// For the default actuator, the rays of each orientation.
    known: Vec<Ray>,
}

impl Eyes {
    pub fn new(rules: &Rules, count: usize) -> Result<Self> {
        let fov = rules.arena.fov;
        let offsets = Vec::from_iter(linspace(-fov / 2.0, fov / 2.0 - fov / count as f64, count));
        let orientations = if rules.actuator == Actuator::Default { &rules.compass.points[..] } else { &[] };
        let rays = orientations.len() * count;
        let advice = "lower `obs_resolution`, or raise `rotation_step`";
        memory::is_available("the rays of every orientation", rays * size_of::<Ray>(), advice)?;
        let mut known = Vec::with_capacity(rays);
        for (angle, _) in orientations {
            known.extend(offsets.iter().map(|offset| Ray::new(angle + offset)));
        }
        Ok(Self { offsets, known })
    }

    /// What each of an agent's rays sees, from left to right.
    #[inline]
    pub fn look<'a>(
        &'a self,
        rules: &'a Rules,
        world: &'a World,
        agent: usize,
    ) -> impl Iterator<Item = (Ray, Seen)> + 'a {
        let (own, count) = (&world.agents[agent], self.offsets.len());
        self.offsets.iter().enumerate().map(move |(at, offset)| {
            let ray = self
                .known
                .get(own.orientation * count + at)
                .copied()
                .unwrap_or_else(|| Ray::new(own.angle + offset));
            (ray, cast(rules, world, agent, &ray))
        })
    }
}

#[inline]
fn cast(rules: &Rules, world: &World, agent: usize, ray: &Ray) -> Seen {
    let eye = world.positions[agent];
    let (mut solid, mut colour): (Rank, _) = ((f64::INFINITY, 0), rules.arena.background);
    let mut layers = ArrayVec::<(Rank, [u8; 4]), MAX_LAYERS>::new();
    // It goes band by band along the axis that it follows most, and looks at the cells of each that it may touch.
    let is_flat = ray.cos.abs() >= ray.sin.abs();
    let ((along, across), (length, breadth), heading, drift) = match is_flat {
        true => (eye, (world.width, world.height), ray.cos, ray.slope),
        false => ((eye.1, eye.0), (world.height, world.width), ray.sin, ray.inverse_slope),
    };
    let (mut band, way, mut entry) = (floor(along), if heading > 0.0 { 1 } else { -1 }, along);
    // Only characters reach beyond the grid.
    let has_company = world.positions.len() > 1;
    let margin = i32::from(has_company);
    while (-margin..length + margin).contains(&band)
        && (entry - along).abs() <= solid.0 * heading.abs() + SLACK
    {
        let exit = f64::from(band + i32::from(way > 0));
        let (from, to) = (across + (entry - along) * drift, across + (exit - along) * drift);
        let (low, high) = if from < to { (from, to) } else { (to, from) };
        let lanes = floor(low - SLACK).max(-margin)..floor(high + SLACK).min(breadth - 1 + margin) + 1;
        if lanes.is_empty() {
            break;
        }
        for lane in lanes {
            let place = if is_flat { (band, lane) } else { (lane, band) };
            let index = world.index(place);
            let mut test = |square: [f64; 4], order: u64, [red, green, blue, alpha]: [u8; 4]| {
                let rank = (ray.hit(eye, square, false).sqrt(), order);
                if rank < solid && alpha >= 254 {
                    (solid, colour) = (rank, [red, green, blue]);
                } else if rank < solid {
                    _ = layers.try_push((rank, [red, green, blue, alpha]));
                }
            };
            if let Some(kind) = world.slots[index].kind() {
                let (x, y) = (f64::from(place.0), f64::from(place.1));
                test(
                    [x, x + 1.0, y, y + 1.0],
                    1 << 32 | u64::from(world.slots[index].order),
                    rules.arena.elements[kind].color,
                );
            }
            if has_company {
                for other in world.characters_in(index).filter(|other| *other != agent) {
                    let ((x, y), half) = (world.positions[other], world.radius(other));
                    let (order, look) = match world.agents.get(other) {
                        Some(own) => (other as u64, AGENT_COLOURS[usize::from(own.is_recoloured)]),
                        None => (2 << 32 | other as u64, PREDATOR_COLOUR),
                    };
                    test([x - half, x + half, y - half, y + half], order, look);
                }
            }
        }
        (band, entry) = (band + way, exit);
    }
    let mut distance = solid.0;
    if !layers.is_empty() {
        layers.sort_unstable_by(|(one, _), (other, _)| other.0.total_cmp(&one.0).then(other.1.cmp(&one.1)));
        for (rank, own) in layers.iter().filter(|(rank, _)| *rank < solid) {
            let weight = f64::from(own[3]) / 255.0;
            colour = std::array::from_fn(|at| {
                (f64::from(own[at]) * weight + f64::from(colour[at]) * (1.0 - weight)) as u8
            });
            distance = rank.0;
        }
    }
    if distance == f64::INFINITY {
        distance = ray.hit(eye, [0.0, world.width.into(), 0.0, world.height.into()], true).sqrt();
    }
    Seen { colour, distance }
}
