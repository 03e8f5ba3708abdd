//! The learning algorithms, each behind the [`Trainer`](crate::run::Trainer) that `run` drives.
//! `docs/agents.md` has their settings.

mod actors;
mod imitate;
mod learner;
mod limits;
mod model;
mod network;
mod ppo;
mod rollout;
mod schedule;

use crate::run::Algorithm;

/// The first is the default.
pub(crate) static ALGORITHMS: &[Algorithm] = &[ppo::PPO, imitate::IMITATE];

#[cfg(test)]
mod tests;
