//! The three baselines that are transformers throughout.

use anyhow::Result;
use candle_core::Tensor;

use super::{Imitator, scenes_of};
use crate::agents::compgen::parts::{ACTIONS, CellTable, Channel, Mode, TABLE, block_shape, linear, tokens};
use crate::agents::compgen::settings::PolicySettings;
use crate::dataset::compgen::Demonstration;
use crate::error::usage;
use crate::nn::{
    Activation, Dropout, Embedding, Init, Linear, Mask, Mlp, PostNormStack, Store, join, select_rows,
    sinusoids,
};
use crate::worlds::compgen::{CELLS, SIDE, Scene, WORDS};

/// The inputs as tokens, and the head.
struct Ends {
    words: Embedding,
    cells: CellTable,
    headings: Embedding,
    head: Mlp,
    width: usize,
}

impl Ends {
    fn new(store: &mut Store, settings: &PolicySettings, heading_width: usize) -> Result<Self> {
        let width = settings.width;
        if !width.is_multiple_of(24) {
            return Err(usage!("`policy.width` must be a multiple of 24 for this model, not {width}"));
        }
        let mut layer = |name, sizes: [usize; 2], activation| {
            Linear::without_bias(store, name, sizes, activation, Init::for_inputs(sizes[0]))
        };
        Ok(Self {
            head: Mlp::of(vec![
                layer("policy.head.0", [width, 4 * width], Activation::Relu)?,
                layer("policy.head.1", [4 * width, ACTIONS], Activation::None)?,
            ])?,
            words: Embedding::new(store, "policy.words", WORDS.len(), width, TABLE)?,
            cells: CellTable::new(
                store,
                "policy.cells",
                &[Channel::Type, Channel::Colour, Channel::State],
                width / 3,
            )?,
            headings: Embedding::new(store, "policy.headings", 4, heading_width, TABLE)?,
            width,
        })
    }

    /// The words, the cells and the heading, each `[scenes, tokens, _]`.
    fn tokens(&self, scenes: &[Scene]) -> Result<[Tensor; 3]> {
        let words = self.words.forward(&tokens(scenes.iter().map(|scene| scene.goal)), &[scenes.len(), 5])?;
        let along = sinusoids(SIDE, self.width / 2, false, words.device())?;
        let places =
            Vec::from_iter((0..CELLS as u32).flat_map(|cell| [cell / SIDE as u32, cell % SIDE as u32]));
        let cells = self.cells.forward(scenes)?.reshape((scenes.len(), CELLS, self.width))?;
        Ok([
            words.broadcast_add(&sinusoids(5, self.width, false, words.device())?)?,
            cells.broadcast_add(&select_rows(&along, &places)?.reshape((CELLS, self.width))?)?,
            self.headings.forward(
                &Vec::from_iter(scenes.iter().map(|scene| u32::from(scene.heading))),
                &[scenes.len(), 1],
            )?,
        ])
    }
}

/// Runs a stack over groups of tokens laid end to end, and gives the last token's output.
fn last_output(
    stack: &PostNormStack,
    groups: &[&Tensor],
    context: Option<&Tensor>,
    dropout: &mut Dropout,
) -> Result<Tensor> {
    let (batch, _, width) = groups[0].dims3()?;
    let flat = groups.iter().map(|group| group.flatten_from(1)).collect::<Result<Vec<_>, _>>()?;
    let x = join(&Vec::from_iter(&flat))?.reshape((batch, (), width))?;
    let count = x.dim(1)? as u32;
    select_rows(
        &stack.forward(&x, context, Mask::default(), dropout)?,
        &Vec::from_iter((1..=batch as u32).map(|row| row * count - 1)),
    )
}

fn learned_token(token: &Embedding, scenes: usize) -> Result<Tensor> {
    token.forward(&vec![0; scenes], &[scenes, 1])
}

pub(super) struct EncoderDecoder {
    ends: Ends,
    encoder: PostNormStack,
    decoder: PostNormStack,
    token: Embedding,
    heading: Linear,
    merge: Linear,
}

impl EncoderDecoder {
    pub fn new(store: &mut Store, settings: &PolicySettings) -> Result<Self> {
        let (width, shape) = (settings.width, block_shape(settings.width, 2 * settings.width));
        Ok(Self {
            ends: Ends::new(store, settings, width / 3)?,
            encoder: PostNormStack::new(store, "policy.encoder", shape, 1, false)?,
            decoder: PostNormStack::new(store, "policy.decoder", shape, settings.layers, true)?,
            token: Embedding::new(store, "policy.token", 1, width, TABLE)?,
            heading: linear(store, "policy.heading", [width / 3, width], Activation::None)?,
            merge: linear(store, "policy.merge", [2 * width, width], Activation::None)?,
        })
    }
}

