//! Logs that are text, with a row of named numbers on each line: CSV and JSON Lines.

mod csv;
pub(super) mod json;

use std::io::{self, BufReader, Read};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

use self::csv::{Parsed, Splitter, Table};
use super::Line;
use super::line::{MAX_LINE_BYTES, read_line};
use super::sieve::Damage;
use crate::text;

/// The first of these that a row has is its step.
const STEP_NAMES: [&str; 5] = ["step", "global_step", "_step", "time/total_timesteps", "iteration"];
/// Likewise its time, as a date or as seconds since the start.
const TIME_NAMES: [&str; 10] = [
    "_timestamp",
    "timestamp",
    "wall_time",
    "_runtime",
    "time/time_elapsed",
    "time_total_s",
    "elapsed",
    "seconds",
    "time",
    "t",
];
const BUFFER_BYTES: usize = 1 << 16;
/// How many bytes tell a file's encoding.
const HEAD_BYTES: u64 = 256;

pub(super) struct Row<'a> {
    pub numbers: Line<'a>,
    /// How many of its values are no numbers.
    pub texts: usize,
}

impl Row<'_> {
    fn find(&self, names: &[&str]) -> Option<usize> {
        let numbers = &self.numbers.0;
        names.iter().find_map(|wanted| {
            numbers.iter().position(|(name, value)| is_same_name(name, wanted) && value.is_finite())
        })
    }
}

pub(super) fn is_step(name: &str) -> bool {
    STEP_NAMES.iter().any(|step| is_same_name(name, step))
}

/// `Global Step` is `global_step`.
fn is_same_name(name: &str, known: &str) -> bool {
    let plain = |byte: u8| if byte == b' ' { b'_' } else { byte.to_ascii_lowercase() };
    name.len() == known.len() && name.bytes().map(plain).eq(known.bytes())
}

/// NaN and the infinities are numbers here.
fn number_in(text: &[u8]) -> Option<f64> {
    let text = text.trim_ascii();
    let after_minus_sign = || fast_float2::parse::<f64, _>(text.strip_prefix("−".as_bytes())?).ok();
    fast_float2::parse(text).ok().or_else(|| Some(-after_minus_sign()?))
}

/// A truth value is a metric only where its mean is a success rate.
fn success_flag(name: &str, truth: bool) -> Option<f64> {
    name.to_ascii_lowercase().contains("success").then_some(f64::from(u8::from(truth)))
}

/// A row and where it stands.
pub(super) struct Entry<'a> {
    pub step: f64,
    pub has_own_step: bool,
    pub time: f64,
    /// Without its step.
    pub row: Row<'a>,
}

/// Gives a step and a time to the rows that lack them.
#[derive(Clone, Default)]
struct Counter {
    rows: u64,
    step: Option<f64>,
    time: f64,
}

impl Counter {
    fn place<'a>(&mut self, mut row: Row<'a>, start_time: f64) -> Entry<'a> {
        self.rows += 1;
        let own_step = row.find(&STEP_NAMES).map(|index| row.numbers.0.remove(index).1);
        self.step = own_step.or(self.step);
        self.time = row.find(&TIME_NAMES).map_or(self.time, |index| start_time + row.numbers.0[index].1);
        let step = self.step.unwrap_or(self.rows as f64);
        Entry { step, has_own_step: own_step.is_some(), time: self.time, row }
    }
}

#[derive(Clone)]
pub(super) struct RowReader {
    /// `None` for JSON Lines.
    table: Option<Table>,
    counter: Counter,
    /// How many lines have ended so far.
    lines: u64,
    is_after_cr: bool,
    /// The start of a row whose quoted cell holds line endings.
    unfinished: Vec<u8>,
    has_begun: bool,
    /// It cannot go on from where it stopped, so the file must be read again if it changes.
    pub is_provisional: bool,
}

impl RowReader {
    pub fn of_csv() -> Self {
        Self { table: Some(Table::default()), ..Self::of_json() }
    }

    pub fn of_json() -> Self {
        Self {
            table: None,
            counter: Counter::default(),
            lines: 0,
            is_after_cr: false,
            unfinished: Vec::new(),
            has_begun: false,
            is_provisional: false,
        }
    }

