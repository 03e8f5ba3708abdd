//! Levels about telling objects apart.

use arrayvec::ArrayVec;

use super::Classic;
use crate::worlds::minigrid::grid::{Grid, Pos, pos, rect};
use crate::worlds::minigrid::level::{Level, Rejected, StepBudget::Fixed};
use crate::worlds::minigrid::rooms::Maze;
use crate::worlds::minigrid::rules::Rule;
use crate::worlds::minigrid::tile::{Hue, Kind, Tile};
use crate::worlds::minigrid::world::{Object, World};

type Few = ArrayVec<Object, 3>;

/// Places items that all look different, in cells that `suit` each item already there.
fn unlike_items(world: &mut World, count: usize, suit: fn(Pos, Pos) -> bool) -> Result<Few, Rejected> {
    let mut items = Few::new();
    while items.len() < count {
        let tile = world.random_tile(&Kind::ITEMS);
        if items.iter().all(|item| item.tile != tile) {
            items.push(
                world
                    .place_where(tile, world.grid.area(), |at| items.iter().all(|item| suit(at, item.at)))?,
            );
        }
    }
    Ok(items)
}

pub(super) fn fetch(size: i32, count: usize) -> Classic {
    Level::new(
        Grid::walled(size, size),
        Fixed(5 * size * size),
        "you must fetch a purple ball",
        move |world, mission| {
            let mut items = Few::new();
            for _ in 0..count {
                let tile = world.random_tile(&[Kind::Key, Kind::Ball]);
                items.push(world.place(tile, world.grid.area())?);
            }
            world.place_agent(world.grid.area())?;
            let wanted = world.rng.pick(&items).tile;
            let verb = world.rng.pick(&["get", "go get", "fetch", "go fetch", "you must fetch"]);
            mission.clear().push(verb).push(" a ").push_name(wanted);
            Ok(Rule::Fetch(wanted))
        },
    )
    .seeing_through_walls()
    .about(
        format!("Pick up the named one of {count} objects in a {size}x{size} room"),
        "Picking up any other object ends the episode with nothing.",
    )
}

pub(super) fn go_to_object(size: i32) -> Classic {
    Level::new(Grid::walled(size, size), Fixed(5 * size * size), "go to the purple ball", |world, mission| {
        let items = unlike_items(world, 2, |_, _| true)?;
        world.place_agent(world.grid.area())?;
        let target = world.rng.pick(&items);
        mission.clear().push("go to the ").push_name(target.tile);
        Ok(Rule::Announce(target))
    })
    .seeing_through_walls()
    .about(
        format!("Stand by the named one of two objects in a {size}x{size} room"),
        "Stand next to the object and say `done`. Saying it elsewhere, or toggling, ends the episode with nothing.",
    )
}

pub(super) fn put_near(size: i32, count: usize) -> Classic {
    let longest = "put the purple ball near the yellow ball";
    Level::new(Grid::walled(size, size), Fixed(5 * size), longest, move |world, mission| {
        let items = unlike_items(world, count, |at, other| !at.touches(other))?;
        world.place_agent(world.grid.area())?;
        let moved = world.rng.pick(&items);
        let mut anchor = moved;
        while anchor == moved {
            anchor = world.rng.pick(&items);
        }
        mission.clear().push("put the ").push_name(moved.tile).push(" near the ").push_name(anchor.tile);
        Ok(Rule::PutNear { moved, anchor })
    })
    .seeing_through_walls()
    .about(
        format!("Put one of {count} objects near another in a {size}x{size} room"),
        "Drop the first object in one of the eight cells round the second. Picking up another object, or \
         dropping anywhere else, ends the episode with nothing.",
    )
}

pub(super) fn memory(size: i32, random_length: bool) -> Classic {
    let mission = "go to the matching object at the end of the hallway";
    Level::new(Grid::walled(size, size), Fixed(5 * size * size), mission, move |world, _| {
        let middle = size / 2;
        let hall_end = if random_length { world.rng.int(4, size - 2) } else { size - 3 };
        world.grid.enclose(rect(0, middle - 2, 5, 5));
        world.grid.fill(rect(4, middle - 1, hall_end - 4, 3), Tile::WALL);
        for x in [hall_end, hall_end + 2] {
            world.grid.fill(rect(x, 0, 1, size), Tile::WALL);
        }
        world.grid.fill(rect(4, middle, hall_end - 3, 1), Tile::EMPTY);
        world.agent = pos(world.rng.int(1, hall_end + 1), middle);
        let cue = world.rng.pick(&[Kind::Key, Kind::Ball]);
        let [upper, lower] = world.rng.pick(&[[Kind::Ball, Kind::Key], [Kind::Key, Kind::Ball]]);
        let fork = |down: i32| pos(hall_end + 1, middle + down);
        for (at, kind) in [(pos(1, middle - 1), cue), (fork(-2), upper), (fork(2), lower)] {
            world.put(at, Tile::new(kind, Hue::Green));
        }
        let side = if cue == upper { -1 } else { 1 };
        Ok(Rule::Choose { right: fork(side), wrong: fork(-side) })
    })
    .about(
        format!("Remember an object down a hallway{}, in {size}x{size} cells", if random_length { " of any length" } else { "" }),
        "Look at the object in the first room, then step up to the one like it where the hallway forks. Stepping \
         up to the other ends the episode with nothing. Objects cannot be picked up.",
    )
}

pub(super) fn playground() -> Classic {
    Level::new(Maze::new(7, 3, 3).blank(), Fixed(100), "", |world, _| {
        for corner in rect(0, 0, 3, 3).cells().map(|room| room * 6) {
            for wall in [rect(corner.x + 6, corner.y + 1, 1, 4), rect(corner.x + 1, corner.y + 6, 4, 1)] {
                if world.grid.area().interior().contains(wall.corner) {
                    let (doorway, hue) = (world.random_cell(wall), world.random_hue());
                    world.put(doorway, Tile::new(Kind::ClosedDoor, hue));
                }
            }
        }
        world.place_agent(world.grid.area())?;
        for _ in 0..12 {
            let tile = world.random_tile(&Kind::ITEMS);
            world.place(tile, world.grid.area())?;
        }
        Ok(Rule::ReachGoal)
    })
    .about("Nine rooms of doors and objects, with no task", "There is no goal, so no episode succeeds.")
}
