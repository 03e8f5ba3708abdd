//! The pre-norm transformer block.

use anyhow::Result;
use candle_core::Tensor;

use crate::nn::{Activation, Attention, Init, LayerNorm, Linear, Mask, Mlp, Store};

/// Self-attention, then a feed-forward network; each reads a normalised copy and adds to the stream.
#[derive(Clone)]
pub(crate) struct TransformerBlock {
    attention_norm: LayerNorm,
    attention: Attention,
    feed_forward_norm: LayerNorm,
    feed_forward: Mlp,
}

impl TransformerBlock {
    /// `hidden` and `activation` are those of the feed-forward network.
    pub fn new(
        store: &mut Store,
        name: &str,
        width: usize,
        heads: usize,
        hidden: usize,
        activation: Activation,
    ) -> Result<Self> {
        let part = |part: &str| format!("{name}.{part}");
        let init = |inputs: usize| Init::Uniform((inputs as f32).sqrt().recip());
        Ok(Self {
            attention_norm: LayerNorm::new(store, &part("attention_norm"), width)?,
            attention: Attention::new(store, &part("attention"), width, width, heads)?,
            feed_forward_norm: LayerNorm::new(store, &part("feed_forward_norm"), width)?,
            feed_forward: Mlp::of(vec![
                Linear::new(store, &part("feed_forward.0"), width, hidden, activation, init(width))?,
                Linear::new(store, &part("feed_forward.1"), hidden, width, Activation::None, init(hidden))?,
            ])?,
        })
    }

    /// `x` is `[batch, tokens, width]`, and so is the result.
    pub fn forward(&self, x: &Tensor, mask: Mask<'_>) -> Result<Tensor> {
        let x = self.attention.add_to(x, &self.attention_norm.forward(x)?, mask)?;
        self.feed_forward.add_to(&x, &self.feed_forward_norm.forward(&x)?)
    }
}
