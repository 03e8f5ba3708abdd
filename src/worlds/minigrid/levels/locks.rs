//! Levels about keys, in mazes of equal rooms. BabyAI borrows three of the layouts.

use super::Classic;
use crate::worlds::minigrid::grid::Dir;
use crate::worlds::minigrid::level::{Level, Rejected, StepBudget::Fixed};
use crate::worlds::minigrid::rooms::{Maze, Room, Rooms};
use crate::worlds::minigrid::rules::Rule;
use crate::worlds::minigrid::tile::{Hue, Kind, Tile};
use crate::worlds::minigrid::world::Object;

const TWO_ROOMS: Maze = Maze::new(6, 2, 1);
const KEY_RULES: &str = "A locked door opens when you toggle it while carrying a key of its colour. You can carry \
                         one thing at a time.";

/// A level whose recipe gives the object to pick up.
fn pick_up(
    maze: Maze,
    max_steps: i32,
    recipe: impl Fn(&mut Rooms) -> Result<Object, Rejected> + Send + Sync + 'static,
) -> Classic {
    Level::new(maze.blank(), Fixed(max_steps), "pick up the purple ball", move |world, mission| {
        let target = recipe(&mut Rooms::new(world, maze))?;
        mission.clear().push("pick up the ").push_name(target.tile);
        Ok(Rule::PickUp(target))
    })
}

pub(super) fn unlock() -> Classic {
    Level::new(TWO_ROOMS.blank(), Fixed(288), "open the door", |world, _| {
        let mut rooms = Rooms::new(world, TWO_ROOMS);
        let door = rooms.door_of_any_hue((0, 0), Dir::East, Kind::LockedDoor);
        rooms.key_to(door, (0, 0))?;
        rooms.agent_in((0, 0))?;
        Ok(Rule::Open(door))
    })
    .about("Take the key and unlock the door", KEY_RULES)
}

/// Two rooms with a box in the locked one and these extra items. Gives the box.
pub(crate) fn locked_box(rooms: &mut Rooms, distractors: usize) -> Result<Object, Rejected> {
    let target = rooms.random_item((1, 0), &[Kind::Box])?;
    let door = rooms.door_of_any_hue((0, 0), Dir::East, Kind::LockedDoor);
    rooms.key_to(door, (0, 0))?;
    rooms.scatter_unique(None, distractors)?;
    rooms.agent_in((0, 0))?;
    Ok(target)
}

pub(super) fn unlock_pickup() -> Classic {
    pick_up(TWO_ROOMS, 288, |rooms| locked_box(rooms, 0))
        .about("Pick up the box behind a locked door", KEY_RULES)
}

/// Two rooms with a box in the locked one and a ball before the door. Gives the box.
pub(crate) fn blocked_door(rooms: &mut Rooms) -> Result<Object, Rejected> {
    let target = rooms.random_item((1, 0), &[Kind::Box])?;
    let door = rooms.door_of_any_hue((0, 0), Dir::East, Kind::LockedDoor);
    let ball = rooms.world.random_tile(&[Kind::Ball]);
    rooms.put(door.at + Dir::West.step(), ball);
    rooms.key_to(door, (0, 0))?;
    rooms.agent_in((0, 0))?;
    Ok(target)
}

pub(super) fn blocked_unlock_pickup() -> Classic {
    pick_up(TWO_ROOMS, 576, blocked_door)
        .about("Move a ball, unlock the door behind it and pick up the box", KEY_RULES)
}

/// A corridor with a key in a room to its left and a ball in a locked room to its right. Gives the ball.
pub(crate) fn key_corridor_layout(rooms: &mut Rooms) -> Result<Object, Rejected> {
    let rows = rooms.maze.rows;
    for row in 0..rows - 1 {
        rooms.remove_wall((1, row), Dir::South);
    }
    let locked = (2, rooms.world.rng.int(0, rows));
    let door = rooms.door_of_any_hue(locked, Dir::West, Kind::LockedDoor);
    let target = rooms.random_item(locked, &[Kind::Ball])?;
    let key_room = (0, rooms.world.rng.int(0, rows));
    rooms.key_to(door, key_room)?;
    rooms.agent_in((1, rows / 2))?;
    rooms.connect_all()?;
    Ok(target)
}

