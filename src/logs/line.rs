//! Reading gridlab's own `metrics.jsonl`: one JSON object of named numbers for each update.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, BufRead, BufReader, Read};

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::rows::json;
use crate::text;

pub(super) const MAX_LINE_BYTES: usize = 1 << 20;
/// Room for the numbers of nearly any line.
const USUAL_WIDTH: usize = 32;

/// The numbers of one line, in order.
pub(crate) struct Line<'a>(pub Vec<(Cow<'a, str>, f64)>);

impl Line<'_> {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| *value)
    }

    /// All but `step` and `time`.
    pub fn scalars(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_ref(), *value))
            .filter(|(name, _)| !["step", "time"].contains(name))
    }
}

impl<'a> Line<'a> {
    /// The finite numbers of a line that has been through Python, which writes a bare `NaN`.
    fn of_python(bytes: &'a [u8]) -> Option<Self> {
        let mut line = json::parse(bytes)?.numbers;
        line.0.retain(|(_, value)| value.is_finite());
        Some(line)
    }

    /// A quick way for lines of nothing but simple names and numbers, as nearly all are.
    pub(super) fn of_plain(bytes: &'a [u8]) -> Option<Self> {
        if memchr::memchr(b'\\', bytes).is_some() {
            return None;
        }
        let mut rest = str::from_utf8(bytes).ok()?.strip_prefix('{')?;
        let mut numbers = Vec::with_capacity(USUAL_WIDTH);
        loop {
            rest = rest.trim_ascii_start().strip_prefix('"')?;
            let (name, after) = rest.split_at(memchr::memchr(b'"', rest.as_bytes())?);
            rest = after.strip_prefix("\":")?.trim_ascii_start();
            let (number, length) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
            numbers.push((name.into(), number.is_finite().then_some(number)?));
            match rest.get(length..)? {
                "}" => return Some(Self(numbers)),
                more => rest = more.strip_prefix(',')?,
            }
        }
    }
}

impl<'de> Deserialize<'de> for Line<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Name<'a>(#[serde(borrow)] Cow<'a, str>);
        struct Numbers;
        impl<'de> Visitor<'de> for Numbers {
            type Value = Line<'de>;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("an object")
            }

            fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Line<'de>, M::Error> {
                let mut numbers = Vec::with_capacity(USUAL_WIDTH);
                while let Some((Name(name), value)) = map.next_entry::<Name<'de>, Value>()? {
                    numbers.extend(value.as_f64().map(|number| (name, number)));
                }
                Ok(Line(numbers))
            }
        }
        deserializer.deserialize_map(Numbers)
    }
}

/// Hands over each whole line, or `None` for a damaged one, until `each` returns false. Returns the
/// length of the lines taken, which leaves out a torn last line.
pub(crate) fn read_lines(file: impl Read, mut each: impl FnMut(Option<Line<'_>>) -> bool) -> io::Result<u64> {
    read_texts(file, |text| with_line(text, &mut each))
}

/// Like [`read_lines`], without parsing them.
pub(super) fn read_texts(file: impl Read, mut each: impl FnMut(&[u8]) -> bool) -> io::Result<u64> {
    let mut reader = BufReader::with_capacity(1 << 16, file);
    let mut bytes = Vec::new();
    let mut taken = 0;
    loop {
        let (length, has_ending) = read_line(&mut reader, &mut bytes)?;
        let text = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes).trim_ascii();
        // An object that is closed is whole, with or without a line ending.
        let is_torn = !has_ending && with_line(text, |line| line.is_none());
        if is_torn || (!text.is_empty() && !each(text)) {
            return Ok(taken);
        }
        taken += length;
    }
}

/// Hands over the line in a text, or `None` if it is damaged.
pub(super) fn with_line<T>(text: &[u8], take: impl FnOnce(Option<Line<'_>>) -> T) -> T {
    let decoded;
    let line = match Line::of_plain(text) {
        None => {
            decoded = text::decode_line(text);
            serde_json::from_str(&decoded).ok().or_else(|| Line::of_python(text))
        }
        plain => plain,
    };
    take(line.filter(|line| line.get("step").is_some()))
}

/// Reads up to a CR or an LF, and keeps no more than [`MAX_LINE_BYTES`] of it. Gives the whole length, and whether
/// the line has an ending.
pub(super) fn read_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<(u64, bool)> {
    line.clear();
    let mut length = 0;
    loop {
        let available = reader.fill_buf()?;
        let end = memchr::memchr2(b'\n', b'\r', available);
        let count = end.map_or(available.len(), |end| end + 1);
        line.extend_from_slice(&available[..count.min(MAX_LINE_BYTES - line.len())]);
        reader.consume(count);
        length += count as u64;
        if end.is_some() || count == 0 {
            return Ok((length, end.is_some()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_reader_agrees_with_the_full_one_or_declines() {
        for text in [r#"{"step":1}"#, r#"{"step": 2, "a:b,é": -1.5e-7, "loss": 0.30000000000000004}"#] {
            assert_eq!(
                Line::of_plain(text.as_bytes()).unwrap().0,
                serde_json::from_str::<Line<'_>>(text).unwrap().0
            );
        }
        for rest in
            ["1", "1,}", "1}}", "1e}", "1x}", "1 2}", "NaN}", "1e999}", "null}", "\"1\"}", "[1]}", "1,\"a}"]
        {
            assert!(Line::of_plain(format!("{{\"step\":{rest}").as_bytes()).is_none(), "{rest}");
        }
    }
}
