//! The network: an encoder, a memory with its add-ons, the heads, and the learned model.

use anyhow::Result;
use candle_core::{Device, Tensor, Var};

use super::scalars::ATOMS;
use super::settings::Settings;
use crate::agents::memory::{Bank, Bottleneck, Core, Retrieval, Search, Stretch};
use crate::agents::model::{check_spaces, describe, warn_of_other_spaces};
use crate::agents::network::{self, Encoders};
use crate::env::{ActionSpace, Obs, Rng, Spec};
use crate::error::usage;
use crate::nn::{self, Activation, Init, LayerNorm, Mlp, Store, join, one_hot, total};
use crate::run::{Checkpoint, Config, Pretrained};

const BANK_NAMES: [&str; 3] = ["bank.keys", "bank.values", "bank.lengths"];

pub(super) struct Agent {
    pub store: Store,
    pub actions: usize,
    pub spaces: String,
    pub encoders: Encoders,
    input: Mlp,
    pub core: Box<dyn Core>,
    norm: LayerNorm,
    pub retrieval: Option<Retrieval>,
    /// The summaries that it acts with, and whether it searches them narrowly.
    pub bank: Option<(Bank, bool)>,
    /// With 1 once its output takes the place of the policy and value heads.
    pub bottleneck: Option<(Bottleneck, Var)>,
    heads: [Mlp; 3],
    dynamics: Mlp,
    dynamics_norm: LayerNorm,
}

impl Agent {
    pub fn new(config: &Config, settings: &Settings, spec: &Spec) -> Result<Self> {
        let (ActionSpace::Discrete(names), 1) = (&spec.actions, spec.agents) else {
            return Err(usage!("`muesli` needs one agent with discrete actions; `ppo` learns the others"));
        };
        let device = config.device()?;
        let (mut store, width, actions) =
            (Store::new(config.common.seed, &device), settings.memory.width, names.len());
        let (core, network) =
            (settings.memory.build(&mut store)?, config.section::<network::Settings>("network")?);
        let encoders = Encoders::new(&mut store, "encoder", &network, &spec.observations)?;
        let mut mlp =
            |name: &str, sizes: &[usize], last| Mlp::new(&mut store, name, sizes, Activation::Relu, last);
        Ok(Self {
            input: mlp("input", &[network.hidden(), &[width]].concat(), Init::Orthogonal(1.0))?,
            // Any noise in the first values would be normalised into advantages of full size.
            heads: [
                mlp("policy", &[width, width, actions], Init::Orthogonal(0.01))?,
                mlp("value", &[width, width, ATOMS], Init::Zeros)?,
                mlp("reward", &[width, width, ATOMS], Init::Zeros)?,
            ],
            dynamics: mlp("dynamics", &[width + actions, width, width], Init::Orthogonal(1.0))?,
            dynamics_norm: LayerNorm::new(&mut store, "dynamics_norm", width)?,
            norm: LayerNorm::new(&mut store, "norm", width)?,
            retrieval: settings
                .retrieval
                .on
                .then(|| Retrieval::new(&mut store, settings.retrieval, width, actions))
                .transpose()?,
            bank: None,
            bottleneck: match settings.bottleneck.on {
                true => {
                    let rng = &mut Rng::for_purpose(config.common.seed, "bottleneck");
                    Some((
                        Bottleneck::new(&mut store, settings.bottleneck, [width, actions + ATOMS], rng)?,
                        store.add_statistic("bottleneck.is_on", vec![0.0])?,
                    ))
                }
                false => None,
            },
            spaces: describe(spec),
            store,
            actions,
            encoders,
            core,
        })
    }

    pub fn saved(config: &Config, spec: &Spec, checkpoint: &Checkpoint) -> Result<Self> {
        check_spaces(&describe(spec), checkpoint)?;
        let mut agent = Self::new(config, &Settings::read(config)?, spec)?;
        agent.load(checkpoint).map(|()| agent)
    }

