//! feedback-DT's families of levels, and the kinds of episode that it keeps out of training.

use super::feedback::level_of;
use super::mission::{Clause, Description, Location};
use crate::env::Env;
use crate::worlds::minigrid::{Hue, Kind};

/// Ids that differ only in their sizes and counts.
pub(crate) struct Family {
    /// Without `BabyAI-`.
    members: &'static [&'static str],
    pub(super) demo_steps: f64,
}

const fn family(demo_steps: f64, members: &'static [&'static str]) -> Family {
    Family { members, demo_steps }
}

#[rustfmt::skip]
static FAMILIES: [Family; 19] = [
    family(5.81, &["GoToRedBallGrey-v0"]),
    family(5.38, &["GoToRedBall-v0"]),
    family(5.18, &["GoToObj-v0", "GoToObjS4-v0", "GoToObjS6-v1"]),
    family(5.04, &[
        "GoToLocal-v0", "GoToLocalS5N2-v0", "GoToLocalS6N2-v0", "GoToLocalS6N3-v0", "GoToLocalS6N4-v0",
        "GoToLocalS7N4-v0", "GoToLocalS7N5-v0", "GoToLocalS8N2-v0", "GoToLocalS8N3-v0", "GoToLocalS8N4-v0",
        "GoToLocalS8N5-v0", "GoToLocalS8N6-v0", "GoToLocalS8N7-v0",
    ]),
    family(6.13, &["PickupLoc-v0"]),
    family(12.4, &["PutNextLocal-v0", "PutNextLocalS5N3-v0", "PutNextLocalS6N4-v0"]),
    family(70.8, &[
        "GoToObjMaze-v0", "GoToObjMazeS4R2-v0", "GoToObjMazeS4-v0", "GoToObjMazeS5-v0", "GoToObjMazeS6-v0",
        "GoToObjMazeS7-v0",
    ]),
    family(56.8, &["GoTo-v0"]),
    family(110.0, &["GoToImpUnlock-v1"]),
    family(57.8, &["Pickup-v0"]),
    family(57.2, &["UnblockPickup-v0"]),
    family(31.5, &["Open-v0"]),
    family(81.6, &["Unlock-v1"]),
    family(89.9, &["PutNextS4N1-v0", "PutNextS5N1-v0", "PutNextS5N2-v0", "PutNextS6N3-v0", "PutNextS7N4-v0"]),
    family(72.7, &["GoToSeq-v0", "GoToSeqS5R2-v0"]),
    family(50.4, &["Synth-v0"]),
    family(47.9, &["SynthLoc-v0"]),
    family(81.8, &["SynthSeq-v0"]),
    family(84.3, &["BossLevel-v0"]),
];

impl Family {
    pub(crate) fn of(id: &str) -> Option<&'static Self> {
        let name = id.strip_prefix("BabyAI-")?;
        FAMILIES.iter().find(|family| family.members.contains(&name))
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = String> {
        self.members.iter().map(|name| format!("BabyAI-{name}"))
    }
}

pub(crate) const NOVELTIES: [&str; 5] = ["size", "color_type", "agent_loc", "rel_loc", "object_task"];

/// Which of the [`NOVELTIES`] an episode has that has just been reset. `None` outside BabyAI.
pub(crate) fn novelties(id: &str, env: &dyn Env) -> Option<[bool; 5]> {
    let level = level_of(env)?;
    let (world, instruction, room) =
        (level.world(), level.task().instruction(), level.task().room_size() as i32);
    let size = world.grid.area().size;
    let (columns, rows) = ((size.x - 1) / (room - 1), (size.y - 1) / (room - 1));
    let is_odd_maze = (rows > 1 || columns > 2) && (rows, columns) != (3, 3);
    // The PutNext family has no rooms of side 8, so its largest stands in.
    let has_odd_size = (room != 8 || is_odd_maze) && id != "BabyAI-PutNextS7N4-v0";
    let is_top_left = [world.agent.x, world.agent.y].iter().all(|along| (1..=3).contains(&(along % 7)));
    let descriptions = || instruction.clauses().flat_map(Clause::descriptions);
    let says = |words: &Description, hue, kind| (words.hue, words.kind) == (Some(hue), Some(kind));
    Some([
        has_odd_size,
        descriptions().any(|words| says(words, Hue::Yellow, Kind::Box)),
        is_top_left && !has_odd_size && !id.starts_with("BabyAI-PutNextS"),
        descriptions().any(|words| words.location == Some(Location::Right)),
        (instruction.clauses()).any(
            |clause| matches!(clause, Clause::PutNext { anchor, .. } if says(anchor, Hue::Blue, Kind::Ball)),
        ),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::worlds::make;

    #[test]
    fn every_member_of_a_family_exists() {
        assert!(FAMILIES.iter().flat_map(Family::ids).all(|id| make(&id, &[]).is_ok()));
    }

    /// feedback-DT made its lists on an older Minigrid, where a few seeds give other levels.
    #[test]
    fn seeds_fall_into_the_kinds_as_in_the_published_lists() {
        for (name, last_seed, published) in [
            ("GoToObj", 1771, [0, 66, 402, 0, 0, 25]),
            ("GoToLocalS8N7", 1778, [0, 77, 401, 0, 0, 21]),
            ("PickupLoc", 1932, [0, 55, 414, 128, 0, 56]),
            ("PutNextLocal", 1992, [0, 168, 386, 0, 76, 83]),
        ] {
            let (id, mut counts) = (format!("BabyAI-{name}-v0"), [0_i32; 6]);
            let mut env = make(&id, &[]).unwrap();
            for seed in 0..=last_seed {
                env.reset(seed).unwrap();
                let has = novelties(&id, env.as_ref()).unwrap();
                match (0..5).filter(|kind| has[*kind]).collect::<Vec<_>>()[..] {
                    [] => {}
                    [only] => counts[only] += 1,
                    _ => counts[5] += 1,
                }
            }
            assert!(
                counts.iter().zip(published).all(|(ours, theirs)| (ours - theirs).abs() <= 2),
                "{name} {counts:?}"
            );
        }
    }
}
