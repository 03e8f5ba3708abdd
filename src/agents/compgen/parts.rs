//! Pieces that several of the models share.

use anyhow::Result;
use candle_core::Tensor;

use crate::nn::{
    Activation, BatchNorm, BlockShape, Conv2d, ConvShape, Dropout, Embedding, Gru, Init, Linear, Store, join,
};
use crate::worlds::compgen::{CELLS, Goal, SIDE, Scene, WORDS};

pub(super) const ACTIONS: usize = 7;
pub(super) const HEADS: usize = 4;
pub(super) const TABLE: Init = Init::Normal(1.0);

/// Whether a pass is one of learning, with the dropout to use then.
pub(super) struct Mode {
    pub learning: bool,
    pub dropout: Dropout,
}

impl Mode {
    pub fn learning(seed: u64) -> Self {
        Self { learning: true, dropout: Dropout::new(0.1, seed) }
    }

    pub fn acting() -> Self {
        Self { learning: false, dropout: Dropout::none() }
    }
}

pub(super) fn linear(
    store: &mut Store,
    name: &str,
    [inputs, outputs]: [usize; 2],
    activation: Activation,
) -> Result<Linear> {
    Linear::new(store, name, inputs, outputs, activation, Init::for_inputs(inputs))
}

pub(super) fn block_shape(width: usize, hidden: usize) -> BlockShape {
    BlockShape { width, heads: HEADS, hidden, activation: Activation::Relu, inits: None }
}

/// The words of each goal, one after another.
pub(super) fn tokens(goals: impl Iterator<Item = Goal>) -> Vec<u32> {
    let known: Vec<[u32; 5]> = Goal::all().map(Goal::tokens).collect();
    goals.flat_map(|goal| known[goal.index()]).collect()
}

#[derive(Clone, Copy)]
pub(super) enum Channel {
    Type,
    Colour,
    State,
    Heading,
}

/// A vector for each value of some channels. A cell is its channels' vectors side by side.
pub(super) struct CellTable {
    table: Embedding,
    channels: &'static [Channel],
}

impl CellTable {
    const VALUES: usize = 16;

    pub fn new(store: &mut Store, name: &str, channels: &'static [Channel], width: usize) -> Result<Self> {
        Ok(Self {
            table: Embedding::new(store, name, channels.len() * Self::VALUES, width, TABLE)?,
            channels,
        })
    }

    /// `[scenes, rows, columns, channels × width]`.
    pub fn forward(&self, scenes: &[Scene]) -> Result<Tensor> {
        let mut rows = Vec::with_capacity(scenes.len() * CELLS * self.channels.len());
        for scene in scenes {
            for [kind, colour, state] in scene.cells {
                let values = [kind, colour, state, scene.heading];
                let row = |(place, channel): (usize, &Channel)| {
                    (place * Self::VALUES) as u32 + u32::from(values[*channel as usize])
                };
                rows.extend(self.channels.iter().enumerate().map(row));
            }
        }
        Ok(self.table.forward(&rows, &[rows.len()])?.reshape((scenes.len(), SIDE, SIDE, ()))?)
    }
}

pub(super) struct NormedConv(Conv2d, BatchNorm);

impl NormedConv {
    pub fn new(
        store: &mut Store,
        name: &str,
        [inputs, outputs]: [usize; 2],
        kernel: usize,
        with_relu: bool,
    ) -> Result<Self> {
        let conv =
            Conv2d::without_bias(store, name, ConvShape { inputs, outputs, kernel, padding: kernel / 2 })?;
        Ok(Self(conv, BatchNorm::new(store, &format!("{name}.norm"), outputs, with_relu)?))
    }

    pub fn forward(&self, x: &Tensor, learning: bool) -> Result<Tensor> {
        self.1.forward(&self.0.forward(x)?, learning)
    }
}

/// Reads a mission both ways, and joins the two last states.
pub(super) struct BothWays {
    words: Embedding,
    readers: [Gru; 2],
}

impl BothWays {
    pub fn new(store: &mut Store, name: &str, embedding: usize, each_way: usize) -> Result<Self> {
        let words = Embedding::new(store, &format!("{name}.words"), WORDS.len(), embedding, TABLE)?;
        let mut reader = |way: &str| Gru::new(store, &format!("{name}.{way}"), embedding, each_way);
        Ok(Self { words, readers: [reader("forwards")?, reader("backwards")?] })
    }

    /// A row for each of all goals.
    pub fn of_all_goals(&self) -> Result<Tensor> {
        let mut words = tokens(Goal::all());
        let read = |reader: &Gru, words: &[u32]| {
            reader.encode(&self.words.forward(words, &[Goal::COUNT, 5])?, &[5; Goal::COUNT])
        };
        let forwards = read(&self.readers[0], &words)?;
        words.chunks_exact_mut(5).for_each(<[u32]>::reverse);
        join(&[&forwards, &read(&self.readers[1], &words)?])
    }
}

/// Each scene's row in a table of all goals.
pub(super) fn goal_rows(scenes: &[Scene]) -> Vec<u32> {
    scenes.iter().map(|scene| scene.goal.index() as u32).collect()
}
