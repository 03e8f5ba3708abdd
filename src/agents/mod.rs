//! The learning algorithms, each behind the [`Trainer`](crate::run::Trainer) that `run` drives.
//! `docs/agents.md` has their settings.

mod actors;
mod collect;
mod compgen;
mod descent;
mod fdt;
mod imitate;
mod learner;
mod limits;
mod memory;
mod model;
mod muesli;
mod network;
mod pacing;
mod ppo;
mod rollout;
mod schedule;
mod sentences;

pub(crate) use self::collect::{Recipe, Seeds, Source};
pub(crate) use self::ppo::Apprenticeship;
use crate::run::Algorithm;

/// The first is the default.
pub(crate) static ALGORITHMS: &[Algorithm] =
    &[ppo::PPO, imitate::IMITATE, fdt::FDT, compgen::COMPGEN, muesli::MUESLI];

#[cfg(test)]
mod tests;
