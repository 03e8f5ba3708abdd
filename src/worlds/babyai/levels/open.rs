//! Levels whose mission is to open doors.

use arrayvec::ArrayVec;

use super::go_to::scatter_in_maze;
use super::{BabyLevel, MIDDLE, level, nine_rooms};
use crate::worlds::babyai::mission::{Clause, Description, Instruction, Location};
use crate::worlds::minigrid::{Dir, Hue, Kind, Maze, Object, Rejected, Room, Rooms, Tile};

pub(super) const RULES: &str = "To open a door, face it and toggle.";
pub(super) const KEY_RULES: &str =
    "A locked door opens when you toggle it while carrying a key of its colour.";
const TWO_DOORS: &str = "open the purple door after you open the yellow door";

fn open(rooms: &Rooms, door: Tile) -> Clause {
    Clause::Open(Description::like(rooms, door))
}

fn describe(level: BabyLevel, summary: &str, strict: bool) -> BabyLevel {
    if strict {
        let rules = format!("{RULES} Toggling a door out of turn ends the episode with nothing.");
        level.about(format!("{summary}, with no mistake"), &rules)
    } else {
        level.about(summary, RULES)
    }
}

pub(super) fn in_maze() -> BabyLevel {
    level(nine_rooms(8), |rooms| {
        scatter_in_maze(rooms, 18)?;
        rooms.require_reachable()?;
        let doors: ArrayVec<Tile, 24> = rooms.doors_by_room().collect();
        let door = rooms.world.rng.pick(&doors);
        Ok(open(rooms, door))
    })
    .about("Open a door of the named colour in nine rooms", RULES)
}

pub(super) fn red_door() -> BabyLevel {
    level(Maze::new(5, 2, 1), |rooms| {
        let door = rooms.door((0, 0), Dir::East, Kind::ClosedDoor, Hue::Red);
        rooms.agent_in((0, 0))?;
        Ok(open(rooms, door.tile))
    })
    .about("Open the only door of a small room", RULES)
}

#[derive(Clone, Copy)]
pub(super) enum Naming {
    Hue,
    Location,
}

pub(super) fn one_of_four(naming: Option<Naming>, strict: bool) -> BabyLevel {
    let level = level(nine_rooms(8), move |rooms| {
        let hues: [Hue; 4] = rooms.world.rng.distinct(&Hue::BY_NAME);
        for (side, hue) in Dir::ALL.into_iter().zip(hues) {
            rooms.door(MIDDLE, side, Kind::ClosedDoor, hue);
        }
        let (hue, location) =
            match naming.unwrap_or_else(|| rooms.world.rng.pick(&[Naming::Hue, Naming::Location])) {
                Naming::Hue => (Some(hues[0]), None),
                Naming::Location => (None, Some(rooms.world.rng.pick(&Location::ALL))),
            };
        rooms.agent_in(MIDDLE)?;
        let door = Description::new(rooms, Some(Kind::ClosedDoor), hue, location);
        Ok(Instruction::from(Clause::Open(door)).strict([strict; 2]))
    });
    let named_by = naming.map_or("colour or place", |naming| ["colour", "place"][naming as usize]);
    let summary = format!("Open one of four doors, named by {named_by}");
    describe(level.longest_mission("open the door in front of you"), &summary, strict)
}

pub(super) fn two_doors(red_then_blue: bool, strict: bool) -> BabyLevel {
    let level = level(nine_rooms(6), move |rooms| {
        let drawn = rooms.world.rng.distinct(&Hue::BY_NAME);
        let hues = if red_then_blue { [Hue::Red, Hue::Blue] } else { drawn };
        let first = rooms.door(MIDDLE, Dir::West, Kind::ClosedDoor, hues[0]);
        let second = rooms.door(MIDDLE, Dir::East, Kind::ClosedDoor, hues[1]);
        rooms.agent_in(MIDDLE)?;
        Ok(Instruction::in_order([open(rooms, first.tile)], [open(rooms, second.tile)])
            .strict([strict, false]))
    });
    let summary =
        if red_then_blue { "Open the red door, then the blue one" } else { "Open two facing doors in order" };
    describe(level.max_steps(720).longest_mission(TWO_DOORS), summary, strict)
}

