//! A trained policy that looks on while someone else may choose the actions.

use anyhow::Result;

use super::{Decision, Player, Policy, SavedRun};
use crate::env::{Env, Episode};

/// Following its decisions from the start of a seed plays the episode that `eval` does.
pub(crate) struct Advisor {
    policy: Box<dyn Policy>,
    /// Its episode stands at the state of the last decision.
    player: Player,
    decisions: Vec<Decision>,
}

impl Advisor {
    pub fn new(run: &SavedRun, env: &dyn Env) -> Result<Self> {
        Self::of_policy(run.policy(env)?, env)
    }

    pub fn of_policy(policy: Box<dyn Policy>, env: &dyn Env) -> Result<Self> {
        let player = Player::new(0, Episode::start(env.duplicate(), 0)?);
        let mut advisor = Self { policy, player, decisions: Vec::new() };
        // Some policies notice only when they act that an environment is not for them.
        advisor.decisions(&advisor.player.episode.clone())?;
        Ok(advisor)
    }

    /// One for each state of the episode so far, the present one included unless the episode is over. The policy's
    /// memory has seen the actions that were really taken.
    ///
    /// It keeps the longest episode since it last started again. Going back within that costs nothing, going on
    /// from its end costs the new steps, and leaving it starts again.
    pub fn decisions(&mut self, episode: &Episode) -> Result<&[Decision]> {
        if self.decisions.is_empty() || !self.agrees_with(episode) {
            self.decisions.clear();
            self.player =
                Player::new(0, Episode::start(self.player.episode.env().duplicate(), episode.seed())?);
        }
        let wanted = episode.steps() + usize::from(!episode.is_over());
        while self.decisions.len() < wanted {
            if let Err(error) = self.decide_next(episode) {
                // The memory may have moved on without a decision.
                self.decisions.clear();
                return Err(error);
            }
        }
        Ok(&self.decisions[..wanted])
    }

    /// Whether one of the two episodes is the start of the other.
    fn agrees_with(&self, episode: &Episode) -> bool {
        let known = &self.player.episode;
        known.seed() == episode.seed()
            && known.actions().iter().zip(episode.actions()).all(|(known, taken)| known == taken)
    }

    fn decide_next(&mut self, episode: &Episode) -> Result<()> {
        if let Some(codes) = self.decisions.len().checked_sub(1).and_then(|step| episode.history().nth(step))
        {
            self.player.episode.play(codes)?;
        }
        self.decisions.push(self.policy.decide(&mut self.player)?);
        Ok(())
    }
}
