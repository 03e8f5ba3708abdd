//! Opening a recording: one pass finds the delimiters, and frames are read only when wanted.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::memmem::Finder;

use super::header::Header;
use super::note::Note;
use super::{delimiter, other_formats};
use crate::progress::Progress;
use crate::text::{decode_line, sniff_encoding, unify_newlines};
use crate::{console, memory};

pub(super) const MAX_FRAMES: usize = 50_000_000;
pub(super) const MAX_FRAME_BYTES: u64 = 16 << 20;
/// The header must be within them.
pub(super) const HEAD_BYTES: usize = 256 << 10;

/// A recording of ours or of GridWorlds.jl. It keeps 8 bytes a frame in memory.
pub struct Recording {
    name: String,
    /// `None` for a stream.
    pub(super) path: Option<PathBuf>,
    /// UTF-8 or Windows-1252. Pipes and UTF-16 files are copied to a temporary file first.
    file: File,
    pub(super) header: Option<Header>,
    delimiter_bytes: u64,
    /// Whether a lone CR ends a line. Elsewhere it is content, as GridWorlds.jl stores a typed Enter.
    cr_ends_lines: bool,
    /// Where each frame's delimiter starts, and then where the last frame ends.
    bounds: Vec<u64>,
    /// What comes in the file before the episodes that were chosen.
    pub(super) skipped_frames: usize,
    pub(super) skipped_episodes: u64,
    /// Whether episodes were chosen.
    is_excerpt: bool,
    warning: Option<String>,
}

impl Recording {
    /// Opens a file. Without `delimiter`, the header or the first frame tells it.
    pub fn open(path: &Path, delimiter: Option<&str>) -> Result<Self> {
        let name = path.display().to_string();
        let open = || -> Result<Self> {
            let file = File::open(path)?;
            let in_place = file.metadata()?.is_file() && sniff_encoding(&read_head(&file)?).0 == UTF_8;
            let recording = Self::index(&name, if in_place { file } else { spool(&name, file)? }, delimiter)?;
            Ok(Self { path: Some(path.into()), ..recording })
        };
        open().with_context(|| format!("cannot read {name}"))
    }

