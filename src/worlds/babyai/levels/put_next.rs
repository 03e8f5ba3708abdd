//! Levels whose mission is to put one object next to another.

use super::{BabyLevel, level, one_room};
use crate::worlds::babyai::mission::{Clause, Description, Instruction};
use crate::worlds::minigrid::{Dir, Maze, Object, Rejected, Rooms};

pub(super) const RULES: &str =
    "To put an object next to another, drop it in a cell that shares a side with it.";
const LONGEST: &str = "put the purple ball next to the yellow ball";

fn put_next(rooms: &Rooms, moved: Object, anchor: Object) -> Clause {
    Clause::PutNext {
        moved: Description::like(rooms, moved.tile),
        anchor: Description::like(rooms, anchor.tile),
    }
}

pub(super) fn local(size: i32, items: usize) -> BabyLevel {
    level(one_room(size), move |rooms| {
        rooms.agent_anywhere()?;
        rooms.scatter_unique(None, items)?;
        rooms.require_reachable()?;
        let [moved, anchor] = rooms.world.rng.distinct(&rooms.objects);
        Ok(put_next(rooms, moved, anchor))
    })
    .longest_mission(LONGEST)
    .about(format!("Put one of {items} objects next to another in a room of size {size}"), RULES)
}

/// Two rooms made into one, with `items` in each half. The left half's come first among the objects.
fn furnish_halves(rooms: &mut Rooms, items: usize) -> Result<(), Rejected> {
    rooms.agent_in((0, 0))?;
    rooms.scatter_unique(Some((0, 0)), items)?;
    rooms.scatter_unique(Some((1, 0)), items)?;
    rooms.remove_wall((0, 0), Dir::East);
    Ok(())
}

pub(super) fn across(size: i32, items: usize, carrying: bool) -> BabyLevel {
    let moved = if carrying { "the object that you hold" } else { "an object" };
    level(Maze::new(size, 2, 1), move |rooms| {
        furnish_halves(rooms, items)?;
        let (left, right) = (rooms.world.rng.pick(&rooms.objects[..items]), rooms.pick_of_last(items));
        let (moved, anchor) = if rooms.world.rng.coin() { (right, left) } else { (left, right) };
        if carrying {
            rooms.world.swap_with_hands(moved.at);
        }
        Ok(put_next(rooms, moved, anchor))
    })
    .max_steps(8 * size * size)
    .longest_mission(LONGEST)
    .about(format!("Carry {moved} across a double room of size {size} with {} objects", 2 * items), RULES)
}

pub(super) fn two_across(size: i32, items: usize) -> BabyLevel {
    level(Maze::new(size, 2, 1), move |rooms| {
        furnish_halves(rooms, items)?;
        let left: [Object; 2] = rooms.world.rng.distinct(&rooms.objects[..items]);
        let right: [Object; 2] = rooms.world.rng.distinct(&rooms.objects[items..]);
        Ok(Instruction::in_order([put_next(rooms, left[0], right[0])], [put_next(rooms, right[1], left[1])]))
    })
    .max_steps(16 * size * size)
    .longest_mission(&format!("{LONGEST}, then {LONGEST}"))
    .about(
        format!("Carry one object each way across a double room of size {size} with {} objects", 2 * items),
        RULES,
    )
}
