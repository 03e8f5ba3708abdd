//! Masked multi-head attention.

use std::borrow::Cow;

use anyhow::{Result, bail, ensure};
use candle_core::{D, Tensor};

use super::dense::stack;
use crate::nn::cpu::matrix::{Matrix, add_product};
use crate::nn::cpu::tasks::Output::Each;
use crate::nn::cpu::tasks::{ELEMENT_COST, Tasks};
use crate::nn::cpu::vector::{dot, exp, max, sum, vectorised};
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Dropout, Init, Linear, Store};

/// Which keys a query may see; by default, all. A query that sees none gathers zeros.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mask<'a> {
    /// Hides later keys. The last query lines up with the last key.
    pub causal: bool,
    /// `[batch, keys]`, true for a key that is only padding.
    pub padding: Option<&'a [bool]>,
}

/// Attention with its projections in and out.
#[derive(Clone)]
pub(crate) struct Attention {
    query: Linear,
    key_value: Linear,
    output: Linear,
    heads: usize,
}

impl Attention {
    /// Queries and results are `width` wide, and what they attend to is `context` wide.
    pub fn new(store: &mut Store, name: &str, width: usize, context: usize, heads: usize) -> Result<Self> {
        let init = |inputs: usize| Init::Normal((inputs as f32).sqrt().recip());
        Self::starting_as(store, name, [width, context], heads, [init(width), init(context), init(width)])
    }

    /// `inits` are for the queries, the keys with the values, and the output.
    pub(super) fn starting_as(
        store: &mut Store,
        name: &str,
        [width, context]: [usize; 2],
        heads: usize,
        inits: [Init; 3],
    ) -> Result<Self> {
        ensure!(
            heads > 0 && width.is_multiple_of(heads),
            "`{name}` cannot split width {width} into {heads} heads"
        );
        let mut linear = |part: &str, inputs: usize, outputs: usize, init| {
            Linear::new(store, &format!("{name}.{part}"), inputs, outputs, Activation::None, init)
        };
        Ok(Self {
            query: linear("query", width, width, inits[0])?,
            key_value: linear("key_value", context, 2 * width, inits[1])?,
            output: linear("output", width, width, inits[2])?,
            heads,
        })
    }

    /// `x`, `[batch, queries, width]`, attends to `context`, `[batch, keys, context]`, which may be `x`.
    pub fn forward(&self, x: &Tensor, context: &Tensor, mask: Mask<'_>) -> Result<Tensor> {
        self.output.forward(&self.gather(x, &self.key_value.forward(context)?, mask, &mut Dropout::none())?)
    }

    /// Attention whose keys and values come from two tensors of one shape, with dropout on its weights.
    pub fn with_values(
        &self,
        x: &Tensor,
        keys: &Tensor,
        values: &Tensor,
        dropout: &mut Dropout,
    ) -> Result<Tensor> {
        let width = x.dim(2)?;
        let half = |context: &Tensor, start: usize| {
            anyhow::Ok(self.key_value.forward(context)?.narrow(2, start, width)?)
        };
        let projected = crate::nn::join(&[&half(keys, 0)?, &half(values, width)?])?;
        self.output.forward(&self.gather(x, &projected, Mask::default(), dropout)?)
    }

    /// `residual + self.forward(x, context, mask)`, with dropout on the attention weights and on the result.
    pub(super) fn add_to(
        &self,
        residual: &Tensor,
        x: &Tensor,
        context: &Tensor,
        mask: Mask<'_>,
        dropout: &mut Dropout,
    ) -> Result<Tensor> {
        let gathered = self.gather(x, &self.key_value.forward(context)?, mask, dropout)?;
        if dropout.is_on() {
            return Ok((residual + dropout.apply(&self.output.forward(&gathered)?)?)?);
        }
        stack(std::slice::from_ref(&self.output), &gathered, Some(residual))
    }

