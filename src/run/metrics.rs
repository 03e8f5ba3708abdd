//! Writing `metrics.jsonl`: one JSON object of named numbers for each update.

use std::fmt::Write as _;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Folder;
use super::status::now;
use super::tensorboard::EventFile;
use crate::logs::{Line, read_lines};
use crate::text;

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
            .write_all(text_of(line).as_bytes())
            .with_context(|| format!("cannot write {}", self.path.display()))?;
        self.events.add(now(), step, line.scalars().filter(|(_, value)| value.is_finite()))?;
        self.events.flush()
    }

    /// Called before a checkpoint is written, so that the log is never behind one.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

fn text_of(line: &Line<'_>) -> String {
    let mut text = String::new();
    for (name, value) in line.0.iter().filter(|(_, value)| (*value as f32).is_finite()) {
        let separator = if text.is_empty() { '{' } else { ',' };
        let name = Value::from(name.as_ref());
        let _ = match name.as_str() {
            Some("step" | "env_steps") => write!(text, "{separator}{name}:{value}"),
            Some("time") => write!(text, "{separator}{name}:{value:.3}"),
            _ => write!(text, "{separator}{name}:{:?}", *value as f32),
        };
    }
    text + "}\n"
}
