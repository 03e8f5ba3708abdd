//! sparse-compgen's demonstrations: finding them, and its portable HDF5 layout.

mod read;
mod search;
mod write;

use anyhow::Result;

pub(crate) use self::read::Portable;
pub(crate) use self::search::{FIRST_SEED, MAX_MIN_LENGTH, MAX_PER_GOAL, Search, Solution};
pub(crate) use self::write::write;
use crate::env::{Actions, Env, Outcome};
use crate::worlds::compgen::{GoToFull, Scene};

/// The goals of training, then those that are held out.
const GROUPS: [&str; 2] = ["train", "valid"];
/// Rows are read and written in blocks of this many.
const BLOCK: usize = 512;

/// An episode, with the scene before each action. The last scene faces the target.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Demonstration {
    pub scenes: Vec<Scene>,
    pub actions: Vec<u8>,
}

impl Demonstration {
    pub fn replay(env: &mut GoToFull, solution: &Solution) -> Result<Self> {
        env.reset(solution.seed)?;
        let before = |action: &u8| {
            let scene = env.scene();
            env.step(Actions::Discrete(&[(*action).into()]), &mut [Outcome::default()]);
            scene
        };
        Ok(Self { scenes: solution.actions.iter().map(before).collect(), actions: solution.actions.clone() })
    }

    pub fn return_from(&self, step: usize) -> f64 {
        0.9_f64.powi((self.actions.len() - 1 - step) as i32)
    }
}