pub(super) fn key_corridor(room_size: i32, rows: i32) -> Classic {
    pick_up(Maze::new(room_size, 3, rows), 30 * room_size * room_size, key_corridor_layout).about(
        format!("Find the key to the ball among {} rooms of size {room_size} off a corridor", 2 * rows),
        KEY_RULES,
    )
}

/// What stands in the way at each door. Each includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Obstacles {
    Locks,
    Boxed,
    Blocked,
}

/// With keys first, the ball at a room's second door can replace the first key, and then the level may
/// have no solution. The `-v1` ids put the balls first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    KeysFirst,
    BallsFirst,
}

impl Obstacles {
    fn door(self, rooms: &mut Rooms, room: Room, side: Dir, hue: Hue) -> Object {
        let door = rooms.door(room, side, Kind::LockedDoor, hue);
        if self == Self::Blocked {
            rooms.put(door.at - side.step(), Tile::new(Kind::Ball, Hue::Green));
        }
        door
    }

    fn key(self, rooms: &mut Rooms, room: Room, door: Object) -> Result<(), Rejected> {
        if self >= Self::Boxed {
            rooms.boxed_key_to(door, room, Hue::Grey)
        } else {
            rooms.key_to(door, room).map(drop)
        }
    }

    fn describe(self, level: Classic, doors: usize, defect: &str) -> Classic {
        let doors =
            if doors == 1 { "a locked door".to_owned() } else { format!("one of {doors} locked doors") };
        let extra = ["", ", with boxed keys", ", with boxed keys and balls in the way"][self as usize];
        let boxes = if self >= Self::Boxed { " Toggle a box to get at the key inside." } else { "" };
        level.about(
            format!("Pick up the blue ball behind {doors}{extra}"),
            &format!("{KEY_RULES}{boxes}{defect}"),
        )
    }
}

const BLUE_BALL: Tile = Tile::new(Kind::Ball, Hue::Blue);

pub(super) fn obstructed_door(obstacles: Obstacles) -> Classic {
    let level = pick_up(TWO_ROOMS, 288, move |rooms| {
        let [hue, ..]: [Hue; 6] = rooms.world.rng.distinct(&Hue::BY_NAME);
        let door = obstacles.door(rooms, (0, 0), Dir::East, hue);
        obstacles.key(rooms, (0, 0), door)?;
        let target = rooms.item((1, 0), BLUE_BALL)?;
        rooms.agent_in((0, 0))?;
        Ok(target)
    });
    obstacles.describe(level, 1, "")
}

/// Nine rooms, of which `wings` beside the middle one each have locked doors to two corner rooms.
pub(super) fn obstructed_maze(
    obstacles: Obstacles,
    order: Order,
    wings: usize,
    start: Room,
    visits: i32,
) -> Classic {
    let level = pick_up(Maze::new(6, 3, 3), 144 * visits, move |rooms| {
        let hues: [Hue; 6] = rooms.world.rng.distinct(&Hue::BY_NAME);
        for (index, side) in Dir::ALL.into_iter().enumerate().take(wings) {
            rooms.door((1, 1), side, Kind::ClosedDoor, hues[index]);
            let wing = (1 + side.step().x, 1 + side.step().y);
            let left = obstacles.door(rooms, wing, side.turned(-1), hues[(index + 5) % 6]);
            if order == Order::KeysFirst {
                obstacles.key(rooms, wing, left)?;
            }
            let right = obstacles.door(rooms, wing, side.turned(1), hues[index + 1]);
            if order == Order::BallsFirst {
                obstacles.key(rooms, wing, left)?;
            }
            obstacles.key(rooms, wing, right)?;
        }
        let corner = rooms.world.rng.pick(&[(2, 0), (2, 2), (0, 2), (0, 0)][..wings]);
        let target = rooms.item(corner, BLUE_BALL)?;
        rooms.agent_in(start)?;
        Ok(target)
    });
    let defect = if obstacles < Obstacles::Blocked || order == Order::BallsFirst {
        ""
    } else if wings < Dir::ALL.len() {
        " As in Python, a ball sometimes replaces the box with a key, and then the level may be unsolvable. \
         The -v1 id is without this defect."
    } else {
        " As in Python, a ball sometimes replaces the box with a key, though each corner room has a second \
         door. The -v1 id is without this defect."
    };
    obstacles.describe(level, 2 * wings, defect)
}
