//! The names of how an episode can end. Those here are common to all environments.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use super::Env;

/// The task was done.
pub const SUCCESS: &str = "success";
/// The step limit came first.
pub const OUT_OF_TIME: &str = "out_of_time";
/// The rules ended the episode, and the environment does not say why.
pub const FAILURE: &str = "failure";

/// [`SUCCESS`], [`OUT_OF_TIME`], and then the endings that `env` declares, each once.
pub(crate) fn all_endings(env: &dyn Env) -> Vec<&'static str> {
    let mut all = vec![SUCCESS, OUT_OF_TIME];
    for ending in env.endings() {
        if !all.contains(&ending) {
            all.push(ending);
        }
    }
    all
}

/// The ending that a user's thing causes: its name in snake case, kept apart from the common endings.
pub(crate) fn ending_named_after(thing: &str) -> &'static str {
    // Each name is stored once, for as long as the process lives.
    static KNOWN: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());

    let words = thing.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let name = match words.collect::<Vec<_>>().join("_").to_lowercase() {
        name if name.is_empty() => "object".into(),
        name if [SUCCESS, OUT_OF_TIME, FAILURE].contains(&name.as_str()) => format!("{name}_object"),
        name => name,
    };
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(stored) = known.get(name.as_str()) {
        return stored;
    }
    let stored = &*name.leak();
    known.insert(stored);
    stored
}

#[cfg(test)]
mod tests {
    use super::ending_named_after;

    #[test]
    fn a_things_name_becomes_snake_case_and_never_a_common_ending() {
        assert_eq!(ending_named_after(" Spike-trap\u{1b} 2"), "spike_trap_2");
        assert_eq!(ending_named_after("Success"), "success_object");
        assert_eq!(ending_named_after("!"), "object");
    }
}
