//! The network of PPO and imitation: an encoder, optional memory, hidden layers, and the outputs.

mod centred;
mod encoder;
mod flat;
mod head;
mod mission;
mod prediction;
mod settings;

use anyhow::Result;
use candle_core::Tensor;

pub(super) use self::encoder::Encoders;
pub(super) use self::head::Head;
pub(super) use self::prediction::Prediction;
use self::settings::Memory;
pub(super) use self::settings::Settings;
pub(super) use self::settings::{DEFAULTS, defaults_for};
use crate::env::{Obs, ObsSpace, Spec};

use crate::nn::{Activation, Gru, Init, Linear, Mlp, Store, inference};

/// Where the value of a state comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Critic {
    None,
    /// One more output of the policy's layers.
    Shared,
    /// Layers and memory of its own.
    Separate,
}

/// Clones share their variables.
#[derive(Clone)]
pub(super) struct Network {
    /// The policy's, and then a separate critic's.
    towers: Vec<Tower>,
    critic: Critic,
    space: ObsSpace,
    pub head: Head,
    /// The size of each tower's memory.
    memory_width: usize,
}

pub(super) struct Outputs {
    /// `[rows, outputs of the head]`.
    pub logits: Tensor,
    /// `[rows, 1]`.
    pub values: Option<Tensor>,
    /// Each tower's memory after every row.
    memory: Vec<Tensor>,
}

impl Network {
    pub fn new(store: &mut Store, settings: &Settings, spec: &Spec, critic: Critic) -> Result<Self> {
        let (space, head) = (spec.observations.clone(), Head::of(&spec.actions));
        let outputs = head.outputs() + usize::from(critic == Critic::Shared);
        let mut towers = vec![Tower::new(store, "policy", settings, &space, outputs)?];
        if critic == Critic::Separate {
            towers.push(Tower::new(store, "critic", settings, &space, 1)?);
        }
        let memory_width = if towers[0].memory.is_some() { settings.memory_width } else { 0 };
        Ok(Self { towers, critic, space, head, memory_width })
    }

    pub fn space(&self) -> &ObsSpace {
        &self.space
    }

    pub fn has_shared_critic(&self) -> bool {
        self.critic == Critic::Shared
    }

    /// How many numbers an agent carries from step to step.
    pub fn memory_len(&self) -> usize {
        self.towers.len() * self.memory_width
    }

    /// About the most memory that one row takes on its way through and back.
    pub fn row_bytes(&self) -> usize {
        self.towers.iter().map(|tower| 3 * size_of::<f32>() * tower.row_numbers).sum()
    }

    /// `observations` are sequences of `steps` rows each, and `memory` is what each sequence begins
    /// with. A row marked in `starts` begins an episode, and so sees an empty memory.
    pub fn forward(
        &self,
        observations: &[Obs<'_>],
        steps: usize,
        memory: &[f32],
        starts: Option<&[bool]>,
    ) -> Result<Outputs> {
        let (rows, width) = (observations.len(), self.memory_width);
        let (mut outputs, mut memories) = (Vec::new(), Vec::new());
        for (index, tower) in self.towers.iter().enumerate() {
            let mut x = tower.encoders.forward(observations)?;
            if let Some((gru, recall)) = &tower.memory {
                let own = memory.chunks_exact(width).skip(index).step_by(self.towers.len());
                let first =
                    Tensor::from_vec(own.collect::<Vec<_>>().concat(), (rows / steps, width), x.device())?;
                let states = gru.sequence(&x.reshape((rows / steps, steps, ()))?, &first, starts)?;
                let states = states.reshape((rows, width))?;
                // The present goes past the memory too, so that reacting to it is as quick to learn as without.
                x = (x + recall.forward(&states)?)?;
                memories.push(states);
            }
            outputs.push(tower.layers.forward(&x)?);
        }
        let (logits, values) = match self.critic {
            Critic::Shared => (
                outputs[0].narrow(1, 0, self.head.outputs())?,
                Some(outputs[0].narrow(1, self.head.outputs(), 1)?),
            ),
            Critic::None | Critic::Separate => (outputs[0].clone(), outputs.get(1).cloned()),
        };
        Ok(Outputs { logits, values, memory: memories })
    }

    /// One step for each observation, without gradients.
    pub fn predict(&self, observations: &[Obs<'_>], memory: &[f32]) -> Result<Prediction> {
        inference(|| Prediction::of(&self.forward(observations, 1, memory, None)?, &self.head))
    }
}

#[derive(Clone)]
struct Tower {
    encoders: Encoders,
    /// The core, and the layer that reads it.
    memory: Option<(Gru, Linear)>,
    layers: Mlp,
    row_numbers: usize,
}

impl Tower {
    fn new(
        store: &mut Store,
        name: &str,
        settings: &Settings,
        space: &ObsSpace,
        outputs: usize,
    ) -> Result<Self> {
        let encoders = Encoders::new(store, name, settings, space)?;
        let mut row_numbers = encoders.row_numbers() + settings.hidden.iter().sum::<usize>();
        let name = |part: &str| format!("{name}.{part}");
        let memory = match settings.memory {
            Memory::None => None,
            Memory::Gru => {
                let (outer, inner) = (settings.hidden[0], settings.memory_width);
                row_numbers += 9 * inner + 2 * outer;
                let gru = Gru::new(store, &name("memory"), outer, inner)?;
                Some((
                    gru,
                    Linear::new(
                        store,
                        &name("recall"),
                        inner,
                        outer,
                        Activation::None,
                        Init::Orthogonal(1.0),
                    )?,
                ))
            }
        };
        // Small outputs make the first policy uniform.
        let sizes = [&settings.hidden[..], &[outputs]].concat();
        let layers = Mlp::new(store, &name("layers"), &sizes, settings.activation(), Init::Orthogonal(0.01))?;
        Ok(Self { encoders, memory, layers, row_numbers })
    }
}
