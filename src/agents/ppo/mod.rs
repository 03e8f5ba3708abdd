//! Proximal policy optimisation (Schulman et al., 2017): play, estimate advantages, learn, report.

mod advantage;
mod experience;
mod loss;

use anyhow::{Context, Result};
use serde::Deserialize;

use self::advantage::{Ending, Transition, estimate_advantages, explained_variance};
pub(crate) use self::experience::Apprenticeship;
pub(super) use self::experience::Experience;
use self::loss::{Diagnostics, clipped_loss};
use super::learner::Learner;
use super::limits::{needed_to_learn, not_negative, within};
use super::model::Model;
use super::network::{self, Critic};
use crate::env::{Env, ObsBuffer};
use crate::run::{
    Algorithm, Checkpoint, Config, Keys, Phase, Policy, Pretrained, Stopwatch, Trainer, Update,
};

pub(super) const PPO: Algorithm = Algorithm {
    name: "ppo",
    is_distributed: true,
    keys: Keys { budget: |_| Some("ppo.total_steps"), defaults_for: network::defaults_for, ..Keys::NONE },
    fetch: |_| Ok(()),
    defaults: || Ok([DEFAULTS, network::DEFAULTS].concat().parse()?),
    trainer: |config, env| Ok(Box::new(Ppo::new(config, env)?)),
    policy: |config, env, checkpoint| {
        Model::saved_policy(config, env, Settings::read(config)?.critic(), checkpoint)
    },
    splits: crate::run::task_splits,
};

/// The keys down to `max_grad_norm` are the [`Schedule`](super::schedule::Schedule).
const DEFAULTS: &str = "
[ppo]
total_steps = 2_000_000
copies = 64
steps = 64
minibatch = 512
epochs = 3
sequence = 16
learning_rate = 0.001
warm_up = 0.0
anneal = true
max_grad_norm = 0.5
gamma = 0.99
gae_lambda = 0.95
clip = 0.2
entropy_weight = 0.01
value_weight = 0.5
max_reward = 1.0
shared_critic = true
";

#[derive(Clone, Copy, Deserialize)]
struct Settings {
    /// The discount.
    gamma: f32,
    /// From 0, which trusts the critic, to 1, which trusts the rewards.
    gae_lambda: f32,
    /// How far an action's probability may move in one update, as a share of itself.
    clip: f32,
    entropy_weight: f32,
    value_weight: f32,
    /// Learning sees rewards cut to plus or minus this. 0 leaves them as they are.
    max_reward: f32,
    /// Whether the value is one more output of the policy's network, or has a network of its own.
    shared_critic: bool,
    /// The schedule's. Advantages are normalised over a minibatch, unless it is a single step.
    minibatch: usize,
}

impl Settings {
    fn read(config: &Config) -> Result<Self> {
        let settings: Self = config.section("ppo")?;
        within("ppo.gamma", settings.gamma, 0.0..=1.0)?;
        within("ppo.gae_lambda", settings.gae_lambda, 0.0..=1.0)?;
        needed_to_learn("ppo.clip", settings.clip)?;
        not_negative("ppo.entropy_weight", settings.entropy_weight)?;
        not_negative("ppo.value_weight", settings.value_weight)?;
        not_negative("ppo.max_reward", settings.max_reward)?;
        Ok(settings)
    }

    fn critic(&self) -> Critic {
        if self.shared_critic { Critic::Shared } else { Critic::Separate }
    }
}

struct Ppo {
    settings: Settings,
    learner: Learner,
    /// One for each row of the rollout.
    transitions: Vec<Transition>,
    /// The codes of each row's action as it was drawn, and how many a row has.
    chosen: Vec<usize>,
    width: usize,
}

impl Ppo {
    fn new(config: &Config, env: &dyn Env) -> Result<Self> {
        let settings = Settings::read(config)?;
        let learner = Learner::new(config, "ppo", env, Model::new(config, env, settings.critic())?)?;
        let (rows, width) = (learner.schedule.batch(), env.spec().actions.width());
        Ok(Self {
            settings,
            transitions: vec![Transition::default(); rows],
            chosen: vec![0; rows * width],
            width,
            learner,
        })
    }

