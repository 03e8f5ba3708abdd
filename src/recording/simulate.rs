//! Playing a recording's actions again, to check it or to reach the state behind a frame.

use anyhow::{Context, Result, bail, ensure};

use super::Recording;
use super::note::{Move, Note};
use super::writer::frame_text;
use crate::console;
use crate::env::Episode;
use crate::progress::Progress;
use crate::worlds::Setup;

/// Simulates a recording again. The error names the first frame that differs.
pub fn verify(recording: &Recording) -> Result<()> {
    let mut simulator = Simulator::new(recording)?;
    let mut episodes = recording.skipped_episodes;
    let progress = Progress::new("Verifying", recording.frames() as u64, "frames");
    for index in 0..recording.frames() {
        progress.set(index as u64)?;
        let mut check = || -> Result<()> {
            let text = recording.text(index)?;
            let note = note_of(&text)?;
            if index == 0 {
                let seed = simulator.episode.seed();
                ensure!(note.led_by == Move::Reset, "it is not a reset");
                let is_first = recording.skipped_frames == 0;
                ensure!(
                    !is_first || note.seed == seed,
                    "it has seed {}, and the header has seed {seed}",
                    note.seed
                );
            }
            episodes += u64::from(note.led_by == Move::Reset);
            simulator.apply(&note)?;
            compare(&text, &simulator.text(episodes - 1, note.led_by))
        };
        check().with_context(|| {
            let edit = simulator.edit.as_ref().map_or(String::new(), |edit| format!("{edit}, and "));
            format!("{}: {edit}frame {} differs", recording.name(), recording.skipped_frames + index)
        })?;
    }
    simulator.warn_of_edit();
    Ok(())
}

/// The environment of a recording, and each episode as it stood at its end. What was undone is left out.
pub(crate) fn episodes(recording: &Recording) -> Result<(Setup, Vec<Episode>)> {
    verify(recording)?;
    let (mut simulator, mut episodes) = (Simulator::new(recording)?, Vec::new());
    for index in 0..recording.frames() {
        let note = note_of(&recording.text(index)?)?;
        if index > 0 && note.led_by == Move::Reset {
            episodes.push(simulator.episode.clone());
        }
        simulator.apply(&note)?;
    }
    episodes.push(simulator.episode);
    Ok((simulator.setup, episodes))
}

/// Compares two frames but for white space at the ends of lines, which editors trim.
fn compare(recorded: &str, simulated: &str) -> Result<()> {
    let mut recorded = recorded.trim().lines().map(str::trim_end);
    let mut simulated = simulated.trim().lines().map(str::trim_end);
    for line in 1.. {
        match (recorded.next(), simulated.next()) {
            (None, None) => break,
            (ours, theirs) if ours == theirs => {}
            (Some(ours), Some(theirs)) if has_lost_characters(ours, theirs) => {
                bail!(
                    "its line {line} has `?` for characters that were lost when the file was saved; only UTF-8 or UTF-16 keeps them"
                )
            }
            (ours, theirs) => bail!(
                "its line {line}\n  recorded:  {}\n  simulated: {}",
                ours.unwrap_or("(nothing)"),
                theirs.unwrap_or("(nothing)")
            ),
        }
    }
    Ok(())
}

fn has_lost_characters(recorded: &str, simulated: &str) -> bool {
    let is_kept_or_lost = |(recorded, simulated): (char, char)| {
        recorded == simulated || (recorded == '?' && !simulated.is_ascii())
    };
    recorded.chars().count() == simulated.chars().count()
        && recorded.chars().zip(simulated.chars()).all(is_kept_or_lost)
}

fn note_of(text: &str) -> Result<Note> {
    Ok(Note::parse(text).context("its first or last line is damaged")?.0)
}

pub(super) struct Simulator {
    pub(super) setup: Setup,
    pub(super) episode: Episode,
    /// The frame that `episode` stands at.
    at: Option<usize>,
    /// Says which of the environment's files has changed since the recording was made.
    pub(super) edit: Option<String>,
}

impl Recording {
    /// For a command that can do with the text alone, and would hide a fault of the header.
    pub(crate) fn warn_unless_simulable(&self) {
        if self.header.is_some() {
            match Simulator::new(self) {
                Ok(simulator) => simulator.warn_of_edit(),
                Err(error) => console::warn(format!("{error:#}; only its text is shown")),
            }
        }
    }
}

impl Simulator {
    pub(super) fn new(recording: &Recording) -> Result<Self> {
        let build = || -> Result<Self> {
            let header = recording.header.as_ref().context("it has no gridlab header, so no seed")?;
            let setup = header.setup(recording.path.as_deref())?;
            let episode = Episode::start(setup.env.clone(), header.seed)?;
            Ok(Self { edit: header.edit(&setup), setup, episode, at: None })
        };
        build().with_context(|| format!("cannot simulate {}", recording.name()))
    }

    /// For an edit that has made no difference so far.
    pub(super) fn warn_of_edit(&self) {
        if let Some(edit) = &self.edit {
            console::warn(edit);
        }
    }

    /// Roughly how many frames must be read to reach the frame that has `note`.
    pub(super) fn distance(&self, index: usize, note: &Note) -> usize {
        self.at.and_then(|at| index.checked_sub(at)).unwrap_or(usize::MAX).min(note.step)
    }

    /// Goes to a frame, from the present one or from its episode's reset, and checks its text.
    pub(super) fn seek(&mut self, recording: &Recording, index: usize) -> Result<()> {
        let from = self.at.take();
        let mut first = index + 1;
        while from.map(|at| at + 1) != Some(first) {
            first = first.checked_sub(1).context("no reset comes before it")?;
            if note_of(&recording.text(first)?)?.led_by == Move::Reset {
                break;
            }
        }
        for next in first..=index {
            self.apply(&note_of(&recording.text(next)?)?)?;
        }
        self.at = Some(index);
        let text = recording.text(index)?;
        let note = note_of(&text)?;
        compare(&text, &self.text(note.episode, note.led_by)).context("it differs from the simulation")
    }

    fn apply(&mut self, note: &Note) -> Result<()> {
        match &note.led_by {
            Move::Reset => self.episode.restart(note.seed),
            Move::Undo => self.episode.undo(),
            Move::Action(text) => {
                let spec = self.episode.env().spec();
                let codes = spec
                    .parse_step(text)
                    .ok()
                    .filter(|codes| !spec.has_named_steps() || spec.step_to_text(codes) == *text);
                self.episode.play(&codes.with_context(|| format!("there is no action `{text}`"))?).map(drop)
            }
        }
    }

    fn text(&self, number: u64, led_by: Move) -> String {
        frame_text(&Note { led_by, ..Note::of(number, &self.episode) }, &self.episode)
    }
}