impl Imitator for EncoderDecoder {
    fn logits(&self, stretches: &[&Demonstration], _: &mut Mode) -> Result<Tensor> {
        let (scenes, none) = (scenes_of(stretches), &mut Dropout::none());
        let [words, cells, heading] = self.ends.tokens(&scenes)?;
        let words = self.encoder.forward(&words, None, Mask::default(), none)?;
        let seen = last_output(
            &self.decoder,
            &[&cells, &learned_token(&self.token, scenes.len())?],
            Some(&words),
            none,
        )?;
        self.ends
            .head
            .forward(&self.merge.forward(&join(&[&seen, &self.heading.forward(&heading.squeeze(1)?)?])?)?)
    }
}

pub(super) struct NextStep {
    ends: Ends,
    encoder: PostNormStack,
    token: Embedding,
}

impl NextStep {
    pub fn new(store: &mut Store, settings: &PolicySettings) -> Result<Self> {
        let shape = block_shape(settings.width, 4 * settings.width);
        Ok(Self {
            ends: Ends::new(store, settings, settings.width)?,
            encoder: PostNormStack::new(store, "policy.encoder", shape, settings.layers, false)?,
            token: Embedding::new(store, "policy.token", 1, settings.width, TABLE)?,
        })
    }
}

impl Imitator for NextStep {
    fn logits(&self, stretches: &[&Demonstration], _: &mut Mode) -> Result<Tensor> {
        let scenes = scenes_of(stretches);
        let ([words, cells, heading], token) =
            (self.ends.tokens(&scenes)?, learned_token(&self.token, scenes.len())?);
        self.ends.head.forward(&last_output(
            &self.encoder,
            &[&words, &cells, &heading, &token],
            None,
            &mut Dropout::none(),
        )?)
    }
}

pub(super) struct Autoregressive {
    ends: Ends,
    scene_encoder: PostNormStack,
    time_encoder: PostNormStack,
    decoder: PostNormStack,
    /// The actions, and then the token that starts an episode.
    actions: Embedding,
}

impl Autoregressive {
    pub fn new(store: &mut Store, settings: &PolicySettings) -> Result<Self> {
        let shape = block_shape(settings.width, 2 * settings.width);
        Ok(Self {
            ends: Ends::new(store, settings, settings.width)?,
            scene_encoder: PostNormStack::new(store, "policy.scenes", shape, settings.layers, false)?,
            time_encoder: PostNormStack::new(store, "policy.time", shape, 1, false)?,
            decoder: PostNormStack::new(store, "policy.decoder", shape, 2, true)?,
            actions: Embedding::new(store, "policy.actions", ACTIONS + 1, settings.width, TABLE)?,
        })
    }
}

impl Imitator for Autoregressive {
    /// Stretches are padded at their ends, which causal attention never looks at.
    fn logits(&self, stretches: &[&Demonstration], mode: &mut Mode) -> Result<Tensor> {
        let [words, cells, heading] = self.ends.tokens(&scenes_of(stretches))?;
        let summaries =
            last_output(&self.scene_encoder, &[&words, &cells, &heading], None, &mut mode.dropout)?;
        let longest = stretches.iter().map(|stretch| stretch.scenes.len()).max().unwrap_or(1);
        let (mut padded, mut earlier, mut real) = (Vec::new(), Vec::new(), Vec::new());
        for stretch in stretches {
            for step in 0..longest {
                real.extend((step < stretch.scenes.len()).then_some(padded.len() as u32));
                padded.push(real.len() as u32 - 1);
                earlier.push(step.checked_sub(1).map_or(ACTIONS as u32, |before| {
                    stretch.actions.get(before).map_or(0, |action| (*action).into())
                }));
            }
        }
        let (causal, none) = (Mask { causal: true, padding: None }, &mut Dropout::none());
        let summaries = select_rows(&summaries, &padded)?.reshape((stretches.len(), longest, ()))?;
        let memory = self.time_encoder.forward(&summaries, None, causal, none)?;
        let earlier = self.actions.forward(&earlier, &[stretches.len(), longest])?;
        let earlier = earlier.broadcast_add(&sinusoids(longest, self.ends.width, false, memory.device())?)?;
        self.ends
            .head
            .forward(&select_rows(&self.decoder.forward(&earlier, Some(&memory), causal, none)?, &real)?)
    }

    fn context(&self) -> usize {
        16
    }
}
