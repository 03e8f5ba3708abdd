//! Adding, activating and joining tensors, each as one node.

use anyhow::{Result, ensure};
use candle_core::{D, Device, Tensor};

use super::last_dim;
use crate::nn::Activation;
use crate::nn::cpu::vector::{add, dot, vectorised};
use crate::nn::fused::{Fused, Pass, apply};

/// `activation(the sum of the terms)`, of which there is at least one.
pub(crate) fn total(terms: &[&Tensor], activation: Activation) -> Result<Tensor> {
    let dims = terms[0].dims();
    ensure!(terms.iter().all(|term| term.dims() == dims), "cannot add other shapes to {dims:?}");
    apply(Total { activation, width: dims.last().map_or(1, |width| (*width).max(1)) }, terms, dims)
}

/// Its slope at zero is 0, where Candle's own is 1.
pub(crate) fn relu(x: &Tensor) -> Result<Tensor> {
    total(&[x], Activation::Relu)
}

struct Total {
    activation: Activation,
    width: usize,
}

impl Fused for Total {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let mut sum = inputs[0].to_vec();
        vectorised!(for term in &inputs[1..] {
            add(&mut sum, term);
        });
        if self.activation != Activation::None {
            self.activation.after_bias(&mut sum, &vec![0.0; self.width]);
        }
        let [output, slopes] = self.activation.finish(sum);
        (output, vec![slopes])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let grad = self.activation.backward_copy(pass.grad, 0..pass.grad.len(), pass.output, &pass.saved[0]);
        vec![grad; pass.inputs.len()]
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        self.activation.composed(&inputs[1..].iter().try_fold(inputs[0].clone(), |sum, term| sum + *term)?)
    }
}

/// `[choices, count]`, with a 1 in each row.
pub(crate) fn one_hot(choices: &[u32], count: usize, device: &Device) -> Result<Tensor> {
    let flags =
        choices.iter().flat_map(|choice| (0..count as u32).map(move |column| f32::from(column == *choice)));
    Ok(Tensor::from_vec(flags.collect(), (choices.len(), count), device)?)
}

/// Scaled to length 1 along the last dimension.
pub(crate) fn unit(x: &Tensor) -> Result<Tensor> {
    apply(Unit(last_dim(x)?), &[x], x.shape())
}

struct Unit(usize);

impl Unit {
    const EPSILON: f32 = 1e-16;
}

impl Fused for Unit {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (mut output, mut factors) = (inputs[0].to_vec(), vec![0.0; inputs[0].len() / self.0]);
        vectorised!(for (row, factor) in output.chunks_exact_mut(self.0).zip(&mut factors) {
            *factor = (dot(row, row) + Self::EPSILON).sqrt().recip();
            for value in row {
                *value *= *factor;
            }
        });
        (output, vec![factors])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let mut grad = pass.grad.to_vec();
        vectorised!(for ((grad, output), factor) in
            grad.chunks_exact_mut(self.0).zip(pass.output.chunks_exact(self.0)).zip(&pass.saved[0])
        {
            let along = dot(grad, output);
            for (grad, output) in grad.iter_mut().zip(output) {
                *grad = factor * (*grad - along * output);
            }
        });
        vec![grad]
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        inputs[0]
            .broadcast_div(&(inputs[0].sqr()?.sum_keepdim(D::Minus1)? + f64::from(Self::EPSILON))?.sqrt()?)
    }
}

/// Lays tensors side by side along their last dimension. There is at least one.
pub(crate) fn join(parts: &[&Tensor]) -> Result<Tensor> {
    let widths = parts.iter().map(|part| last_dim(part)).collect::<Result<Vec<_>>>()?;
    let leading = |part: &Tensor| part.dims()[..part.rank() - 1].to_vec();
    ensure!(
        parts.iter().all(|part| leading(part) == leading(parts[0])),
        "cannot join other shapes to {:?}",
        parts[0].dims()
    );
    let dims = [leading(parts[0]), vec![widths.iter().sum()]].concat();
    apply(Join(widths), parts, dims)
}

struct Join(Vec<usize>);

impl Fused for Join {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let mut output = Vec::with_capacity(inputs.iter().map(|part| part.len()).sum());
        for row in 0..inputs[0].len() / self.0[0] {
            inputs
                .iter()
                .zip(&self.0)
                .for_each(|(part, width)| output.extend_from_slice(&part[row * width..][..*width]));
        }
        (output, Vec::new())
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let part = |index: usize| {
            let (start, mut grad) =
                (self.0[..index].iter().sum::<usize>(), Vec::with_capacity(pass.inputs[index].len()));
            for row in pass.grad.chunks_exact(self.0.iter().sum()).filter(|_| pass.wanted[index]) {
                grad.extend_from_slice(&row[start..][..self.0[index]]);
            }
            grad
        };
        (0..self.0.len()).map(part).collect()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        Tensor::cat(inputs, D::Minus1)
    }
}
