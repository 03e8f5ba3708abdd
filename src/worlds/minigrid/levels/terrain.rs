//! Levels about getting across: walls, lava and moving obstacles.

use arrayvec::ArrayVec;

use super::Classic;
use crate::worlds::minigrid::grid::{Grid, pos, rect};
use crate::worlds::minigrid::level::{Level, Rejected, StepBudget::Fixed};
use crate::worlds::minigrid::rules::{OBSTACLE_TRIES, Rule};
use crate::worlds::minigrid::tile::{Hue, Kind, Tile};
use crate::worlds::minigrid::world::World;

const REACH_GOAL: &str = "get to the green goal square";
const AVOID_LAVA: &str = "avoid the lava and get to the green goal square";
const LAVA_RULES: &str = "Step on the green goal. Stepping in lava ends the episode with nothing.";

#[derive(Clone, Copy)]
pub(super) enum Start {
    Corner,
    Random,
}

impl Start {
    fn place(self, world: &mut World) -> Result<(), Rejected> {
        match self {
            Self::Corner => world.agent = pos(1, 1),
            Self::Random => world.place_agent(world.grid.area())?,
        }
        Ok(())
    }

    fn note(self) -> &'static str {
        match self {
            Self::Corner => "",
            Self::Random => ", from a random start",
        }
    }
}

/// A square room with the goal in its bottom right corner.
pub(super) fn room_with_goal(size: i32) -> Grid {
    let mut grid = Grid::walled(size, size);
    grid.set_tile(pos(size - 2, size - 2), Tile::GOAL);
    grid
}

pub(super) fn empty(size: i32, start: Start) -> Classic {
    Level::new(room_with_goal(size), Fixed(4 * size * size), REACH_GOAL, move |world, _| {
        start.place(world)?;
        Ok(Rule::ReachGoal)
    })
    .seeing_through_walls()
    .about(
        format!("Cross an empty {size}x{size} room{}", start.note()),
        "Step on the green goal in the far corner.",
    )
}

pub(super) fn dynamic_obstacles(size: i32, count: usize, start: Start) -> Classic {
    Level::new(room_with_goal(size), Fixed(4 * size * size), REACH_GOAL, move |world, _| {
        start.place(world)?;
        let mut obstacles = ArrayVec::new();
        for _ in 0..count {
            let at = world.free_cell(world.grid.area(), OBSTACLE_TRIES, |_| true)?;
            obstacles.push(world.put(at, Tile::new(Kind::Ball, Hue::Blue)).at);
        }
        Ok(Rule::Dodge(obstacles))
    })
    .seeing_through_walls()
    .with_actions(3)
    .about(
        format!("Dodge {count} moving balls on the way to the goal{}", start.note()),
        "Step on the green goal. The balls move at every step. Walking into a ball or a wall ends the episode \
         with a reward of -1.",
    )
}

pub(super) fn dist_shift(second_row: i32) -> Classic {
    let mut grid = Grid::walled(9, 7);
    grid.set_tile(pos(7, 1), Tile::GOAL);
    for row in [1, second_row] {
        grid.fill(rect(3, row, 3, 1), Tile::LAVA);
    }
    Level::new(grid, Fixed(4 * 9 * 7), REACH_GOAL, |world, _| {
        Start::Corner.place(world).map(|()| Rule::ReachGoal)
    })
    .seeing_through_walls()
    .about(format!("Walk round fixed strips of lava in rows 1 and {second_row}"), LAVA_RULES)
}

pub(super) fn lava_gap(size: i32) -> Classic {
    Level::new(room_with_goal(size), Fixed(4 * size * size), AVOID_LAVA, move |world, _| {
        Start::Corner.place(world)?;
        let gap = world.random_cell(rect(2, 1, size - 4, size - 2));
        world.grid.fill(rect(gap.x, 1, 1, size - 2), Tile::LAVA);
        world.grid.set_tile(gap, Tile::EMPTY);
        Ok(Rule::ReachGoal)
    })
    .about(format!("Pass the one gap in a strip of lava across a {size}x{size} room"), LAVA_RULES)
}

pub(super) fn crossing(size: i32, count: usize, barrier: Tile) -> Classic {
    let (mission, name, rules) = match barrier {
        Tile::LAVA => (AVOID_LAVA, "lava stream", LAVA_RULES),
        _ => (
            "find the opening and get to the green goal square",
            "wall",
            "Step on the green goal in the far corner.",
        ),
    };
    Level::new(room_with_goal(size), Fixed(4 * size * size), mission, move |world, _| {
        Start::Corner.place(world)?;
        // A barrier crosses axis 0 (x) or axis 1 (y) at an even offset.
        let mut lines: ArrayVec<(usize, i32), 8> =
            (0..2).flat_map(|axis| (2..size - 2).step_by(2).map(move |offset| (axis, offset))).collect();
        world.rng.shuffle(&mut lines);
        lines.truncate(count);
        lines.sort_unstable();
        for &(axis, offset) in &lines {
            world.grid.fill([rect(offset, 1, 1, size - 2), rect(1, offset, size - 2, 1)][axis], barrier);
        }
        // Walk from the first compartment to the last, opening a gap in each barrier on the way.
        let mut route: ArrayVec<usize, 8> = lines.iter().map(|line| line.0).collect();
        world.rng.shuffle(&mut route);
        let next_line = |axis: usize, after: i32| {
            lines.iter().find(|line| line.0 == axis && line.1 > after).map_or(size - 1, |line| line.1)
        };
        let mut passed = [0, 0];
        for axis in route {
            passed[axis] = next_line(axis, passed[axis]);
            let (mut gap, other) = (passed, 1 - axis);
            gap[other] = world.rng.int(passed[other] + 1, next_line(other, passed[other]));
            world.grid.set_tile(pos(gap[0], gap[1]), Tile::EMPTY);
        }
        Ok(Rule::ReachGoal)
    })
    .about(format!("Find the way across {count} {name}{}", if count == 1 { "" } else { "s" }), rules)
}

pub(super) fn four_rooms() -> Classic {
    let mut grid = Grid::walled(19, 19);
    grid.fill(rect(9, 0, 1, 19), Tile::WALL);
    grid.fill(rect(0, 9, 19, 1), Tile::WALL);
    Level::new(grid, Fixed(100), "reach the goal", |world, _| {
        for wall in [rect(9, 1, 1, 8), rect(1, 9, 8, 1), rect(10, 9, 8, 1), rect(9, 10, 1, 8)] {
            let gap = world.random_cell(wall);
            world.grid.set_tile(gap, Tile::EMPTY);
        }
        Start::Random.place(world)?;
        world.place(Tile::GOAL, world.grid.area())?;
        Ok(Rule::ReachGoal)
    })
    .about("Find the goal in four rooms joined by gaps", "Step on the green goal. You and it start anywhere.")
}
