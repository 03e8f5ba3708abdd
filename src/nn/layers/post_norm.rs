//! The layers of the original transformer, which normalise after each addition.

use anyhow::Result;
use candle_core::Tensor;

use super::attention::{Attention, Mask};
use super::dense::{Linear, Mlp};
use crate::nn::{Activation, BlockShape, Dropout, Init, LayerNorm, Store, total};

/// `LayerNorm(x + attention of x to a context)`.
#[derive(Clone)]
pub(crate) struct NormedAttention(Attention, LayerNorm);

impl NormedAttention {
    pub fn new(store: &mut Store, name: &str, width: usize, heads: usize) -> Result<Self> {
        Ok(Self(
            Attention::new(store, name, width, width, heads)?,
            LayerNorm::new(store, &format!("{name}.norm"), width)?,
        ))
    }

    pub fn forward(
        &self,
        x: &Tensor,
        context: &Tensor,
        mask: Mask<'_>,
        dropout: &mut Dropout,
    ) -> Result<Tensor> {
        self.1.forward(&self.0.add_to(x, x, context, mask, dropout)?)
    }
}

/// A stack of encoder layers, or with a context of decoder layers.
#[derive(Clone)]
pub(crate) struct PostNormStack(Vec<(NormedAttention, Option<NormedAttention>, Mlp, LayerNorm)>);

impl PostNormStack {
    pub fn new(
        store: &mut Store,
        name: &str,
        shape: BlockShape,
        layers: usize,
        has_context: bool,
    ) -> Result<Self> {
        let BlockShape { width, heads, hidden, activation, .. } = shape;
        let xavier = Init::Uniform((6.0 / (width + hidden) as f32).sqrt());
        let layer = |layer: usize| {
            let name = |part: &str| format!("{name}.{layer}.{part}");
            Ok((
                NormedAttention::new(store, &name("attention"), width, heads)?,
                has_context
                    .then(|| NormedAttention::new(store, &name("context"), width, heads))
                    .transpose()?,
                Mlp::of(vec![
                    Linear::new(store, &name("feed_forward.0"), width, hidden, activation, xavier)?,
                    Linear::new(store, &name("feed_forward.1"), hidden, width, Activation::None, xavier)?,
                ])?,
                LayerNorm::new(store, &name("norm"), width)?,
            ))
        };
        (0..layers).map(layer).collect::<Result<_>>().map(Self)
    }

    /// `x` and `context` are `[batch, tokens, width]`. `mask` holds for both attentions.
    pub fn forward(
        &self,
        x: &Tensor,
        context: Option<&Tensor>,
        mask: Mask<'_>,
        dropout: &mut Dropout,
    ) -> Result<Tensor> {
        self.0.iter().try_fold(x.clone(), |x, (own, other, feed_forward, norm)| {
            let mut x = own.forward(&x, &x, mask, dropout)?;
            if let Some((other, context)) = other.as_ref().zip(context) {
                x = other.forward(&x, context, mask, dropout)?;
            }
            norm.forward(&total(&[&x, &dropout.apply(&feed_forward.forward(&x)?)?], Activation::None)?)
        })
    }
}
