//! Imitation of an environment's bot, which labels fresh episodes as they are played.
//!
//! With `dagger` above 0 the network takes some of the steps, and so learns to recover from its own
//! mistakes (Ross et al., 2011).

use anyhow::{Context, Result};
use serde::Deserialize;

use super::learner::Learner;
use super::limits::within;
use super::model::Model;
use super::network::{self, Critic};
use crate::env::{Bot, Env, Episode};
use crate::error::usage;
use crate::nn::cross_entropy;
use crate::run::{
    Algorithm, Checkpoint, Config, Keys, Phase, Policy, Pretrained, Stopwatch, Trainer, Update,
};

pub(super) const IMITATE: Algorithm = Algorithm {
    name: "imitate",
    is_distributed: false,
    keys: Keys { budget: |_| Some("imitate.total_steps"), defaults_for: network::defaults_for, ..Keys::NONE },
    fetch: |_| Ok(()),
    defaults: || Ok([DEFAULTS, network::DEFAULTS].concat().parse()?),
    trainer: |config, env| Ok(Box::new(Imitate::new(config, env)?)),
    policy: |config, env, checkpoint| Model::saved_policy(config, env, Critic::None, checkpoint),
    splits: |_, _, _| Ok(Vec::new()),
};

/// The keys down to `max_grad_norm` are the [`Schedule`](super::schedule::Schedule).
const DEFAULTS: &str = "
[imitate]
total_steps = 2_000_000
copies = 128
steps = 32
minibatch = 256
epochs = 1
sequence = 16
learning_rate = 0.002
warm_up = 0.0
anneal = true
max_grad_norm = 1.0
dagger = 0.5
";

#[derive(Deserialize)]
struct Settings {
    /// The chance that the network takes a step, and not the bot.
    dagger: f64,
}

struct Imitate {
    settings: Settings,
    learner: Learner,
    /// One for each copy.
    bots: Vec<Box<dyn Bot>>,
    /// The bot's action for each row of the rollout, unless it gave up there.
    labels: Vec<Option<usize>>,
}

impl Imitate {
    fn new(config: &Config, env: &dyn Env) -> Result<Self> {
        let settings: Settings = config.section("imitate")?;
        within("imitate.dagger", settings.dagger, 0.0..=1.0)?;
        let bot = || {
            env.bot().ok_or_else(|| usage!("{} has no bot to imitate; use `ppo`", config.setup.entry.id()))
        };
        bot()?;
        let learner = Learner::new(config, "imitate", env, Model::new(config, env, Critic::None)?)?;
        let bots = (0..learner.schedule.copies).map(|_| bot()).collect::<Result<_>>()?;
        Ok(Self { settings, bots, labels: vec![None; learner.schedule.batch()], learner })
    }

    /// Fills the rollout and its labels, and returns how many the network's likeliest action matched.
    fn play(&mut self, stopwatch: &mut Stopwatch) -> Result<usize> {
        let Learner { schedule, model: Model { network, .. }, actors, rollout, rng, .. } = &mut self.learner;
        let mut matches = 0;
        for step in 0..schedule.steps {
            let prediction = actors.predict(network)?;
            stopwatch.lap(Phase::Inference);

            rollout.record(step, actors);
            let mut actions = Vec::with_capacity(schedule.copies);
            for (copy, bot) in self.bots.iter_mut().enumerate() {
                if actors.actions(copy).is_empty() {
                    bot.reset();
                }
                let label = bot.advise(actors.env(copy)).ok();
                self.labels[rollout.row(copy, step)] = label;
                matches += usize::from(label == Some(prediction.likeliest(copy)));
                let bots_turn = rng.unit() >= self.settings.dagger;
                actions.push(label.filter(|_| bots_turn).unwrap_or_else(|| prediction.sample(copy, rng)));
            }
            actors.step(&actions, prediction.memory, |_, _| ())?;
            // A bot that has given up has no more to teach in that episode.
            for copy in 0..schedule.copies {
                if self.labels[rollout.row(copy, step)].is_none() && !actors.actions(copy).is_empty() {
                    actors.abandon(copy)?;
                }
            }
            stopwatch.lap(Phase::Environment);
        }
        Ok(matches)
    }
}

impl Trainer for Imitate {
    fn total_updates(&self) -> u64 {
        self.learner.schedule.updates()
    }

    fn update(&mut self, step: u64, stopwatch: &mut Stopwatch) -> Result<Update> {
        let matches = self.play(stopwatch)?;

        let Self { learner, labels, .. } = self;
        let schedule = learner.schedule;
        for _ in 0..schedule.epochs {
            for rows in learner.rollout.shuffled_rows(&mut learner.rng).chunks(schedule.minibatch) {
                let logits = learner.rollout.replay(&learner.model.network, rows)?.logits;
                let targets: Vec<u32> = rows.iter().map(|&row| labels[row].unwrap_or(0) as u32).collect();
                let weights: Vec<f32> = rows.iter().map(|&row| f32::from(labels[row].is_some())).collect();
                learner.descend(step, &cross_entropy(&logits, &targets, Some(&weights))?)?;
            }
        }
        stopwatch.lap(Phase::Learning);

        let (labelled, all) = (labels.iter().flatten().count() as f64, labels.len() as f64);
        Ok(learner.report(step, &[("accuracy", matches as f64 / labelled), ("bot_gave_up", all - labelled)]))
    }

    fn policy(&self) -> Result<Box<dyn Policy + '_>> {
        Ok(self.learner.model.policy())
    }

    fn save(&self) -> Result<Checkpoint> {
        self.learner.save()
    }

    fn initialise(&mut self, pretrained: &Pretrained) -> Result<()> {
        self.learner.model.initialise(pretrained)
    }

    /// A bot's plan follows from the states that it was shown, so it is shown them again.
    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.learner.load(checkpoint)?;
        let actors = &self.learner.actors;
        for (copy, bot) in self.bots.iter_mut().enumerate() {
            let mut episode = Episode::start(actors.env(copy).duplicate(), actors.seed(copy))?;
            bot.reset();
            for &action in actors.actions(copy) {
                bot.advise(episode.env()).context("the bot plays a saved episode differently")?;
                episode.act(action)?;
            }
        }
        Ok(())
    }
}
