//! A Gymnasium space as Minari describes it, without the bounds, which can be millions of numbers.

use std::fmt;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// The default is a space of which nothing is known.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Space {
    dtype: String,
    shape: Vec<usize>,
    subspaces: Parts,
}

#[derive(Default)]
struct Parts {
    of_dictionary: Vec<(String, Space)>,
    of_tuple: Vec<Space>,
}

impl Space {
    /// Empty for any space but a box.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn may_be_image(&self) -> bool {
        self.dtype == "uint8" && matches!(self.shape.len(), 2 | 3)
    }

    pub fn part(&self, name: &str) -> Option<&Self> {
        self.subspaces.of_dictionary.iter().find(|(own, _)| own == name).map(|(_, part)| part)
    }

    pub fn part_names(&self) -> impl Iterator<Item = &str> {
        self.subspaces.of_dictionary.iter().map(|(name, _)| name.as_str())
    }

    pub fn tuple_parts(&self) -> &[Self] {
        &self.subspaces.of_tuple
    }
}

// An untagged enum would first copy every bound into memory.
impl<'de> Deserialize<'de> for Parts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Parts {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object or a list of spaces")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.of_dictionary.push(entry);
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut parts: A) -> Result<Self, A::Error> {
        while let Some(part) = parts.next_element()? {
            self.of_tuple.push(part);
        }
        Ok(self)
    }
}
