//! Attention over the past of sequences that lie one after another in the rows of a matrix, each of its own
//! length. It runs on the CPU, whatever the device.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};
use candle_core::{Device, Tensor};

use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::Tasks;
use crate::nn::cpu::vector::{dot, exp, max, sum, vectorised};
use crate::nn::fused::{Pass, node, with_slices};

/// A sequence's earlier steps, each a key and then a value. A graph shares them instead of copying them.
pub(crate) type Past = Arc<Vec<f32>>;

/// Runs a loop with the usual head sizes known to the compiler.
macro_rules! for_head_size {
    ($size:ident = $value:expr, $body:expr) => {
        match $value {
            16 => vectorised!({
                let $size = 16;
                $body
            }),
            $size => vectorised!($body),
        }
    };
}

/// The keys and values that rows can attend to. Only those of the rows themselves get a gradient.
pub(crate) struct Timeline {
    steps: Arc<Steps>,
    keys: Tensor,
    values: Tensor,
}

struct Steps {
    width: usize,
    heads: usize,
    pasts: Vec<Past>,
    /// For each row its sequence, its place in that one's past, and how many of its rows follow.
    rows: Vec<[usize; 3]>,
}

impl Steps {
    /// The key and the value so many steps before a row.
    #[inline(always)]
    fn before(&self, row: usize, steps: usize) -> (&[f32], &[f32]) {
        let [sequence, place, _] = self.rows[row];
        self.pasts[sequence][(place - steps) * 2 * self.width..][..2 * self.width].split_at(self.width)
    }

    #[inline(always)]
    fn visible(&self, row: usize, window: usize) -> usize {
        (self.rows[row][1] + 1).min(window)
    }

    fn tasks(&self, window: usize) -> Tasks {
        let pairs: usize = (0..self.rows.len()).map(|row| self.visible(row, window)).sum();
        Tasks::new(self.rows.len(), 24 * self.width * pairs / self.rows.len().max(1))
    }
}

#[inline(always)]
fn add_scaled(total: &mut [f32], factor: f32, part: &[f32]) {
    for (total, part) in total.iter_mut().zip(part) {
        *total += factor * part;
    }
}

#[inline(always)]
fn softmax(scores: &mut [f32]) {
    let largest = max(scores);
    for score in scores.iter_mut() {
        *score = exp(*score - largest);
    }
    let share = sum(scores).recip();
    for score in scores.iter_mut() {
        *score *= share;
    }
}

/// Turns the gradient of softmax weights into that of their scores.
#[inline(always)]
fn through_softmax(grads: &mut [f32], weights: &[f32]) {
    let mean = dot(grads, weights);
    for (grad, weight) in grads.iter_mut().zip(weights) {
        *grad = weight * (*grad - mean);
    }
}

fn on_cpu(tensors: &[&Tensor]) -> Result<Vec<Tensor>> {
    tensors.iter().map(|tensor| Ok(tensor.to_device(&Device::Cpu)?.contiguous()?)).collect()
}

impl Timeline {
    /// Adds `[rows, width]` keys and values to each sequence's past, of which at least `keep` earlier steps stay.
    pub fn extend<'a>(
        [keys, values]: [&Tensor; 2],
        heads: usize,
        sequences: impl Iterator<Item = (usize, &'a mut Past)>,
        keep: usize,
    ) -> Result<Self> {
        let (count, width) = keys.dims2()?;
        let mut steps = Steps { width, heads, pasts: Vec::new(), rows: Vec::with_capacity(count) };
        with_slices(&on_cpu(&[keys, values])?, |inputs| {
            let mut fresh = inputs[0].chunks_exact(width).zip(inputs[1].chunks_exact(width));
            for (sequence, (length, past)) in sequences.enumerate() {
                let numbers = Arc::make_mut(past);
                // Dropping old steps only now and then keeps acting cheap.
                if numbers.len() > 4 * keep * width {
                    numbers.drain(..numbers.len() - 2 * keep * width);
                }
                let first = numbers.len() / (2 * width);
                for (key, value) in fresh.by_ref().take(length) {
                    numbers.extend_from_slice(key);
                    numbers.extend_from_slice(value);
                }
                steps.rows.extend((0..length).map(|step| [sequence, first + step, length - step - 1]));
                steps.pasts.push(past.clone());
            }
        })?;
        ensure!(
            steps.rows.len() == count,
            "sequences of {} steps in all do not make {count} rows",
            steps.rows.len()
        );
        Ok(Self { steps: Arc::new(steps), keys: keys.clone(), values: values.clone() })
    }

