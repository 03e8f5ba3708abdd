//! Feature-wise linear modulation: one input, such as a mission, steers the channels of another.

use anyhow::{Result, ensure};
use candle_core::Tensor;

use super::feature_map;
use crate::nn::cpu::tasks::Output::Each;
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks};
use crate::nn::cpu::vector::{relu, vectorised};
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Init, Linear, Store};

/// `relu(x × (1 + scale) + shift)`, with each sample's scales and shifts linear in its condition.
#[derive(Clone)]
pub(crate) struct Film(Linear, Option<Tensor>);

impl Film {
    /// `init` is for the weight from the condition. Zeros make the layer start as a plain ReLU.
    pub fn new(store: &mut Store, name: &str, condition: usize, channels: usize, init: Init) -> Result<Self> {
        Linear::new(store, name, condition, channels.saturating_mul(2), Activation::None, init)
            .map(|layer| Self(layer, None))
    }

    /// Like `new`, but the scales start around 0, as where a layer multiplies by its scale alone.
    pub fn around_zero(
        store: &mut Store,
        name: &str,
        condition: usize,
        channels: usize,
        init: Init,
    ) -> Result<Self> {
        let offset =
            Tensor::from_iter((0..2 * channels).map(|at| -f32::from(at < channels)), store.device())?;
        Ok(Self(Self::new(store, name, condition, channels, init)?.0, Some(offset)))
    }

    /// `x` is `[batch, .., channels]` and `condition` is `[batch, condition]`.
    pub fn forward(&self, x: &Tensor, condition: &Tensor) -> Result<Tensor> {
        let [batch, positions, channels] = feature_map("FiLM", x)?;
        let mut modulation = self.0.forward(condition)?;
        if let Some(offset) = &self.1 {
            modulation = modulation.broadcast_add(offset)?;
        }
        ensure!(
            modulation.dims() == [batch, 2 * channels],
            "FiLM's features {:?} do not fit its scales and shifts {:?}",
            x.dims(),
            modulation.dims()
        );
        apply(Modulate { batch, positions, channels }, &[x, &modulation], x.shape())
    }
}

struct Modulate {
    batch: usize,
    positions: usize,
    channels: usize,
}

impl Modulate {
    fn tasks(&self) -> Tasks {
        Tasks::new(self.batch, self.positions * self.channels * ELEMENT_COST)
    }
}

impl Fused for Modulate {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (channels, length) = (self.channels, self.positions * self.channels);
        let [output] = self.tasks().run([Each(length)], |samples, [output]| {
            vectorised!(for (sample, out) in samples.zip(output.chunks_exact_mut(length)) {
                let (scales, shifts) = inputs[1][2 * channels * sample..].split_at(channels);
                let x = inputs[0][sample * length..].chunks_exact(channels);
                for (out, x) in out.chunks_exact_mut(channels).zip(x) {
                    for (((out, x), scale), shift) in out.iter_mut().zip(x).zip(scales).zip(shifts) {
                        *out = relu(x * (1.0 + scale) + shift);
                    }
                }
            });
        });
        (output, Vec::new())
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (channels, length) = (self.channels, self.positions * self.channels);
        let grads =
            self.tasks().run([Each(length), Each(2 * channels)], |samples, [x_grad, modulation_grad]| {
                let outs =
                    x_grad.chunks_exact_mut(length).zip(modulation_grad.chunks_exact_mut(2 * channels));
                vectorised!(for (sample, (x_grad, modulation_grad)) in samples.zip(outs) {
                    x_grad.copy_from_slice(&pass.grad[sample * length..][..length]);
                    Activation::Relu.backward(x_grad, sample * length, pass.output, &[]);
                    let scales = &pass.inputs[1][2 * channels * sample..];
                    let (scale_grads, shift_grads) = modulation_grad.split_at_mut(channels);
                    let x = pass.inputs[0][sample * length..].chunks_exact(channels);
                    for (grad, x) in x_grad.chunks_exact_mut(channels).zip(x) {
                        let totals = scale_grads.iter_mut().zip(&mut *shift_grads);
                        for (((grad, x), scale), (scale_grad, shift_grad)) in
                            grad.iter_mut().zip(x).zip(scales).zip(totals)
                        {
                            *scale_grad += *grad * x;
                            *shift_grad += *grad;
                            *grad *= 1.0 + scale;
                        }
                    }
                });
            });
        grads.into()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let x = inputs[0].reshape((self.batch, self.positions, self.channels))?;
        let modulation = inputs[1].reshape((self.batch, 2, self.channels))?;
        let scaled = x.broadcast_mul(&(modulation.narrow(1, 0, 1)? + 1.0)?)?;
        Activation::Relu.composed(&scaled.broadcast_add(&modulation.narrow(1, 1, 1)?)?)
    }
}
