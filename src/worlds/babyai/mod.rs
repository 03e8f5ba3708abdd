//! BabyAI: missions in a small language, on the Minigrid engine.

mod grammar;
mod levels;
mod mission;
mod verifier;

pub(super) use levels::{entries, replacement};
#[cfg(test)]
pub(super) use verifier::Verifier;
