//! The encoder for a grid of symbols with a mission.
//!
//! The mission decides what each tile means, such as "the target" or "in the way", before the tile's
//! place is looked at. So what is learned about reaching one object holds for every other. A batch
//! has few distinct missions and tiles, and each is worked out once.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use candle_core::Tensor;

use super::encoder::{Encoder, Made, Parts};
use crate::agents::sentences::WordReader;
use crate::env::{Obs, ObsField, ObsKind};
use crate::nn::{Activation, Bags, EmbeddingSum, Film, Init, Linear, select_rows};

/// The most combinations of symbols that a cell can have.
pub(super) const MAX_TILES: usize = 4096;

/// The two fields that the encoder reads.
struct MissionFields {
    grid: ObsField,
    /// How many symbols each channel of a cell has.
    counts: Vec<usize>,
    text: ObsField,
}

impl MissionFields {
    /// The first grid of symbols and the first text.
    fn find(fields: &[ObsField]) -> Option<Self> {
        let (grid, counts) = fields.iter().find_map(|field| match (&field.kind, &field.shape[..]) {
            (ObsKind::Symbols { counts }, &[_, _, channels]) => {
                let counts: Vec<usize> = counts.iter().copied().cycle().take(channels).collect();
                let tiles = counts.iter().fold(1_usize, |tiles, &count| tiles.saturating_mul(count));
                (tiles <= MAX_TILES).then(|| (field.clone(), counts))
            }
            _ => None,
        })?;
        let text = fields.iter().find(|field| field.kind == ObsKind::Text)?.clone();
        Some(Self { grid, counts, text })
    }

    fn cells(&self) -> usize {
        self.grid.range.len() / self.counts.len()
    }

    fn distinct<'a>(&self, observations: &[Obs<'a>]) -> Distinct<'a> {
        const UNSEEN: u32 = u32::MAX;
        let tiles: usize = self.counts.iter().product();
        let mut found = Distinct::default();
        found.cell_pairs.reserve(observations.len() * self.cells());
        let (mut mission_numbers, mut pair_numbers) = (HashMap::new(), Vec::new());
        for observation in observations {
            let text = observation.text_of(&self.text);
            let mission = *mission_numbers.entry(text).or_insert_with(|| {
                found.missions.push(text);
                pair_numbers.resize(found.missions.len() * tiles, UNSEEN);
                found.missions.len() - 1
            });
            let pair_numbers = &mut pair_numbers[mission * tiles..][..tiles];
            for cell in observation.bytes_of(&self.grid).chunks_exact(self.counts.len()) {
                let symbols = || cell.iter().map(|&symbol| usize::from(symbol)).zip(&self.counts);
                let pair =
                    &mut pair_numbers[symbols().fold(0, |tile, (symbol, count)| tile * count + symbol)];
                if *pair == UNSEEN {
                    *pair = found.pair_missions.len() as u32;
                    found.pair_missions.push(mission as u32);
                    found.pair_symbols.push(symbols().scan(0, |first, (symbol, count)| {
                        Some((std::mem::replace(first, *first + count) + symbol) as u32)
                    }));
                }
                found.cell_pairs.push(*pair);
            }
        }
        found
    }
}

/// A batch's distinct missions, and its distinct pairs of a mission and a tile.
#[derive(Default)]
struct Distinct<'a> {
    missions: Vec<&'a str>,
    pair_missions: Vec<u32>,
    pair_symbols: Bags,
    /// The pair of every cell of every observation.
    cell_pairs: Vec<u32>,
}

pub(super) struct MissionEncoder {
    fields: MissionFields,
    reader: WordReader,
    tiles: EmbeddingSum,
    film: Film,
    meaning: Linear,
    places: Linear,
    row_numbers: usize,
}

impl MissionEncoder {
    pub fn make(parts: &mut Parts<'_>) -> Made {
        let Some(fields) = MissionFields::find(&parts.fields) else { return Ok(None) };
        parts.take(|field| *field == fields.grid || *field == fields.text);
        let (settings, tower) = (parts.settings, parts.tower);
        let (width, features) = (settings.mission_width, settings.cell_features);
        let (symbols, inputs) = (fields.counts.iter().sum(), fields.cells() * features);
        let (outputs, store) = (parts.width_for(inputs)?, &mut *parts.store);
        let name = |part: &str| format!("{tower}.mission.{part}");
        let by_inputs = |inputs: usize| Init::Normal((inputs as f32).sqrt().recip());
        let (plain, activation) = (Activation::None, settings.activation());
        Ok(Some(Arc::new(Self {
            reader: WordReader::new(store, &format!("{tower}.mission"), width)?,
            tiles: EmbeddingSum::new(
                store,
                &name("tiles"),
                symbols,
                width,
                plain,
                by_inputs(fields.counts.len()),
            )?,
            film: Film::new(store, &name("film"), width, width, by_inputs(width))?,
            meaning: Linear::new(store, &name("meaning"), width, features, plain, by_inputs(width))?,
            places: Linear::new(store, &name("places"), inputs, outputs, activation, by_inputs(inputs))?,
            // At worst each observation has a long mission and many tiles of its own.
            row_numbers: (10 * fields.text.range.len() / 4 + 5 * fields.cells().min(16)) * width + inputs,
            fields,
        })))
    }
}

impl Encoder for MissionEncoder {
    fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        let Distinct { missions, pair_missions, pair_symbols, cell_pairs } =
            self.fields.distinct(observations);
        let missions = select_rows(&self.reader.read(&missions)?, &pair_missions)?;
        let tiles = self.tiles.forward(&pair_symbols, &[pair_symbols.len()])?;
        let meanings = self.meaning.forward(&self.film.forward(&tiles, &missions)?)?;
        self.places.forward(&select_rows(&meanings, &cell_pairs)?.reshape((observations.len(), ()))?)
    }

    fn row_numbers(&self) -> usize {
        self.row_numbers
    }
}
