//! A frozen BERT, DistilBERT or RoBERTa, pooled as the sentence-transformers package does.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow, bail};
use candle_core::{D, DType, Device, Module, Tensor};
use candle_nn::{Embedding, LayerNorm, Linear, VarBuilder, embedding, layer_norm, linear};
use serde::Deserialize;
use serde_json::Value;
use tokenizers::{Tokenizer, TruncationParams};

use super::hub::Files;
use crate::text;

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
}

pub(super) struct Bert {
    pub width: usize,
    tokenizer: Tokenizer,
    words: Embedding,
    /// Each position's vector, with that of the first token type added.
    positions: Tensor,
    norm: LayerNorm,
    layers: Vec<Layer>,
    pools_first_token: bool,
    normalises: bool,
}

struct Layer {
    heads: usize,
    /// Query, key and value.
    projections: [Linear; 3],
    attended: (Linear, LayerNorm),
    widen: Linear,
    narrowed: (Linear, LayerNorm),
}

fn read_json(files: &Files, name: &str) -> Result<Option<Value>> {
    let read = |path: std::path::PathBuf| {
        serde_json::from_str(&text::read_file(&path, 1 << 20)?)
            .with_context(|| format!("cannot read {}", path.display()))
    };
    files.get(name)?.map(read).transpose()
}

impl Bert {
    pub(super) fn load(files: &Files) -> Result<Self> {
        let config = read_json(files, "config.json")?.context("it has no config.json")?;
        let config: Config =
            serde_json::from_value(config).context("its config.json is not that of a BERT")?;
        let first_position = match (config.model_type.as_str(), config.hidden_act.as_str()) {
            ("bert" | "distilbert", "gelu") => 0,
            ("roberta" | "xlm-roberta", "gelu") => 2,
            (kind, function) => {
                bail!("it is {kind} with {function}, not bert, distilbert or (xlm-)roberta with gelu")
            }
        };
        let max_length = config.max_position_embeddings.saturating_sub(first_position);
        let path = files.get("tokenizer.json")?.context("it has no tokenizer.json")?;
        let mut tokenizer =
            Tokenizer::from_file(&path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
        let truncation = TruncationParams { max_length, ..TruncationParams::default() };
        tokenizer.with_padding(None).with_truncation(Some(truncation)).map_err(|error| anyhow!(error))?;

        let weights = VarBuilder::from_tensors(read_weights(files)?, DType::F32, &Device::Cpu);
        let (width, epsilon) = (config.hidden_size, config.layer_norm_eps.unwrap_or(1e-12));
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
        let modules = read_json(files, "modules.json")?;
        let pooling = if modules.is_some() { read_json(files, "1_Pooling/config.json")? } else { None };
        Ok(Self {
            width,
            tokenizer,
            words: table("word_embeddings", config.vocab_size)?,
            positions,
            norm: layer_norm(width, epsilon, weights.pp("embeddings.LayerNorm"))?,
            layers: (0..config.num_hidden_layers).map(layer).collect::<Result<_>>()?,
            pools_first_token: pooling.is_some_and(|pooling| pooling["pooling_mode_cls_token"] == true),
            normalises: modules.is_some_and(|modules| modules.to_string().contains("Normalize")),
        })
    }

    /// Sentences go through alone, so that a vector does not depend on its company.
    pub(super) fn embed(&self, sentence: &str) -> Result<Vec<f32>> {
        let tokens = self.tokenizer.encode(sentence, true).map_err(|error| anyhow!(error))?;
        let words = self.words.forward(&Tensor::new(tokens.get_ids(), &Device::Cpu)?)?;
        let mut x = self.norm.forward(&(words + self.positions.narrow(0, 0, tokens.len())?)?)?;
        for layer in &self.layers {
            x = layer.forward(&x)?;
        }
        let mut vector = if self.pools_first_token { x.get(0)? } else { x.mean(0)? };
        if self.normalises {
            vector = vector.broadcast_div(&vector.sqr()?.sum_all()?.sqrt()?)?;
        }
        Ok(vector.to_vec1()?)
    }
}

fn read_weights(files: &Files) -> Result<HashMap<String, Tensor>> {
    let path = files.get("model.safetensors")?.context("it has no model.safetensors")?;
    let tensors = candle_core::safetensors::load(&path, &Device::Cpu);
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
