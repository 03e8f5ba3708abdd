//! Words as rows of a table, with no vocabulary to build or save.

/// The rows of a table of words.
pub(super) const WORD_ROWS: usize = 512;

/// For each word, two rows whose sum stands for it. One hash would give two of a few dozen words
/// the same row; two words share both rows once in 65,536 pairs.
pub(super) fn word_rows(text: &str) -> impl Iterator<Item = [u32; 2]> {
    text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).map(|word| {
        let [low, high, ..] = crc32c::crc32c(word.as_bytes()).to_le_bytes();
        [u32::from(low), 256 + u32::from(high)]
    })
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
