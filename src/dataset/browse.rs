//! A dataset's episodes as a recording, so that `replay` and `export` can show them.

use std::io::{BufWriter, Seek, Write};
use std::ops::Range;

use anyhow::{Context, Result};

use super::simulate::Simulator;
use super::{Column, Dataset, Stored, Values};
use crate::console;
use crate::env::Episode;
use crate::frame::{Field, Frame, Panel, Placement};
use crate::progress::Progress;
use crate::recording::{DEFAULT_DELIMITER, Move, Note, Recorder, Recording};
use crate::text::{one_line, printable};
use crate::worlds::panel_of_symbols;

/// A row with more numbers than this is shown by its shape.
const MAX_SHOWN_NUMBERS: usize = 64;
const CANNOT_WRITE: &str = "cannot write a temporary file";

impl Dataset {
    /// Where the environment plays the episodes just as they are stored, the recording shows its whole map
    /// and can be taken over. Otherwise it shows the stored observations, and a warning says why.
    pub fn recording(&self, episodes: Range<usize>) -> Result<Recording> {
        let name = self.path.display().to_string();
        let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
        let obstacle = match self.source.simulator() {
            Ok(simulator) => self.write_simulated(&simulator, episodes.clone(), BufWriter::new(&file))?,
            Err(reason) => Some(reason),
        };
        if let Some(reason) = obstacle {
            file.set_len(0).and_then(|()| file.rewind())?;
            self.write_stored(episodes, BufWriter::new(&file))?;
            console::warn(format!("{name} is shown as it is stored, and not simulated: {reason:#}"));
        }
        file.rewind()?;
        Recording::read(&name, file, Some(DEFAULT_DELIMITER))
    }

    /// Stops at the first episode that does not come out as it is stored, and tells what is the matter with it.
    fn write_simulated(
        &self,
        simulator: &Simulator,
        episodes: Range<usize>,
        mut out: impl Write,
    ) -> Result<Option<anyhow::Error>> {
        let progress = Progress::new("Simulating the dataset", episodes.len() as u64, "episodes");
        for (number, index) in episodes.enumerate() {
            let stored = self.episode(index)?;
            let played = match simulator.can_play(&stored).and_then(|()| simulator.play(&stored)) {
                Ok(played) => played,
                Err(reason) => return Ok(Some(reason.context(format!("episode {index}")))),
            };
            let mut episode = Episode::start(simulator.setup.env.clone(), played.seed())?;
            if number == 0 {
                // The recorder puts the header before this frame.
                Recorder::new(&mut out, "a temporary file", &simulator.setup, DEFAULT_DELIMITER)?
                    .begin_episode(played.seed(), &[])?;
            } else {
                write_frame(&Note::of(number as u64, &episode), &episode.env().frame(), &mut out)?;
            }
            for codes in played.history() {
                episode.play(codes)?;
                let mut note = Note::of(number as u64, &episode);
                if simulator.has_cut_short(&episode) {
                    note.status = "truncated";
                }
                write_frame(&note, &episode.env().frame(), &mut out)?;
            }
            progress.advance(1)?;
        }
        out.flush().context(CANNOT_WRITE)?;
        Ok(None)
    }

    fn write_stored(&self, episodes: Range<usize>, mut out: impl Write) -> Result<()> {
        let progress = Progress::new("Reading the dataset", episodes.len() as u64, "episodes");
        for index in episodes {
            let stored = self.episode(index)?;
            let mut note = Note {
                episode: index as u64,
                seed: stored.seed.unwrap_or(0),
                step: 0,
                led_by: Move::Reset,
                reward: 0.0,
                total_reward: 0.0,
                status: "running",
            };
            for step in 0..=stored.rewards.len() {
                note.step = step;
                if step > 0 {
                    note.led_by = Move::Action(action_text(&stored.actions.slice(step - 1..step)));
                    note.reward = stored.rewards[step - 1];
                    note.total_reward += note.reward;
                }
                if step == stored.rewards.len() {
                    note.status = self.final_status(&stored);
                }
                write_frame(&note, &stored_frame(&stored, step), &mut out)?;
            }
            progress.advance(1)?;
        }
        out.flush().context(CANNOT_WRITE)
    }

    fn final_status(&self, stored: &Stored) -> &'static str {
        match self.stored_success(stored) {
            Some(true) => "success",
            _ if !stored.is_terminated() => "truncated",
            Some(false) => "failure",
            None => "unknown",
        }
    }
}

fn write_frame(note: &Note, frame: &Frame, out: &mut impl Write) -> Result<()> {
    let text = note.around(&printable(&frame.text())).replace(DEFAULT_DELIMITER, "(delimiter)");
    write!(out, "{DEFAULT_DELIMITER}{text}").context(CANNOT_WRITE)
}

fn stored_frame(stored: &Stored, step: usize) -> Frame {
    let mut frame = Frame::default();
    for column in &stored.observations {
        let row = column.slice(step..step + 1);
        match symbols_panel(&row) {
            Some(panel) => frame.panels.push(panel),
            None => frame.fields.push(Field::new(&one_line(&row.name), shown(&row), Placement::Status)),
        }
    }
    if stored.seed.is_none() {
        frame.fields.push(Field::new("stored seed", "none", Placement::Status));
    }
    if let Some(rows) = &stored.feedback {
        frame.fields.push(Field::new("feedback", &rows[step], Placement::Log));
    }
    frame
}

/// A black picture would pass for cells that are all unseen.
fn symbols_panel(row: &Column) -> Option<Panel> {
    match (&row.values, &row.shape[..]) {
        (Values::Bytes(bytes), &[width, height, 3])
            if !row.is_lossy && bytes.iter().any(|byte| *byte != 0) =>
        {
            panel_of_symbols(bytes, width, height)
        }
        _ => None,
    }
}

/// Two spaces would end the action in a frame's first line.
fn action_text(row: &Column) -> String {
    let text = shown(row);
    let words: Vec<&str> = text.split_whitespace().collect();
    if words.is_empty() { "(empty)".into() } else { one_line(&words.join(" ")).into() }
}

/// One row as text.
pub(super) fn shown(row: &Column) -> String {
    let number = |number: &f64| {
        if number.fract() == 0.0 && number.abs() < 1e15 {
            number.to_string()
        } else {
            (*number as f32).to_string()
        }
    };
    let words: Vec<String> = match &row.values {
        _ if row.row_len() > MAX_SHOWN_NUMBERS => return format!("an array of shape {:?}", row.shape),
        Values::Bytes(bytes) => bytes.iter().map(u8::to_string).collect(),
        Values::Numbers(numbers) => numbers.iter().map(number).collect(),
        Values::Text(text) => text.clone(),
    };
    words.join(" ")
}
