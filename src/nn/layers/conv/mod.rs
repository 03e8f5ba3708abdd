//! Convolution as matrix products, by whichever of two methods suits the shape.

mod direct;
mod winograd;

use anyhow::{Result, bail, ensure};
use candle_core::Tensor;

use self::direct::Direct;
use self::winograd::Winograd;
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Init, Store};

/// Channels in and out, the side of a square kernel, and the zeros around the image. The stride is 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ConvShape {
    pub inputs: usize,
    pub outputs: usize,
    pub kernel: usize,
    pub padding: usize,
}

/// A convolution of `[batch, height, width, channels]`, with its bias and activation.
#[derive(Clone)]
pub(crate) struct Conv2d {
    weight: Tensor,
    bias: Tensor,
    shape: ConvShape,
    activation: Activation,
}

impl Conv2d {
    /// `init` is for the weight, `[kernel, kernel, inputs, outputs]`; the bias starts at zero.
    pub fn new(
        store: &mut Store,
        name: &str,
        shape: ConvShape,
        activation: Activation,
        init: Init,
    ) -> Result<Self> {
        let ConvShape { inputs, outputs, kernel, padding } = shape;
        ensure!(
            padding < kernel,
            "`{name}` has padding {padding}, which must be less than its kernel, {kernel}"
        );
        let weight = store.add(&format!("{name}.weight"), &[kernel, kernel, inputs, outputs], init)?;
        let bias = store.add(&format!("{name}.bias"), &[outputs], Init::Zeros)?;
        Ok(Self { weight, bias, shape, activation })
    }

    /// For a convolution that batch norm follows, which would cancel a bias.
    pub fn without_bias(store: &mut Store, name: &str, shape: ConvShape) -> Result<Self> {
        let ConvShape { inputs, outputs, kernel, .. } = shape;
        let init = Init::for_inputs(kernel * kernel * inputs);
        let weight = store.add(&format!("{name}.weight"), &[kernel, kernel, inputs, outputs], init)?;
        let bias = Tensor::zeros(outputs, weight.dtype(), weight.device())?;
        Ok(Self { weight, bias, shape, activation: Activation::None })
    }

    pub fn forward(&self, x: &Tensor) -> Result<Tensor> {
        let ConvShape { inputs, outputs, kernel, padding } = self.shape;
        let least = kernel.saturating_sub(2 * padding).max(1);
        let (batch, size) = match *x.dims() {
            [batch, height, width, channels] if channels == inputs && height.min(width) >= least => {
                (batch, [height, width])
            }
            _ => bail!("a convolution needs shape [batch, {least}+, {least}+, {inputs}], not {:?}", x.dims()),
        };
        let out_size = size.map(|side| side + 2 * padding + 1 - kernel);
        let op = Convolve { shape: self.shape, activation: self.activation, batch, size, out_size };
        apply(op, &[x, &self.weight, &self.bias], (batch, out_size[0], out_size[1], outputs))
    }
}

struct Convolve {
    shape: ConvShape,
    activation: Activation,
    batch: usize,
    size: [usize; 2],
    out_size: [usize; 2],
}

impl Convolve {
    /// The numbers in one input image and in one output image.
    fn image_lengths(&self) -> (usize, usize) {
        (
            self.size[0] * self.size[1] * self.shape.inputs,
            self.out_size[0] * self.out_size[1] * self.shape.outputs,
        )
    }
}

impl Fused for Convolve {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let output = match Winograd::if_faster(self) {
            Some(winograd) => winograd.forward(inputs),
            None => Direct(self).forward(inputs),
        };
        let [output, slopes] = self.activation.finish(output);
        (output, vec![slopes])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        match Winograd::if_faster(self) {
            Some(winograd) => winograd.backward(pass).into(),
            None => Direct(self).backward(pass).into(),
        }
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let x = inputs[0].permute((0, 3, 1, 2))?.contiguous()?;
        let weight = inputs[1].permute((3, 2, 0, 1))?.contiguous()?;
        let output = x.conv2d(&weight, self.shape.padding, 1, 1, 1)?.permute((0, 2, 3, 1))?;
        self.activation.composed(&output.broadcast_add(inputs[2])?)
    }
}
