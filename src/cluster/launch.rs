//! Joining the other ranks that `srun` or `mpirun` has started.

use anyhow::{Result, bail};

use crate::run::{Peers, launched_ranks};

/// Runs `work` as one of the launcher's ranks, or by itself if there are no others.
pub(crate) fn with_peers(work: impl FnOnce(Peers) -> Result<()>) -> Result<()> {
    match launched_ranks() {
        1 => work(Peers::default()),
        #[cfg(feature = "mpi")]
        count => super::mpi::with_peers(|peers| match peers.count() == count {
            true => work(peers),
            false => bail!(
                "{count} ranks were started, and MPI joined {}; try `srun --mpi=pmix`, or add --alone",
                peers.count()
            ),
        }),
        #[cfg(not(feature = "mpi"))]
        count => bail!(
            "{count} ranks were started, and this gridlab has no MPI; build it with `--features mpi`, or add --alone"
        ),
    }
}
