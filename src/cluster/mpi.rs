//! Sums over ranks, through MPI.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

use crate::console;
use crate::run::{Peers, Ranks};
use crate::shutdown::{self, Cause};

/// MPI waits for ever for a rank that has vanished, unless the launcher notices.
const PATIENCE: Duration = Duration::from_secs(15 * 60);

struct World {
    rank: usize,
    count: usize,
    /// Goes up on entering a sum and on leaving it.
    turns: AtomicU64,
}

impl Ranks for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn sum(&self, numbers: &mut [f32]) -> Result<()> {
        self.turns.fetch_add(1, Ordering::Relaxed);
        SimpleCommunicator::world().all_reduce_into(&numbers.to_vec()[..], numbers, SystemOperation::sum());
        self.turns.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }
}

impl World {
    fn end_when_stuck(&self) {
        loop {
            let before = self.turns.load(Ordering::Relaxed);
            std::thread::sleep(PATIENCE);
            if before % 2 == 1 && before == self.turns.load(Ordering::Relaxed) {
                let minutes = PATIENCE.as_secs() / 60;
                let message = format!("rank {} has waited over {minutes} minutes for the others", self.rank);
                shutdown::clean_up(Cause::Failure(&message));
                console::note(&format!("error: {message}"));
                std::process::exit(1);
            }
        }
    }
}

pub(super) fn with_peers(work: impl FnOnce(Peers) -> Result<()>) -> Result<()> {
    let (universe, threading) =
        mpi::initialize_with_threading(Threading::Serialized).context("cannot start MPI")?;
    ensure!(threading >= Threading::Serialized, "this MPI library cannot be called from a second thread");
    let world = Arc::new(World {
        rank: universe.world().rank() as usize,
        count: universe.world().size() as usize,
        turns: 0.into(),
    });
    let watched = world.clone();
    std::thread::spawn(move || watched.end_when_stuck());
    let outcome = work(Peers(Some(world)));
    if outcome.is_err() {
        // Finalising would wait for the others. Leaving without it makes the launcher end them.
        std::mem::forget(universe);
    }
    outcome
}
