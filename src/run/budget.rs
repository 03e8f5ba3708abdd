//! How long a run trains, and changing that once it has begun.
//!
//! The new value goes into `config.toml` by one renaming, which is the moment of the change. Before it, `origin.json`
//! announces the change as pending, and whoever reads that looks in `config.toml` to see whether it has happened.

use std::fmt;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::config::{self, get};
use super::origin::Origin;
use super::reopen::{Continuation, check_continues};
use super::status::Status;
use super::training::restore;
use super::{Algorithm, Config, Folder, State, Trainer};
use crate::claim::Claim;
use crate::nn;

/// The setting that says how long a run trains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Budget {
    /// Dotted.
    pub key: &'static str,
    pub value: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BudgetChange {
    pub key: String,
    pub from: u64,
    pub to: u64,
    /// How many updates had been done.
    pub update: u64,
}

impl fmt::Display for BudgetChange {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, from, to, update } = self;
        let way = if to > from { "raised" } else { "lowered" };
        write!(formatter, "{key} {way} from {from} to {to} at update {update}")
    }
}

impl Config {
    pub fn budget(&self) -> Option<Budget> {
        let key = (self.algorithm.keys.budget)(self)?;
        Some(Budget { key, value: get(&self.table, key)?.as_integer()? as u64 })
    }

    /// The budgets with which the run has done updates before the present one, the first first.
    pub fn earlier_budgets(&self) -> &[u64] {
        &self.earlier_budgets
    }
}

pub(crate) fn budget(folder: &Folder, algorithms: &'static [Algorithm]) -> Result<Budget> {
    let config = Config::of_run(folder, &[], algorithms)?;
    config.budget().with_context(|| format!("`{}` cannot train for longer", config.algorithm.name))
}

/// The changes that a run has recorded, as plain lines.
pub(crate) fn budget_changes(folder: &Folder) -> Vec<String> {
    let origin = Origin::read(folder).ok().flatten();
    origin.iter().flat_map(|origin| &origin.budget_changes).map(ToString::to_string).collect()
}

/// A run's own config, or with a budget in place of its own.
pub(crate) fn with_budget(
    folder: &Folder,
    value: Option<u64>,
    algorithms: &'static [Algorithm],
) -> Result<Config> {
    let Some(value) = value else { return Config::of_run(folder, &[], algorithms) };
    Config::of_run(folder, &[(budget(folder, algorithms)?.key.into(), value.to_string())], algorithms)
}

/// Fails if a run could not go on with a config. It writes nothing.
pub(crate) fn check_resumable(
    config: Config,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<()> {
    let status = Status::read(folder).ok().flatten().unwrap_or_default();
    rehearse(config, folder, &status, algorithms).map(drop)
}

/// Gives a run the budget of a config, without training it.
pub(crate) fn set_budget(config: Config, folder: &Folder, algorithms: &'static [Algorithm]) -> Result<()> {
    let claim = folder.claim()?;
    let status = Status::read_if_free(folder)?;
    let (Continuation { mut origin, change, .. }, total_updates) =
        rehearse(config, folder, &status, algorithms)?;
    match change {
        Some(change) => commit(change, total_updates, status, &mut origin, folder, &claim),
        None => Ok(()),
    }
}

/// Resumes a trainer only to see that it can be done. With what it would go on with comes its number of updates.
fn rehearse(
    config: Config,
    folder: &Folder,
    status: &Status,
    algorithms: &'static [Algorithm],
) -> Result<(Continuation, u64)> {
    let mut continuation = check_continues(config, folder, algorithms)?;
    let mut config = continuation.config.clone();
    // The node that asks may have no GPU.
    config.common.device = "cpu".into();
    let mut trainer =
        nn::with_blank_weights(|| (config.algorithm.trainer)(&config, config.setup.env.as_ref()))?;
    let progress = restore(trainer.as_mut(), folder, status)?;
    if let Some(change) = &mut continuation.change {
        change.place_at(progress.step, trainer.as_ref(), folder)?;
    }
    Ok((continuation, trainer.total_updates()))
}

impl BudgetChange {
    /// Fails if the trainer, which has the new budget, has done more than that.
    pub(super) fn place_at(&mut self, update: u64, trainer: &dyn Trainer, folder: &Folder) -> Result<()> {
        let total = trainer.total_updates();
        ensure!(
            total >= update,
            "{} has done {update} updates, and `{} = {}` allows only {total}; a budget cannot go below what is done",
            folder.shown(),
            self.key,
            self.to
        );
        self.update = update;
        Ok(())
    }
}

/// A kill at any moment leaves a run that resumes, with either budget.
pub(super) fn commit(
    change: BudgetChange,
    total_updates: u64,
    status: Status,
    origin: &mut Origin,
    folder: &Folder,
    claim: &Claim,
) -> Result<()> {
    let text = config::with_number(&config::read_text(&folder.config())?, &change.key, change.to)?;
    if folder.status().exists() {
        let status = Status { total_steps: total_updates, ..status };
        let reason = "its budget was changed".to_owned();
        status.ended(State::Stopped, Some(reason)).write(folder, claim)?;
    }
    // They are those of a finished run, and are made again at the new end.
    if folder.results().exists() {
        std::fs::remove_file(folder.results())
            .with_context(|| format!("cannot remove {}", folder.results().display()))?;
    }
    origin.pending_budget = Some(change.clone());
    origin.write(folder, claim)?;
    claim.write_whole(&folder.config(), |out| Ok(out.write_all(text.as_bytes())?))?;
    origin.settle_budget(folder);
    origin.write(folder, claim)?;
    folder.append_to_log(&change.to_string());
    Ok(())
}

impl Origin {
    /// Takes in a pending change that has reached `config.toml`, and forgets one that has not.
    pub(super) fn settle_budget(&mut self, folder: &Folder) {
        let Some(change) = self.pending_budget.take() else { return };
        let written = config::read_text(&folder.config()).ok().and_then(|text| text.parse().ok());
        let value = written.and_then(|written| get(&written, &change.key)?.as_integer());
        if value == Some(change.to as i64) {
            config::set_number(&mut self.settings, &change.key, change.to);
            self.budget_changes.push(change);
        }
    }

    /// See [`Config::earlier_budgets`].
    pub(super) fn earlier_budgets(&self) -> Vec<u64> {
        self.budget_changes.iter().filter(|change| change.update > 0).map(|change| change.from).collect()
    }
}
