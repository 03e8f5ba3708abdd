//! One step of a network as plain numbers, and choosing actions from it.

use anyhow::{Result, ensure};
use candle_core::Tensor;

use super::Outputs;
use super::head::{Head, choose, probabilities};
use crate::env::Rng;
use crate::run::{Choice, Decision, Player};

pub(in crate::agents) struct Prediction {
    actions: usize,
    log_probs: Vec<f32>,
    /// Empty without a critic.
    pub values: Vec<f32>,
    /// The memory for each row's next step.
    pub memory: Vec<f32>,
}

impl Prediction {
    /// Fails if the network has diverged, so that no action is drawn from a NaN.
    pub(super) fn of(outputs: &Outputs, head: &Head) -> Result<Self> {
        let numbers = |tensor: &Tensor| tensor.flatten_all()?.to_vec1::<f32>();
        let log_probs = numbers(&head.rows(&outputs.logits)?)?;
        let values = outputs.values.as_ref().map_or(Ok(Vec::new()), numbers)?;
        ensure!(
            log_probs.iter().chain(&values).all(|number| number.is_finite()),
            "the network's output is not finite; try a lower learning rate"
        );
        let memory =
            if outputs.memory.is_empty() { Vec::new() } else { numbers(&Tensor::cat(&outputs.memory, 1)?)? };
        Ok(Self { actions: outputs.logits.dim(1)?, log_probs, values, memory })
    }

    pub fn of_logits(logits: &Tensor) -> Result<Self> {
        Self::of(
            &Outputs { logits: logits.clone(), values: None, memory: Vec::new() },
            &Head::Choices(vec![logits.dim(1)?]),
        )
    }

    /// The log-probability of each action, or for other spaces what [`Head`] says.
    pub fn log_probs(&self, row: usize) -> &[f32] {
        &self.log_probs[row * self.actions..][..self.actions]
    }

    /// Drawn, or without a generator the likeliest.
    pub fn choose(&self, row: usize, rng: Option<&mut Rng>) -> usize {
        choose(self.log_probs(row), rng)
    }

    /// The action of each player, where each has one row and discrete actions.
    pub fn choices(&self, players: &mut [Player], greedy: bool) -> Vec<Choice> {
        let choose = |(row, player): (usize, &mut Player)| Ok(vec![self.choose(row, player.sampler(greedy))]);
        players.iter_mut().enumerate().map(choose).collect()
    }

    /// Like [`Self::choices`] for a lone player, with what the action was drawn from.
    pub fn decision(&self, player: &mut Player, greedy: bool, value: Option<f32>) -> Decision {
        let action = self.choose(0, player.sampler(greedy));
        Decision::discrete(Some(action), probabilities(self.log_probs(0)), value)
    }

    pub fn likeliest(&self, row: usize) -> usize {
        self.choose(row, None)
    }

    pub fn sample(&self, row: usize, rng: &mut Rng) -> usize {
        self.choose(row, Some(rng))
    }
}
