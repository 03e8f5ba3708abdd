//! Keys and observations in words, for `describe` and the home screen.

use super::{Key, ObsField, ObsKind, Spec};
use crate::frame::Heading;

impl Spec {
    /// The names of the keys that play an action, or a move.
    pub(crate) fn key_names(&self, action: usize) -> Vec<String> {
        let name = |key: Key| match key {
            Key::Char(' ') => "Space".into(),
            Key::Char('\n') => "Enter".into(),
            Key::Char(c) => c.to_string(),
            Key::Arrow(Heading::Up) => "Up".into(),
            Key::Arrow(Heading::Down) => "Down".into(),
            Key::Arrow(Heading::Left) => "Left".into(),
            Key::Arrow(Heading::Right) => "Right".into(),
        };
        self.keys.iter().filter(|(_, bound)| *bound == action).map(|(key, _)| name(*key)).collect()
    }
}

impl ObsField {
    /// Its shape and the range of its values.
    pub(crate) fn content(&self) -> String {
        let joined =
            |numbers: &[usize], by| numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(by);
        let shape = joined(&self.shape, "×");
        let each = if shape.is_empty() { String::new() } else { format!("{shape}, each ") };
        match &self.kind {
            ObsKind::Flags => format!("{each}0 or 1"),
            ObsKind::Symbols { counts } if self.shape.is_empty() => {
                format!("a number below {}", joined(counts, ", "))
            }
            ObsKind::Symbols { counts } => format!("{shape}, numbers below {}", joined(counts, ", ")),
            ObsKind::Pixels => format!("{each}0 to 255"),
            ObsKind::Text => format!("text of up to {shape} bytes"),
            ObsKind::Floats { low, high } => format!("{each}{low} to {high}"),
        }
    }
}
