//! A scripted player that knows the rules.

use std::collections::VecDeque;

use super::room::Room;
use super::task::{Item, Predicate, Task};
use crate::worlds::minigrid::{Action, Dir, Pos};

/// How many steps it needs, if it reaches the goal within `limit`.
pub(super) fn solve(task: &Task, start: &Room, limit: usize) -> Option<usize> {
    let mut room = start.clone();
    for steps in 1..=limit {
        room.step(advise(task, &room)?, &task.rules);
        if room.fulfils(task.goal) {
            return Some(steps);
        }
    }
    None
}

pub(super) fn advise(task: &Task, room: &Room) -> Option<Action> {
    let decoys = || task.rules.iter().filter(|rule| !rule.is_useful).map(|rule| rule.when);
    let is_trap = |at: Pos| {
        decoys().any(|when| matches!(when, Predicate::Near(item) if is_needed(task, item) && room.neighbour(at, item).is_some()))
    };
    let go = |then: Action, suits: &dyn Fn(Pos) -> bool| first_action(room, &is_trap, suits, then);
    let fetch = |item: Item| go(Action::Pickup, &|at| room.item_at(at) == Some(item));
    let next_to =
        |item: Item, then: Action| go(then, &|at| room.is_free(at) && room.neighbour(at, item).is_some());
    match (next_aim(task, room, task.goal)?, room.held) {
        (Predicate::Near(item), held) if held != Some(item) => next_to(item, Action::Forward),
        (Predicate::Beside(first, second), Some(held)) if held == first => next_to(second, Action::Drop),
        (Predicate::Beside(first, second), Some(held)) if held == second => next_to(first, Action::Drop),
        (_, Some(_)) => go(Action::Drop, &|at| room.is_free(at)),
        (Predicate::Beside(first, second), None) => {
            fetch(if decoys().any(|when| when == Predicate::Hold(first)) { second } else { first })
        }
        (Predicate::Hold(item) | Predicate::Near(item), None) => fetch(item),
    }
}

/// Whether an item that the goal needs is gone, and no rule can make it from what is left.
pub(super) fn is_dead_end(task: &Task, room: &Room) -> bool {
    next_aim(task, room, task.goal).is_none()
}

fn is_needed(task: &Task, item: Item) -> bool {
    let useful = task.rules.iter().filter(|rule| rule.is_useful).map(|rule| rule.when);
    useful.chain([task.goal]).flat_map(Predicate::inputs).any(|input| input == item)
}

/// The first predicate on the way to `aim` whose items all exist.
fn next_aim(task: &Task, room: &Room, aim: Predicate) -> Option<Predicate> {
    let exists = |item: &Item| room.held == Some(*item) || room.items.iter().any(|(_, other)| other == item);
    match aim.inputs().find(|item| !exists(item)) {
        None => Some(aim),
        missing => next_aim(task, room, task.rules.iter().find(|rule| rule.product == missing)?.when),
    }
}

/// The start of the shortest way to face a cell that `suits`, or `then` if the agent faces one.
fn first_action(
    room: &Room,
    is_trap: &dyn Fn(Pos) -> bool,
    suits: &dyn Fn(Pos) -> bool,
    then: Action,
) -> Option<Action> {
    let mut seen = vec![[false; 4]; room.floor.is_open.len()];
    let mut queue: VecDeque<(Pos, Dir, Option<Action>)> = [(room.agent, room.dir, None)].into();
    while let Some((at, dir, first)) = queue.pop_front() {
        if std::mem::replace(&mut seen[room.floor.index(at)][dir as usize], true) {
            continue;
        }
        let front = at + dir.step();
        if suits(front) {
            return first.or(Some(then));
        }
        if room.is_free(front) && !is_trap(front) {
            queue.push_back((front, dir, first.or(Some(Action::Forward))));
        }
        queue.extend(
            [(-1, Action::Left), (1, Action::Right)]
                .map(|(turn, action)| (at, dir.turned(turn), first.or(Some(action)))),
        );
    }
    None
}
