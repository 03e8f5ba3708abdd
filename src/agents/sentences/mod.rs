//! Sentences as vectors: from a frozen pretrained model, or from words learned with the agent.

mod bert;
mod client;
mod hub;
mod pooling;
mod words;

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use candle_core::{Device, Tensor};
use serde::{Deserialize, Serialize};

use self::bert::{Bert, Fetched};
use self::hub::Files;
pub(super) use self::words::{WORD_ROWS, WordReader, word_rows};
use crate::nn::{Activation, Init, Linear, Store};
use crate::progress::Progress;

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

impl Settings {
    pub fn is_pretrained(&self) -> bool {
        !self.encoder.eq_ignore_ascii_case(WORDS)
    }

    /// Puts a pretrained model into the cache, and checks that we can run it, without loading its weights.
    pub fn fetch(&self) -> Result<()> {
        if self.is_pretrained() {
            self.fetched(None).with_context(|| self.failure())?;
        }
        Ok(())
    }

    fn fetched(&self, trained_with: Option<&Pin>) -> Result<Fetched> {
        let commit = trained_with.and_then(|pin| pin.commit.as_deref());
        Fetched::new(&Files::of(&self.encoder, commit)?, trained_with)
    }

    fn load(&self, trained_with: Option<&Pin>) -> Result<Bert> {
        let fetched = self.fetched(trained_with)?;
        let _progress = Progress::waiting("Loading the sentence encoder");
        let bert = Bert::load(fetched)?;
        if let Some(pin) = trained_with {
            pin.check(&bert.pin)?;
        }
        Ok(bert)
    }

    fn failure(&self) -> String {
        let name = &self.encoder;
        format!("cannot load the sentence encoder {name} (`--set text.encoder={WORDS}` needs no download)")
    }
}

/// Which pretrained model a run has learned from. Checkpoints hold it, except those of gridlab 0.1.0, for which
/// the default stands.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Pin {
    /// `None` for a folder.
    commit: Option<String>,
    /// Of the tokenizer and the weights.
    digest: Option<String>,
    /// `None` for the pooling of gridlab 0.1.0.
    pooling: Option<String>,
}

impl Pin {
    fn check(&self, loaded: &Self) -> Result<()> {
        if self.digest.is_some() && self.digest != loaded.digest {
            bail!("its weights or its tokenizer have changed since the run was trained");
        }
        if let (Some(then), Some(now)) = (&self.pooling, &loaded.pooling)
            && then != now
        {
            bail!("the run was trained with the pooling `{then}`, which has changed to `{now}`");
        }
        Ok(())
    }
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
    /// It may download the model. For a run that has a checkpoint, it is the one that the run was trained with.
    pub fn new(
        store: &mut Store,
        settings: &Settings,
        width: usize,
        trained_with: Option<&Pin>,
    ) -> Result<Self> {
        if !settings.is_pretrained() {
            return Ok(Self::Words(WordReader::new(store, "text", width)?));
        }
        let bert = settings.load(trained_with).with_context(|| match trained_with {
            Some(_) => format!("cannot load the run's sentence encoder {}", settings.encoder),
            None => settings.failure(),
        })?;
        let learned = |store| {
            Linear::new(store, "text.projection", bert.width(), width, Activation::None, Init::Normal(0.02))
        };
        let projection =
            (settings.projection == Projection::Learned).then(|| learned(&mut *store)).transpose()?;
        let device = store.device().clone();
        Ok(Self::Frozen(Box::new(Frozen { bert, cache: Mutex::default(), projection, width, device })))
    }

    pub fn pin(&self) -> Option<&Pin> {
        match self {
            Self::Words(_) => None,
            Self::Frozen(frozen) => Some(&frozen.bert.pin),
        }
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
