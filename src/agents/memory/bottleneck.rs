//! The discrete key-value bottleneck (Träuble et al., 2023): frozen keys choose the few values that learn.

use anyhow::{Context, Result};
use candle_core::backprop::GradStore;
use candle_core::{Tensor, Var};
use serde::Deserialize;

use crate::agents::limits::{not_negative, within};
use crate::env::Rng;
use crate::nn::{Bags, Init, Store, sum_rows};

const DECAY: f32 = 0.95;
/// A key whose count has decayed to this is moved to an input.
const UNUSED: f32 = 0.02;

#[derive(Clone, Copy, Deserialize)]
pub(in crate::agents) struct BottleneckSettings {
    pub on: bool,
    /// The share of the run after which the network freezes, and the share then spent fitting the keys.
    pub from: f64,
    pub fit: f64,
    pub codebooks: usize,
    pub keys: usize,
    key_width: usize,
    pub rate: f64,
}

pub(in crate::agents) struct Bottleneck {
    settings: BottleneckSettings,
    projection: Var,
    keys: Var,
    /// The running number of inputs that each key gets.
    counts: Var,
    pub(super) values: Var,
}

impl Bottleneck {
    pub fn new(
        store: &mut Store,
        settings: BottleneckSettings,
        [inputs, outputs]: [usize; 2],
        rng: &mut Rng,
    ) -> Result<Self> {
        within("bottleneck.from", settings.from, 0.0..=1.0)?;
        within("bottleneck.fit", settings.fit, 0.0..=1.0)?;
        within("bottleneck.codebooks", settings.codebooks, 1..=256)?;
        within("bottleneck.keys", settings.keys, 1..=4096)?;
        within("bottleneck.key_width", settings.key_width, 1..=64)?;
        not_negative("bottleneck.rate", settings.rate)?;
        let (rows, width) = (settings.codebooks * settings.keys, settings.key_width);
        let projection =
            (0..inputs * settings.codebooks * width).map(|_| (rng.normal() / (inputs as f64).sqrt()) as f32);
        Ok(Self {
            settings,
            projection: store.add_statistic("bottleneck.projection", projection.collect())?,
            keys: store.add_statistic("bottleneck.keys", vec![0.0; rows * width])?,
            counts: store.add_statistic("bottleneck.counts", vec![0.0; rows])?,
            values: Var::from_tensor(&store.add("bottleneck.values", &[rows, outputs], Init::Zeros)?)?,
        })
    }

    /// By input and codebook, the projection and the row of its nearest key.
    pub(super) fn assign(&self, h: &Tensor) -> Result<(Vec<f32>, Vec<u32>)> {
        let BottleneckSettings { codebooks, keys: count, key_width: width, .. } = self.settings;
        let projected: Vec<f32> = h
            .detach()
            .matmul(&self.projection.detach().reshape((h.dim(1)?, ()))?)?
            .flatten_all()?
            .to_vec1()?;
        // Column by column, so that the distances to all keys of a codebook grow together.
        let columns: Vec<f32> =
            self.keys.detach().reshape((codebooks, count, width))?.t()?.flatten_all()?.to_vec1()?;
        let mut distances = vec![0.0_f32; count];
        let nearest = |(at, point): (usize, &[f32])| {
            distances.fill(0.0);
            for (x, column) in point.iter().zip(columns[at % codebooks * count * width..].chunks_exact(count))
            {
                distances
                    .iter_mut()
                    .zip(column)
                    .for_each(|(distance, key)| *distance += (x - key) * (x - key));
            }
            // The bits of numbers that are not negative have their order.
            let best = distances
                .iter()
                .zip(0_u64..)
                .map(|(distance, key)| u64::from(distance.to_bits()) << 32 | key)
                .min();
            (at % codebooks * count) as u32 + best.unwrap_or(0) as u32
        };
        let rows = projected.chunks_exact(width).enumerate().map(nearest).collect();
        Ok((projected, rows))
    }

    /// Moves each key towards the mean of its inputs.
    pub fn fit(&self, h: &Tensor, rng: &mut Rng) -> Result<()> {
        let BottleneckSettings { codebooks, keys: count, key_width: width, .. } = self.settings;
        let ((projected, rows), mut keys, mut counts) =
            (self.assign(h)?, self.keys.to_vec1::<f32>()?, self.counts.to_vec1::<f32>()?);
        let is_first = counts.iter().all(|count| *count == 0.0);
        counts.iter_mut().for_each(|count| *count *= DECAY);
        for (point, row) in projected.chunks_exact(width).zip(rows).filter(|_| !is_first) {
            let count = &mut counts[row as usize];
            *count += 1.0 - DECAY;
            keys[row as usize * width..]
                .iter_mut()
                .zip(point)
                .for_each(|(key, x)| *key += (x - *key) * (1.0 - DECAY) / *count);
        }
        for (row, (key, used)) in
            keys.chunks_exact_mut(width).zip(&mut counts).enumerate().filter(|(_, (_, used))| **used < UNUSED)
        {
            key.copy_from_slice(
                &projected[(rng.below(h.dim(0)?) * codebooks + row / count) * width..][..width],
            );
            *used = 1.0 - DECAY;
        }
        self.keys.set(&Tensor::new(keys, h.device())?)?;
        Ok(self.counts.set(&Tensor::new(counts, h.device())?)?)
    }

    pub fn forward(&self, h: &Tensor) -> Result<Tensor> {
        let codebooks = self.settings.codebooks;
        Ok((sum_rows(&self.values, Bags::fixed(self.assign(h)?.1, codebooks)?)? / codebooks as f64)?)
    }

    /// Plain gradient descent, which leaves the values that were not chosen as they are.
    pub fn descend(&self, grads: &GradStore, rate: f64) -> Result<()> {
        let grad = grads.get(&self.values).context("the bottleneck has no gradient")?;
        Ok(self.values.set(&(self.values.detach() - (grad * (rate * self.settings.codebooks as f64))?)?)?)
    }
}
