//! The `BabyAI-*` ids, and what all their recipes share.

mod go_to;
mod open;
mod pick_up;
mod put_next;
mod synth;

use self::open::Naming;
use super::feedback;
use super::mission::{Clause, Instruction};
use super::verifier::Verifier;
use crate::worlds::Entry;
use crate::worlds::minigrid::{Level, Maze, Rejected, Room, Rooms, StepBudget};

type BabyLevel = Level<Verifier>;

const MIDDLE: Room = (1, 1);

const fn one_room(size: i32) -> Maze {
    Maze::new(size, 1, 1)
}

const fn nine_rooms(size: i32) -> Maze {
    Maze::new(size, 3, 3)
}

/// A level whose recipe furnishes `maze` and gives the instruction.
fn level<I: Into<Instruction>>(
    maze: Maze,
    recipe: impl Fn(&mut Rooms) -> Result<I, Rejected> + Send + Sync + 'static,
) -> BabyLevel {
    let budget = StepBudget::PerTrip(maze.room_size.pow(2) * maze.columns * maze.rows);
    Level::new(maze.blank(), budget, "pick up the purple object", move |world, mission| {
        let mut rooms = Rooms::new(world, maze);
        let instruction = recipe(&mut rooms)?.into();
        Rejected::unless(!instruction.clauses().any(|clause| is_done_already(clause, &rooms)))?;
        instruction.write(mission);
        Ok(Verifier::new(instruction, maze.room_size as usize))
    })
}

fn is_done_already(clause: &Clause, rooms: &Rooms) -> bool {
    let Clause::PutNext { moved, anchor } = clause else { return false };
    rooms
        .among(moved.objects)
        .any(|item| rooms.among(anchor.objects).any(|other| item.at.distance(other.at) <= 1))
}

/// The ids whose version 0 has given way to version 1.
const REVISED: [&str; 8] = [
    "BabyAI-GoToImpUnlock-v1",
    "BabyAI-GoToObjS6-v1",
    "BabyAI-OpenDoorsOrderN2Debug-v1",
    "BabyAI-OpenDoorsOrderN4Debug-v1",
    "BabyAI-PutNextS5N2Carrying-v1",
    "BabyAI-PutNextS6N3Carrying-v1",
    "BabyAI-PutNextS7N4Carrying-v1",
    "BabyAI-Unlock-v1",
];

pub(in crate::worlds) fn replacement(retired_id: &str) -> Option<&'static str> {
    let retired = retired_id.trim().to_lowercase();
    let name = retired.strip_suffix("-v0")?;
    // Without its family, `Unlock-v0` is the MiniGrid level.
    let name = name.strip_prefix("babyai-").or((name != "unlock").then_some(name))?;
    REVISED.into_iter().find(|id| id.to_lowercase() == format!("babyai-{name}-v1"))
}

