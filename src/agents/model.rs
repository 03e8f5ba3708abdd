//! A network with its variables: building it from a config, saving it, and playing with it.

use anyhow::{Result, ensure};
use candle_core::{D, Tensor};
use serde_json::json;

use super::network::{self, Critic, Network, Prediction};
use crate::env::{Env, ObsBuffer, ObsField, ObsKind, Spec};
use crate::nn::Store;
use crate::run::{Checkpoint, Choice, Config, Decision, Player, Policy, PolicyOutput, Pretrained};

pub(super) struct Model {
    pub store: Store,
    pub network: Network,
    spaces: String,
    greedy: bool,
}

impl Model {
    pub fn new(config: &Config, env: &dyn Env, critic: Critic) -> Result<Self> {
        let spec = env.spec();
        let device = config.device()?;
        let mut store = Store::new(config.common.seed, &device);
        let settings: network::Settings = config.section("network")?;
        settings.warn_of_privileged(env);
        if spec.observations.fields().iter().all(|field| field.kind != ObsKind::Text) {
            config.warn_if_changed(
                &["network.mission_width", "network.cell_features"],
                "where there is no mission",
            );
        }
        let network = Network::new(&mut store, &settings, spec, critic)?;
        Ok(Self { store, network, spaces: describe(spec), greedy: config.common.eval.greedy })
    }

    /// The policy that a checkpoint holds.
    pub fn saved_policy(
        config: &Config,
        env: &dyn Env,
        critic: Critic,
        checkpoint: &Checkpoint,
    ) -> Result<Box<dyn Policy>> {
        // Building the network for other spaces could fail in a way that hides the cause.
        check_spaces(&describe(env.spec()), checkpoint)?;
        let model = Self::new(config, env, critic)?;
        model.load(checkpoint)?;
        Ok(model.policy())
    }

    /// It shares the variables, so it follows any further training.
    pub fn policy(&self) -> Box<dyn Policy> {
        Box::new(NetworkPolicy { network: self.network.clone(), greedy: self.greedy, memory: Vec::new() })
    }

    pub fn save(&self) -> Result<Checkpoint> {
        Ok(Checkpoint { tensors: self.store.export()?, state: json!({ "spaces": self.spaces }) })
    }

    pub fn load(&self, checkpoint: &Checkpoint) -> Result<()> {
        check_spaces(&self.spaces, checkpoint)?;
        checkpoint.load_into(&[&self.store])
    }

    /// Takes another run's policy, and its critic if both have the same kind.
    pub fn initialise(&self, pretrained: &Pretrained) -> Result<()> {
        let mut pretrained = pretrained.clone();
        let has_shared_critic = pretrained.setting("ppo.shared_critic") == Some(&true.into());
        if has_shared_critic != self.network.has_shared_critic() {
            self.exchange_value_output(&mut pretrained.checkpoint, has_shared_critic)?;
        }
        pretrained.load_into(&[&self.store], |name| name.starts_with("critic."))?;
        warn_of_other_spaces(&self.spaces, &pretrained);
        Ok(())
    }

    /// A shared critic is the last output of the policy's last layer. It is dropped from a checkpoint that has it,
    /// and one that lacks it gets this model's own.
    fn exchange_value_output(&self, checkpoint: &mut Checkpoint, has_value: bool) -> Result<()> {
        let outputs = self.network.head.outputs();
        let layers = self.store.variables().filter(|(name, _)| name.starts_with("policy.layers."));
        // Its weight is `[inputs, outputs]`, and its bias `[outputs]`.
        for (name, own) in Vec::from_iter(layers).into_iter().rev().take(2) {
            let Some(theirs) = checkpoint.tensors.get_mut(name) else { continue };
            // Any other misfit is reported in the order of the layers.
            if theirs.dims().split_last().map(|(_, inputs)| inputs) != Some(&own.dims()[..own.rank() - 1]) {
                continue;
            }
            if theirs.dim(D::Minus1)? != outputs + usize::from(has_value) {
                // The value must not pass for one more action.
                ensure!(
                    theirs.dims() != own.dims(),
                    "`{name}` has shape {:?} both there and here, but for another number of actions",
                    own.dims()
                );
                continue;
            }
            let policy = theirs.narrow(D::Minus1, 0, outputs)?.to_device(own.device())?;
            *theirs = if has_value {
                policy.contiguous()?
            } else {
                Tensor::cat(&[policy, own.detach().narrow(D::Minus1, outputs, 1)?], D::Minus1)?
                    .contiguous()?
            };
        }
        Ok(())
    }
}

