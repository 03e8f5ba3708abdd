//! Another program's log: which files make one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Listing, read_lines};

const FILE: &str = "metrics.jsonl";

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Log {
    path: PathBuf,
    folder: PathBuf,
    /// What it is called among the runs with which it was found.
    pub name: String,
}

/// The logs of one folder.
pub(crate) struct Found {
    pub logs: Vec<Log>,
    /// Some file is too short to tell what it is, so the folder is worth another look.
    pub is_undecided: bool,
}

/// A logged value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sample {
    pub step: f64,
    /// Since the log's first record, or 0 if it has no times.
    pub seconds: f64,
    /// It may be NaN or infinite.
    pub value: f64,
}

/// Every value of a log that no restart has superseded.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    /// Each metric's steps never go back, but one may come several times.
    pub metrics: BTreeMap<String, Vec<Sample>>,
    /// What could not be read, each in a sentence that names the file.
    pub problems: Vec<String>,
}

impl Log {
    /// The log in a file that the user has named.
    pub fn of_file(path: &Path) -> Result<Self> {
        ensure!(path.ends_with(FILE), "{} is neither a run nor a log", path.display());
        Ok(Self { path: path.into(), folder: path.with_file_name(""), name: String::new() })
    }

    pub fn all_in(listing: &Listing) -> Found {
        let log = || Self { path: listing.path.clone(), folder: listing.path.clone(), name: String::new() };
        Found { logs: Vec::from_iter(listing.has_file(FILE).then(log)), is_undecided: false }
    }

    /// Its folder, or its file if it shares the folder with other logs or was named by that file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The files that it has now.
    pub fn files(&self) -> Vec<PathBuf> {
        vec![self.folder.join(FILE)]
    }

    /// Fails if nothing of it can be read.
    pub fn read_all(&self) -> Result<Contents> {
        let path = self.folder.join(FILE);
        let mut contents = Contents::default();
        let read = std::fs::File::open(&path).and_then(|file| {
            read_lines(file, |line| {
                let Some(line) = line else { return true };
                let step = line.get("step").unwrap_or_default();
                for (name, value) in line.scalars() {
                    contents.metrics.entry(name.into()).or_default().push(Sample {
                        step,
                        seconds: 0.0,
                        value,
                    });
                }
                true
            })
        });
        read.with_context(|| format!("cannot read {}", path.display()))?;
        Ok(contents)
    }
}
