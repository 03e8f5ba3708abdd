//! Walking through seeds until every goal has its share of long episodes.

use std::ops::Range;
use std::thread::Builder;

use anyhow::{Context, Result, ensure};

use crate::env::{Actions, Env, Outcome};
use crate::memory;
use crate::threads::joined;
use crate::worlds::compgen::{GoToFull, Goal, action_towards};

/// Far from the seeds of `gridlab eval` and of validation.
pub(crate) const FIRST_SEED: u64 = 1_000_000_000_000;
pub(crate) const MAX_PER_GOAL: u64 = 100_000;
/// Longer episodes are too rare to find for every goal.
pub(crate) const MAX_MIN_LENGTH: u64 = 14;
const ROUND: u64 = 1 << 14;
/// More would each have too little of a round to do.
const MAX_THREADS: usize = 64;
/// With its actions, and the pointers to it while it is written.
const SOLUTION_BYTES: usize = 80;
/// How many rounds in a row may bring nothing.
const PATIENCE: u32 = 1000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Solution {
    pub seed: u64,
    pub goal: Goal,
    pub actions: Vec<u8>,
}

#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub first_seed: u64,
    pub per_goal: usize,
    /// The fewest actions, the final `done` included.
    pub min_length: usize,
    /// How many goals are taken, in the order that they turn up.
    pub goals: usize,
}

impl Search {
    /// The solutions in the order of their seeds, the same on any number of threads. `progress` is told
    /// how many there are, and may fail in order to stop.
    pub fn run(&self, threads: usize, progress: &mut dyn FnMut(u64) -> Result<()>) -> Result<Vec<Solution>> {
        let total = self.per_goal * self.goals;
        memory::is_available("the demonstrations", total * SOLUTION_BYTES, "ask for fewer of each goal")?;
        let threads = threads.min(MAX_THREADS);
        let mut found = Vec::with_capacity(total);
        let mut counts = [0; Goal::COUNT];
        let mut barren = 0;
        let has_room = |counts: &[usize; Goal::COUNT], goal: Goal| match counts[goal.index()] {
            0 => counts.iter().filter(|count| **count > 0).count() < self.goals,
            count => count < self.per_goal,
        };
        let mut start = 0;
        while found.len() < total {
            let wanted: Vec<bool> = Goal::all().map(|goal| has_room(&counts, goal)).collect();
            let part = |thread: usize| start + ROUND * thread as u64 / threads as u64;
            let parts = std::thread::scope(|scope| {
                let wanted = &wanted;
                let offsets = (0..threads).map(|thread| part(thread)..part(thread + 1));
                let start = |offsets| Builder::new().spawn_scoped(scope, move || self.solve(offsets, wanted));
                let workers =
                    offsets.map(start).collect::<Result<Vec<_>, _>>().context("cannot start a thread")?;
                workers.into_iter().map(joined).collect::<Result<Vec<_>>>()
            })?;
            barren += 1;
            for solution in parts.into_iter().flatten() {
                if has_room(&counts, solution.goal) {
                    counts[solution.goal.index()] += 1;
                    found.push(solution);
                    barren = 0;
                }
            }
            ensure!(barren < PATIENCE, "some goal has no more episodes of {} actions", self.min_length);
            progress(found.len() as u64)?;
            start += ROUND;
        }
        Ok(found)
    }

    fn solve(&self, offsets: Range<u64>, wanted: &[bool]) -> Result<Vec<Solution>> {
        let (mut env, mut solutions, mut actions) = (GoToFull::new(), Vec::new(), Vec::new());
        for seed in offsets.map(|offset| self.first_seed.wrapping_add(offset)) {
            env.reset(seed)?;
            if !wanted[env.goal().index()] {
                continue;
            }
            let (targets, mut outcome) = (env.scene().targets(), [Outcome::default()]);
            actions.clear();
            while !outcome[0].is_over()
                && let Some(action) = action_towards(&env.scene(), targets)
            {
                env.step(Actions::Discrete(&[action]), &mut outcome);
                actions.push(action as u8);
            }
            if outcome[0].success && actions.len() >= self.min_length {
                solutions.push(Solution { seed, goal: env.goal(), actions: actions.clone() });
            }
        }
        Ok(solutions)
    }
}
