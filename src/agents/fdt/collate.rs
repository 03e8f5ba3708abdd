//! Drawing a batch of windows from the corpus.

use std::sync::Arc;

use anyhow::Result;

use super::corpus::{Corpus, Sample};
use super::model::{Step, Text};
use super::settings::{EpisodeWeight, LossMean, MissionMode, Settings};
use crate::env::Rng;

pub(super) struct Collator {
    pub settings: Settings,
    /// What random missions and random feedback are drawn from.
    pub babble: Vec<Arc<str>>,
    pub has_random_feedback: bool,
}

#[derive(Default)]
pub(super) struct Batch {
    pub windows: Vec<Vec<Step>>,
    /// Those of every step, window after window.
    pub images: Vec<u8>,
    pub targets: Vec<u32>,
    pub weights: Vec<f32>,
}

impl Collator {
    /// As much of a batch as it can comes from one shard, so that few are read.
    pub(super) fn draw(&self, corpus: &mut Corpus, rng: &mut Rng) -> Result<Batch> {
        let mut batch = Batch::default();
        while batch.windows.len() < self.settings.batch_size {
            let shard = corpus.shard_of(rng.below(corpus.episodes()), |_| Ok(()))?;
            self.draw_from(&shard, rng, &mut batch);
        }
        Ok(batch)
    }

    pub(super) fn draw_from(&self, shard: &[Sample], rng: &mut Rng, batch: &mut Batch) {
        let Settings { context_length, randomise_starts, use_full_ep, ep_dist, batch_size, .. } =
            self.settings;
        let (mut total, mut longest) = (0.0, 0);
        let weigh = |sample: &Sample| {
            let rows = sample.actions.len() as f64 + 1.0;
            longest = longest.max(sample.actions.len());
            total += match ep_dist {
                EpisodeWeight::Uniform => 1.0,
                EpisodeWeight::Length => rows,
                EpisodeWeight::Inverse => rows.recip(),
            };
            total
        };
        let totals: Vec<f64> = shard.iter().map(weigh).collect();
        for _ in 0..shard.len().min(batch_size - batch.windows.len()) {
            let drawn = rng.unit() * total;
            let sample = &shard[totals.partition_point(|total| *total <= drawn).min(shard.len() - 1)];
            let steps = sample.actions.len();
            let window = if use_full_ep {
                0..steps
            } else if randomise_starts && context_length < longest {
                let start = rng.below(steps);
                start..steps.min(start + context_length)
            } else {
                steps.saturating_sub(context_length)..steps
            };
            self.add(sample, window, rng, batch);
        }
    }

    fn add(&self, sample: &Sample, window: std::ops::Range<usize>, rng: &mut Rng, batch: &mut Batch) {
        let image_len = sample.images.len() / sample.actions.len();
        batch.images.extend(&sample.images[window.start * image_len..window.end * image_len]);
        batch.targets.extend(sample.actions[window.clone()].iter().map(|action| *action as u32));
        let weight =
            if self.settings.loss_mean_type == LossMean::Ce { 1.0 } else { (window.len() as f32).recip() };
        batch.weights.resize(batch.targets.len(), weight);
        let mut text = |actual: &Arc<str>, is_random: bool| {
            Text::Sentence(
                if is_random { &self.babble[rng.below(self.babble.len())] } else { actual }.clone(),
            )
        };
        let step = |timestep: usize| Step {
            timestep,
            mission: text(&sample.mission, self.settings.mission_mode == MissionMode::Random),
            return_to_go: sample.returns[timestep],
            feedback: text(&sample.feedback[timestep], self.has_random_feedback),
            action: Some(sample.actions[timestep]),
        };
        batch.windows.push(window.map(step).collect());
    }
}
