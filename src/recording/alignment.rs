//! One timeline for two recordings, on which episodes with the same seed run side by side.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use anyhow::Result;

use super::Recording;
use super::note::{Move, Note};
use crate::progress::Progress;

/// A position on the timeline shows a frame of each recording.
pub(crate) struct Alignment {
    pairs: Vec<Pair>,
}

/// The episodes that run together. One may have no partner.
struct Pair {
    positions: Range<usize>,
    frames: [Option<Range<usize>>; 2],
}

/// What one recording shows at a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) frame: usize,
    /// Its episode is the shorter one, and stays on its last frame.
    pub(crate) is_waiting: bool,
}

struct RecordedEpisode {
    seed: u64,
    frames: Range<usize>,
}

impl Alignment {
    /// Positions are then the recording's own frames.
    pub(crate) fn alone(recording: &Recording) -> Self {
        Self::in_turn([[Some(0..recording.frames()), None]])
    }

    /// Recordings that do not mark their episodes run frame by frame.
    pub(crate) fn of(left: &Recording, right: &Recording) -> Result<Self> {
        if Note::parse(&left.text(0)?).is_none() || Note::parse(&right.text(0)?).is_none() {
            return Ok(Self::in_turn([[Some(0..left.frames()), Some(0..right.frames())]]));
        }
        Ok(Self::in_turn(paired(&episodes_of(left)?, &episodes_of(right)?)))
    }

    fn in_turn(episodes: impl IntoIterator<Item = [Option<Range<usize>>; 2]>) -> Self {
        let mut pairs: Vec<Pair> = Vec::new();
        for frames in episodes {
            let start = pairs.last().map_or(0, |pair| pair.positions.end);
            let longest = frames.iter().flatten().map(Range::len).max().unwrap_or(0);
            pairs.push(Pair { positions: start..start + longest, frames });
        }
        Self { pairs }
    }

    /// How many positions there are: at least one.
    pub(crate) fn positions(&self) -> usize {
        self.pairs.last().map_or(0, |pair| pair.positions.end)
    }

    /// For the left recording and the right one.
    pub(crate) fn places(&self, position: usize) -> [Option<Place>; 2] {
        let pair = &self.pairs[self.pair_number(position)];
        let offset = position - pair.positions.start;
        let place = |frames: Range<usize>| Place {
            frame: (frames.start + offset).min(frames.end - 1),
            is_waiting: offset >= frames.len(),
        };
        pair.frames.clone().map(|frames| frames.map(place))
    }

    /// The positions of the pair of episodes that `position` is in.
    pub(crate) fn pair_at(&self, position: usize) -> Range<usize> {
        self.pairs[self.pair_number(position)].positions.clone()
    }

    /// Counting from 0.
    pub(crate) fn pair_number(&self, position: usize) -> usize {
        self.pairs.partition_point(|pair| pair.positions.end <= position)
    }

    pub(crate) fn pairs(&self) -> usize {
        self.pairs.len()
    }
}

fn episodes_of(recording: &Recording) -> Result<Vec<RecordedEpisode>> {
    let progress = Progress::new("Finding the episodes", recording.frames() as u64, "frames");
    let mut episodes: Vec<RecordedEpisode> = Vec::new();
    for index in 0..recording.frames() {
        progress.set(index as u64)?;
        if let Some((note, _)) = Note::parse(&recording.text(index)?)
            && (note.led_by == Move::Reset || episodes.is_empty())
        {
            episodes.push(RecordedEpisode { seed: note.seed, frames: index..index });
        }
        if let Some(episode) = episodes.last_mut() {
            episode.frames.end = index + 1;
        }
    }
    Ok(episodes)
}

/// Episodes on shared seeds come first, then the others alone. With no shared seed they pair in order.
fn paired(left: &[RecordedEpisode], right: &[RecordedEpisode]) -> Vec<[Option<Range<usize>>; 2]> {
    let left_tries = tries_by_seed(left);
    let right_tries = tries_by_seed(right);
    let mut pairs = Vec::new();
    let mut shared_seeds = HashSet::new();
    for seed in left.iter().map(|episode| episode.seed) {
        if let Some(right) = right_tries.get(&seed)
            && shared_seeds.insert(seed)
        {
            // Where one side tried a seed more often, its further tries meet the other's last.
            let left = &left_tries[&seed];
            for number in 0..left.len().max(right.len()) {
                pairs.push([left, right].map(|tries| tries.get(number).or(tries.last()).cloned()));
            }
        }
    }
    let frames = |episode: &RecordedEpisode| episode.frames.clone();
    if pairs.is_empty() {
        let in_order = |number: usize| [left, right].map(|episodes| episodes.get(number).map(frames));
        return (0..left.len().max(right.len())).map(in_order).collect();
    }
    let is_alone = |episode: &&RecordedEpisode| !shared_seeds.contains(&episode.seed);
    pairs.extend(left.iter().filter(is_alone).map(|episode| [Some(frames(episode)), None]));
    pairs.extend(right.iter().filter(is_alone).map(|episode| [None, Some(frames(episode))]));
    pairs
}

fn tries_by_seed(episodes: &[RecordedEpisode]) -> HashMap<u64, Vec<Range<usize>>> {
    let mut tries: HashMap<u64, Vec<Range<usize>>> = HashMap::new();
    for episode in episodes {
        tries.entry(episode.seed).or_default().push(episode.frames.clone());
    }
    tries
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers of the episodes that run together, given their seeds.
    fn partners(left: &[u64], right: &[u64]) -> Vec<[Option<usize>; 2]> {
        let episodes = |seeds: &[u64]| -> Vec<RecordedEpisode> {
            let episode =
                |(start, seed): (usize, &u64)| RecordedEpisode { seed: *seed, frames: start..start + 1 };
            seeds.iter().enumerate().map(episode).collect()
        };
        let pairs = paired(&episodes(left), &episodes(right));
        pairs.into_iter().map(|pair| pair.map(|frames| Some(frames?.start))).collect()
    }

    #[test]
    fn episodes_pair_by_seed_or_else_in_order() {
        assert_eq!(partners(&[1, 2], &[3, 2]), [[Some(1), Some(1)], [Some(0), None], [None, Some(0)]]);
        assert_eq!(partners(&[7, 7], &[7]), [[Some(0), Some(0)], [Some(1), Some(0)]]);
        assert_eq!(partners(&[1], &[2, 3]), [[Some(0), Some(0)], [None, Some(1)]]);
    }
}
