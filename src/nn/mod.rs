//! Layers, losses and an optimiser on Candle's tensors and autograd, fast on a CPU.
//!
//! Each operation is one node of Candle's graph with its own backward pass ([`fused`]), and has a
//! composed form that other devices run. Tensors are `f32`, batch first and channels last. On one
//! machine a seed decides every result, whatever the number of threads.

mod activation;
pub(crate) mod bench;
mod cpu;
mod fused;
mod graph;
mod init;
mod layers;
mod loss;
mod optimiser;
mod store;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, bail};
use candle_core::Device;

pub(crate) use activation::Activation;
pub(crate) use cpu::set_threads;
#[cfg(test)]
pub(crate) use cpu::with_own_threads;
pub(crate) use fused::inference;
pub(crate) use init::Init;
pub(crate) use layers::attention::{Attention, Mask};
pub(crate) use layers::batch_norm::BatchNorm;
pub(crate) use layers::conv::{Conv2d, ConvShape};
pub(crate) use layers::dense::{Linear, Mlp};
pub(crate) use layers::dropout::Dropout;
pub(crate) use layers::elementwise::{join, one_hot, relu, total, unit};
pub(crate) use layers::embedding::{Bags, Embedding, EmbeddingSum, select_rows, sinusoids, sum_rows};
pub(crate) use layers::film::Film;
pub(crate) use layers::gru::Gru;
pub(crate) use layers::norm::LayerNorm;
pub(crate) use layers::pool::{max_pool, max_pool_2x2};
pub(crate) use layers::post_norm::{NormedAttention, PostNormStack};
pub(crate) use layers::propagation::propagate;
pub(crate) use layers::timeline::{Past, Timeline};
pub(crate) use layers::transformer::{BlockShape, TransformerBlock};
pub(crate) use loss::{chances, cross_entropy, custom_loss, log_softmax, weighted_surprise};
pub(crate) use optimiser::{AdamW, AdamWSettings, NotFinite};
pub(crate) use store::{Store, with_blank_weights};

/// The device called `cpu`, `cuda` or `metal`. `ordinal` chooses among a node's CUDA devices.
pub(crate) fn device(name: &str, ordinal: usize) -> Result<Device> {
    match name {
        "cpu" => Ok(Device::Cpu),
        "cuda" if cfg!(feature = "cuda") => Device::new_cuda(ordinal).context("cannot open the CUDA device"),
        "metal" if cfg!(feature = "metal") => Device::new_metal(0).context("cannot open the Metal device"),
        "cuda" | "metal" => bail!("this build has no device `{name}`; build it with `--features {name}`"),
        _ => bail!("unknown device `{name}`; choose from cpu, cuda, metal"),
    }
}
