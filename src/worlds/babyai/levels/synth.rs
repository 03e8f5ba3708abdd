//! Levels that mix kinds of mission.

use super::{BabyLevel, MIDDLE, go_to, level, nine_rooms, one_room, open, pick_up, put_next};
use crate::worlds::babyai::grammar::{Grammar, Verb};
use crate::worlds::babyai::mission::{Clause, Description};
use crate::worlds::minigrid::{Kind, Maze};

const PLACE_RULES: &str =
    "Left, right, in front and behind mean in the room where you start, as you first face.";
const ORDER_RULES: &str =
    "Parts joined by `and` may be done in either order, but not those joined by `then` or `after`.";

fn from_grammar(maze: Maze, grammar: Grammar, summary: impl AsRef<str>) -> BabyLevel {
    let verbs = grammar
        .verbs
        .iter()
        .map(|verb| [go_to::RULES, pick_up::RULES, open::RULES, put_next::RULES][*verb as usize]);
    let extras = [
        (grammar.locked_room_chance > 0.0, open::KEY_RULES),
        (grammar.locations, PLACE_RULES),
        (grammar.compound, ORDER_RULES),
        (grammar.unblocking, "Objects may have to be moved out of the way."),
    ];
    let rules: Vec<&str> =
        verbs.chain(extras.into_iter().filter_map(|(applies, rule)| applies.then_some(rule))).collect();
    level(maze, move |rooms| grammar.generate(rooms))
        .longest_mission(&grammar.longest_mission())
        .about(summary, &rules.join(" "))
}

/// Nothing is locked or in the way.
const UNHINDERED: Grammar = Grammar { locked_room_chance: 0.0, unblocking: false, ..Grammar::BOSS };
const EXPLICIT: Grammar = Grammar { implicit_unlock: false, ..Grammar::BOSS };

pub(super) fn go_to_seq(maze: Maze, items: usize) -> BabyLevel {
    let summary = format!("Go to up to four objects in order, in {} rooms", maze.columns * maze.rows);
    from_grammar(maze, Grammar { items, verbs: &[Verb::GoTo], locations: false, ..UNHINDERED }, summary)
}

pub(super) fn pickup_loc() -> BabyLevel {
    let grammar = Grammar { items: 8, verbs: &[Verb::PickUp], compound: false, ..UNHINDERED };
    from_grammar(one_room(8), grammar, "Pick up one of eight objects, which may be named by its place")
}

pub(super) fn one_clause(maze: Maze, locations: bool) -> BabyLevel {
    let places = if locations { ", which may name places" } else { "" };
    let summary = format!("Follow one instruction of any kind in {} rooms{places}", maze.columns * maze.rows);
    from_grammar(maze, Grammar { compound: false, locations, ..EXPLICIT }, summary)
}

pub(super) fn seq() -> BabyLevel {
    from_grammar(nine_rooms(8), EXPLICIT, "Follow up to four instructions of any kind in nine rooms")
}

pub(super) fn mini_boss() -> BabyLevel {
    let grammar = Grammar { items: 7, locked_room_chance: 0.25, ..Grammar::BOSS };
    from_grammar(Maze::new(5, 2, 2), grammar, "Everything that BabyAI can ask, in four small rooms")
}

pub(super) fn boss() -> BabyLevel {
    from_grammar(nine_rooms(8), Grammar::BOSS, "Everything that BabyAI can ask, in nine rooms")
}

pub(super) fn boss_without_lock() -> BabyLevel {
    let grammar = Grammar { locked_room_chance: 0.0, ..EXPLICIT };
    from_grammar(nine_rooms(8), grammar, "Everything that BabyAI can ask, in nine rooms with no lock")
}

pub(super) fn action_obj_door() -> BabyLevel {
    level(nine_rooms(7), |rooms| {
        rooms.scatter_unique(Some(MIDDLE), 5)?;
        for _ in 0..4 {
            rooms.door_on_any_side(MIDDLE, Kind::ClosedDoor);
        }
        rooms.agent_in(MIDDLE)?;
        let tile = rooms.pick_of_last(9).tile;
        let target = Description::like(rooms, tile);
        Ok(match (rooms.world.rng.coin(), tile.is_door()) {
            (true, _) => Clause::GoTo(target),
            (false, true) => Clause::Open(target),
            (false, false) => Clause::PickUp(target),
        })
    })
    .about(
        "Go to, pick up or open one of a room's five objects and four doors",
        &[go_to::RULES, pick_up::RULES, open::RULES].join(" "),
    )
}
