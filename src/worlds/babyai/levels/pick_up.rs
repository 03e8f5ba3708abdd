//! Levels whose mission is to pick something up.

use super::go_to::scatter_in_maze;
use super::open::KEY_RULES;
use super::{BabyLevel, MIDDLE, level, nine_rooms, one_room};
use crate::worlds::babyai::mission::{Clause, Description, Instruction};
use crate::worlds::minigrid::{self, Dir, Hue, Kind, Maze, Object, Rejected, Rooms};

pub(super) const RULES: &str = "To pick an object up, face it with empty hands.";

/// The mission names the recipe's object by colour and kind.
fn by_looks(
    maze: Maze,
    recipe: impl Fn(&mut Rooms) -> Result<Object, Rejected> + Send + Sync + 'static,
) -> BabyLevel {
    level(maze, move |rooms| {
        let target = recipe(rooms)?;
        Ok(Clause::PickUp(Description::like(rooms, target.tile)))
    })
}

/// The mission names the recipe's object by kind alone.
fn by_kind(
    maze: Maze,
    recipe: impl Fn(&mut Rooms) -> Result<Object, Rejected> + Send + Sync + 'static,
) -> BabyLevel {
    level(maze, move |rooms| {
        let target = recipe(rooms)?;
        Ok(Clause::PickUp(Description::any(rooms, target.tile.kind())))
    })
}

fn with_locks(level: BabyLevel, summary: impl AsRef<str>) -> BabyLevel {
    level.about(summary, &format!("{RULES} {KEY_RULES}"))
}

pub(super) fn in_maze(blocked: bool) -> BabyLevel {
    let (items, note) = if blocked { (20, ", where some block the way") } else { (18, "") };
    by_looks(nine_rooms(8), move |rooms| {
        scatter_in_maze(rooms, items)?;
        Rejected::unless(rooms.all_reachable() != blocked)?;
        Ok(rooms.pick_of_last(items))
    })
    .about(format!("Pick up one of {items} objects in nine rooms{note}"), RULES)
}

pub(super) fn among_five(strict: bool) -> BabyLevel {
    let (note, penalty) = if strict {
        (", with no mistake", " Picking up another ends the episode with nothing.")
    } else {
        ("", "")
    };
    level(one_room(7), move |rooms| {
        rooms.scatter_unique(None, 5)?;
        rooms.agent_in((0, 0))?;
        let tile = rooms.pick_of_last(5).tile;
        let (kind, hue) = (Some(tile.kind()), Some(tile.hue()));
        let (kind, hue) = rooms.world.rng.pick(&[(kind, None), (None, hue), (kind, hue)]);
        Ok(Instruction::from(Clause::PickUp(Description::new(rooms, kind, hue, None))).strict([strict; 2]))
    })
    .about(
        format!("Pick up one of five objects, named by kind, colour or both{note}"),
        &format!("{RULES}{penalty}"),
    )
}

pub(super) fn above() -> BabyLevel {
    by_looks(nine_rooms(6), |rooms| {
        let target = rooms.random_item((1, 0), &Kind::ITEMS)?;
        rooms.door_of_any_hue(MIDDLE, Dir::North, Kind::ClosedDoor);
        rooms.agent_in(MIDDLE)?;
        rooms.connect_all()?;
        Ok(target)
    })
    .max_steps(288)
    .about("Pick up the object in the room to the north", RULES)
}

pub(super) fn only_object(size: i32) -> BabyLevel {
    by_kind(nine_rooms(size), |rooms| {
        let room = rooms.random_room();
        let target = rooms.random_item(room, &Kind::ITEMS)?;
        rooms.agent_in(MIDDLE)?;
        rooms.connect_all()?;
        Ok(target)
    })
    .max_steps(20 * size * size)
    .about(format!("Find and pick up the only object in nine rooms of size {size}"), RULES)
}

pub(super) fn lone_ball(size: i32) -> BabyLevel {
    by_kind(one_room(size), |rooms| {
        let ball = rooms.random_item((0, 0), &[Kind::Ball])?;
        rooms.agent_anywhere()?;
        Ok(ball)
    })
    .about(format!("Pick up the ball in a room of size {size}"), RULES)
}

pub(super) fn behind_lock(distractors: usize) -> BabyLevel {
    let company =
        if distractors == 0 { String::new() } else { format!(", among {distractors} other objects") };
    let level = by_looks(Maze::new(6, 2, 1), move |rooms| minigrid::locked_box(rooms, distractors));
    with_locks(level, format!("Pick up the box behind a locked door{company}"))
}

pub(super) fn behind_blocked_lock() -> BabyLevel {
    let level = by_kind(Maze::new(6, 2, 1), minigrid::blocked_door).max_steps(576);
    with_locks(level, "Move a ball, unlock the door behind it and pick up the box")
}

pub(super) fn behind_two_locks() -> BabyLevel {
    let level = by_kind(Maze::new(6, 3, 1), |rooms| {
        let hues: [Hue; 2] = rooms.world.rng.distinct(&Hue::BY_NAME);
        for (column, hue) in (0..).zip(hues) {
            let door = rooms.door((column, 0), Dir::East, Kind::LockedDoor, hue);
            rooms.key_to(door, (2 - column, 0))?;
        }
        let ball = rooms.random_item((0, 0), &[Kind::Ball])?;
        rooms.agent_in((1, 0))?;
        Ok(ball)
    });
    with_locks(level.max_steps(1080), "Unlock one room for the key to another, and pick up the ball there")
}

pub(super) fn off_corridor(size: i32, rows: i32) -> BabyLevel {
    let level = by_kind(Maze::new(size, 3, rows), minigrid::key_corridor).max_steps(30 * size * size);
    with_locks(
        level,
        format!("Find the key to the ball among {} rooms of size {size} off a corridor", 2 * rows),
    )
}
