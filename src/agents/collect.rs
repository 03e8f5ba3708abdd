//! Playing the episodes of a dataset, on every core and the same on any number of them.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde_json::{Value, json};

use super::ppo::{Apprenticeship, learn_and_tell};
use crate::dataset::{Maker, Trace};
use crate::env::{Episode, Rng};
use crate::error::usage;
use crate::files::Existing;
use crate::run::{Player, Policy, RandomPolicy, SavedRun, bot_policy, play_to_the_end};
use crate::threads::joined;
use crate::worlds::Setup;

/// A network's rounding depends on its batch, so this must not depend on the number of threads.
const WAVE: u64 = 32;

pub(crate) enum Source {
    Random,
    Bot,
    Run(Box<SavedRun>),
    /// All that a PPO agent plays while it learns.
    Ppo(Apprenticeship),
    Recorded(Vec<Trace>),
}

/// The seeds of a dataset, which its episodes go round.
#[derive(Clone)]
pub(crate) enum Seeds {
    Consecutive { first: u64, count: u64 },
    Chosen(Arc<[u64]>),
}

impl Seeds {
    fn count(&self) -> u64 {
        match self {
            Self::Consecutive { count, .. } => *count,
            Self::Chosen(seeds) => seeds.len() as u64,
        }
    }

    pub(super) fn of_episode(&self, episode: u64) -> u64 {
        match self {
            Self::Consecutive { first, count } => first.wrapping_add(episode % count),
            Self::Chosen(seeds) => seeds[(episode % self.count()) as usize],
        }
    }
}

pub(crate) struct Recipe {
    pub source: Source,
    pub seeds: Seeds,
    /// How many are played, at most.
    pub episodes: u64,
    pub keeps_timeouts: bool,
    pub shard_episodes: u64,
    /// Which of how many makers this is, where several share the work.
    pub part: Option<(u64, u64)>,
}

fn checksum(numbers: impl IntoIterator<Item = u64>) -> u32 {
    numbers.into_iter().fold(0, |sum, number| crc32c::crc32c_append(sum, &number.to_le_bytes()))
}

impl Recipe {
    /// All that decides the episodes, beside the environment and the timeouts.
    pub fn to_json(&self) -> Result<Value> {
        let (policy, details) = match &self.source {
            Source::Random => ("random", Value::Null),
            Source::Bot => ("bot", Value::Null),
            Source::Run(run) => {
                ("run", json!({"checkpoint": run.checksum()?, "greedy": run.config.common.eval.greedy}))
            }
            Source::Ppo(apprenticeship) => ("ppo", serde_json::to_value(apprenticeship)?),
            Source::Recorded(traces) => {
                let numbers = |trace: &Trace| {
                    Vec::from_iter(
                        [trace.seed, u64::MAX]
                            .into_iter()
                            .chain(trace.actions.iter().map(|action| *action as u64)),
                    )
                };
                ("recordings", json!({"checksum": checksum(traces.iter().flat_map(numbers))}))
            }
        };
        let chosen = match &self.seeds {
            Seeds::Consecutive { .. } => None,
            Seeds::Chosen(seeds) => Some(checksum(seeds.iter().copied())),
        };
        Ok(json!({
            "policy": policy,
            "details": details,
            "episodes": self.episodes,
            "first_seed": self.seeds.of_episode(0),
            "seeds": self.seeds.count(),
            "chosen_seeds": chosen,
            "shard_episodes": self.shard_episodes,
        }))
    }

