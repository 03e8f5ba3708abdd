//! Linear layers with their bias and activation. A whole stack of them is one node.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use candle_core::Tensor;

use super::expect_width;
use crate::nn::cpu::matrix::{Matrix, affine_gradients, product};
use crate::nn::cpu::tasks::rows;
use crate::nn::cpu::vector::{add, vectorised};
use crate::nn::fused::{Fused, Pass, apply};
use crate::nn::{Activation, Init, Store};

/// `activation(x × weight + bias)` over the last dimension. The weight is `[inputs, outputs]`.
#[derive(Clone)]
pub(crate) struct Linear {
    weight: Tensor,
    bias: Tensor,
    form: Form,
}

#[derive(Clone, Copy)]
struct Form {
    inputs: usize,
    outputs: usize,
    activation: Activation,
}

impl Linear {
    /// `init` is for the weight; the bias starts at zero.
    pub fn new(
        store: &mut Store,
        name: &str,
        inputs: usize,
        outputs: usize,
        activation: Activation,
        init: Init,
    ) -> Result<Self> {
        Ok(Self {
            weight: store.add(&format!("{name}.weight"), &[inputs, outputs], init)?,
            bias: store.add(&format!("{name}.bias"), &[outputs], Init::Zeros)?,
            form: Form { inputs, outputs, activation },
        })
    }

    pub fn without_bias(
        store: &mut Store,
        name: &str,
        [inputs, outputs]: [usize; 2],
        activation: Activation,
        init: Init,
    ) -> Result<Self> {
        let weight = store.add(&format!("{name}.weight"), &[inputs, outputs], init)?;
        let bias = Tensor::zeros(outputs, weight.dtype(), weight.device())?;
        Ok(Self { weight, bias, form: Form { inputs, outputs, activation } })
    }

    pub fn forward(&self, x: &Tensor) -> Result<Tensor> {
        stack(std::slice::from_ref(self), x, None)
    }
}

/// Linear layers, one after another.
#[derive(Clone)]
pub(crate) struct Mlp(Vec<Linear>);

impl Mlp {
    /// `sizes` runs from the input's width to the output's. Hidden layers have `activation` and are
    /// orthogonal with gain √2. The last has no activation, and starts as `last`.
    pub fn new(
        store: &mut Store,
        name: &str,
        sizes: &[usize],
        activation: Activation,
        last: Init,
    ) -> Result<Self> {
        let hidden = (activation, Init::Orthogonal(std::f32::consts::SQRT_2));
        let layers = sizes.windows(2).enumerate().map(|(index, pair)| {
            let (activation, init) = if index + 2 == sizes.len() { (Activation::None, last) } else { hidden };
            Linear::new(store, &format!("{name}.{index}"), pair[0], pair[1], activation, init)
        });
        Self::of(layers.collect::<Result<_>>()?)
    }

    pub fn of(layers: Vec<Linear>) -> Result<Self> {
        ensure!(!layers.is_empty(), "an MLP needs at least one layer");
        for pair in layers.windows(2) {
            let (outputs, inputs) = (pair[0].form.outputs, pair[1].form.inputs);
            ensure!(outputs == inputs, "a layer with {outputs} outputs cannot feed one with {inputs} inputs");
        }
        Ok(Self(layers))
    }

    pub fn forward(&self, x: &Tensor) -> Result<Tensor> {
        stack(&self.0, x, None)
    }

    /// `residual + self.forward(x)`, where the last layer has no activation.
    pub fn add_to(&self, residual: &Tensor, x: &Tensor) -> Result<Tensor> {
        stack(&self.0, x, Some(residual))
    }
}