pub(in crate::worlds) fn entries() -> Vec<Entry> {
    let levels = [
        ("GoToRedBallGrey-v0", go_to::red_ball(7, true)),
        ("GoToRedBall-v0", go_to::red_ball(7, false)),
        ("GoToRedBallNoDists-v0", go_to::red_ball(0, false)),
        ("GoToRedBlueBall-v0", go_to::red_or_blue_ball()),
        ("GoToObj-v0", go_to::only_object(8)),
        ("GoToObjS4-v0", go_to::only_object(4)),
        ("GoToObjS6-v1", go_to::only_object(6)),
        ("GoToLocal-v0", go_to::local(8, 8)),
        ("GoToLocalS5N2-v0", go_to::local(5, 2)),
        ("GoToLocalS6N2-v0", go_to::local(6, 2)),
        ("GoToLocalS6N3-v0", go_to::local(6, 3)),
        ("GoToLocalS6N4-v0", go_to::local(6, 4)),
        ("GoToLocalS7N4-v0", go_to::local(7, 4)),
        ("GoToLocalS7N5-v0", go_to::local(7, 5)),
        ("GoToLocalS8N2-v0", go_to::local(8, 2)),
        ("GoToLocalS8N3-v0", go_to::local(8, 3)),
        ("GoToLocalS8N4-v0", go_to::local(8, 4)),
        ("GoToLocalS8N5-v0", go_to::local(8, 5)),
        ("GoToLocalS8N6-v0", go_to::local(8, 6)),
        ("GoToLocalS8N7-v0", go_to::local(8, 7)),
        ("GoTo-v0", go_to::in_maze(nine_rooms(8), 18, false)),
        ("GoToOpen-v0", go_to::in_maze(nine_rooms(8), 18, true)),
        ("GoToObjMaze-v0", go_to::in_maze(nine_rooms(8), 1, false)),
        ("GoToObjMazeOpen-v0", go_to::in_maze(nine_rooms(8), 1, true)),
        ("GoToObjMazeS4R2-v0", go_to::in_maze(Maze::new(4, 2, 2), 1, false)),
        ("GoToObjMazeS4-v0", go_to::in_maze(nine_rooms(4), 1, false)),
        ("GoToObjMazeS5-v0", go_to::in_maze(nine_rooms(5), 1, false)),
        ("GoToObjMazeS6-v0", go_to::in_maze(nine_rooms(6), 1, false)),
        ("GoToObjMazeS7-v0", go_to::in_maze(nine_rooms(7), 1, false)),
        ("GoToImpUnlock-v1", go_to::behind_lock()),
        ("GoToSeq-v0", synth::go_to_seq(nine_rooms(8), 18)),
        ("GoToSeqS5R2-v0", synth::go_to_seq(Maze::new(5, 2, 2), 4)),
        ("GoToDoor-v0", go_to::door()),
        ("GoToObjDoor-v0", go_to::object_or_door()),
        ("Open-v0", open::in_maze()),
        ("OpenRedDoor-v0", open::red_door()),
        ("OpenDoor-v0", open::one_of_four(None, false)),
        ("OpenDoorDebug-v0", open::one_of_four(None, true)),
        ("OpenDoorColor-v0", open::one_of_four(Some(Naming::Hue), false)),
        ("OpenDoorLoc-v0", open::one_of_four(Some(Naming::Location), false)),
        ("OpenTwoDoors-v0", open::two_doors(false, false)),
        ("OpenRedBlueDoors-v0", open::two_doors(true, false)),
        ("OpenRedBlueDoorsDebug-v0", open::two_doors(true, true)),
        ("OpenDoorsOrderN2-v0", open::in_order(2, false)),
        ("OpenDoorsOrderN4-v0", open::in_order(4, false)),
        ("OpenDoorsOrderN2Debug-v1", open::in_order(2, true)),
        ("OpenDoorsOrderN4Debug-v1", open::in_order(4, true)),
        ("Unlock-v1", open::unlock()),
        ("UnlockLocal-v0", open::unlock_local(0)),
        ("UnlockLocalDist-v0", open::unlock_local(3)),
        ("KeyInBox-v0", open::key_in_box()),
        ("Pickup-v0", pick_up::in_maze(false)),
        ("UnblockPickup-v0", pick_up::in_maze(true)),
        ("PickupLoc-v0", synth::pickup_loc()),
        ("PickupDist-v0", pick_up::among_five(false)),
        ("PickupDistDebug-v0", pick_up::among_five(true)),
        ("PickupAbove-v0", pick_up::above()),
        ("UnlockPickup-v0", pick_up::behind_lock(0)),
        ("UnlockPickupDist-v0", pick_up::behind_lock(4)),
        ("BlockedUnlockPickup-v0", pick_up::behind_blocked_lock()),
        ("UnlockToUnlock-v0", pick_up::behind_two_locks()),
        ("FindObjS5-v0", pick_up::only_object(5)),
        ("FindObjS6-v0", pick_up::only_object(6)),
        ("FindObjS7-v0", pick_up::only_object(7)),
        ("KeyCorridor-v0", pick_up::off_corridor(6, 3)),
        ("KeyCorridorS3R1-v0", pick_up::off_corridor(3, 1)),
        ("KeyCorridorS3R2-v0", pick_up::off_corridor(3, 2)),
        ("KeyCorridorS3R3-v0", pick_up::off_corridor(3, 3)),
        ("KeyCorridorS4R3-v0", pick_up::off_corridor(4, 3)),
        ("KeyCorridorS5R3-v0", pick_up::off_corridor(5, 3)),
        ("KeyCorridorS6R3-v0", pick_up::off_corridor(6, 3)),
        ("OneRoomS8-v0", pick_up::lone_ball(8)),
        ("OneRoomS12-v0", pick_up::lone_ball(12)),
        ("OneRoomS16-v0", pick_up::lone_ball(16)),
        ("OneRoomS20-v0", pick_up::lone_ball(20)),
        ("PutNextLocal-v0", put_next::local(8, 8)),
        ("PutNextLocalS5N3-v0", put_next::local(5, 3)),
        ("PutNextLocalS6N4-v0", put_next::local(6, 4)),
        ("PutNextS4N1-v0", put_next::across(4, 1, false)),
        ("PutNextS5N1-v0", put_next::across(5, 1, false)),
        ("PutNextS5N2-v0", put_next::across(5, 2, false)),
        ("PutNextS6N3-v0", put_next::across(6, 3, false)),
        ("PutNextS7N4-v0", put_next::across(7, 4, false)),
        ("PutNextS5N2Carrying-v1", put_next::across(5, 2, true)),
        ("PutNextS6N3Carrying-v1", put_next::across(6, 3, true)),
        ("PutNextS7N4Carrying-v1", put_next::across(7, 4, true)),
        ("MoveTwoAcrossS5N2-v0", put_next::two_across(5, 2)),
        ("MoveTwoAcrossS8N9-v0", put_next::two_across(8, 9)),
        ("ActionObjDoor-v0", synth::action_obj_door()),
        ("Synth-v0", synth::one_clause(nine_rooms(8), false)),
        ("SynthS5R2-v0", synth::one_clause(Maze::new(5, 3, 2), false)),
        ("SynthLoc-v0", synth::one_clause(nine_rooms(8), true)),
        ("SynthSeq-v0", synth::seq()),
        ("MiniBossLevel-v0", synth::mini_boss()),
        ("BossLevel-v0", synth::boss()),
        ("BossLevelNoUnlock-v0", synth::boss_without_lock()),
    ];
    levels
        .into_iter()
        .map(|(name, level)| level.entry_wrapped(&format!("BabyAI-{name}"), feedback::wrap))
        .collect()
}
