//! Which tasks the actors play: any, those that pass no-op filtering, or those of prioritised level replay.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::settings::{CurriculumKind, CurriculumSettings};
use super::trajectory::Trajectory;
use crate::env::Rng;

/// The agent's episodes on a candidate.
const AUDITIONS: usize = 6;
const EPISODES_OF_ADMITTED: usize = 30;
/// A weak agent would starve, so the candidate after so many rejections is admitted anyway.
const MAX_REJECTIONS: usize = 20;
const CANDIDATES_AT_ONCE: usize = 8;

/// What a curriculum can have done.
pub(super) trait Arena {
    fn play(&mut self, seeds: &[u64], rng: &mut Rng) -> Result<Vec<Trajectory>>;

    /// The score of repeating the first action, which in Minigrid turns on the spot.
    fn idle(&mut self, seed: u64) -> Result<f64>;

    /// The seed of a task that no one has played.
    fn new_seed(&mut self) -> u64;
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Level {
    pub seed: u64,
    pub score: f64,
    /// The draw at which it was last played.
    pub played: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Curriculum {
    /// Each with the episodes that it has left.
    admitted: Vec<(u64, usize)>,
    rejections: usize,
    /// The oldest first.
    pub archive: Vec<Level>,
    pub draws: u64,
}

/// Not free, not mastered, better than idling, and varied.
pub(super) fn is_worth_learning(idle: f64, scores: &[f64]) -> bool {
    let (low, high) =
        scores.iter().fold((f64::MAX, f64::MIN), |(low, high), score| (low.min(*score), high.max(*score)));
    idle <= 0.1
        && 2 * scores.iter().filter(|score| **score >= 0.8).count() <= scores.len()
        && high >= idle + 0.1
        && high - low >= 0.05
}

impl Curriculum {
    /// Plays `count` episodes, and gives those to learn from and those that are only to be scored.
    pub fn play(
        &mut self,
        settings: CurriculumSettings,
        count: usize,
        arena: &mut dyn Arena,
        rng: &mut Rng,
    ) -> Result<[Vec<Trajectory>; 2]> {
        let (mut learned, mut scored) = (Vec::new(), Vec::new());
        for _ in 0..count {
            self.draws += 1;
            let is_stocked = 4 * self.archive.len() >= settings.archive;
            match settings.kind {
                CurriculumKind::Uniform => learned.push(arena.new_seed()),
                CurriculumKind::Noop => learned.push(self.next_admitted(count, arena, rng)?),
                CurriculumKind::Plr if is_stocked && rng.below(2) == 0 => {
                    learned.push(self.next_replayed(settings, rng))
                }
                CurriculumKind::Plr => if settings.robust && is_stocked { &mut scored } else { &mut learned }
                    .push(arena.new_seed()),
            }
        }
        let mut played = arena.play(&[&learned[..], &scored].concat(), rng)?;
        let scored = played.split_off(learned.len());
        Ok([played, scored])
    }

    /// It keeps enough tasks admitted that an update has several.
    fn next_admitted(&mut self, count: usize, arena: &mut dyn Arena, rng: &mut Rng) -> Result<u64> {
        while self.admitted.len() < count.div_ceil(4) {
            let candidates = [(); CANDIDATES_AT_ONCE].map(|()| arena.new_seed());
            let played = arena.play(&candidates.map(|seed| [seed; AUDITIONS]).concat(), rng)?;
            for (seed, own) in candidates.into_iter().zip(played.chunks(AUDITIONS)) {
                self.rejections += 1;
                if is_worth_learning(
                    arena.idle(seed)?,
                    &Vec::from_iter(own.iter().map(|episode| episode.score)),
                ) || self.rejections > MAX_REJECTIONS
                {
                    self.admitted.push((seed, EPISODES_OF_ADMITTED));
                    self.rejections = 0;
                }
            }
        }
        let place = rng.below(self.admitted.len());
        self.admitted[place].1 -= 1;
        Ok(if self.admitted[place].1 == 0 {
            self.admitted.swap_remove(place).0
        } else {
            self.admitted[place].0
        })
    }

    /// How likely each level of the archive is to be replayed.
    pub fn chances(&self, settings: CurriculumSettings) -> Vec<f64> {
        let mut order: Vec<usize> = (0..self.archive.len()).collect();
        order.sort_by(|a, b| self.archive[*b].score.total_cmp(&self.archive[*a].score));
        let mut by_rank = vec![0.0; order.len()];
        order
            .into_iter()
            .zip(1..)
            .for_each(|(place, rank)| by_rank[place] = f64::from(rank).powf(-settings.temperature.recip()));
        let ages: Vec<f64> = self.archive.iter().map(|level| (self.draws - level.played) as f64).collect();
        let (ranks_total, ages_total): (f64, f64) = (by_rank.iter().sum(), ages.iter().sum());
        let staleness = if ages_total > 0.0 { settings.staleness } else { 0.0 };
        by_rank
            .iter()
            .zip(ages)
            .map(|(rank, age)| (1.0 - staleness) * rank / ranks_total + staleness * age / ages_total.max(1.0))
            .collect()
    }

    fn next_replayed(&mut self, settings: CurriculumSettings, rng: &mut Rng) -> u64 {
        let mut left = rng.unit();
        let place = self.chances(settings).into_iter().position(|chance| {
            left -= chance;
            left < 0.0
        });
        let level = &mut self.archive[place.unwrap_or(0)];
        level.played = self.draws;
        level.seed
    }

    /// Takes in the mean size of the value's error over a fresh episode.
    pub fn score(&mut self, settings: CurriculumSettings, seed: u64, score: f64) {
        if let Some(level) = self.archive.iter_mut().find(|level| level.seed == seed) {
            level.score = score;
            return;
        }
        self.archive.push(Level { seed, score, played: self.draws });
        // Of equally low ones the newest goes.
        let lowest = (0..self.archive.len())
            .rev()
            .min_by(|a, b| self.archive[*a].score.total_cmp(&self.archive[*b].score));
        if let Some(lowest) = lowest.filter(|_| self.archive.len() > settings.archive) {
            self.archive.remove(lowest);
        }
    }
}