    /// Reads a stream to its end, such as standard input. `name` is for messages.
    pub fn read(name: &str, stream: impl Read, delimiter: Option<&str>) -> Result<Self> {
        let index = |file| Self::index(name, file, delimiter);
        spool(name, stream).and_then(index).with_context(|| format!("cannot read {name}"))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many frames there are: at least one.
    pub fn frames(&self) -> usize {
        self.bounds.len() - 1
    }

    /// How many bytes its frames take.
    pub(crate) fn size(&self) -> u64 {
        self.bounds[self.frames()] - self.bounds[0]
    }

    /// Says so when the file was cut short.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// The text of a frame, counting from 0, with LF line endings. It may hold control characters.
    pub fn text(&self, index: usize) -> Result<String> {
        let bytes = self.bytes(index).with_context(|| format!("{}, frame {index}", self.name))?;
        Ok(self.tidy(&bytes))
    }

    pub(super) fn is_excerpt(&self) -> bool {
        self.is_excerpt
    }

    /// Keeps only some frames, which `earlier_episodes` come before, and counts frames from there.
    pub(super) fn keep(&mut self, frames: Range<usize>, earlier_episodes: u64) {
        self.bounds.truncate(frames.end + 1);
        self.bounds.drain(..frames.start);
        self.skipped_frames += frames.start;
        self.skipped_episodes += earlier_episodes;
        self.is_excerpt = true;
    }

    fn tidy(&self, bytes: &[u8]) -> String {
        let text = decode(bytes);
        if self.header.is_some() {
            delimiter::unescape(&unify_newlines(&text))
        } else if self.cr_ends_lines {
            unify_newlines(&text).into_owned()
        } else {
            text.replace("\r\n", "\n")
        }
    }

    fn bytes(&self, index: usize) -> Result<Vec<u8>> {
        ensure!(index < self.frames(), "the last frame is {}", self.frames() - 1);
        let start = self.bounds[index] + self.delimiter_bytes;
        let length = self.bounds[index + 1] - start;
        ensure!(length <= MAX_FRAME_BYTES, "it is larger than the limit of {} MiB", MAX_FRAME_BYTES >> 20);
        let mut bytes = vec![0; length as usize];
        self.file.read_exact_at(&mut bytes, start).context("the file changed after it was opened")?;
        Ok(bytes)
    }

    fn index(name: &str, file: File, chosen: Option<&str>) -> Result<Self> {
        chosen.map(delimiter::check_for_reading).transpose()?;
        let head_bytes = read_head(&file)?;
        ensure!(!head_bytes.is_empty(), "it is empty");
        let head_bytes = &head_bytes[sniff_encoding(&head_bytes).1..];
        if let (None, Some(format)) = (chosen, other_formats::name_of(head_bytes)) {
            bail!("it is not a recording, but {format}");
        }
        let head = decode(head_bytes);
        let header = Header::parse(&unify_newlines(&head))?;
        for key in header.iter().flat_map(|header| &header.ignored_keys) {
            console::warn(format!("{name}: the header's key `{key}` is unknown or repeated, and is ignored"));
        }
        let delimiter = match (&header, chosen) {
            (Some(header), Some(chosen)) if chosen != header.delimiter => {
                bail!("its delimiter is `{}`, not `{chosen}`; leave --delimiter out", header.delimiter)
            }
            (Some(header), _) => &header.delimiter,
            (None, Some(chosen)) => chosen,
            (None, None) => delimiter::detect(&head),
        }
        .to_owned();
        let stored_delimiter = as_stored(&delimiter, head_bytes);
        let bounds = find_bounds(name, &file, &stored_delimiter)?;
        let advice =
            if header.is_some() { "it was cut short" } else { "name the right one with --delimiter" };
        ensure!(bounds.len() > 1, "no frame starts with the delimiter `{delimiter}`; {advice}");
        let lone_crs = head.matches('\r').count() - head.matches("\r\n").count();
        let mut recording = Self {
            name: name.into(),
            path: None,
            file,
            header,
            delimiter_bytes: stored_delimiter.len() as u64,
            cr_ends_lines: lone_crs > head.matches('\n').count(),
            bounds,
            skipped_frames: 0,
            skipped_episodes: 0,
            is_excerpt: false,
            warning: None,
        };
        if recording.trim_cut_end(&stored_delimiter)? {
            ensure!(recording.frames() > 0, "it was cut short in its first frame");
            recording.warning = Some(format!("{name} was cut short; {} frames remain", recording.frames()));
        }
        Ok(recording)
    }

    /// Leaves out what a cut made unreadable, and says whether there was a cut.
    fn trim_cut_end(&mut self, delimiter: &[u8]) -> Result<bool> {
        let last = self.frames() - 1;
        let bytes = self.bytes(last).with_context(|| format!("frame {last}"))?;
        let kept = if self.header.is_some() {
            let last_line = bytes.iter().rposition(|byte| b"\r\n".contains(byte)).map_or(0, |end| end + 1);
            let cut_in_delimiter = delimiter.starts_with(&bytes[last_line..]);
            let candidates = [Some(&bytes[..]), cut_in_delimiter.then_some(&bytes[..last_line])];
            candidates.into_iter().flatten().find(|bytes| Note::parse(&self.tidy(bytes)).is_some())
        } else {
            Some(without_cut_character(&bytes))
        };
        let Some(kept) = kept else {
            self.bounds.pop();
            return Ok(true);
        };
        self.bounds[last + 1] -= (bytes.len() - kept.len()) as u64;
        // Any text is a frame, but one of GridWorlds.jl always lists its objects near the end.
        let lists_objects = |text: &str| text.contains("object_names:");
        let lost_its_end =
            !lists_objects(&decode(kept)) && self.text(0).is_ok_and(|first| lists_objects(&first));
        Ok(kept.len() < bytes.len() || lost_its_end)
    }
}

fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let lines = || bytes.split_inclusive(|byte| b"\r\n".contains(byte)).map(decode_line).collect::<String>();
    str::from_utf8(bytes).map_or_else(|_| lines().into(), Cow::from)
}

