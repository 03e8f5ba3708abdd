//! The two baselines that start with convolutions.

use anyhow::Result;
use candle_core::Tensor;

use super::{Imitator, scenes_of};
use crate::agents::compgen::parts::{
    ACTIONS, BothWays, CellTable, Channel, HEADS, Mode, NormedConv, TABLE, goal_rows, linear, tokens,
};
use crate::agents::compgen::settings::PolicySettings;
use crate::dataset::compgen::Demonstration;
use crate::nn::{
    Activation, Attention, Embedding, Film, Gru, Init, LayerNorm, Linear, Mask, Mlp, NormedAttention, Store,
    max_pool, max_pool_2x2, relu, select_rows, sinusoids, total,
};
use crate::worlds::compgen::{CELLS, SIDE, WORDS};

const CHANNELS: &[Channel] = &[Channel::Type, Channel::Colour, Channel::State, Channel::Heading];

fn unit_layers(
    store: &mut Store,
    name: &str,
    sizes: [usize; 3],
    activations: [Activation; 2],
) -> Result<Mlp> {
    let layer = |at: usize| {
        Linear::new(
            store,
            &format!("{name}.{at}"),
            sizes[at],
            sizes[at + 1],
            activations[at],
            Init::UnitColumns,
        )
    };
    Mlp::of((0..2).map(layer).collect::<Result<_>>()?)
}

pub(super) struct FilmPolicy {
    mission: BothWays,
    cells: CellTable,
    stem: [NormedConv; 2],
    blocks: Vec<([NormedConv; 2], Film)>,
    head: Mlp,
}

impl FilmPolicy {
    pub fn new(store: &mut Store, settings: &PolicySettings) -> Result<Self> {
        let &PolicySettings { embedding, width, layers, .. } = settings;
        let pair = |store: &mut Store, name: &str, inputs, ends_in_relu| -> Result<_> {
            let first = NormedConv::new(store, &format!("{name}.0"), [inputs, width], 3, true)?;
            Ok([first, NormedConv::new(store, &format!("{name}.1"), [width; 2], 3, ends_in_relu)?])
        };
        let block = |number: usize| {
            let film =
                Film::around_zero(store, &format!("policy.{number}.film"), width, width, Init::UnitColumns)?;
            Ok((pair(store, &format!("policy.{number}.conv"), width, false)?, film))
        };
        Ok(Self {
            blocks: (0..layers).map(block).collect::<Result<_>>()?,
            mission: BothWays::new(store, "policy.mission", width, width / 2)?,
            cells: CellTable::new(store, "policy.cells", CHANNELS, embedding)?,
            stem: pair(store, "policy.stem", 4 * embedding, true)?,
            head: unit_layers(
                store,
                "policy.head",
                [width, 64, ACTIONS],
                [Activation::Tanh, Activation::None],
            )?,
        })
    }
}

impl Imitator for FilmPolicy {
    fn logits(&self, stretches: &[&Demonstration], mode: &mut Mode) -> Result<Tensor> {
        let scenes = scenes_of(stretches);
        let through = |[first, second]: &[NormedConv; 2], x: &Tensor| {
            second.forward(&first.forward(x, mode.learning)?, mode.learning)
        };
        let mission = select_rows(&self.mission.of_all_goals()?, &goal_rows(&scenes))?;
        let mut x = through(&self.stem, &self.cells.forward(&scenes)?)?;
        for (convs, film) in &self.blocks {
            x = total(&[&x, &film.forward(&through(convs, &x)?, &mission)?], Activation::None)?;
        }
        // The original's 7×7 pool leaves out the last row and column.
        let pooled = (0..scenes.len() * CELLS).filter(|at| at % SIDE < SIDE - 1 && at % CELLS < CELLS - SIDE);
        let x = select_rows(&x, &Vec::from_iter(pooled.map(|at| at as u32)))?;
        self.head.forward(&relu(&max_pool(&x.reshape((scenes.len(), (SIDE - 1).pow(2), ()))?)?)?)
    }
}

pub(super) struct ConvTransformer {
    words: Embedding,
    reader: Gru,
    cells: CellTable,
    stem: NormedConv,
    seeing: Vec<(NormedAttention, Mlp, LayerNorm)>,
    reading: Vec<(Attention, LayerNorm, NormedConv)>,
    head: Mlp,
    width: usize,
}

impl ConvTransformer {
    pub fn new(store: &mut Store, settings: &PolicySettings) -> Result<Self> {
        let &PolicySettings { embedding, width, layers, .. } = settings;
        let name = |number: usize, part: &str| format!("policy.{number}.{part}");
        let seeing = (0..layers).map(|number| {
            Ok((
                NormedAttention::new(store, &name(number, "seeing"), width, 2 * HEADS)?,
                unit_layers(store, &name(number, "layers"), [width; 3], [Activation::Relu; 2])?,
                LayerNorm::new(store, &name(number, "layers.norm"), width)?,
            ))
        });
        let seeing = seeing.collect::<Result<_>>()?;
        let reading = (0..3).map(|number| {
            Ok((
                Attention::new(store, &name(number, "reading"), width, width, HEADS)?,
                LayerNorm::new(store, &name(number, "reading.norm"), width)?,
                NormedConv::new(store, &name(number, "conv"), [width; 2], 2, false)?,
            ))
        });
        Ok(Self {
            seeing,
            reading: reading.collect::<Result<_>>()?,
            words: Embedding::new(store, "policy.words", WORDS.len(), width, TABLE)?,
            reader: Gru::new(store, "policy.reader", width, width)?,
            cells: CellTable::new(store, "policy.cells", CHANNELS, embedding)?,
            stem: NormedConv::new(store, "policy.stem", [4 * embedding, width], 2, true)?,
            head: Mlp::of(vec![
                linear(store, "policy.head.0", [9 * width, width], Activation::Tanh)?,
                linear(store, "policy.head.1", [width, ACTIONS], Activation::None)?,
            ])?,
            width,
        })
    }
}

impl Imitator for ConvTransformer {
    fn logits(&self, stretches: &[&Demonstration], mode: &mut Mode) -> Result<Tensor> {
        let scenes = scenes_of(stretches);
        let (as_tokens, Mode { learning, dropout }) = ((scenes.len(), (), self.width), mode);
        let words = self.words.forward(&tokens(scenes.iter().map(|scene| scene.goal)), &[scenes.len(), 5])?;
        let keys = self.reader.sequence(&words, &self.reader.zero_state(scenes.len())?, None)?;
        let values =
            dropout.apply(&keys.broadcast_add(&sinusoids(5, self.width, true, keys.device())?)?)?;
        let stem = self.stem.forward(&self.cells.forward(&scenes)?, *learning)?;
        let mut x = stem.reshape(as_tokens)?;
        for (attention, layers, norm) in &self.seeing {
            x = norm.forward(&layers.forward(&attention.forward(&x, &x, Mask::default(), dropout)?)?)?;
        }
        x = x.reshape(stem.shape())?;
        for (attention, norm, conv) in &self.reading {
            let read =
                attention.with_values(&x.reshape(as_tokens)?, &keys, &values, dropout)?.reshape(x.shape())?;
            x = max_pool_2x2(
                &conv.forward(&norm.forward(&total(&[&x, &read], Activation::None)?)?, *learning)?,
                true,
            )?;
        }
        self.head.forward(&x.flatten_from(1)?)
    }
}
