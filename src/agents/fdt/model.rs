//! The transformer. Each step is up to five tokens: mission, return-to-go, feedback, state and action.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use candle_core::Tensor;

use super::settings::Settings;
use super::states::StateEncoder;
use crate::agents::limits::fits_in_memory;
use crate::agents::sentences::{Pin, SentenceEncoder};
use crate::env::{Env, Rng};
use crate::nn::{Activation, Bags, BlockShape, Dropout, Embedding, EmbeddingSum, Init, LayerNorm};
use crate::nn::{Linear, Mask, Store, TransformerBlock, select_rows};
use crate::run::Config;

const DEVIATION: f32 = 0.02;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Text {
    Sentence(Arc<str>),
    /// One fixed vector for each timestep.
    Noise(usize),
    /// The mean of some sentences, or zeros if there are none.
    Mean(Arc<[Arc<str>]>),
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    /// Counted from the start of the episode.
    pub timestep: usize,
    pub mission: Text,
    pub return_to_go: f32,
    pub feedback: Text,
    /// `None` while it is still to be chosen.
    pub action: Option<usize>,
}

pub(super) struct Model {
    pub store: Store,
    pub settings: Settings,
    pub states: StateEncoder,
    pub actions: usize,
    seed: u64,
    sentences: Option<SentenceEncoder>,
    returns: Option<Linear>,
    action_table: EmbeddingSum,
    timesteps: Embedding,
    input_norm: LayerNorm,
    blocks: Vec<TransformerBlock>,
    output_norm: LayerNorm,
    head: Linear,
}

impl Model {
    pub(super) fn encoder_pin(&self) -> Option<&Pin> {
        self.sentences.as_ref()?.pin()
    }

    /// An input that is switched off has no token and no variables.
    pub(super) fn new(config: &Config, env: &dyn Env, trained_with: Option<&Pin>) -> Result<Self> {
        let (settings, seed) = (Settings::read(config)?, config.common.seed);
        let device = config.device()?;
        let (mut store, width, small) = (Store::new(seed, &device), settings.width, Init::Normal(DEVIATION));
        let (actions, plain) = (env.spec().actions.count()?, Activation::None);
        let text = config.section("text")?;
        let shape = BlockShape {
            width,
            heads: settings.heads,
            hidden: 4 * width,
            activation: Activation::Relu,
            inits: Some([small, Init::Normal(DEVIATION / (2.0 * settings.layers as f32).sqrt())]),
        };
        let read = (tokens(&settings) - 1) * width;
        Ok(Self {
            states: StateEncoder::new(
                &mut store,
                &env.spec().observations.fields()[0],
                settings.state_encoder,
                width,
            )?,
            sentences: (settings.use_mission || settings.use_feedback)
                .then(|| SentenceEncoder::new(&mut store, &text, width, trained_with))
                .transpose()?,
            returns: settings
                .use_rtg
                .then(|| Linear::new(&mut store, "return", 1, width, plain, small))
                .transpose()?,
            action_table: EmbeddingSum::new(&mut store, "action", actions, width, plain, small)?,
            timesteps: Embedding::new(&mut store, "timestep", settings.max_timestep, width, small)?,
            input_norm: LayerNorm::new(&mut store, "input_norm", width)?,
            blocks: (0..settings.layers)
                .map(|layer| TransformerBlock::new(&mut store, &format!("block.{layer}"), shape))
                .collect::<Result<_>>()?,
            output_norm: LayerNorm::new(&mut store, "output_norm", width)?,
            head: Linear::new(&mut store, "head", read, actions, plain, Init::for_inputs(read))?,
            store,
            settings,
            actions,
            seed,
        })
    }

    /// Fails if a training step on so many windows would take too much memory.
    pub(super) fn check_size(&self, windows: usize, steps: usize) -> Result<()> {
        let Settings { width, layers, heads, .. } = self.settings;
        let length = steps * tokens(&self.settings);
        let numbers = length * layers * (16 * width + heads * length) + steps * self.states.image_numbers;
        let advice = "lower `fdt.batch_size` or `fdt.context_length`";
        fits_in_memory("a batch", windows, size_of::<f32>() * numbers, advice)
    }

