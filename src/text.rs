//! The one place where users' bytes become text, and where their text is made safe to show.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The encoding of a file that starts with `head`, and the length of its byte-order mark.
pub(crate) fn sniff_encoding(head: &[u8]) -> (&'static Encoding, usize) {
    if let Some(marked) = Encoding::for_bom(head) {
        return marked;
    }
    // UTF-16 without a mark shows as zero bytes beside its ASCII characters.
    let head = &head[..head.len().min(256)];
    let zeros_from = |first: usize| head.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    match (zeros_from(0), zeros_from(1)) {
        (0, odd) if odd * 8 > head.len() => (UTF_16LE, 0),
        (even, 0) if even * 8 > head.len() => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    }
}

/// Reads a UTF-8 or UTF-16 file of at most `limit` bytes, with every line ending as `\n`.
pub(crate) fn read_file(path: &Path, limit: u64) -> Result<String> {
    let read = || -> Result<String> {
        let file = File::open(path)?;
        let too_large = || format!("it is larger than the limit of {} MiB", limit >> 20);
        ensure!(file.metadata()?.len() <= limit, too_large());
        let mut bytes = Vec::new();
        file.take(limit + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= limit, too_large());
        decode(&bytes)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// Decodes UTF-8 or UTF-16, with every line ending as `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = sniff_encoding(bytes);
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len()).context("it is too large")?;
    let mut text = String::with_capacity(room);
    match decoder.decode_to_string_without_replacement(&bytes[mark..], &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(unify_newlines(&text).into_owned()),
        _ => Err(anyhow!(
            "line {} is not valid {}; save the file as UTF-8",
            unify_newlines(&text).matches('\n').count() + 1,
            encoding.name()
        )),
    }
}

/// Turns CRLF and lone CR into LF.
pub(crate) fn unify_newlines(text: &str) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() }
}

/// Spells control characters out (`^[`), so that text from a file cannot command the terminal.
/// Line feeds stay.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let reorders_text = |c: char| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let unsafe_char = |c: char| (c.is_control() && c != '\n') || reorders_text(c);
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

/// Replaces each character outside ASCII by a look-alike, or by `?`.
pub(crate) fn to_ascii(text: &str) -> String {
    text.chars().map(ascii_look_alike).collect()
}

pub(crate) fn ascii_look_alike(c: char) -> char {
    match c {
        _ if c.is_ascii() => c,
        '─' | '–' | '—' | '−' | '╌' => '-',
        '━' => '=',
        '│' | '┃' => '|',
        '\u{2500}'..='\u{257F}' => '+',
        '\u{2580}'..='\u{259F}' => '#',
        '·' | '⋅' | '…' => '.',
        '×' | '✖' => 'x',
        '•' | '●' | '♦' => '*',
        '☻' => '@',
        '←' => '<',
        '→' | '›' | '▶' => '>',
        '↑' => '^',
        '↓' => 'v',
        '↘' | '↖' => '\\',
        '↙' | '↗' => '/',
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        _ => '?',
    }
}

/// The line of a place in a text, counting from 1.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}

/// A fault in a TOML text, after its line.
pub(crate) fn toml_fault(text: &str, error: &toml::de::Error) -> String {
    format!("line {}: {}", line_at(text, error.span().map_or(0, |span| span.start)), error.message().trim())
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
        _ if c.is_control() => {
            format!("'$'{}''", String::from_iter(c.to_string().bytes().map(|byte| format!("\\x{byte:02x}"))))
        }
        _ => String::from(c),
    };
    format!("'{}'", text.chars().map(quote).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_times_are_short() {
        let numbers = [0.0, 0.03125, -27.54, 100.0, 999.7, 1.2e6, 3e-7, 1.0].map(compact);
        assert_eq!(numbers, ["0", "0.0312", "-27.5", "100", "1k", "1.2M", "3e-7", "1"]);
        assert_eq!([45.0, 185.0, 7800.0].map(duration), ["45s", "3m05s", "2h10m"]);
    }

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let windows = "height = 8 ♥\r\nwidth = 9\r\n";
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let forms = [
            windows.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", windows.as_bytes()].concat(),
            [&b"\xFF\xFE"[..], &little].concat(),
            [&b"\xFE\xFF"[..], &big].concat(),
            little,
            big,
        ];
        for form in forms {
            assert_eq!(decode(&form).unwrap(), "height = 8 ♥\nwidth = 9\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_by_line() {
        assert!(decode(b"fine\ncaf\xE9\n").unwrap_err().to_string().starts_with("line 2 is not valid UTF-8"));
    }

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(printable("a\x1b]0;x\x07\n\u{9b}\x7f"), "a^[]0;x^G\n\\u{9b}^?");
    }
}