pub(super) fn in_order(doors: usize, strict: bool) -> BabyLevel {
    let level = level(nine_rooms(6), move |rooms| {
        let mut hues = Hue::BY_NAME;
        rooms.world.rng.pick_to_front(&mut hues, doors);
        for hue in &hues[..doors] {
            let side = rooms.random_sealed_side(MIDDLE);
            rooms.door(MIDDLE, side, Kind::ClosedDoor, *hue);
        }
        rooms.agent_in(MIDDLE)?;
        let [first, second] = rooms.world.rng.distinct(&rooms.objects).map(|door| open(rooms, door.tile));
        let instruction = match rooms.world.rng.int(0, 3) {
            0 => first.into(),
            1 => Instruction::in_order([first], [second]),
            _ => Instruction::in_order([first], [second]).reversed(),
        };
        Ok(instruction.strict([strict; 2]))
    });
    describe(
        level.max_steps(720).longest_mission(TWO_DOORS),
        &format!("Open one or two of {doors} doors in order"),
        strict,
    )
}

/// Locks a room, and puts its key, the agent and `items` a room in the others. Gives the room and its door.
pub(super) fn locked_maze(
    rooms: &mut Rooms,
    items: usize,
    connect: impl FnOnce(&mut Rooms, Hue) -> Result<(), Rejected>,
) -> Result<(Room, Object), Rejected> {
    let locked = rooms.random_room();
    let door = rooms.door_on_any_side(locked, Kind::LockedDoor);
    let key_room = rooms.random_room_but(locked);
    rooms.key_to(door, key_room)?;
    connect(rooms, door.tile.hue())?;
    for room in rooms.maze.rooms().filter(|room| *room != locked) {
        rooms.scatter(Some(room), items)?;
    }
    rooms.agent_outside(Some(locked))?;
    rooms.require_reachable()?;
    Ok((locked, door))
}

pub(super) fn unlock() -> BabyLevel {
    level(nine_rooms(8), |rooms| {
        let (_, door) = locked_maze(rooms, 3, |rooms, locked_hue| {
            let reserved = rooms.world.rng.coin().then_some(locked_hue);
            rooms.connect(
                &Hue::BY_NAME.into_iter().filter(|hue| Some(*hue) != reserved).collect::<ArrayVec<_, 6>>(),
            )
        })?;
        Ok(open(rooms, door.tile))
    })
    .about("Find the key to a locked door in nine rooms, and open it", KEY_RULES)
}

/// A locked door in the middle room, with whatever `furnish` adds.
fn locked_in(
    furnish: impl Fn(&mut Rooms, Object) -> Result<(), Rejected> + Send + Sync + 'static,
) -> BabyLevel {
    level(nine_rooms(8), move |rooms| {
        let door = rooms.door_on_any_side(MIDDLE, Kind::LockedDoor);
        furnish(rooms, door)?;
        rooms.agent_in(MIDDLE)?;
        Ok(Clause::Open(Description::any(rooms, Kind::ClosedDoor)))
    })
}

pub(super) fn unlock_local(distractors: usize) -> BabyLevel {
    let company =
        if distractors == 0 { String::new() } else { format!(", among {distractors} other objects") };
    locked_in(move |rooms, door| {
        rooms.key_to(door, MIDDLE)?;
        rooms.scatter_unique(Some(MIDDLE), distractors)
    })
    .about(format!("Unlock the door with the key in the same room{company}"), KEY_RULES)
}

pub(super) fn key_in_box() -> BabyLevel {
    locked_in(|rooms, door| {
        let hue = rooms.world.random_hue();
        rooms.boxed_key_to(door, MIDDLE, hue)
    })
    .about(
        "Unlock the door with the key hidden in a box",
        &format!("Toggle the box to get at the key. {KEY_RULES}"),
    )
}
