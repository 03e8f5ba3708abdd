//! What `watch` and `report` read: one of gridlab's runs, or another program's log.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{Finder, Folder, RUNS, config};
use crate::console;
use crate::error::nearest;
use crate::logs::{Listing, Log};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Run(Folder),
    Log(Log),
}

impl Source {
    /// All that the paths name or hold, each once. It fails if a path has none.
    pub fn gather(paths: &[PathBuf]) -> Result<Vec<Self>> {
        let mut finder = Finder::new(paths)?;
        let mut sources = Vec::new();
        finder.scan(|source| sources.push(source));
        if let Some(empty) = finder.empty_paths().next() {
            bail!("{} is not a run: it has no run and no log in it", empty.display());
        }
        Ok(sources)
    }

    pub fn path(&self) -> &Path {
        match self {
            Self::Run(folder) => folder.path(),
            Self::Log(log) => log.path(),
        }
    }

    /// Its path below the folder that was asked for, which no source that was found with it shares.
    pub fn name(&self) -> String {
        match self {
            Self::Run(folder) => folder.1.clone().unwrap_or_else(|| folder.name()),
            Self::Log(log) => log.name.clone(),
        }
    }
}

impl Folder {
    /// The run at a path, or of that name in `runs/`.
    pub fn find(path: &Path) -> Result<Self> {
        let places = [Self::at(path), Self::at(Path::new(RUNS).join(path))];
        places.into_iter().find(Self::is_run).ok_or_else(|| no_such_run(path))
    }

    /// The runs directly in a folder, the most recently active first.
    pub fn all_in(parent: &Path) -> Vec<Self> {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        let is_run = |folder: &Self| folder.is_run() && folder.was_made_by_gridlab();
        let mut runs: Vec<Self> = entries.map(|entry| Self::at(entry.path())).filter(is_run).collect();
        runs.sort_by_cached_key(|run| {
            let active = run.status().metadata().and_then(|metadata| metadata.modified()).ok();
            (std::cmp::Reverse(active), run.path().to_owned())
        });
        runs
    }

    /// Like [`Source::gather`], for commands that need gridlab's own runs.
    pub fn gather(paths: &[PathBuf]) -> Result<Vec<Self>> {
        let mut finder = Finder::of_own_runs(paths)?;
        let mut folders = Vec::new();
        finder.scan(|source| match source {
            Source::Run(folder) if folder.is_run() => folders.push(folder),
            other => console::warn(format!("{} is left out: it has no config.toml", other.path().display())),
        });
        match finder.empty_paths().next().or(paths.first().map(PathBuf::as_path)) {
            Some(path) if folders.is_empty() || finder.empty_paths().next().is_some() => {
                Err(no_such_run(path))
            }
            _ => Ok(folders),
        }
    }

    pub(super) fn was_made_by_gridlab(&self) -> bool {
        Listing::read(self.path()).is_ok_and(|listing| is_own(&listing))
    }
}

/// Whether a folder is one of gridlab's runs, if a damaged one. Users and other programs write a `config.toml` too.
pub(super) fn is_own(listing: &Listing) -> bool {
    let has_any = |names: &[&str]| names.iter().any(|name| listing.has_file(name));
    let folder = Folder::at(&listing.path);
    let has_checkpoint = || folder.existing_checkpoints().next().is_some();
    if !listing.has_file("config.toml") {
        return listing.has_file("metrics.jsonl")
            && listing.has_file("status.json")
            && (has_any(&["origin.json", "checkpoints.log"]) || has_checkpoint());
    }
    if has_any(&["origin.json", "status.json", "queued", "failed_start"]) || has_checkpoint() {
        return true;
    }
    let table = config::read_text(&folder.config()).ok().and_then(|text| text.parse::<toml::Table>().ok());
    let has_key = |key: &str| table.as_ref().is_some_and(|table| config::get(table, key).is_some());
    if listing.has_file("metrics.jsonl") {
        return table.is_none() || has_key("version") || has_key("env.id");
    }
    // The first release gave a run that waited in a sweep nothing but its whole config.
    let is_bare = listing.folders.is_empty()
        && listing.files.iter().all(|file| file == "config.toml" || file == "train.log");
    is_bare && has_key("version") && has_key("checkpoint_seconds")
}

pub(super) fn no_such_run(path: &Path) -> anyhow::Error {
    let names: Vec<String> = Folder::all_in(Path::new(RUNS)).iter().map(Folder::name).collect();
    let folder = Folder::at(path);
    let cause = if folder.is_run() {
        "nothing has been trained with its config.toml"
    } else if path.is_dir() {
        "it has no config.toml"
    } else if path.exists() {
        "it is a file"
    } else {
        "there is no such folder"
    };
    let advice = nearest(&folder.name(), names.iter().map(String::as_str))
        .map_or(String::new(), |name| format!("; did you mean {RUNS}/{name}?"));
    anyhow::anyhow!("{} is not a run: {cause}{advice}", path.display())
}
