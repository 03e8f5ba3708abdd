//! A frozen BERT, DistilBERT or RoBERTa, pooled as the sentence-transformers package does.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use candle_core::{D, DType, Device, Module, Tensor};
use candle_nn::{Embedding, LayerNorm, Linear, VarBuilder, embedding, layer_norm, linear};
use serde::Deserialize;
use tokenizers::{Tokenizer, TruncationParams};

use super::Pin;
use super::hub::{CONFIG, Files, read_json};
use super::pooling::{Module as Listed, Pooling};
use crate::{files, sources};

const MAX_WEIGHTS_BYTES: u64 = 8 << 30;
const MAX_TOKENIZER_BYTES: u64 = 256 << 20;

/// Other spellings of the parts of a tensor's name, and BERT's own.
const SPELLINGS: [(&str, &str); 11] = [
    ("transformer.layer.", "encoder.layer."),
    ("attention.q_lin", "attention.self.query"),
    ("attention.k_lin", "attention.self.key"),
    ("attention.v_lin", "attention.self.value"),
    ("attention.out_lin", "attention.output.dense"),
    ("sa_layer_norm", "attention.output.LayerNorm"),
    ("ffn.lin1", "intermediate.dense"),
    ("ffn.lin2", "output.dense"),
    ("output_layer_norm", "output.LayerNorm"),
    (".gamma", ".weight"),
    (".beta", ".bias"),
];

#[derive(Deserialize)]
struct Config {
    model_type: String,
    vocab_size: usize,
    #[serde(alias = "dim")]
    hidden_size: usize,
    #[serde(alias = "n_layers")]
    num_hidden_layers: usize,
    #[serde(alias = "n_heads")]
    num_attention_heads: usize,
    #[serde(alias = "hidden_dim")]
    intermediate_size: usize,
    #[serde(alias = "activation")]
    hidden_act: String,
    max_position_embeddings: usize,
    layer_norm_eps: Option<f64>,
    type_vocab_size: Option<usize>,
    position_embedding_type: Option<String>,
}

/// `sentence_bert_config.json`.
#[derive(Default, Deserialize)]
struct TextConfig {
    max_seq_length: Option<usize>,
    #[serde(default)]
    do_lower_case: bool,
}

/// A model whose files are all at hand, and whose large ones have not been read.
pub(super) struct Fetched {
    config: Config,
    text: TextConfig,
    /// RoBERTa keeps the positions before it for padding.
    first_position: usize,
    pooling: Pooling,
    tokenizer: PathBuf,
    weights: PathBuf,
    /// All but the digest.
    pin: Pin,
}

pub(super) struct Bert {
    pub pin: Pin,
    tokenizer: Tokenizer,
    lowers_case: bool,
    words: Embedding,
    /// Each position's vector, with that of the first token type added.
    positions: Tensor,
    norm: LayerNorm,
    layers: Vec<Layer>,
    pooling: Pooling,
}

struct Layer {
    heads: usize,
    /// Query, key and value.
    projections: [Linear; 3],
    attended: (Linear, LayerNorm),
    widen: Linear,
    narrowed: (Linear, LayerNorm),
}

impl Fetched {
    /// The weights come last, so that a model that we cannot run is refused before the long download.
    pub fn new(files: &Files, trained_with: Option<&Pin>) -> Result<Self> {
        let config: serde_json::Value = read_json(&files.require(CONFIG)?)?;
        let config: Config =
            serde_json::from_value(config).context("its config.json is not that of a BERT")?;
        let first_position = match (config.model_type.as_str(), config.hidden_act.as_str()) {
            ("bert" | "distilbert", "gelu") => 0,
            ("roberta" | "xlm-roberta", "gelu") => 2,
            (kind, function) => {
                bail!("it is {kind} with {function}, not bert, distilbert or (xlm-)roberta with gelu")
            }
        };
        let modules = Listed::list(files)?;
        let mut pin = Pin { commit: files.commit().map(str::to_owned), ..Pin::default() };
        let mut text = TextConfig::default();
        let pooling = if trained_with.is_some_and(|pin| pin.pooling.is_none()) {
            Pooling::of_first_release(files, modules.as_deref(), config.hidden_size)?
        } else {
            let positions = config.position_embedding_type.as_deref().unwrap_or("absolute");
            ensure!(positions == "absolute", "its position embeddings are {positions}, not absolute");
            let pooling = Pooling::read(files, modules.as_deref(), config.hidden_size)?;
            if modules.is_some()
                && let Some(path) = files.optional("sentence_bert_config.json")?
            {
                text = read_json(&path)?;
            }
            pin.pooling = Some(pooling.description());
            pooling
        };
        let tokenizer = files.require("tokenizer.json")?;
        let weights = files.require("model.safetensors")?;
        Ok(Self { config, text, first_position, pooling, tokenizer, weights, pin })
    }
}

