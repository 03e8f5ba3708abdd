//! The episodes that PPO plays while it learns, as data for others.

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

/// Tells `each` of every episode as it ends, until that returns false.
pub(in crate::agents) fn learn_and_tell(
    setup: &Setup,
    seeds: &Seeds,
    apprenticeship: &Apprenticeship,
    mut each: impl FnMut(Trace) -> Result<bool>,
) -> Result<()> {
    // The agent sees symbols whatever form the dataset stores.
    let params = setup.params.iter().filter(|param| param.name != "observation");
    let mut settings: Vec<_> =
        params.map(|param| (format!("env.{}", param.name), param.value.clone())).collect();
    settings.extend([
        ("env".into(), setup.entry.id().into()),
        ("seed".into(), (seeds.of_episode(0) >> 1).to_string()),
        ("ppo.total_steps".into(), apprenticeship.steps.to_string()),
    ]);
    let config = Config::parse("the PPO agent", "", &settings, ALGORITHMS)?;
    let mut ppo = Ppo::new(&config, &Confined { env: config.setup.env.clone(), seeds: seeds.clone() })?;
    let (mut best, mut waited, mut steps) = (f64::NEG_INFINITY, 0, 0);
    for step in 1..=ppo.total_updates() {
        ppo.learner.actors.finished = Some(Vec::new());
        let update = ppo.update(step, &mut Stopwatch::start())?;
        for Trace { seed, actions } in ppo.learner.actors.finished.take().unwrap_or_default() {
            steps += (actions.len() / setup.env.spec().codes_per_step()) as u64;
            if !each(Trace { seed: seeds.of_episode(seed), actions })? || steps >= apprenticeship.steps {
                return Ok(());
            }
        }
        let mean_return =
            update.metrics.iter().find(|(name, _)| *name == "train/return").map(|(_, mean)| *mean);
        match mean_return {
            Some(mean) if mean > best + apprenticeship.threshold => (best, waited) = (mean, 0),
            Some(mean) if mean.is_finite() => waited += 1,
            _ => {}
        }
        if apprenticeship.patience > 0 && waited >= apprenticeship.patience {
            break;
        }
    }
    Ok(())
}
