//! The episodes that PPO plays while it learns, as data for others.

use std::collections::VecDeque;

use anyhow::Result;
use serde::Serialize;

use super::Ppo;
use crate::agents::ALGORITHMS;
use crate::agents::collect::Seeds;
use crate::dataset::Trace;
use crate::env::{Actions, Env, ObsMut, Outcome, Spec};
use crate::frame::Frame;
use crate::run::{Config, Stopwatch, Trainer};
use crate::worlds::Setup;

/// How long the agent learns.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Apprenticeship {
    pub steps: u64,
    /// It stops after so many updates whose mean return does not beat the best by `threshold`; 0 for never.
    pub patience: u64,
    pub threshold: f64,
}

/// An environment that turns any seed into one of the dataset's.
#[derive(Clone)]
struct Confined {
    env: Box<dyn Env>,
    seeds: Seeds,
}

impl Env for Confined {
    fn spec(&self) -> &Spec {
        self.env.spec()
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        self.env.reset(self.seeds.of_episode(seed))
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.env.step(actions, outcomes);
    }

    fn observe(&self, out: ObsMut<'_>) {
        self.env.observe(out);
    }

    fn frame(&self) -> Frame {
        self.env.frame()
    }
}

/// An agent that learns only as far as its episodes are asked for.
pub(in crate::agents) struct Experience {
    ppo: Ppo,
    seeds: Seeds,
    apprenticeship: Apprenticeship,
    codes_per_step: usize,
    /// Episodes that have ended and were not yet asked for.
    waiting: VecDeque<Trace>,
    updates: u64,
    steps: u64,
    best_return: f64,
    updates_without_gain: u64,
}

impl Experience {
    pub fn new(setup: &Setup, seeds: &Seeds, apprenticeship: Apprenticeship) -> Result<Self> {
        // The agent sees symbols whatever form the dataset stores.
        let params =
            setup.params.iter().filter(|param| !["observation", "tile_size"].contains(&param.name.as_str()));
        let mut settings: Vec<_> =
            params.map(|param| (format!("env.{}", param.name), param.value.clone())).collect();
        settings.extend([
            ("env".into(), setup.entry.id().into()),
            ("seed".into(), (seeds.of_episode(0) >> 1).to_string()),
            ("ppo.total_steps".into(), apprenticeship.steps.to_string()),
        ]);
        let config = Config::parse("the PPO agent", "", &settings, ALGORITHMS)?;
        Ok(Self {
            ppo: Ppo::new(&config, &Confined { env: config.setup.env.clone(), seeds: seeds.clone() })?,
            seeds: seeds.clone(),
            apprenticeship,
            codes_per_step: setup.env.spec().codes_per_step(),
            waiting: VecDeque::new(),
            updates: 0,
            steps: 0,
            best_return: f64::NEG_INFINITY,
            updates_without_gain: 0,
        })
    }

    /// Learns until an episode ends, or learning does. `keep_going` is asked before each update, and may fail
    /// in order to stop.
    pub fn has_more(&mut self, keep_going: &mut dyn FnMut() -> Result<()>) -> Result<bool> {
        while self.waiting.is_empty() && !self.is_over() {
            keep_going()?;
            self.update()?;
        }
        Ok(!self.waiting.is_empty())
    }

    pub fn next_episode(&mut self, keep_going: &mut dyn FnMut() -> Result<()>) -> Result<Option<Trace>> {
        self.has_more(keep_going)?;
        Ok(self.waiting.pop_front())
    }

    fn is_over(&self) -> bool {
        let Apprenticeship { steps, patience, .. } = self.apprenticeship;
        self.updates >= self.ppo.total_updates()
            || self.steps >= steps
            || (patience > 0 && self.updates_without_gain >= patience)
    }

    fn update(&mut self) -> Result<()> {
        self.updates += 1;
        self.ppo.learner.actors.finished = Some(Vec::new());
        let update = self.ppo.update(self.updates, &mut Stopwatch::start())?;
        for Trace { seed, actions } in self.ppo.learner.actors.finished.take().unwrap_or_default() {
            if self.steps < self.apprenticeship.steps {
                self.steps += (actions.len() / self.codes_per_step) as u64;
                self.waiting.push_back(Trace { seed: self.seeds.of_episode(seed), actions });
            }
        }
        match update.metrics.iter().find(|(name, _)| *name == "train/return").map(|(_, mean)| *mean) {
            Some(mean) if mean > self.best_return + self.apprenticeship.threshold => {
                self.best_return = mean;
                self.updates_without_gain = 0;
            }
            Some(mean) if mean.is_finite() => self.updates_without_gain += 1,
            _ => {}
        }
        Ok(())
    }
}
