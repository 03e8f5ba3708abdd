//! The encoder for any observation: one layer over all of its numbers.

use anyhow::Result;
use candle_core::{Device, Tensor};

use super::settings::Settings;
use super::words::{WORD_ROWS, word_rows};
use super::{check_first_layer, sum};
use crate::env::{Obs, ObsField, ObsKind};
use crate::nn::{Bags, EmbeddingSum, Init, Linear, Store};

/// Adam moves every weight about equally, so a layer with many more numbers than this, such as an
/// image's, would be thrown too far by each step. Its inputs are scaled down to match.
const USUAL_NUMBERS: usize = 256;
const SPARSE_DEVIATION: f32 = 0.1;

#[derive(Clone)]
pub(super) struct FlatEncoder {
    /// Flags, categories and words are mostly zeros, so the layer adds up the rows of the others.
    sparse: Option<(Vec<ObsField>, EmbeddingSum)>,
    dense: Option<(Vec<ObsField>, Linear)>,
    device: Device,
}

impl FlatEncoder {
    pub fn new(store: &mut Store, name: &str, settings: &Settings, fields: Vec<ObsField>) -> Result<Self> {
        let (dense, sparse): (Vec<_>, Vec<_>) = fields.into_iter().partition(|field| match field.kind {
            ObsKind::Pixels | ObsKind::Floats { .. } => true,
            ObsKind::Symbols { .. } => !settings.one_hot,
            ObsKind::Flags | ObsKind::Text => false,
        });
        let (rows, numbers) = (sparse.iter().map(table_rows).sum(), length(&dense));
        let (width, activation) = (settings.hidden[0], settings.activation());
        check_first_layer(rows + numbers, width)?;
        let mut encoder = Self { sparse: None, dense: None, device: store.device().clone() };
        if rows > 0 {
            let init = Init::Normal(SPARSE_DEVIATION);
            let layer = EmbeddingSum::new(store, &format!("{name}.sparse"), rows, width, activation, init)?;
            encoder.sparse = Some((sparse, layer));
        }
        if numbers > 0 {
            let init = Init::Normal((numbers.min(USUAL_NUMBERS) as f32).sqrt().recip());
            let layer = Linear::new(store, &format!("{name}.dense"), numbers, width, activation, init)?;
            encoder.dense = Some((dense, layer));
        }
        Ok(encoder)
    }

    /// `[observations, width]`, or nothing if it has no fields.
    pub fn forward(&self, observations: &[Obs<'_>]) -> Result<Option<Tensor>> {
        let rows = observations.len();
        let sparse =
            self.sparse.as_ref().map(|(fields, layer)| layer.forward(&bags(fields, observations), &[rows]));
        let dense = self.dense.as_ref().map(|(fields, layer)| {
            layer.forward(&Tensor::from_vec(
                numbers(fields, observations),
                (rows, length(fields)),
                &self.device,
            )?)
        });
        sum(sparse.transpose()?, dense.transpose()?)
    }
}

fn length(fields: &[ObsField]) -> usize {
    fields.iter().map(|field| field.range.len()).sum()
}

/// Symbol 0 has no row: the bias stands for it, and that saves a third of the work on a Minigrid view.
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
                    bag.extend((first..).zip(bytes).filter(|(_, flag)| **flag != 0).map(|(row, _)| row));
                    first += bytes.len() as u32;
                }
            }
        }
        bags.push(bag.drain(..));
    }
    bags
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
