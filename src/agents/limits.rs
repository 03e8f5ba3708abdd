//! The bounds on settings, checked before anything is allocated.

use std::fmt::Display;
use std::ops::RangeInclusive;

use anyhow::Result;

use crate::console;
use crate::error::usage;

pub(super) fn within<T: PartialOrd + Display>(key: &str, value: T, range: RangeInclusive<T>) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(usage!("`{key}` must be from {} to {}, not {value}", range.start(), range.end()))
}

pub(super) fn not_negative<T: PartialOrd + Display + Default>(key: &str, value: T) -> Result<()> {
    if value >= T::default() { Ok(()) } else { Err(usage!("`{key}` must be 0 or more, not {value}")) }
}

/// Like [`not_negative`], for a rate or a weight at whose 0 nothing can be learned. That serves as a control, so
/// it is only warned of.
pub(super) fn needed_to_learn<T: PartialOrd + Display + Default>(key: &str, value: T) -> Result<()> {
    if value == T::default() {
        console::warn(format!("with `{key} = 0` the policy cannot learn"));
    }
    not_negative(key, value)
}

/// Fails if `count` things of `bytes` each are too much. `advice` says which settings to lower.
pub(super) fn fits_in_memory(what: &str, count: usize, bytes: usize, advice: &str) -> Result<()> {
    crate::memory::fits(what, count.saturating_mul(bytes), advice)
}
