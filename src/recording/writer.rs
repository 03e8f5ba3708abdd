//! Writing a recording, a whole frame at a time.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::delimiter;
use super::header::Header;
use super::note::{Move, Note};
use super::reader::{HEAD_BYTES, MAX_FRAME_BYTES, MAX_FRAMES};
use crate::env::Episode;
use crate::files::{self, Existing};
use crate::shutdown::{self, Cleanup};
use crate::text::printable;
use crate::worlds::Setup;

/// Records episodes. Each frame is one unbuffered write, so a killed process loses none.
pub struct Recorder<W = File> {
    out: W,
    name: String,
    setup: Setup,
    delimiter: String,
    episodes: u64,
    frames: u64,
    /// `None` unless we created the file.
    guard: Option<FrameGuard>,
}

/// Keeps a file to whole frames when a signal ends the process or the disk fills.
struct FrameGuard {
    file: File,
    whole_bytes: u64,
    writing: Arc<Mutex<()>>,
    _cleanup: Cleanup,
}

impl FrameGuard {
    fn new(file: File) -> Self {
        let writing = Arc::new(Mutex::new(()));
        let shared = writing.clone();
        // The wait has an end, since the file may be a pipe that nobody reads.
        let wait_for_frame = move || {
            for _ in 0..400 {
                if let Ok(lock) = shared.try_lock() {
                    // It is never given back, so no other frame begins.
                    return std::mem::forget(lock);
                }
                std::thread::sleep(Duration::from_millis(1));
            }
        };
        Self { file, whole_bytes: 0, writing, _cleanup: Cleanup::new(move |_| wait_for_frame()) }
    }

    fn write(&mut self, frame: &[u8]) -> std::io::Result<()> {
        shutdown::halt_if_ending();
        let _lock = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        self.file.write_all(frame).inspect_err(|_| _ = self.file.set_len(self.whole_bytes))?;
        self.whole_bytes += frame.len() as u64;
        Ok(())
    }
}

impl Recorder {
    pub fn create(path: &Path, existing: Existing, setup: &Setup, delimiter: &str) -> Result<Self> {
        let name = path.display().to_string();
        // What cannot be recorded at all must not cost the user a file.
        Recorder::new(std::io::sink(), &name, setup, delimiter)?.begin_episode(0, &[])?;
        let file = files::create(path, existing)?;
        let guard = FrameGuard::new(file.try_clone().with_context(|| format!("cannot write {name}"))?);
        Ok(Self { guard: Some(guard), ..Self::new(file, &name, setup, delimiter)? })
    }
}

impl<W: Write> Recorder<W> {
    /// Records to any writer. `name` is for error messages.
    pub fn new(out: W, name: &str, setup: &Setup, delimiter: &str) -> Result<Self> {
        delimiter::check_for_writing(delimiter)?;
        Ok(Self {
            out,
            name: name.into(),
            setup: setup.clone(),
            delimiter: delimiter.into(),
            episodes: 0,
            frames: 0,
            guard: None,
        })
    }

    /// Starts the next episode with the reset and each of `actions`, so that recording can begin
    /// in the middle of an episode, or after it.
    pub fn begin_episode(&mut self, seed: u64, actions: &[usize]) -> Result<()> {
        let mut episode = Episode::start(self.setup.env.clone(), seed)?;
        self.episodes += 1;
        self.record_step(&episode)?;
        for codes in actions.chunks(episode.env().spec().codes_per_step()) {
            episode.play(codes)?;
            self.record_step(&episode)?;
        }
        Ok(())
    }

    /// Adds the step that `episode` has just taken.
    pub fn record_step(&mut self, episode: &Episode) -> Result<()> {
        let note = self.note(episode)?;
        self.write(&note, episode)
    }

    /// Adds the frame that an undo has just returned to.
    pub fn record_undo(&mut self, episode: &Episode) -> Result<()> {
        let note = Note { led_by: Move::Undo, ..self.note(episode)? };
        self.write(&note, episode)
    }

    pub fn frames(&self) -> u64 {
        self.frames
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    fn note(&self, episode: &Episode) -> Result<Note> {
        Ok(Note::of(self.episodes.checked_sub(1).context("no episode has begun")?, episode))
    }

    fn write(&mut self, note: &Note, episode: &Episode) -> Result<()> {
        let written = self.text(note, episode).and_then(|text| match &mut self.guard {
            Some(guard) => Ok(guard.write(text.as_bytes())?),
            None => Ok(self.out.write_all(text.as_bytes())?),
        });
        written.with_context(|| format!("cannot write {}", self.name))?;
        self.frames += 1;
        Ok(())
    }

    /// The next frame with all that precedes it. It fails for what the reader would refuse.
    fn text(&self, note: &Note, episode: &Episode) -> Result<String> {
        ensure!(self.frames < MAX_FRAMES as u64, "it has reached the limit of {MAX_FRAMES} frames");
        let mut text = String::new();
        if self.frames == 0 {
            let header = Header::new(&self.setup, note.seed, &self.delimiter).text();
            text += &delimiter::escape(&header, &self.delimiter);
            let length = text.len() + self.delimiter.len();
            ensure!(
                length <= HEAD_BYTES,
                "its parameters are longer than the limit of {} KiB",
                HEAD_BYTES >> 10
            );
        }
        let frame = frame_text(note, episode);
        let frame = delimiter::escape(&frame, &self.delimiter);
        ensure!(
            frame.len() as u64 <= MAX_FRAME_BYTES,
            "a frame of {} MiB is larger than the limit of {} MiB",
            frame.len().div_ceil(1 << 20),
            MAX_FRAME_BYTES >> 20
        );
        Ok(text + &self.delimiter + &frame)
    }
}

pub(super) fn frame_text(note: &Note, episode: &Episode) -> String {
    note.around(&printable(&episode.env().frame().text()))
}
