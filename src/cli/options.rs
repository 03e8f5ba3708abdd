//! Arguments that several commands share.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::output;
use crate::recording::{Existing, Recording};
use crate::worlds::{self, Setup};

#[derive(clap::Args)]
pub(super) struct Settings {
    /// Set an environment parameter or a config key; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub pairs: Vec<(String, String)>,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.trim().into(), value.into())).ok_or("expected KEY=VALUE")
}

#[derive(clap::Args)]
pub(super) struct Environment {
    /// An id, or any unambiguous part of one
    #[arg(value_name = "ENV")]
    name: String,
    #[command(flatten)]
    settings: Settings,
}

impl Environment {
    pub fn setup(&self) -> Result<Setup> {
        worlds::find(&self.name)?.setup(&self.settings.pairs)
    }
}

#[derive(clap::Args)]
pub(super) struct Force {
    /// Overwrite a file that exists
    #[arg(long)]
    force: bool,
}

impl Force {
    pub fn existing(&self) -> Existing {
        if self.force { Existing::Replace } else { Existing::Refuse }
    }
}

#[derive(clap::Args)]
pub(super) struct Source {
    /// A recording, `-` for standard input, or the name of a sample
    pub file: PathBuf,
    /// What starts each frame, if the file does not tell
    #[arg(long, allow_hyphen_values = true)]
    delimiter: Option<String>,
}

impl Source {
    pub fn open(&self) -> Result<Recording> {
        let recording = if is_standard_stream(&self.file) {
            Recording::read("standard input", std::io::stdin(), self.delimiter.as_deref())?
        } else {
            Recording::find(&self.file, self.delimiter.as_deref())?
        };
        if let Some(warning) = recording.warning() {
            output::note(&format!("warning: {warning}"));
        }
        Ok(recording)
    }
}

pub(super) fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub(super) fn frame_rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|fps| (0.001..=1e6).contains(fps))
        .ok_or("expected a number from 0.001 to 1000000")
}

/// A whole number from 1 to `MOST`, which may be written as `1e6` or `1_000_000`.
pub(super) fn count<const MOST: u64>(text: &str) -> Result<u64, String> {
    let number = text.replace('_', "").parse::<f64>().ok();
    let fitting = number.filter(|number| number.fract() == 0.0 && (1.0..=MOST as f64).contains(number));
    fitting.map(|number| number as u64).ok_or_else(|| format!("expected a whole number from 1 to {MOST}"))
}
