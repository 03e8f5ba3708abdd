//! Levels about doors, in rooms of their own shapes.

use arrayvec::ArrayVec;

use super::Classic;
use super::terrain::room_with_goal;
use crate::worlds::minigrid::grid::{Dir, Grid, Pos, Rect, pos, rect};
use crate::worlds::minigrid::level::{Level, Rejected, StepBudget::Fixed};
use crate::worlds::minigrid::numpy::NumpyRng;
use crate::worlds::minigrid::rules::Rule;
use crate::worlds::minigrid::tile::{Hue, Kind, Tile};

pub(super) fn door_key(size: i32) -> Classic {
    let mission = "use the key to open the door and then get to the goal";
    Level::new(room_with_goal(size), Fixed(10 * size * size), mission, move |world, _| {
        let wall = world.rng.int(2, size - 2);
        world.grid.fill(rect(wall, 0, 1, size), Tile::WALL);
        let near_side = rect(0, 0, wall, size);
        world.place_agent(near_side)?;
        let doorway = pos(wall, world.rng.int(1, size - 2));
        world.put(doorway, Tile::new(Kind::LockedDoor, Hue::Yellow));
        world.place(Tile::new(Kind::Key, Hue::Yellow), near_side)?;
        Ok(Rule::ReachGoal)
    })
    .about(
        format!("Take the key, unlock the door and reach the goal, in {size}x{size} cells"),
        "Toggle the locked door while you carry the key, then step on the green goal.",
    )
}

pub(super) fn go_to_door(size: i32) -> Classic {
    Level::new(Grid::open(size, size), Fixed(4 * size * size), "go to the purple door", move |world, mission| {
        let (width, height) = (world.rng.int(5, size + 1), world.rng.int(5, size + 1));
        let room = rect(0, 0, width, height);
        world.grid.enclose(room);
        let (across, down) = (width - 4, height - 4);
        let walls = [rect(2, 0, across, 1), rect(2, height - 1, across, 1), rect(0, 2, 1, down), rect(width - 1, 2, 1, down)];
        let doorways = walls.map(|wall| world.random_cell(wall));
        let mut hues = ArrayVec::<Hue, 4>::new();
        while !hues.is_full() {
            let hue = world.random_hue();
            if !hues.contains(&hue) {
                hues.push(hue);
            }
        }
        let doors = [0, 1, 2, 3].map(|door| world.put(doorways[door], Tile::new(Kind::ClosedDoor, hues[door])));
        world.place_agent(room)?;
        let target = world.rng.pick(&doors);
        mission.clear().push("go to the ").push_name(target.tile);
        Ok(Rule::Announce(target))
    })
    .seeing_through_walls()
    .about(
        format!("Stand by the named door, in a room of up to {size}x{size}"),
        "Stand next to the door and say `done`. Saying it elsewhere, or toggling, ends the episode with nothing.",
    )
}

pub(super) fn red_blue_doors(size: i32) -> Classic {
    let middle = rect(size / 2, 0, size, size);
    let mut grid = Grid::walled(2 * size, size);
    grid.enclose(middle);
    Level::new(grid, Fixed(20 * size * size), "open the red door then the blue door", move |world, _| {
        world.place_agent(middle)?;
        let [first, second] =
            [(middle.corner.x, Hue::Red), (middle.end().x - 1, Hue::Blue)].map(|(x, hue)| {
                let doorway = pos(x, world.rng.int(1, size - 1));
                world.put(doorway, Tile::new(Kind::ClosedDoor, hue))
            });
        Ok(Rule::OpenInOrder { first, second })
    })
    .about(
        format!("Open the red door, then the blue one, in a {size}x{size} room"),
        "Opening the blue door ends the episode. It is a success if the red door is open.",
    )
}

pub(super) fn locked_room() -> Classic {
    let rooms: [Rect; 6] = std::array::from_fn(|room| rect(room as i32 % 2 * 11, room as i32 / 2 * 6, 8, 7));
    let mut grid = Grid::walled(19, 19);
    rooms.iter().for_each(|room| grid.enclose(*room));
    let longest = "get the purple key from the yellow room, unlock the purple door and go to the goal";
    Level::new(grid, Fixed(190), longest, move |world, mission| {
        let locked = world.rng.index(rooms.len());
        let goal = world.random_cell(rooms[locked].interior());
        world.put(goal, Tile::GOAL);
        let hues: [Hue; 6] = world.rng.distinct(&Hue::BY_NAME);
        for (index, room) in rooms.iter().enumerate() {
            let kind = if index == locked { Kind::LockedDoor } else { Kind::ClosedDoor };
            world.put(pos([7, 11][index % 2], room.corner.y + 3), Tile::new(kind, hues[index]));
        }
        let mut key_room = locked;
        while key_room == locked {
            key_room = world.rng.index(rooms.len());
        }
        let key = world.random_cell(rooms[key_room].interior());
        world.put(key, Tile::new(Kind::Key, hues[locked]));
        world.place_agent(rect(7, 0, 4, 19))?;
        mission
            .clear()
            .push("get the ")
            .push(hues[locked].name())
            .push(" key from the ")
            .push(hues[key_room].name());
        mission.push(" room, unlock the ").push(hues[locked].name()).push(" door and go to the goal");
        Ok(Rule::ReachGoal)
    })
    .about(
        "Fetch a key from one of six rooms to reach the goal in another",
        "The mission names each room by the colour of its door. Step on the green goal in the locked one.",
    )
}

