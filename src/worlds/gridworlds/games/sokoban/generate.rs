//! Makes a level by starting from its solution and pulling the boxes away. Pushing them back solves it.
//!
//! The 8x8 cells inside the border are the bits of a `u64`, row by row.

use anyhow::Context;

use super::super::prelude::*;
use super::{BOX, TARGET};

pub(super) const SIZE: Size = Size { height: 10, width: 10 };
pub(super) const BOXES: usize = 4;
/// The boxes' distances from their nearest targets add up to this or more, and so do a solution's pushes.
const LEAST_PUSHES: u32 = 10;
/// How often an attempt takes hold of a box.
const PULLS: usize = 12;
const ATTEMPTS: usize = 1000;
const FIRST_COLUMN: u64 = 0x0101_0101_0101_0101;

struct Position {
    floor: u64,
    targets: u64,
    boxes: u64,
    agent: u64,
}

pub(super) fn draw(board: &mut Board, rng: &mut Rng) -> Result<()> {
    let level = (0..ATTEMPTS).find_map(|_| attempt(rng)).context("no Sokoban level came of this seed")?;
    let cell = |bit: u32| (bit as usize / 8 + 1) * SIZE.width + bit as usize % 8 + 1;
    board.add_border(WALL);
    for (layer, cells) in
        [(AGENT, level.agent), (WALL, !level.floor), (BOX, level.boxes), (TARGET, level.targets)]
    {
        for one in each(cells) {
            board.set(layer, cell(one.trailing_zeros()), true);
        }
    }
    board.agent = cell(level.agent.trailing_zeros());
    Ok(())
}

fn attempt(rng: &mut Rng) -> Option<Position> {
    let floor = carve(rng);
    // A target needs two cells in a line beside it, for the box and the agent that pushes it in.
    let approachable = (0..4).fold(0, |cells, way| cells | moved(moved(floor, way) & floor, way)) & floor;
    let targets = (0..BOXES).try_fold(0, |targets, _| Some(targets | pick(approachable & !targets, rng)?))?;
    // The cells within each distance of a target.
    let mut near = [targets; LEAST_PUSHES as usize];
    for distance in 1..near.len() {
        near[distance] = spread(near[distance - 1]) & floor;
    }
    // For each way, the cells from which it leads away from the targets.
    let outward = [0, 1, 2, 3]
        .map(|way| near.iter().fold(0, |cells, within| cells | within & moved(!within, (way + 2) % 4)));
    let mut level = Position { floor, targets, boxes: targets, agent: pick(floor & !targets, rng)? };
    for _ in 0..PULLS {
        level.pull(outward, rng)?;
        let pushes = || near.iter().map(|cells| (level.boxes & !cells).count_ones()).sum::<u32>();
        if level.boxes & targets == 0 && pushes() >= LEAST_PUSHES {
            level.agent = pick(level.reach() & !targets, rng)?;
            return Some(level);
        }
    }
    None
}

/// A connected floor of small overlapping rectangles.
fn carve(rng: &mut Rng) -> u64 {
    let wanted = rng.between(30, 40) as u32;
    let mut floor: u64 = 1 << rng.below(64);
    for _ in 0..64 {
        let (height, width) = [(1, 3), (3, 1), (2, 2), (2, 3), (3, 2), (1, 4), (4, 1)][rng.below(7)];
        let rectangle = ((1 << width) - 1) * (FIRST_COLUMN >> (8 * (8 - height)));
        let placed = rectangle << (8 * rng.below(9 - height) + rng.below(9 - width));
        floor |= if placed & spread(floor) == 0 { 0 } else { placed };
        if floor.count_ones() >= wanted {
            break;
        }
    }
    floor
}

impl Position {
    /// Where the agent can walk without touching a box.
    fn reach(&self) -> u64 {
        let mut reached = self.agent;
        loop {
            match spread(reached) & self.floor & !self.boxes {
                further if further == reached => return reached,
                further => reached = further,
            }
        }
    }

    /// Walks to a box and pulls it some way in a line. Boxes still on targets go first,
    /// and ways that lead away from the targets.
    fn pull(&mut self, outward: [u64; 4], rng: &mut Rng) -> Option<()> {
        let reach = self.reach();
        let pullable = [0, 1, 2, 3].map(|way| {
            let back = (way + 2) % 4;
            moved(moved(reach, back) & reach, back) & self.boxes
        });
        let gaining = [0, 1, 2, 3].map(|way| pullable[way] & outward[way]);
        let pullable = if gaining == [0; 4] { pullable } else { gaining };
        let any = pullable.iter().fold(0, |any, boxes| any | boxes);
        let mut held = pick(any & self.targets, rng).or_else(|| pick(any, rng))?;
        let ways = (0..4).fold(0, |ways, way| ways | u64::from(pullable[way] & held != 0) << way);
        let way = pick(ways, rng)?.trailing_zeros() as usize;
        self.boxes ^= held;
        for _ in 0..rng.between(1, 4) {
            let behind = moved(moved(held, way), way) & reach;
            if behind == 0 {
                break;
            }
            (held, self.agent) = (moved(held, way), behind);
        }
        self.boxes |= held;
        Some(())
    }
}

/// The cells one move to the right, up, left or down.
fn moved(cells: u64, way: usize) -> u64 {
    [(cells << 1) & !FIRST_COLUMN, cells >> 8, (cells & !FIRST_COLUMN) >> 1, cells << 8][way]
}

/// The cells and their neighbours.
fn spread(cells: u64) -> u64 {
    (0..4).fold(cells, |all, way| all | moved(cells, way))
}

fn each(cells: u64) -> impl Iterator<Item = u64> {
    let some = |rest: u64| (rest != 0).then_some(rest);
    std::iter::successors(some(cells), move |rest| some(rest & (rest - 1)))
        .map(|rest| rest & rest.wrapping_neg())
}

fn pick(cells: u64, rng: &mut Rng) -> Option<u64> {
    if cells == 0 { None } else { each(cells).nth(rng.below(cells.count_ones() as usize)) }
}
