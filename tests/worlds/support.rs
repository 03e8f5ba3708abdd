//! Random play in any environment.

use gridlab::env::{ActionSpace, Actions, Env, ObsBuffer, Outcome, Rng, Spec};
use gridlab::frame::Frame;
use gridlab::worlds::{self, Setup};
use serde_json::{Map, Value};

/// Every registered environment, with its default parameters.
pub fn setups() -> impl Iterator<Item = Setup> {
    worlds::entries().into_iter().map(|entry| entry.default_setup().unwrap())
}

/// Uniform actions for some agents, from any kind of space.
pub struct RandomPolicy {
    space: ActionSpace,
    rng: Rng,
    choices: Vec<usize>,
    amounts: Vec<f64>,
}

impl RandomPolicy {
    pub fn new(spec: &Spec, seed: u64) -> Self {
        let values = spec.agents * spec.actions.width();
        let rng = Rng::for_purpose(seed, "policy");
        Self { space: spec.actions.clone(), rng, choices: vec![0; values], amounts: vec![0.0; values] }
    }

    pub fn act(&mut self) -> Actions<'_> {
        match &self.space {
            ActionSpace::Discrete(names) => self.choices.fill_with(|| self.rng.below(names.len())),
            ActionSpace::MultiDiscrete(axes) => {
                for (choice, axis) in self.choices.iter_mut().zip(axes.iter().cycle()) {
                    *choice = self.rng.below(axis.1);
                }
            }
            ActionSpace::Continuous(axes) => {
                for (amount, (_, low, high)) in self.amounts.iter_mut().zip(axes.iter().cycle()) {
                    *amount = low + (high - low) * self.rng.unit();
                }
                return Actions::Continuous(&self.amounts);
            }
            other => panic!("no random policy for {other:?}"),
        }
        Actions::Discrete(&self.choices)
    }
}

pub fn observe(env: &dyn Env) -> ObsBuffer {
    let agents = env.spec().agents;
    let mut buffer = ObsBuffer::new(&env.spec().observations, agents);
    env.observe(buffer.rows_mut(0..agents));
    buffer
}

pub fn step(env: &mut dyn Env, actions: Actions<'_>) -> Vec<Outcome> {
    let mut outcomes = vec![Outcome::default(); env.spec().agents];
    env.step(actions, &mut outcomes);
    outcomes
}

pub fn all_over(outcomes: &[Outcome]) -> bool {
    outcomes.iter().all(Outcome::is_over)
}

/// All that can be seen of some play: each step, and the frames at both ends.
#[derive(PartialEq)]
pub struct Trace {
    first: (ObsBuffer, Frame, Map<String, Value>),
    steps: Vec<(Vec<Outcome>, ObsBuffer)>,
    last: (Frame, Map<String, Value>),
}

/// Plays on at random for so many steps, or to the end of the episode.
pub fn play_on(env: &mut dyn Env, policy_seed: u64, most_steps: usize) -> Trace {
    let mut policy = RandomPolicy::new(env.spec(), policy_seed);
    let first = (observe(env), env.frame(), env.info());
    let mut steps: Vec<(Vec<Outcome>, ObsBuffer)> = Vec::new();
    while steps.len() < most_steps && !steps.last().is_some_and(|(outcomes, _)| all_over(outcomes)) {
        steps.push((step(env, policy.act()), observe(env)));
    }
    Trace { first, steps, last: (env.frame(), env.info()) }
}

pub fn play(env: &mut dyn Env, seed: u64) -> Trace {
    env.reset(seed).unwrap();
    play_on(env, seed, 60)
}
