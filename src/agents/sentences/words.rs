//! Words as rows of a table, with no vocabulary to build or save.

use anyhow::Result;
use candle_core::Tensor;

use crate::nn::{Activation, Bags, EmbeddingSum, Gru, Init, Store};

/// The rows of a table of words.
pub(in crate::agents) const WORD_ROWS: usize = 512;

/// For each word, two rows whose sum stands for it. One hash would give two of a few dozen words
/// the same row; two words share both rows once in 65,536 pairs.
pub(in crate::agents) fn word_rows(text: &str) -> impl Iterator<Item = [u32; 2]> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '-').filter(|word| !word.is_empty()).map(
        |word| {
            let [low, high, ..] = crc32c::crc32c(word.as_bytes()).to_le_bytes();
            [u32::from(low), 256 + u32::from(high)]
        },
    )
}

/// Learns a vector for each word, and reads sentences word by word.
pub(in crate::agents) struct WordReader {
    words: EmbeddingSum,
    reader: Gru,
}

impl WordReader {
    pub fn new(store: &mut Store, name: &str, width: usize) -> Result<Self> {
        let init = Init::Normal(2_f32.sqrt().recip());
        Ok(Self {
            words: EmbeddingSum::new(
                store,
                &format!("{name}.words"),
                WORD_ROWS,
                width,
                Activation::None,
                init,
            )?,
            reader: Gru::new(store, &format!("{name}.reader"), width, width)?,
        })
    }

    /// `[sentences, width]`. An empty sentence reads as one blank word.
    pub fn read(&self, sentences: &[&str]) -> Result<Tensor> {
        let lengths: Vec<usize> =
            sentences.iter().map(|sentence| word_rows(sentence).count().max(1)).collect();
        let longest = lengths.iter().copied().max().unwrap_or(1);
        let mut bags = Bags::default();
        for sentence in sentences {
            let mut words = word_rows(sentence);
            (0..longest).for_each(|_| bags.push(words.next().into_iter().flatten()));
        }
        self.reader.encode(&self.words.forward(&bags, &[sentences.len(), longest])?, &lengths)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::env::{Episode, ObsKind};
    use crate::worlds;

    #[test]
    fn every_word_of_every_mission_has_rows_of_its_own() {
        let mut words = HashMap::new();
        for entry in worlds::entries() {
            let env = entry.default_setup().unwrap().env;
            let fields = env.spec().observations.fields();
            let Some(field) = fields.iter().find(|field| field.kind == ObsKind::Text) else { continue };
            for seed in 0..8 {
                let observation = Episode::start(env.clone(), seed).unwrap().observe();
                let mission = observation.row(0).text_of(field).replace(',', "");
                for (word, rows) in mission.split_whitespace().zip(word_rows(&mission)) {
                    assert_eq!(words.entry(rows).or_insert_with(|| word.to_owned()), word);
                }
            }
        }
        assert!(words.len() > 40, "{words:?}");
    }
}
