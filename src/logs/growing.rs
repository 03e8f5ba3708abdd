//! Noticing with one system call that a file has changed, and whether it has only grown.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

/// File systems keep time coarsely, so two changes within this long may leave the same stamp.
const CLOCK_TICK: Duration = Duration::from_secs(2);
/// How much is compared, at each end of what has been read, to tell a longer file from a rewritten one.
const SAMPLE_BYTES: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Stamp {
    inode: u64,
    length: u64,
    modified: SystemTime,
}

impl Stamp {
    fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH);
        Self { inode: metadata.ino(), length: metadata.len(), modified }
    }
}

/// Tells when a small file must be read again, or a folder listed again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes {
    /// The stamp, which a missing file lacks, and when we first saw it.
    seen: Option<(Option<Stamp>, Instant)>,
    /// Any further change will leave another stamp.
    is_settled: bool,
}

impl Changes {
    /// Whether the path may have changed since the last call.
    pub fn look(&mut self, path: &Path) -> bool {
        self.compare(path.metadata().ok().as_ref())
    }

    pub fn compare(&mut self, metadata: Option<&Metadata>) -> bool {
        let stamp = metadata.map(Stamp::of);
        match self.seen {
            Some((seen, _)) if seen == stamp && self.is_settled => return false,
            // The file system's clock may differ from ours, so time is counted by ours.
            Some((seen, since)) if seen == stamp => self.is_settled = since.elapsed() > CLOCK_TICK,
            _ => {
                self.seen = Some((stamp, Instant::now()));
                self.is_settled =
                    stamp.is_none_or(|stamp| stamp.modified.elapsed().is_ok_and(|age| age > 30 * CLOCK_TICK));
            }
        }
        true
    }

    /// Whether the path was there at the last look.
    pub fn exists(&self) -> bool {
        matches!(self.seen, Some((Some(_), _)))
    }
}

/// A file that is read as it grows. It is kept closed, since a viewer follows thousands.
#[derive(Clone, Debug)]
pub(super) struct GrowingFile {
    path: PathBuf,
    /// As it was when it was last read.
    stamp: Option<Stamp>,
    offset: u64,
    /// Of the first and the last bytes before `offset`.
    checksum: u32,
}

pub(super) struct Opened {
    pub file: File,
    /// What was read earlier is no longer its beginning.
    pub is_rewritten: bool,
    stamp: Stamp,
}

impl Opened {
    pub fn length(&self) -> u64 {
        self.stamp.length
    }
}

impl GrowingFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, stamp: None, offset: 0, checksum: 0 }
    }

    /// How many bytes have been taken in.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// As of the last reading.
    pub fn modified(&self) -> Option<SystemTime> {
        self.stamp.map(|stamp| stamp.modified)
    }

    /// Whether bytes were left over at the last reading.
    pub fn has_rest(&self) -> bool {
        self.stamp.is_some_and(|stamp| stamp.length > self.offset)
    }

    pub fn open_if_changed(&self) -> io::Result<Option<Opened>> {
        let metadata = self.path.metadata()?;
        if self.stamp == Some(Stamp::of(&metadata)) {
            return Ok(None);
        }
        // Opening a pipe would wait for a writer.
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let file = File::open(&self.path)?;
        let stamp = Stamp::of(&file.metadata()?);
        let has_only_grown = |before: Stamp| {
            before.inode == stamp.inode
                && before.length < stamp.length
                && checksum(&file, self.offset) == Some(self.checksum)
        };
        let is_rewritten = !self.stamp.is_none_or(has_only_grown);
        Ok(Some(Opened { file, is_rewritten, stamp }))
    }

    /// Notes that the file has been read to its end, and that so many more bytes were whole records.
    pub fn advance(&mut self, opened: &Opened, bytes: u64) {
        self.offset += bytes;
        self.stamp = Some(opened.stamp);
        self.checksum = checksum(&opened.file, self.offset).unwrap_or_default();
    }

    pub fn rewind(&mut self) {
        self.stamp = None;
        self.offset = 0;
    }
}

fn checksum(file: &File, end: u64) -> Option<u32> {
    let length = end.min(SAMPLE_BYTES);
    let mut sample = vec![0; 2 * length as usize];
    let (head, tail) = sample.split_at_mut(length as usize);
    file.read_exact_at(head, 0).ok()?;
    file.read_exact_at(tail, end - length).ok()?;
    Some(crc32c::crc32c(&sample))
}

/// A range of a file's bytes. Several threads may each read their own.
pub(super) struct Stretch<'a> {
    file: &'a File,
    rest: Range<u64>,
}

impl<'a> Stretch<'a> {
    pub fn new(file: &'a File, bytes: Range<u64>) -> Self {
        Self { file, rest: bytes }
    }
}

impl Read for Stretch<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.rest.end.saturating_sub(self.rest.start).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let count = self.file.read_at(&mut buffer[..wanted], self.rest.start)?;
        self.rest.start += count as u64;
        Ok(count)
    }
}
