//! Telling pasted text from keys, where the terminal does not put it in brackets.
//!
//! Keys come together too: held down, held up by a slow link, or sent by a script. But they are few and nearly all
//! bound, while text has many different characters.

use std::collections::BTreeSet;

use super::keys::Command;

/// Text has at least so many different characters, with at least so many of them not bound.
const SIGNS_OF_TEXT: [(usize, usize); 3] = [(4, 2), (6, 1), (10, 0)];

/// For characters that came together on a screen that takes commands.
pub(super) fn is_pasted(burst: &str, command_of: impl Fn(char) -> Option<Command>) -> bool {
    let mut chars = burst.chars();
    let Some(first) = chars.next() else { return false };
    // A script may open a line of input and fill it at once.
    let fills_input = match command_of(first) {
        Some(Command::Prompt | Command::Search) if first == '/' => true,
        Some(Command::Prompt | Command::ChooseMetric | Command::Sort) => !burst.contains(' '),
        Some(_) => chars.next() == Some('/'),
        None => false,
    };
    if fills_input {
        return false;
    }
    let kinds = kinds(burst);
    // Nobody zooms between two quick moves, while `-` and `=` are common in commands.
    let is_unbound = |c: &&char| matches!(command_of(**c), None | Some(Command::Zoom(_)));
    let unbound = kinds.iter().filter(is_unbound).count();
    SIGNS_OF_TEXT.iter().any(|(least, least_unbound)| kinds.len() >= *least && unbound >= *least_unbound)
}

/// For characters that came together in a line of input. Enter and a few keys may follow the line.
pub(super) fn is_pasted_into_input(burst: &str) -> bool {
    burst.split_once('\n').is_some_and(|(_, rest)| kinds(rest).len() >= SIGNS_OF_TEXT[0].0)
}

/// The different printable characters, with all digits as one.
fn kinds(text: &str) -> BTreeSet<char> {
    text.chars().filter(|c| !c.is_control()).map(|c| if c.is_ascii_digit() { '0' } else { c }).collect()
}
