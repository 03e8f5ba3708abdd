//! The first hidden layer. Each encoder takes the fields that suit it, and their outputs are added.

use std::sync::Arc;

use anyhow::Result;
use candle_core::Tensor;

use super::centred::CentredEncoder;
use super::flat::{DenseEncoder, JointEncoder, SparseEncoder};
use super::mission::{MAX_TILES, MissionEncoder};
use super::settings::{EncoderKind, Settings};
use crate::agents::limits::fits_in_memory;
use crate::env::{Obs, ObsField, ObsSpace};
use crate::error::usage;
use crate::nn::{Activation, Store, total};

pub(super) trait Encoder: Send + Sync {
    /// `[observations, hidden[0]]`, after the activation.
    fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor>;

    /// Takes note of what is usual, before any training.
    fn calibrate(&self, _observations: &[Obs<'_>]) -> Result<()> {
        Ok(())
    }

    /// About the most numbers that it makes of one observation on the way.
    fn row_numbers(&self) -> usize;
}

/// What an encoder is made from. It removes the fields that it reads, and is `None` if it finds none.
pub(super) struct Parts<'a> {
    pub store: &'a mut Store,
    pub tower: &'a str,
    pub settings: &'a Settings,
    pub fields: Vec<ObsField>,
}

pub(super) type Made = Result<Option<Arc<dyn Encoder>>>;

impl Parts<'_> {
    /// The width of a first layer with so many inputs, if it is not too large.
    pub fn width_for(&self, inputs: usize) -> Result<usize> {
        let (width, advice) =
            (self.settings.hidden[0], "lower `network.hidden` or choose a smaller observation");
        // Each weight comes with a gradient and the optimiser's two moments.
        fits_in_memory("the network's first layer", inputs, 4 * size_of::<f32>() * width, advice)?;
        Ok(width)
    }

    pub fn take(&mut self, wanted: impl Fn(&ObsField) -> bool) -> Vec<ObsField> {
        self.fields.extract_if(.., |field| wanted(field)).collect()
    }
}

/// All that an observation needs.
#[derive(Clone)]
pub(in crate::agents) struct Encoders(Vec<Arc<dyn Encoder>>);

impl Encoders {
    /// `[observations, hidden[0]]`.
    pub fn forward(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        let parts = self.0.iter().map(|encoder| encoder.forward(observations)).collect::<Result<Vec<_>>>()?;
        match &parts[..] {
            [] => Err(usage!("the observation holds nothing")),
            [only] => Ok(only.clone()),
            _ => total(&Vec::from_iter(&parts), Activation::None),
        }
    }

    pub fn calibrate(&self, observations: &[Obs<'_>]) -> Result<()> {
        self.0.iter().try_for_each(|encoder| encoder.calibrate(observations))
    }

    pub fn row_numbers(&self) -> usize {
        self.0.iter().map(|encoder| encoder.row_numbers()).sum()
    }

    pub fn new(store: &mut Store, tower: &str, settings: &Settings, space: &ObsSpace) -> Result<Self> {
        settings.check()?;
        let parts = &mut Parts { store, tower, settings, fields: settings.fields(space)? };
        let unfit = |needs: &str| usage!("this `network.encoder` needs {needs}; choose `auto` or `flat`");
        let special = match settings.encoder {
            EncoderKind::Auto => match MissionEncoder::make(parts)? {
                None => CentredEncoder::make(parts)?,
                mission => mission,
            },
            EncoderKind::Flat => None,
            EncoderKind::Centred => {
                Some(CentredEncoder::make(parts)?.ok_or_else(|| unfit("a `map` of flags in layers"))?)
            }
            EncoderKind::Mission => Some(MissionEncoder::make(parts)?.ok_or_else(|| {
                unfit(&format!("a text, and a grid of symbols with up to {MAX_TILES} kinds of cell"))
            })?),
        };
        let joint = if settings.joint { JointEncoder::make(parts)? } else { None };
        Ok(Self(
            [special, joint, DenseEncoder::make(parts)?, SparseEncoder::make(parts)?]
                .into_iter()
                .flatten()
                .collect(),
        ))
    }
}
