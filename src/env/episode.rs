//! One episode of a lone agent with discrete actions: checked steps, totals, history and undo.

use anyhow::{Result, ensure};

use super::{Actions, Env, GaveUp, ObsBuffer, Outcome};

#[derive(Clone)]
pub struct Episode {
    env: Box<dyn Env>,
    seed: u64,
    actions: Vec<usize>,
    total_reward: f64,
    last: Outcome,
}

impl Episode {
    pub fn start(mut env: Box<dyn Env>, seed: u64) -> Result<Self> {
        ensure!(env.spec().agents == 1, "this needs an environment with one agent");
        env.spec().actions.count()?;
        env.reset(seed)?;
        Ok(Self { env, seed, actions: Vec::new(), total_reward: 0.0, last: Outcome::default() })
    }

    /// Starts over with another seed, reusing the environment.
    pub fn restart(&mut self, seed: u64) -> Result<()> {
        self.env.reset(seed)?;
        (self.seed, self.total_reward, self.last) = (seed, 0.0, Outcome::default());
        self.actions.clear();
        Ok(())
    }

    /// Takes one step. It fails if the action does not exist. Stopping at the end is up to the caller.
    pub fn act(&mut self, action: usize) -> Result<Outcome> {
        let actions = Actions::Discrete(std::slice::from_ref(&action));
        self.env.spec().actions.check(actions, 1)?;
        self.env.step(actions, std::slice::from_mut(&mut self.last));
        self.actions.push(action);
        self.total_reward += self.last.reward;
        Ok(self.last)
    }

    /// Becomes the episode that `seed` and `actions` make.
    pub fn retrace(&mut self, seed: u64, actions: &[usize]) -> Result<()> {
        self.restart(seed)?;
        actions.iter().try_for_each(|action| self.act(*action).map(drop))
    }

    /// Takes back the last step. It fails if there is none.
    pub fn undo(&mut self) -> Result<()> {
        ensure!(self.actions.pop().is_some(), "there is no step to undo");
        let actions = std::mem::take(&mut self.actions);
        self.retrace(self.seed, &actions)
    }

    /// What the family's bot would do now, having seen what the player has. `None` without a bot.
    pub fn hint(&self) -> Result<Option<Result<usize, GaveUp>>> {
        let Some(mut bot) = self.env.bot() else { return Ok(None) };
        let mut past = Self::start(self.env.clone(), self.seed)?;
        for action in &self.actions {
            let _ = bot.advise(past.env());
            past.act(*action)?;
        }
        Ok(Some(bot.advise(past.env())))
    }

    /// The present observation, in a new buffer of one row.
    pub fn observe(&self) -> ObsBuffer {
        let mut buffer = ObsBuffer::new(&self.env.spec().observations, 1);
        self.env.observe(buffer.rows_mut(0..1));
        buffer
    }

    pub fn env(&self) -> &dyn Env {
        self.env.as_ref()
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn actions(&self) -> &[usize] {
        &self.actions
    }

    pub fn total_reward(&self) -> f64 {
        self.total_reward
    }

    /// The outcome of the latest step.
    pub fn last(&self) -> Outcome {
        self.last
    }

    pub fn is_over(&self) -> bool {
        self.last.is_over()
    }
}
