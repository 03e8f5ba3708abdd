//! Max-pooling over all positions. Candle's `max_pool2d` and `max` get the gradient of ties wrong.

use anyhow::{Result, bail};
use candle_core::Tensor;

use super::feature_map;
use crate::nn::cpu::tasks::Output::Each;
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks};
use crate::nn::cpu::vector::vectorised;
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::select_rows;

/// From `[batch, .., channels]` to each channel's largest value, `[batch, channels]`.
/// Of equal values, the first gets the gradient.
pub(crate) fn max_pool(x: &Tensor) -> Result<Tensor> {
    let [batch, positions, channels] = feature_map("max-pooling", x)?;
    apply(MaxPool { batch, positions, channels }, &[x], (batch, channels))
}

/// Halves the sides of `[batch, height, width, channels]`. An odd last row or column is left out.
/// With `padded`, the squares start one cell outside the image.
pub(crate) fn max_pool_2x2(x: &Tensor, padded: bool) -> Result<Tensor> {
    let &[batch, height @ 2..=usize::MAX, width @ 2..=usize::MAX, channels] = x.dims() else {
        bail!("pooling needs shape [batch, 2+, 2+, channels], not {:?}", x.dims())
    };
    let padding = usize::from(padded);
    let (rows, columns) = (height / 2 + padding, width / 2 + padding);
    // A cell outside stands for its neighbour, which is in the same square.
    let inside = |along: usize, side: usize| along.saturating_sub(padding).min(side - 1);
    let place = |at: usize, corner: usize| {
        let row = inside(at / columns % rows * 2 + corner / 2, height);
        ((at / (rows * columns) * height + row) * width + inside(at % columns * 2 + corner % 2, width)) as u32
    };
    let places = (0..4 * batch * rows * columns).map(|at| place(at / 4, at % 4));
    let squares = select_rows(x, &places.collect::<Vec<_>>())?.reshape(((), 4, channels))?;
    Ok(max_pool(&squares)?.reshape((batch, rows, columns, channels))?)
}

/// It saves the position of each largest value, as the bits of a `u32`.
struct MaxPool {
    batch: usize,
    positions: usize,
    channels: usize,
}

impl MaxPool {
    fn tasks(&self) -> Tasks {
        Tasks::new(self.batch, self.positions * self.channels * ELEMENT_COST / 2)
    }
}

impl Fused for MaxPool {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (channels, length) = (self.channels, self.positions * self.channels);
        let [output, places] = self.tasks().run([Each(channels); 2], |samples, [output, places]| {
            output.fill(f32::NEG_INFINITY);
            let places: &mut [u32] = bytemuck::cast_slice_mut(places);
            let outs = output.chunks_exact_mut(channels).zip(places.chunks_exact_mut(channels));
            vectorised!(for (sample, (out, places)) in samples.zip(outs) {
                for (position, x) in inputs[0][sample * length..][..length].chunks_exact(channels).enumerate()
                {
                    for ((best, place), &x) in out.iter_mut().zip(&mut *places).zip(x) {
                        let better = (x > *best) | x.is_nan();
                        *place = if better { position as u32 } else { *place };
                        *best = if better { x } else { *best };
                    }
                }
            });
        });
        (output, vec![places])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (channels, length) = (self.channels, self.positions * self.channels);
        let grads = self.tasks().run([Each(length)], |samples, [x_grad]| {
            for (sample, out) in samples.zip(x_grad.chunks_exact_mut(length)) {
                for channel in 0..channels {
                    let at = sample * channels + channel;
                    out[pass.saved[0][at].to_bits() as usize * channels + channel] = pass.grad[at];
                }
            }
        });
        grads.into()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let x = inputs[0].reshape((self.batch, self.positions, self.channels))?;
        x.gather(&x.argmax_keepdim(1)?, 1)
    }
}
