//! What the network saw during one rollout, kept so that it can see it again with gradients.

use anyhow::Result;

use super::actors::Actors;
use super::network::{Network, Outputs};
use super::schedule::Schedule;
use crate::env::{ObsBuffer, Rng};

/// Its rows go copy by copy, and within a copy step by step.
pub(super) struct Rollout {
    schedule: Schedule,
    observations: ObsBuffer,
    /// Whether each row is the first of an episode.
    starts: Vec<bool>,
    /// The memory at the start of each sequence.
    memory: Vec<f32>,
    memory_len: usize,
}

impl Rollout {
    pub fn new(schedule: Schedule, network: &Network) -> Self {
        let (rows, memory_len) = (schedule.batch(), network.memory_len());
        Self {
            schedule,
            observations: ObsBuffer::new(network.space(), rows),
            starts: vec![false; rows],
            memory: vec![0.0; rows / schedule.sequence * memory_len],
            memory_len,
        }
    }

    pub fn row(&self, copy: usize, step: usize) -> usize {
        copy * self.schedule.steps + step
    }

    /// Keeps what every copy is about to act on.
    pub fn record(&mut self, step: usize, actors: &Actors) {
        for copy in 0..self.schedule.copies {
            let row = self.row(copy, step);
            self.observations.set_row(row, actors.observation(copy));
            self.starts[row] = actors.is_at_start(copy);
            if step.is_multiple_of(self.schedule.sequence) {
                let at = row / self.schedule.sequence * self.memory_len;
                self.memory[at..][..self.memory_len].copy_from_slice(actors.memory(copy));
            }
        }
    }

    /// Every row once, with the sequences in random order and each one whole.
    pub fn shuffled_rows(&self, rng: &mut Rng) -> Vec<usize> {
        let sequence = self.schedule.sequence;
        let mut firsts: Vec<usize> = (0..self.starts.len()).step_by(sequence).collect();
        rng.shuffle(&mut firsts);
        firsts.into_iter().flat_map(|first| first..first + sequence).collect()
    }

    /// The network's outputs for `rows`, which make whole sequences.
    pub fn replay(&self, network: &Network, rows: &[usize]) -> Result<Outputs> {
        let sequence = self.schedule.sequence;
        let observations: Vec<_> = rows.iter().map(|&row| self.observations.row(row)).collect();
        let starts: Vec<bool> = rows.iter().map(|&row| self.starts[row]).collect();
        let mut memory = Vec::with_capacity(rows.len() / sequence * self.memory_len);
        for first in rows.iter().step_by(sequence) {
            memory.extend_from_slice(&self.memory[first / sequence * self.memory_len..][..self.memory_len]);
        }
        network.forward(&observations, sequence, &memory, Some(&starts))
    }
}
