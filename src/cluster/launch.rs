//! Joining the other ranks that `srun` or `mpirun` has started.

use anyhow::{Result, bail};

use crate::run::Peers;

/// Where Open MPI, MPICH and Slurm say how many ranks there are.
const COUNTS: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

/// Runs `work` as one of the launcher's ranks, or by itself if there are no others.
pub(crate) fn with_peers(work: impl FnOnce(Peers) -> Result<()>) -> Result<()> {
    match COUNTS.iter().find_map(|name| std::env::var(name).ok()?.parse::<usize>().ok()) {
        None | Some(0 | 1) => work(Peers::default()),
        #[cfg(feature = "mpi")]
        Some(count) => super::mpi::with_peers(|peers| match peers.count() == count {
            true => work(peers),
            false => bail!(
                "{count} ranks were started, and MPI joined {}; try `srun --mpi=pmix`, or add --alone",
                peers.count()
            ),
        }),
        #[cfg(not(feature = "mpi"))]
        Some(count) => bail!(
            "{count} ranks were started, and this gridlab has no MPI; build it with `--features mpi`, or add --alone"
        ),
    }
}
