//! Episodes in HDF5: Minari's format out, and Minari's, feedback-DT's or sparse-compgen's in.
//! `docs/datasets.md` has the layout.

mod browse;
mod column;
pub(crate) mod compgen;
pub(crate) mod digest;
mod maker;
mod metadata;
mod minari;
mod shards;
mod writer;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

pub(crate) use self::column::{Column, Values};
pub(crate) use self::maker::{Maker, Trace};
use self::minari::Minari;
use self::shards::Shards;
use crate::worlds::{self, Setup};

/// One episode as a file holds it. Observations and feedback have a row more than actions and rewards.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stored {
    pub seed: Option<u64>,
    pub observations: Vec<Column>,
    pub actions: Column,
    pub rewards: Vec<f64>,
    pub feedback: Option<Vec<String>>,
    pub terminated: bool,
    pub truncated: bool,
}

impl Stored {
    pub fn observation(&self, name: &str) -> Option<&Column> {
        self.observations.iter().find(|column| column.name == name)
    }

    pub fn is_success(&self) -> bool {
        self.terminated && self.rewards.last().is_some_and(|reward| *reward > 0.0)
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
    parameters: Vec<(String, String)>,
    policy: Option<String>,
    steps: Option<u64>,
}

trait Source: Send {
    fn episodes(&self) -> usize;

    /// The file that holds an episode.
    fn file(&self, episode: usize) -> PathBuf;

    /// Every file that holds a part of an episode.
    fn files(&self) -> Vec<PathBuf>;

    fn read(&self, episode: usize) -> Result<Stored>;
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
        path.is_dir() || path.extension().is_some_and(|extension| extension == "hdf5" || extension == "h5")
    }

    /// Whether the making of a dataset of ours has come to its end.
    pub fn is_finished(folder: &Path) -> bool {
        folder.join("data").join(metadata::FILE).exists()
    }

    /// Opens Minari's folder, its `data/` or its main file; or feedback-DT's folder, or one of its shards.
    pub fn open(path: &Path) -> Result<Self> {
        path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
        let beside = path.parent().filter(|_| path.ends_with(minari::MAIN_FILE)).unwrap_or(path);
        let folders = [path.join("data"), beside.into()];
        let holding = |name: &str| folders.iter().find(|folder| folder.join(name).exists());
        let (label, source): (_, Box<dyn Source>) = if let Some(data) = holding(metadata::FILE) {
            Minari::open(data).map(|(label, minari)| (label, Box::new(minari) as _))?
        } else if compgen::Portable::is_meant(path) {
            (compgen::Portable::label(), Box::new(compgen::Portable::open(path)?))
        } else if holding(maker::PLAN_FILE).is_some() {
            bail!("{} is unfinished; run the command that made it again", path.display())
        } else if let Some(data) = holding(minari::MAIN_FILE) {
            bail!("{} is missing", data.join(metadata::FILE).display())
        } else {
            Shards::open(path).map(|(label, shards)| (label, Box::new(shards) as _))?
        };
        Ok(Self { path: path.into(), label, source })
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

    /// The environment that it names, if gridlab has it.
    fn setup(&self) -> Option<Setup> {
        let id = self.label.environment.as_ref()?;
        worlds::find(id).ok().filter(|entry| entry.id() == id)?.setup(&self.label.parameters).ok()
    }

    /// Reads every episode, and so checks them all.
    pub fn summary(&self) -> Result<Value> {
        let (mut steps, mut total_reward, mut successes, mut truncated) = (0, 0.0, 0, 0);
        let (mut shortest, mut longest, mut shapes, mut has_feedback) = (None, 0, json!({}), false);
        for index in 0..self.episodes() {
            let episode = self.episode(index)?;
            let length = episode.rewards.len();
            steps += length as u64;
            total_reward += episode.rewards.iter().sum::<f64>();
            successes += u64::from(episode.is_success());
            truncated += u64::from(!episode.terminated);
            (shortest, longest) = (Some(length.min(shortest.unwrap_or(length))), longest.max(length));
            if index == 0 {
                shapes =
                    episode.observations.iter().map(|column| (&column.name, json!(column.shape))).collect();
                has_feedback = episode.feedback.is_some();
            }
        }
        if let Some(claimed) = self.label.steps.filter(|claimed| *claimed != steps) {
            bail!(
                "{}: its metadata counts {claimed} steps, and its episodes have {steps}",
                self.path.display()
            );
        }
        let mean = |total: f64| total / self.episodes().max(1) as f64;
        Ok(json!({
            "format": self.label.format,
            "environment": self.label.environment,
            "policy": self.label.policy,
            "episodes": self.episodes(),
            "steps": steps,
            "total_reward": total_reward,
            "mean_return": mean(total_reward),
            "success": mean(successes as f64),
            "truncated": truncated,
            "mean_length": mean(steps as f64),
            "min_length": shortest.unwrap_or(0),
            "max_length": longest,
            "observations": shapes,
            "feedback": has_feedback,
        }))
    }
}

/// File locks fail on network file systems, and nothing here needs them.
fn open_hdf5(path: &Path) -> Result<hdf5::File> {
    path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false).elink_file_cache_size(1))
        .open(path);
    file.with_context(|| format!("{} is damaged, or is not an HDF5 file", path.display()))
}
