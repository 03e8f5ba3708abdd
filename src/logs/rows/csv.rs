//! The lines of a CSV file whose delimiter and columns are learned from its header.

use std::borrow::Cow;
use std::collections::VecDeque;

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::{Row, is_step, number_in, success_flag};
use crate::logs::Line;
use crate::logs::line::MAX_LINE_BYTES;
use crate::text;

/// Where two are as frequent, the later is taken: a name may hold a comma.
const DELIMITERS: [u8; 4] = [b'|', b',', b';', b'\t'];
/// What pandas, R, Python and spreadsheets write in a cell without a value.
const MISSING: [&str; 7] = ["na", "n/a", "#n/a", "<na>", "none", "null", "-"];
/// A line that starts with one of these is no comment.
const SPREADSHEET_ERRORS: [&str; 5] = ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"];
const MAX_QUOTED_CHARS: usize = 30;
/// How many earlier rows a last line without an ending is compared with.
const ROWS_COMPARED: usize = 8;

pub(super) enum Parsed<'a> {
    Row(Row<'a>),
    /// A header, a comment or an empty row.
    Nothing,
    /// A quoted cell goes on in the next line.
    Unfinished,
    Damaged,
}

#[derive(Clone)]
struct Column {
    name: String,
    has_numbers: bool,
    /// How many of its cells were no numbers, and the start of the first.
    texts: u64,
    first_text: String,
}

#[derive(Clone, Default)]
pub(super) struct Table {
    delimiter: u8,
    columns: Vec<Column>,
    has_rows: bool,
    /// A point may then set off thousands.
    has_decimal_commas: bool,
    /// The last line that began with `#`, which is where NumPy puts a header.
    comment: Vec<u8>,
    /// The date that Stable-Baselines3's `Monitor` counts its times from.
    pub start_time: f64,
    /// The lengths of the last cells of the latest rows.
    last_lengths: VecDeque<usize>,
}

/// Splits lines into cells. It is too large to keep for each file.
#[derive(Default)]
pub(super) struct Splitter {
    /// For lines with quotes, and its delimiter.
    reader: Option<(csv_core::Reader, u8)>,
    unquoted: Vec<u8>,
    ends: Vec<usize>,
}

impl Splitter {
    /// `None` if the line ends within quotes.
    fn split<'a>(&'a mut self, line: &'a [u8], delimiter: u8) -> Option<Vec<&'a [u8]>> {
        if !line.contains(&b'"') {
            return Some(line.split(|byte| *byte == delimiter).map(<[u8]>::trim_ascii).collect());
        }
        self.reader.take_if(|(_, known)| *known != delimiter);
        let (reader, _) =
            self.reader.get_or_insert_with(|| (ReaderBuilder::new().delimiter(delimiter).build(), delimiter));
        reader.reset();
        self.unquoted.resize(line.len() + 1, 0);
        self.ends.resize(line.len() + 2, 0);
        let (_, _, written, ended) = reader.read_record(line, &mut self.unquoted, &mut self.ends);
        let (result, _, _, last) =
            reader.read_record(b"\n", &mut self.unquoted[written..], &mut self.ends[ended..]);
        if result != ReadRecordResult::Record {
            return None;
        }
        let ends = &self.ends[..ended + last];
        let starts = std::iter::once(&0).chain(ends);
        let cells = starts.zip(ends).map(|(start, end)| self.unquoted[*start..*end].trim_ascii());
        // After a space, a quote counts as text.
        Some(
            cells
                .map(|cell| {
                    cell.strip_prefix(b"\"").and_then(|cell| cell.strip_suffix(b"\"")).unwrap_or(cell)
                })
                .collect(),
        )
    }
}

impl Table {
    pub fn has_step_column(&self) -> bool {
        self.columns.iter().any(|column| is_step(&column.name))
    }

