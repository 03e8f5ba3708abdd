//! Opening a recording: one pass finds the delimiters, and frames are read only when wanted.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::memmem::Finder;

use super::delimiter;
use super::header::Header;
use super::note::Note;
use crate::text::{sniff_encoding, unify_newlines};

const MAX_FRAMES: usize = 50_000_000;
const MAX_FRAME_BYTES: u64 = 16 << 20;
const HEAD_BYTES: usize = 256 << 10;

/// A recording of ours or of GridWorlds.jl. It keeps 8 bytes a frame in memory.
pub struct Recording {
    name: String,
    /// UTF-8. Pipes and UTF-16 files are copied to a temporary file first.
    file: File,
    pub(super) header: Option<Header>,
    delimiter_bytes: u64,
    /// Where each frame's delimiter starts, and then where the last frame ends.
    bounds: Vec<u64>,
    warning: Option<String>,
}

impl Recording {
    /// Opens a file. Without `delimiter`, the header or the first frame tells it.
    pub fn open(path: &Path, delimiter: Option<&str>) -> Result<Self> {
        let name = path.display().to_string();
        let open = || -> Result<Self> {
            let file = File::open(path)?;
            let in_place = file.metadata()?.is_file() && sniff_encoding(&read_head(&file)?).0 == UTF_8;
            Self::index(&name, if in_place { file } else { spool(file)? }, delimiter)
        };
        open().with_context(|| format!("cannot read {name}"))
    }

    /// Reads a stream to its end, such as standard input. `name` is for messages.
    pub fn read(name: &str, stream: impl Read, delimiter: Option<&str>) -> Result<Self> {
        let index = |file| Self::index(name, file, delimiter);
        spool(stream).and_then(index).with_context(|| format!("cannot read {name}"))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many frames there are: at least one.
    pub fn frames(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Says so when the file was cut short.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// The text of a frame, counting from 0, with LF line endings. It may hold control characters.
    pub fn text(&self, index: usize) -> Result<String> {
        let decode = |bytes: Vec<u8>| {
            String::from_utf8(bytes).map_err(|error| {
                let at = self.bounds[index] + self.delimiter_bytes + error.utf8_error().valid_up_to() as u64;
                anyhow!("byte {at} is not valid UTF-8; save the file as UTF-8")
            })
        };
        let text =
            self.bytes(index).and_then(decode).with_context(|| format!("{}, frame {index}", self.name))?;
        Ok(self.tidy(&text))
    }

    fn tidy(&self, text: &str) -> String {
        match self.header {
            Some(_) => delimiter::unescape(&unify_newlines(text)),
            // GridWorlds.jl stores a typed Enter as a lone CR, which is content.
            None => text.replace("\r\n", "\n"),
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
        let head = read_head(&file)?;
        ensure!(!head.is_empty(), "it is empty");
        let head = String::from_utf8_lossy(&head[sniff_encoding(&head).1..]);
        let header = Header::parse(&unify_newlines(&head))?;
        let delimiter = match (&header, chosen) {
            (Some(header), Some(chosen)) if chosen != header.delimiter => {
                bail!("its delimiter is `{}`, not `{chosen}`; leave --delimiter out", header.delimiter)
            }
            (Some(header), _) => &header.delimiter,
            (None, Some(chosen)) => chosen,
            (None, None) => delimiter::detect(&head),
        }
        .to_owned();
        let bounds = find_bounds(&file, &delimiter)?;
        let advice =
            if header.is_some() { "it was cut short" } else { "name the right one with --delimiter" };
        ensure!(bounds.len() > 1, "no frame starts with the delimiter `{delimiter}`; {advice}");
        let delimiter_bytes = delimiter.len() as u64;
        let mut recording = Self { name: name.into(), file, header, delimiter_bytes, bounds, warning: None };
        if recording.trim_cut_end(&delimiter)? {
            ensure!(recording.frames() > 0, "it was cut short in its first frame");
            recording.warning = Some(format!("{name} was cut short; {} frames remain", recording.frames()));
        }
        Ok(recording)
    }

    /// Leaves out what a cut made unreadable, and says whether there was a cut.
    fn trim_cut_end(&mut self, delimiter: &str) -> Result<bool> {
        let last = self.frames() - 1;
        let bytes = self.bytes(last).with_context(|| format!("frame {last}"))?;
        let whole = match str::from_utf8(&bytes) {
            Ok(text) => text,
            Err(error) if error.error_len().is_none() => str::from_utf8(&bytes[..error.valid_up_to()])?,
            Err(_) if self.header.is_none() => return Ok(false),
            Err(_) => "",
        };
        let kept = if self.header.is_some() {
            let before_part_of_delimiter = whole.trim_end_matches(|c| c != '\n');
            let cut_in_delimiter = delimiter.starts_with(&whole[before_part_of_delimiter.len()..]);
            let candidates = [Some(whole), cut_in_delimiter.then_some(before_part_of_delimiter)];
            candidates.into_iter().flatten().find(|text| Note::parse(&self.tidy(text)).is_some())
        } else {
            Some(whole)
        };
        let Some(kept) = kept else {
            self.bounds.pop();
            return Ok(true);
        };
        self.bounds[last + 1] -= (bytes.len() - kept.len()) as u64;
        // Any text is a frame, but one of GridWorlds.jl always lists its objects near the end.
        let lists_objects = |text: &str| text.contains("object_names:");
        let lost_its_end = !lists_objects(kept) && self.text(0).is_ok_and(|first| lists_objects(&first));
        Ok(kept.len() < bytes.len() || lost_its_end)
    }
}

fn read_head(file: &File) -> io::Result<Vec<u8>> {
    let mut head = vec![0; HEAD_BYTES.min(file.metadata()?.len() as usize)];
    file.read_exact_at(&mut head, 0)?;
    Ok(head)
}

/// Copies a stream to a temporary file, as UTF-8.
fn spool(stream: impl Read) -> Result<File> {
    let mut stream = BufReader::new(stream);
    let encoding = Some(sniff_encoding(stream.fill_buf()?).0).filter(|encoding| *encoding != UTF_8);
    let mut decoded =
        DecodeReaderBytesBuilder::new().encoding(encoding).utf8_passthru(true).strip_bom(true).build(stream);
    let mut file = tempfile::tempfile().context("cannot make a temporary copy")?;
    io::copy(&mut decoded, &mut file)?;
    Ok(file)
}

/// The offset of each delimiter, then the length of the file.
fn find_bounds(file: &File, delimiter: &str) -> Result<Vec<u64>> {
    let finder = Finder::new(delimiter);
    let mut chunk = vec![0; 256 << 10];
    let length = file.metadata()?.len();
    let (mut bounds, mut offset) = (Vec::new(), 0);
    loop {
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