    /// `context` holds the keys beside the values.
    fn gather(&self, x: &Tensor, context: &Tensor, mask: Mask<'_>, dropout: &mut Dropout) -> Result<Tensor> {
        let (batch, queries, width, keys) = match (x.dims(), context.dims()) {
            (&[batch, queries, width], &[other, keys, _]) if batch == other && queries.min(keys) > 0 => {
                (batch, queries, width, keys)
            }
            (x, context) => {
                bail!(
                    "attention needs shapes [batch, queries, _] and [batch, keys, _], not {x:?} and {context:?}"
                )
            }
        };
        let padding = mask.padding.map_or_else(|| vec![false; batch * keys], <[bool]>::to_vec);
        ensure!(
            padding.len() == batch * keys,
            "a mask has {} entries for {batch} × {keys} keys",
            padding.len()
        );
        let factors = dropout.is_on().then(|| dropout.factors(batch * self.heads * queries * keys));
        let op =
            Attend { factors, batch, queries, keys, width, heads: self.heads, causal: mask.causal, padding };
        apply(op, &[&self.query.forward(x)?, context], x.shape())
    }
}

/// Its inputs are the queries, and the keys beside the values. It saves the attention weights.
struct Attend {
    batch: usize,
    queries: usize,
    keys: usize,
    width: usize,
    heads: usize,
    causal: bool,
    padding: Vec<bool>,
    /// Dropout's, for each weight.
    factors: Option<Vec<f32>>,
}

impl Attend {
    fn head_width(&self) -> usize {
        self.width / self.heads
    }

    fn scale(&self) -> f32 {
        (self.head_width() as f32).sqrt().recip()
    }

    fn tasks(&self) -> Tasks {
        Tasks::new(self.batch, self.queries * self.keys * (2 * self.width + 2 * ELEMENT_COST * self.heads))
    }

    /// How many keys, from the first, the causal mask leaves a query.
    #[inline(always)]
    fn horizon(&self, query: usize) -> usize {
        if self.causal { (query + 1 + self.keys).saturating_sub(self.queries) } else { self.keys }
    }

    /// One head's columns of a tensor shaped like the queries.
    fn query_part<'a>(&self, data: &'a [f32], sample: usize, head: usize) -> Matrix<'a> {
        let start = sample * self.queries * self.width + head * self.head_width();
        Matrix::strided(&data[start..], self.queries, self.head_width(), self.width)
    }

    fn keys_and_values<'a>(&self, data: &'a [f32], sample: usize, head: usize) -> [Matrix<'a>; 2] {
        let start = sample * self.keys * 2 * self.width + head * self.head_width();
        [start, start + self.width]
            .map(|at| Matrix::strided(&data[at..], self.keys, self.head_width(), 2 * self.width))
    }

    /// One head's weights, or their gradients, after dropout.
    fn dropped<'a>(&self, weights: &'a [f32], sample: usize, head: usize) -> Cow<'a, [f32]> {
        let Some(factors) = &self.factors else { return weights.into() };
        let factors = &factors[(sample * self.heads + head) * weights.len()..];
        weights.iter().zip(factors).map(|(weight, factor)| weight * factor).collect()
    }

    /// Turns one head's scores into weights.
    #[inline(always)]
    fn softmax(&self, scores: &mut [f32], sample: usize) {
        let (padding, scale) = (&self.padding[sample * self.keys..][..self.keys], self.scale());
        for (query, row) in scores.chunks_exact_mut(self.keys).enumerate() {
            let horizon = self.horizon(query) as u32;
            for (key, (score, &padding)) in row.iter_mut().zip(padding).enumerate() {
                *score = if padding | (key as u32 >= horizon) { f32::NEG_INFINITY } else { *score * scale };
            }
            let largest = max(row).max(f32::MIN);
            for score in &mut *row {
                *score -= largest;
            }
        }
        for score in &mut *scores {
            *score = exp(*score);
        }
        for row in scores.chunks_exact_mut(self.keys) {
            // The total is at least 1 unless every key is hidden.
            let share = sum(row).max(1.0).recip();
            for weight in row {
                *weight *= share;
            }
        }
    }
}

