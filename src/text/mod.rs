//! The one place where users' bytes become text, and where their text is made safe to show.

mod decode;
mod glyphs;
mod numbers;

use std::borrow::Cow;

pub(crate) use decode::{Lines, decode, decode_line, read_file, sniff_encoding, unify_newlines};
pub(crate) use glyphs::{ascii_look_alike, console_look_alike, to_ascii};
pub(crate) use numbers::{real_number, truth_value, whole_number};

/// Whether a character could command a terminal, reorder or break a line, or spoil an XML file.
pub(crate) fn is_unsafe(c: char) -> bool {
    let reorders_text = matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let breaks_line = matches!(c, '\u{2028}' | '\u{2029}');
    let is_no_character = matches!(c, '\u{FFFE}' | '\u{FFFF}');
    c.is_control() || reorders_text || breaks_line || is_no_character
}

/// Spells control characters out (`^[`), so that text from a file cannot command the terminal.
/// Line feeds stay.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    spell_out(text, |c| c != '\n' && is_unsafe(c))
}

/// Like [`printable`], with line feeds spelled out too, for a name that must stay on its line.
pub(crate) fn one_line(text: &str) -> Cow<'_, str> {
    spell_out(text, is_unsafe)
}

fn spell_out(text: &str, unsafe_char: fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(unsafe_char) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        match c {
            '\t' => shown.push_str("    "),
            _ if !unsafe_char(c) => shown.push(c),
            _ if c.is_ascii() => shown.extend(['^', char::from(c as u8 ^ 0x40)]),
            _ => shown.extend(c.escape_unicode()),
        }
    }
    shown.into()
}

/// The line of a place in a text, counting from 1.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}

/// A fault in a TOML text, after its line.
pub(crate) fn toml_fault(text: &str, error: &toml::de::Error) -> String {
    let number = line_at(text, error.span().map_or(0, |span| span.start));
    let message = error.message().trim();
    let line = text.lines().nth(number - 1).unwrap_or_default();
    let value =
        line.split_once('=').map_or("", |(_, value)| value.split(" #").next().unwrap_or(value).trim());
    let is_syntax = text.parse::<toml::Table>().is_err();
    let is_clock_time = value.contains(':') && value.chars().all(|c| c.is_ascii_digit() || ":-".contains(c));
    if is_syntax && value.contains('"') && value.contains('\\') {
        format!(
            "line {number}: in double quotes a backslash starts an escape; write the path with / or in single quotes"
        )
    } else if is_syntax && value.contains(['“', '”', '‘', '’']) {
        format!("line {number}: these are curly quotes; use straight ones")
    } else if is_clock_time
        || (is_syntax && value.starts_with(|c: char| c.is_alphanumeric() || "/.~".contains(c)))
    {
        format!("line {number}: {message}; text needs quotes, as in \"{value}\"")
    } else {
        format!("line {number}: {message}")
    }
}

/// A number in about three digits: `0.0312`, `27.5`, `1.2M`.
pub(crate) fn compact(number: f64) -> String {
    let (scaled, suffix) = match number.abs() {
        0.0 => return "0".into(),
        ..1e-3 | 999.5e9.. => return format!("{number:.1e}").replace(".0e", "e"),
        999.5e6.. => (number / 1e9, "G"),
        999.5e3.. => (number / 1e6, "M"),
        999.5.. => (number / 1e3, "k"),
        _ => (number, ""),
    };
    let decimals = (2.0 - scaled.abs().log10().floor()).clamp(1.0, 4.0) as usize;
    let digits = if scaled.abs() >= 100.0 { format!("{scaled:.0}.") } else { format!("{scaled:.decimals$}") };
    format!("{}{suffix}", digits.trim_end_matches('0').trim_end_matches('.'))
}

/// A whole number as `412,672`.
pub(crate) fn with_commas(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `1 run` or `3 runs`.
pub(crate) fn count_of(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Seconds as `45s`, `3m05s` or `2h10m`.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..60 => format!("{whole}s"),
        whole @ ..3600 => format!("{}m{:02}s", whole / 60, whole % 60),
        whole => format!("{}h{:02}m", whole / 3600, whole / 60 % 60),
    }
}

/// Text as one word of a shell command. Control characters are spelled out as bash reads them, so that the
/// word is also safe to print.
pub(crate) fn shell_word(text: &str) -> String {
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "/._-+=,".contains(c)) {
        return text.into();
    }
    let quote = |c: char| match c {
        '\'' => r"'\''".into(),
        _ if is_unsafe(c) => {
            format!("'$'{}''", String::from_iter(c.to_string().bytes().map(|byte| format!("\\x{byte:02x}"))))
        }
        _ => String::from(c),
    };
    format!("'{}'", text.chars().map(quote).collect::<String>())
}

/// The flag that makes a setting, as a shell takes it.
pub(crate) fn set_flag(key: &str, value: &str) -> String {
    format!("--set {}", shell_word(&format!("{key}={value}")))
}

/// A name such as `wrong_object`, for people.
pub(crate) fn in_words(name: &str) -> String {
    printable(name).to_lowercase().replace('_', " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_times_are_short() {
        let numbers = [0.0, 0.03125, -27.54, 100.0, 999.7, 1.2e6, 3e-7, 1.0].map(compact);
        assert_eq!(numbers, ["0", "0.0312", "-27.5", "100", "1k", "1.2M", "3e-7", "1"]);
        assert_eq!([0, 999, 1000, 412_672_001].map(with_commas), ["0", "999", "1,000", "412,672,001"]);
        assert_eq!([45.0, 185.0, 7800.0].map(duration), ["45s", "3m05s", "2h10m"]);
    }

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(printable("a\x1b]0;x\x07\n\u{9b}\x7f"), "a^[]0;x^G\n\\u{9b}^?");
        assert_eq!(one_line("a\nb\u{2028}\u{FFFF}"), "a^Jb\\u{2028}\\u{ffff}");
    }
}
