//! Scalars as a TensorBoard event file: protocol buffers in TFRecord framing.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::files::{self, Existing};
use crate::logs::masked_crc;

const PREFIX: &str = "events.out.tfevents.";
const SUFFIX: &str = ".gridlab";
/// Fields of an `Event`.
const FILE_VERSION: u8 = 3;
const SUMMARY: u8 = 5;
const SESSION_LOG: u8 = 7;
/// A `SessionLog` whose `status` is `START`.
const START: [u8; 2] = [1 << 3, 1];

pub(super) struct EventFile {
    out: BufWriter<File>,
    path: PathBuf,
    /// Whether earlier files hold the steps so far.
    pub is_sequel: bool,
}

impl EventFile {
    /// Starts a new file, which tells readers to forget what the earlier ones hold from `first_step` on.
    pub fn create(folder: &Path, wall_time: f64, first_step: u64) -> Result<Self> {
        let entries =
            std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
        let stamp_of = |name: &str| name.strip_prefix(PREFIX)?.strip_suffix(SUFFIX)?.parse::<u64>().ok();
        let newest = entries.flatten().filter_map(|entry| stamp_of(entry.file_name().to_str()?)).max();
        // Readers take the files in the order of their names, whatever this node's clock says.
        let stamp = (wall_time as u64).max(newest.map_or(0, |newest| newest + 1));
        let path = folder.join(format!("{PREFIX}{stamp}{SUFFIX}"));
        let out = BufWriter::new(files::create(&path, Existing::Refuse)?);
        let mut file = Self { out, path, is_sequel: newest.is_some() };
        file.event(wall_time, 0, FILE_VERSION, b"brain.Event:2")?;
        // TensorBoard forgets nothing at the first start that it meets, and the first release wrote none.
        for _ in 0..if file.is_sequel { 2 } else { 1 } {
            file.event(wall_time, if file.is_sequel { first_step } else { 0 }, SESSION_LOG, &START)?;
        }
        Ok(file)
    }

    pub fn add<'a>(
        &mut self,
        wall_time: f64,
        step: u64,
        scalars: impl Iterator<Item = (&'a str, f64)>,
    ) -> Result<()> {
        let mut summary = Vec::new();
        for (tag, scalar) in scalars {
            let mut value = Vec::new();
            put_bytes(&mut value, 1, tag.as_bytes());
            value.push(2 << 3 | 5);
            value.extend((scalar as f32).to_le_bytes());
            put_bytes(&mut summary, 1, &value);
        }
        self.event(wall_time, step, SUMMARY, &summary)
    }

    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn event(&mut self, wall_time: f64, step: u64, field: u8, content: &[u8]) -> Result<()> {
        let mut event = vec![1 << 3 | 1];
        event.extend(wall_time.to_le_bytes());
        event.push(2 << 3);
        put_varint(&mut event, step);
        put_bytes(&mut event, field, content);
        let length = (event.len() as u64).to_le_bytes();
        let record = [&length[..], &masked_crc(&length), &event, &masked_crc(&event)].concat();
        self.out.write_all(&record).with_context(|| format!("cannot write {}", self.path.display()))
    }
}

fn put_bytes(out: &mut Vec<u8>, field: u8, bytes: &[u8]) {
    out.push(field << 3 | 2);
    put_varint(out, bytes.len() as u64);
    out.extend(bytes);
}

fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}
