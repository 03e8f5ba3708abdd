//! Batch normalisation over all but the last dimension.

use anyhow::Result;
use candle_core::{Tensor, Var};

use super::expect_width;
use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks, rows};
use crate::nn::cpu::vector::{add_rows, vectorised};
use crate::nn::fused::{Fused, Pass, apply, with_slices};
use crate::nn::{Activation, Init, Store};

const EPSILON: f32 = 1e-5;
const MOMENTUM: f64 = 0.1;

#[derive(Clone)]
pub(crate) struct BatchNorm {
    weight: Tensor,
    bias: Tensor,
    /// The running mean and variance.
    running: [Var; 2],
    activation: Activation,
}

impl BatchNorm {
    pub fn new(store: &mut Store, name: &str, width: usize, with_relu: bool) -> Result<Self> {
        Ok(Self {
            weight: store.add(&format!("{name}.weight"), &[width], Init::Constant(1.0))?,
            bias: store.add(&format!("{name}.bias"), &[width], Init::Zeros)?,
            running: [
                store.add_statistic(&format!("{name}.mean"), vec![0.0; width])?,
                store.add_statistic(&format!("{name}.variance"), vec![1.0; width])?,
            ],
            activation: if with_relu { Activation::Relu } else { Activation::None },
        })
    }

    /// While `learning` it goes by the batch and updates the running statistics. Otherwise it goes by those.
    pub fn forward(&self, x: &Tensor, learning: bool) -> Result<Tensor> {
        let width = self.weight.elem_count();
        expect_width("batch norm", x, width)?;
        let [mean, variance] = if learning {
            self.observe(x)?
        } else {
            [self.running[0].to_vec1()?, self.running[1].to_vec1()?]
        };
        let scale = variance.iter().map(|variance| (variance + EPSILON).sqrt().recip()).collect();
        let op = Standardise { mean, scale, from_batch: learning, activation: self.activation };
        apply(op, &[x, &self.weight, &self.bias], x.shape())
    }

    fn observe(&self, x: &Tensor) -> Result<[Vec<f32>; 2]> {
        let width = self.weight.elem_count();
        let count = (x.elem_count() / width) as f32;
        let moments = with_slices(&[x.to_device(&candle_core::Device::Cpu)?.contiguous()?], |x| {
            let tasks = tasks(x[0], width);
            let [mut mean] =
                tasks.run([Sum(width)], |band, [total]| add_rows(total, rows(x[0], &band, width)));
            mean.iter_mut().for_each(|mean| *mean /= count);
            let [variance] = tasks.run([Sum(width)], |band, [total]| {
                vectorised!(for row in rows(x[0], &band, width).chunks_exact(width) {
                    for ((total, x), mean) in total.iter_mut().zip(row).zip(&mean) {
                        *total += (x - mean) * (x - mean) / count;
                    }
                });
            });
            [mean, variance]
        })?;
        let unbiased = [1.0, f64::from(count / (count - 1.0).max(1.0))];
        for ((running, seen), factor) in self.running.iter().zip(&moments).zip(unbiased) {
            let seen = (Tensor::new(&seen[..], running.device())? * (MOMENTUM * factor))?;
            running.set(&((running.detach() * (1.0 - MOMENTUM))? + seen)?)?;
        }
        Ok(moments)
    }
}

fn tasks(x: &[f32], width: usize) -> Tasks {
    Tasks::new(x.len() / width, ELEMENT_COST * width)
}

struct Standardise {
    mean: Vec<f32>,
    /// The inverse of each channel's deviation.
    scale: Vec<f32>,
    /// Whether both depend on the input.
    from_batch: bool,
    activation: Activation,
}

impl Fused for Standardise {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let width = self.mean.len();
        let gain: Vec<f32> = self.scale.iter().zip(inputs[1]).map(|(scale, weight)| scale * weight).collect();
        let [output] = tasks(inputs[0], width).run([Each(width)], |band, [output]| {
            let pairs = rows(inputs[0], &band, width).chunks_exact(width).zip(output.chunks_exact_mut(width));
            vectorised!(for (x, out) in pairs {
                for (((out, x), mean), gain) in out.iter_mut().zip(x).zip(&self.mean).zip(&gain) {
                    *out = (x - mean) * gain;
                }
            });
            self.activation.after_bias(output, inputs[2]);
        });
        (output, Vec::new())
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (x, width) = (pass.inputs[0], self.mean.len());
        let [grad, weight_grad, bias_grad] = tasks(x, width).run(
            [Each(width), Sum(width), Sum(width)],
            |band, [grad, weight_grad, bias_grad]| {
                grad.copy_from_slice(rows(pass.grad, &band, width));
                self.activation.backward(grad, band.start * width, pass.output, &[]);
                add_rows(bias_grad, grad);
                vectorised!(for (x, grad) in
                    rows(x, &band, width).chunks_exact(width).zip(grad.chunks_exact(width))
                {
                    for ((((total, x), grad), mean), scale) in
                        weight_grad.iter_mut().zip(x).zip(grad).zip(&self.mean).zip(&self.scale)
                    {
                        *total += grad * (x - mean) * scale;
                    }
                });
            },
        );
        // The gradient of a row is `gain × its own + tilt × (x - mean) + level`.
        let share = if self.from_batch { -(width as f32) / x.len() as f32 } else { 0.0 };
        let gain: Vec<f32> = (0..width).map(|at| self.scale[at] * pass.inputs[1][at]).collect();
        let tilt: Vec<f32> =
            (0..width).map(|at| share * gain[at] * self.scale[at] * weight_grad[at]).collect();
        let level: Vec<f32> =
            (0..width).map(|at| share * gain[at] * bias_grad[at] - tilt[at] * self.mean[at]).collect();
        let [x_grad] = tasks(x, width).run([Each(width)], |band, [x_grad]| {
            let known =
                rows(x, &band, width).chunks_exact(width).zip(rows(&grad, &band, width).chunks_exact(width));
            vectorised!(for ((x, grad), out) in known.zip(x_grad.chunks_exact_mut(width)) {
                for (((((out, x), grad), gain), tilt), level) in
                    out.iter_mut().zip(x).zip(grad).zip(&gain).zip(&tilt).zip(&level)
                {
                    *out = gain * grad + tilt * x + level;
                }
            });
        });
        vec![x_grad, weight_grad, bias_grad]
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let x = inputs[0].reshape(((), self.mean.len()))?;
        let given = |values: &[f32]| Tensor::new(values, x.device());
        let centred = x.broadcast_sub(&if self.from_batch { x.mean(0)? } else { given(&self.mean)? })?;
        let scale = match self.from_batch {
            true => (centred.sqr()?.mean(0)? + f64::from(EPSILON))?.sqrt()?.recip()?,
            false => given(&self.scale)?,
        };
        self.activation.composed(&centred.broadcast_mul(&(scale * inputs[1])?)?.broadcast_add(inputs[2])?)
    }
}
