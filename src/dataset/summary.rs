//! The figures of `dataset info`.

use anyhow::Result;
use serde_json::{Value, json};

use super::simulate::Simulator;
use super::{Dataset, Stored};
use crate::console;
use crate::progress::Progress;

impl Dataset {
    /// Reads every episode, and so checks them all. `success` is null unless it is known of each.
    pub fn summary(&self) -> Result<Value> {
        let progress = Progress::new("Reading the dataset", self.episodes() as u64, "episodes");
        let simulator = self.source.simulator().ok();
        let mut steps = 0;
        let mut total_reward = 0.0;
        let mut successes = (self.episodes() > 0).then_some(0);
        let mut truncated = 0;
        let mut shortest = usize::MAX;
        let mut longest = 0;
        let mut shapes = json!({});
        let mut has_feedback = false;
        for index in 0..self.episodes() {
            let episode = self.episode(index)?;
            let length = episode.rewards.len();
            steps += length as u64;
            total_reward += episode.rewards.iter().sum::<f64>();
            if let Some(count) = successes {
                successes = self
                    .success(&episode, simulator.as_ref())
                    .map(|is_success| count + u64::from(is_success));
            }
            truncated += u64::from(!episode.is_terminated());
            shortest = shortest.min(length);
            longest = longest.max(length);
            if index == 0 {
                shapes =
                    episode.observations.iter().map(|column| (&column.name, json!(column.shape))).collect();
                has_feedback = episode.feedback.is_some();
            }
            progress.advance(1)?;
        }
        self.expect_steps(steps)?;
        let mean = |total: f64| total / self.episodes().max(1) as f64;
        Ok(json!({
            "format": self.label.format,
            "environment": self.label.environment,
            "policy": self.label.policy,
            "episodes": self.episodes(),
            "steps": steps,
            "total_reward": total_reward,
            "mean_return": mean(total_reward),
            "success": successes.map(|count| mean(count as f64)),
            "truncated": truncated,
            "mean_length": mean(steps as f64),
            "min_length": shortest.min(longest),
            "max_length": longest,
            "observations": shapes,
            "feedback": has_feedback,
        }))
    }

    fn success(&self, stored: &Stored, simulator: Option<&Simulator>) -> Option<bool> {
        let Some(simulator) = simulator else { return self.stored_success(stored) };
        if stored.success.is_some() || simulator.can_play(stored).is_err() {
            return self.stored_success(stored);
        }
        match simulator.play(stored) {
            Ok(episode) => Some(episode.is_over() && episode.last().success),
            Err(_) => {
                let path = self.path.display();
                console::warn(format!("{path} differs from the simulation; `gridlab verify` says where"));
                self.stored_success(stored)
            }
        }
    }
}
