//! A stretch of `metrics.jsonl` as thinned curves. A long one is read on several cores.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use super::metrics::{Line, read_lines};
use super::{Series, cores};
use crate::threads::joined;

pub(super) const MAX_METRICS: usize = 1000;
const MIN_PIECE_BYTES: u64 = 4 << 20;
/// A login node is shared.
const MAX_THREADS: usize = 8;

#[derive(Default)]
pub(super) struct Digest {
    pub series: Vec<(String, Series)>,
    /// Where its last line stands on each axis, as far as its lines tell.
    pub at: [Option<f64>; 3],
    pub damaged_lines: u64,
    /// The length of its whole lines.
    pub bytes: u64,
}

impl Digest {
    /// The pieces of a range, in order. `at` is where the line before it stands.
    pub fn read(path: &Path, bytes: Range<u64>, at: [Option<f64>; 3]) -> io::Result<Vec<Self>> {
        let length = bytes.end - bytes.start;
        let pieces = if length < 2 * MIN_PIECE_BYTES {
            1
        } else {
            (length / MIN_PIECE_BYTES).min(cores().min(MAX_THREADS) as u64)
        };
        let open = |start: u64| {
            File::open(path).and_then(|mut file| file.seek(SeekFrom::Start(start)).map(|_| file))
        };
        let mut bounds = vec![bytes.start];
        for guess in (1..pieces).map(|piece| bytes.start + length / pieces * piece) {
            bounds.push(bytes.end.min(guess + BufReader::new(open(guess)?).skip_until(b'\n')? as u64));
        }
        bounds.push(bytes.end);
        let read = |piece: &[u64]| {
            let mut digest = Self { at, ..Self::default() };
            digest.bytes = read_lines(open(piece[0])?.take(piece[1] - piece[0]), |line| {
                match line {
                    Some(line) => digest.add(&line),
                    None => digest.damaged_lines += 1,
                }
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

    fn add(&mut self, line: &Line<'_>) {
        self.at = [line.get("step"), line.get("env_steps").or(self.at[1]), line.get("time").or(self.at[2])];
        let step = self.at[0].unwrap_or_default();
        let (at, mut next) = ([step, self.at[1].unwrap_or(step), self.at[2].unwrap_or_default()], 0);
        for (name, value) in line.scalars() {
            // Names nearly always come in the order of the line before.
            let is_at = |place: &usize| self.series[*place].0 == name;
            let place = (next..self.series.len()).chain(0..next).find(is_at).unwrap_or(self.series.len());
            if place == MAX_METRICS {
                continue;
            }
            if place == self.series.len() {
                self.series.push((name.into(), Series::default()));
            }
            self.series[place].1.push(at, value);
            next = place + 1;
        }
    }
}
