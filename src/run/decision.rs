//! What a policy makes of one state: its action, the distribution behind it, and the state's value.

use serde_json::{Value, json};

use crate::env::{ActionSpace, Spec};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Decision {
    /// The step's codes, as `Episode::play` takes them. There are none where the policy gives up.
    pub codes: Vec<usize>,
    /// One for each agent.
    pub agents: Vec<PolicyOutput>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PolicyOutput {
    /// One for each part of the action, and so one for a plain discrete space.
    pub distributions: Vec<Distribution>,
    /// The critic's estimate of the discounted return, if there is a critic.
    pub value: Option<f32>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Distribution {
    /// The probability of each choice.
    Categorical(Vec<f32>),
    /// In the action's own units. A draw beyond the action's bounds is clipped to them.
    Gaussian { mean: f32, std: f32 },
}

impl Decision {
    /// Of a lone agent with discrete actions.
    pub fn discrete(action: Option<usize>, probabilities: Vec<f32>, value: Option<f32>) -> Self {
        let output = PolicyOutput { distributions: vec![Distribution::Categorical(probabilities)], value };
        Self { codes: Vec::from_iter(action), agents: vec![output] }
    }

    pub fn gives_up(&self) -> bool {
        self.codes.is_empty()
    }

    /// Adds `probabilities` and any `value`, nested as the step's `action` is.
    pub fn add_to(&self, step: &mut Value, spec: &Spec) {
        let probabilities = |output: &PolicyOutput| match spec.actions {
            ActionSpace::Discrete(_) => output.distributions[0].to_json(),
            _ => output.distributions.iter().map(Distribution::to_json).collect(),
        };
        step["probabilities"] = spec.by_agent(self.agents.iter().map(probabilities));
        if self.agents.iter().any(|output| output.value.is_some()) {
            step["value"] = spec.by_agent(self.agents.iter().map(|output| output.value.into()));
        }
    }
}

impl Distribution {
    fn to_json(&self) -> Value {
        match self {
            Self::Categorical(probabilities) => json!(probabilities),
            Self::Gaussian { mean, std } => json!({"mean": mean, "std": std}),
        }
    }
}
