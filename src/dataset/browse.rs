//! A dataset's episodes as a recording, so that `replay` and `export` can show them.

use std::io::{BufWriter, Seek, Write};
use std::ops::Range;

use anyhow::{Context, Result};

use super::writer::stored_reward;
use super::{Column, Dataset, Stored, Values};
use crate::env::{Episode, ObsKind};
use crate::frame::{Field, Frame, Placement};
use crate::recording::{DEFAULT_DELIMITER, Move, Note, Recorder, Recording};
use crate::worlds::{Setup, panel_of_symbols};

/// A row with more numbers than this is shown by its shape.
const MAX_SHOWN_NUMBERS: usize = 64;

impl Dataset {
    /// Where the environment plays the episodes just as they are stored, the recording shows its whole map
    /// and can be taken over. Otherwise it shows the stored observations.
    pub fn recording(&self, episodes: Range<usize>) -> Result<Recording> {
        let name = self.path.display().to_string();
        let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
        if !self.simulate(episodes.clone(), &name, BufWriter::new(&file))? {
            file.set_len(0).and_then(|()| file.rewind())?;
            let mut out = BufWriter::new(&file);
            episodes.clone().try_for_each(|index| write_stored(index, &self.episode(index)?, &mut out))?;
            out.flush()?;
        }
        file.rewind()?;
        Recording::read(&name, file, Some(DEFAULT_DELIMITER))
    }

    fn simulate(&self, episodes: Range<usize>, name: &str, mut out: impl Write) -> Result<bool> {
        let Some(setup) = self.setup() else { return Ok(false) };
        let mut recorder = Recorder::new(&mut out, name, &setup, DEFAULT_DELIMITER)?;
        for index in episodes {
            let Some(episode) = simulated(&setup, &self.episode(index)?) else { return Ok(false) };
            recorder.begin_episode(episode.seed(), episode.actions())?;
        }
        out.flush()?;
        Ok(true)
    }
}

/// `None` unless every reward and every symbolic observation comes out as it is stored.
fn simulated(setup: &Setup, stored: &Stored) -> Option<Episode> {
    let spec = setup.env.spec();
    let mut episode = Episode::start(setup.env.clone(), stored.seed?).ok()?;
    let numbers = stored.actions.all_numbers().ok()?;
    if stored.actions.row_len() != spec.codes_per_step() {
        return None;
    }
    let codes = Vec::from_iter(numbers.iter().map(|number| spec.actions.code_of(*number)));
    for (row, codes) in codes.chunks(spec.codes_per_step()).enumerate() {
        let observation = episode.observe();
        let differs = spec.observations.fields().iter().any(|field| {
            let column = stored.observation(&field.name).map(|column| column.slice(row..row + 1));
            match (&field.kind, column.map(|column| (column.shape, column.values))) {
                (ObsKind::Text, Some((_, Values::Text(text)))) => text != [observation.row(0).text_of(field)],
                (ObsKind::Symbols { .. } | ObsKind::Flags, Some((shape, Values::Bytes(bytes)))) => {
                    shape == field.shape && bytes != observation.row(0).bytes_of(field)
                }
                _ => false,
            }
        });
        episode.play(codes).ok()?;
        if differs || (stored_reward(setup, &episode) - stored.rewards[row]).abs() > 1e-6 {
            return None;
        }
    }
    Some(episode)
}

fn write_stored(index: usize, stored: &Stored, out: &mut impl Write) -> Result<()> {
    let steps = stored.rewards.len();
    for step in 0..=steps {
        let mut frame = Frame::default();
        for column in stored.observations.iter().map(|column| column.slice(step..step + 1)) {
            match (&column.values, &column.shape[..]) {
                (Values::Bytes(bytes), &[width, height, 3])
                    if let Some(panel) = panel_of_symbols(bytes, width, height) =>
                {
                    frame.panels.push(panel);
                }
                _ => frame.fields.push(Field::new(&column.name, shown(&column), Placement::Status)),
            }
        }
        frame
            .fields
            .extend(stored.feedback.as_ref().map(|rows| Field::new("feedback", &rows[step], Placement::Log)));
        let last = step.checked_sub(1);
        let note = Note {
            episode: index as u64,
            seed: stored.seed.unwrap_or(0),
            step,
            led_by: last.map_or(Move::Reset, |last| Move::Action(shown(&stored.actions.slice(last..step)))),
            reward: last.map_or(0.0, |last| stored.rewards[last]),
            total_reward: stored.rewards[..step].iter().fold(0.0, |total, reward| total + reward),
            status: match (stored.is_success(), stored.terminated) {
                _ if step < steps => "running",
                (true, _) => "success",
                (false, true) => "failure",
                (false, false) => "truncated",
            },
        };
        write!(
            out,
            "{DEFAULT_DELIMITER}{}",
            note.around(&frame.text()).replace(DEFAULT_DELIMITER, "(delimiter)")
        )?;
    }
    Ok(())
}

fn shown(row: &Column) -> String {
    let words: Vec<String> = match &row.values {
        _ if row.row_len() > MAX_SHOWN_NUMBERS => return format!("an array of shape {:?}", row.shape),
        Values::Bytes(bytes) => bytes.iter().map(u8::to_string).collect(),
        Values::Numbers(numbers) => numbers.iter().map(|number| (*number as f32).to_string()).collect(),
        Values::Text(text) => text.clone(),
    };
    words.join(" ")
}
