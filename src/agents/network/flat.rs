//! The encoders for any observation: one layer over all of its numbers.

use std::sync::Arc;

use anyhow::Result;
use candle_core::{Device, Tensor, Var};

use super::encoder::{Encoder, Made, Parts};
use crate::agents::sentences::{WORD_ROWS, word_rows};
use crate::env::{Obs, ObsField, ObsKind};
use crate::nn::{Activation, Bags, EmbeddingSum, Init, Linear, total};

/// Adam moves every weight about equally, so a layer with many more numbers than this, such as an
/// image's, would be thrown too far by each step. Its inputs are scaled down to match.
const USUAL_NUMBERS: usize = 256;
/// For a layer that adds up a few dozen of its rows.
pub(super) const SPARSE_INIT: Init = Init::Normal(0.1);

/// For pixels and floats, and for symbols that are taken as numbers.
pub(super) struct DenseEncoder {
    fields: Vec<ObsField>,
    layer: Linear,
    device: Device,
}

impl DenseEncoder {
    pub fn make(parts: &mut Parts<'_>) -> Made {
        let settings = parts.settings;
        let fields = parts.take(|field| is_dense(field, settings.one_hot));
        let inputs @ 1.. = length(&fields) else { return Ok(None) };
        let (name, width) = (format!("{}.dense", parts.tower), parts.width_for(inputs)?);
        let init = Init::Normal((inputs.min(USUAL_NUMBERS) as f32).sqrt().recip());
        let layer = Linear::new(parts.store, &name, inputs, width, settings.activation(), init)?;
        Ok(Some(Arc::new(Self { fields, layer, device: parts.store.device().clone() })))
    }
}

impl Encoder for DenseEncoder {
    fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        let shape = (observations.len(), length(&self.fields));
        self.layer.forward(&Tensor::from_vec(numbers(&self.fields, observations), shape, &self.device)?)
    }

    fn row_numbers(&self) -> usize {
        length(&self.fields)
    }
}

/// For flags, categories and words. They are mostly zeros, so the layer adds up the rows of the ones.
pub(super) struct SparseEncoder {
    fields: Vec<ObsField>,
    layer: EmbeddingSum,
}

impl SparseEncoder {
    /// It takes all that [`DenseEncoder`] has left.
    pub fn make(parts: &mut Parts<'_>) -> Made {
        let fields = parts.take(|_| true);
        let rows @ 1.. = fields.iter().map(table_rows).sum::<usize>() else { return Ok(None) };
        let (name, width) = (format!("{}.sparse", parts.tower), parts.width_for(rows)?);
        let layer =
            EmbeddingSum::new(parts.store, &name, rows, width, parts.settings.activation(), SPARSE_INIT)?;
        Ok(Some(Arc::new(Self { fields, layer })))
    }
}

impl Encoder for SparseEncoder {
    fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        self.layer.forward(&bags(&self.fields, observations), &[observations.len()])
    }

    fn row_numbers(&self) -> usize {
        length(&self.fields)
    }
}

/// Both in one layer, with each flag and category less its usual value.
///
/// Otherwise the many inputs that never change, such as walls, drown the few that do. Learning to compare a
/// colour with a remembered one needs the product of two such signals, and then never starts.
pub(super) struct JointEncoder {
    sparse: Vec<ObsField>,
    table: EmbeddingSum,
    means: Var,
    dense: Option<(Vec<ObsField>, Linear)>,
    activation: Activation,
}

impl JointEncoder {
    const INIT: Init = Init::Normal(0.3);

    pub fn make(parts: &mut Parts<'_>) -> Made {
        let (settings, name) = (parts.settings, |part: &str| format!("{}.joint.{part}", parts.tower));
        let names = ["table", "means", "dense"].map(name);
        let (dense, sparse) = (parts.take(|field| is_dense(field, settings.one_hot)), parts.take(|_| true));
        if dense.is_empty() && sparse.is_empty() {
            return Ok(None);
        }
        let (rows, numbers) = (sparse.iter().map(table_rows).sum::<usize>().max(1), length(&dense));
        let (width, store) = (parts.width_for(rows + numbers)?, &mut *parts.store);
        let init = Init::Normal((numbers.clamp(8, USUAL_NUMBERS) as f32).sqrt().recip());
        Ok(Some(Arc::new(Self {
            sparse,
            table: EmbeddingSum::new(store, &names[0], rows, width, Activation::None, Self::INIT)?,
            means: store.add_statistic(&names[1], vec![0.0; rows])?,
            dense: match numbers {
                0 => None,
                _ => Some((
                    dense,
                    Linear::without_bias(store, &names[2], [numbers, width], Activation::None, init)?,
                )),
            },
            activation: settings.activation(),
        })))
    }
}

impl Encoder for JointEncoder {
    fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        let mut terms =
            vec![self.table.forward_centred(bags(&self.sparse, observations), &self.means.detach())?];
        if let Some((fields, layer)) = &self.dense {
            terms.push(layer.forward(&Tensor::from_vec(
                numbers(fields, observations),
                (observations.len(), ()),
                self.means.device(),
            )?)?);
        }
        total(&Vec::from_iter(&terms), self.activation)
    }

    fn calibrate(&self, observations: &[Obs<'_>]) -> Result<()> {
        let (bags, mut counts) = (bags(&self.sparse, observations), vec![0.0; self.means.elem_count()]);
        (0..bags.len()).flat_map(|bag| bags.bag(bag)).for_each(|row| counts[*row as usize] += 1.0_f32);
        Ok(self.means.set(&(Tensor::new(counts, self.means.device())? / observations.len() as f64)?)?)
    }

    fn row_numbers(&self) -> usize {
        length(&self.sparse) + self.dense.as_ref().map_or(0, |(fields, _)| length(fields))
    }
}