    pub fn has_step_column(&self) -> bool {
        self.table.as_ref().is_some_and(Table::has_step_column)
    }

    pub fn unread_cells(&self) -> impl Iterator<Item = String> {
        self.table.iter().flat_map(Table::unread_cells)
    }

    pub fn is_within_a_row(&self) -> bool {
        !self.unfinished.is_empty()
    }

    /// Hands over each whole row of the next `length` bytes. Returns the length of those that it is done with.
    pub fn read(
        &mut self,
        mut stream: impl Read,
        length: u64,
        damage: &mut Damage,
        each: &mut dyn FnMut(Entry<'_>),
    ) -> io::Result<u64> {
        if self.has_begun {
            return Ok(self.read_lines(stream, damage, each)?.taken);
        }
        let mut head = Vec::new();
        stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let (encoding, mark) = text::sniff_encoding(&head);
        let stream = head[mark..].chain(stream);
        if encoding == UTF_8 {
            let taken = self.read_lines(stream, damage, each)?.taken;
            self.has_begun = taken > 0;
            return Ok(if self.has_begun { mark as u64 + taken } else { 0 });
        }
        self.is_provisional = true;
        let decoded =
            DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_sniffing(false).build(stream);
        Ok(if self.read_lines(decoded, damage, each)?.is_torn { 0 } else { length })
    }

    fn read_lines(
        &mut self,
        stream: impl Read,
        damage: &mut Damage,
        each: &mut dyn FnMut(Entry<'_>),
    ) -> io::Result<Reached> {
        let mut stream = BufReader::with_capacity(BUFFER_BYTES, stream);
        let mut splitter = Splitter::default();
        let mut bytes = Vec::new();
        let mut taken = 0;
        loop {
            let (length, has_ending) = read_line(&mut stream, &mut bytes)?;
            let line = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes);
            let line = line.strip_suffix(b"\n").or(line.strip_suffix(b"\r")).unwrap_or(line);
            let is_blank = line.trim_ascii().is_empty();
            if !has_ending && (is_blank || !self.takes_without_ending(line, &mut splitter)) {
                return Ok(Reached { taken, is_torn: !is_blank });
            }
            if length > MAX_LINE_BYTES as u64 {
                self.note_damage(damage);
            } else if !is_blank {
                self.take_line(line, &mut splitter, damage, each);
            }
            let ends_crlf = self.is_after_cr && bytes == b"\n";
            self.lines += u64::from(has_ending && !ends_crlf);
            self.is_after_cr = bytes.ends_with(b"\r");
            taken += length;
        }
    }

    fn takes_without_ending(&mut self, line: &[u8], splitter: &mut Splitter) -> bool {
        // An object that is closed is whole, but any number may get further digits.
        let Some(table) = &self.table else { return json::parse(line.trim_ascii()).is_some() };
        let looks_whole = table.looks_whole(&[&self.unfinished, line].concat(), splitter);
        self.is_provisional |= looks_whole;
        looks_whole
    }

    fn take_line(
        &mut self,
        line: &[u8],
        splitter: &mut Splitter,
        damage: &mut Damage,
        each: &mut dyn FnMut(Entry<'_>),
    ) {
        let Some(table) = &mut self.table else {
            return match json::parse(line.trim_ascii()) {
                Some(row) => each(self.counter.place(row, 0.0)),
                None => self.note_damage(damage),
            };
        };
        let mut joined = std::mem::take(&mut self.unfinished);
        // A stray quote must not swallow the rows below it.
        if !joined.is_empty() && table.is_plain_row(line) {
            joined.clear();
            damage.note(self.lines);
        }
        let line = if joined.is_empty() {
            line
        } else {
            joined.extend(line);
            &joined
        };
        let start_time = table.start_time;
        match table.parse(line, splitter) {
            Parsed::Row(row) => each(self.counter.place(row, start_time)),
            Parsed::Nothing => {}
            Parsed::Unfinished => self.unfinished = [line, b" "].concat(),
            Parsed::Damaged => self.note_damage(damage),
        }
    }

    fn note_damage(&mut self, damage: &mut Damage) {
        self.counter.rows += 1;
        damage.note(self.lines + 1);
    }
}

struct Reached {
    taken: u64,
    is_torn: bool,
}
