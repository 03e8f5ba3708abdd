//! A GRU beside the present input.

use anyhow::Result;
use candle_core::Tensor;

use super::{Core, Settings, Stretch};
use crate::nn::{Activation, Gru, Store, select_rows, total};

pub(super) fn build(store: &mut Store, settings: &Settings) -> Result<Box<dyn Core>> {
    Ok(Box::new(Recurrent(Gru::new(store, "core.gru", settings.width, settings.width)?)))
}

struct Recurrent(Gru);

impl Core for Recurrent {
    fn forward(&self, x: &Tensor, stretches: &mut [Stretch<'_>]) -> Result<Tensor> {
        let (width, lengths) = (x.dim(1)?, Vec::from_iter(stretches.iter().map(|stretch| stretch.length)));
        let mut first = Vec::new();
        for (place, stretch) in stretches.iter_mut().enumerate() {
            first.extend_from_slice(stretch.state.part(0));
            first.resize((place + 1) * width, 0.0);
        }
        let states = over_stretches(
            &self.0,
            x,
            &lengths,
            &Tensor::from_vec(first, (lengths.len(), width), x.device())?,
        )?;
        let mut end = 0;
        for stretch in stretches {
            end += stretch.length;
            *stretch.state.part(0) = states.detach().get(end - 1)?.to_vec1()?.into();
        }
        total(&[x, &states], Activation::None)
    }
}

/// The state after each row of `x`.
pub(super) fn over_stretches(gru: &Gru, x: &Tensor, lengths: &[usize], first: &Tensor) -> Result<Tensor> {
    let longest = lengths.iter().copied().max().unwrap_or(1);
    let (mut padded, mut real) = (Vec::new(), Vec::new());
    for length in lengths {
        let (start, padded_start) = (real.len(), padded.len());
        padded.extend((0..longest).map(|step| (start + step.min(length - 1)) as u32));
        real.extend((0..*length).map(|step| (padded_start + step) as u32));
    }
    select_rows(
        &gru.sequence(&select_rows(x, &padded)?.reshape((lengths.len(), longest, ()))?, first, None)?,
        &real,
    )
}