fn is_dense(field: &ObsField, one_hot: bool) -> bool {
    match field.kind {
        ObsKind::Pixels | ObsKind::Floats { .. } => true,
        ObsKind::Symbols { .. } => !one_hot,
        ObsKind::Flags | ObsKind::Text => false,
    }
}

fn length(fields: &[ObsField]) -> usize {
    fields.iter().map(|field| field.range.len()).sum()
}

/// Symbol 0 has no row: the bias stands for it, which saves much of the work on a Minigrid view.
fn table_rows(field: &ObsField) -> usize {
    match &field.kind {
        ObsKind::Symbols { counts } => {
            counts.iter().cycle().take(field.range.len()).map(|count| count - 1).sum()
        }
        ObsKind::Text => WORD_ROWS,
        _ => field.range.len(),
    }
}

/// For each observation, the rows of the inputs that are 1.
fn bags(fields: &[ObsField], observations: &[Obs<'_>]) -> Bags {
    let (mut bags, mut bag) = (Bags::default(), Vec::new());
    for observation in observations {
        let mut first = 0;
        for field in fields {
            let bytes = observation.bytes_of(field);
            match &field.kind {
                ObsKind::Symbols { counts } => {
                    for (&symbol, count) in bytes.iter().zip(counts.iter().cycle()) {
                        bag.extend(symbol.checked_sub(1).map(|row| first + u32::from(row)));
                        first += *count as u32 - 1;
                    }
                }
                ObsKind::Text => {
                    bag.extend(word_rows(observation.text_of(field)).flatten().map(|row| first + row));
                    first += WORD_ROWS as u32;
                }
                _ => {
                    push_flag_rows(&mut bag, bytes, first..);
                    first += bytes.len() as u32;
                }
            }
        }
        bags.push(bag.drain(..));
    }
    bags
}

/// Adds the rows whose flag is set. Flags are hard to foresee, so there is no branch on them.
pub(super) fn push_flag_rows(bag: &mut Vec<u32>, flags: &[u8], rows: impl Iterator<Item = u32>) {
    let mut count = bag.len();
    bag.resize(count + flags.len(), 0);
    for (&flag, row) in flags.iter().zip(rows) {
        bag[count] = row;
        count += usize::from(flag != 0);
    }
    bag.truncate(count);
}

/// Pixels and bounded floats run from -1 to 1 before scaling. Other numbers are taken as they are.
fn numbers(fields: &[ObsField], observations: &[Obs<'_>]) -> Vec<f32> {
    let length = length(fields);
    let scale = (USUAL_NUMBERS as f32 / length as f32).sqrt().min(1.0);
    let mut numbers = Vec::with_capacity(observations.len() * length);
    for observation in observations {
        for field in fields {
            let (low, high) = match field.kind {
                ObsKind::Pixels => (0.0, 255.0),
                ObsKind::Floats { low, high } if (high - low).is_normal() => (low, high),
                _ => (-1.0, 1.0),
            };
            let (middle, factor) = (f32::midpoint(low, high), 2.0 * scale / (high - low));
            let scaled = |number: f32| (number - middle) * factor;
            match field.kind {
                ObsKind::Floats { .. } => {
                    numbers.extend(observation.floats_of(field).iter().map(|&x| scaled(x)))
                }
                _ => numbers.extend(observation.bytes_of(field).iter().map(|&byte| scaled(byte.into()))),
            }
        }
    }
    numbers
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::env::{Layout, ObsSpace};

    #[test]
    fn each_flag_symbol_and_word_has_its_own_row() {
        let space = ObsSpace::new(Layout::Dict)
            .with("flags", ObsKind::Flags, &[3])
            .with("symbols", ObsKind::Symbols { counts: vec![2, 4] }, &[2, 2])
            .with("text", ObsKind::Text, &[3]);
        let observation = Obs { bytes: &[1, 0, 1, 1, 0, 0, 3, b'g', b'o', 0], floats: &[] };
        let [first, second] = word_rows("go").next().unwrap();
        assert_eq!(bags(space.fields(), &[observation]).bag(0), [0, 2, 3, 10, 11 + first, 11 + second]);
        assert_eq!(space.fields().iter().map(table_rows).collect::<Vec<_>>(), [3, 8, WORD_ROWS]);
    }

    #[test]
    fn numbers_are_scaled_by_their_bounds() {
        let space = ObsSpace::new(Layout::Dict)
            .with("pixels", ObsKind::Pixels, &[2])
            .with("bounded", ObsKind::Floats { low: 2.0, high: 10.0 }, &[])
            .with("unbounded", ObsKind::Floats { low: 0.0, high: f32::INFINITY }, &[])
            .with("symbol", ObsKind::Symbols { counts: vec![9] }, &[]);
        let observation = Obs { bytes: &[0, 255, 7], floats: &[8.0, 30.0] };
        assert_eq!(numbers(space.fields(), &[observation]), [-1.0, 1.0, 0.5, 30.0, 7.0]);
    }
}
