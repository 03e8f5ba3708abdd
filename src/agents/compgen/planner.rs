//! The planner: the detector's goals become rewards, values spread from them, and a Q network reads the result.

use anyhow::Result;
use candle_core::Tensor;
use candle_nn::ops::sigmoid;

use super::detector::Detector;
use super::parts::{ACTIONS, CellTable, Channel, linear};
use super::settings::{PlannerSettings, ReadAt, Settings};
use crate::dataset::compgen::Demonstration;
use crate::nn::{
    Activation, Conv2d, ConvShape, Init, Linear, Mlp, Store, custom_loss, join, propagate, relu, select_rows,
};
use crate::worlds::compgen::{CELLS, SIDE, Scene};

pub(super) struct Planner {
    settings: PlannerSettings,
    threshold: Tensor,
    /// The gate's layer and the discount's logit, unless there is no round.
    spreading: Option<(Linear, Tensor)>,
    cells: CellTable,
    conv: Conv2d,
    layers: Mlp,
}

/// What the detector makes of some scenes.
pub(super) struct Detected {
    logits: Tensor,
    kind_vectors: Tensor,
}

impl Detected {
    pub fn of(detector: &Detector, scenes: &[Scene], is_frozen: bool) -> Result<Self> {
        let detect = || Ok(Self { logits: detector.logits(scenes)?, kind_vectors: detector.kind_vectors()? });
        if is_frozen { crate::nn::inference(detect) } else { detect() }
    }
}

impl Planner {
    pub fn new(store: &mut Store, settings: &Settings) -> Result<Self> {
        let (own, embedding, kind_width) =
            (settings.planner.clone(), settings.policy.embedding, 2 * settings.detector.embedding);
        let (channels, inputs): (&[Channel], _) = match own.own_attributes {
            true => (&[Channel::Heading, Channel::Type, Channel::Colour], 3 * embedding + 2),
            false => (&[Channel::Heading], embedding + kind_width + 2),
        };
        let spreading = |store: &mut Store| -> Result<_> {
            Ok((
                linear(store, "planner.gate", [kind_width, 1], Activation::None)?,
                store.add("planner.discount", &[1], Init::Constant(1.0))?,
            ))
        };
        let shape = ConvShape {
            inputs,
            outputs: own.hidden[0],
            kernel: 3,
            padding: usize::from(own.read_at == ReadAt::Mean),
        };
        Ok(Self {
            threshold: store.add("planner.threshold", &[1], Init::Zeros)?,
            spreading: (own.k > 0).then(|| spreading(store)).transpose()?,
            cells: CellTable::new(store, "planner.cells", channels, embedding)?,
            conv: Conv2d::new(store, "planner.conv", shape, Activation::Relu, Init::for_inputs(9 * inputs))?,
            layers: Mlp::of(vec![
                linear(store, "planner.layers.0", own.hidden, Activation::Relu)?,
                linear(store, "planner.layers.1", [own.hidden[1], ACTIONS], Activation::None)?,
            ])?,
            settings: own,
        })
    }

    pub fn rounds(&self) -> usize {
        self.settings.k
    }

    /// The rewards, and the values after so many rounds. Both are `[scenes, rows, columns]`.
    pub fn maps(&self, scenes: &[Scene], detected: &Detected, rounds: usize) -> Result<[Tensor; 2]> {
        let grid = (scenes.len(), SIDE, SIDE);
        let raw = relu(&sigmoid(&detected.logits)?.broadcast_sub(&self.threshold)?)?;
        let (low, high) = (raw.detach().min_keepdim(1)?, raw.detach().max_keepdim(1)?);
        let rewards = raw.broadcast_sub(&low)?.broadcast_div(&((high - low)? + 1e-4)?)?.reshape(grid)?;
        let Some((gate, discount)) = &self.spreading else {
            return Ok([rewards.clone(), rewards.zeros_like()?]);
        };
        let gates = Detector::by_cell(&sigmoid(&gate.forward(&detected.kind_vectors)?)?, scenes)?;
        let values = propagate(&rewards, &gates.reshape(grid)?, &sigmoid(discount)?, rounds)?;
        Ok([rewards.clone(), relu(&(values - rewards)?)?])
    }

    /// Q, `[scenes, actions]`, and the values.
    pub fn forward(&self, scenes: &[Scene], detected: &Detected) -> Result<[Tensor; 2]> {
        let [rewards, values] = self.maps(scenes, detected, self.settings.k)?;
        let mut parts = vec![self.cells.forward(scenes)?, values.unsqueeze(3)?, rewards.unsqueeze(3)?];
        if !self.settings.own_attributes {
            parts.push(Detector::by_cell(&detected.kind_vectors, scenes)?.reshape((
                scenes.len(),
                SIDE,
                SIDE,
                (),
            ))?);
        }
        let cells = join(&Vec::from_iter(&parts))?;
        let q = match self.settings.read_at {
            ReadAt::Mean => self
                .layers
                .forward(&self.conv.forward(&cells)?)?
                .reshape((scenes.len(), CELLS, ACTIONS))?
                .mean(1)?,
            ReadAt::Agent => {
                let around = |(row, scene): (usize, &Scene)| {
                    let corner = row * CELLS + scene.agent() - SIDE - 1;
                    (0..9).map(move |at| (corner + at / 3 * SIDE + at % 3) as u32)
                };
                let patches =
                    select_rows(&cells, &Vec::from_iter(scenes.iter().enumerate().flat_map(around)))?;
                self.layers.forward(
                    &self.conv.forward(&patches.reshape((scenes.len(), 3, 3, ()))?)?.flatten_from(1)?,
                )?
            }
        };
        Ok([q, values])
    }

    /// Regression on the returns, with the other actions and the values pulled towards zero. It also gives
    /// those three terms before their weights.
    pub fn loss(&self, [q, values]: &[Tensor; 2], episodes: &[&Demonstration]) -> Result<(Tensor, [f32; 3])> {
        let steps = episodes.iter().flat_map(|episode| {
            (0..episode.actions.len()).map(|step| (episode.actions[step], episode.return_from(step)))
        });
        let weights = [1.0, self.settings.untaken_weight, self.settings.value_weight];
        let mut terms = [0.0; 3];
        let loss = custom_loss([q, values], |[q, values], [q_grads, value_grads]| {
            let counts = [q.len() / ACTIONS, q.len() / ACTIONS * (ACTIONS - 1), values.len()]
                .map(|count| count as f32);
            let mut square = |term: usize, error: f32| {
                terms[term] += error * error / counts[term];
                2.0 * weights[term] * error / counts[term]
            };
            for (row, (taken, expected)) in steps.enumerate() {
                for (action, at) in (0..).zip(row * ACTIONS..(row + 1) * ACTIONS) {
                    q_grads[at] =
                        if action == taken { square(0, q[at] - expected as f32) } else { square(1, q[at]) };
                }
            }
            value_grads.iter_mut().zip(values).for_each(|(grad, value)| *grad = square(2, *value));
            terms.iter().zip(weights).map(|(term, weight)| term * weight).sum()
        })?;
        Ok((loss, terms))
    }
}
