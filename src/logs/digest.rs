//! Following `metrics.jsonl` as thinned curves. A long stretch is read on several cores.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::growing::{GrowingFile, Stretch};
use super::layout::Layout;
use super::line::{read_texts, with_line};
use super::{Curves, Line, MAX_METRICS, Place, Series};
use crate::threads::joined;

const MIN_PIECE_BYTES: u64 = 4 << 20;
/// After so many lines of another layout, that one is the usual. A lone evaluation changes nothing.
const MISSES_TO_LEARN: u32 = 2;
/// A login node is shared.
const MAX_THREADS: usize = 8;

/// Where the last line stands, as far as the lines so far tell.
#[derive(Clone, Copy, Default)]
struct Position {
    update: f64,
    env_steps: Option<f64>,
    seconds: f64,
}

impl Position {
    fn advance(&mut self, update: f64, env_steps: Option<f64>, seconds: Option<f64>) -> Place {
        *self = Self {
            update,
            env_steps: env_steps.or(self.env_steps),
            seconds: seconds.unwrap_or(self.seconds),
        };
        self.place()
    }

    pub fn place(self) -> Place {
        Place { update: self.update, env_steps: self.env_steps.unwrap_or(self.update), seconds: self.seconds }
    }
}

/// The layout of the usual line, and what each of its numbers is.
struct Usual {
    layout: Layout,
    step: usize,
    env_steps: Option<usize>,
    time: Option<usize>,
    /// The index of each number's series.
    series: Vec<Option<usize>>,
}

#[derive(Default)]
struct Digest {
    pub series: Vec<(String, Series)>,
    pub position: Position,
    pub damaged_lines: u64,
    /// The length of its whole lines.
    pub bytes: u64,
    max_points: usize,
    usual: Option<Usual>,
    /// How many lines in a row have had another layout.
    misses: u32,
}

impl Digest {
    /// The pieces of a range, in order. `position` is that of the line before it.
    pub fn read(
        file: &File,
        bytes: Range<u64>,
        position: Position,
        max_points: usize,
        cores: fn() -> usize,
    ) -> io::Result<Vec<Self>> {
        let length = bytes.end - bytes.start;
        let pieces = if length < 2 * MIN_PIECE_BYTES {
            1
        } else {
            (length / MIN_PIECE_BYTES).min(cores().min(MAX_THREADS) as u64)
        };
        let mut bounds = vec![bytes.start];
        for guess in (1..pieces).map(|piece| bytes.start + length / pieces * piece) {
            let rest = Stretch::new(file, guess..bytes.end);
            bounds.push(guess + BufReader::new(rest).skip_until(b'\n')? as u64);
        }
        bounds.push(bytes.end);
        let read = |piece: &[u64]| {
            let mut digest = Self { position, max_points, ..Self::default() };
            digest.bytes = read_texts(Stretch::new(file, piece[0]..piece[1]), |text| {
                digest.add_text(text);
                true
            })?;
            Ok(digest)
        };
        std::thread::scope(|scope| {
            let later =
                Vec::from_iter(bounds.windows(2).skip(1).map(|piece| scope.spawn(move || read(piece))));
            std::iter::once(read(&bounds)).chain(later.into_iter().map(joined)).collect()
        })
    }

    fn add_text(&mut self, text: &[u8]) {
        if self.add_usual(text).is_some() {
            self.misses = 0;
            return;
        }
        with_line(text, |line| {
            let Some(line) = line else {
                self.damaged_lines += 1;
                return;
            };
            self.add(&line);
            self.misses = self.misses.saturating_add(1);
            // Where no layout lasts, learning one becomes ever rarer.
            if self.misses >= MISSES_TO_LEARN && self.misses.is_power_of_two() {
                self.usual = self.usual_of(&line);
            }
        });
    }

