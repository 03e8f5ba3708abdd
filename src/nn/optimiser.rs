//! AdamW with gradient clipping, in one pass over each variable.

use std::collections::HashMap;
use std::fmt;

use anyhow::{Context, Result};
use candle_core::backprop::GradStore;
use candle_core::{DType, Device, Tensor, Var};

use super::cpu::tasks::{ELEMENT_COST, Tasks};
use super::cpu::threads::share;
use super::cpu::vector::{dot, vectorised};
use super::fused::{Floats, modify, runs_fused};
use super::store::{self, Store};

const STEPS_NAME: &str = "adamw.steps";
/// Moments of unused rows decay towards subnormal numbers, which some CPUs are very slow with.
const NEGLIGIBLE: f32 = 1e-30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AdamWSettings {
    pub learning_rate: f64,
    pub beta1: f64,
    pub beta2: f64,
    pub epsilon: f64,
    pub weight_decay: f64,
    /// Gradients are scaled down together until their joint norm is at most this.
    pub max_grad_norm: Option<f64>,
}

impl Default for AdamWSettings {
    fn default() -> Self {
        Self {
            learning_rate: 1e-3,
            beta1: 0.9,
            beta2: 0.999,
            epsilon: 1e-8,
            weight_decay: 0.0,
            max_grad_norm: None,
        }
    }
}

/// The error of a step that was refused. Variables and optimiser are as they were.
#[derive(Debug)]
pub(crate) struct NotFinite(String);

impl fmt::Display for NotFinite {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the gradient of `{}` is not finite", self.0)
    }
}

impl std::error::Error for NotFinite {}

pub(crate) struct AdamW {
    settings: AdamWSettings,
    steps: i64,
    variables: Vec<(String, Var)>,
    /// For each variable, the running means of its gradient and of that squared.
    moments: Vec<(String, Var)>,
}

impl AdamW {
    /// An optimiser for the variables that `store` has now.
    pub fn new(store: &Store, settings: AdamWSettings) -> Result<Self> {
        let (mut variables, mut moments) = (Vec::new(), Vec::new());
        for (name, variable) in store.variables() {
            variables.push((name.to_owned(), variable.clone()));
            for moment in ["mean", "square"] {
                let zeros = Var::zeros(variable.shape(), DType::F32, variable.device())?;
                moments.push((format!("adamw.{moment}.{name}"), zeros));
            }
        }
        Ok(Self { settings, steps: 0, variables, moments })
    }

    pub fn variables(&self) -> impl Iterator<Item = &Var> {
        self.variables.iter().map(|(_, variable)| variable)
    }

    pub fn set_learning_rate(&mut self, learning_rate: f64) {
        self.settings.learning_rate = learning_rate;
    }

    /// Updates each variable that has a gradient, and returns the gradients' norm before clipping.
    /// It fails with [`NotFinite`] rather than spoil the model.
    pub fn step(&mut self, grads: &GradStore) -> Result<f32> {
        let mut squares = 0.0;
        let mut updates = Vec::with_capacity(self.variables.len());
        for ((name, variable), moments) in self.variables.iter().zip(self.moments.chunks_exact(2)) {
            let Some(grad) = grads.get(variable) else { continue };
            let grad = grad.detach().contiguous()?;
            squares += sum_of_squares(&grad)?;
            if !squares.is_finite() {
                return Err(NotFinite(name.clone()).into());
            }
            updates.push(([variable, &moments[0].1, &moments[1].1], grad));
        }
        let norm = squares.sqrt();
        self.steps = self.steps.saturating_add(1);
        let update = Update::new(&self.settings, self.steps, norm);
        for (state, grad) in updates {
            if runs_fused(grad.device()) {
                update.fused(state, &grad)?
            } else {
                update.composed(state, &grad)?
            }
        }
        Ok(norm as f32)
    }

    /// Copies of the moments and the step count, under names that start with `adamw.`.
    pub fn export(&self) -> Result<HashMap<String, Tensor>> {
        let mut tensors = store::export(&self.moments)?;
        tensors.insert(STEPS_NAME.to_owned(), Tensor::new(self.steps, &Device::Cpu)?);
        Ok(tensors)
    }

