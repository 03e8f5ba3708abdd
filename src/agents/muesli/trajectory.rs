//! Whole episodes as learning needs them, and playing them side by side.

use std::sync::OnceLock;

use anyhow::Result;

use super::agent::Agent;
use crate::agents::memory::{State, stretches};
use crate::agents::network::Prediction;
use crate::env::{Env, Episode, Obs, ObsMut, Rng};
use crate::worlds::ada::Trials;

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub action: u32,
    /// How likely the actor was to take it.
    pub chance: f32,
    pub reward: f32,
}

#[derive(Default)]
pub(super) struct Trajectory {
    pub seed: u64,
    pub steps: Vec<Step>,
    /// The observation before each step, and the one after the last.
    bytes: Vec<u8>,
    floats: Vec<f32>,
    /// If not, a limit cut it short.
    pub is_terminal: bool,
    pub success: bool,
    /// The return of a trial, on average.
    pub score: f64,
    /// The task's depth and number of rules.
    pub difficulty: Option<[usize; 2]>,
    /// The teacher's chance of each action at each step, once it has been asked.
    pub teacher: OnceLock<Vec<f32>>,
}

impl Trajectory {
    fn begin(episode: &Episode) -> Self {
        let mut trajectory = Self {
            seed: episode.seed(),
            difficulty: Trials::of(episode.env()).map(Trials::difficulty),
            ..Self::default()
        };
        trajectory.observe(episode.env());
        trajectory
    }

    /// The episode that a seed and these actions, each with its chance, make.
    pub fn retrace(
        env: &dyn Env,
        seed: u64,
        actions: impl IntoIterator<Item = (u32, f32)>,
        most: usize,
    ) -> Result<Self> {
        let mut episode = Episode::start(env.duplicate(), seed)?;
        let mut trajectory = Self::begin(&episode);
        for (action, chance) in actions {
            if !trajectory.act(&mut episode, action, chance, most)? {
                break;
            }
        }
        Ok(trajectory)
    }

    fn observe(&mut self, env: &dyn Env) {
        let (space, starts) = (&env.spec().observations, (self.bytes.len(), self.floats.len()));
        self.bytes.resize(starts.0 + space.byte_len(), 0);
        self.floats.resize(starts.1 + space.float_len(), 0.0);
        env.observe(ObsMut { bytes: &mut self.bytes[starts.0..], floats: &mut self.floats[starts.1..] });
    }

    /// Says whether the episode goes on.
    fn act(&mut self, episode: &mut Episode, action: u32, chance: f32, most: usize) -> Result<bool> {
        let outcome = episode.act(action as usize)?;
        self.steps.push(Step { action, chance, reward: outcome.reward as f32 });
        self.observe(episode.env());
        (self.is_terminal, self.success) = (outcome.terminated, outcome.success);
        self.score = episode.total_reward() / Trials::of(episode.env()).map_or(1, Trials::count) as f64;
        Ok(!outcome.is_over() && self.steps.len() < most)
    }

    pub fn observation(&self, step: usize) -> Obs<'_> {
        let (bytes, floats) =
            (self.bytes.len() / (self.steps.len() + 1), self.floats.len() / (self.steps.len() + 1));
        Obs { bytes: &self.bytes[step * bytes..][..bytes], floats: &self.floats[step * floats..][..floats] }
    }
}

/// Plays an episode of each level seed, sampling actions with the generator beside it.
pub(super) fn play(
    agent: &Agent,
    env: &dyn Env,
    levels: &[(u64, Rng)],
    most: usize,
) -> Result<Vec<Trajectory>> {
    let (mut trajectories, mut live) = (Vec::new(), Vec::new());
    for (place, (seed, rng)) in levels.iter().enumerate() {
        let episode = Episode::start(env.duplicate(), *seed)?;
        trajectories.push(Trajectory::begin(&episode));
        live.push((place, episode, State::default(), rng.clone()));
    }
    while !live.is_empty() {
        let observations = Vec::from_iter(
            live.iter().map(|(place, episode, ..)| trajectories[*place].observation(episode.steps())),
        );
        let logits = agent.react(
            &observations,
            &mut stretches(std::iter::repeat(1), live.iter_mut().map(|player| &mut player.2)),
        )?;
        let (prediction, mut goes_on) = (Prediction::of_logits(&logits)?, Vec::new());
        for (row, (place, episode, _, rng)) in live.iter_mut().enumerate() {
            let action = prediction.sample(row, rng);
            goes_on.push(trajectories[*place].act(
                episode,
                action as u32,
                prediction.log_probs(row)[action].exp(),
                most,
            )?);
        }
        let mut goes_on = goes_on.into_iter();
        live.retain(|_| goes_on.next() == Some(true));
    }
    Ok(trajectories)
}
