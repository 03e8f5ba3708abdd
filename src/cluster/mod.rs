//! Many processes at once: sweeps on this machine's cores or through Slurm, and ranks that train one run.
//! `docs/sweeps.md` and `docs/cluster.md` describe them.

mod launch;
mod local;
#[cfg(feature = "mpi")]
mod mpi;
mod slurm;
mod sweep;

pub(crate) use launch::with_peers;
pub(crate) use local::Pool;
pub(crate) use slurm::Submission;
pub(crate) use sweep::{Run, Sweep};
