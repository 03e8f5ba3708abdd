//! Losses, and the log-softmax under them.

use anyhow::{Result, bail, ensure};
use candle_core::{D, Device, Tensor};

use super::cpu::vector::{dot, exp, max, sum, vectorised};
use super::fused::{Fused, Pass, apply, node, with_slices};
use super::layers::last_dim;

/// A scalar loss as one node, on any device. `compute` gets the numbers of each input, writes the
/// loss's gradient for each into zeroed slices, and returns the loss.
pub(crate) fn custom_loss<const N: usize>(
    inputs: [&Tensor; N],
    compute: impl FnOnce([&[f32]; N], [&mut [f32]; N]) -> f32,
) -> Result<Tensor> {
    let device = inputs.first().map_or(&Device::Cpu, |input| input.device());
    let mut grads = inputs.map(|input| vec![0.0; input.elem_count()]);
    let inputs = inputs.iter().map(|input| input.to_device(&Device::Cpu)?.contiguous());
    let inputs = inputs.collect::<Result<Vec<_>, _>>()?;
    let loss = with_slices(&inputs, |inputs| {
        compute(std::array::from_fn(|index| inputs[index]), grads.each_mut().map(Vec::as_mut_slice))
    })?;
    let backward = |pass: Pass<'_>| pass.saved.iter().map(|grad| scaled(grad, pass.grad[0])).collect();
    Ok(node(inputs, vec![loss], ().into(), grads.into(), backward)?.to_device(device)?)
}

/// The sum over all rows and classes of `-weight × log-probability`. `weigh` gets each row's number and
/// log-probabilities, writes its weights into zeros, and returns a constant to add.
pub(crate) fn weighted_surprise(
    logits: &Tensor,
    mut weigh: impl FnMut(usize, &[f32], &mut [f32]) -> f32,
) -> Result<Tensor> {
    let classes = last_dim(logits)?;
    custom_loss([logits], |[logits], [grads]| {
        let (logs, mut loss) = (LogSoftmax { classes }.forward(&[logits]).0, 0.0);
        let chances = exponentials(logs.clone());
        for (row, (weights, logs)) in
            grads.chunks_exact_mut(classes).zip(logs.chunks_exact(classes)).enumerate()
        {
            loss += f64::from(weigh(row, logs, weights) - dot(weights, logs));
            let total = sum(weights);
            weights
                .iter_mut()
                .zip(&chances[row * classes..])
                .for_each(|(weight, chance)| *weight = total * chance - *weight);
        }
        loss as f32
    })
}

/// Probabilities over the last dimension, row after row.
pub(crate) fn chances(logits: &Tensor) -> Result<Vec<f32>> {
    Ok(exponentials(log_softmax(&logits.detach())?.flatten_all()?.to_vec1()?))
}

fn exponentials(mut values: Vec<f32>) -> Vec<f32> {
    vectorised!(for value in &mut values {
        *value = exp(*value);
    });
    values
}

fn scaled(values: &[f32], factor: f32) -> Vec<f32> {
    values.iter().map(|value| value * factor).collect()
}

/// Writes the log-probabilities of one row of logits, for sampling and for [`custom_loss`].
#[inline(always)]
pub(crate) fn log_softmax_row(logits: &[f32], out: &mut [f32]) {
    let largest = max(logits);
    for (out, logit) in out.iter_mut().zip(logits) {
        *out = exp(logit - largest);
    }
    let log_total = sum(out).ln();
    for (out, logit) in out.iter_mut().zip(logits) {
        *out = logit - largest - log_total;
    }
}

/// Log-probabilities over the last dimension.
pub(crate) fn log_softmax(logits: &Tensor) -> Result<Tensor> {
    apply(LogSoftmax { classes: last_dim(logits)? }, &[logits], logits.shape())
}

struct LogSoftmax {
    classes: usize,
}

impl Fused for LogSoftmax {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let mut output = vec![0.0; inputs[0].len()];
        let rows = inputs[0].chunks_exact(self.classes).zip(output.chunks_exact_mut(self.classes));
        vectorised!(for (logits, out) in rows {
            log_softmax_row(logits, out);
        });
        (output, Vec::new())
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let mut grad = pass.grad.to_vec();
        let rows = grad.chunks_exact_mut(self.classes).zip(pass.output.chunks_exact(self.classes));
        vectorised!(for (grad, output) in rows {
            let total = sum(grad);
            for (grad, &output) in grad.iter_mut().zip(output) {
                *grad -= total * exp(output);
            }
        });
        vec![grad]
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let shifted = inputs[0].broadcast_sub(&inputs[0].detach().max_keepdim(D::Minus1)?)?;
        shifted.broadcast_sub(&shifted.exp()?.sum_keepdim(D::Minus1)?.log()?)
    }
}

/// The mean cross-entropy of logits `[.., classes]` against one target for each row. With `weights`
/// it is the weighted mean: weight 0 leaves a row out, and all zeros give a loss of 0.
pub(crate) fn cross_entropy(logits: &Tensor, targets: &[u32], weights: Option<&[f32]>) -> Result<Tensor> {
    let classes = last_dim(logits)?;
    let rows = logits.elem_count() / classes;
    let weights = weights.map_or_else(|| vec![1.0; rows], <[f32]>::to_vec);
    ensure!(targets.len() == rows, "cross-entropy got {} targets for {rows} rows", targets.len());
    ensure!(weights.len() == rows, "cross-entropy got {} weights for {rows} rows", weights.len());
    if let Some(target) = targets.iter().find(|&&target| target as usize >= classes) {
        bail!("cross-entropy got target {target}, but there are {classes} classes");
    }
    let total = sum(&weights);
    let shares = scaled(&weights, if total == 0.0 { 0.0 } else { total.recip() });
    apply(CrossEntropy { softmax: LogSoftmax { classes }, targets: targets.to_vec(), shares }, &[logits], ())
}

struct CrossEntropy {
    softmax: LogSoftmax,
    targets: Vec<u32>,
    /// Each row's part in the mean.
    shares: Vec<f32>,
}

impl Fused for CrossEntropy {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (logs, _) = self.softmax.forward(inputs);
        let rows = logs.chunks_exact(self.softmax.classes).zip(&self.targets).zip(&self.shares);
        // A row that is left out may have a log-probability of minus infinity.
        let rows = rows.filter(|(_, share)| **share != 0.0);
        let loss: f64 = rows.map(|((logs, &target), share)| f64::from(-share * logs[target as usize])).sum();
        (vec![loss as f32], vec![logs])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let mut grad = exponentials(pass.saved[0].clone());
        let rows = grad.chunks_exact_mut(self.softmax.classes).zip(&self.targets).zip(&self.shares);
        for ((row, &target), share) in rows {
            row[target as usize] -= 1.0;
            row.iter_mut().for_each(|value| *value *= share * pass.grad[0]);
        }
        vec![grad]
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let (rows, device) = (self.targets.len(), inputs[0].device());
        let logs = self.softmax.composed(inputs)?.reshape((rows, self.softmax.classes))?;
        let chosen = logs.gather(&Tensor::from_slice(&self.targets, (rows, 1), device)?, 1)?;
        (chosen * Tensor::from_slice(&self.shares, (rows, 1), device)?)?.sum_all()?.neg()
    }
}
