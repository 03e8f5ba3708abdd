//! Finding a file's delimiter, and keeping it out of the text that we write.

use std::borrow::Cow;

use anyhow::Result;

use crate::error::usage;

/// What starts each frame unless the user chooses otherwise.
pub const DEFAULT_DELIMITER: &str = "FRAME_START_DELIMITER";

pub(super) const MAX_BYTES: usize = 1024;

// An escape is a code point in subscript digits between subscript brackets. No delimiter that we
// write may use those, so an escape can never form one.
const OPEN: char = '₍';
const CLOSE: char = '₎';
const ZERO: u32 = '₀' as u32;

pub(super) fn check_for_reading(delimiter: &str) -> Result<()> {
    if (1..=MAX_BYTES).contains(&delimiter.len()) {
        Ok(())
    } else {
        Err(usage!("a delimiter has 1 to {MAX_BYTES} bytes, not {}", delimiter.len()))
    }
}

pub(crate) fn check_for_writing(delimiter: &str) -> Result<()> {
    check_for_reading(delimiter)?;
    match delimiter.chars().find(|c| c.is_control() || ('₀'..=CLOSE).contains(c)) {
        Some(c) => Err(usage!("a delimiter cannot hold {c:?}")),
        None => Ok(()),
    }
}

/// Escapes the first character of every occurrence of `delimiter`, overlapping ones included.
pub(super) fn escape<'a>(text: &'a str, delimiter: &str) -> Cow<'a, str> {
    if !text.contains(delimiter) && !text.contains(OPEN) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len() + 32);
    for (at, c) in text.char_indices() {
        if c == OPEN || text[at..].starts_with(delimiter) {
            let digits = u32::from(c).to_string();
            escaped.push(OPEN);
            escaped.extend(digits.bytes().filter_map(|digit| char::from_u32(ZERO + u32::from(digit - b'0'))));
            escaped.push(CLOSE);
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}

pub(super) fn unescape(text: &str) -> String {
    let code_point = |digits: &str| {
        let digit = |c: char| u32::from(c).checked_sub(ZERO).filter(|digit| *digit < 10);
        char::from_u32(digits.chars().try_fold(0u32, |sum, c| sum.checked_mul(10)?.checked_add(digit(c)?))?)
    };
    let mut pieces = text.split(OPEN);
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let decoded = piece.split_once(CLOSE).and_then(|(digits, rest)| Some((code_point(digits)?, rest)));
        let (c, rest) = decoded.unwrap_or((OPEN, piece));
        plain.push(c);
        plain.push_str(rest);
    }
    plain
}

/// The delimiter of a GridWorlds.jl file that starts with `head`: the text before the first words
/// of its first frame.
pub(super) fn detect(head: &str) -> &str {
    const FIRST_WORDS: [&str; 3] = ["Key bindings to play", "frame_number:", "tile_map:"];
    let first_frame = FIRST_WORDS.iter().filter_map(|words| head.find(words)).min().unwrap_or(0);
    let line =
        head[..first_frame].trim_end_matches(['\r', '\n']).rsplit(['\r', '\n']).next().unwrap_or_default();
    let defaults = head.matches(DEFAULT_DELIMITER).count();
    // A longer delimiter may end in the default one. It is real if it recurs as often.
    let plausible =
        defaults == 0 || (line.contains(DEFAULT_DELIMITER) && head.matches(line).count() >= defaults);
    if plausible && check_for_reading(line).is_ok() { line } else { DEFAULT_DELIMITER }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::env::Rng;

    #[test]
    fn escaped_text_never_holds_the_delimiter_and_comes_back_whole() {
        let mut rng = Rng::new(1);
        let mut draw = |alphabet: &[char], most: usize| -> String {
            (0..rng.between(1, most)).map(|_| alphabet[rng.below(alphabet.len())]).collect()
        };
        for _ in 0..2000 {
            let delimiter = draw(&['a', 'b', '9', '█'], 3);
            let text = draw(&['a', 'b', '9', '█', '₍', '₎', '₉', '\n'], 20);
            let escaped = escape(&text, &delimiter);
            assert!(!escaped.contains(&delimiter), "{delimiter:?} in {escaped:?}");
            assert_eq!(unescape(&escaped), text);
        }
    }

    #[test]
    fn delimiters_are_detected_from_the_first_frame() {
        let longer = "SOME_FRAME_START_DELIMITER";
        assert_eq!(detect(&format!("{longer}frame_number: 1{longer}frame_number: 2")), longer);
        assert_eq!(detect("notes\n@@tile_map:\n#@@tile_map:"), "@@");
        let preamble = "notes FRAME_START_DELIMITERframe_number: 1FRAME_START_DELIMITERframe_number: 2";
        assert_eq!(detect(preamble), DEFAULT_DELIMITER);
        assert_eq!(detect("FRAME_START_DELIMITERanything"), DEFAULT_DELIMITER);
    }
}