pub(super) fn stack(layers: &[Linear], x: &Tensor, residual: Option<&Tensor>) -> Result<Tensor> {
    expect_width("a linear layer", x, layers[0].form.inputs)?;
    let last = layers[layers.len() - 1].form;
    let dims = [&x.dims()[..x.rank() - 1], &[last.outputs]].concat();
    if let Some(residual) = residual {
        ensure!(residual.dims() == dims, "cannot add shape {dims:?} to a residual of {:?}", residual.dims());
        ensure!(last.activation == Activation::None, "a residual cannot follow an activation");
    }
    let variables = layers.iter().flat_map(|layer| [&layer.weight, &layer.bias]);
    let inputs: Vec<&Tensor> = [x].into_iter().chain(variables).chain(residual).collect();
    apply(Stack(layers.iter().map(|layer| layer.form).collect()), &inputs, dims)
}

/// Its inputs are `x`, each layer's weight and bias, and perhaps a residual. It saves each layer's
/// slopes and, but for the last, its output.
struct Stack(Vec<Form>);

impl Fused for Stack {
    fn forward(&self, inputs: &[&[f32]]) -> (Vec<f32>, Vec<Vec<f32>>) {
        let mut saved: Vec<Vec<f32>> = Vec::with_capacity(2 * self.0.len());
        for (index, form) in self.0.iter().enumerate() {
            let x = Matrix::new(saved.last().map_or(inputs[0], Vec::as_slice), form.inputs);
            let (weight, bias) = (Matrix::new(inputs[1 + 2 * index], form.outputs), inputs[2 + 2 * index]);
            let residual = inputs.get(3 + 2 * index).filter(|_| index + 1 == self.0.len());
            let [output, slopes] = form.activation.finish(product(x, weight, |band, out| {
                form.activation.after_bias(out, bias);
                if let Some(residual) = residual {
                    vectorised!(add(out, rows(residual, &band, form.outputs)));
                }
            }));
            saved.extend([slopes, output]);
        }
        (saved.pop().unwrap_or_default(), saved)
    }

    fn backward(&self, pass: Pass<'_>) -> Vec<Vec<f32>> {
        let mut grads = vec![Vec::new(); pass.inputs.len()];
        let last = self.0.len() - 1;
        if pass.wanted.get(3 + 2 * last) == Some(&true) {
            grads[3 + 2 * last] = pass.grad.to_vec();
        }
        let mut grad = match self.0[last].activation {
            Activation::None => Cow::Borrowed(pass.grad),
            other => {
                other.backward_copy(pass.grad, 0..pass.grad.len(), pass.output, &pass.saved[2 * last]).into()
            }
        };
        for (index, form) in self.0.iter().enumerate().rev() {
            let x = if index == 0 { pass.inputs[0] } else { &pass.saved[2 * index - 1] };
            [grads[1 + 2 * index], grads[2 + 2 * index]] =
                affine_gradients(Matrix::new(x, form.inputs), &grad, form.outputs);
            if index == 0 && !pass.wanted[0] {
                return grads;
            }
            let weight = Matrix::new(pass.inputs[1 + 2 * index], form.outputs).to_transposed();
            let (above, weight) = (Matrix::new(&grad, form.outputs), Matrix::new(&weight, form.inputs));
            grad = Cow::Owned(product(above, weight, |band, out| {
                if let Some(below) = index.checked_sub(1) {
                    self.0[below].activation.backward(
                        out,
                        band.start * form.inputs,
                        x,
                        &pass.saved[2 * below],
                    );
                }
            }));
        }
        grads[0] = grad.into_owned();
        grads
    }

    fn composed(&self, inputs: &[&Tensor]) -> candle_core::Result<Tensor> {
        let mut x = inputs[0].reshape(((), self.0[0].inputs))?;
        for (form, variables) in self.0.iter().zip(inputs[1..].chunks_exact(2)) {
            x = form.activation.composed(&x.matmul(variables[0])?.broadcast_add(variables[1])?)?;
        }
        match inputs.get(1 + 2 * self.0.len()) {
            Some(&residual) => x.reshape(residual.shape())? + residual,
            None => Ok(x),
        }
    }
}