    fn usual_of(&self, line: &Line<'_>) -> Option<Usual> {
        let place_of = |wanted: &str| line.0.iter().position(|(name, _)| name == wanted);
        let series_of = |name: &str| self.series.iter().position(|(known, _)| known == name);
        Some(Usual {
            layout: Layout::of(line)?,
            step: place_of("step")?,
            env_steps: place_of("env_steps"),
            time: place_of("time"),
            series: line.0.iter().map(|(name, _)| series_of(name)).collect(),
        })
    }

    fn add_usual(&mut self, text: &[u8]) -> Option<()> {
        let usual = self.usual.as_mut()?;
        usual.layout.read(text)?;
        let numbers = &usual.layout.numbers;
        let number = |index: usize| numbers[index];
        let place =
            self.position.advance(number(usual.step), usual.env_steps.map(number), usual.time.map(number));
        for (series, value) in usual.series.iter().zip(numbers) {
            if let Some(index) = series {
                self.series[*index].1.push(place, *value);
            }
        }
        Some(())
    }

    fn add(&mut self, line: &Line<'_>) {
        let update = line.get("step").unwrap_or_default();
        let place = self.position.advance(update, line.get("env_steps"), line.get("time"));
        let mut next = 0;
        for (name, value) in line.scalars() {
            // Names nearly always come in the order of the line before.
            let is_at = |index: &usize| self.series[*index].0 == name;
            let index = (next..self.series.len()).chain(0..next).find(is_at).unwrap_or(self.series.len());
            if index == MAX_METRICS {
                continue;
            }
            if index == self.series.len() {
                self.series.push((name.into(), Series::new(self.max_points)));
            }
            self.series[index].1.push(place, value);
            next = index + 1;
        }
    }
}

/// Follows the `metrics.jsonl` of one of gridlab's runs.
#[derive(Clone)]
pub(crate) struct OwnFollower {
    file: GrowingFile,
    position: Position,
    pub damaged_lines: u64,
    max_points: usize,
    cores: fn() -> usize,
}

impl OwnFollower {
    /// `cores` is asked only when there is much to read.
    pub fn new(path: PathBuf, max_points: usize, cores: fn() -> usize) -> Self {
        Self {
            file: GrowingFile::new(path),
            position: Position::default(),
            damaged_lines: 0,
            max_points,
            cores,
        }
    }

    /// Where the last line stands.
    pub fn place(&self) -> Place {
        self.position.place()
    }

    /// Whether the file ends within a line.
    pub fn is_torn(&self) -> bool {
        self.file.has_rest()
    }

    /// Takes in what has been written since the last time, and says whether the curves have changed.
    pub fn poll(&mut self, curves: &mut Curves) -> io::Result<bool> {
        let opened = match self.file.open_if_changed() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
            opened => opened?,
        };
        let Some(opened) = opened else { return Ok(false) };
        if opened.is_rewritten {
            self.forget(curves);
        }
        let bytes = self.file.offset()..opened.length();
        let mut taken = 0;
        for digest in Digest::read(&opened.file, bytes, self.position, self.max_points, self.cores)? {
            if digest.bytes > 0 {
                taken += digest.bytes;
                self.take_in(digest, curves);
            }
        }
        self.file.advance(&opened, taken);
        Ok(taken > 0 || opened.is_rewritten)
    }

    fn take_in(&mut self, digest: Digest, curves: &mut Curves) {
        self.damaged_lines += digest.damaged_lines;
        self.position = digest.position;
        for (name, mut later) in digest.series {
            if let Some(earlier) = curves.get_mut(&name) {
                Arc::make_mut(earlier).append(&later);
            } else if curves.len() < MAX_METRICS {
                later.shrink();
                curves.insert(name, Arc::new(later));
            }
        }
    }

    /// Makes the next poll read the file from its start.
    pub fn forget(&mut self, curves: &mut Curves) {
        self.file.rewind();
        self.position = Position::default();
        self.damaged_lines = 0;
        curves.clear();
    }
}
