//! Layer normalisation. Candle's own has no backward pass.

use anyhow::Result;
use candle_core::{D, Tensor};

use super::expect_width;
use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks, rows};
use crate::nn::cpu::vector::{dot, sum, vectorised};
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Init, Store};

const EPSILON: f32 = 1e-5;

/// Gives the last dimension mean 0 and variance 1, then scales and shifts it.
#[derive(Clone)]
pub(crate) struct LayerNorm {
    weight: Tensor,
    bias: Tensor,
}

impl LayerNorm {
    pub fn new(store: &mut Store, name: &str, width: usize) -> Result<Self> {
        Ok(Self {
            weight: store.add(&format!("{name}.weight"), &[width], Init::Constant(1.0))?,
            bias: store.add(&format!("{name}.bias"), &[width], Init::Zeros)?,
        })
    }

    pub fn forward(&self, x: &Tensor) -> Result<Tensor> {
        let width = self.weight.elem_count();
        expect_width("layer norm", x, width)?;
        apply(Normalise { width }, &[x, &self.weight, &self.bias], x.shape())
    }
}

/// It saves each row's mean and the inverse of its deviation.
struct Normalise {
    width: usize,
}

impl Normalise {
    fn tasks(&self, x: &[f32]) -> Tasks {
        Tasks::new(x.len() / self.width, 3 * ELEMENT_COST * self.width)
    }
}

impl Fused for Normalise {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (x, weight, bias, width) = (inputs[0], inputs[1], inputs[2], self.width);
        let [output, moments] = self.tasks(x).run([Each(width), Each(2)], |band, [output, moments]| {
            let rows = rows(x, &band, width).chunks_exact(width).zip(output.chunks_exact_mut(width));
            vectorised!(for ((x, out), moments) in rows.zip(moments.as_chunks_mut().0) {
                let mean = sum(x) / width as f32;
                for (out, x) in out.iter_mut().zip(x) {
                    *out = x - mean;
                }
                let scale = (dot(out, out) / width as f32 + EPSILON).sqrt().recip();
                for ((out, weight), bias) in out.iter_mut().zip(weight).zip(bias) {
                    *out = *out * scale * weight + bias;
                }
                *moments = [mean, scale];
            });
        });
        (output, vec![moments])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (x, weight, width) = (pass.inputs[0], pass.inputs[1], self.width);
        let outputs = [Each(width), Sum(width), Sum(width)];
        let grads = self.tasks(x).run(outputs, |band, [x_grad, weight_grad, bias_grad]| {
            let mut normal = vec![0.0; width];
            vectorised!(for (row, out) in band.zip(x_grad.chunks_exact_mut(width)) {
                let (mean, scale) = (pass.saved[0][2 * row], pass.saved[0][2 * row + 1]);
                let grad = &pass.grad[row * width..][..width];
                for (normal, x) in normal.iter_mut().zip(&x[row * width..]) {
                    *normal = (x - mean) * scale;
                }
                for ((total, grad), normal) in weight_grad.iter_mut().zip(grad).zip(&normal) {
                    *total += grad * normal;
                }
                for (((out, total), grad), weight) in
                    out.iter_mut().zip(&mut *bias_grad).zip(grad).zip(weight)
                {
                    *total += grad;
                    *out = grad * weight;
                }
                let (level, tilt) = (sum(out) / width as f32, dot(out, &normal) / width as f32);
                for (out, normal) in out.iter_mut().zip(&normal) {
                    *out = scale * (*out - level - tilt * normal);
                }
            });
        });
        grads.into()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let centred = inputs[0].broadcast_sub(&inputs[0].mean_keepdim(D::Minus1)?)?;
        let deviation = (centred.sqr()?.mean_keepdim(D::Minus1)? + f64::from(EPSILON))?.sqrt()?;
        centred.broadcast_div(&deviation)?.broadcast_mul(inputs[1])?.broadcast_add(inputs[2])
    }
}