    /// Makes the dataset, or finishes it. False if it was there already. `progress` is told how many
    /// episodes are done, and may fail in order to stop.
    pub fn make(
        &self,
        folder: &Path,
        setup: &Setup,
        existing: Existing,
        threads: usize,
        progress: &mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<bool> {
        // A policy that does not fit must fail before anything is written.
        Episode::start(setup.env.clone(), self.seeds.of_episode(0))?;
        self.policy(setup)?;
        if self.part.is_some() && matches!(self.source, Source::Ppo(_)) {
            return Err(usage!(
                "the episodes of `ppo` follow from one another, so they cannot be made in parts"
            ));
        }
        let Some(mut maker) = Maker::begin(folder, setup, &self.to_json()?, self.keeps_timeouts, existing)?
        else {
            return Ok(false);
        };
        if let Source::Ppo(apprenticeship) = &self.source {
            let (mut played, mut waiting) = (0, Vec::new());
            learn_and_tell(setup, &self.seeds, apprenticeship, |trace| {
                waiting.push(trace);
                played += 1;
                if waiting.len() as u64 == self.shard_episodes {
                    let traces = std::mem::take(&mut waiting);
                    maker.add_shard(|| Ok(traces), |_| progress(played))?;
                }
                progress(played).map(|()| played < self.episodes)
            })?;
            if !waiting.is_empty() {
                maker.add_shard(|| Ok(waiting), |_| progress(played))?;
            }
        } else {
            let firsts = (0..self.episodes).step_by(self.shard_episodes as usize);
            let shards = firsts.map(|first| (first, self.episodes.min(first + self.shard_episodes)));
            if let Some((part, parts)) = self.part {
                for (index, (first, end)) in
                    shards.clone().enumerate().skip(part as usize).step_by(parts as usize)
                {
                    maker.write_shard(
                        index,
                        first as usize,
                        || self.play_all(setup, first, end, threads),
                        |written| progress(first + written as u64),
                    )?;
                }
                if !maker.has_shards(shards.clone().count()) {
                    return Ok(true);
                }
            }
            for (first, end) in shards {
                maker.add_shard(
                    || self.play(setup, first, end, threads),
                    |written| progress(first + written as u64),
                )?;
            }
        }
        maker.finish().map(|()| true)
    }

    fn policy(&self, setup: &Setup) -> Result<Box<dyn Policy>> {
        match &self.source {
            Source::Bot => bot_policy(setup),
            Source::Run(run) => run.policy(setup.env.as_ref()),
            _ => Ok(Box::new(RandomPolicy)),
        }
    }

    fn play(&self, setup: &Setup, first: u64, end: u64, threads: usize) -> Result<Vec<Trace>> {
        if let Source::Recorded(traces) = &self.source {
            return Ok(traces[first as usize..end as usize].into());
        }
        let waves: Vec<u64> = (first..end).step_by(WAVE as usize).collect();
        let play_waves = |waves: &[u64]| -> Result<Vec<Trace>> {
            let (mut policy, mut traces) = (self.policy(setup)?, Vec::new());
            for &wave in waves {
                let players =
                    (wave..end.min(wave + WAVE)).map(|episode| self.player(setup, episode, episode - wave));
                let played = play_to_the_end(policy.as_mut(), players.collect::<Result<_>>()?)?;
                traces.extend(
                    played.into_iter().map(|played| Trace { seed: played.seed, actions: played.actions }),
                );
            }
            Ok(traces)
        };
        std::thread::scope(|scope| {
            let shares = waves.chunks(waves.len().div_ceil(threads));
            let workers: Vec<_> = shares.map(|share| scope.spawn(move || play_waves(share))).collect();
            Ok(workers.into_iter().map(joined).collect::<Result<Vec<_>>>()?.concat())
        })
    }

    /// Parts number their episodes in advance, so none may be left out.
    fn play_all(&self, setup: &Setup, first: u64, end: u64, threads: usize) -> Result<Vec<Trace>> {
        let traces = self.play(setup, first, end, threads)?;
        match traces.iter().find(|trace| trace.actions.is_empty()) {
            Some(trace) => {
                bail!("the policy takes no step on seed {}; make this dataset without --parts", trace.seed)
            }
            None => Ok(traces),
        }
    }

    /// A seed's first episode is the one that `rollout` plays.
    fn player(&self, setup: &Setup, episode: u64, slot: u64) -> Result<Player> {
        let (seed, round) = (self.seeds.of_episode(episode), episode / self.seeds.count());
        let mut player = Player::new(slot as usize, Episode::start(setup.env.clone(), seed)?);
        if round > 0 {
            player.rng = Rng::for_purpose(seed, &format!("policy, round {round}"));
        }
        Ok(player)
    }
}
