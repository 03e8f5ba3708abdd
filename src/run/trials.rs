//! Evaluating trial by trial, beside the same policy with its memory cleared before each trial.

use anyhow::Result;
use serde_json::{Value, json};

use super::{Choice, Config, Player, Policy, Split, Summary, seeds};
use crate::env::Env;
use crate::worlds::ada::{RETURN_BY_TRIAL, SUCCESS_BY_TRIAL, Trials};

/// Seeds of training's tasks that no run has trained on.
const FIRST_UNUSED_TRAINING_SEED: u64 = 11_000_000_000_000_000_000;

/// `held_out` and `train`, where an environment has both kinds of task.
pub(crate) fn task_splits(config: &Config, first_seed: u64, episodes: u64) -> Result<Vec<Split>> {
    let goes_by_seed = Trials::of(config.setup.env.as_ref()).is_some_and(Trials::goes_by_seed);
    let split = |(name, first): (&'static str, u64)| Split {
        name,
        parts: vec![(config.setup.clone(), seeds(first + first_seed % 900_000_000, episodes).collect())],
    };
    Ok([("held_out", 0), ("train", FIRST_UNUSED_TRAINING_SEED)]
        .into_iter()
        .filter(|_| goes_by_seed)
        .map(split)
        .collect())
}

pub(crate) struct Forgetful<'a>(pub Box<dyn Policy + 'a>);

impl Policy for Forgetful<'_> {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        for player in players
            .iter()
            .filter(|player| Trials::of(player.episode.env()).is_some_and(Trials::is_first_frame))
        {
            self.0.forget(player.slot);
        }
        self.0.act(players)
    }
}

/// Success in each trial.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ByTrial {
    pub policy: Vec<f64>,
    pub cleared: Vec<f64>,
    /// Empty where it is not known.
    pub optimum: Vec<f64>,
}

fn numbered(name: &str, find: impl Fn(&str) -> Option<f64>) -> Vec<f64> {
    (1..).map_while(|trial| find(&format!("{name}{trial}"))).collect()
}

impl ByTrial {
    /// `None` for an environment without trials. `policy` is called only if there are some.
    pub fn measure<'a>(
        env: &dyn Env,
        remembering: &Summary,
        policy: impl FnOnce() -> Result<Box<dyn Policy + 'a>>,
        seeds: impl IntoIterator<Item = u64>,
    ) -> Result<Option<Self>> {
        Trials::of(env)
            .map(|_| Ok(Self::of(env, remembering, &Summary::of(env, &mut Forgetful(policy()?), seeds)?)))
            .transpose()
    }

    pub fn of(env: &dyn Env, remembering: &Summary, cleared: &Summary) -> Self {
        let [policy, cleared] =
            [remembering, cleared].map(|summary| numbered(SUCCESS_BY_TRIAL, |name| summary.score(name)));
        Self { policy, cleared, optimum: Trials::of(env).and_then(Trials::optimum).unwrap_or_default() }
    }

    /// From a run's latest metrics.
    pub fn logged(find: impl Fn(&str) -> Option<f64>) -> Option<Self> {
        let [policy, cleared, optimum] = ["eval", "cleared", "optimum"]
            .map(|prefix| numbered(&format!("{prefix}/{SUCCESS_BY_TRIAL}"), &find));
        (!policy.is_empty()).then_some(Self { policy, cleared, optimum })
    }

    /// What [`Self::logged`] needs beside an evaluation's own scores.
    pub fn metrics(&self) -> impl Iterator<Item = (String, f64)> {
        [("cleared", &self.cleared), ("optimum", &self.optimum)].into_iter().flat_map(|(prefix, values)| {
            values
                .iter()
                .zip(1..)
                .map(move |(value, trial)| (format!("{prefix}/{SUCCESS_BY_TRIAL}{trial}"), *value))
        })
    }

    pub fn add_to(&self, results: &mut Value) {
        results["success_by_trial_memory_cleared"] = json!(self.cleared);
        results["success_by_trial_optimum"] =
            json!(Some(&self.optimum).filter(|optimum| !optimum.is_empty()));
    }

    /// A row for each curve.
    pub fn table(&self) -> Vec<String> {
        let heading = (1..=self.policy.len()).map(|trial| format!("{trial:7}")).collect::<String>();
        let rows = [("policy", &self.policy), ("memory cleared", &self.cleared), ("optimum", &self.optimum)]
            .into_iter()
            .filter(|(_, values)| !values.is_empty());
        let row = |(name, values): (&str, &Vec<f64>)| {
            format!("{name:16}{}", values.iter().map(|value| format!("{value:7.3}")).collect::<String>())
        };
        std::iter::once(format!("success in trial{heading}")).chain(rows.map(row)).collect()
    }
}

/// Adds a summary's curves, if it has any.
pub(super) fn add_curves(summary: &Summary, figures: &mut Value) {
    let [successes, returns] =
        [SUCCESS_BY_TRIAL, RETURN_BY_TRIAL].map(|name| numbered(name, |name| summary.score(name)));
    if let Some((first, last)) = successes.first().zip(successes.last()) {
        figures["adaptation"] = json!(last - first);
        (figures["success_by_trial"], figures["return_by_trial"]) = (json!(successes), json!(returns));
    }
}
