//! Gradient steps, with the totals that an update reports.

use anyhow::{Result, anyhow, ensure};
use candle_core::Tensor;
use candle_core::backprop::GradStore;

use crate::memory;
use crate::nn::{AdamW, AdamWSettings, NotFinite, Store};
use crate::run::{Peers, Update};
use crate::text::compact;

pub(super) struct Descent {
    pub optimiser: AdamW,
    peers: Peers,
    steps: f64,
    loss: f64,
    grad_norm: f64,
}

impl Descent {
    /// A `max_grad_norm` of 0 leaves gradients as they are.
    pub fn new(store: &Store, max_grad_norm: f64, settings: AdamWSettings) -> Result<Self> {
        // Beside the weights: two gradients while they add up, Adam's two moments, and a checkpoint's two copies of
        // the weights and moments.
        const COPIES: usize = 10;
        let count = store.parameter_count();
        let what = format!("training a network of {} weights", compact(count as f64));
        memory::is_available(&what, COPIES * size_of::<f32>() * count, "make its layers fewer or narrower")?;
        let max_grad_norm = Some(max_grad_norm).filter(|&limit| limit > 0.0);
        let optimiser = AdamW::new(store, AdamWSettings { max_grad_norm, ..settings })?;
        Ok(Self { optimiser, peers: Peers::default(), steps: 0.0, loss: 0.0, grad_norm: 0.0 })
    }

    /// Makes every rank take the same steps.
    pub fn among(self, peers: &Peers) -> Self {
        Self { peers: peers.clone(), ..self }
    }

    /// The gradients of the mean loss over all ranks, where this one's is the mean over so many `examples`.
    pub fn joint_gradients(&self, loss: &Tensor, examples: f32) -> Result<GradStore> {
        if self.peers.count() == 1 {
            return Self::gradients(loss);
        }
        // A loss that is not finite spreads through the sum, and so stops every rank at the same step.
        let (mut grads, mut all) = (loss.backward()?, vec![examples]);
        for variable in self.optimiser.variables() {
            let end = all.len() + variable.elem_count();
            if let Some(grad) = grads.get(variable) {
                all.extend(grad.flatten_all()?.to_vec1::<f32>()?.into_iter().map(|slope| slope * examples));
            }
            all.resize(end, 0.0);
        }
        self.peers.sum(&mut all)?;
        let mut means = all[1..].iter().map(|total| total / all[0]);
        for variable in self.optimiser.variables() {
            let mean = means.by_ref().take(variable.elem_count()).collect();
            grads.insert(variable, Tensor::from_vec(mean, variable.shape(), variable.device())?);
        }
        Ok(grads)
    }

    pub fn step(&mut self, loss: &Tensor, learning_rate: f64) -> Result<()> {
        self.grad_norm += f64::from(self.follow(&self.joint_gradients(loss, 1.0)?, learning_rate)?);
        self.steps += 1.0;
        self.loss += f64::from(loss.to_scalar::<f32>()?);
        Ok(())
    }

    pub fn gradients(loss: &Tensor) -> Result<GradStore> {
        let value = loss.to_scalar::<f32>()?;
        ensure!(value.is_finite(), "the loss is not finite ({value}); try a lower learning rate");
        Ok(loss.backward()?)
    }

    /// Takes a step that counts in no total, and gives the gradients' norm.
    pub fn follow(&mut self, grads: &GradStore, learning_rate: f64) -> Result<f32> {
        self.optimiser.set_learning_rate(learning_rate);
        self.optimiser.step(grads).map_err(|error| {
            if error.is::<NotFinite>() { anyhow!("{error}; try a lower learning rate") } else { error }
        })
    }

    /// The mean loss and gradient norm since the last call.
    pub fn take_means(&mut self) -> [f64; 2] {
        let steps = std::mem::take(&mut self.steps);
        [&mut self.loss, &mut self.grad_norm].map(|total| std::mem::take(total) / steps)
    }
}

/// Named numbers over the gradient steps of an update: each one's total, and how often it came.
#[derive(Default)]
pub(super) struct Means(Vec<(&'static str, f64, f64)>);

impl Means {
    pub fn add(&mut self, values: impl IntoIterator<Item = (&'static str, f64)>) {
        for (name, value) in values {
            match self.0.iter_mut().find(|(known, ..)| *known == name) {
                Some((_, total, count)) => (*total, *count) = (*total + value, *count + 1.0),
                None => self.0.push((name, value, 1.0)),
            }
        }
    }

    /// Adds a scalar, and hands it back.
    pub fn noted(&mut self, name: &'static str, scalar: Tensor) -> Result<Tensor> {
        self.add([(name, scalar.to_scalar::<f32>()?.into())]);
        Ok(scalar)
    }

    /// One of the names must be `loss`.
    pub fn into_update(self, env_steps: u64) -> Update {
        let means = self.0.into_iter().map(|(name, total, count)| (name, total / count));
        let (loss, metrics): (Vec<_>, _) = means.partition(|(name, _)| *name == "loss");
        Update { env_steps, loss: loss.first().map_or(f64::NAN, |(_, loss)| *loss), metrics }
    }
}

/// The share of the learning rate at `step`, counting from 1. It rises over the share `warm_up` of all
/// `steps`, and with `anneal` then falls in a straight line to 0.
pub(super) fn ramp(step: u64, steps: u64, warm_up: f64, anneal: bool) -> f64 {
    let (step, steps) = (step as f64, steps as f64);
    let rising = step / (warm_up * steps).max(1.0);
    let falling = (steps + 1.0 - step) / ((1.0 - warm_up) * steps).max(1.0);
    rising.min(if anneal { falling } else { 1.0 }).min(1.0)
}