const CHAIN_GRID: i32 = 25;

/// Rooms in a row, each with the cell by which it is entered.
struct Chain {
    rooms: ArrayVec<(Rect, Pos), 6>,
    wanted: usize,
    max_side: i32,
}

impl Chain {
    /// Adds a room that has `entry` in its `entry_side`, and then as many more as will fit.
    fn grow(&mut self, rng: &mut NumpyRng, entry: Pos, entry_side: Dir) -> bool {
        let size = pos(rng.int(4, self.max_side + 1), rng.int(4, self.max_side + 1));
        let mut slide = |entry: i32, side: i32| rng.int(entry - side + 2, entry);
        let corner = match entry_side {
            _ if self.rooms.is_empty() => entry,
            Dir::East => pos(entry.x - size.x + 1, slide(entry.y, size.y)),
            Dir::South => pos(slide(entry.x, size.x), entry.y - size.y + 1),
            Dir::West => pos(entry.x, slide(entry.y, size.y)),
            Dir::North => pos(slide(entry.x, size.x), entry.y),
        };
        let (room, end) = (Rect { corner, size }, corner + size);
        let fits = corner.x >= 0 && corner.y >= 0 && end.x <= CHAIN_GRID && end.y < CHAIN_GRID;
        let is_clear_of = |(other, _): &(Rect, Pos)| {
            end.x < other.corner.x
                || end.y < other.corner.y
                || other.end().x <= corner.x
                || other.end().y <= corner.y
        };
        if !fits || !self.rooms.iter().rev().skip(1).all(is_clear_of) {
            return false;
        }
        self.rooms.push((room, entry));
        let exits: ArrayVec<Dir, 3> = Dir::ALL.into_iter().filter(|side| *side != entry_side).collect();
        for _ in 0..if self.rooms.len() < self.wanted { 8 } else { 0 } {
            let side = rng.pick(&exits);
            let exit = match side {
                Dir::East => pos(size.x - 1, rng.int(1, size.y - 1)),
                Dir::South => pos(rng.int(1, size.x - 1), size.y - 1),
                Dir::West => pos(0, rng.int(1, size.y - 1)),
                Dir::North => pos(rng.int(1, size.x - 1), 0),
            };
            if self.grow(rng, corner + exit, side.turned(2)) {
                break;
            }
        }
        true
    }
}

pub(super) fn multi_room(count: usize, max_side: i32) -> Classic {
    let mission = "traverse the rooms to get to the goal";
    Level::new(Grid::open(CHAIN_GRID, CHAIN_GRID), Fixed(20 * count as i32), mission, move |world, _| {
        let mut chain = Chain { rooms: ArrayVec::new(), wanted: count, max_side };
        let corner = world.random_cell(rect(0, 0, CHAIN_GRID - 2, CHAIN_GRID - 2));
        chain.grow(&mut world.rng, corner, Dir::West);
        Rejected::unless(chain.rooms.len() == count)?;
        world.grid.enclose(chain.rooms[0].0);
        let mut last_hue = None;
        for &(room, entry) in &chain.rooms[1..] {
            world.grid.enclose(room);
            let hues: ArrayVec<Hue, 6> =
                Hue::BY_NAME.into_iter().filter(|hue| Some(*hue) != last_hue).collect();
            let hue = *last_hue.insert(world.rng.pick(&hues));
            world.put(entry, Tile::new(Kind::ClosedDoor, hue));
        }
        world.place_agent(chain.rooms[0].0)?;
        world.place(Tile::GOAL, chain.rooms[count - 1].0)?;
        Ok(Rule::ReachGoal)
    })
    .about(
        format!("Go through a chain of {count} rooms of up to {max_side}x{max_side}"),
        "Toggle each door to open it, and step on the green goal in the last room.",
    )
}
