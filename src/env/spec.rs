//! The facts about an environment that do not change as it runs.

use super::{ActionSpace, ObsSpace};
use crate::frame::{Cell, Heading};

/// A key that plays an action. `q r u c h b n ?` belong to the play screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key {
    /// A letter, `' '` for the space bar, or `'\n'` for Enter.
    Char(char),
    Arrow(Heading),
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LegendEntry {
    pub cell: Cell,
    pub meaning: String,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spec {
    pub agents: usize,
    pub actions: ActionSpace,
    pub observations: ObsSpace,
    /// Keys with the actions that they play. An action may have several.
    pub keys: Vec<(Key, usize)>,
    pub legend: Vec<LegendEntry>,
}

impl Spec {
    /// One agent, no keys and no legend.
    pub fn new(actions: ActionSpace, observations: ObsSpace) -> Self {
        Self { agents: 1, actions, observations, keys: Vec::new(), legend: Vec::new() }
    }

    /// Binds a character to an action. `w`, `a`, `s` and `d` bring their arrow keys along.
    #[must_use]
    pub fn with_key(mut self, key: char, action: usize) -> Self {
        let arrows = [('w', Heading::Up), ('a', Heading::Left), ('s', Heading::Down), ('d', Heading::Right)];
        self.keys.push((Key::Char(key), action));
        self.keys.extend(arrows.iter().filter(|pair| pair.0 == key).map(|pair| (Key::Arrow(pair.1), action)));
        self
    }

    #[must_use]
    pub fn with_legend(mut self, cell: Cell, meaning: &str) -> Self {
        self.legend.push(LegendEntry { cell, meaning: meaning.into() });
        self
    }
}
