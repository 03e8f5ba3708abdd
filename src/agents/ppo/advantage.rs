//! Generalised advantage estimation (Schulman et al., 2016).

/// One step of one copy, as the policy played it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Transition {
    /// Its agent had finished while others played on.
    pub is_idle: bool,
    pub log_prob: f32,
    pub value: f32,
    pub reward: f32,
    pub ending: Ending,
    pub advantage: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Ending {
    #[default]
    None,
    Terminated,
    /// By the step limit, in a state of this value.
    Truncated {
        last_value: f32,
    },
}

impl Transition {
    /// What the critic should have said.
    pub fn target(&self) -> f32 {
        self.value + self.advantage
    }
}

/// Fills in the advantages of one copy's consecutive steps, which led to a state worth `next_value`.
pub(super) fn estimate_advantages(transitions: &mut [Transition], next_value: f32, gamma: f32, lambda: f32) {
    let mut next = (next_value, 0.0);
    for transition in transitions.iter_mut().rev() {
        let (next_value, next_advantage) = match transition.ending {
            Ending::None => next,
            Ending::Terminated => (0.0, 0.0),
            Ending::Truncated { last_value } => (last_value, 0.0),
        };
        let surprise = transition.reward + gamma * next_value - transition.value;
        transition.advantage = surprise + gamma * lambda * next_advantage;
        next = (transition.value, transition.advantage);
    }
}

/// The share of the targets' variance that the critic foresaw: 1 is all, and 0 is none.
pub(super) fn explained_variance(transitions: &[Transition]) -> f64 {
    let (_, missed) = mean_and_variance(transitions, |transition| transition.advantage);
    1.0 - missed / mean_and_variance(transitions, Transition::target).1
}

pub(super) fn mean_and_variance(transitions: &[Transition], of: impl Fn(&Transition) -> f32) -> (f64, f64) {
    let numbers = transitions
        .iter()
        .filter(|transition| !transition.is_idle)
        .map(|transition| f64::from(of(transition)));
    let count = numbers.clone().count().max(1) as f64;
    let mean = numbers.clone().sum::<f64>() / count;
    (mean, numbers.map(|number| (number - mean).powi(2)).sum::<f64>() / count)
}
