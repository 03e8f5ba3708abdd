//! Memorizing attention (Wu et al., 2022): the top layer also looks up steps that have left its window.

use std::ops::Range;

use anyhow::Result;
use candle_core::Tensor;

use super::Settings;
use crate::nn::{Init, Store, Timeline, unit};

const FIRST_SCALE: f32 = 20.0;

pub(super) struct Memorizing {
    /// These two have a number for each head.
    log_scale: Tensor,
    gate: Tensor,
    heads: usize,
    ages: Range<usize>,
    neighbours: usize,
}

impl Memorizing {
    pub fn new(store: &mut Store, name: &str, settings: &Settings) -> Result<Self> {
        Ok(Self {
            log_scale: store.add(
                &format!("{name}.log_scale"),
                &[settings.heads, 1],
                Init::Constant(FIRST_SCALE.ln()),
            )?,
            gate: store.add(&format!("{name}.gate"), &[settings.heads, 1], Init::Zeros)?,
            heads: settings.heads,
            ages: settings.window..settings.window + settings.knn_capacity,
            neighbours: settings.knn_neighbours,
        })
    }

    /// Gives each head's query and key unit length, and then the query its scale.
    pub fn prepare(&self, queries: &Tensor, keys: &Tensor) -> Result<(Tensor, Tensor)> {
        let by_head = |x: &Tensor| {
            Ok::<_, anyhow::Error>(unit(&x.reshape((x.dim(0)?, self.heads, ()))?)?.reshape(x.shape())?)
        };
        let scales = self.spread(&self.log_scale.exp()?, &vec![1.0; queries.dim(0)?], queries)?;
        Ok(((by_head(queries)? * scales)?, by_head(keys)?))
    }

    /// Mixes what the store gives into the window's attention.
    pub fn blend(&self, timeline: &Timeline, queries: &Tensor, local: &Tensor) -> Result<Tensor> {
        let has_store: Vec<f32> = timeline.reaches_beyond(self.ages.start).map(f32::from).collect();
        let gates = self.spread(&candle_nn::ops::sigmoid(&self.gate)?, &has_store, local)?;
        let recalled = timeline.recall(queries, self.ages.clone(), self.neighbours, 1.0)?;
        Ok((local + (gates * (recalled - local)?)?)?)
    }

    /// A number for each head times a factor for each row, shaped like `like`. Broadcasting is far slower.
    fn spread(&self, by_head: &Tensor, by_row: &[f32], like: &Tensor) -> Result<Tensor> {
        let columns = by_head.broadcast_as((self.heads, like.dim(1)? / self.heads))?.reshape((1, ()))?;
        Ok(Tensor::from_slice(by_row, (by_row.len(), 1), like.device())?.matmul(&columns)?)
    }
}
