//! Keeping some of a recording's episodes.

use anyhow::Result;

use super::Recording;
use super::note::{Move, Note};
use crate::console;
use crate::error::usage;
use crate::progress::Progress;

impl Recording {
    /// Keeps at most `count` episodes from `first` on, and counts frames from there.
    pub(crate) fn keep_episodes(&mut self, first: u64, count: u64) -> Result<()> {
        if Note::parse(&self.text(0)?).is_none() {
            console::warn(format!("{} does not mark its episodes, so all of it is taken", self.name()));
            return Ok(());
        }
        let starts = self.episode_starts(first.saturating_add(count))?;
        if first >= starts.len() as u64 {
            return Err(usage!("{} has {} episodes, so none is number {first}", self.name(), starts.len()));
        }
        self.keep_between(&starts, first, first.saturating_add(count));
        Ok(())
    }

    /// Keeps the episodes with the numbers from `first` to `last`, which must all be there.
    pub(crate) fn keep_episode_range(&mut self, first: u64, last: Option<u64>) -> Result<()> {
        let Some((note, _)) = Note::parse(&self.text(0)?) else {
            return Err(usage!(
                "{} does not mark its episodes; `export --frames` takes a range of frames",
                self.name()
            ));
        };
        // A file whose start was cut off does not begin with episode 0.
        let lowest = note.episode;
        let end = last.map_or(u64::MAX, |last| last.saturating_sub(lowest).saturating_add(1));
        let starts = self.episode_starts(if first < lowest { u64::MAX } else { end })?;
        let numbers = lowest..lowest.saturating_add(starts.len() as u64);
        if let Some(missing) = [first].into_iter().chain(last).find(|number| !numbers.contains(number)) {
            let highest = numbers.end.saturating_sub(1);
            return Err(usage!(
                "{} has episodes {lowest} to {highest}, so none is number {missing}",
                self.name()
            ));
        }
        self.keep_between(&starts, first - lowest, end);
        Ok(())
    }

    fn keep_between(&mut self, starts: &[usize], first: u64, end: u64) {
        let start_of = |episode: u64| starts.get(episode as usize).copied().unwrap_or(self.frames());
        self.keep(start_of(first)..start_of(end), first);
    }

    /// The frames of the resets, up to that of the episode `last`.
    fn episode_starts(&self, last: u64) -> Result<Vec<usize>> {
        let progress = Progress::new("Finding the episodes", self.frames() as u64, "frames");
        let mut starts = Vec::new();
        for index in 0..self.frames() {
            progress.set(index as u64)?;
            if Note::parse(&self.text(index)?).is_some_and(|(note, _)| note.led_by == Move::Reset) {
                starts.push(index);
            }
            if starts.len() as u64 > last {
                break;
            }
        }
        Ok(starts)
    }
}
