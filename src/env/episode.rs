//! One episode: checked steps, totals, history and undo.

use std::sync::{Mutex, PoisonError};

use anyhow::{Result, ensure};

use super::{Actions, Bot, Env, FAILURE, GaveUp, OUT_OF_TIME, ObsBuffer, Outcome, SUCCESS};

#[derive(Clone)]
pub struct Episode {
    env: Box<dyn Env>,
    seed: u64,
    /// The codes of every step.
    actions: Vec<usize>,
    total_reward: f64,
    outcomes: Vec<Outcome>,
    last: Outcome,
    kept_bot: KeptBot,
}

/// The bot of the earlier hints, which still has its plan. A copy starts without one.
#[derive(Default)]
struct KeptBot(Mutex<Option<Box<dyn Bot>>>);

impl Clone for KeptBot {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Episode {
    pub fn start(mut env: Box<dyn Env>, seed: u64) -> Result<Self> {
        env.reset(seed)?;
        let outcomes = vec![Outcome::default(); env.spec().agents];
        Ok(Self {
            env,
            seed,
            actions: Vec::new(),
            total_reward: 0.0,
            outcomes,
            last: Outcome::default(),
            kept_bot: KeptBot::default(),
        })
    }

    /// Starts over with another seed, reusing the environment.
    pub fn restart(&mut self, seed: u64) -> Result<()> {
        self.env.reset(seed)?;
        (self.seed, self.total_reward, self.last) = (seed, 0.0, Outcome::default());
        self.outcomes.fill(self.last);
        self.actions.clear();
        self.kept_bot = KeptBot::default();
        Ok(())
    }

    /// [`Self::step`] for a lone agent with discrete actions.
    pub fn act(&mut self, action: usize) -> Result<Outcome> {
        self.step(Actions::Discrete(&[action]))
    }

    /// Takes one step. It fails if the actions do not fit. Stopping at the end is up to the caller.
    pub fn step(&mut self, actions: Actions<'_>) -> Result<Outcome> {
        self.env.spec().actions.check(actions, self.outcomes.len())?;
        self.env.step(actions, &mut self.outcomes);
        self.actions.extend_from_slice(actions.codes());
        self.last = Outcome::of_all(&self.outcomes);
        self.total_reward += self.last.reward;
        Ok(self.last)
    }

    pub(crate) fn play(&mut self, codes: &[usize]) -> Result<Outcome> {
        self.step(self.env.spec().actions.decode(codes))
    }

    /// Becomes the episode that `seed` and another's [`Self::actions`] make.
    pub fn retrace(&mut self, seed: u64, actions: &[usize]) -> Result<()> {
        self.restart(seed)?;
        actions.chunks(self.env.spec().codes_per_step()).try_for_each(|codes| self.play(codes).map(drop))
    }

    /// Takes back the last step. It fails if there is none.
    pub fn undo(&mut self) -> Result<()> {
        ensure!(!self.actions.is_empty(), "there is no step to undo");
        let actions = std::mem::take(&mut self.actions);
        self.retrace(self.seed, &actions[..actions.len() - self.env.spec().codes_per_step()])
    }

    /// What the family's bot would do now, having seen what the player has. `None` without a bot.
    pub fn hint(&self) -> Result<Option<Result<usize, GaveUp>>> {
        let Some(mut bot) = self.env.bot() else { return Ok(None) };
        if !bot.needs_history() {
            let mut kept_bot = self.kept_bot.0.lock().unwrap_or_else(PoisonError::into_inner);
            return Ok(Some(kept_bot.get_or_insert(bot).advise(self.env())));
        }
        let mut past = Self::start(self.env.clone(), self.seed)?;
        for codes in self.history() {
            let _ = bot.advise(past.env());
            past.play(codes)?;
        }
        Ok(Some(bot.advise(past.env())))
    }

    /// The present observation, in a new buffer with a row for each agent.
    pub fn observe(&self) -> ObsBuffer {
        let mut buffer = ObsBuffer::new(&self.env.spec().observations, self.outcomes.len());
        self.env.observe(buffer.rows_mut(0..self.outcomes.len()));
        buffer
    }

    pub fn env(&self) -> &dyn Env {
        self.env.as_ref()
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn steps(&self) -> usize {
        self.history().len()
    }

    /// The codes of each step.
    pub(crate) fn history(&self) -> std::slice::Chunks<'_, usize> {
        self.actions.chunks(self.env.spec().codes_per_step())
    }

    /// Every choice so far, step by step and agent by agent. Continuous amounts are there as their bits.
    pub fn actions(&self) -> &[usize] {
        &self.actions
    }

    pub fn total_reward(&self) -> f64 {
        self.total_reward
    }

    /// What the latest step brought each agent.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// The outcome of the latest step. Of several agents it has the mean reward, is over when all are, and is a
    /// success when all have one.
    pub fn last(&self) -> Outcome {
        self.last
    }

    pub fn is_over(&self) -> bool {
        self.last.is_over()
    }

    /// How the latest step ended the episode, or `None` if it goes on: [`SUCCESS`], one of the environment's own
    /// [endings](Env::endings), [`OUT_OF_TIME`], or else [`FAILURE`]. The rules come before the step limit.
    pub fn ending(&self) -> Option<&'static str> {
        if !self.is_over() {
            return None;
        }
        if self.last.success {
            return Some(SUCCESS);
        }
        let is_by_the_rules = self.outcomes.iter().any(|outcome| outcome.terminated);
        if is_by_the_rules && let Some(ending) = self.env.ending() {
            return Some(ending);
        }
        Some(if self.last.truncated { OUT_OF_TIME } else { FAILURE })
    }
}
