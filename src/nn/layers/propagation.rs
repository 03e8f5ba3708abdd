//! Max-propagation of values over a grid (MVProp; Nardelli et al., 2019).

use anyhow::{Result, bail};
use candle_core::Tensor;

use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks};
use crate::nn::fused::{Fused, Pass, apply};

/// What passes from each cell of the 3×3 around: σ(10) straight, and σ(-10) diagonally.
const PASSING: [f32; 9] = {
    let (straight, diagonal) = (0.999_954_6, 4.539_787e-5);
    [diagonal, straight, diagonal, straight, straight, straight, diagonal, straight, diagonal]
};
/// In the place of a direction, for a value that stays.
const KEPT: usize = PASSING.len();

/// Values after so many rounds, starting as `rewards`. In each, a cell keeps its value or takes
/// `gate × discount` of its best neighbour's. Grids are `[batch, height, width]`, and `discount` one number.
pub(crate) fn propagate(
    rewards: &Tensor,
    gates: &Tensor,
    discount: &Tensor,
    rounds: usize,
) -> Result<Tensor> {
    let (batch, height, width) = rewards.dims3()?;
    if gates.dims() != rewards.dims() || discount.elem_count() != 1 {
        bail!("propagation needs gates of shape {:?} and one discount", rewards.dims());
    }
    apply(Propagate { batch, height, width, rounds }, &[rewards, gates, discount], rewards.shape())
}

/// For each round it saves what each cell was offered and from which direction.
struct Propagate {
    batch: usize,
    height: usize,
    width: usize,
    rounds: usize,
}

impl Propagate {
    fn tasks(&self) -> Tasks {
        Tasks::new(self.batch, self.height * self.width * self.rounds * 9 * ELEMENT_COST)
    }
}

impl Fused for Propagate {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (width, cells, stride) = (self.width, self.height * self.width, self.width + 2);
        let outputs = [Each(cells), Each(self.rounds * cells), Each(self.rounds * cells)];
        let [output, offers, sources] = self.tasks().run(outputs, |samples, [output, offers, sources]| {
            let mut framed = vec![0.0; (self.height + 2) * stride];
            for (own, (sample, values)) in samples.zip(output.chunks_exact_mut(cells)).enumerate() {
                values.copy_from_slice(&inputs[0][sample * cells..][..cells]);
                for round in 0..self.rounds {
                    for (row, values) in values.chunks_exact(width).enumerate() {
                        framed[(row + 1) * stride + 1..][..width].copy_from_slice(values);
                    }
                    for (cell, value) in values.iter_mut().enumerate() {
                        let around = &framed[cell / width * stride + cell % width..];
                        let offered =
                            (0..KEPT).map(|way| (PASSING[way] * around[way / 3 * stride + way % 3], way));
                        let (offer, way) =
                            offered.fold((0.0, KEPT), |best, next| if next.0 > best.0 { next } else { best });
                        let (passed, at) = (
                            inputs[1][sample * cells + cell] * inputs[2][0] * offer,
                            (own * self.rounds + round) * cells + cell,
                        );
                        (offers[at], sources[at]) = (offer, if passed > *value { way } else { KEPT } as f32);
                        *value = value.max(passed);
                    }
                }
            }
        });
        (output, vec![offers, sources])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (width, cells, discount) = (self.width, self.height * self.width, pass.inputs[2][0]);
        let grads = self.tasks().run(
            [Each(cells), Each(cells), Sum(1)],
            |samples, [to_rewards, to_gates, to_discount]| {
                let mut later = vec![0.0; cells];
                for ((sample, grad), to_gates) in
                    samples.zip(to_rewards.chunks_exact_mut(cells)).zip(to_gates.chunks_exact_mut(cells))
                {
                    grad.copy_from_slice(&pass.grad[sample * cells..][..cells]);
                    for round in (0..self.rounds).rev() {
                        later.copy_from_slice(grad);
                        grad.fill(0.0);
                        for (cell, &later) in later.iter().enumerate() {
                            let at = (sample * self.rounds + round) * cells + cell;
                            let (offer, way, gate) = (
                                pass.saved[0][at],
                                pass.saved[1][at] as usize,
                                pass.inputs[1][sample * cells + cell],
                            );
                            if way == KEPT {
                                grad[cell] += later;
                                continue;
                            }
                            grad[cell + way / 3 * width + way % 3 - width - 1] +=
                                later * gate * discount * PASSING[way];
                            to_gates[cell] += later * discount * offer;
                            to_discount[0] += later * gate * offer;
                        }
                    }
                }
            },
        );
        grads.into()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let gates = inputs[1].broadcast_mul(&inputs[2].reshape(())?)?;
        (0..self.rounds).try_fold(inputs[0].clone(), |values, _| {
            let framed = values.pad_with_zeros(1, 1, 1)?.pad_with_zeros(2, 1, 1)?;
            let offer = (0..KEPT).try_fold(values.zeros_like()?, |best, way| {
                let next = (framed.narrow(1, way / 3, self.height)?.narrow(2, way % 3, self.width)?
                    * f64::from(PASSING[way]))?;
                next.gt(&best)?.where_cond(&next, &best)
            })?;
            let passed = (offer * &gates)?;
            passed.gt(&values)?.where_cond(&passed, &values)
        })
    }
}
