//! `metrics.jsonl`: one JSON object of named numbers for each update.

use std::borrow::Cow;
use std::fmt::{self, Write as _};
use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::Folder;
use super::status::now;
use super::tensorboard::EventFile;
use crate::text;

const MAX_LINE_BYTES: usize = 1 << 20;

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

    fn text(&self) -> String {
        let mut text = String::new();
        for (name, value) in self.0.iter().filter(|(_, value)| (*value as f32).is_finite()) {
            let (separator, name) = (if text.is_empty() { '{' } else { ',' }, Value::from(name.as_ref()));
            let _ = match name.as_str() {
                Some("step" | "env_steps") => write!(text, "{separator}{name}:{value}"),
                Some("time") => write!(text, "{separator}{name}:{value:.3}"),
                _ => write!(text, "{separator}{name}:{:?}", *value as f32),
            };
        }
        text + "}\n"
    }
}

impl<'a> Line<'a> {
    /// A quick way for lines of nothing but simple names and numbers, as nearly all are.
    fn of_plain(bytes: &'a [u8]) -> Option<Self> {
        let text = str::from_utf8(bytes).ok().filter(|_| memchr::memchr(b'\\', bytes).is_none())?;
        let (mut rest, mut numbers) = (text.strip_prefix('{')?, Vec::with_capacity(16));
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
                let mut numbers = Vec::with_capacity(16);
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
    let mut reader = BufReader::with_capacity(1 << 16, file);
    let mut bytes = Vec::new();
    let mut taken = 0;
    loop {
        let (length, has_ending) = read_line(&mut reader, &mut bytes)?;
        let text = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes).trim_ascii();
        let decoded;
        let line = match Line::of_plain(text) {
            None => {
                decoded = text::decode_line(text);
                serde_json::from_str(&decoded).ok()
            }
            plain => plain,
        };
        let line = line.filter(|line| line.get("step").is_some());
        // An object that is closed is whole, with or without a line ending.
        if (!has_ending && line.is_none()) || (!text.is_empty() && !each(line)) {
            return Ok(taken);
        }
        taken += length;
    }
}

/// Reads up to a CR or an LF, and keeps no more than [`MAX_LINE_BYTES`] of it. Gives the whole length, and whether
/// the line has an ending.
fn read_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<(u64, bool)> {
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

/// Writes the metrics and their TensorBoard copy.
pub(super) struct Log {
    file: File,
    path: PathBuf,
    events: EventFile,
    /// The `time` of the last line that was there already.
    pub earlier_seconds: f64,
}

impl Log {
    /// Drops the lines after `step`, whose updates no checkpoint holds.
    pub fn continue_after(folder: &Folder, step: u64) -> Result<Self> {
        let path = folder.metrics();
        let failed = || format!("cannot write {}", path.display());
        let file =
            OpenOptions::new().read(true).append(true).create(true).open(&path).with_context(failed)?;
        let mut head = [0; 256];
        let length = file.read_at(&mut head, 0).with_context(failed)?;
        let is_utf8 = text::sniff_encoding(&head[..length]).0 == encoding_rs::UTF_8;
        ensure!(is_utf8, "{} has been saved as UTF-16; save it as UTF-8 to go on with it", path.display());
        let mut earlier_seconds = 0.0;
        let kept = read_lines(&file, |line| match line {
            Some(line) if line.get("step") > Some(step as f64) => false,
            line => {
                earlier_seconds = line.and_then(|line| line.get("time")).unwrap_or(earlier_seconds);
                true
            }
        });
        let kept = kept.with_context(failed)?;
        file.set_len(kept).with_context(failed)?;
        let mut last = [b'\n'];
        if kept > 0 && file.read_exact_at(&mut last, kept - 1).is_ok() && last != [b'\n'] {
            (&file).write_all(b"\n").with_context(failed)?;
        }
        let events = EventFile::create(&folder.tensorboard(), now(), step + 1)?;
        let mut log = Self { file, path, events, earlier_seconds };
        if !log.events.is_sequel {
            log.copy_to_events()?;
        }
        log.events.flush().map(|()| log)
    }

    fn copy_to_events(&mut self) -> Result<()> {
        let start = now() - self.earlier_seconds;
        let mut copied = Ok(());
        let read = File::open(&self.path).and_then(|file| {
            read_lines(file, |line| {
                if let Some(line) = line {
                    let time = start + line.get("time").unwrap_or_default();
                    copied =
                        self.events.add(time, line.get("step").unwrap_or_default() as u64, line.scalars());
                }
                copied.is_ok()
            })
        });
        read.with_context(|| format!("cannot read {}", self.path.display())).and(copied)
    }

    pub fn append(&mut self, step: u64, line: &Line<'_>) -> Result<()> {
        self.file
            .write_all(line.text().as_bytes())
            .with_context(|| format!("cannot write {}", self.path.display()))?;
        self.events.add(now(), step, line.scalars().filter(|(_, value)| value.is_finite()))?;
        self.events.flush()
    }

    /// Called before a checkpoint is written, so that the log is never behind one.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().with_context(|| format!("cannot write {}", self.path.display()))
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
