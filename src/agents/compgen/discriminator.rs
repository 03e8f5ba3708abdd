//! Learning a detector from pairs of last frames. A mask learns which cell matters, with no label.

use anyhow::Result;
use candle_core::Tensor;

use super::data::Draw;
use super::detector::Detector;
use super::parts::{CellTable, Channel, NormedConv, linear};
use crate::nn::{
    Activation, Conv2d, ConvShape, Init, Linear, Store, custom_loss, log_softmax, relu, total, unit,
};
use crate::worlds::compgen::{ATTRIBUTES, CELLS, COLOURS, Scene, TYPES};

/// It sees the room and the heading but not the mission, and should come to point at the faced cell.
pub(super) struct Masker {
    cells: CellTable,
    conv: Conv2d,
    /// Each has two layers, and one beside them.
    blocks: [[NormedConv; 3]; 2],
    output: Linear,
    log_scale: Tensor,
}

impl Masker {
    pub fn new(store: &mut Store, embedding: usize) -> Result<Self> {
        let width = 3 * embedding;
        let mut block = |number: usize, inputs: usize, outputs: usize| -> Result<_> {
            let mut layer = |name: &str, inputs, with_relu| {
                NormedConv::new(store, &format!("mask.{number}.{name}"), [inputs, outputs], 1, with_relu)
            };
            Ok([
                layer("first", inputs, true)?,
                layer("second", outputs, false)?,
                layer("beside", inputs, false)?,
            ])
        };
        let shape = ConvShape { inputs: width, outputs: width, kernel: 3, padding: 1 };
        Ok(Self {
            blocks: [block(0, width, 2 * width)?, block(1, 2 * width, width)?],
            cells: CellTable::new(
                store,
                "mask.cells",
                &[Channel::Heading, Channel::Type, Channel::Colour],
                embedding,
            )?,
            conv: Conv2d::new(store, "mask.conv", shape, Activation::Relu, Init::for_inputs(9 * width))?,
            output: linear(store, "mask.output", [width, 1], Activation::Relu)?,
            log_scale: store.add("mask.log_scale", &[1], Init::Zeros)?,
        })
    }

    /// `[scenes, cells]`, where each row adds up to 1.
    pub fn forward(&self, scenes: &[Scene], learning: bool) -> Result<Tensor> {
        let mut x = self.conv.forward(&self.cells.forward(scenes)?)?;
        for [first, second, beside] in &self.blocks {
            let deep = second.forward(&first.forward(&x, learning)?, learning)?;
            x = total(&[&deep, &beside.forward(&x, learning)?], Activation::Relu)?;
        }
        let scores = self.output.forward(&x)?.reshape((scenes.len(), CELLS))?;
        Ok(log_softmax(&scores.broadcast_mul(&self.log_scale.exp()?)?)?.exp()?)
    }
}

/// All positives, then all negatives.
pub(super) fn others(draws: &[Draw]) -> Vec<Scene> {
    draws.iter().map(|draw| draw.positive).chain(draws.iter().map(|draw| draw.negative)).collect()
}

/// Teaches the detector: the mission should fit the masked cell of a positive, and not that of a negative.
pub(super) fn interaction_loss(logits: &Tensor, masks: &Tensor) -> Result<Tensor> {
    let masks = masks.flatten_all()?.to_vec1::<f32>()?;
    let rows = masks.len() / CELLS;
    custom_loss([logits], |[logits], [grads]| {
        let mut loss = 0.0;
        for (row, grads) in grads.chunks_exact_mut(CELLS).enumerate() {
            let (logits, mask) = (&logits[row * CELLS..][..CELLS], &masks[row * CELLS..]);
            let largest = logits.iter().copied().fold(f32::MIN, f32::max);
            (0..CELLS).for_each(|cell| grads[cell] = (mask[cell] + 1e-6) * (logits[cell] - largest).exp());
            let sum: f32 = grads.iter().sum();
            let (pair, label) = (largest + sum.ln(), f32::from(row < rows / 2));
            loss += pair.max(0.0) + (-pair.abs()).exp().ln_1p() - label * pair;
            let slope = ((1.0 + (-pair).exp()).recip() - label) / rows as f32;
            grads.iter_mut().for_each(|grad| *grad *= slope / sum);
        }
        loss / rows as f32
    })
}

/// Teaches the mask: the masked cells of an anchor and its positive should look alike, and no others.
/// `masks` are those of [`others`].
pub(super) fn image_loss(
    masker: &Masker,
    detector: &Detector,
    draws: &[Draw],
    masks: &Tensor,
) -> Result<Tensor> {
    let table = detector.attributes.detach();
    let pooled = |scenes: &[Scene], masks: &Tensor| -> Result<[Tensor; 2]> {
        let mut flags = vec![0.0_f32; scenes.len() * CELLS * ATTRIBUTES.len()];
        for ([kind, colour, _], flags) in
            scenes.iter().flat_map(|scene| scene.cells).zip(flags.chunks_exact_mut(ATTRIBUTES.len()))
        {
            (flags[usize::from(kind)], flags[TYPES + usize::from(colour)]) = (1.0, 1.0);
        }
        let flags = Tensor::from_vec(flags, (scenes.len(), CELLS, ()), masks.device())?;
        let shares = masks.unsqueeze(1)?.matmul(&flags)?.squeeze(1)?;
        let part = |first, count| {
            unit(&shares.narrow(1, first, count)?.contiguous()?.matmul(&table.narrow(0, first, count)?)?)
        };
        Ok([part(0, TYPES)?, part(TYPES, COLOURS)?])
    };
    let anchors: Vec<Scene> = draws.iter().map(|draw| draw.anchor).collect();
    let (anchors, others) =
        (pooled(&anchors, &masker.forward(&anchors, true)?)?, pooled(&others(draws), masks)?);
    let likeness = |part: usize| {
        relu(&others[part].reshape((2, draws.len(), ()))?.broadcast_mul(&anchors[part])?.sum(2)?)
    };
    let labels = Tensor::new(&[[1.0_f32], [0.0]], masks.device())?;
    Ok((likeness(0)? * likeness(1)?)?.broadcast_sub(&labels)?.sqr()?.mean_all()?)
}

/// The mean entropy of the masks, and their mean share on the faced cell. Neither is learned from.
pub(super) fn describe(scenes: &[Scene], masks: &Tensor) -> Result<[f64; 2]> {
    let (mut entropy, mut faced) = (0.0, 0.0);
    for (scene, mask) in scenes.iter().zip(masks.to_vec2::<f32>()?) {
        entropy -= mask.iter().map(|share| share * share.max(1e-30).ln()).sum::<f32>();
        faced += mask[scene.faced()];
    }
    Ok([entropy, faced].map(|total| f64::from(total) / scenes.len() as f64))
}
