//! What an agent remembers with: a [`Core`] that reads its history, and the add-ons.
//!
//! A new core is one file and one line in [`CORES`]. `docs/ada.md` has the steps.

mod bottleneck;
mod gru;
mod knn;
mod retrieval;
mod xl;

use anyhow::Result;
use candle_core::Tensor;
use serde::Deserialize;

pub(super) use self::bottleneck::{Bottleneck, BottleneckSettings};
pub(super) use self::retrieval::{Bank, Experience, Retrieval, RetrievalSettings, Search};
use super::limits::within;
use crate::error::{suggestion, usage};
use crate::nn::{Past, Store};
use crate::run::Config;

type Build = fn(&mut Store, &Settings) -> Result<Box<dyn Core>>;

/// By the value of `memory.core`.
const CORES: &[(&str, Build)] =
    &[("none", |_, _| Ok(Box::new(Nothing))), ("gru", gru::build), ("xl", xl::build)];

pub(super) trait Core: Send + Sync {
    /// From `[rows, width]` to the same. The rows are stretches of episodes, one after another; a stretch may be
    /// one step or a whole episode. Each goes on from its state, and leaves there what the next one needs.
    fn forward(&self, x: &Tensor, stretches: &mut [Stretch<'_>]) -> Result<Tensor>;

    /// How many steps back the past can change an output. Learning reads so many before a stretch.
    fn reach(&self) -> usize {
        usize::MAX
    }
}

pub(super) struct Stretch<'a> {
    pub length: usize,
    pub state: &'a mut State,
}

/// What one episode has left in memory, without gradients. It starts empty.
#[derive(Clone, Default)]
pub(super) struct State {
    parts: Vec<Past>,
    slots: Vec<f32>,
}

impl State {
    /// One of the core's lists of numbers.
    fn part(&mut self, index: usize) -> &mut Past {
        self.parts.resize_with(self.parts.len().max(index + 1), Past::default);
        &mut self.parts[index]
    }
}

pub(super) fn stretches<'a>(
    lengths: impl IntoIterator<Item = usize>,
    states: impl IntoIterator<Item = &'a mut State>,
) -> Vec<Stretch<'a>> {
    lengths.into_iter().zip(states).map(|(length, state)| Stretch { length, state }).collect()
}

pub(super) const DEFAULTS: &str = r#"
[memory]
core = "xl"
width = 64
layers = 2
heads = 4
feed_forward = 128
window = 32
gating = false
knn = false
knn_capacity = 1024
knn_neighbours = 8

[retrieval]
on = false
trajectories = 32
trajectory_steps = 16
slots = 2
kept_trajectories = 4
kept_steps = 8

[bottleneck]
on = false
from = 0.6
fit = 0.02
codebooks = 16
keys = 64
key_width = 8
rate = 10.0
"#;

#[derive(Clone, Deserialize)]
pub(super) struct Settings {
    core: String,
    pub width: usize,
    layers: usize,
    heads: usize,
    feed_forward: usize,
    window: usize,
    gating: bool,
    knn: bool,
    knn_capacity: usize,
    knn_neighbours: usize,
}

impl Settings {
    pub fn build(&self, store: &mut Store) -> Result<Box<dyn Core>> {
        within("memory.width", self.width, 2..=1024)?;
        within("memory.layers", self.layers, 1..=24)?;
        within("memory.heads", self.heads, 1..=self.width)?;
        within("memory.feed_forward", self.feed_forward, 1..=4096)?;
        within("memory.window", self.window, 1..=4096)?;
        within("memory.knn_capacity", self.knn_capacity, 1..=65_536)?;
        within("memory.knn_neighbours", self.knn_neighbours, 1..=256)?;
        if (self.gating || self.knn) && self.core != "xl" {
            return Err(usage!("`memory.gating` and `memory.knn` need `memory.core = \"xl\"`"));
        }
        match CORES.iter().find(|(name, _)| *name == self.core) {
            Some((_, build)) => build(store, self),
            None => Err(usage!(
                "unknown `memory.core` `{}`; {}",
                self.core,
                suggestion(&self.core, CORES.iter().map(|core| core.0))
            )),
        }
    }

    pub fn warn_of_unused(&self, config: &Config) {
        if !self.knn {
            config.warn_if_changed(&["memory.knn_capacity", "memory.knn_neighbours"], "without `memory.knn`");
        }
        if ["none", "gru"].contains(&self.core.as_str()) {
            let keys = ["memory.heads", "memory.feed_forward", "memory.window"];
            config.warn_if_changed(&keys, &format!("while `memory.core` is {}", self.core));
        }
    }

    /// About the most numbers that a core makes of one step.
    pub fn row_numbers(&self) -> usize {
        self.layers * (20 * self.width + 2 * self.feed_forward + 2 * self.heads * self.window)
    }
}

struct Nothing;

impl Core for Nothing {
    fn forward(&self, x: &Tensor, _: &mut [Stretch<'_>]) -> Result<Tensor> {
        Ok(x.clone())
    }

    fn reach(&self) -> usize {
        0
    }
}

#[cfg(test)]
mod diagnostics;
#[cfg(test)]
mod tests;
