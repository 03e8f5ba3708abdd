//! `slurm.json`: how a sweep was last submitted, so that a screen can submit some of its runs again.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Slurm, Submission};
use crate::files::{self, Existing};
use crate::text;

const FORMAT_VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Submitted {
    version: u32,
    pub slurm: Slurm,
    pub at_once: Option<u64>,
}

fn path_in(parent: &Path) -> PathBuf {
    parent.join("slurm.json")
}

impl Submitted {
    pub fn write(submission: &Submission<'_>) -> Result<()> {
        let submitted =
            Self { version: FORMAT_VERSION, slurm: submission.slurm.clone(), at_once: submission.at_once };
        let text = serde_json::to_string_pretty(&submitted)?;
        files::write_whole(&path_in(submission.parent), Existing::Replace, |out| Ok(writeln!(out, "{text}")?))
    }

    /// `None` unless the folder is that of a sweep which went through Slurm.
    pub fn read(parent: &Path) -> Result<Option<Self>> {
        let path = path_in(parent);
        if !path.exists() {
            return Ok(None);
        }
        let submitted: Self = serde_json::from_str(&text::read_file(&path, MAX_FILE_BYTES)?)
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(submitted.version <= FORMAT_VERSION, "{} is from a newer gridlab", path.display());
        Ok(Some(submitted))
    }

    /// For a sweep that goes on without Slurm.
    pub fn forget(parent: &Path) {
        if Self::read(parent).is_ok() {
            let _ = std::fs::remove_file(path_in(parent));
        }
    }
}
