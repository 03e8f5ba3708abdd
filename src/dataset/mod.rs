//! Episodes in files: Minari's format out, and Minari's, feedback-DT's or sparse-compgen's in.
//! `docs/datasets.md` has the layout.

mod browse;
mod column;
pub(crate) mod compgen;
mod describe;
mod digest;
mod hdf5_file;
mod maker;
mod minari;
mod minigrid;
mod plan;
mod shards;
mod simulate;
mod summary;
mod workspace;
mod writer;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

pub(crate) use self::column::{Column, Values};
pub(crate) use self::maker::{Maker, Trace};
use self::minari::Minari;
pub(crate) use self::plan::Plan;
use self::shards::Shards;
use self::simulate::Simulator;
pub(crate) use self::workspace::Part;
use crate::console;

/// Those of the formats that we read, and of some that we can at least name.
const EXTENSIONS: [&str; 8] = ["hdf5", "h5", "arrow", "parquet", "pt", "pth", "pkl", "pickle"];

/// One episode as a file holds it. Observations and feedback have a row more than the rest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stored {
    pub seed: Option<u64>,
    /// The names of the options that `reset` was given beside the seed.
    pub reset_options: Vec<String>,
    pub observations: Vec<Column>,
    /// False where the format loses it, and the last row repeats the one before.
    pub has_final_observation: bool,
    pub actions: Column,
    pub rewards: Vec<f64>,
    pub feedback: Option<Vec<String>>,
    pub terminations: Vec<bool>,
    pub truncations: Vec<bool>,
    /// Where the file itself tells.
    pub success: Option<bool>,
}

impl Stored {
    pub fn observation(&self, name: &str) -> Option<&Column> {
        self.observations.iter().find(|column| column.name == name)
    }

    pub fn is_terminated(&self) -> bool {
        self.terminations.last() == Some(&true)
    }

    fn checked(self) -> Result<Self> {
        let steps = self.rewards.len();
        self.actions.expect_rows(steps)?;
        self.observations.iter().try_for_each(|column| column.expect_rows(steps + 1))?;
        let rows = self.feedback.as_ref().map_or(steps + 1, Vec::len);
        ensure!(rows == steps + 1, "the feedback has {rows} rows, not {}", steps + 1);
        ensure!(self.rewards.iter().all(|reward| reward.is_finite()), "a reward is not finite");
        Ok(self)
    }
}

/// What a dataset says of itself.
#[derive(Default)]
struct Label {
    format: &'static str,
    environment: Option<String>,
    policy: Option<String>,
    steps: Option<u64>,
    /// How an episode shows its success, where the environment's rules say so.
    success_rule: Option<fn(&Stored) -> Option<bool>>,
}

trait Source: Send {
    fn episodes(&self) -> usize;

    /// The file that holds an episode.
    fn file(&self, episode: usize) -> PathBuf;

    /// Every file that holds a part of an episode.
    fn files(&self) -> Vec<PathBuf>;

    fn read(&self, episode: usize) -> Result<Stored>;

    /// The very environment that played the episodes. The error says why we do not have it.
    fn simulator(&self) -> Result<Simulator>;
}

/// An open dataset. Episodes are read one at a time.
pub(crate) struct Dataset {
    path: PathBuf,
    label: Label,
    source: Box<dyn Source>,
}

impl Dataset {
    /// Whether a path is meant as a dataset, and not as a recording.
    pub fn is_meant(path: &Path) -> bool {
        path.is_dir() || has_dataset_extension(path) || path.ends_with(minari::METADATA_FILE)
    }

    /// Whether the making of a dataset of ours has come to its end.
    pub fn is_finished(folder: &Path) -> bool {
        folder.join("data").join(minari::METADATA_FILE).exists()
    }

    /// Opens Minari's folder, its `data/` or its main file; feedback-DT's folder, or one of its shards; or
    /// sparse-compgen's file.
    pub fn open(path: &Path) -> Result<Self> {
        path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
        let is_in_data = path.ends_with(minari::MAIN_FILE) || path.ends_with(minari::METADATA_FILE);
        let beside = if is_in_data { path.with_file_name(".") } else { path.into() };
        let folders = [path.join("data"), beside.components().collect()];
        let holding = |name: &str| folders.iter().find(|folder| folder.join(name).exists());
        if let Some(data) = holding(minari::METADATA_FILE) {
            Ok(Self::of(path, Minari::open(data)?))
        } else if holding(plan::FILE).is_some() {
            bail!("{} is unfinished; run the command that made it again", path.display())
        } else if let Some(data) = holding(minari::MAIN_FILE) {
            Ok(Self::of(path, Minari::open_old(&data.join(minari::MAIN_FILE))?))
        } else if has_attribute(path, "total_episodes") {
            Ok(Self::of(path, Minari::open_old(path)?))
        } else if has_attribute(path, "words") {
            Ok(Self::of(path, (compgen::Portable::label(), compgen::Portable::open(path)?)))
        } else {
            Ok(Self::of(path, Shards::open(path)?))
        }
    }

    fn of(path: &Path, (label, source): (Label, impl Source + 'static)) -> Self {
        Self { path: path.into(), label, source: Box::new(source) }
    }

    pub fn episodes(&self) -> usize {
        self.source.episodes()
    }

    pub fn episode(&self, index: usize) -> Result<Stored> {
        self.source.read(index).and_then(Stored::checked).with_context(|| self.place(index))
    }

    /// Changes when the episodes are edited or replaced, and stays when they are moved, copied or made again in
    /// the same way.
    pub fn digest(&self) -> Result<String> {
        digest::of_files(&self.source.files())
    }

    /// For messages.
    pub fn place(&self, episode: usize) -> String {
        format!("{}, episode {episode}", self.source.file(episode).display())
    }

    /// Success as far as it is known without simulating.
    fn stored_success(&self, stored: &Stored) -> Option<bool> {
        stored.success.or_else(|| (self.label.success_rule?)(stored))
    }

    /// Compares the steps of all episodes with the metadata's count.
    fn expect_steps(&self, steps: u64) -> Result<()> {
        match self.label.steps {
            Some(claimed) if claimed != steps => bail!(
                "{}: its metadata counts {claimed} steps, and its episodes have {steps}",
                self.path.display()
            ),
            _ => Ok(()),
        }
    }
}

fn has_dataset_extension(path: &Path) -> bool {
    path.extension().is_some_and(|given| EXTENSIONS.iter().any(|known| given.eq_ignore_ascii_case(known)))
}

fn has_attribute(path: &Path, name: &str) -> bool {
    path.is_file() && hdf5_file::open(path).is_ok_and(|file| file.attr(name).is_ok())
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// What a folder holds, in order. Nothing if it cannot be read.
fn entries_of(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Names what lies in a dataset's folder and is not read. Hidden files are the system's, or a writer's.
fn warn_of_left_out(folder: &Path, is_left_out: impl Fn(&Path) -> bool) {
    const MAX_NAMED: usize = 5;
    let left_out = entries_of(folder).into_iter().filter(|path| is_left_out(path));
    let names: Vec<String> =
        left_out.map(|path| name_of(&path)).filter(|name| !name.starts_with('.')).collect();
    if names.is_empty() {
        return;
    }
    let mut list = names[..names.len().min(MAX_NAMED)].join(", ");
    if names.len() > MAX_NAMED {
        list += &format!(" and {} more", names.len() - MAX_NAMED);
    }
    console::warn(format!("{}: left out as no part of the dataset: {list}", folder.display()));
}
