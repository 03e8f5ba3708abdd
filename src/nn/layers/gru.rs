//! A gated recurrent unit with PyTorch's equations. A whole sequence is one node.

use anyhow::{Result, bail, ensure};
use candle_core::Tensor;

use crate::nn::cpu::matrix::{Matrix, add_product, affine_gradients};
use crate::nn::cpu::tasks::Output::Each;
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks};
use crate::nn::cpu::vector::{add, sigmoid, tanh, vectorised};
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Init, Linear, Store, select_rows};

/// Each step's product has a row for each of the task's sequences.
const MIN_TASK_SEQUENCES: usize = 8;

#[derive(Clone)]
pub(crate) struct Gru {
    input: Linear,
    weight: Tensor,
    bias: Tensor,
    width: usize,
}

impl Gru {
    /// `width` is that of the state.
    pub fn new(store: &mut Store, name: &str, inputs: usize, width: usize) -> Result<Self> {
        let (gates, init) = (width.saturating_mul(3), Init::Orthogonal(1.0));
        Ok(Self {
            input: Linear::new(store, &format!("{name}.input"), inputs, gates, Activation::None, init)?,
            weight: store.add(&format!("{name}.state.weight"), &[width, gates], init)?,
            bias: store.add(&format!("{name}.state.bias"), &[gates], Init::Zeros)?,
            width,
        })
    }

    pub fn zero_state(&self, batch: usize) -> Result<Tensor> {
        Ok(Tensor::zeros((batch, self.width), self.weight.dtype(), self.weight.device())?)
    }

    /// One step, from `[batch, inputs]` and a state `[batch, width]` to the next state.
    /// Where `resets` is true, the state is taken as zero.
    pub fn step(&self, x: &Tensor, state: &Tensor, resets: Option<&[bool]>) -> Result<Tensor> {
        let &[batch, _] = x.dims() else {
            bail!("a GRU step needs shape [batch, inputs], not {:?}", x.dims())
        };
        self.run(x, state, resets, batch, 1)
    }

    /// From `[batch, steps, inputs]` and a first state to the state after every step,
    /// `[batch, steps, width]`. Where `resets[sequence * steps + step]` is true, an episode starts:
    /// that step sees a zero state.
    pub fn sequence(&self, x: &Tensor, state: &Tensor, resets: Option<&[bool]>) -> Result<Tensor> {
        let &[batch, steps @ 1..=usize::MAX, _] = x.dims() else {
            bail!("a GRU needs shape [batch, steps, inputs], not {:?}", x.dims())
        };
        self.run(x, state, resets, batch, steps)
    }

    /// Reads padded sequences `[batch, steps, inputs]` from a zero state, and gives the state
    /// `[batch, width]` after each one's own length.
    pub fn encode(&self, x: &Tensor, lengths: &[usize]) -> Result<Tensor> {
        let states = self.sequence(x, &self.zero_state(lengths.len())?, None)?;
        let steps = x.dim(1)?;
        let last = lengths.iter().enumerate().map(|(sequence, &length)| {
            ensure!((1..=steps).contains(&length), "a sequence has length {length}, outside 1 to {steps}");
            Ok(u32::try_from(sequence * steps + length - 1)?)
        });
        select_rows(&states, &last.collect::<Result<Vec<_>>>()?)
    }

    fn run(
        &self,
        x: &Tensor,
        state: &Tensor,
        resets: Option<&[bool]>,
        batch: usize,
        steps: usize,
    ) -> Result<Tensor> {
        let width = self.width;
        ensure!(
            state.dims() == [batch, width],
            "a GRU needs a state [{batch}, {width}], not {:?}",
            state.dims()
        );
        let resets = resets.map_or_else(|| vec![false; batch * steps], <[bool]>::to_vec);
        ensure!(
            resets.len() == batch * steps,
            "a GRU got {} resets for {batch} × {steps} steps",
            resets.len()
        );
        let inputs = [&self.input.forward(x)?, state, &self.weight, &self.bias];
        apply(Recur { batch, steps, width, resets }, &inputs, [&x.dims()[..x.rank() - 1], &[width]].concat())
    }
}

/// Its inputs are what `x` adds to the three gates, the first state, and the state's weight and
/// bias. For each step it saves the state that came in, and the four rows of [`advance`].
struct Recur {
    batch: usize,
    steps: usize,
    width: usize,
    resets: Vec<bool>,
}

impl Recur {
    fn tasks(&self) -> Tasks {
        let cost = self.steps * 3 * self.width * (self.width + 2 * ELEMENT_COST);
        Tasks::new(self.batch, cost).at_least(MIN_TASK_SEQUENCES)
    }
}

/// Updates `state` from the input's and the state's parts of the gates. It leaves in `kept` the reset
/// gate, the update gate, the candidate, and the state's part of the candidate.
#[inline(always)]
fn advance(state: &mut [f32], from_input: &[f32], from_state: &[f32], kept: &mut [f32]) {
    let width = state.len();
    let (gates, rest) = kept.split_at_mut(2 * width);
    for ((gate, a), b) in gates.iter_mut().zip(from_input).zip(from_state) {
        *gate = sigmoid(a + b);
    }
    let ((reset, update), (candidate, recalled)) = (gates.split_at(width), rest.split_at_mut(width));
    recalled.copy_from_slice(&from_state[2 * width..]);
    for (((candidate, a), reset), b) in
        candidate.iter_mut().zip(&from_input[2 * width..]).zip(reset).zip(&*recalled)
    {
        *candidate = tanh(a + reset * b);
    }
    for ((state, candidate), update) in state.iter_mut().zip(&*candidate).zip(update) {
        *state = candidate + update * (*state - candidate);
    }
}