    /// For each row, whether any step has left a window of this size.
    pub fn reaches_beyond(&self, window: usize) -> impl Iterator<Item = bool> {
        self.steps.rows.iter().map(move |[_, place, _]| *place >= window)
    }

    /// Transformer-XL's attention. The step `n` back scores `scale × (q·k + (q + shift)·distances[n])`, and
    /// the rows of `distances` make the window.
    pub fn attend(&self, queries: &Tensor, shift: &Tensor, distances: &Tensor, scale: f32) -> Result<Tensor> {
        let inputs = on_cpu(&[queries, shift, distances, &self.keys, &self.values])?;
        let op = Window { steps: self.steps.clone(), size: distances.dim(0)?, scale };
        let [output, weights] = with_slices(&inputs, |inputs| op.forward(inputs))?;
        Ok(node(inputs, output, queries.shape().clone(), vec![weights], move |pass| op.backward(pass))?
            .to_device(queries.device())?)
    }

    /// Attention over the `count` keys that score best among those `ages` steps back, or zeros if there are
    /// none. Only the queries get a gradient.
    pub fn recall(&self, queries: &Tensor, ages: Range<usize>, count: usize, scale: f32) -> Result<Tensor> {
        let inputs = on_cpu(&[queries])?;
        let op = Nearest { steps: self.steps.clone(), ages, count, scale };
        let [output, weights, chosen] = with_slices(&inputs, |inputs| op.forward(inputs[0]))?;
        Ok(node(inputs, output, queries.shape().clone(), vec![weights, chosen], move |pass| {
            op.backward(pass)
        })?
        .to_device(queries.device())?)
    }
}

struct Window {
    steps: Arc<Steps>,
    size: usize,
    scale: f32,
}

impl Window {
    /// The output, and the weights by row, head and distance.
    fn forward(&self, inputs: &[&[f32]]) -> [Vec<f32>; 2] {
        let (steps, window, (width, heads)) = (&*self.steps, self.size, (self.steps.width, self.steps.heads));
        steps.tasks(window).run([Each(width), Each(heads * window)], |rows, [output, weights]| {
            let (mut shifted, mut terms) = (vec![0.0; width], vec![0.0; width]);
            for_head_size!(
                size = width / heads,
                for (at, row) in rows.clone().enumerate() {
                    let (query, visible) = (&inputs[0][row * width..][..width], steps.visible(row, window));
                    let (output, weights) =
                        (&mut output[at * width..][..width], &mut weights[at * heads * window..]);
                    shifted.copy_from_slice(query);
                    add_scaled(&mut shifted, 1.0, inputs[1]);
                    for back in 0..visible {
                        let (key, distance) =
                            (&steps.before(row, back).0[..width], &inputs[2][back * width..][..width]);
                        for column in 0..width {
                            terms[column] = query[column] * key[column] + shifted[column] * distance[column];
                        }
                        for (head, terms) in terms.chunks_exact(size).enumerate() {
                            weights[head * window + back] = self.scale * sum(terms);
                        }
                    }
                    for head in 0..heads {
                        softmax(&mut weights[head * window..][..visible]);
                    }
                    for back in 0..visible {
                        let parts =
                            output.chunks_exact_mut(size).zip(steps.before(row, back).1.chunks_exact(size));
                        for (head, (output, value)) in parts.enumerate() {
                            add_scaled(output, weights[head * window + back], value);
                        }
                    }
                }
            );
        })
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (steps, window, (width, heads)) = (&*self.steps, self.size, (self.steps.width, self.steps.heads));
        let (tasks, weights, queries) = (steps.tasks(window), &pass.saved[0], pass.inputs[0]);
        let outputs = [Each(heads * window), Each(width), Sum(width), Sum(window * width)];
        let [scores, query_grads, shift_grad, distance_grads] =
            tasks.run(outputs, |rows, [scores, query_grads, shift_grad, distance_grads]| {
                let (mut shifted, mut by_distance) = (vec![0.0; width], vec![0.0; width]);
                for_head_size!(
                    size = width / heads,
                    for (at, row) in rows.clone().enumerate() {
                        let (grad, visible) =
                            (&pass.grad[row * width..][..width], steps.visible(row, window));
                        let (scores, query_grad) =
                            (&mut scores[at * heads * window..], &mut query_grads[at * width..][..width]);
                        for back in 0..visible {
                            for (head, (grad, value)) in grad
                                .chunks_exact(size)
                                .zip(steps.before(row, back).1.chunks_exact(size))
                                .enumerate()
                            {
                                scores[head * window + back] = self.scale * dot(grad, value);
                            }
                        }
                        for head in 0..heads {
                            through_softmax(
                                &mut scores[head * window..][..visible],
                                &weights[(row * heads + head) * window..][..visible],
                            );
                        }
                        shifted.copy_from_slice(&queries[row * width..][..width]);
                        add_scaled(&mut shifted, 1.0, pass.inputs[1]);
                        by_distance.fill(0.0);
                        for back in 0..visible {
                            let key = steps.before(row, back).0;
                            for head in 0..heads {
                                let (score, first) = (scores[head * window + back], head * size);
                                add_scaled(&mut query_grad[first..][..size], score, &key[first..][..size]);
                                add_scaled(
                                    &mut by_distance[first..][..size],
                                    score,
                                    &pass.inputs[2][back * width + first..][..size],
                                );
                                add_scaled(
                                    &mut distance_grads[back * width + first..][..size],
                                    score,
                                    &shifted[first..][..size],
                                );
                            }
                        }
                        add_scaled(query_grad, 1.0, &by_distance);
                        add_scaled(shift_grad, 1.0, &by_distance);
                    }
                );
            });
        let [key_grads, value_grads] =
            tasks.run([Each(width), Each(width)], |rows, [key_grads, value_grads]| {
                for_head_size!(
                    size = width / heads,
                    for (at, row) in rows.clone().enumerate() {
                        for ahead in 0..(steps.rows[row][2] + 1).min(window) {
                            for head in 0..heads {
                                let (own, theirs) =
                                    (at * width + head * size, (row + ahead) * width + head * size);
                                let pair = ((row + ahead) * heads + head) * window + ahead;
                                add_scaled(
                                    &mut key_grads[own..][..size],
                                    scores[pair],
                                    &queries[theirs..][..size],
                                );
                                add_scaled(
                                    &mut value_grads[own..][..size],
                                    weights[pair],
                                    &pass.grad[theirs..][..size],
                                );
                            }
                        }
                    }
                );
            });
        vec![query_grads, shift_grad, distance_grads, key_grads, value_grads]
    }
}

