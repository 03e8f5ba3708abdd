//! The encoder for a map of flags whose first layer marks the agent, as in GridWorlds.
//!
//! It gives each flag a row by where it lies from the agent, so what is learned in one place holds in
//! every other. Each value of the lone symbols beside the map, such as the heading or the wanted
//! target, has rows of its own, because it changes what the whole map calls for.

use std::sync::Arc;

use anyhow::Result;
use candle_core::Tensor;

use super::encoder::{Encoder, Made, Parts};
use super::flat::{SPARSE_INIT, push_flag_rows};
use super::settings::EncoderKind;
use crate::env::{Obs, ObsField, ObsKind};
use crate::nn::{Bags, EmbeddingSum};

/// The optimiser visits every row at every step, so `auto` leaves a larger table to the flat encoder.
const MAX_AUTO_ROWS: usize = 16_384;

pub(super) struct CentredEncoder {
    table: Table,
    layer: EmbeddingSum,
}

/// For each context and layer, a window that holds the map wherever the agent stands.
struct Table {
    map: ObsField,
    layers: usize,
    height: usize,
    width: usize,
    /// The lone symbols, with how many values each has.
    context: Vec<(ObsField, usize)>,
}

impl Table {
    fn find(fields: &[ObsField]) -> Option<Self> {
        let map = fields.iter().find(|field| field.name == "map" && field.kind == ObsKind::Flags)?.clone();
        let [layers @ 1..=usize::MAX, height @ 1..=usize::MAX, width @ 1..=usize::MAX] = map.shape[..] else {
            return None;
        };
        let lone = |field: &ObsField| match &field.kind {
            ObsKind::Symbols { counts } if field.range.len() == 1 => Some((field.clone(), counts[0])),
            _ => None,
        };
        Some(Self { map, layers, height, width, context: fields.iter().filter_map(lone).collect() })
    }

    fn window(&self) -> usize {
        (2 * self.height - 1) * (2 * self.width - 1)
    }

    fn rows(&self) -> usize {
        self.context.iter().fold(self.layers * self.window(), |rows, (_, count)| rows.saturating_mul(*count))
    }

    /// The agent's own layer stays where it is, so nothing of the observation is lost.
    fn bags(&self, observations: &[Obs<'_>]) -> Bags {
        let (cells, stride) = (self.height * self.width, 2 * self.width - 1);
        let places: Vec<u32> =
            (0..cells).map(|cell| (cell / self.width * stride + cell % self.width) as u32).collect();
        let (mut bags, mut bag) = (Bags::default(), Vec::new());
        for observation in observations {
            let map = observation.bytes_of(&self.map);
            let context = (self.context.iter()).fold(0, |context, (field, count)| {
                context * count + usize::from(observation.bytes_of(field)[0])
            });
            let shift = places[cells - 1] - places[memchr::memchr(1, &map[..cells]).unwrap_or(0)];
            for (layer, flags) in map.chunks_exact(cells).enumerate() {
                let first = ((context * self.layers + layer) * self.window()) as u32
                    + if layer == 0 { 0 } else { shift };
                push_flag_rows(&mut bag, flags, places.iter().map(|place| first + place));
            }
            bags.push(bag.drain(..));
        }
        bags
    }
}

impl CentredEncoder {
    pub fn make(parts: &mut Parts<'_>) -> Made {
        let is_chosen = parts.settings.encoder == EncoderKind::Centred;
        let Some(table) =
            Table::find(&parts.fields).filter(|table| is_chosen || table.rows() <= MAX_AUTO_ROWS)
        else {
            return Ok(None);
        };
        parts.take(|field| *field == table.map || table.context.iter().any(|(lone, _)| lone == field));
        let (name, rows) = (format!("{}.centred", parts.tower), table.rows());
        let (width, activation) = (parts.width_for(rows)?, parts.settings.activation());
        let layer = EmbeddingSum::new(parts.store, &name, rows, width, activation, SPARSE_INIT)?;
        Ok(Some(Arc::new(Self { table, layer })))
    }
}

impl Encoder for CentredEncoder {
    fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        self.layer.forward(&self.table.bags(observations), &[observations.len()])
    }

    fn row_numbers(&self) -> usize {
        self.table.map.range.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::env::{Layout, ObsSpace};

    #[test]
    fn a_flag_has_a_row_for_its_place_from_the_agent_and_for_the_context() {
        let space = ObsSpace::new(Layout::Tuple).with("map", ObsKind::Flags, &[2, 2, 3]).with(
            "dir",
            ObsKind::Symbols { counts: vec![4] },
            &[],
        );
        let table = Table::find(space.fields()).unwrap();
        let rows = |agent: usize, goal: usize, dir: u8| {
            let mut bytes = [0; 13];
            (bytes[agent], bytes[6 + goal], bytes[12]) = (1, 1, dir);
            table.bags(&[Obs { bytes: &bytes, floats: &[] }]).bag(0).to_vec()
        };
        // A window has 3 × 5 rows, and its middle is row 7.
        assert_eq!((rows(0, 1, 0), rows(4, 5, 0)), (vec![0, 15 + 8], vec![6, 15 + 8]));
        assert_eq!(rows(5, 0, 1), [30 + 7, 45]);
        assert_eq!(rows(0, 5, 3), [90, table.rows() as u32 - 1]);
    }
}
