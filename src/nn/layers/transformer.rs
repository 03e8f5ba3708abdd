//! The pre-norm transformer block.

use anyhow::Result;
use candle_core::Tensor;

use crate::nn::{Activation, Attention, Dropout, Init, LayerNorm, Linear, Mask, Mlp, Store};

#[derive(Clone, Copy)]
pub(crate) struct BlockShape {
    pub width: usize,
    pub heads: usize,
    /// These two are the feed-forward network's.
    pub hidden: usize,
    pub activation: Activation,
    /// For the weights that read the stream, and for those that add to it. By default they go by their inputs.
    pub inits: Option<[Init; 2]>,
}

/// Self-attention, then a feed-forward network; each reads a normalised copy and adds to the stream.
#[derive(Clone)]
pub(crate) struct TransformerBlock {
    attention_norm: LayerNorm,
    attention: Attention,
    feed_forward_norm: LayerNorm,
    feed_forward: Mlp,
}

impl TransformerBlock {
    pub fn new(store: &mut Store, name: &str, shape: BlockShape) -> Result<Self> {
        let BlockShape { width, heads, hidden, activation, inits } = shape;
        let part = |part: &str| format!("{name}.{part}");
        let by_inputs = [width, hidden].map(Init::for_inputs);
        let [inner, outer] = inits.unwrap_or(by_inputs);
        Ok(Self {
            attention_norm: LayerNorm::new(store, &part("attention_norm"), width)?,
            attention: match inits {
                None => Attention::new(store, &part("attention"), width, width, heads)?,
                Some(_) => Attention::starting_as(
                    store,
                    &part("attention"),
                    [width; 2],
                    heads,
                    [inner, inner, outer],
                )?,
            },
            feed_forward_norm: LayerNorm::new(store, &part("feed_forward_norm"), width)?,
            feed_forward: Mlp::of(vec![
                Linear::new(store, &part("feed_forward.0"), width, hidden, activation, inner)?,
                Linear::new(store, &part("feed_forward.1"), hidden, width, Activation::None, outer)?,
            ])?,
        })
    }

    /// `x` is `[batch, tokens, width]`, and so is the result.
    pub fn forward(&self, x: &Tensor, mask: Mask<'_>, dropout: &mut Dropout) -> Result<Tensor> {
        let normalised = self.attention_norm.forward(x)?;
        let x = self.attention.add_to(x, &normalised, &normalised, mask, dropout)?;
        let normalised = self.feed_forward_norm.forward(&x)?;
        if dropout.is_on() {
            return Ok((x + dropout.apply(&self.feed_forward.forward(&normalised)?)?)?);
        }
        self.feed_forward.add_to(&x, &normalised)
    }
}