    pub fn encode(&self, observations: &[Obs<'_>]) -> Result<Tensor> {
        self.input.forward(&self.encoders.forward(observations)?)
    }

    /// The state of each step, and with a search the loss that retrieval adds.
    pub fn read(
        &self,
        observations: &[Obs<'_>],
        stretches: &mut [Stretch<'_>],
        search: Option<Search<'_>>,
    ) -> Result<(Tensor, Option<Tensor>)> {
        let h = self.norm.forward(&self.core.forward(&self.encode(observations)?, stretches)?)?;
        let Some((retrieval, search)) = self.retrieval.as_ref().zip(search) else { return Ok((h, None)) };
        let reading = retrieval.read(&h, stretches, search)?;
        Ok((total(&[&h, &reading.hint], Activation::None)?, Some(reading.loss)))
    }

    /// The state of each step, as it plays.
    pub fn read_to_act(&self, observations: &[Obs<'_>], stretches: &mut [Stretch<'_>]) -> Result<Tensor> {
        let search =
            self.bank.as_ref().map(|(bank, is_narrow)| Search { bank, is_narrow: *is_narrow, noise: None });
        Ok(self.read(observations, stretches, search)?.0)
    }

    /// The logits of each action, as it plays.
    pub fn react(&self, observations: &[Obs<'_>], stretches: &mut [Stretch<'_>]) -> Result<Tensor> {
        nn::inference(|| self.policy(&self.read_to_act(observations, stretches)?))
    }

    /// The bottleneck, once it is all that learns.
    pub fn active_bottleneck(&self) -> Option<&Bottleneck> {
        self.bottleneck
            .as_ref()
            .filter(|(_, is_on)| is_on.to_vec1::<f32>().is_ok_and(|is_on| is_on == [1.0]))
            .map(|(bottleneck, _)| bottleneck)
    }

    pub fn is_frozen(&self) -> bool {
        self.active_bottleneck().is_some()
    }

    pub fn policy(&self, z: &Tensor) -> Result<Tensor> {
        self.active_bottleneck()
            .map_or_else(|| self.heads[0].forward(z), |own| Ok(own.forward(z)?.narrow(1, 0, self.actions)?))
    }

    pub fn value(&self, z: &Tensor) -> Result<Tensor> {
        self.active_bottleneck().map_or_else(
            || self.heads[1].forward(z),
            |own| Ok(own.forward(z)?.narrow(1, self.actions, ATOMS)?),
        )
    }

    /// The reward of the action that led to `z`.
    pub fn reward(&self, z: &Tensor) -> Result<Tensor> {
        self.heads[2].forward(z)
    }

    pub fn advance(&self, z: &Tensor, actions: &[u32]) -> Result<Tensor> {
        self.dynamics_norm
            .forward(&self.dynamics.add_to(z, &join(&[z, &one_hot(actions, self.actions, z.device())?])?)?)
    }

    pub fn save(&self) -> Result<Checkpoint> {
        let mut checkpoint =
            Checkpoint { tensors: self.store.export()?, state: serde_json::json!({"spaces": self.spaces}) };
        if let Some((Bank { keys, values, lengths }, is_narrow)) = &self.bank {
            let lengths = Tensor::from_iter(lengths.iter().map(|length| *length as u32), &Device::Cpu)?;
            checkpoint.tensors.extend(BANK_NAMES.map(String::from).into_iter().zip([
                keys.clone(),
                values.clone(),
                lengths,
            ]));
            checkpoint.state["is_narrow"] = (*is_narrow).into();
        }
        Ok(checkpoint)
    }

    pub fn initialise(&self, pretrained: &Pretrained) -> Result<()> {
        pretrained.load_into(&[&self.store], |name| name.starts_with("bottleneck."))?;
        warn_of_other_spaces(&self.spaces, pretrained);
        // A new run begins with the stage in which the network learns.
        if let Some((_, is_on)) = &self.bottleneck {
            is_on.set(&is_on.zeros_like()?)?;
        }
        Ok(())
    }

    pub fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        check_spaces(&self.spaces, checkpoint)?;
        checkpoint.load_into(&[&self.store])?;
        self.bank = None;
        if let Some(is_narrow) = checkpoint.state["is_narrow"].as_bool() {
            let tensor = |name| anyhow::Ok(checkpoint.tensor(name)?.to_device(self.store.device())?);
            let [keys, values, lengths] = BANK_NAMES.map(tensor);
            let lengths = lengths?.to_vec1::<u32>()?.into_iter().map(|length| length as usize).collect();
            self.bank = Some((Bank { keys: keys?, values: values?, lengths }, is_narrow));
        }
        Ok(())
    }
}