/// After nothing but ASCII, a last byte that would start a character is rather one of Windows-1252.
fn without_cut_character(bytes: &[u8]) -> &[u8] {
    match str::from_utf8(bytes) {
        Err(error) if error.error_len().is_none() && !bytes[..bytes.len() - 1].is_ascii() => {
            &bytes[..error.valid_up_to()]
        }
        _ => bytes,
    }
}

/// The delimiter in the encoding of the file that starts with `head`.
fn as_stored(delimiter: &str, head: &[u8]) -> Vec<u8> {
    let (legacy, _, is_lossy) = WINDOWS_1252.encode(delimiter);
    let is_utf8 = str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    if is_utf8 || is_lossy || memchr::memmem::find(head, delimiter.as_bytes()).is_some() {
        delimiter.into()
    } else {
        legacy.into_owned()
    }
}

fn read_head(file: &File) -> io::Result<Vec<u8>> {
    let mut head = vec![0; HEAD_BYTES.min(file.metadata()?.len() as usize)];
    file.read_exact_at(&mut head, 0)?;
    Ok(head)
}

/// Copies a stream to a temporary file, with UTF-16 as UTF-8.
fn spool(name: &str, stream: impl Read) -> Result<File> {
    let mut stream = BufReader::new(stream);
    let encoding = Some(sniff_encoding(stream.fill_buf()?).0).filter(|encoding| *encoding != UTF_8);
    let decoded =
        DecodeReaderBytesBuilder::new().encoding(encoding).utf8_passthru(true).strip_bom(true).build(stream);
    let mut file = tempfile::tempfile().context("cannot make a temporary copy")?;
    let mut decoded = BufReader::with_capacity(1 << 16, decoded);
    let progress = Progress::new(format!("Reading {name}"), 0, "bytes");
    loop {
        let chunk = decoded.fill_buf()?;
        let length = chunk.len();
        if length == 0 {
            return Ok(file);
        }
        file.write_all(chunk).context("cannot make a temporary copy")?;
        decoded.consume(length);
        progress.advance(length as u64)?;
    }
}

/// The offset of each delimiter, then the length of the file.
fn find_bounds(name: &str, file: &File, delimiter: &[u8]) -> Result<Vec<u64>> {
    let finder = Finder::new(delimiter);
    let mut chunk = vec![0; 256 << 10];
    let length = file.metadata()?.len();
    let progress = Progress::new(format!("Opening {name}"), length, "bytes");
    let mut bounds: Vec<u64> = Vec::new();
    let mut offset = 0;
    loop {
        progress.set(offset)?;
        if bounds.len() + chunk.len() > bounds.capacity() {
            memory::is_available("the index of its frames", 2 * size_of_val(&bounds[..]), "split the file")?;
        }
        let filled = chunk.len().min((length - offset) as usize);
        file.read_exact_at(&mut chunk[..filled], offset)?;
        bounds.extend(finder.find_iter(&chunk[..filled]).map(|at| offset + at as u64));
        ensure!(bounds.len() <= MAX_FRAMES, "it has more than the limit of {MAX_FRAMES} frames");
        let end = offset + filled as u64;
        if end == length {
            bounds.push(length);
            return Ok(bounds);
        }
        // A delimiter may straddle two chunks, but must not overlap the one before it.
        let after_last = bounds.last().map_or(0, |at| at + delimiter.len() as u64);
        offset = after_last.max(end - (delimiter.len() as u64 - 1));
    }
}
