//! Cutting a run's checkpoints down to the weights.

use anyhow::{Result, ensure};

use super::status::Status;
use super::{Checkpoint, Folder, State, Which};

/// How the names of tensors start that only training needs.
pub(super) const FOR_TRAINING: [&str; 3] = ["adamw.", "actors.", "training."];

/// Drops those, and any that start with one of `prefixes`. Gives the bytes of the tensors before and after.
pub(crate) fn prune(
    folder: &Folder,
    prefixes: &[String],
    even_unfinished: bool,
    dry_run: bool,
) -> Result<[usize; 2]> {
    let (status, shown) = (Status::read(folder)?.unwrap_or_default(), folder.path().display());
    ensure!(!status.is_taken(), "{shown} is still training");
    ensure!(
        even_unfinished || status.state == State::Finished,
        "{shown} has not finished, and could not be resumed; add --force to prune it"
    );
    let size = |checkpoint: &Checkpoint| -> usize {
        checkpoint.tensors.values().map(|tensor| tensor.elem_count() * tensor.dtype().size_in_bytes()).sum()
    };
    let (mut before, mut after) = (0, 0);
    for path in
        [Which::Best, Which::Latest].map(|which| folder.checkpoint(which)).iter().filter(|path| path.exists())
    {
        let (mut checkpoint, progress) = Checkpoint::read(path)?;
        let whole = size(&checkpoint);
        let dropped = || FOR_TRAINING.into_iter().chain(prefixes.iter().map(String::as_str));
        checkpoint.tensors.retain(|name, _| !dropped().any(|prefix| name.starts_with(prefix)));
        ensure!(!checkpoint.tensors.is_empty(), "nothing would be left of {}", path.display());
        (before, after) = (before + whole, after + size(&checkpoint));
        if !dry_run && size(&checkpoint) < whole {
            checkpoint.state["pruned"] = true.into();
            checkpoint.write(path, progress)?;
        }
    }
    Ok([before, after])
}