struct Nearest {
    steps: Arc<Steps>,
    ages: Range<usize>,
    count: usize,
    scale: f32,
}

impl Nearest {
    fn stored(&self, row: usize) -> Range<usize> {
        self.ages.start..self.steps.visible(row, self.ages.end)
    }

    /// The output, and by row and head the weights and the ages of the chosen steps.
    fn forward(&self, queries: &[f32]) -> [Vec<f32>; 3] {
        let (steps, count, (width, heads)) = (&*self.steps, self.count, (self.steps.width, self.steps.heads));
        steps.tasks(self.ages.end).run(
            [Each(width), Each(heads * count), Each(heads * count)],
            |rows, [output, weights, chosen]| {
                let mut found: Vec<(f32, usize)> = Vec::new();
                for_head_size!(
                    size = width / heads,
                    for part in 0..rows.len() * heads {
                        let (row, first) = (rows.start + part / heads, part % heads * size);
                        found.clear();
                        for age in self.stored(row) {
                            found.push((
                                dot(
                                    &queries[row * width + first..][..size],
                                    &steps.before(row, age).0[first..][..size],
                                ),
                                age,
                            ));
                        }
                        if found.len() > count {
                            found.select_nth_unstable_by(count, |a, b| {
                                b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
                            });
                            found.truncate(count);
                        }
                        let weights = &mut weights[part * count..][..found.len()];
                        weights
                            .iter_mut()
                            .zip(&found)
                            .for_each(|(weight, (score, _))| *weight = self.scale * score);
                        softmax(weights);
                        for (place, (_, age)) in found.iter().enumerate() {
                            chosen[part * count + place] = *age as f32;
                            add_scaled(
                                &mut output[part * size..][..size],
                                weights[place],
                                &steps.before(row, *age).1[first..][..size],
                            );
                        }
                    }
                );
            },
        )
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (steps, size, mut grads) =
            (&*self.steps, self.steps.width / self.steps.heads, vec![0.0; pass.grad.len()]);
        let mut scores = Vec::new();
        for (part, (query_grad, grad)) in
            grads.chunks_exact_mut(size).zip(pass.grad.chunks_exact(size)).enumerate()
        {
            let (row, first) = (part / steps.heads, part % steps.heads * size);
            let ages = &pass.saved[1][part * self.count..][..self.stored(row).len().min(self.count)];
            scores.clear();
            scores.extend(
                ages.iter()
                    .map(|age| self.scale * dot(grad, &steps.before(row, *age as usize).1[first..][..size])),
            );
            through_softmax(&mut scores, &pass.saved[0][part * self.count..][..ages.len()]);
            for (score, age) in scores.iter().zip(ages) {
                add_scaled(query_grad, *score, &steps.before(row, *age as usize).0[first..][..size]);
            }
        }
        vec![grads]
    }
}