    pub fn parse(&mut self, line: &[u8], splitter: &mut Splitter) -> Parsed<'_> {
        if let Some(comment) = line.strip_prefix(b"#")
            && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error.as_bytes()))
        {
            let start_time = super::json::parse(comment).and_then(|row| row.numbers.get("t_start"));
            self.start_time = start_time.unwrap_or(self.start_time);
            self.comment = comment.trim_ascii().into();
            return Parsed::Nothing;
        }
        if !self.has_rows && self.look_for_header(line, splitter) {
            return Parsed::Nothing;
        }
        let Some(cells) = splitter.split(line, self.delimiter) else {
            return if line.len() < MAX_LINE_BYTES { Parsed::Unfinished } else { Parsed::Damaged };
        };
        if cells.iter().all(|cell| cell.is_empty()) {
            return Parsed::Nothing;
        }
        if !cells.iter().any(|cell| self.number(cell).is_some()) && self.is_further_header(&cells) {
            self.set_columns(&cells);
            return Parsed::Nothing;
        }
        self.row(&cells)
    }

    /// Says whether the line is the header, or a title above it.
    fn look_for_header(&mut self, line: &[u8], splitter: &mut Splitter) -> bool {
        let delimiter = delimiter_of(line);
        let Some(cells) = splitter.split(line, delimiter) else {
            self.delimiter = if self.columns.is_empty() { delimiter } else { self.delimiter };
            return false;
        };
        let names = cells.iter().filter(|cell| !cell.is_empty() && number_in(cell).is_none()).count();
        let has_numbers = cells.iter().any(|cell| number_in(cell).is_some());
        let names_a_step = cells.iter().any(|cell| is_step(&text::decode_line(cell)));
        let known_names = self.columns.iter().filter(|column| !column.name.is_empty()).count();
        let is_wider = cells.len() > self.columns.len() || known_names <= 1;
        let is_header =
            (names_a_step && !self.has_step_column()) || (!has_numbers && names > known_names && is_wider);
        if is_header {
            self.delimiter = delimiter;
            self.set_columns(&cells);
        } else if self.columns.is_empty() {
            let width = cells.len();
            let comment = std::mem::take(&mut self.comment);
            self.delimiter = delimiter;
            if let Some(names) = splitter.split(&comment, delimiter).filter(|names| names.len() == width) {
                self.set_columns(&names);
            }
        }
        is_header
    }

    /// A script that resumes may write its header again, with other columns too.
    fn is_further_header(&self, cells: &[&[u8]]) -> bool {
        let is_known =
            |cell: &&[u8]| self.columns.iter().any(|column| column.name == text::decode_line(cell));
        cells.iter().filter(|cell| !cell.is_empty()).take(2).all(is_known)
            || cells.iter().any(|cell| is_step(&text::decode_line(cell)))
    }

    fn set_columns(&mut self, names: &[&[u8]]) {
        let mut repeats = std::collections::HashMap::new();
        let column = |name: &&[u8]| {
            let name = text::decode_line(name).into_owned();
            let earlier = *repeats.entry(name.clone()).and_modify(|count| *count += 1).or_insert(0);
            // As pandas names them.
            let name = if earlier == 0 || name.is_empty() { name } else { format!("{name}.{earlier}") };
            Column { name, has_numbers: false, texts: 0, first_text: String::new() }
        };
        self.columns = names.iter().map(column).collect();
    }

    fn number(&self, cell: &[u8]) -> Option<f64> {
        if self.has_decimal_commas && may_set_off_thousands(cell) {
            return None;
        }
        number_in(cell).or_else(|| self.with_decimal_comma(cell))
    }

    /// Semicolons are for places where the comma is the decimal mark.
    fn with_decimal_comma(&self, cell: &[u8]) -> Option<f64> {
        let may_have_one = self.delimiter == b';' && cell.contains(&b',');
        may_have_one.then(|| number_in(text::decode_line(cell).replace(',', ".").as_bytes()))?
    }

    fn row(&mut self, cells: &[&[u8]]) -> Parsed<'_> {
        if cells.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            return Parsed::Damaged;
        }
        self.has_decimal_commas |= cells.iter().any(|cell| self.with_decimal_comma(cell).is_some());
        let mut values = Vec::with_capacity(cells.len());
        let mut texts = Vec::new();
        for (index, (cell, column)) in cells.iter().zip(&self.columns).enumerate() {
            // A column without a name is the index that pandas writes.
            if column.name.is_empty() || cell.is_empty() {
                continue;
            }
            let flag = || success_flag(&column.name, text::truth_value(str::from_utf8(cell).ok()?)?);
            match self.number(cell).or_else(flag) {
                Some(number) => values.push((index, number)),
                None if MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes())) => {}
                None if column.has_numbers && is_step(&column.name) => return Parsed::Damaged,
                None => texts.push(index),
            }
        }
        self.has_rows |= !values.is_empty();
        if self.last_lengths.len() == ROWS_COMPARED {
            self.last_lengths.pop_front();
        }
        self.last_lengths.extend(cells.last().map(|cell| cell.len()));
        for index in &texts {
            let column = &mut self.columns[*index];
            if column.texts == 0 {
                column.first_text = text::decode_line(cells[*index]).chars().take(MAX_QUOTED_CHARS).collect();
            }
            column.texts += 1;
        }
        for (index, _) in &values {
            self.columns[*index].has_numbers = true;
        }
        let named = values.into_iter().map(|(index, number)| (Cow::from(&self.columns[index].name), number));
        Parsed::Row(Row { numbers: Line(named.collect()), texts: texts.len() })
    }

    /// Tells of each column that seems meant for numbers and holds something else.
    pub fn unread_cells(&self) -> impl Iterator<Item = String> {
        let is_suspect = |column: &&Column| {
            column.texts > 0
                && (column.has_numbers || is_step(&column.name) || looks_like_a_number(&column.first_text))
        };
        self.columns.iter().filter(is_suspect).map(|Column { name, texts, first_text, .. }| {
            format!("{texts} cell(s) under `{name}` that are no plain numbers, such as `{first_text}`")
        })
    }

    /// Whether a line has a cell for each column, some of them numbers, and no quotes.
    pub fn is_plain_row(&self, line: &[u8]) -> bool {
        let cells = || line.split(|byte| *byte == self.delimiter);
        !line.contains(&b'"')
            && cells().count() == self.columns.len()
            && cells().any(|cell| number_in(cell).is_some())
    }

    /// Whether a last line without an ending is more likely whole than torn: it has every cell, and the last one is
    /// not much shorter than those above it.
    pub fn looks_whole(&self, line: &[u8], splitter: &mut Splitter) -> bool {
        let Some(cells) = splitter.split(line, self.delimiter) else { return false };
        let last = cells.last().copied().unwrap_or_default();
        let shortest = self.last_lengths.iter().copied().min().unwrap_or(1);
        let ends_a_number = self.columns.last().is_some_and(|column| column.has_numbers) && !last.is_empty();
        let stops_short = ends_a_number && (last.ends_with(b".") || self.number(last).is_none());
        !self.columns.is_empty()
            && cells.len() >= self.columns.len()
            && 4 * last.len() >= 3 * shortest
            && !stops_short
    }
}

/// As the point does in `1.234`, and cannot in `0.234` or `1.5e-3`.
fn may_set_off_thousands(cell: &[u8]) -> bool {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    matches!(digits, [b'1'..=b'9', .., b'.', _, _, _]) && !digits.contains(&b'e')
}

/// Such as `1,234`, `(0.5)`, `93%` or `tensor(0.5)`, and unlike a date, a time or a list.
fn looks_like_a_number(cell: &str) -> bool {
    let digits = cell.strip_prefix("tensor").unwrap_or(cell).trim_matches(['-', '(', ')', '%']);
    digits.starts_with(char::is_numeric)
        && digits.chars().all(|c| c.is_numeric() || c.is_whitespace() || ".,'’".contains(c))
        && (digits.contains(',') || digits.matches('.').count() <= 1)
        && !digits.contains(", ")
}

fn delimiter_of(line: &[u8]) -> u8 {
    let outside_quotes = || line.split(|byte| *byte == b'"').step_by(2).flatten();
    let count = |delimiter: &u8| outside_quotes().filter(|byte| *byte == delimiter).count();
    DELIMITERS.into_iter().filter(|delimiter| count(delimiter) > 0).max_by_key(count).unwrap_or(b',')
}
