//! The `MiniGrid-*` ids.

mod doors;
mod locks;
mod objects;
mod terrain;

pub(crate) use locks::{blocked_door, key_corridor_layout as key_corridor, locked_box};

use self::locks::Obstacles::{Blocked, Boxed, Locks};
use self::locks::Order::{BallsFirst, KeysFirst};
use self::terrain::Start::{Corner, Random};
use super::level::Level;
use super::rules::Rule;
use super::tile::Tile;
use crate::worlds::Entry;

type Classic = Level<Rule>;

pub(in crate::worlds) fn entries() -> Vec<Entry> {
    let levels = [
        ("BlockedUnlockPickup-v0", locks::blocked_unlock_pickup()),
        ("DistShift1-v0", terrain::dist_shift(2)),
        ("DistShift2-v0", terrain::dist_shift(5)),
        ("DoorKey-5x5-v0", doors::door_key(5)),
        ("DoorKey-6x6-v0", doors::door_key(6)),
        ("DoorKey-8x8-v0", doors::door_key(8)),
        ("DoorKey-16x16-v0", doors::door_key(16)),
        ("Dynamic-Obstacles-5x5-v0", terrain::dynamic_obstacles(5, 2, Corner)),
        ("Dynamic-Obstacles-6x6-v0", terrain::dynamic_obstacles(6, 3, Corner)),
        ("Dynamic-Obstacles-8x8-v0", terrain::dynamic_obstacles(8, 4, Corner)),
        ("Dynamic-Obstacles-16x16-v0", terrain::dynamic_obstacles(16, 8, Corner)),
        ("Dynamic-Obstacles-Random-5x5-v0", terrain::dynamic_obstacles(5, 2, Random)),
        ("Dynamic-Obstacles-Random-6x6-v0", terrain::dynamic_obstacles(6, 3, Random)),
        ("Empty-5x5-v0", terrain::empty(5, Corner)),
        ("Empty-6x6-v0", terrain::empty(6, Corner)),
        ("Empty-8x8-v0", terrain::empty(8, Corner)),
        ("Empty-16x16-v0", terrain::empty(16, Corner)),
        ("Empty-Random-5x5-v0", terrain::empty(5, Random)),
        ("Empty-Random-6x6-v0", terrain::empty(6, Random)),
        ("Fetch-5x5-N2-v0", objects::fetch(5, 2)),
        ("Fetch-6x6-N2-v0", objects::fetch(6, 2)),
        ("Fetch-8x8-N3-v0", objects::fetch(8, 3)),
        ("FourRooms-v0", terrain::four_rooms()),
        ("GoToDoor-5x5-v0", doors::go_to_door(5)),
        ("GoToDoor-6x6-v0", doors::go_to_door(6)),
        ("GoToDoor-8x8-v0", doors::go_to_door(8)),
        ("GoToObject-6x6-N2-v0", objects::go_to_object(6)),
        ("GoToObject-8x8-N2-v0", objects::go_to_object(8)),
        ("KeyCorridorS3R1-v0", locks::key_corridor(3, 1)),
        ("KeyCorridorS3R2-v0", locks::key_corridor(3, 2)),
        ("KeyCorridorS3R3-v0", locks::key_corridor(3, 3)),
        ("KeyCorridorS4R3-v0", locks::key_corridor(4, 3)),
        ("KeyCorridorS5R3-v0", locks::key_corridor(5, 3)),
        ("KeyCorridorS6R3-v0", locks::key_corridor(6, 3)),
        ("LavaCrossingS9N1-v0", terrain::crossing(9, 1, Tile::LAVA)),
        ("LavaCrossingS9N2-v0", terrain::crossing(9, 2, Tile::LAVA)),
        ("LavaCrossingS9N3-v0", terrain::crossing(9, 3, Tile::LAVA)),
        ("LavaCrossingS11N5-v0", terrain::crossing(11, 5, Tile::LAVA)),
        ("LavaGapS5-v0", terrain::lava_gap(5)),
        ("LavaGapS6-v0", terrain::lava_gap(6)),
        ("LavaGapS7-v0", terrain::lava_gap(7)),
        ("LockedRoom-v0", doors::locked_room()),
        ("MemoryS7-v0", objects::memory(7, false)),
        ("MemoryS9-v0", objects::memory(9, false)),
        ("MemoryS11-v0", objects::memory(11, false)),
        ("MemoryS13-v0", objects::memory(13, false)),
        ("MemoryS13Random-v0", objects::memory(13, true)),
        ("MemoryS17Random-v0", objects::memory(17, true)),
        ("MultiRoom-N2-S4-v0", doors::multi_room(2, 4)),
        // Version 0 has six rooms, despite its name.
        ("MultiRoom-N4-S5-v0", doors::multi_room(6, 5)),
        ("MultiRoom-N4-S5-v1", doors::multi_room(4, 5)),
        ("MultiRoom-N6-v0", doors::multi_room(6, 10)),
        ("ObstructedMaze-1Dl-v0", locks::obstructed_door(Locks)),
        ("ObstructedMaze-1Dlh-v0", locks::obstructed_door(Boxed)),
        ("ObstructedMaze-1Dlhb-v0", locks::obstructed_door(Blocked)),
        ("ObstructedMaze-2Dl-v0", locks::obstructed_maze(Locks, KeysFirst, 1, (2, 1), 4)),
        ("ObstructedMaze-2Dlh-v0", locks::obstructed_maze(Boxed, KeysFirst, 1, (2, 1), 4)),
        ("ObstructedMaze-2Dlhb-v0", locks::obstructed_maze(Blocked, KeysFirst, 1, (2, 1), 4)),
        ("ObstructedMaze-2Dlhb-v1", locks::obstructed_maze(Blocked, BallsFirst, 1, (2, 1), 4)),
        ("ObstructedMaze-1Q-v0", locks::obstructed_maze(Blocked, KeysFirst, 1, (1, 1), 5)),
        ("ObstructedMaze-1Q-v1", locks::obstructed_maze(Blocked, BallsFirst, 1, (1, 1), 5)),
        ("ObstructedMaze-2Q-v0", locks::obstructed_maze(Blocked, KeysFirst, 2, (2, 1), 11)),
        ("ObstructedMaze-2Q-v1", locks::obstructed_maze(Blocked, BallsFirst, 2, (2, 1), 11)),
        ("ObstructedMaze-Full-v0", locks::obstructed_maze(Blocked, KeysFirst, 4, (1, 1), 25)),
        ("ObstructedMaze-Full-v1", locks::obstructed_maze(Blocked, BallsFirst, 4, (1, 1), 25)),
        ("Playground-v0", objects::playground()),
        ("PutNear-6x6-N2-v0", objects::put_near(6, 2)),
        ("PutNear-8x8-N3-v0", objects::put_near(8, 3)),
        ("RedBlueDoors-6x6-v0", doors::red_blue_doors(6)),
        ("RedBlueDoors-8x8-v0", doors::red_blue_doors(8)),
        ("SimpleCrossingS9N1-v0", terrain::crossing(9, 1, Tile::WALL)),
        ("SimpleCrossingS9N2-v0", terrain::crossing(9, 2, Tile::WALL)),
        ("SimpleCrossingS9N3-v0", terrain::crossing(9, 3, Tile::WALL)),
        ("SimpleCrossingS11N5-v0", terrain::crossing(11, 5, Tile::WALL)),
        ("Unlock-v0", locks::unlock()),
        ("UnlockPickup-v0", locks::unlock_pickup()),
    ];
    levels.into_iter().map(|(name, level)| level.entry(&format!("MiniGrid-{name}"))).collect()
}
