//! Cutting a run's checkpoints down to the weights.

use anyhow::{Context, Result, ensure};

use super::checkpoint::FOR_TRAINING;
use super::status::Status;
use super::{Algorithm, Checkpoint, Config, Folder, State, ledger};
use crate::console;

/// Drops the tensors that only training needs, and any that start with one of `prefixes`.
/// Gives the bytes of the tensors before and after.
pub(crate) fn prune(
    folder: &Folder,
    prefixes: &[String],
    is_forced: bool,
    dry_run: bool,
    algorithms: &'static [Algorithm],
) -> Result<[usize; 2]> {
    let shown = folder.path().display();
    // A dry run may look at a folder that it cannot write to.
    let claim = if dry_run { None } else { Some(folder.claim()?) };
    let status = Status::read_if_free(folder)?;
    let is_live = status.state == State::Running && status.process_is_alive() == Some(true);
    ensure!(claim.is_some() || !is_live, "{shown} is still training");
    ensure!(
        is_forced || status.state == State::Finished,
        "{shown} has not finished, and could not be resumed; add --force to prune it"
    );
    let size = |checkpoint: &Checkpoint| -> usize {
        checkpoint.tensors.values().map(|tensor| tensor.elem_count() * tensor.dtype().size_in_bytes()).sum()
    };
    let (mut before, mut after) = (0, 0);
    for path in folder.existing_checkpoints() {
        let (mut checkpoint, progress) = Checkpoint::read(&path)?;
        let whole = size(&checkpoint);
        for prefix in
            prefixes.iter().filter(|prefix| !checkpoint.tensors.keys().any(|name| name.starts_with(*prefix)))
        {
            console::warn(format!("no weight of {shown} starts with `{prefix}`"));
        }
        let dropped = || FOR_TRAINING.into_iter().chain(prefixes.iter().map(String::as_str));
        checkpoint.tensors.retain(|name, _| !dropped().any(|prefix| name.starts_with(prefix)));
        ensure!(!checkpoint.tensors.is_empty(), "nothing would be left of {}", path.display());
        if !prefixes.is_empty() && !is_forced {
            let config = Config::of_run(folder, &[("device".into(), "cpu".into())], algorithms)?;
            (config.algorithm.policy)(&config, config.setup.env.as_ref(), &checkpoint).with_context(
                || {
                    format!(
                        "{shown} could no longer be evaluated; add --force to drop these weights all the same"
                    )
                },
            )?;
        }
        (before, after) = (before + whole, after + size(&checkpoint));
        if let Some(claim) = &claim
            && size(&checkpoint) < whole
        {
            checkpoint.state["pruned"] = true.into();
            ledger::begin(folder, claim)?;
            ledger::note(folder, &checkpoint, claim)?;
            checkpoint.write(&path, progress, claim)?;
        }
    }
    Ok([before, after])
}
