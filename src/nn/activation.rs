//! The functions that follow a layer's bias.

use candle_core::Tensor;

use super::cpu::tasks::{ELEMENT_COST, Output, Tasks};
use super::cpu::vector::{relu, sigmoid, tanh, vectorised};

/// `gelu(x) = x × sigmoid(GELU_LINEAR × x + GELU_CUBIC × x³)`, the usual tanh approximation.
const GELU_LINEAR: f32 = 1.595_769;
const GELU_CUBIC: f32 = GELU_LINEAR * 0.044_715;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activation {
    None,
    Relu,
    Tanh,
    Gelu,
}

impl Activation {
    /// Adds `bias` to each row and activates it. GELU's slope cannot be told from its output, so it
    /// waits for [`Self::finish`].
    pub(super) fn after_bias(self, rows: &mut [f32], bias: &[f32]) {
        #[inline(always)]
        fn each(rows: &mut [f32], bias: &[f32], function: impl Fn(f32) -> f32) {
            for row in rows.chunks_exact_mut(bias.len()) {
                for (value, bias) in row.iter_mut().zip(bias) {
                    *value = function(*value + bias);
                }
            }
        }
        vectorised!(match self {
            Self::None | Self::Gelu => each(rows, bias, |x| x),
            Self::Relu => each(rows, bias, relu),
            Self::Tanh => {
                each(rows, bias, |x| x);
                for value in rows {
                    *value = tanh(*value);
                }
            }
        });
    }

    /// Turns what [`Self::after_bias`] left into the output and the slopes (empty but for GELU).
    pub(super) fn finish(self, values: Vec<f32>) -> [Vec<f32>; 2] {
        if self != Self::Gelu {
            return [values, Vec::new()];
        }
        Tasks::new(values.len(), 2 * ELEMENT_COST).run([Output::Each(1); 2], |range, [output, slopes]| {
            vectorised!(for ((&x, output), slope) in values[range].iter().zip(output).zip(slopes) {
                let gate = sigmoid(x * (GELU_LINEAR + GELU_CUBIC * x * x));
                *output = x * gate;
                *slope = gate + *output * (1.0 - gate) * (GELU_LINEAR + 3.0 * GELU_CUBIC * x * x);
            });
        })
    }

    /// Carries `grad` back through the activation. It covers the elements from `start` on of the
    /// two results of [`Self::finish`].
    pub(super) fn backward(self, grad: &mut [f32], start: usize, output: &[f32], slopes: &[f32]) {
        #[inline(always)]
        fn each(grad: &mut [f32], known: &[f32], function: impl Fn(f32, f32) -> f32) {
            for (grad, &known) in grad.iter_mut().zip(known) {
                *grad = function(*grad, known);
            }
        }
        vectorised!(match self {
            Self::None => (),
            Self::Relu => each(grad, &output[start..], |grad, y| if y > 0.0 { grad } else { 0.0 }),
            Self::Tanh => each(grad, &output[start..], |grad, y| grad * (1.0 - y * y)),
            Self::Gelu => each(grad, &slopes[start..], |grad, slope| grad * slope),
        });
    }

    /// [`Self::backward`] on a copy of the elements `range` of `grad`.
    pub(super) fn backward_copy(
        self,
        grad: &[f32],
        range: std::ops::Range<usize>,
        output: &[f32],
        slopes: &[f32],
    ) -> Vec<f32> {
        let mut copy = grad[range.clone()].to_vec();
        self.backward(&mut copy, range.start, output, slopes);
        copy
    }

    pub(super) fn composed(self, x: &Tensor) -> candle_core::Result<Tensor> {
        match self {
            Self::None => Ok(x.clone()),
            // Candle's `relu` has slope 1 at zero, where PyTorch's and ours have 0.
            Self::Relu => x * x.gt(0.0)?.to_dtype(x.dtype())?.detach(),
            Self::Tanh => x.tanh(),
            Self::Gelu => x.gelu(),
        }
    }
}
