//! A frame of a recording made ready to draw: simulated where possible, or else coloured from its text.

use anyhow::{Context, Result};

use super::Recording;
use super::note::{Move, Note};
use super::simulate::Simulator;
use crate::console;
use crate::env::{Episode, LegendEntry};
use crate::frame::{Cell, Frame, Panel};
use crate::text::printable;
use crate::worlds::{Setup, cell_of_glyph};

/// Seeking stays instant by colouring from the text when simulating would take more frames than this.
const MAX_SIMULATED_FRAMES: usize = 10_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct View {
    pub(crate) frame: Frame,
    pub(crate) note: Option<Note>,
    /// Text that is in no panel or field, safe to print.
    pub(crate) lines: Vec<String>,
    /// How the episode ended, if it has and the frame is simulated.
    pub(crate) ending: Option<&'static str>,
}

impl View {
    pub(crate) fn of(agent: usize, episode: &Episode) -> Self {
        Self {
            frame: episode.env().frame_of(agent),
            note: Some(Note::of(0, episode)),
            lines: Vec::new(),
            ending: episode.ending(),
        }
    }

    /// Finds the maps of GridWorlds frames in any text, and keeps the other lines as they are.
    fn from_text(text: &str, note: Option<Note>) -> Self {
        let text = printable(&without_colour_codes(text)).into_owned();
        let cells_of = |line: &&str| line.chars().map(cell_of_glyph).collect::<Option<Vec<Cell>>>();
        let mut view = Self { note, ..Self::default() };
        let mut lines = text.lines().map(str::trim_end).peekable();
        while let Some(line) = lines.next() {
            let title = [("tile_map:", "Map"), ("sub_tile_map:", "View")]
                .into_iter()
                .find(|(label, _)| *label == line);
            let mut rows: Vec<Vec<Cell>> = Vec::new();
            while let Some(row) = title.and(lines.peek()).and_then(cells_of) {
                if row.is_empty() || rows.first().is_some_and(|first| first.len() != row.len()) {
                    break;
                }
                rows.push(row);
                lines.next();
            }
            match (title, rows.first()) {
                (Some((label, title)), Some(first)) => {
                    let panel =
                        Panel::new(label, title, rows.len(), first.len(), |row, column| rows[row][column]);
                    view.frame.panels.push(panel.focused_on_agent());
                }
                _ => view.lines.push(line.into()),
            }
        }
        view
    }
}

pub(crate) fn without_colour_codes(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').strip_prefix('m') {
            Some(rest) => plain.push_str(rest),
            None => plain.extend(["\x1b[", piece]),
        }
    }
    plain
}

/// A recording with the simulator that colours it.
pub(crate) struct Viewer {
    recording: Recording,
    simulator: Result<Simulator>,
    /// The first frame that the simulation did not reproduce.
    first_mismatch: Option<usize>,
}

impl Viewer {
    pub(crate) fn new(recording: Recording) -> Self {
        Self { simulator: Simulator::new(&recording), recording, first_mismatch: None }
    }

    pub(crate) fn recording(&self) -> &Recording {
        &self.recording
    }

    pub(crate) fn environment(&self) -> Option<&str> {
        self.recording.header.as_ref().map(|header| header.environment.as_str())
    }

    pub(crate) fn legend(&self) -> &[LegendEntry] {
        self.simulator.as_ref().map_or(&[], |simulator| &simulator.setup.env.spec().legend)
    }

    pub(crate) fn view(&mut self, index: usize) -> Result<View> {
        self.view_within(index, MAX_SIMULATED_FRAMES)
    }

    /// Like [`Self::view`], however long the simulation takes.
    pub(super) fn exact_view(&mut self, index: usize) -> Result<View> {
        self.view_within(index, usize::MAX)
    }

    /// Says why frames of ours were drawn from their text, if any were.
    pub(super) fn warn_of_plain_text(&self) {
        match (&self.simulator, self.first_mismatch) {
            (Err(_), _) if self.recording.header.is_none() => {}
            (Err(error), _) => console::warn(format!("{error:#}; it is drawn from its text")),
            (Ok(simulator), Some(index)) => {
                simulator.warn_of_edit();
                console::warn(format!(
                    "{}: frame {} differs from the simulation; such frames are drawn from their text",
                    self.recording.name(),
                    self.recording.skipped_frames + index
                ));
            }
            (Ok(simulator), None) => simulator.warn_of_edit(),
        }
    }

    fn view_within(&mut self, index: usize, max_simulated: usize) -> Result<View> {
        let text = self.recording.text(index)?;
        let Some((note, body)) = Note::parse(&text) else { return Ok(View::from_text(&text, None)) };
        Ok(match self.simulate(index, &note, max_simulated) {
            Some(episode) => View {
                frame: episode.env().frame(),
                note: Some(note),
                lines: Vec::new(),
                ending: episode.ending(),
            },
            None => View::from_text(body, Some(note)),
        })
    }

    /// The simulated episode behind a frame. It plays no step for the frame that was just viewed.
    pub(crate) fn episode_at(&mut self, index: usize) -> Option<&Episode> {
        let (note, _) = Note::parse(&self.recording.text(index).ok()?)?;
        self.simulate(index, &note, MAX_SIMULATED_FRAMES)
    }

    fn simulate(&mut self, index: usize, note: &Note, max_simulated: usize) -> Option<&Episode> {
        let simulator = self.simulator.as_mut().ok()?;
        if simulator.distance(index, note) > max_simulated {
            return None;
        }
        if simulator.seek(&self.recording, index).is_err() {
            self.first_mismatch.get_or_insert(index);
            return None;
        }
        Some(&simulator.episode)
    }

    /// The nearest reset before or after a frame, or else the recording's end on that side.
    pub(crate) fn episode_start(&self, from: usize, way: isize) -> Result<usize> {
        let mut index = from;
        for _ in 0..10 * MAX_SIMULATED_FRAMES {
            match index.checked_add_signed(way).filter(|next| *next < self.recording.frames()) {
                Some(next) => index = next,
                None => break,
            }
            let note = Note::parse(&self.recording.text(index)?).map(|(note, _)| note);
            if note.context("this recording does not mark its episodes")?.led_by == Move::Reset {
                break;
            }
        }
        Ok(index)
    }

    /// The live episode behind a frame, to play on from.
    pub(crate) fn take_over(&mut self, index: usize) -> Result<(Setup, Episode)> {
        let simulator = self.simulator.as_mut().map_err(|error| anyhow::anyhow!("{}", error.root_cause()))?;
        if let Err(error) = simulator.seek(&self.recording, index) {
            return Err(simulator
                .edit
                .clone()
                .map_or(error.context(format!("frame {index}")), anyhow::Error::msg));
        }
        simulator.warn_of_edit();
        Ok((simulator.setup.clone(), simulator.episode.clone()))
    }
}
