//! Sentences as vectors: from a frozen pretrained model, or from words learned with the agent.

mod bert;
mod hub;
mod words;

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use candle_core::{Device, Tensor};
use serde::Deserialize;

use self::bert::Bert;
pub(super) use self::words::{WORD_ROWS, WordReader, word_rows};
use crate::nn::{Activation, Init, Linear, Store};

/// The name of the encoder that needs no download.
const WORDS: &str = "words";

pub(super) const DEFAULTS: &str = r#"
[text]
encoder = "sentence-transformers/all-MiniLM-L6-v2"
projection = "learned"
"#;

#[derive(Deserialize)]
pub(super) struct Settings {
    /// `words`, a folder, or a model's name on Hugging Face.
    encoder: String,
    projection: Projection,
}

/// How a pretrained vector becomes as wide as the agent's.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Projection {
    Learned,
    /// The mean of each run of neighbours.
    Mean,
}

pub(super) enum SentenceEncoder {
    Words(WordReader),
    Frozen(Box<Frozen>),
}

pub(super) struct Frozen {
    bert: Bert,
    cache: Mutex<HashMap<String, Vec<f32>>>,
    projection: Option<Linear>,
    width: usize,
    device: Device,
}

impl SentenceEncoder {
    /// It may download the model.
    pub fn new(store: &mut Store, settings: &Settings, width: usize) -> Result<Self> {
        let name = &settings.encoder;
        if name.eq_ignore_ascii_case(WORDS) {
            return Ok(Self::Words(WordReader::new(store, "text", width)?));
        }
        let bert = Bert::load(&hub::Files::of(name)).with_context(|| {
            format!(
                "cannot load the sentence encoder {name} (`--set text.encoder={WORDS}` needs no download)"
            )
        })?;
        let learned = |store| {
            Linear::new(store, "text.projection", bert.width, width, Activation::None, Init::Normal(0.02))
        };
        let projection =
            (settings.projection == Projection::Learned).then(|| learned(&mut *store)).transpose()?;
        let device = store.device().clone();
        Ok(Self::Frozen(Box::new(Frozen { bert, cache: Mutex::default(), projection, width, device })))
    }

    /// `[sentences, width]`.
    pub fn encode(&self, sentences: &[&str]) -> Result<Tensor> {
        match self {
            Self::Words(reader) => reader.read(sentences),
            Self::Frozen(frozen) => frozen.encode(sentences),
        }
    }
}

impl Frozen {
    fn encode(&self, sentences: &[&str]) -> Result<Tensor> {
        let (mut cache, mut numbers) =
            (self.cache.lock().unwrap_or_else(PoisonError::into_inner), Vec::new());
        for &sentence in sentences {
            if !cache.contains_key(sentence) {
                let vector = self.bert.embed(sentence)?;
                let vector = if self.projection.is_some() { vector } else { run_means(&vector, self.width) };
                cache.insert(sentence.into(), vector);
            }
            numbers.extend(&cache[sentence]);
        }
        let vectors = Tensor::from_vec::<_, f32>(numbers, (sentences.len(), ()), &self.device)?;
        self.projection.as_ref().map_or(Ok(vectors.clone()), |projection| projection.forward(&vectors))
    }
}

/// Where the lengths do not divide, neighbouring runs share a number.
fn run_means(vector: &[f32], runs: usize) -> Vec<f32> {
    let mean = |run: &[f32]| run.iter().sum::<f32>() / run.len() as f32;
    (0..runs)
        .map(|run| mean(&vector[run * vector.len() / runs..((run + 1) * vector.len()).div_ceil(runs)]))
        .collect()
}

#[cfg(test)]
mod tests;
