//! The names of how an episode can end. Those here are common to all environments.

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
