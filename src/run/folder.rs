//! Making run folders, and where things are in one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::config::MAX_FILE_BYTES;
use super::origin::Origin;
use super::status::Status;
use super::{Config, Message, State, Task, Which};
use crate::claim::Claim;
use crate::files::{self, Existing};
use crate::text;

/// Where runs go unless the user says otherwise.
pub(crate) const RUNS: &str = "runs";

/// Its path, and the name that it has among the runs with which it was found.
#[derive(Clone, Debug)]
pub(crate) struct Folder(PathBuf, pub(super) Option<String>);

impl PartialEq for Folder {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Folder {
    /// Where it keeps copies of its environment's files.
    pub(super) const INPUTS: &str = "inputs";

    pub fn at(path: impl Into<PathBuf>) -> Self {
        Self(path.into(), None)
    }

    /// The run whose `config.toml` a path is, if it is one's.
    pub fn of_config(path: &Path) -> Option<Self> {
        let parent = path.parent()?;
        let folder = Self::at(if parent.as_os_str().is_empty() { Path::new(".") } else { parent });
        (path.file_name()? == "config.toml" && folder.is_run() && folder.origin().exists()).then_some(folder)
    }

    /// The first of `runs/NAME`, `runs/NAME-2` and so on that is free.
    pub fn next_named(name: &str) -> Self {
        Self::numbered(name, Self::count_named(name) + 1)
    }

    /// The last of them that `fits`, or else the last that is taken, or else the first.
    pub fn last_named(name: &str, fits: impl Fn(&Self) -> bool) -> Self {
        let last = Self::count_named(name).max(1);
        (1..=last)
            .rev()
            .map(|number| Self::numbered(name, number))
            .find(fits)
            .unwrap_or(Self::numbered(name, last))
    }

    fn count_named(name: &str) -> usize {
        (1..).take_while(|number| Self::numbered(name, *number).0.exists()).count()
    }

    fn numbered(name: &str, number: usize) -> Self {
        Self::at(Path::new(RUNS).join(if number == 1 { name.into() } else { format!("{name}-{number}") }))
    }

    /// Becomes the folder's only writer, and makes it if need be.
    pub(super) fn claim(&self) -> Result<Claim> {
        std::fs::create_dir_all(&self.0).with_context(|| format!("cannot create {}", self.0.display()))?;
        Claim::take(&self.0, "run", "training")
    }

    /// Makes a run that no trainer has taken up yet.
    pub fn create(&self, config: &Config) -> Result<()> {
        self.create_claimed(config).map(drop)
    }

    /// Whether a trainer has failed here before it had anything to keep.
    pub fn is_false_start(&self) -> bool {
        let has_failed = Status::read(self).is_ok_and(|status| match status {
            Some(status) => status.state == State::Failed,
            None => self.failed_start().exists(),
        });
        has_failed && self.existing_checkpoints().next().is_none()
    }

    /// Gives a false start other settings.
    pub fn create_again(&self, config: &Config) -> Result<()> {
        let claim = self.claim()?;
        ensure!(self.is_false_start(), "{} has been taken up meanwhile", self.shown());
        self.write_config(config, &claim).map(drop)
    }

    pub(super) fn create_claimed(&self, config: &Config) -> Result<(Claim, Origin)> {
        let claim = self.claim()?;
        let mut own_files = vec![self.config(), self.metrics(), self.status(), self.checkpoints()];
        // With a record and no config, an earlier try was killed, and the copies are its own.
        if !self.origin().exists() && !config.setup.sources.is_empty() {
            own_files.push(self.0.join(Self::INPUTS));
        }
        if let Some(taken) = own_files.iter().find(|path| path.exists()) {
            bail!("{} exists; choose another --out", taken.display());
        }
        let origin = self.write_config(config, &claim)?;
        Ok((claim, origin))
    }

    fn write_config(&self, config: &Config, claim: &Claim) -> Result<Origin> {
        let text = config.text();
        ensure!(
            text.len() as u64 <= MAX_FILE_BYTES,
            "the config is larger than the limit of {} MiB",
            MAX_FILE_BYTES >> 20
        );
        let mut origin = Origin::new(config, &config.table, self);
        origin.write(self, claim)?;
        if origin.keep_copies(config, self)? {
            origin.write(self, claim)?;
        }
        // This comes last, because it is what makes the folder a run.
        claim.write_whole(&self.config(), |out| Ok(out.write_all(text.as_bytes())?))?;
        Ok(origin)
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

    /// The path as a part of a line.
    pub fn shown(&self) -> String {
        text::one_line(&self.0.to_string_lossy()).into()
    }

    /// Notes that a Slurm task will take the run up. Its trainer removes the note.
    pub fn mark_queued(&self, task: &Task) -> Result<()> {
        let _ = std::fs::remove_file(self.failed_start());
        let _ = std::fs::remove_file(self.waiting());
        // Slurm may use an id again.
        if Message::read(self, &task.id).is_ok_and(|message| message.is_some()) {
            let _ = std::fs::remove_file(self.request());
        }
        files::write_whole(&self.queued(), Existing::Replace, |out| Ok(writeln!(out, "{task}")?))
    }

    pub fn unmark_queued(&self) {
        let _ = std::fs::remove_file(self.queued());
    }

    /// Whether the last trainer to write a status was this process.
    pub fn was_taken_up_by(&self, pid: u32) -> bool {
        Status::read(self).is_ok_and(|status| status.is_some_and(|status| status.pid == pid))
    }

    pub fn queued_task(&self) -> Option<Task> {
        Some(Task::parse(&text::read_file(&self.queued(), 1 << 10).ok()?))
    }

    /// Notes the exit status of a trainer that ended without taking the run up. The next one removes the note.
    pub fn mark_failed_start(&self, status: i32) -> Result<()> {
        files::write_whole(&self.failed_start(), Existing::Replace, |out| Ok(writeln!(out, "{status}")?))
    }

    pub(super) fn queued(&self) -> PathBuf {
        self.0.join("queued")
    }

    pub(super) fn failed_start(&self) -> PathBuf {
        self.0.join("failed_start")
    }

    pub(super) fn ledger(&self) -> PathBuf {
        self.0.join("checkpoints.log")
    }

    pub(super) fn existing_checkpoints(&self) -> impl Iterator<Item = PathBuf> + use<> {
        [Which::Best, Which::Latest]
            .map(|which| self.checkpoint(which))
            .into_iter()
            .filter(|path| path.exists())
    }

    pub(super) fn origin(&self) -> PathBuf {
        self.0.join("origin.json")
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

    /// What has happened to the run, and what a trainer in the background has printed.
    pub fn log(&self) -> PathBuf {
        self.0.join("train.log")
    }

    pub fn metrics(&self) -> PathBuf {
        self.0.join("metrics.jsonl")
    }

    pub fn status(&self) -> PathBuf {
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

    pub fn checkpoint(&self, which: Which) -> PathBuf {
        self.checkpoints().join(format!("{}.safetensors", which.name()))
    }
}
