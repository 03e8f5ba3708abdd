//! Rows of a table, looked up one by one or summed in bags.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use candle_core::{Device, Tensor};

use super::last_dim;
use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::Tasks;
use crate::nn::cpu::vector::{add_rows, vectorised};
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Init, Store};

/// Adding one number of a table that is in cache, in the unit of [`Tasks`].
const ADD_COST: usize = 4;

/// Lists of row indices. They may differ in length, be empty, and repeat an index.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bags {
    indices: Vec<u32>,
    ends: Vec<usize>,
}

impl Bags {
    /// Consecutive bags of `size` indices each.
    pub fn fixed(indices: Vec<u32>, size: usize) -> Result<Self> {
        let count = indices.len();
        ensure!(size > 0 && count.is_multiple_of(size), "{count} indices do not make bags of {size}");
        Ok(Self { indices, ends: (1..=count / size).map(|bag| bag * size).collect() })
    }

    /// Adds one bag.
    pub fn push(&mut self, bag: impl IntoIterator<Item = u32>) {
        self.indices.extend(bag);
        self.ends.push(self.indices.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn bag(&self, bag: usize) -> &[u32] {
        &self.indices[bag.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[bag]]
    }
}

/// A learned vector for each index.
#[derive(Clone)]
pub(crate) struct Embedding {
    table: Tensor,
}

impl Embedding {
    pub fn new(store: &mut Store, name: &str, rows: usize, width: usize, init: Init) -> Result<Self> {
        Ok(Self { table: store.add(&format!("{name}.weight"), &[rows, width], init)? })
    }

    /// The result is `[..leading, width]`, where `leading` multiplies to the number of indices.
    pub fn forward(&self, indices: &[u32], leading: &[usize]) -> Result<Tensor> {
        sum_bags(&[&self.table], Bags::fixed(indices.to_vec(), 1)?, leading, Activation::None)
    }
}

/// `activation(bias + the sum of a bag's rows)`: a linear layer on inputs that are mostly zero.
#[derive(Clone)]
pub(crate) struct EmbeddingSum {
    table: Tensor,
    bias: Tensor,
    activation: Activation,
}

impl EmbeddingSum {
    /// `init` is for the table; the bias starts at zero.
    pub fn new(
        store: &mut Store,
        name: &str,
        rows: usize,
        width: usize,
        activation: Activation,
        init: Init,
    ) -> Result<Self> {
        let table = store.add(&format!("{name}.weight"), &[rows, width], init)?;
        Ok(Self { table, bias: store.add(&format!("{name}.bias"), &[width], Init::Zeros)?, activation })
    }

    /// The result is `[..leading, width]`, where `leading` multiplies to the number of bags.
    pub fn forward(&self, bags: &Bags, leading: &[usize]) -> Result<Tensor> {
        sum_bags(&[&self.table, &self.bias], bags.clone(), leading, self.activation)
    }

    /// As `[bags, width]`, after taking from each input its mean, of which `means` has one for each row.
    pub fn forward_centred(&self, bags: Bags, means: &Tensor) -> Result<Tensor> {
        let (bias, count) =
            ((&self.bias - means.unsqueeze(0)?.matmul(&self.table)?.squeeze(0)?)?, bags.len());
        sum_bags(&[&self.table, &bias], bags, &[count], self.activation)
    }
}

/// The chosen rows of `[.., width]`, counted through all leading dimensions, as `[indices, width]`.
pub(crate) fn select_rows(x: &Tensor, indices: &[u32]) -> Result<Tensor> {
    sum_bags(&[x], Bags::fixed(indices.to_vec(), 1)?, &[indices.len()], Activation::None)
}

/// Fixed vectors for positions, as `[positions, width]`, with all sines before all cosines or else by turns.
pub(crate) fn sinusoids(positions: usize, width: usize, by_turns: bool, device: &Device) -> Result<Tensor> {
    let value = |at: usize| {
        let (column, half) = (at % width, width / 2);
        let (pair, is_cosine) =
            if by_turns { (column / 2, column % 2 == 1) } else { (column % half, column >= half) };
        let angle = (at / width) as f32 * 10_000_f32.powf(-((2 * pair) as f32) / width as f32);
        if is_cosine { angle.cos() } else { angle.sin() }
    };
    Ok(Tensor::from_iter((0..positions * width).map(value), device)?.reshape((positions, width))?)
}

/// The sum of each bag's rows, as `[bags, width]`.
pub(crate) fn sum_rows(x: &Tensor, bags: Bags) -> Result<Tensor> {
    let count = bags.len();
    sum_bags(&[x], bags, &[count], Activation::None)
}

/// `inputs` are a table and perhaps a bias.
fn sum_bags(inputs: &[&Tensor], bags: Bags, leading: &[usize], activation: Activation) -> Result<Tensor> {
    let width = last_dim(inputs[0])?;
    let rows = inputs[0].elem_count() / width;
    ensure!(
        leading.iter().product::<usize>() == bags.len(),
        "{} rows do not make shape {leading:?}",
        bags.len()
    );
    let mut largest = 0;
    vectorised!(for &index in &bags.indices {
        largest = largest.max(index);
    });
    if largest as usize >= rows && !bags.indices.is_empty() {
        bail!("index {largest} is outside a table of {rows} rows");
    }
    apply(SumBags { bags, width, activation }, inputs, [leading, &[width]].concat())
}

struct SumBags {
    bags: Bags,
    width: usize,
    activation: Activation,
}

/// Calls `$method::<N>(column, ..)` on bands of columns that cover the width, each narrow enough
/// to stay in registers for a whole bag.
macro_rules! in_bands {
    ($self:ident.$method:ident($($argument:expr),*)) => {{
        let mut column = 0;
        while column < $self.width {
            column += match $self.width - column {
                64.. => $self.$method::<64>(column, $($argument),*),
                32.. => $self.$method::<32>(column, $($argument),*),
                16.. => $self.$method::<16>(column, $($argument),*),
                4.. => $self.$method::<4>(column, $($argument),*),
                _ => $self.$method::<1>(column, $($argument),*),
            };
        }
    }};
}

impl SumBags {
    fn bag_cost(&self) -> usize {
        (self.bags.indices.len() / self.bags.len().max(1) + 8) * self.width * ADD_COST
    }

    #[inline(always)]
    fn gather<const N: usize>(
        &self,
        column: usize,
        bags: Range<usize>,
        table: &[f32],
        out: &mut [f32],
    ) -> usize {
        for (bag, out) in bags.zip(out.chunks_exact_mut(self.width)) {
            let mut total = [0.0; N];
            for &index in self.bags.bag(bag) {
                let start = index as usize * self.width + column;
                let row = &table[start..start + N];
                for lane in 0..N {
                    total[lane] += row[lane];
                }
            }
            out[column..column + N].copy_from_slice(&total);
        }
        N
    }

    #[inline(always)]
    fn scatter<const N: usize>(
        &self,
        column: usize,
        bags: Range<usize>,
        grad: &[f32],
        table: &mut [f32],
    ) -> usize {
        for (bag, grad) in bags.zip(grad.chunks_exact(self.width)) {
            let mut part = [0.0; N];
            part.copy_from_slice(&grad[column..column + N]);
            for &index in self.bags.bag(bag) {
                let start = index as usize * self.width + column;
                let row = &mut table[start..start + N];
                for lane in 0..N {
                    row[lane] += part[lane];
                }
            }
        }
        N
    }
}

impl Fused for SumBags {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let [output] = Tasks::new(self.bags.len(), self.bag_cost()).run([Each(self.width)], |bags, [out]| {
            vectorised!(in_bands!(self.gather(bags.clone(), inputs[0], out)));
            if let Some(bias) = inputs.get(1) {
                self.activation.after_bias(out, bias);
            }
        });
        let [output, slopes] = self.activation.finish(output);
        (output, vec![slopes])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let table = pass.inputs[0].len();
        // Each task zeroes and adds a whole table, which its bags must outweigh.
        let tasks =
            Tasks::new(self.bags.len(), self.bag_cost()).at_least(32 * ADD_COST * table / self.bag_cost());
        let grads = tasks.run([Sum(table), Sum(self.width)], |bags, [table_grad, bias_grad]| {
            let range = bags.start * self.width..bags.end * self.width;
            let grad = self.activation.backward_copy(pass.grad, range, pass.output, &pass.saved[0]);
            vectorised!(in_bands!(self.scatter(bags.clone(), &grad, table_grad)));
            add_rows(bias_grad, &grad);
        });
        grads.into_iter().take(pass.inputs.len()).collect()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let (table, device) = (inputs[0].reshape(((), self.width))?, inputs[0].device());
        let owners =
            (0..self.bags.len()).flat_map(|bag| std::iter::repeat_n(bag as u32, self.bags.bag(bag).len()));
        let rows = table.index_select(&Tensor::new(self.bags.indices.as_slice(), device)?, 0)?;
        let zeros = Tensor::zeros((self.bags.len(), self.width), table.dtype(), device)?;
        let sums = zeros.index_add(&Tensor::from_iter(owners, device)?, &rows, 0)?;
        match inputs.get(1) {
            Some(bias) => self.activation.composed(&sums.broadcast_add(bias)?),
            None => Ok(sums),
        }
    }
}