    /// The action logits of every step, window after window. `states` has a row for each of those steps.
    ///
    /// Short windows are padded at their end, where the causal mask hides the padding from every step.
    pub(super) fn logits(
        &self,
        states: &Tensor,
        windows: &[Vec<Step>],
        dropout: &mut Dropout,
    ) -> Result<Tensor> {
        let (settings, steps): (_, Vec<&Step>) = (&self.settings, windows.iter().flatten().collect());
        let mut kinds = Vec::new();
        if settings.use_mission {
            kinds.push(self.texts(steps.iter().map(|step| &step.mission))?);
        }
        if let Some(layer) = &self.returns {
            let returns = steps.iter().map(|step| step.return_to_go).collect();
            kinds.push(layer.forward(&Tensor::from_vec(returns, (steps.len(), 1), states.device())?)?);
        }
        if settings.use_feedback {
            kinds.push(self.texts(steps.iter().map(|step| &step.feedback))?);
        }
        let mut actions = Bags::default();
        steps.iter().for_each(|step| actions.push(step.action.map(|action| action as u32)));
        kinds.extend([states.clone(), self.action_table.forward(&actions, &[steps.len()])?]);

        let (per_step, longest) = (kinds.len(), windows.iter().map(Vec::len).max().unwrap_or(0));
        let (mut sources, mut times, mut read, mut first) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for window in windows {
            for place in 0..longest {
                let step = first + place.min(window.len() - 1);
                if place < window.len() {
                    read.extend((0..per_step - 1).map(|kind| (sources.len() + kind) as u32));
                }
                sources.extend((0..per_step).map(|kind| (kind * steps.len() + step) as u32));
                times.resize(sources.len(), steps[step].timestep.min(settings.max_timestep - 1) as u32);
            }
            first += window.len();
        }
        let x = (select_rows(&Tensor::cat(&kinds, 0)?, &sources)?
            + self.timesteps.forward(&times, &[times.len()])?)?;
        let mut x = dropout.apply(&self.input_norm.forward(&x.reshape((
            windows.len(),
            longest * per_step,
            (),
        ))?)?)?;
        for block in &self.blocks {
            x = block.forward(&x, Mask { causal: true, padding: None }, dropout)?;
        }
        self.head.forward(&self.output_norm.forward(&select_rows(&x, &read)?)?.reshape((steps.len(), ()))?)
    }

    /// A row for each text. Each distinct one is worked out once.
    fn texts<'a>(&self, texts: impl Iterator<Item = &'a Text>) -> Result<Tensor> {
        let encoder = self.sentences.as_ref().expect("a model that reads text has an encoder");
        let (mut places, mut distinct) = (HashMap::new(), Vec::new());
        let place = |text| {
            *places.entry(text).or_insert_with(|| {
                distinct.push(text);
                distinct.len() as u32 - 1
            })
        };
        let rows: Vec<u32> = texts.map(place).collect();
        let sentence =
            |text: &&'a Text| if let Text::Sentence(sentence) = text { Some(&**sentence) } else { None };
        if let Some(sentences) = distinct.iter().map(sentence).collect::<Option<Vec<&str>>>() {
            return select_rows(&encoder.encode(&sentences)?, &rows);
        }
        let (width, device) = (self.settings.width, self.store.device());
        let vector = |text: &&Text| match text {
            Text::Sentence(sentence) => encoder.encode(&[sentence]),
            Text::Noise(timestep) => {
                let mut rng = Rng::for_purpose(self.seed, &format!("noise {timestep}"));
                Ok(Tensor::from_iter((0..width).map(|_| rng.unit() as f32), device)?.unsqueeze(0)?)
            }
            Text::Mean(sentences) if sentences.is_empty() => {
                Ok(Tensor::from_vec(vec![0_f32; width], (1, width), device)?)
            }
            Text::Mean(sentences) => {
                Ok(encoder.encode(&Vec::from_iter(sentences.iter().map(|text| &**text)))?.mean_keepdim(0)?)
            }
        };
        select_rows(&Tensor::cat(&distinct.iter().map(vector).collect::<Result<Vec<_>>>()?, 0)?, &rows)
    }
}

fn tokens(settings: &Settings) -> usize {
    2 + [settings.use_mission, settings.use_rtg, settings.use_feedback]
        .into_iter()
        .filter(|is_on| *is_on)
        .count()
}