    /// Takes up all that [`Self::export`] gave, or nothing. Other names are ignored.
    pub fn import(&mut self, tensors: &HashMap<String, Tensor>) -> Result<()> {
        let steps = tensors.get(STEPS_NAME).with_context(|| format!("tensor `{STEPS_NAME}` is missing"))?;
        let steps = steps.to_scalar::<i64>().ok().filter(|&steps| steps >= 0);
        let steps = steps.with_context(|| format!("tensor `{STEPS_NAME}` is not a count"))?;
        store::import(&self.moments, tensors)?;
        self.steps = steps;
        Ok(())
    }
}

fn sum_of_squares(grad: &Tensor) -> Result<f64> {
    if !runs_fused(grad.device()) {
        return Ok(grad.sqr()?.sum_all()?.to_scalar::<f32>()?.into());
    }
    let (grad, mut total) = (Floats::of(grad)?, 0.0);
    vectorised!(for block in grad.chunks(1024) {
        total += f64::from(dot(block, block));
    });
    Ok(total)
}

/// The factors of one step, with bias correction folded in.
#[derive(Clone, Copy)]
struct Update {
    clip: f64,
    beta1: f64,
    beta2: f64,
    shrink: f64,
    rate: f64,
    epsilon: f64,
}

impl Update {
    fn new(settings: &AdamWSettings, steps: i64, norm: f64) -> Self {
        let &AdamWSettings { learning_rate, beta1, beta2, epsilon, weight_decay, max_grad_norm } = settings;
        let correction = (1.0 - beta2.powf(steps as f64)).sqrt();
        Self {
            clip: max_grad_norm.map_or(1.0, |limit| (limit / (norm + 1e-6)).min(1.0)),
            beta1,
            beta2,
            shrink: 1.0 - learning_rate * weight_decay,
            rate: learning_rate * correction / (1.0 - beta1.powf(steps as f64)),
            epsilon: epsilon * correction,
        }
    }

    fn fused(self, [values, means, squares]: [&Var; 3], grad: &Tensor) -> Result<()> {
        let grad = Floats::of(grad)?;
        let size = Tasks::new(grad.len(), 2 * ELEMENT_COST).per_task();
        modify(values, |values| {
            modify(means, |means| {
                modify(squares, |squares| {
                    let state =
                        values.chunks_mut(size).zip(means.chunks_mut(size)).zip(squares.chunks_mut(size));
                    share(state.zip(grad.chunks(size)), |(((values, means), squares), grad)| {
                        vectorised!(self.on_slices(values, means, squares, grad));
                    });
                    Ok(())
                })
            })
        })
    }

    #[inline(always)]
    fn on_slices(self, values: &mut [f32], means: &mut [f32], squares: &mut [f32], grad: &[f32]) {
        let [clip, gain1, gain2, shrink, rate, epsilon] =
            [self.clip, 1.0 - self.beta1, 1.0 - self.beta2, self.shrink, self.rate, self.epsilon]
                .map(|x| x as f32);
        let flushed = |x: f32| if x.abs() < NEGLIGIBLE { 0.0 } else { x };
        for (((value, mean), square), grad) in values.iter_mut().zip(means).zip(squares).zip(grad) {
            let grad = grad * clip;
            *mean = flushed(*mean + gain1 * (grad - *mean));
            *square = flushed(*square + gain2 * (grad * grad - *square));
            *value = *value * shrink - rate * *mean / (square.sqrt() + epsilon);
        }
    }

    fn composed(self, [values, means, squares]: [&Var; 3], grad: &Tensor) -> Result<()> {
        let grad = (grad * self.clip)?;
        let mean = ((means.detach() * self.beta1)? + (&grad * (1.0 - self.beta1))?)?;
        let square = ((squares.detach() * self.beta2)? + (grad.sqr()? * (1.0 - self.beta2))?)?;
        let change = ((&mean * self.rate)? / (square.sqrt()? + self.epsilon)?)?;
        values.set(&((values.detach() * self.shrink)? - change)?)?;
        means.set(&mean)?;
        Ok(squares.set(&square)?)
    }
}
