//! Many copies of an environment, stepped together into buffers that are allocated once.

use std::ops::Range;

use anyhow::{Result, ensure};

use super::{Actions, Env, ObsBuffer, Outcome, Spec};
use crate::error::usage;
use crate::memory;

const MAX_COPIES: usize = 1 << 20;
const MAX_OBSERVATION_BYTES: usize = 2 << 30;

/// Copies of one environment that reset themselves.
///
/// Of `n` copies, copy `i` plays seeds `seed + i`, `seed + i + n`, `seed + i + 2n` and so on. Rows of
/// observations and outcomes go copy by copy, and within a copy agent by agent.
#[derive(Clone)]
pub struct Batch {
    spec: Spec,
    envs: Vec<Box<dyn Env>>,
    seeds: Vec<u64>,
    seed_stride: u64,
    observations: ObsBuffer,
    final_observations: ObsBuffer,
    outcomes: Vec<Outcome>,
}

impl Batch {
    pub fn new(env: &dyn Env, copies: usize, seed: u64) -> Result<Self> {
        Self::part(env, copies, seed, 0..copies)
    }

    /// Some of the copies of `Batch::new(env, copies, seed)`. Parts play the same episodes as the
    /// whole would, so each thread can own one.
    pub fn part(env: &dyn Env, copies: usize, seed: u64, part: Range<usize>) -> Result<Self> {
        let spec = env.spec().clone();
        let most = MAX_COPIES.min(MAX_OBSERVATION_BYTES / observation_bytes(&spec).max(1));
        if !(1..=most).contains(&copies) {
            return Err(usage!("a batch of this environment holds 1 to {most} copies, not {copies}"));
        }
        ensure!(part.end <= copies, "copies {part:?} are not among {copies}");
        let what = format!("{} copies of the environment", part.len());
        let advice = "use fewer copies, or a smaller map or observation";
        memory::is_available(&what, part.len() * Self::bytes_per_copy(env), advice)?;
        let rows = part.len() * spec.agents;
        let mut batch = Self {
            envs: part.clone().map(|_| env.duplicate()).collect(),
            seeds: vec![0; part.len()],
            seed_stride: copies as u64,
            observations: ObsBuffer::new(&spec.observations, rows),
            final_observations: ObsBuffer::new(&spec.observations, rows),
            outcomes: vec![Outcome::default(); rows],
            spec,
        };
        for (copy, offset) in part.enumerate() {
            batch.retrace(copy, seed.wrapping_add(offset as u64), [])?;
        }
        Ok(batch)
    }

    /// Roughly what a batch takes for each copy: the environment, its two observations and its outcomes.
    pub fn bytes_per_copy(env: &dyn Env) -> usize {
        let spec = env.spec();
        let entry = size_of::<Box<dyn Env>>() + size_of::<u64>();
        entry + env.copy_bytes() + 2 * observation_bytes(spec) + spec.agents * size_of::<Outcome>()
    }

    /// Steps every copy. One whose agents are all done starts its next episode at once, and its
    /// last observation moves to [`Batch::final_observations`].
    pub fn step(&mut self, actions: Actions<'_>) -> Result<()> {
        self.spec.actions.check(actions, self.outcomes.len())?;
        let agents = self.spec.agents;
        let values = agents * self.spec.actions.width();
        for (copy, (env, outcomes)) in
            self.envs.iter_mut().zip(self.outcomes.chunks_exact_mut(agents)).enumerate()
        {
            env.step(actions.group(copy, values), outcomes);
            if outcomes.iter().all(Outcome::is_over) {
                env.observe(self.final_observations.rows_mut(copy * agents..(copy + 1) * agents));
                self.seeds[copy] = self.seeds[copy].wrapping_add(self.seed_stride);
                env.reset(self.seeds[copy])?;
            }
        }
        // In a pass of their own, observations wait for no step and the processor overlaps them.
        for (copy, env) in self.envs.iter().enumerate() {
            env.observe(self.observations.rows_mut(copy * agents..(copy + 1) * agents));
        }
        Ok(())
    }

    /// Puts one copy where `seed` and `steps` lead, as when resuming from a checkpoint.
    pub fn retrace<'a>(
        &mut self,
        copy: usize,
        seed: u64,
        steps: impl IntoIterator<Item = Actions<'a>>,
    ) -> Result<()> {
        let rows = copy * self.spec.agents..(copy + 1) * self.spec.agents;
        let env = &mut self.envs[copy];
        self.seeds[copy] = seed;
        env.reset(seed)?;
        for actions in steps {
            self.spec.actions.check(actions, self.spec.agents)?;
            env.step(actions, &mut self.outcomes[rows.clone()]);
        }
        env.observe(self.observations.rows_mut(rows));
        Ok(())
    }

    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    pub fn copies(&self) -> usize {
        self.envs.len()
    }

    pub fn env(&self, copy: usize) -> &dyn Env {
        self.envs[copy].as_ref()
    }

    /// The seed of each copy's present episode.
    pub fn seeds(&self) -> &[u64] {
        &self.seeds
    }

    /// What the agents should act on next.
    pub fn observations(&self) -> &ObsBuffer {
        &self.observations
    }

    /// The last observation of each episode that the latest step ended. Other rows are stale.
    pub fn final_observations(&self) -> &ObsBuffer {
        &self.final_observations
    }

    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }
}

/// Of all agents together.
fn observation_bytes(spec: &Spec) -> usize {
    (spec.observations.byte_len() + size_of::<f32>() * spec.observations.float_len()) * spec.agents
}
