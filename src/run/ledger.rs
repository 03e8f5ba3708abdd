//! `checkpoints.log`: the checksum of the weights of each checkpoint that a run has written, a line each.
//!
//! Another run's checkpoint may fit the network's shapes and still have been trained for other settings.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

use super::{Checkpoint, Folder};
use crate::claim::Claim;
use crate::{console, text};

const MAX_FILE_BYTES: u64 = 256 << 20;

fn line_of(checkpoint: &Checkpoint) -> Result<String> {
    Ok(format!("{:08x}", checkpoint.weights_checksum()?))
}

/// Comes before the checkpoint is put in place.
pub(super) fn note(folder: &Folder, checkpoint: &Checkpoint, claim: &Claim) -> Result<()> {
    let path = folder.ledger();
    let line = line_of(checkpoint)? + "\n";
    let append = || -> Result<()> {
        let mut file = std::fs::File::options().append(true).create(true).open(&path)?;
        claim.check()?;
        file.write_all(line.as_bytes())?;
        Ok(file.sync_data()?)
    };
    claim.check()?;
    claim.explain(append().with_context(|| format!("cannot write {}", path.display())))
}

/// A run of the first release has no such list, and so its checkpoints are taken on trust.
pub(super) fn warn_if_foreign(folder: &Folder, checkpoint: &Checkpoint, path: &Path) -> Result<()> {
    if let Ok(known) = text::read_file(&folder.ledger(), MAX_FILE_BYTES)
        && !known.contains(&line_of(checkpoint)?)
    {
        console::warn(format!(
            "{} is not one that this run wrote, so it may not suit the run's config",
            path.display()
        ));
    }
    Ok(())
}

/// Starts the list of a run that has checkpoints and none.
pub(super) fn begin(folder: &Folder, claim: &Claim) -> Result<()> {
    if folder.ledger().exists() {
        return Ok(());
    }
    let readable = folder.existing_checkpoints().filter_map(|path| Checkpoint::read(&path).ok());
    let lines =
        readable.map(|(checkpoint, _)| Ok(line_of(&checkpoint)? + "\n")).collect::<Result<String>>()?;
    claim.write_whole(&folder.ledger(), |out| Ok(out.write_all(lines.as_bytes())?))
}
