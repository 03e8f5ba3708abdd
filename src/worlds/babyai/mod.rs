//! BabyAI: missions in a small language, on the Minigrid engine.

mod feedback;
mod grammar;
mod held_out;
mod levels;
mod mission;
mod verifier;

pub(crate) use feedback::{Babble, SILENCE};
pub(crate) use held_out::{Family, NOVELTIES, novelties};
pub(super) use levels::{entries, replacement};
#[cfg(test)]
pub(super) use verifier::Verifier;
