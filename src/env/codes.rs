//! One step's actions in any space as plain numbers, which histories, recordings and policies all hold.
//!
//! Codes go agent after agent. A choice is its own code, and an amount is its bits.

use anyhow::Result;
use serde_json::Value;

use super::{ActionSpace, Actions, Rng, Spec};
use crate::error::usage;

const _: () = assert!(size_of::<usize>() == size_of::<f64>(), "gridlab needs a 64-bit machine");

impl Actions<'_> {
    pub(crate) fn codes(&self) -> &[usize] {
        match self {
            Self::Discrete(choices) => choices,
            Self::Continuous(amounts) => bytemuck::cast_slice(amounts),
        }
    }
}

impl ActionSpace {
    #[inline]
    pub(crate) fn decode<'a>(&self, codes: &'a [usize]) -> Actions<'a> {
        match self {
            Self::Continuous(_) => Actions::Continuous(bytemuck::cast_slice(codes)),
            _ => Actions::Discrete(codes),
        }
    }

    /// The code of a choice or an amount. A number that is no choice gets a code that no check passes.
    pub(crate) fn code_of(&self, number: f64) -> usize {
        match self {
            Self::Continuous(_) => number.to_bits() as usize,
            _ if number >= 0.0 && number.fract() == 0.0 => number as usize,
            _ => usize::MAX,
        }
    }

    /// Overwrites `codes` with uniform actions.
    #[inline]
    pub(crate) fn draw(&self, rng: &mut Rng, codes: &mut [usize]) {
        match self {
            Self::Discrete(names) => codes.fill_with(|| rng.below(names.len())),
            Self::MultiDiscrete(axes) => {
                codes.iter_mut().zip(axes.iter().cycle()).for_each(|(code, axis)| *code = rng.below(axis.1));
            }
            Self::Continuous(axes) => {
                for (code, (_, low, high)) in codes.iter_mut().zip(axes.iter().cycle()) {
                    *code = self.code_of(low + (high - low) * rng.unit());
                }
            }
        }
    }

    /// What one agent's action must be, in words.
    pub(crate) fn expectation(&self) -> String {
        let list = |axes: Vec<String>| format!("[{}]", axes.join(", "));
        match self {
            Self::Discrete(names) => format!("one of {}", names.join(", ")),
            Self::MultiDiscrete(axes) => {
                list(axes.iter().map(|(name, count)| format!("{name} 0 to {}", count - 1)).collect())
            }
            Self::Continuous(axes) => {
                list(axes.iter().map(|(name, low, high)| format!("{name} {low} to {high}")).collect())
            }
        }
    }
}

impl Spec {
    pub(crate) fn codes_per_step(&self) -> usize {
        self.agents * self.actions.width()
    }

    /// Whether a step is one of a few named actions.
    pub(crate) fn has_named_steps(&self) -> bool {
        self.agents == 1 && matches!(self.actions, ActionSpace::Discrete(_))
    }

    /// A list with something of each agent, or just a lone agent's.
    pub(crate) fn by_agent(&self, mut values: impl Iterator<Item = Value>) -> Value {
        if self.agents > 1 || self.lists_lone_agent {
            values.collect()
        } else {
            values.next().unwrap_or_default()
        }
    }

    pub(crate) fn step_to_json(&self, codes: &[usize]) -> Value {
        self.by_agent(codes.chunks(self.actions.width()).map(|own| {
            match (&self.actions, self.actions.decode(own)) {
                (ActionSpace::Discrete(_), _) => own[0].into(),
                (_, Actions::Continuous(amounts)) => amounts.into(),
                _ => own.into(),
            }
        }))
    }

    /// An action's name, or else JSON.
    pub(crate) fn step_to_text(&self, codes: &[usize]) -> String {
        if self.has_named_steps() {
            self.actions.names()[codes[0]].into()
        } else {
            self.step_to_json(codes).to_string()
        }
    }

    /// Reads JSON, or a name without quotes. A lone agent's action may come in a list or not.
    pub(crate) fn parse_step(&self, text: &str) -> Result<Vec<usize>> {
        let value = serde_json::from_str(text).unwrap_or_else(|_| Value::from(text.trim()));
        let is_list_of_agents = |list: &&Vec<Value>| {
            self.agents > 1
                || matches!(self.actions, ActionSpace::Discrete(_))
                || matches!(list[..], [Value::Array(_) | Value::String(_)])
        };
        let each =
            value.as_array().filter(is_list_of_agents).map_or(std::slice::from_ref(&value), Vec::as_slice);
        if each.len() != self.agents {
            return Err(usage!(
                "`{value}` has {} action(s), and there are {} agent(s)",
                each.len(),
                self.agents
            ));
        }
        Ok(each.iter().map(|action| self.parse_action(action)).collect::<Result<Vec<_>>>()?.concat())
    }

    fn parse_action(&self, action: &Value) -> Result<Vec<usize>> {
        let text = action.as_str().map_or_else(|| action.to_string(), str::to_owned);
        if let ActionSpace::Discrete(_) = self.actions {
            return Ok(vec![self.actions.parse(&text)?]);
        }
        let numbers = match self.moves.iter().find(|named| named.name.eq_ignore_ascii_case(&text)) {
            Some(named) => Some(named.values.clone()),
            None => action.as_array().and_then(|numbers| numbers.iter().map(Value::as_f64).collect()),
        };
        let codes = numbers
            .map(|numbers| Vec::from_iter(numbers.into_iter().map(|number| self.actions.code_of(number))));
        (codes.filter(|codes| self.actions.check(self.actions.decode(codes), 1).is_ok()))
            .ok_or_else(|| usage!("the action `{text}` should be {}", self.actions.expectation()))
    }
}
