//! Convolution as matrix products over the batch.
//!
//! With channels last, the pixels under one row of the kernel lie side by side. For one output
//! position they form a strided matrix with a row for each image, so nothing is unfolded and no
//! padding is multiplied.

use anyhow::{Result, bail, ensure};
use candle_core::Tensor;

use crate::nn::cpu::matrix::{Matrix, add_product};
use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::{Tasks, rows};
use crate::nn::cpu::vector::add_rows;
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Init, Store};

/// Each task's products have a row for each of its images.
const MIN_TASK_IMAGES: usize = 24;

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

/// Where one row of the kernel meets the image for one output position.
struct Strip {
    /// Offsets into an input image and an output image.
    input: usize,
    output: usize,
    /// The first row of the weight, seen as a matrix, and how many are used.
    weight: usize,
    length: usize,
}

impl Convolve {
    /// The numbers in one input image and in one output image.
    fn image_lengths(&self) -> (usize, usize) {
        (
            self.size[0] * self.size[1] * self.shape.inputs,
            self.out_size[0] * self.out_size[1] * self.shape.outputs,
        )
    }

    fn tasks(&self) -> Tasks {
        let cost = self.image_lengths().1 * self.shape.kernel.pow(2) * self.shape.inputs;
        Tasks::new(self.batch, cost).at_least(MIN_TASK_IMAGES)
    }

    fn each_strip(&self, mut visit: impl FnMut(Strip)) {
        let ConvShape { inputs, outputs, kernel, padding } = self.shape;
        let inside = |at: usize, side: usize| padding.saturating_sub(at)..kernel.min(side + padding - at);
        for y in 0..self.out_size[0] {
            for row in inside(y, self.size[0]) {
                for x in 0..self.out_size[1] {
                    let columns = inside(x, self.size[1]);
                    visit(Strip {
                        input: ((y + row - padding) * self.size[1] + x + columns.start - padding) * inputs,
                        output: (y * self.out_size[1] + x) * outputs,
                        weight: (row * kernel + columns.start) * inputs,
                        length: columns.len() * inputs,
                    });
                }
            }
        }
    }
}

impl Fused for Convolve {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let (image, out_image) = self.image_lengths();
        let weight = Matrix::new(inputs[1], self.shape.outputs);
        let [output] = self.tasks().run([Each(out_image)], |images, [out]| {
            let x = rows(inputs[0], &images, image);
            self.each_strip(|strip| {
                let pixels = Matrix::strided(&x[strip.input..], images.len(), strip.length, image);
                let weight = weight.rows(strip.weight..strip.weight + strip.length);
                add_product(&mut out[strip.output..], out_image, pixels, weight);
            });
            self.activation.after_bias(out, inputs[2]);
        });
        let [output, slopes] = self.activation.finish(output);
        (output, vec![slopes])
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let ((image, out_image), outputs) = (self.image_lengths(), self.shape.outputs);
        let (weight, x_wanted) = (pass.inputs[1], pass.wanted[0]);
        let transposed = if x_wanted { Matrix::new(weight, outputs).to_transposed() } else { Vec::new() };
        let results = [Each(if x_wanted { image } else { 0 }), Sum(weight.len()), Sum(outputs)];
        let grads = self.tasks().run(results, |images, [x_grad, weight_grad, bias_grad]| {
            let x = rows(pass.inputs[0], &images, image);
            let range = images.start * out_image..images.end * out_image;
            let grad = self.activation.backward_copy(pass.grad, range, pass.output, &pass.saved[0]);
            add_rows(bias_grad, &grad);
            self.each_strip(|strip| {
                let grad = Matrix::strided(&grad[strip.output..], images.len(), outputs, out_image);
                let pixels = Matrix::strided(&x[strip.input..], images.len(), strip.length, image);
                add_product(&mut weight_grad[strip.weight * outputs..], outputs, pixels.transposed(), grad);
                if x_wanted {
                    let stride = weight.len() / outputs;
                    let weight = Matrix::strided(&transposed[strip.weight..], outputs, strip.length, stride);
                    add_product(&mut x_grad[strip.input..], image, grad, weight);
                }
            });
        });
        grads.into()
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let x = inputs[0].permute((0, 3, 1, 2))?.contiguous()?;
        let weight = inputs[1].permute((3, 2, 0, 1))?.contiguous()?;
        let output = x.conv2d(&weight, self.shape.padding, 1, 1, 1)?.permute((0, 2, 3, 1))?;
        self.activation.composed(&output.broadcast_add(inputs[2])?)
    }
}
