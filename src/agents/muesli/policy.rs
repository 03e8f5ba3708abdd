//! Playing with the agent outside training, with a memory for each slot.

use std::borrow::Borrow;

use anyhow::Result;
use candle_core::Tensor;

use super::agent::Agent;
use super::scalars::expected;
use crate::agents::memory::{State, stretches};
use crate::agents::network::Prediction;
use crate::env::ObsBuffer;
use crate::nn::{chances, inference};
use crate::run::{Choice, Config, Decision, Player, Policy};

pub(super) struct Playing<A> {
    agent: A,
    greedy: bool,
    /// By slot.
    states: Vec<State>,
}

impl<A: Borrow<Agent>> Playing<A> {
    pub fn boxed<'a>(agent: A, config: &Config) -> Box<dyn Policy + 'a>
    where
        A: 'a,
    {
        Box::new(Self { agent, greedy: config.common.eval.greedy, states: Vec::new() })
    }

    /// What the heads read, `[players, width]`. The players' memories move on.
    fn read(&mut self, players: &[Player]) -> Result<Tensor> {
        let mut observations = ObsBuffer::new(&players[0].episode.env().spec().observations, players.len());
        let mut states = Vec::new();
        for (row, player) in players.iter().enumerate() {
            if player.is_new() || player.slot >= self.states.len() {
                self.forget(player.slot);
            }
            player.episode.env().observe(observations.rows_mut(row..row + 1));
            states.push(std::mem::take(&mut self.states[player.slot]));
        }
        let observations = Vec::from_iter(observations.iter());
        let hidden = self
            .agent
            .borrow()
            .read_to_act(&observations, &mut stretches(std::iter::repeat(1), &mut states))?;
        for (player, state) in players.iter().zip(states) {
            self.states[player.slot] = state;
        }
        Ok(hidden)
    }
}

impl<A: Borrow<Agent>> Policy for Playing<A> {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        if players.is_empty() {
            return Ok(Vec::new());
        }
        let hidden = inference(|| self.read(players))?;
        let logits = inference(|| self.agent.borrow().policy(&hidden))?;
        Ok(Prediction::of_logits(&logits)?.choices(players, self.greedy))
    }

    fn decide(&mut self, player: &mut Player) -> Result<Decision> {
        let hidden = inference(|| self.read(std::slice::from_ref(player)))?;
        let agent = self.agent.borrow();
        let logits = inference(|| agent.policy(&hidden))?;
        let value = expected(&chances(&inference(|| agent.value(&hidden))?)?);
        Ok(Prediction::of_logits(&logits)?.decision(player, self.greedy, Some(value)))
    }

    fn forget(&mut self, slot: usize) {
        self.states.resize_with(self.states.len().max(slot + 1), State::default);
        self.states[slot] = State::default();
    }
}
