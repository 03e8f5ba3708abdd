//! From images to one vector each.

use anyhow::Result;
use candle_core::{Device, Tensor};

use super::settings::StateEncoderKind;
use crate::agents::limits::fits_in_memory;
use crate::env::{ObsField, ObsKind};
use crate::error::usage;
use crate::nn::{Activation, Bags, Conv2d, ConvShape, EmbeddingSum, Init, Linear, Store, max_pool_2x2};

pub(super) struct StateEncoder {
    pub image: ObsField,
    form: Form,
    device: Device,
    /// About the most numbers that it makes of one image on the way.
    pub image_numbers: usize,
}

enum Form {
    /// The first row of each place's symbols.
    OneHot(Vec<u32>, EmbeddingSum),
    /// The largest value of each channel. With several convolutions, pooling follows the first.
    Conv(Vec<f32>, Vec<Conv2d>, Linear),
}

impl StateEncoder {
    pub(super) fn new(
        store: &mut Store,
        image: &ObsField,
        kind: StateEncoderKind,
        width: usize,
    ) -> Result<Self> {
        let [height, breadth, channels] = image.shape[..] else { return Err(usage!("`fdt` needs an image")) };
        let (largest, layers): (Vec<f32>, &[(usize, usize)]) = match &image.kind {
            ObsKind::Symbols { counts } if kind == StateEncoderKind::OneHot => {
                let counts = counts.iter().cycle().take(image.range.len()).map(|count| *count as u32);
                let firsts: Vec<u32> = counts
                    .clone()
                    .scan(0, |next, count| Some(std::mem::replace(next, *next + count)))
                    .collect();
                let layer = EmbeddingSum::new(
                    store,
                    "state",
                    counts.sum::<u32>() as usize,
                    width,
                    Activation::Tanh,
                    Init::Normal(0.02),
                )?;
                let (form, device) = (Form::OneHot(firsts, layer), store.device().clone());
                return Ok(Self { image: image.clone(), form, device, image_numbers: image.range.len() });
            }
            ObsKind::Symbols { counts } => {
                (counts.iter().map(|count| (count - 1) as f32).collect(), &[(4, 32)])
            }
            ObsKind::Flags => (vec![1.0], &[(4, 32)]),
            _ => (vec![255.0], &[(2, 16), (2, 32), (2, 64)]),
        };
        let (mut sides, mut inputs, mut convolutions, mut image_numbers) =
            ([height, breadth], channels, Vec::new(), 0);
        for (index, &(kernel, outputs)) in layers.iter().enumerate() {
            let (shape, init) = (
                ConvShape { inputs, outputs, kernel, padding: 0 },
                Init::for_inputs(kernel * kernel * inputs),
            );
            convolutions.push(Conv2d::new(store, &format!("state.{index}"), shape, Activation::Relu, init)?);
            image_numbers += sides[0] * sides[1] * outputs;
            let pool = if index == 0 && layers.len() > 1 { 2 } else { 1 };
            (sides, inputs) = (sides.map(|side| (side + 1).saturating_sub(kernel) / pool), outputs);
        }
        let features @ 1.. = sides[0] * sides[1] * inputs else {
            return Err(usage!("an image of {height}×{breadth} is too small for the convolutions"));
        };
        fits_in_memory("the state encoder", features, 16 * width, "lower `env.tile_size` or `fdt.width`")?;
        let last =
            Linear::new(store, "state.last", features, width, Activation::Tanh, Init::for_inputs(features))?;
        let (form, device) = (Form::Conv(largest, convolutions, last), store.device().clone());
        Ok(Self { image: image.clone(), form, device, image_numbers })
    }

    /// `[images, width]`, from images laid end to end.
    pub(super) fn forward(&self, images: &[u8]) -> Result<Tensor> {
        let count = images.len() / self.image.range.len();
        match &self.form {
            Form::OneHot(firsts, layer) => {
                let rows = images
                    .iter()
                    .zip(firsts.iter().cycle())
                    .map(|(symbol, first)| first + u32::from(*symbol));
                layer.forward(&Bags::fixed(rows.collect(), firsts.len())?, &[count])
            }
            Form::Conv(largest, convolutions, last) => {
                let numbers = images
                    .iter()
                    .zip(largest.iter().cycle())
                    .map(|(byte, largest)| f32::from(*byte) / largest);
                let mut x = Tensor::from_vec(
                    numbers.collect(),
                    [&[count], &self.image.shape[..]].concat(),
                    &self.device,
                )?;
                for (index, convolution) in convolutions.iter().enumerate() {
                    x = convolution.forward(&if index == 1 { max_pool_2x2(&x, false)? } else { x })?;
                }
                last.forward(&x.reshape((count, ()))?)
            }
        }
    }
}
