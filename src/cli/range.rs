//! Ranges of episodes and frames on the command line.

use crate::text::whole_number;

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct NumberRange {
    pub first: usize,
    /// `None` for all that follow.
    pub last: Option<usize>,
}

const EXPECTED: &str =
    "expected a range such as 3..7, 3.. or ..7, which counts from 0 and includes both ends";

impl NumberRange {
    /// A lone number is a range of one.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        // Python's users would read -7 as the seventh from the end.
        if text.is_empty() || text.starts_with('-') {
            return Err(EXPECTED.into());
        }
        let ends = ["..=", "..", ":", "-"].into_iter().find_map(|separator| text.split_once(separator));
        let (first, last) = ends.unwrap_or((text, text));
        let end = |text: &str| match text.trim() {
            "" => Ok(None),
            number if number.starts_with('.') => Err(EXPECTED),
            number => whole_number(number).map(Some).ok_or(EXPECTED),
        };
        match (end(first)?.unwrap_or(0), end(last)?) {
            (first, Some(last)) if last < first => Err(format!("it runs backwards; write {last}..{first}")),
            (first, last) => Ok(Self { first, last }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_has_several_spellings() {
        let ends = |text| NumberRange::parse(text).ok().map(|range| (range.first, range.last));
        for text in ["3..7", "3..=7", "3-7", "3:7", " 3 .. 7 "] {
            assert_eq!(ends(text), Some((3, Some(7))), "{text}");
        }
        assert_eq!(["3", ":7", "3-"].map(ends), [(3, Some(3)), (0, Some(7)), (3, None)].map(Some));
        for text in ["", "7..3", "-7", "3:-1", "1:9:2", "1.5", "3...0", "a..b", "1,2"] {
            assert_eq!(ends(text), None, "{text}");
        }
    }
}
