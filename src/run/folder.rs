//! Where things are in a run folder, and opening one that holds a trained policy.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{Algorithm, ByTrial, Checkpoint, Config, Policy, Split, SplitResult, Summary, Which};
use crate::env::Env;
use crate::error::nearest;
use crate::files::{self, Existing};
use crate::text;

/// Where runs go unless the user says otherwise.
pub(crate) const RUNS: &str = "runs";

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub fn at(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// The run at a path, or of that name in `runs/`.
    pub fn find(path: &Path) -> Result<Self> {
        if let Some(folder) =
            [Self::at(path), Self::at(Path::new(RUNS).join(path))].into_iter().find(Self::is_run)
        {
            return Ok(folder);
        }
        let known = Self::all_in(Path::new(RUNS));
        let names: Vec<String> = known.iter().map(Self::name).collect();
        let cause = if path.is_dir() { "it has no config.toml" } else { "there is no such folder" };
        let advice = nearest(&Self::at(path).name(), names.iter().map(String::as_str))
            .map_or(String::new(), |name| format!("; did you mean {RUNS}/{name}?"));
        bail!("{} is not a run: {cause}{advice}", path.display())
    }

    /// The runs in a folder, the most recently active first.
    pub fn all_in(parent: &Path) -> Vec<Self> {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        let mut runs: Vec<Self> = entries.map(|entry| Self(entry.path())).filter(Self::is_run).collect();
        runs.sort_by_cached_key(|run| {
            (
                std::cmp::Reverse(run.status().metadata().and_then(|metadata| metadata.modified()).ok()),
                run.0.clone(),
            )
        });
        runs
    }

    /// The first of `runs/NAME`, `runs/NAME-2` and so on that is free.
    pub fn next_named(name: &str) -> Self {
        Self::numbered(name, Self::count_named(name) + 1)
    }

    /// The last of them that is taken, or else the first.
    pub fn last_named(name: &str) -> Self {
        Self::numbered(name, Self::count_named(name).max(1))
    }

    fn count_named(name: &str) -> usize {
        (1..).take_while(|number| Self::numbered(name, *number).0.exists()).count()
    }

    fn numbered(name: &str, number: usize) -> Self {
        Self(Path::new(RUNS).join(if number == 1 { name.into() } else { format!("{name}-{number}") }))
    }

    /// Makes a run that no trainer has taken up yet.
    pub fn create(&self, config: &Config) -> Result<()> {
        if let Some(taken) =
            [self.metrics(), self.status(), self.checkpoints()].iter().find(|path| path.exists())
        {
            bail!("{} exists; choose another --out", taken.display());
        }
        std::fs::create_dir_all(&self.0).with_context(|| format!("cannot create {}", self.0.display()))?;
        let text = config.text()?;
        files::write_whole(&self.config(), Existing::Refuse, |out| Ok(out.write_all(text.as_bytes())?))
    }

    /// The runs that paths name, each being a run or a folder of them.
    pub fn gather(paths: &[PathBuf]) -> Result<Vec<Self>> {
        let mut folders = Vec::new();
        for path in paths {
            let places = [path.clone(), Path::new(RUNS).join(path)];
            let parent = places.iter().find(|place| place.is_dir()).filter(|place| !Self::at(place).is_run());
            let mut within = parent.map_or_else(Vec::new, |parent| Self::all_in(parent));
            within.sort_by(|one, other| one.0.cmp(&other.0));
            for folder in if within.is_empty() { vec![Self::find(path)?] } else { within } {
                if !folders.contains(&folder) {
                    folders.push(folder);
                }
            }
        }
        Ok(folders)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn name(&self) -> String {
        self.0.file_name().unwrap_or(self.0.as_os_str()).to_string_lossy().into_owned()
    }

    /// The path as a word of a shell command.
    pub fn quoted(&self) -> String {
        text::shell_word(&self.0.to_string_lossy())
    }

    /// Notes that a Slurm job will take the run up. Its trainer removes the note.
    pub fn mark_queued(&self, job: &str) -> Result<()> {
        files::write_whole(&self.queued(), Existing::Replace, |out| Ok(writeln!(out, "{job}")?))
    }

    pub fn queued_job(&self) -> Option<String> {
        Some(text::read_file(&self.queued(), 1 << 10).ok()?.trim().into())
    }

    pub(super) fn queued(&self) -> PathBuf {
        self.0.join("queued")
    }

    pub fn is_run(&self) -> bool {
        self.config().is_file()
    }

    pub fn config(&self) -> PathBuf {
        self.0.join("config.toml")
    }

    pub fn recordings(&self) -> PathBuf {
        self.0.join("recordings")
    }

    pub fn views(&self) -> PathBuf {
        self.0.join("views.json")
    }

    /// What a trainer that a sweep started has printed.
    pub fn log(&self) -> PathBuf {
        self.0.join("train.log")
    }

    pub fn metrics(&self) -> PathBuf {
        self.0.join("metrics.jsonl")
    }

    pub(super) fn status(&self) -> PathBuf {
        self.0.join("status.json")
    }

    pub fn results(&self) -> PathBuf {
        self.0.join("results.json")
    }

    pub(super) fn tensorboard(&self) -> PathBuf {
        self.0.join("tensorboard")
    }

    pub(super) fn checkpoints(&self) -> PathBuf {
        self.0.join("checkpoints")
    }

    pub(super) fn checkpoint(&self, which: Which) -> PathBuf {
        self.checkpoints().join(format!("{}.safetensors", which.name()))
    }
}

/// A run's config with one of its checkpoints.
pub(crate) struct SavedRun {
    pub folder: Folder,
    pub config: Config,
    pub which: Which,
    pub step: u64,
    pub checkpoint: Checkpoint,
}

impl SavedRun {
    pub fn open(
        folder: Folder,
        which: Which,
        settings: &[(String, String)],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        let config = Config::open(&folder.config(), settings, algorithms)?;
        Self::with_config(folder, which, config)
    }

    pub(super) fn with_config(folder: Folder, which: Which, config: Config) -> Result<Self> {
        let path = folder.checkpoint(which);
        ensure!(path.exists(), "{} has no {} checkpoint yet", folder.0.display(), which.name());
        let (checkpoint, progress) = Checkpoint::read(&path)?;
        Ok(Self { folder, config, which, step: progress.step, checkpoint })
    }

    /// An evaluation's results as a plain table.
    pub fn report(
        &self,
        policy: &Summary,
        random: &Summary,
        splits: &[SplitResult],
        trials: Option<&ByTrial>,
    ) -> String {
        let (folder, id) = (self.folder.0.display(), self.config.setup.entry.id());
        let title = format!("{folder} on {id}, {} checkpoint (step {})", self.which.name(), self.step);
        let rows = [("", policy.heading()), ("policy", policy.figures()), ("random", random.figures())];
        let lines = [title].into_iter().chain(rows.map(|(name, figures)| format!("{name:6}{figures}")));
        let tables =
            [lines.collect(), SplitResult::table(splits), trials.map(ByTrial::table).unwrap_or_default()];
        Vec::from_iter(tables.iter().filter(|table| !table.is_empty()).map(|table| table.join("\n")))
            .join("\n\n")
    }

    pub fn splits(&self, first_seed: u64, episodes: u64) -> Result<Vec<Split>> {
        (self.config.algorithm.splits)(&self.config, first_seed, episodes)
    }

    /// Tells one checkpoint from another.
    pub fn checksum(&self) -> Result<u32> {
        self.checkpoint.checksum(Default::default())
    }

    /// The policy, for an environment that need not be the one it was trained on.
    pub fn policy(&self, env: &dyn Env) -> Result<Box<dyn Policy>> {
        (self.config.algorithm.policy)(&self.config, env, &self.checkpoint).with_context(|| {
            format!("the model in {} does not fit this environment and config", self.folder.0.display())
        })
    }
}
