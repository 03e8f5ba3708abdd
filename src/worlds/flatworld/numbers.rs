//! The whole numbers of a task file, which may be written as `2.0` or `1e3`, and the lists of them.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::Cell;
use crate::text::whole_number;

struct Whole<T>(T);

impl<'de, T: TryFrom<i128>> Deserialize<'de> for Whole<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = toml::Value::deserialize(deserializer)?.to_string();
        let range = if size_of::<T>() == 1 { "from 0 to 255" } else { "of 0 or more" };
        let fault = || Error::custom(format!("{text:.40} should be a whole number {range}"));
        whole_number(&text).map(Self).ok_or_else(fault)
    }
}

/// TOML's own tuples and arrays would drop what comes after their last place.
fn exactly<T, const N: usize, E: Error>(list: Vec<T>, form: &str) -> Result<[T; N], E> {
    let length = list.len();
    list.try_into().map_err(|_| E::custom(format!("expected {form}, and the list has {length} value(s)")))
}

fn to_cell<E: Error>(list: Vec<Whole<usize>>) -> Result<Cell, E> {
    let [Whole(x), Whole(y)] = exactly(list, "[x, y]")?;
    Ok((x, y))
}

pub(super) fn whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<usize>, D::Error> {
    Ok(Some(Whole::deserialize(deserializer)?.0))
}

pub(super) fn cell<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Cell>, D::Error> {
    to_cell(Vec::deserialize(deserializer)?).map(Some)
}

/// The top left and bottom right corners, from any two opposite ones.
pub(super) fn corners<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<[Cell; 2]>, D::Error> {
    let [one, other] = exactly(Vec::deserialize(deserializer)?, "two corners, as in [[0, 0], [4, 4]]")?;
    let one = to_cell(one)?;
    let other = to_cell(other)?;
    Ok(Some([(one.0.min(other.0), one.1.min(other.1)), (one.0.max(other.0), one.1.max(other.1))]))
}

pub(super) fn rgb<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<[u8; 3]>, D::Error> {
    let channels = exactly(Vec::deserialize(deserializer)?, "[red, green, blue]")?;
    Ok(Some(channels.map(|Whole(channel)| channel)))
}

/// A colour without alpha is opaque.
pub(super) fn rgba<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[u8; 4], D::Error> {
    let mut channels = Vec::deserialize(deserializer)?;
    if channels.len() == 3 {
        channels.push(Whole(u8::MAX));
    }
    Ok(exactly(channels, "[red, green, blue, alpha]")?.map(|Whole(channel)| channel))
}
