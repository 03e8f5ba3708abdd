//! Playing a policy on a range of seeds, and what that says of it.

use anyhow::Result;
use serde_json::{Value, json};

use super::{Player, Policy};
use crate::env::{Env, Episode};

/// How many episodes a policy plays side by side.
const WAVE: u64 = 128;
/// An episode that its environment never ends counts as failed after this many steps.
const MAX_STEPS: usize = 100_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Played {
    pub seed: u64,
    pub actions: Vec<usize>,
    pub total_reward: f64,
    pub success: bool,
}

impl Played {
    pub fn of(episode: &Episode) -> Self {
        Self {
            seed: episode.seed(),
            actions: episode.actions().to_vec(),
            total_reward: episode.total_reward(),
            success: episode.is_over() && episode.last().success,
        }
    }
}

/// Plays seeds `first_seed`, `first_seed + 1` and so on, and hands the episodes over in that order,
/// so that short ones do not flatter a running total. It stops early when `each` returns false.
pub(crate) fn evaluate(
    env: &dyn Env,
    policy: &mut dyn Policy,
    first_seed: u64,
    episodes: u64,
    mut each: impl FnMut(Played) -> bool,
) -> Result<()> {
    for first in (0..episodes).step_by(WAVE as usize) {
        let start = |slot: u64| {
            let seed = first_seed.wrapping_add(first + slot);
            Ok(Player::new(slot as usize, Episode::start(env.duplicate(), seed)?))
        };
        let mut players = (0..WAVE.min(episodes - first)).map(start).collect::<Result<Vec<_>>>()?;
        let mut done = Vec::new();
        while !players.is_empty() {
            let choices = policy.act(&mut players)?;
            for (mut player, choice) in std::mem::take(&mut players).into_iter().zip(choices) {
                let goes_on = match choice {
                    Ok(action) => !player.episode.act(action)?.is_over(),
                    Err(_) => false,
                };
                if goes_on && player.episode.actions().len() < MAX_STEPS { &mut players } else { &mut done }
                    .push(player);
            }
        }
        done.sort_by_key(|player| player.slot);
        if !done.iter().map(|player| Played::of(&player.episode)).all(&mut each) {
            break;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Summary {
    pub episodes: u64,
    successes: u64,
    total_reward: f64,
    steps: u64,
}

impl Summary {
    pub const HEADING: &str = "        success  95% interval   return   length  episodes";

    pub fn of(env: &dyn Env, policy: &mut dyn Policy, first_seed: u64, episodes: u64) -> Result<Self> {
        let mut summary = Self::default();
        evaluate(env, policy, first_seed, episodes, |played| {
            summary.add(&played);
            true
        })?;
        Ok(summary)
    }

    pub fn add(&mut self, played: &Played) {
        self.episodes += 1;
        self.successes += u64::from(played.success);
        self.total_reward += played.total_reward;
        self.steps += played.actions.len() as u64;
    }

    pub fn success(&self) -> f64 {
        self.mean(self.successes as f64)
    }

    pub fn mean_return(&self) -> f64 {
        self.mean(self.total_reward)
    }

    pub fn mean_length(&self) -> f64 {
        self.mean(self.steps as f64)
    }

    /// Wilson's 95% interval for the success rate.
    pub fn interval(&self) -> (f64, f64) {
        const Z: f64 = 1.959_963_984_540_054;
        let (n, successes) = (self.episodes as f64, self.successes as f64);
        let centre = successes + Z * Z / 2.0;
        let reach = Z * (successes * (1.0 - self.success()) + Z * Z / 4.0).sqrt();
        let bound = |count: f64| (count / (n + Z * Z)).clamp(0.0, 1.0);
        (bound(centre - reach).min(self.success()), bound(centre + reach).max(self.success()))
    }

    /// A row under [`Self::HEADING`].
    pub fn row(&self, name: &str) -> String {
        let (low, high) = self.interval();
        let (success, total, length) = (self.success(), self.mean_return(), self.mean_length());
        format!(
            "{name:6}  {success:7.3}  {low:.3}-{high:.3}   {total:7.3}  {length:7.1}  {:8}",
            self.episodes
        )
    }

    pub fn to_json(self) -> Value {
        json!({
            "episodes": self.episodes,
            "success": self.success(),
            "success_interval": self.interval(),
            "mean_return": self.mean_return(),
            "mean_length": self.mean_length(),
        })
    }

    fn mean(&self, total: f64) -> f64 {
        total / self.episodes.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_wilsons() {
        let interval = |successes, episodes| Summary { episodes, successes, ..Summary::default() }.interval();
        for ((low, high), expected) in
            [(interval(8, 10), (0.4902, 0.9433)), (interval(500, 500), (0.9924, 1.0))]
        {
            assert!((low - expected.0).abs() < 1e-4 && (high - expected.1).abs() < 1e-4, "{low} {high}");
        }
    }
}
