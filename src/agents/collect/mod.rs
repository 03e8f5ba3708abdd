//! Making a dataset from a recipe: which episodes it holds, and which of them this process writes.

mod play;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::ppo::{Apprenticeship, Experience};
use crate::claim::Taken;
use crate::console;
use crate::dataset::{Maker, Part, Plan, Trace};
use crate::env::Episode;
use crate::error::usage;
use crate::files::Existing;
use crate::run::SavedRun;
use crate::worlds::Setup;

/// How often a process that waits for another's dataset looks again.
const RETRY: Duration = Duration::from_millis(300);

/// Is told how many episodes are done, and may fail in order to stop.
type Report<'a> = dyn FnMut(u64) -> Result<()> + 'a;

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
    pub part: Option<Part>,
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

    /// Like [`Self::try_make`], but if another process is writing to the folder, it waits and takes that one's
    /// dataset.
    pub fn make(
        &self,
        folder: &Path,
        setup: &Setup,
        mut existing: Existing,
        threads: usize,
        progress: &mut Report<'_>,
    ) -> Result<bool> {
        let mut has_waited = false;
        loop {
            match self.try_make(folder, setup, existing, threads, progress) {
                Err(error) if error.is::<Taken>() && has_waited => {}
                Err(error) if error.is::<Taken>() => console::note(&format!("Waiting, because {error}")),
                made => return made,
            }
            has_waited = true;
            existing = Existing::Refuse;
            progress(0)?;
            std::thread::sleep(RETRY);
        }
    }

    /// Makes the dataset, or finishes it. False if it was there already.
    pub fn try_make(
        &self,
        folder: &Path,
        setup: &Setup,
        existing: Existing,
        threads: usize,
        progress: &mut Report<'_>,
    ) -> Result<bool> {
        // A policy that does not fit must fail before anything is written.
        Episode::start(setup.env.clone(), self.seeds.of_episode(0))?;
        self.policy(setup)?;
        if self.part.is_some() && matches!(self.source, Source::Ppo(_)) {
            return Err(usage!(
                "the episodes of `ppo` follow from one another, so they cannot be made in parts"
            ));
        }
        let plan = Plan { folder, setup, keeps_timeouts: self.keeps_timeouts, recipe: self.to_json()? };
        let Some(maker) = Maker::begin(&plan, existing, self.part, &mut || progress(0))? else {
            return Ok(false);
        };
        let mut progress = |done: u64| maker.check_folder().and_then(|()| progress(done));
        let shards = match &self.source {
            Source::Ppo(apprenticeship) => {
                let experience = Experience::new(setup, &self.seeds, *apprenticeship)?;
                self.write_experience(&maker, experience, &mut progress)?
            }
            _ => self.write_played(&maker, setup, threads, &mut progress)?,
        };
        match self.part {
            Some(_) => maker.finish_if_last(shards, &mut || progress(self.own_episodes()))?,
            None => maker.finish(shards)?,
        }
        Ok(true)
    }

    fn shards(&self) -> usize {
        self.episodes.div_ceil(self.shard_episodes) as usize
    }

    /// The number and the episodes of each shard that this process is to write.
    fn own_shards(&self) -> impl Iterator<Item = (usize, Range<u64>)> {
        let Part { index, count } = self.part.unwrap_or(Part { index: 0, count: 1 });
        (index as usize..self.shards()).step_by(count as usize).map(|shard| {
            let first = shard as u64 * self.shard_episodes;
            (shard, first..self.episodes.min(first + self.shard_episodes))
        })
    }

    /// How many episodes this process plays, at most.
    pub fn own_episodes(&self) -> u64 {
        match self.part {
            Some(_) => self.own_shards().map(|(_, episodes)| episodes.end - episodes.start).sum(),
            None => self.episodes,
        }
    }

    /// Gives the number of shards in the whole dataset.
    fn write_played(
        &self,
        maker: &Maker<'_>,
        setup: &Setup,
        threads: usize,
        progress: &mut Report<'_>,
    ) -> Result<usize> {
        let mut played = 0;
        let mut kept = 0;
        for (shard, episodes) in self.own_shards() {
            // Parts number their episodes in advance, so none may be left out.
            let first_id = if self.part.is_some() { episodes.start as usize } else { kept };
            let mut done = played;
            played += episodes.end - episodes.start;
            kept += maker.write_shard(shard, first_id, |add| {
                self.play(setup, episodes, threads, &mut |trace| {
                    if let Some(trace) = trace {
                        ensure!(
                            self.part.is_none() || !trace.actions.is_empty(),
                            "the policy takes no step on seed {}; make this dataset without --parts",
                            trace.seed
                        );
                        add(trace)?;
                        done += 1;
                    }
                    progress(done)
                })
            })?;
            progress(played)?;
        }
        Ok(self.shards())
    }

    /// Gives the number of shards.
    fn write_experience(
        &self,
        maker: &Maker<'_>,
        mut experience: Experience,
        progress: &mut Report<'_>,
    ) -> Result<usize> {
        let mut played = 0;
        let mut kept = 0;
        let mut shards = 0;
        while played < self.episodes && experience.has_more(&mut || progress(played))? {
            let end = self.episodes.min(played + self.shard_episodes);
            let mut fill = |add: &mut dyn FnMut(&Trace) -> Result<()>| {
                while played < end
                    && let Some(trace) = experience.next_episode(&mut || progress(played))?
                {
                    add(&trace)?;
                    played += 1;
                    progress(played)?;
                }
                Ok(())
            };
            // The agent has to live again through the episodes that an earlier attempt wrote.
            if maker.has_shard(shards) {
                fill(&mut |_| Ok(()))?;
            }
            kept += maker.write_shard(shards, kept, fill)?;
            shards += 1;
        }
        Ok(shards)
    }
}
