//! Goals and rules, and which tasks are held out.

use std::fmt;

use arrayvec::ArrayVec;

use crate::worlds::minigrid::{Hue, Kind, Tile};

pub(super) const MAX_RULES: usize = 16;

/// A key, ball or box of some colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Item(pub u8);

impl Item {
    pub const COUNT: usize = Kind::ITEMS.len() * Hue::ALL.len();

    pub fn ball(hue: Hue) -> Self {
        Self(Hue::ALL.len() as u8 + hue as u8)
    }

    pub fn tile(self) -> Tile {
        let number = usize::from(self.0);
        Tile::new(Kind::ITEMS[number / Hue::ALL.len()], Hue::ALL[number % Hue::ALL.len()])
    }
}

impl fmt::Display for Item {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.tile().hue().name(), self.tile().kind().name())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Predicate {
    Hold(Item),
    Near(Item),
    /// The lesser item comes first.
    Beside(Item, Item),
}

impl Predicate {
    pub fn inputs(self) -> impl Iterator<Item = Item> + Clone {
        let [first, second] = match self {
            Self::Hold(item) | Self::Near(item) => [Some(item), None],
            Self::Beside(first, second) => [Some(first), Some(second)],
        };
        first.into_iter().chain(second)
    }

    /// Its kind and two items, as observations have them. 0 is hidden and 1 is none.
    pub fn symbols(self) -> [u8; 3] {
        match self {
            Self::Hold(item) => [2, 2 + item.0, 1],
            Self::Near(item) => [3, 2 + item.0, 1],
            Self::Beside(first, second) => [4, 2 + first.0, 2 + second.0],
        }
    }
}

impl fmt::Display for Predicate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hold(item) => write!(formatter, "hold the {item}"),
            Self::Near(item) => write!(formatter, "go near the {item}"),
            Self::Beside(first, second) => write!(formatter, "put the {first} beside the {second}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rule {
    pub when: Predicate,
    pub product: Option<Item>,
    /// Whether the goal needs its product.
    pub is_useful: bool,
}

impl Rule {
    pub fn symbols(self) -> [u8; 4] {
        let [kind, first, second] = self.when.symbols();
        [kind, first, second, self.product.map_or(1, |item| 2 + item.0)]
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.product {
            Some(item) => write!(formatter, "{}: {item}", self.when),
            None => write!(formatter, "{}: nothing", self.when),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Task {
    pub goal: Predicate,
    pub rules: ArrayVec<Rule, MAX_RULES>,
    /// What lies in the room at the start.
    pub items: ArrayVec<Item, { Item::COUNT }>,
    /// The longest chain of rules that the goal needs.
    pub depth: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Share {
    Train,
    Validation,
    Test,
}

impl Share {
    /// `gridlab train` uses seeds from 10¹², and validates on those from 10⁹.
    pub fn of_seed(seed: u64) -> Self {
        match seed {
            0..1_000_000_000 => Self::Test,
            1_000_000_000..1_000_000_000_000 => Self::Validation,
            _ => Self::Train,
        }
    }
}

impl Task {
    /// By the goal and the rules, or where a preset has no rules by the items.
    pub fn share(&self, by_items: bool) -> Share {
        let (mut rules, mut items) = (self.rules.clone(), self.items.clone());
        rules.sort_unstable();
        items.sort_unstable();
        let bytes: Vec<u8> = match by_items {
            true => items.iter().map(|item| item.0).collect(),
            false => {
                self.goal.symbols().into_iter().chain(rules.iter().flat_map(|rule| rule.symbols())).collect()
            }
        };
        match crc32c::crc32c(&bytes) % 10 {
            0 => Share::Test,
            1 => Share::Validation,
            _ => Share::Train,
        }
    }
}
