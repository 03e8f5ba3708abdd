//! Any convolution, as matrix products over the batch.
//!
//! With channels last, the pixels under one row of the kernel lie side by side. For one output
//! position they form a strided matrix with a row for each image, so nothing is unfolded and no
//! padding is multiplied.

use super::{ConvShape, Convolve};
use crate::nn::cpu::matrix::{Matrix, add_product};
use crate::nn::cpu::tasks::Output::{Each, Sum};
use crate::nn::cpu::tasks::{Tasks, rows};
use crate::nn::cpu::vector::add_rows;
use crate::nn::fused::Pass;

/// Each task's products have a row for each of its images.
const MIN_TASK_IMAGES: usize = 24;

/// Where one row of the kernel meets the image for one output position.
struct Strip {
    /// Offsets into an input image and an output image.
    input: usize,
    output: usize,
    /// The first row of the weight, seen as a matrix, and how many are used.
    weight: usize,
    length: usize,
}

pub(super) struct Direct<'a>(pub &'a Convolve);

impl Direct<'_> {
    pub fn forward(&self, inputs: &[&[f32]]) -> Vec<f32> {
        let (image, out_image) = self.0.image_lengths();
        let weight = Matrix::new(inputs[1], self.0.shape.outputs);
        let [output] = self.tasks().run([Each(out_image)], |images, [out]| {
            let x = rows(inputs[0], &images, image);
            self.each_strip(|strip| {
                let pixels = Matrix::strided(&x[strip.input..], images.len(), strip.length, image);
                let weight = weight.rows(strip.weight..strip.weight + strip.length);
                add_product(&mut out[strip.output..], out_image, pixels, weight);
            });
            self.0.activation.after_bias(out, inputs[2]);
        });
        output
    }

    pub fn backward(&self, pass: Pass<'_>) -> [Vec<f32>; 3] {
        let ((image, out_image), outputs) = (self.0.image_lengths(), self.0.shape.outputs);
        let (weight, x_wanted) = (pass.inputs[1], pass.wanted[0]);
        let transposed = if x_wanted { Matrix::new(weight, outputs).to_transposed() } else { Vec::new() };
        let results = [Each(if x_wanted { image } else { 0 }), Sum(weight.len()), Sum(outputs)];
        self.tasks().run(results, |images, [x_grad, weight_grad, bias_grad]| {
            let x = rows(pass.inputs[0], &images, image);
            let range = images.start * out_image..images.end * out_image;
            let grad = self.0.activation.backward_copy(pass.grad, range, pass.output, &pass.saved[0]);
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
        })
    }

    fn tasks(&self) -> Tasks {
        let cost = self.0.image_lengths().1 * self.0.shape.kernel.pow(2) * self.0.shape.inputs;
        Tasks::new(self.0.batch, cost).at_least(MIN_TASK_IMAGES)
    }

    fn each_strip(&self, mut visit: impl FnMut(Strip)) {
        let ConvShape { inputs, outputs, kernel, padding } = self.0.shape;
        let inside = |at: usize, side: usize| padding.saturating_sub(at)..kernel.min(side + padding - at);
        for y in 0..self.0.out_size[0] {
            for row in inside(y, self.0.size[0]) {
                for x in 0..self.0.out_size[1] {
                    let columns = inside(x, self.0.size[1]);
                    visit(Strip {
                        input: ((y + row - padding) * self.0.size[1] + x + columns.start - padding) * inputs,
                        output: (y * self.0.out_size[1] + x) * outputs,
                        weight: (row * kernel + columns.start) * inputs,
                        length: columns.len() * inputs,
                    });
                }
            }
        }
    }
}
