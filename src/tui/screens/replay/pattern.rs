//! Text to search for. Case is ignored unless it has capitals.

use crate::recording::without_colour_codes;
use crate::text::printable;

#[derive(Clone)]
pub(super) struct Pattern {
    pub text: String,
    ignores_case: bool,
}

/// A line, cut around what matches in it.
#[derive(Debug, PartialEq)]
pub(super) struct MatchingLine {
    pub before: String,
    pub matched: String,
    pub after: String,
}

impl Pattern {
    pub fn new(text: String) -> Self {
        Self { ignores_case: !text.contains(char::is_uppercase), text }
    }

    /// The first match in a frame, as the frame is shown.
    pub fn find(&self, frame: &str) -> Option<MatchingLine> {
        let plain = without_colour_codes(frame);
        let shown = printable(&plain);
        let start = if self.ignores_case {
            folded(&shown).find(&folded(&self.text))
        } else {
            shown.find(&self.text)
        }?;
        let (before, rest) = shown.split_at(start);
        let (matched, after) = rest.split_at(self.text.len());
        Some(MatchingLine {
            before: before.rsplit('\n').next().unwrap_or_default().trim_start().into(),
            matched: matched.into(),
            after: after.lines().next().unwrap_or_default().into(),
        })
    }
}

/// In small letters, with every character at the offset that it had.
fn folded(text: &str) -> String {
    let fold = |c: char| match c {
        _ if c.is_ascii() => c.to_ascii_lowercase(),
        'ς' => 'σ',
        _ => c.to_lowercase().next().filter(|small| small.len_utf8() == c.len_utf8()).unwrap_or(c),
    };
    text.chars().map(fold).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capitals_make_case_matter() {
        let found = |pattern: &str| {
            Pattern::new(pattern.into()).find("İ first\n  \x1b[31mthe КЛЮЧ\x1b[0m, Key\nlast")
        };
        let line = MatchingLine { before: "the ".into(), matched: "КЛЮЧ".into(), after: ", Key".into() };
        assert_eq!(found("ключ"), Some(line));
        assert!(found("ч, key").is_some() && found("Key").is_some());
        assert!(found("KEY").is_none() && found("31m").is_none());
    }
}
