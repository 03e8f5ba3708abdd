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

/// One agent's action under a name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Move {
    pub name: String,
    pub values: Vec<f64>,
    /// Whether it goes on in real time after its key is let go.
    pub is_held: bool,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spec {
    pub agents: usize,
    pub actions: ActionSpace,
    pub observations: ObsSpace,
    /// Keys with the actions that they play, or where there are `moves` with those. An action may have several.
    pub keys: Vec<(Key, usize)>,
    pub legend: Vec<LegendEntry>,
    /// For an environment that can be played in real time. The first is what an agent does when left alone.
    pub moves: Vec<Move>,
    /// Whether JSON gives a lone agent's values in lists, as it does those of several.
    pub lists_lone_agent: bool,
}

impl Spec {
    /// One agent, no keys and no legend.
    pub fn new(actions: ActionSpace, observations: ObsSpace) -> Self {
        Self {
            agents: 1,
            actions,
            observations,
            keys: Vec::new(),
            legend: Vec::new(),
            moves: Vec::new(),
            lists_lone_agent: false,
        }
    }

    /// Binds a character to an action. `w`, `a`, `s` and `d` bring their arrow keys along.
    #[must_use]
    pub fn with_key(mut self, key: char, action: usize) -> Self {
        let arrows = [('w', Heading::Up), ('a', Heading::Left), ('s', Heading::Down), ('d', Heading::Right)];
        self.keys.push((Key::Char(key), action));
        self.keys.extend(arrows.iter().filter(|pair| pair.0 == key).map(|pair| (Key::Arrow(pair.1), action)));
        self
    }

    /// Adds a move with its key.
    #[must_use]
    pub fn with_move(mut self, key: char, name: &str, values: &[f64], is_held: bool) -> Self {
        self.moves.push(Move { name: name.into(), values: values.into(), is_held });
        let place = self.moves.len() - 1;
        self.with_key(key, place)
    }

    /// The names of what keys play.
    pub(crate) fn playable(&self) -> Vec<&str> {
        if self.moves.is_empty() {
            self.actions.names()
        } else {
            self.moves.iter().map(|named| named.name.as_str()).collect()
        }
    }

    #[must_use]
    pub fn with_legend(mut self, cell: Cell, meaning: &str) -> Self {
        self.legend.push(LegendEntry { cell, meaning: meaning.into() });
        self
    }
}