    /// Fills the rollout with the present policy's play, and returns the value of where each copy stands.
    fn play(&mut self, stopwatch: &mut Stopwatch) -> Result<Vec<f32>> {
        let Learner { schedule, model: Model { network, .. }, actors, rollout, rng, .. } = &mut self.learner;
        let max_reward =
            if self.settings.max_reward > 0.0 { self.settings.max_reward } else { f32::INFINITY };
        let mut last_observations = ObsBuffer::new(network.space(), schedule.copies);
        for step in 0..schedule.steps {
            let mut prediction = actors.predict(network)?;
            let (head, width, mut actions) = (&network.head, self.width, Vec::with_capacity(schedule.copies));
            (0..schedule.copies)
                .for_each(|copy| head.choose(prediction.log_probs(copy), Some(rng), &mut actions));
            stopwatch.lap(Phase::Inference);

            rollout.record(step, actors);
            let (mut truncated_rows, mut last_memory) = (Vec::new(), Vec::new());
            actors.step(
                &head.bounded(&actions),
                std::mem::take(&mut prediction.memory),
                |copy, stepped| {
                    let (row, outcome) = (rollout.row(copy, step), stepped.outcome);
                    let action = &actions[copy * width..][..width];
                    self.chosen[row * width..][..width].copy_from_slice(action);
                    self.transitions[row] = Transition {
                        is_idle: stepped.was_waiting,
                        log_prob: head.log_prob(prediction.log_probs(copy), action),
                        value: prediction.values[copy],
                        reward: (outcome.reward as f32).clamp(-max_reward, max_reward),
                        ending: if outcome.terminated { Ending::Terminated } else { Ending::None },
                        advantage: 0.0,
                    };
                    if outcome.truncated && !outcome.terminated {
                        last_observations.set_row(truncated_rows.len(), stepped.observation);
                        last_memory.extend_from_slice(stepped.memory);
                        truncated_rows.push(row);
                    }
                },
            )?;
            stopwatch.lap(Phase::Environment);

            // Running out of time is no fault of the last state, so it keeps its value.
            if !truncated_rows.is_empty() {
                let observations: Vec<_> = last_observations.iter().take(truncated_rows.len()).collect();
                let last_values = network.predict(&observations, &last_memory)?.values;
                for (row, last_value) in truncated_rows.into_iter().zip(last_values) {
                    self.transitions[row].ending = Ending::Truncated { last_value };
                }
            }
        }
        let next_values = actors.predict(network)?.values;
        stopwatch.lap(Phase::Inference);
        Ok(next_values)
    }
}

impl Trainer for Ppo {
    fn total_updates(&self) -> u64 {
        self.learner.schedule.updates()
    }

    fn update(&mut self, step: u64, stopwatch: &mut Stopwatch) -> Result<Update> {
        let next_values = self.play(stopwatch)?;

        let Self { settings, learner, transitions, chosen, width } = self;
        let schedule = learner.schedule;
        for (transitions, next_value) in transitions.chunks_exact_mut(schedule.steps).zip(next_values) {
            estimate_advantages(transitions, next_value, settings.gamma, settings.gae_lambda);
        }

        let mut diagnostics = Diagnostics::default();
        for _ in 0..schedule.epochs {
            for rows in learner.rollout.shuffled_rows(&mut learner.rng).chunks(schedule.minibatch) {
                let outputs = learner.rollout.replay(&learner.model.network, rows)?;
                let values = outputs.values.context("the network has no critic")?;
                let minibatch: Vec<Transition> = rows.iter().map(|&row| transitions[row]).collect();
                let chosen =
                    Vec::from_iter(rows.iter().flat_map(|row| &chosen[row * *width..][..*width]).copied());
                let (head, outputs) = (&learner.model.network.head, [&outputs.logits, &values]);
                let loss = clipped_loss(head, outputs, &minibatch, &chosen, settings, &mut diagnostics)?;
                learner.descend(step, &loss)?;
            }
        }
        stopwatch.lap(Phase::Learning);

        let mut metrics = diagnostics.means().to_vec();
        metrics.push(("explained_variance", explained_variance(transitions)));
        Ok(learner.report(step, &metrics))
    }

    fn policy(&self) -> Result<Box<dyn Policy + '_>> {
        Ok(self.learner.model.policy())
    }

    fn save(&self) -> Result<Checkpoint> {
        self.learner.save()
    }

    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.learner.load(checkpoint)
    }

    fn initialise(&mut self, pretrained: &Pretrained) -> Result<()> {
        self.learner.model.initialise(pretrained)
    }
}

#[cfg(test)]
mod tests;
