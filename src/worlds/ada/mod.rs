//! Episodes of several trials on one task, whose goal or rules are hidden. `docs/ada.md` describes them.

mod generate;
mod room;
mod show;
mod solver;
mod task;
mod tiny;
mod trials;

pub(crate) use self::trials::{RETURN_BY_TRIAL, SOLVER_SHARE, SUCCESS_BY_TRIAL, Trials};
use super::Entry;

const SHARED: &str = "After each trial you see how it ended, and any action then starts the next. \
The episode is a success if its last trial is. With `tasks=auto`, seeds below 1000000000 give tasks that training never meets.";

pub(super) fn entries() -> Vec<Entry> {
    let tiny = format!(
        "Find out in six trials which of four balls pays

Any pickup ends a trial, and pays 1 if it is the right ball. A trial has 4 steps, and the balls change places between trials. {SHARED}"
    );
    let rules = format!(
        "Reach a goal by way of hidden rules, which turn objects into others

A rule fires when you pick up an object, step next to one, or drop one beside another. Success pays 1 - 0.9 * steps / limit. {SHARED}"
    );
    vec![
        Entry::new("AdA-Tiny-v0", &tiny, |params| Ok(Box::new(Trials::tiny(params)?))),
        Entry::new("AdA-Rules-v0", &rules, |params| Ok(Box::new(Trials::with_rules(params)?))),
    ]
}

#[cfg(test)]
mod tests;
