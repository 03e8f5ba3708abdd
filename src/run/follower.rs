//! Training as a rank other than the first, which alone evaluates and writes the run folder.

use anyhow::{Context, Result, ensure};

use super::training::build_trainer;
use super::{Checkpoint, Config, Folder, Peers, Stopwatch, Trainer, Which};
use crate::signals;

/// Keeps step with [`Training`](super::Training) on rank 0, until that ends.
pub(crate) fn follow(config: &Config, folder: &Folder) -> Result<()> {
    let (peers, mut trainer, mut step) = (&config.peers, build_trainer(config)?, 0);
    // Rank 0 decides how long a stop may take. A rank that left early would have the launcher end it.
    let _delay = signals::Delay::new();
    let is_resumed = peers.any(false)?;
    if is_resumed {
        let (checkpoint, progress) = Checkpoint::read(&folder.checkpoint(Which::Latest))
            .context("every rank must see the run folder")?;
        trainer.load(&checkpoint)?;
        step = progress.step;
    }
    trainer.prepare(&mut |_| Ok(()))?;
    check_alike(peers, trainer.as_ref())?;
    while !peers.any(signals::stop_request().is_some())? {
        step += 1;
        trainer.update(step, &mut Stopwatch::start())?;
    }
    check_alike(peers, trainer.as_ref())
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