impl Bert {
    pub(super) fn load(fetched: Fetched) -> Result<Self> {
        let Fetched { config, text, first_position, pooling, mut pin, .. } = fetched;
        let max_length = config.max_position_embeddings.saturating_sub(first_position);
        let max_tokens = text.max_seq_length.map_or(max_length, |own| own.min(max_length));
        ensure!(max_tokens > 2, "it takes at most {max_tokens} tokens");
        let ((tokenizer, weights), read) = sources::track(|| {
            (read_tokenizer(&fetched.tokenizer, max_tokens), read_weights(&fetched.weights))
        });
        pin.digest = sources::joint_digest(&read);

        let weights = VarBuilder::from_tensors(weights?, DType::F32, &Device::Cpu);
        let width = config.hidden_size;
        let epsilon = config.layer_norm_eps.unwrap_or(1e-12);
        let table = |name: &str, rows| embedding(rows, width, weights.pp("embeddings").pp(name));
        let all_positions = table("position_embeddings", config.max_position_embeddings)?;
        let mut positions = all_positions.embeddings().narrow(0, first_position, max_length)?;
        if let Some(types) = config.type_vocab_size {
            positions =
                positions.broadcast_add(&table("token_type_embeddings", types)?.embeddings().get(0)?)?;
        }
        let layer = |index: usize| -> Result<Layer> {
            let weights = weights.pp(format!("encoder.layer.{index}"));
            let projection = |name| linear(width, width, weights.pp("attention.self").pp(name));
            let output = |name: &str, inputs| -> Result<_> {
                let weights = weights.pp(name);
                Ok((
                    linear(inputs, width, weights.pp("dense"))?,
                    layer_norm(width, epsilon, weights.pp("LayerNorm"))?,
                ))
            };
            Ok(Layer {
                heads: config.num_attention_heads.max(1),
                projections: [projection("query")?, projection("key")?, projection("value")?],
                attended: output("attention.output", width)?,
                widen: linear(width, config.intermediate_size, weights.pp("intermediate.dense"))?,
                narrowed: output("output", config.intermediate_size)?,
            })
        };
        Ok(Self {
            pin,
            tokenizer: tokenizer?,
            lowers_case: text.do_lower_case,
            words: table("word_embeddings", config.vocab_size)?,
            positions,
            norm: layer_norm(width, epsilon, weights.pp("embeddings.LayerNorm"))?,
            layers: (0..config.num_hidden_layers).map(layer).collect::<Result<_>>()?,
            pooling,
        })
    }

    pub(super) fn width(&self) -> usize {
        self.pooling.width
    }

    /// Sentences go through alone, so that a vector does not depend on its company.
    pub(super) fn embed(&self, sentence: &str) -> Result<Vec<f32>> {
        let sentence = if self.lowers_case { sentence.to_lowercase() } else { sentence.into() };
        let tokens = self.tokenizer.encode(sentence, true).map_err(|error| anyhow!(error))?;
        let words = self.words.forward(&Tensor::new(tokens.get_ids(), &Device::Cpu)?)?;
        let mut x = self.norm.forward(&(words + self.positions.narrow(0, 0, tokens.len())?)?)?;
        for layer in &self.layers {
            x = layer.forward(&x)?;
        }
        Ok(self.pooling.forward(&x)?.to_vec1()?)
    }
}

fn read_tokenizer(path: &Path, max_length: usize) -> Result<Tokenizer> {
    let text = crate::text::read_file(path, MAX_TOKENIZER_BYTES)?;
    let mut tokenizer =
        Tokenizer::from_bytes(text).map_err(|error| anyhow!("{}: {error}", path.display()))?;
    let truncation = TruncationParams { max_length, ..TruncationParams::default() };
    tokenizer.with_padding(None).with_truncation(Some(truncation)).map_err(|error| anyhow!(error))?;
    Ok(tokenizer)
}

fn read_weights(path: &Path) -> Result<HashMap<String, Tensor>> {
    let tensors = candle_core::safetensors::load_buffer(&files::read(path, MAX_WEIGHTS_BYTES)?, &Device::Cpu);
    let as_bert_spells_it = |(name, tensor): (String, Tensor)| {
        let bare = ["bert.", "distilbert.", "roberta."].iter().find_map(|prefix| name.strip_prefix(prefix));
        (
            SPELLINGS
                .iter()
                .fold(bare.unwrap_or(&name).to_owned(), |name, (other, own)| name.replace(other, own)),
            tensor,
        )
    };
    Ok(tensors
        .with_context(|| format!("cannot read {}", path.display()))?
        .into_iter()
        .map(as_bert_spells_it)
        .collect())
}

impl Layer {
    /// `x` is `[tokens, width]`.
    fn forward(&self, x: &Tensor) -> candle_core::Result<Tensor> {
        let (tokens, width) = x.dims2()?;
        let [query, key, value] = self.projections.each_ref().map(|projection| {
            projection.forward(x)?.reshape((tokens, self.heads, ()))?.transpose(0, 1)?.contiguous()
        });
        let scores = (query?.matmul(&key?.t()?)? / ((width / self.heads) as f64).sqrt())?;
        let gathered = candle_nn::ops::softmax(&scores, D::Minus1)?.matmul(&value?)?;
        let gathered = gathered.transpose(0, 1)?.reshape((tokens, width))?;
        let add = |(dense, norm): &(Linear, LayerNorm), inner: &Tensor, x: &Tensor| {
            norm.forward(&(dense.forward(inner)? + x)?)
        };
        let x = add(&self.attended, &gathered, x)?;
        add(&self.narrowed, &self.widen.forward(&x)?.gelu_erf()?, &x)
    }
}
