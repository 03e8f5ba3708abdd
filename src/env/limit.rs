//! A step limit for environments that have none of their own.

use std::marker::PhantomData;

use anyhow::Result;
use serde_json::{Map, Value};

use super::{Actions, Bot, Env, GaveUp, ObsMut, Outcome, Params, Spec};
use crate::frame::Frame;

/// Truncates the episodes of `E` after `max_steps` steps.
#[derive(Clone)]
pub struct StepLimit<E> {
    inner: E,
    max_steps: usize,
    steps: usize,
}

impl<E: Env + Clone> StepLimit<E> {
    /// Declares the `max_steps` parameter and wraps `inner` in it.
    pub fn wrap(inner: E, params: &mut Params, default: usize) -> Result<Box<dyn Env>> {
        let help = "Steps before an episode is truncated; 0 for no limit";
        let max_steps = match params.int("max_steps", default, 0..=u32::MAX as usize, help)? {
            0 => usize::MAX,
            limit => limit,
        };
        Ok(Box::new(Self { inner, max_steps, steps: 0 }))
    }
}

impl<E: Env + Clone> Env for StepLimit<E> {
    fn spec(&self) -> &Spec {
        self.inner.spec()
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        self.steps = 0;
        self.inner.reset(seed)
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.inner.step(actions, outcomes);
        self.steps += 1;
        if self.steps >= self.max_steps {
            for outcome in outcomes {
                outcome.truncated = !outcome.terminated;
            }
        }
    }

    fn observe(&self, out: ObsMut<'_>) {
        self.inner.observe(out);
    }

    fn frame(&self) -> Frame {
        self.inner.frame()
    }

    fn frame_of(&self, agent: usize) -> Frame {
        self.inner.frame_of(agent)
    }

    fn scores(&self) -> Vec<(&'static str, f64)> {
        self.inner.scores()
    }

    fn state(&self) -> Option<&[u8]> {
        self.inner.state()
    }

    fn info(&self) -> Map<String, Value> {
        self.inner.info()
    }

    fn step_limit(&self) -> Option<u64> {
        let own = (self.max_steps != usize::MAX).then_some(self.max_steps as u64);
        own.into_iter().chain(self.inner.step_limit()).min()
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(Box::new(InnerBot::<E> { bot: self.inner.bot()?, made_for: PhantomData }))
    }

    fn inner(&self) -> Option<&dyn Env> {
        Some(&self.inner)
    }
}

/// Shows a bot the environment that made it, without the wrapper.
struct InnerBot<E> {
    bot: Box<dyn Bot>,
    made_for: PhantomData<E>,
}

impl<E: Env> Bot for InnerBot<E> {
    fn reset(&mut self) {
        self.bot.reset();
    }

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        self.bot.advise(env.find::<E>().ok_or(GaveUp("it was made for another environment"))?)
    }

    fn needs_history(&self) -> bool {
        self.bot.needs_history()
    }
}