impl Fused for Attend {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (length, pairs) = (self.queries * self.width, self.queries * self.keys);
        let outputs = [Each(length), Each(self.heads * pairs)];
        let [output, weights] = self.tasks().run(outputs, |samples, [output, weights]| {
            let mut transposed = vec![0.0; self.keys * self.head_width()];
            let outs = output.chunks_exact_mut(length).zip(weights.chunks_exact_mut(self.heads * pairs));
            for (sample, (out, weights)) in samples.zip(outs) {
                for (head, weights) in weights.chunks_exact_mut(pairs).enumerate() {
                    let [keys, values] = self.keys_and_values(inputs[1], sample, head);
                    keys.transpose_into(&mut transposed);
                    let queries = self.query_part(inputs[0], sample, head);
                    add_product(weights, self.keys, queries, Matrix::new(&transposed, self.keys));
                    vectorised!(self.softmax(weights, sample));
                    let out = &mut out[head * self.head_width()..];
                    add_product(
                        out,
                        self.width,
                        Matrix::new(&self.dropped(weights, sample, head), self.keys),
                        values,
                    );
                }
            }
        });
        (output, vec![weights])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let (length, pairs, stride) = (self.queries * self.width, self.queries * self.keys, 2 * self.width);
        let grads = self.tasks().run(
            [Each(length), Each(self.keys * stride)],
            |samples, [to_queries, to_context]| {
                let (mut transposed, mut to_scores) =
                    (vec![0.0; self.keys * self.head_width()], vec![0.0; pairs]);
                let outs =
                    to_queries.chunks_exact_mut(length).zip(to_context.chunks_exact_mut(self.keys * stride));
                for (sample, (to_queries, to_context)) in samples.zip(outs) {
                    for head in 0..self.heads {
                        let weights = &pass.saved[0][(sample * self.heads + head) * pairs..][..pairs];
                        let [keys, values] = self.keys_and_values(pass.inputs[1], sample, head);
                        let [queries, grad] =
                            [pass.inputs[0], pass.grad].map(|data| self.query_part(data, sample, head));
                        values.transpose_into(&mut transposed);
                        to_scores.fill(0.0);
                        add_product(&mut to_scores, self.keys, grad, Matrix::new(&transposed, self.keys));
                        if let Cow::Owned(dropped) = self.dropped(&to_scores, sample, head) {
                            to_scores = dropped;
                        }
                        vectorised!(softmax_backward(&mut to_scores, weights, self.keys, self.scale()));
                        let weights = self.dropped(weights, sample, head);
                        let (to_scores, weights) =
                            (Matrix::new(&to_scores, self.keys), Matrix::new(&weights, self.keys));
                        let column = head * self.head_width();
                        add_product(&mut to_queries[column..], self.width, to_scores, keys);
                        add_product(&mut to_context[column..], stride, to_scores.transposed(), queries);
                        add_product(
                            &mut to_context[self.width + column..],
                            stride,
                            weights.transposed(),
                            grad,
                        );
                    }
                }
            },
        );
        grads.into()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let Self { batch, queries, keys, width, heads, .. } = *self;
        let by_head =
            |x: &Tensor| x.reshape((batch, (), heads, self.head_width()))?.transpose(1, 2)?.contiguous();
        let (key, value) =
            (by_head(&inputs[1].narrow(2, 0, width)?)?, by_head(&inputs[1].narrow(2, width, width)?)?);
        let visible = (0..batch * queries * keys).map(|at| {
            let (sample, query, key) = (at / (queries * keys), at / keys % queries, at % keys);
            f32::from(key < self.horizon(query) && !self.padding[sample * keys + key])
        });
        let visible = Tensor::from_iter(visible, key.device())?.reshape((batch, 1, queries, keys))?;
        let scores = (by_head(inputs[0])?.matmul(&key.t()?)? * f64::from(self.scale()))?;
        let scores = scores.broadcast_add(&visible.affine(1e30, -1e30)?)?;
        let weights = scores.broadcast_sub(&scores.detach().max_keepdim(D::Minus1)?)?.exp()?;
        let weights = weights.broadcast_div(&weights.sum_keepdim(D::Minus1)?)?.broadcast_mul(&visible)?;
        let weights = match &self.factors {
            Some(factors) => (&weights * Tensor::from_slice(factors, weights.shape(), key.device())?)?,
            None => weights,
        };
        weights.matmul(&value)?.transpose(1, 2)
    }
}

/// Turns the gradient of the weights into that of the unscaled scores.
#[inline(always)]
fn softmax_backward(grad: &mut [f32], weights: &[f32], keys: usize, scale: f32) {
    for (grad, weights) in grad.chunks_exact_mut(keys).zip(weights.chunks_exact(keys)) {
        let mean = dot(grad, weights);
        for (grad, weight) in grad.iter_mut().zip(weights) {
            *grad = scale * weight * (*grad - mean);
        }
    }
}