pub(super) fn warn_of_other_spaces(spaces: &str, pretrained: &Pretrained) {
    if let Some(theirs) = pretrained.checkpoint.state["spaces"].as_str() {
        pretrained.warn_if_other("", theirs, spaces);
    }
}

pub(super) fn check_spaces(spaces: &str, checkpoint: &Checkpoint) -> Result<()> {
    let trained = checkpoint.state["spaces"].as_str().unwrap_or("unknown spaces");
    ensure!(trained == spaces, "it was trained on {trained}; this environment has {spaces}");
    Ok(())
}

/// All that a model depends on. It reads text of any length.
pub(super) fn describe(spec: &Spec) -> String {
    let field = |ObsField { name, kind, shape, .. }: &ObsField| match kind {
        ObsKind::Flags => format!("`{name}` (flags {shape:?})"),
        ObsKind::Symbols { counts } => format!("`{name}` (symbols {shape:?} below {counts:?})"),
        ObsKind::Pixels => format!("`{name}` (pixels {shape:?})"),
        ObsKind::Text => format!("`{name}` (text)"),
        ObsKind::Floats { low, high } => format!("`{name}` (floats {shape:?} from {low} to {high})"),
    };
    let fields: Vec<String> = spec.observations.fields().iter().map(field).collect();
    format!("observations {} and actions {}", fields.join(", "), spec.actions.names().join(", "))
}

struct NetworkPolicy {
    network: Network,
    greedy: bool,
    /// Slot after slot.
    memory: Vec<f32>,
}

impl NetworkPolicy {
    /// A row for each agent of each player. Their memories move on.
    fn predict(&mut self, players: &[Player]) -> Result<Prediction> {
        let agents = players[0].episode.env().spec().agents;
        let space = self.network.space();
        let length = agents * self.network.memory_len();
        let mut observations = ObsBuffer::new(space, agents * players.len());
        let mut memory = Vec::new();
        for (number, player) in players.iter().enumerate() {
            self.memory.resize(self.memory.len().max((player.slot + 1) * length), 0.0);
            let env = player.episode.env();
            let kept = &mut self.memory[player.slot * length..][..length];
            if player.is_new() {
                ensure!(env.spec().observations == *space, "the policy was made for another environment");
                kept.fill(0.0);
            }
            env.observe(observations.rows_mut(number * agents..(number + 1) * agents));
            memory.extend_from_slice(kept);
        }
        let prediction = self.network.predict(&observations.iter().collect::<Vec<_>>(), &memory)?;
        for (number, player) in players.iter().enumerate() {
            self.memory[player.slot * length..][..length]
                .copy_from_slice(&prediction.memory[number * length..][..length]);
        }
        Ok(prediction)
    }

    /// The step of the player that has this number in the prediction.
    fn choose(&self, prediction: &Prediction, number: usize, player: &mut Player) -> Vec<usize> {
        let agents = player.episode.env().spec().agents;
        let mut codes = Vec::new();
        for row in number * agents..(number + 1) * agents {
            self.network.head.choose(prediction.log_probs(row), player.sampler(self.greedy), &mut codes);
        }
        self.network.head.bounded(&codes)
    }
}

impl Policy for NetworkPolicy {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        if players.is_empty() {
            return Ok(Vec::new());
        }
        let prediction = self.predict(players)?;
        let choose = |(number, player)| Ok(self.choose(&prediction, number, player));
        Ok(players.iter_mut().enumerate().map(choose).collect())
    }

    fn decide(&mut self, player: &mut Player) -> Result<Decision> {
        let prediction = self.predict(std::slice::from_ref(player))?;
        let output = |agent: usize| PolicyOutput {
            distributions: self.network.head.distributions(prediction.log_probs(agent)),
            value: prediction.values.get(agent).copied(),
        };
        let agents = (0..player.episode.env().spec().agents).map(output).collect();
        Ok(Decision { codes: self.choose(&prediction, 0, player), agents })
    }

    fn forget(&mut self, slot: usize) {
        let length = self.network.memory_len();
        self.memory.iter_mut().skip(slot * length).take(length).for_each(|number| *number = 0.0);
    }
}
