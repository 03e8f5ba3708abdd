//! A model's variables, by name.

use std::cell::Cell;
use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use candle_core::{DType, Device, Tensor, Var};

use super::Init;
use super::fused::{Floats, modify, runs_fused};
use crate::memory;

/// The most numbers in one variable: 4 GiB of them.
const MAX_ELEMENTS: usize = 1 << 30;

thread_local! {
    static IS_BLANK: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with zeros for all first values, to see whether a model can be built. Drawing them can take minutes.
pub(crate) fn with_blank_weights<T>(work: impl FnOnce() -> T) -> T {
    let was_blank = IS_BLANK.replace(true);
    let outcome = work();
    IS_BLANK.set(was_blank);
    outcome
}

/// Layers add their variables here when they are made, and keep handles that see every update.
pub(crate) struct Store {
    seed: u64,
    device: Device,
    variables: Vec<(String, Var)>,
    /// Saved with the variables, but not learned by gradients.
    statistics: Vec<(String, Var)>,
}

impl Store {
    pub fn new(seed: u64, device: &Device) -> Self {
        Self { seed, device: device.clone(), variables: Vec::new(), statistics: Vec::new() }
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    /// A new variable, whose first values depend only on the store's seed and these arguments.
    pub fn add(&mut self, name: &str, dims: &[usize], init: Init) -> Result<Tensor> {
        ensure!(self.variables().all(|(other, _)| other != name), "there are two variables called `{name}`");
        let count = dims.iter().fold(1_usize, |count, &dim| count.saturating_mul(dim));
        ensure!(
            (1..=MAX_ELEMENTS).contains(&count),
            "variable `{name}` has shape {dims:?}, but must hold from 1 to {MAX_ELEMENTS} numbers"
        );
        // Drawing them takes as much again.
        let what = format!("a model with `{name}` of shape {dims:?}");
        memory::is_available(&what, 2 * size_of::<f32>() * count, "make the network smaller")?;
        let init = if IS_BLANK.get() { Init::Zeros } else { init };
        let variable = Var::from_vec(init.values(dims, self.seed, name), dims, &self.device)?;
        self.variables.push((name.to_owned(), variable.clone()));
        Ok(variable.into_inner())
    }

    pub fn add_statistic(&mut self, name: &str, values: Vec<f32>) -> Result<Var> {
        let statistic = Var::new(values, &self.device)?;
        self.statistics.push((name.to_owned(), statistic.clone()));
        Ok(statistic)
    }

    /// In the order they were added.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &Var)> {
        self.variables.iter().map(|(name, variable)| (name.as_str(), variable))
    }

    /// Those of the variables, and then those of the statistics.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().chain(&self.statistics).map(|(name, _)| name.as_str())
    }

    pub fn has(&self, name: &str) -> bool {
        self.variables.iter().chain(&self.statistics).any(|(own, _)| own == name)
    }

    pub fn parameter_count(&self) -> usize {
        self.variables().map(|(_, variable)| variable.elem_count()).sum()
    }

    /// Moves each variable a share of the way to its like in a store of the same model, and copies the statistics.
    pub fn follow(&self, leader: &Self, share: f32) -> Result<()> {
        for ((_, own), (_, theirs)) in self.variables.iter().zip(&leader.variables) {
            if share == 1.0 {
                own.set(theirs)?;
            } else if runs_fused(&self.device) {
                let theirs = Floats::of(theirs)?;
                modify(own, |own| {
                    own.iter_mut()
                        .zip(theirs.iter())
                        .for_each(|(own, theirs)| *own += share * (theirs - *own));
                    Ok(())
                })?;
            } else {
                own.set(&(own.detach() + ((theirs.detach() - own.detach())? * f64::from(share))?)?)?;
            }
        }
        Ok(self
            .statistics
            .iter()
            .zip(&leader.statistics)
            .try_for_each(|((_, own), (_, theirs))| own.set(theirs))?)
    }

    /// Copies, which later training does not change.
    pub fn export(&self) -> Result<HashMap<String, Tensor>> {
        export(&[&self.variables[..], &self.statistics].concat())
    }

    /// Sets every variable, or none if one is missing or does not fit. Other names are ignored, so
    /// one map can also hold an optimiser's state.
    pub fn import(&self, tensors: &HashMap<String, Tensor>) -> Result<()> {
        import(&[&self.variables[..], &self.statistics].concat(), tensors)
    }
}

pub(super) fn export(variables: &[(String, Var)]) -> Result<HashMap<String, Tensor>> {
    variables.iter().map(|(name, variable)| Ok((name.clone(), variable.detach().copy()?))).collect()
}

pub(super) fn import(variables: &[(String, Var)], tensors: &HashMap<String, Tensor>) -> Result<()> {
    for (name, variable) in variables {
        let tensor = tensors.get(name).with_context(|| format!("tensor `{name}` is missing"))?;
        let (found, needed) = (tensor.dims(), variable.dims());
        ensure!(found == needed, "tensor `{name}` has shape {found:?}, but the model needs {needed:?}");
        ensure!(tensor.dtype() == DType::F32, "tensor `{name}` holds {}, not f32", tensor.dtype().as_str());
    }
    for (name, variable) in variables {
        variable.set(&tensors[name].to_device(variable.device())?)?;
    }
    Ok(())
}
