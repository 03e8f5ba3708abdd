//! Transformer-XL (Dai et al., 2019), with the gates of GTrXL (Parisotto et al., 2020) as an option.

use anyhow::Result;
use candle_core::Tensor;

use super::knn::Memorizing;
use super::{Core, Settings, Stretch};
use crate::error::usage;
use crate::nn::{Activation, Init, LayerNorm, Linear, Mlp, Store, Timeline, join, relu, sinusoids, total};

pub(super) fn build(store: &mut Store, settings: &Settings) -> Result<Box<dyn Core>> {
    let &Settings { width, window, heads, layers, .. } = settings;
    if !width.is_multiple_of(heads) {
        return Err(usage!("`memory.heads` ({heads}) must divide `memory.width` ({width})"));
    }
    Ok(Box::new(Xl {
        sinusoids: sinusoids(window, width, true, store.device())?,
        layers: (0..layers).map(|layer| Layer::new(store, layer, settings)).collect::<Result<_>>()?,
        settings: settings.clone(),
    }))
}

struct Xl {
    settings: Settings,
    sinusoids: Tensor,
    layers: Vec<Layer>,
}

struct Layer {
    norms: [LayerNorm; 2],
    /// Its bias is the paper's `u`.
    query: Linear,
    /// The paper's `w`, less `u`.
    shift: Tensor,
    key: Linear,
    value: Linear,
    distance: Linear,
    output: Linear,
    feed_forward: Mlp,
    gates: Option<[Gate; 2]>,
    memorizing: Option<Memorizing>,
}

impl Layer {
    fn new(store: &mut Store, layer: usize, settings: &Settings) -> Result<Self> {
        let (width, name) = (settings.width, |part: &str| format!("core.{layer}.{part}"));
        let init = Init::Normal((width as f32).sqrt().recip());
        let mut plain =
            |part: &str| Linear::without_bias(store, &name(part), [width; 2], Activation::None, init);
        Ok(Self {
            key: plain("key")?,
            value: plain("value")?,
            distance: plain("distance")?,
            output: plain("output")?,
            query: Linear::new(store, &name("query"), width, width, Activation::None, init)?,
            shift: store.add(&name("shift"), &[width], Init::Zeros)?,
            norms: [
                LayerNorm::new(store, &name("attention_norm"), width)?,
                LayerNorm::new(store, &name("feed_forward_norm"), width)?,
            ],
            feed_forward: Mlp::new(
                store,
                &name("feed_forward"),
                &[width, settings.feed_forward, width],
                Activation::Relu,
                Init::for_inputs(settings.feed_forward),
            )?,
            gates: match settings.gating {
                true => Some([
                    Gate::new(store, &name("attention_gate"), width)?,
                    Gate::new(store, &name("feed_forward_gate"), width)?,
                ]),
                false => None,
            },
            memorizing: (settings.knn && layer + 1 == settings.layers)
                .then(|| Memorizing::new(store, &name("knn"), settings))
                .transpose()?,
        })
    }

    fn merge(&self, gate: usize, x: &Tensor, change: &Tensor) -> Result<Tensor> {
        match &self.gates {
            Some(gates) => gates[gate].forward(x, &relu(change)?),
            None => total(&[x, change], Activation::None),
        }
    }
}

impl Core for Xl {
    fn forward(&self, x: &Tensor, stretches: &mut [Stretch<'_>]) -> Result<Tensor> {
        let Settings { width, heads, window, knn_capacity, .. } = self.settings;
        let mut x = x.clone();
        for (index, layer) in self.layers.iter().enumerate() {
            let normalised = layer.norms[0].forward(&x)?;
            let (queries, keys, values) = (
                layer.query.forward(&normalised)?,
                layer.key.forward(&normalised)?,
                layer.value.forward(&normalised)?,
            );
            let pasts = stretches.iter_mut().map(|stretch| (stretch.length, stretch.state.part(index)));
            let distances = layer.distance.forward(&self.sinusoids)?;
            let attended = match &layer.memorizing {
                None => {
                    let timeline = Timeline::extend([&keys, &values], heads, pasts, window - 1)?;
                    timeline.attend(
                        &queries,
                        &layer.shift,
                        &distances,
                        ((width / heads) as f32).sqrt().recip(),
                    )?
                }
                Some(memorizing) => {
                    let (queries, keys) = memorizing.prepare(&queries, &keys)?;
                    let timeline =
                        Timeline::extend([&keys, &values], heads, pasts, window - 1 + knn_capacity)?;
                    // Keys have unit length here, and distances are brought to a like size.
                    let distances = (distances / width as f64)?;
                    memorizing.blend(
                        &timeline,
                        &queries,
                        &timeline.attend(&queries, &layer.shift, &distances, 1.0)?,
                    )?
                }
            };
            x = layer.merge(0, &x, &layer.output.forward(&attended)?)?;
            x = layer.merge(1, &x, &layer.feed_forward.forward(&layer.norms[1].forward(&x)?)?)?;
        }
        Ok(x)
    }

    fn reach(&self) -> usize {
        self.layers.len() * (self.settings.window - 1)
            + if self.settings.knn { self.settings.knn_capacity } else { 0 }
    }
}

/// A GRU's gates between the stream and what a sublayer adds. It starts out nearly shut.
struct Gate {
    reset: Linear,
    update: Linear,
    candidate: Linear,
}

impl Gate {
    const FIRST_BIAS: f64 = 2.0;

    fn new(store: &mut Store, name: &str, width: usize) -> Result<Self> {
        let mut part = |part: &str| {
            Linear::new(
                store,
                &format!("{name}.{part}"),
                2 * width,
                width,
                Activation::None,
                Init::for_inputs(2 * width),
            )
        };
        Ok(Self { reset: part("reset")?, update: part("update")?, candidate: part("candidate")? })
    }

    fn forward(&self, x: &Tensor, change: &Tensor) -> Result<Tensor> {
        let both = join(&[change, x])?;
        let reset = candle_nn::ops::sigmoid(&self.reset.forward(&both)?)?;
        let update = candle_nn::ops::sigmoid(&(self.update.forward(&both)? - Self::FIRST_BIAS)?)?;
        let candidate =
            total(&[&self.candidate.forward(&join(&[change, &(reset * x)?])?)?], Activation::Tanh)?;
        Ok((x + (update * (candidate - x)?)?)?)
    }
}
