//! Writing a recording, a whole frame at a time.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

use super::delimiter;
use super::header::Header;
use super::note::{Move, Note};
use crate::env::Episode;
use crate::files::{self, Existing};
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
}

impl Recorder {
    pub fn create(path: &Path, existing: Existing, setup: &Setup, delimiter: &str) -> Result<Self> {
        delimiter::check_for_writing(delimiter)?;
        Self::new(files::create(path, existing)?, &path.display().to_string(), setup, delimiter)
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
        let mut text = String::new();
        if self.frames == 0 {
            let header = Header::new(&self.setup, note.seed, &self.delimiter).text();
            text += &delimiter::escape(&header, &self.delimiter);
        }
        text += &self.delimiter;
        text += &delimiter::escape(&frame_text(note, episode), &self.delimiter);
        self.out.write_all(text.as_bytes()).with_context(|| format!("cannot write {}", self.name))?;
        self.frames += 1;
        Ok(())
    }
}

pub(super) fn frame_text(note: &Note, episode: &Episode) -> String {
    note.around(&printable(&episode.env().frame().text()))
}