/// Undoes [`advance`]: writes the gradients of both parts of the gates, and leaves in `grad` what
/// reaches the earlier state directly.
#[inline(always)]
fn retreat(grad: &mut [f32], earlier: &[f32], kept: &[f32], to_input: &mut [f32], to_state: &mut [f32]) {
    let width = grad.len();
    let part = |index: usize| &kept[index * width..][..width];
    let (reset, update, candidate, recalled, earlier) =
        (part(0), part(1), part(2), part(3), &earlier[..width]);
    let (to_gates, to_candidate) = to_input.split_at_mut(2 * width);
    let ((to_reset, to_update), to_candidate) = (to_gates.split_at_mut(width), &mut to_candidate[..width]);
    for at in 0..width {
        let fresh = grad[at] * (1.0 - update[at]);
        to_candidate[at] = fresh * (1.0 - candidate[at] * candidate[at]);
        to_update[at] = fresh * update[at] * (earlier[at] - candidate[at]);
        grad[at] *= update[at];
    }
    let to_recalled = &mut to_state[2 * width..][..width];
    for at in 0..width {
        to_recalled[at] = to_candidate[at] * reset[at];
        to_reset[at] = to_recalled[at] * recalled[at] * (1.0 - reset[at]);
    }
    to_state[..2 * width].copy_from_slice(to_gates);
}

impl Fused for Recur {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (steps, width, gates) = (self.steps, self.width, 3 * self.width);
        let outputs = [Each(steps * width), Each(steps * width), Each(steps * 4 * width)];
        let [output, earlier, kept] = self.tasks().run(outputs, |sequences, [output, earlier, kept]| {
            let first = sequences.start * steps;
            let mut states = inputs[1][sequences.start * width..sequences.end * width].to_vec();
            let mut from_states = vec![0.0; sequences.len() * gates];
            for step in 0..steps {
                let rows = || (step..).step_by(steps);
                for (row, state) in rows().zip(states.chunks_exact_mut(width)) {
                    if self.resets[first + row] {
                        state.fill(0.0);
                    }
                    earlier[row * width..][..width].copy_from_slice(state);
                }
                from_states.chunks_exact_mut(gates).for_each(|row| row.copy_from_slice(inputs[3]));
                add_product(
                    &mut from_states,
                    gates,
                    Matrix::new(&states, width),
                    Matrix::new(inputs[2], gates),
                );
                let each = rows().zip(states.chunks_exact_mut(width)).zip(from_states.chunks_exact(gates));
                vectorised!(for ((row, state), from_state) in each {
                    let from_input = &inputs[0][(first + row) * gates..][..gates];
                    advance(state, from_input, from_state, &mut kept[row * 4 * width..][..4 * width]);
                    output[row * width..][..width].copy_from_slice(state);
                });
            }
        });
        (output, vec![earlier, kept])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (steps, width, gates) = (self.steps, self.width, 3 * self.width);
        let (earlier, kept) = (&pass.saved[0], &pass.saved[1]);
        let transposed = Matrix::new(pass.inputs[2], gates).to_transposed();
        let outputs = [Each(steps * gates), Each(steps * gates), Each(width)];
        let [to_input, to_state, first_grad] =
            self.tasks().run(outputs, |sequences, [to_input, to_state, grads]| {
                let first = sequences.start * steps;
                for step in (0..steps).rev() {
                    let rows = || (step..).step_by(steps);
                    vectorised!(for (row, grad) in rows().zip(grads.chunks_exact_mut(width)) {
                        let at = (first + row) * width;
                        add(grad, &pass.grad[at..]);
                        let (to_input, to_state) =
                            (&mut to_input[row * gates..], &mut to_state[row * gates..]);
                        retreat(grad, &earlier[at..], &kept[4 * at..], to_input, to_state);
                    });
                    let through_gates =
                        Matrix::strided(&to_state[step * gates..], sequences.len(), gates, steps * gates);
                    add_product(grads, width, through_gates, Matrix::new(&transposed, width));
                    for (row, grad) in rows().zip(grads.chunks_exact_mut(width)) {
                        if self.resets[first + row] {
                            grad.fill(0.0);
                        }
                    }
                }
            });
        let [weight_grad, bias_grad] = affine_gradients(Matrix::new(earlier, width), &to_state, gates);
        vec![to_input, first_grad, weight_grad, bias_grad]
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let sigmoid = |x: Tensor| (x * 0.5)?.tanh()?.affine(0.5, 0.5);
        let from_inputs = inputs[0].reshape((self.batch, self.steps, 3 * self.width))?;
        let keep = self.resets.iter().map(|&reset| f32::from(!reset)).collect();
        let keep = Tensor::from_vec(keep, (self.batch, self.steps), inputs[0].device())?;
        let (mut state, mut states) = (inputs[1].clone(), Vec::new());
        for step in 0..self.steps {
            state = state.broadcast_mul(&keep.narrow(1, step, 1)?)?;
            let a = from_inputs.narrow(1, step, 1)?.squeeze(1)?.chunk(3, 1)?;
            let b = state.matmul(inputs[2])?.broadcast_add(inputs[3])?.chunk(3, 1)?;
            let (reset, update) = (sigmoid((&a[0] + &b[0])?)?, sigmoid((&a[1] + &b[1])?)?);
            let candidate = (&a[2] + (reset * &b[2])?)?.tanh()?;
            state = (&candidate + (update * (state - &candidate)?)?)?;
            states.push(state.clone());
        }
        Tensor::stack(&states, 1)
    }
}
