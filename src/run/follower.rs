//! Training as a rank other than the first, which alone evaluates and writes the run folder.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::init::initialise;
use super::origin::Origin;
use super::training::build_trainer;
use super::{Checkpoint, Config, Folder, Peers, Stopwatch, Trainer, Training, Which, config};
use crate::signals;

/// Paused ranks sleep for so long between asking each other whether to go on. MPI itself waits by spinning.
pub(super) const PAUSE_ROUND: Duration = Duration::from_millis(200);

/// Keeps step with [`Training`] on rank 0, until that ends.
pub(crate) fn follow(config: &Config, folder: &Folder) -> Result<()> {
    let peers = &config.peers;
    Training::check(config)?;
    // Rank 0 decides how long a stop may take. A rank that left early would have the launcher end it.
    let delay = signals::Delay::new();
    let is_resumed = peers.any(false)?;
    let mut trainer = build_trainer(&with_stored_budget(config, folder)?)?;
    let mut step = 0;
    if is_resumed {
        let (checkpoint, progress) = Checkpoint::read(&folder.checkpoint(Which::Latest))
            .context("every rank must see the run folder")?;
        trainer.load(&checkpoint)?;
        step = progress.step;
    } else {
        initialise(trainer.as_mut(), config)?;
    }
    trainer.prepare(&mut |_| Ok(()))?;
    check_alike(peers, trainer.as_ref())?;
    while !peers.any(signals::stop_request().is_some())? {
        let is_paused = peers.any(false)?;
        if is_paused {
            std::thread::sleep(PAUSE_ROUND);
            continue;
        }
        step += 1;
        trainer.update(step, &mut Stopwatch::start())?;
    }
    check_alike(peers, trainer.as_ref())?;
    // Leaving MPI waits for rank 0 too.
    std::mem::forget(delay);
    Ok(())
}

/// Rank 0 has settled the budget by now, and every rank needs the same schedule.
fn with_stored_budget(config: &Config, folder: &Folder) -> Result<Config> {
    folder.refresh();
    let mut config = config.clone();
    if let Some(origin) = Origin::read(folder)?
        && let Some(last) = origin.budget_changes.last()
    {
        config::set_number(&mut config.table, &last.key, last.to);
        config.earlier_budgets = origin.earlier_budgets();
    }
    Ok(config)
}

/// Fails on every rank unless all hold the same weights, bit for bit.
pub(super) fn check_alike(peers: &Peers, trainer: &dyn Trainer) -> Result<()> {
    if peers.count() == 1 {
        return Ok(());
    }
    let own = trainer.save()?.weights_checksum()?.to_le_bytes().map(f32::from);
    let mut first = if peers.rank() == 0 { own } else { [0.0; 4] };
    peers.sum(&mut first)?;
    ensure!(
        !peers.any(first != own)?,
        "the ranks hold different weights; they need the same config, gridlab and kind of CPU"
    );
    Ok(())
}
