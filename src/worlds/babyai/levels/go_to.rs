//! Levels whose mission is to face an object.

use super::open::locked_maze;
use super::{BabyLevel, MIDDLE, level, nine_rooms, one_room};
use crate::worlds::babyai::mission::{Clause, Description};
use crate::worlds::minigrid::{Hue, Kind, Maze, Object, Rejected, Rooms, Tile};

pub(super) const RULES: &str = "To go to an object, stand next to it and face it.";

fn go_to(
    maze: Maze,
    recipe: impl Fn(&mut Rooms) -> Result<Object, Rejected> + Send + Sync + 'static,
) -> BabyLevel {
    level(maze, move |rooms| {
        let target = recipe(rooms)?;
        Ok(Clause::GoTo(Description::like(rooms, target.tile)))
    })
}

pub(super) fn red_ball(distractors: usize, all_grey: bool) -> BabyLevel {
    let company = match (distractors, all_grey) {
        (0, _) => "alone in a room".to_owned(),
        (_, true) => format!("among {distractors} grey objects"),
        (_, false) => format!("among {distractors} other objects"),
    };
    go_to(one_room(8), move |rooms| {
        rooms.agent_anywhere()?;
        let ball = rooms.item((0, 0), Tile::new(Kind::Ball, Hue::Red))?;
        rooms.scatter(None, distractors)?;
        if all_grey {
            rooms.restyle(
                |object| if object == ball { ball.tile } else { Tile::new(object.tile.kind(), Hue::Grey) },
            );
        }
        rooms.require_reachable()?;
        Ok(ball)
    })
    .about(format!("Go to the red ball, {company}"), RULES)
}

pub(super) fn red_or_blue_ball() -> BabyLevel {
    go_to(one_room(8), |rooms| {
        let balls = [Hue::Red, Hue::Blue].map(|hue| Tile::new(Kind::Ball, hue));
        rooms.agent_anywhere()?;
        rooms.scatter(None, 7)?;
        Rejected::unless(rooms.objects.iter().all(|object| !balls.contains(&object.tile)))?;
        let tile = rooms.world.rng.pick(&balls);
        let ball = rooms.item((0, 0), tile)?;
        rooms.require_reachable()?;
        Ok(ball)
    })
    .about("Go to the one ball that is red or blue, among 7 other objects", RULES)
}

pub(super) fn only_object(size: i32) -> BabyLevel {
    local(size, 1).about(format!("Go to the only object in a room of size {size}"), RULES)
}

pub(super) fn local(size: i32, items: usize) -> BabyLevel {
    go_to(one_room(size), move |rooms| furnish_maze(rooms, items))
        .about(format!("Go to one of {items} objects in a room of size {size}"), RULES)
}

/// Joins the rooms and scatters items that are all within reach. Gives one of them.
pub(super) fn furnish_maze(rooms: &mut Rooms, items: usize) -> Result<Object, Rejected> {
    scatter_in_maze(rooms, items)?;
    rooms.require_reachable()?;
    Ok(rooms.pick_of_last(items))
}

pub(super) fn scatter_in_maze(rooms: &mut Rooms, items: usize) -> Result<(), Rejected> {
    rooms.agent_anywhere()?;
    rooms.connect_all()?;
    rooms.scatter(None, items)
}

pub(super) fn in_maze(maze: Maze, items: usize, doors_open: bool) -> BabyLevel {
    let target = if items == 1 { "the only object".to_owned() } else { format!("one of {items} objects") };
    let (count, size, doors) =
        (maze.columns * maze.rows, maze.room_size, if doors_open { " with open doors" } else { "" });
    go_to(maze, move |rooms| {
        let target = furnish_maze(rooms, items)?;
        if doors_open {
            rooms.restyle(
                |Object { tile, .. }| if tile.is_door() { tile.as_kind(Kind::OpenDoor) } else { tile },
            );
        }
        Ok(target)
    })
    .about(format!("Go to {target} in {count} rooms of size {size}{doors}"), RULES)
}

pub(super) fn behind_lock() -> BabyLevel {
    go_to(nine_rooms(8), |rooms| {
        let (locked, _) = locked_maze(rooms, 2, |rooms, _| rooms.connect_all())?;
        rooms.scatter(Some(locked), 1)?;
        Ok(rooms.pick_of_last(1))
    })
    .about(
        "Go to an object that may be in a locked room",
        &format!("{RULES} The mission does not mention the lock. Its key is in another room."),
    )
}

/// Gives each wall of the middle room a door, which may be locked.
fn four_doors(rooms: &mut Rooms) {
    for _ in 0..4 {
        let (side, hue) = (rooms.random_sealed_side(MIDDLE), rooms.world.random_hue());
        let kind = rooms.world.rng.pick(&[Kind::LockedDoor, Kind::ClosedDoor]);
        rooms.door(MIDDLE, side, kind, hue);
    }
}

pub(super) fn door() -> BabyLevel {
    go_to(nine_rooms(7), |rooms| {
        four_doors(rooms);
        rooms.agent_in(MIDDLE)?;
        Ok(rooms.pick_of_last(4))
    })
    .about("Go to one of a room's four doors", RULES)
}

pub(super) fn object_or_door() -> BabyLevel {
    go_to(nine_rooms(8), |rooms| {
        rooms.agent_in(MIDDLE)?;
        rooms.scatter(Some(MIDDLE), 8)?;
        four_doors(rooms);
        rooms.require_reachable()?;
        Ok(rooms.pick_of_last(12))
    })
    .about("Go to one of a room's eight objects and four doors", RULES)
}
