//! What agents may do.

use anyhow::Result;

use crate::error::{suggestion, usage};
use crate::text::whole_number;

/// The choices of one agent. Every choice counts from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ActionSpace {
    /// One of these named actions.
    Discrete(Vec<String>),
    /// A choice along each named axis, among so many.
    MultiDiscrete(Vec<(String, usize)>),
    /// A number along each named axis, between two bounds.
    Continuous(Vec<(String, f64, f64)>),
}

/// One step's actions, agent after agent, [`ActionSpace::width`] values each.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Actions<'a> {
    Discrete(&'a [usize]),
    Continuous(&'a [f64]),
}

impl ActionSpace {
    pub fn discrete(names: &[&str]) -> Self {
        Self::Discrete(names.iter().map(|name| (*name).to_owned()).collect())
    }

    /// The actions of a discrete space, or else the axes.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Discrete(names) => names.iter().map(String::as_str).collect(),
            Self::MultiDiscrete(axes) => axes.iter().map(|axis| axis.0.as_str()).collect(),
            Self::Continuous(axes) => axes.iter().map(|axis| axis.0.as_str()).collect(),
        }
    }

    /// How many values one agent's action has.
    pub fn width(&self) -> usize {
        match self {
            Self::Discrete(_) => 1,
            Self::MultiDiscrete(axes) => axes.len(),
            Self::Continuous(axes) => axes.len(),
        }
    }

    /// How many actions a discrete space has.
    pub fn count(&self) -> Result<usize> {
        match self {
            Self::Discrete(names) => Ok(names.len()),
            _ => Err(usage!("this needs an environment with discrete actions")),
        }
    }

    /// Reads a discrete action: its number, its name in any case, or an unambiguous word of the name.
    pub fn parse(&self, text: &str) -> Result<usize> {
        let (count, names) = (self.count()?, self.names());
        let text = text.trim();
        if let Some(number) = whole_number::<i64>(text) {
            return usize::try_from(number).ok().filter(|action| *action < count).ok_or_else(|| {
                usage!("there is no action {number}: they run from 0 to {} ({})", count - 1, names.join(", "))
            });
        }
        let plain = |name: &str| name.to_lowercase().replace(['_', '-', ' '], "");
        if let Some(action) = names.iter().position(|name| plain(name) == plain(text)) {
            return Ok(action);
        }
        // `up` is MOVE_UP even beside PICK_UP.
        if let Some(action) = names.iter().position(|name| plain(name) == format!("move{}", plain(text))) {
            return Ok(action);
        }
        let has_word = |action: &usize| names[*action].split('_').any(|word| word.eq_ignore_ascii_case(text));
        match (0..count).filter(has_word).collect::<Vec<_>>()[..] {
            [action] => Ok(action),
            _ => Err(usage!("unknown action `{text}`; {}", suggestion(text, names.iter().copied()))),
        }
    }

    /// Checks that `actions` holds a valid action for each of `agents`.
    #[inline]
    pub fn check(&self, actions: Actions<'_>, agents: usize) -> Result<()> {
        let fits = actions.len() == agents * self.width()
            && match (self, actions) {
                (Self::Discrete(names), Actions::Discrete(chosen)) => {
                    chosen.iter().fold(true, |fits, action| fits & (*action < names.len()))
                }
                (Self::MultiDiscrete(axes), Actions::Discrete(chosen)) => {
                    chosen.iter().zip(axes.iter().cycle()).all(|(action, axis)| *action < axis.1)
                }
                (Self::Continuous(axes), Actions::Continuous(chosen)) => chosen
                    .iter()
                    .zip(axes.iter().cycle())
                    .all(|(value, axis)| (axis.1..=axis.2).contains(value)),
                _ => false,
            };
        if fits { Ok(()) } else { Err(usage!("{actions:?} is not {agents} action(s) from {self:?}")) }
    }
}

impl<'a> Actions<'a> {
    /// The action of a lone agent in a discrete space.
    #[inline]
    pub fn single(self) -> usize {
        match self {
            Self::Discrete(&[action]) => action,
            // Printing `self` here would copy it on every call, which stalls the processor.
            _ => panic!("this environment takes one discrete action"),
        }
    }

    #[inline]
    fn len(self) -> usize {
        match self {
            Self::Discrete(values) => values.len(),
            Self::Continuous(values) => values.len(),
        }
    }

    /// The `index`-th group of `size` values.
    #[inline]
    pub(crate) fn group(self, index: usize, size: usize) -> Actions<'a> {
        match self {
            Self::Discrete(values) => Self::Discrete(&values[index * size..][..size]),
            Self::Continuous(values) => Self::Continuous(&values[index * size..][..size]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn actions_are_read_by_number_name_or_word() {
        let space = ActionSpace::discrete(&["MOVE_UP", "MOVE_LEFT", "PICK_UP"]);
        for (text, action) in [
            ("0", 0),
            (" 2 ", 2),
            ("2.0", 2),
            ("1e0", 1),
            ("move_left", 1),
            ("left", 1),
            ("up", 0),
            ("pickup", 2),
        ] {
            assert_eq!(space.parse(text).unwrap(), action, "{text}");
        }
        for text in ["3", "1.5", "-1", "move", "jump", ""] {
            assert!(space.parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn each_kind_of_space_checks_its_actions() {
        let axes = ActionSpace::MultiDiscrete(vec![("turn".into(), 3), ("go".into(), 2)]);
        assert!(axes.check(Actions::Discrete(&[2, 1, 0, 0]), 2).is_ok());
        assert!(axes.check(Actions::Discrete(&[2, 1, 0, 2]), 2).is_err());
        assert!(axes.check(Actions::Discrete(&[2, 1]), 2).is_err());
        let force = ActionSpace::Continuous(vec![("force".into(), -1.0, 1.0)]);
        assert!(force.check(Actions::Continuous(&[0.5]), 1).is_ok());
        assert!(force.check(Actions::Continuous(&[f64::NAN]), 1).is_err());
        assert!(force.check(Actions::Discrete(&[0]), 1).is_err());
    }
}
