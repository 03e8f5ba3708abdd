//! Three fixed models for timing a training step. `benches/models.py` has their PyTorch twins.

use std::time::{Duration, Instant};

use anyhow::Result;
use candle_core::{Device, Tensor};

use super::{
    Activation, AdamW, AdamWSettings, BlockShape, Conv2d, ConvShape, Dropout, Init, Linear, Mask, Mlp, Store,
    TransformerBlock, cross_entropy, set_threads,
};

const CLASSES: usize = 7;
const WARM_UP_STEPS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Model {
    /// 980-256-256-7, batch 256
    Mlp,
    /// Two 3×3 convolutions of 64 channels on 7×7, then a linear layer; batch 128
    Conv,
    /// Three pre-norm layers of width 128, 4 heads and feed-forward 512; 32×64 tokens
    Transformer,
}

/// The median time of a step (forward, cross-entropy, backward, AdamW) over `duration`, after a
/// warm-up. It sets the number of threads for the process.
pub(crate) fn ms_per_step(model: Model, threads: usize, duration: Duration) -> Result<f64> {
    set_threads(threads)?;
    let mut trainer = Trainer::new(model)?;
    for _ in 0..WARM_UP_STEPS {
        trainer.step()?;
    }
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.is_empty() || start.elapsed() < duration {
        let before = Instant::now();
        trainer.step()?;
        times.push(before.elapsed());
    }
    times.sort_unstable();
    Ok(times[times.len() / 2].as_secs_f64() * 1e3)
}

type Network = Box<dyn Fn(&Tensor) -> Result<Tensor>>;

/// A model and one batch of random data.
pub(super) struct Trainer {
    #[cfg(test)]
    pub store: Store,
    network: Network,
    optimiser: AdamW,
    input: Tensor,
    targets: Vec<u32>,
}

impl Trainer {
    pub fn new(model: Model) -> Result<Self> {
        let mut store = Store::new(0, &Device::Cpu);
        let (network, dims, rows): (_, &[usize], u32) = match model {
            Model::Mlp => (mlp(&mut store)?, &[256, 980], 256),
            Model::Conv => (conv(&mut store)?, &[128, 7, 7, 64], 128),
            Model::Transformer => (transformer(&mut store)?, &[32, 64, 128], 32 * 64),
        };
        let input = Tensor::from_vec(Init::Normal(1.0).values(dims, 0, "input"), dims, &Device::Cpu)?;
        let optimiser = AdamW::new(&store, AdamWSettings { weight_decay: 0.01, ..AdamWSettings::default() })?;
        Ok(Self {
            #[cfg(test)]
            store,
            network,
            optimiser,
            input,
            targets: (0..rows).map(|row| row % CLASSES as u32).collect(),
        })
    }

    pub fn loss(&self) -> Result<Tensor> {
        cross_entropy(&(self.network)(&self.input)?, &self.targets, None)
    }

    pub fn step(&mut self) -> Result<()> {
        self.optimiser.step(&self.loss()?.backward()?).map(drop)
    }
}

fn linear(
    store: &mut Store,
    name: &str,
    inputs: usize,
    outputs: usize,
    activation: Activation,
) -> Result<Linear> {
    Linear::new(store, name, inputs, outputs, activation, Init::for_inputs(inputs))
}

fn mlp(store: &mut Store) -> Result<Network> {
    let mlp = Mlp::of(vec![
        linear(store, "first", 980, 256, Activation::Relu)?,
        linear(store, "second", 256, 256, Activation::Relu)?,
        linear(store, "head", 256, CLASSES, Activation::None)?,
    ])?;
    Ok(Box::new(move |x| mlp.forward(x)))
}

fn conv(store: &mut Store) -> Result<Network> {
    let shape = ConvShape { inputs: 64, outputs: 64, kernel: 3, padding: 1 };
    let first = Conv2d::new(store, "first", shape, Activation::Relu, Init::for_inputs(9 * 64))?;
    let second = Conv2d::new(store, "second", shape, Activation::Relu, Init::for_inputs(9 * 64))?;
    let head = linear(store, "head", 7 * 7 * 64, CLASSES, Activation::None)?;
    Ok(Box::new(move |x| head.forward(&second.forward(&first.forward(x)?)?.flatten_from(1)?)))
}

fn transformer(store: &mut Store) -> Result<Network> {
    let block = |index| {
        TransformerBlock::new(
            store,
            &format!("block.{index}"),
            BlockShape { width: 128, heads: 4, hidden: 512, activation: Activation::Relu, inits: None },
        )
    };
    let blocks = (0..3).map(block).collect::<Result<Vec<_>>>()?;
    let head = linear(store, "head", 128, CLASSES, Activation::None)?;
    Ok(Box::new(move |x| {
        head.forward(
            &blocks
                .iter()
                .try_fold(x.clone(), |x, block| block.forward(&x, Mask::default(), &mut Dropout::none()))?,
        )
    }))
}
