//! Many processes at once: sweeps on this machine's cores or through Slurm, ranks that train one run, and
//! stopping, pausing and resuming runs from outside.
//! `docs/sweeps.md` and `docs/cluster.md` describe them.

mod ask;
mod detach;
mod handover;
mod launch;
mod local;
#[cfg(feature = "mpi")]
mod mpi;
mod resume;
mod slurm;
mod sweep;

pub(crate) use crate::run::Request;
pub(crate) use ask::{ask_each, ask_runs};
pub(crate) use detach::{Detach, Foreground, resume_detached};
pub(crate) use handover::{TAKE_OVER, take_over};
pub(crate) use launch::with_peers;
pub(crate) use local::{Pool, Queue};
pub(crate) use resume::resume_runs;
pub(crate) use slurm::{Submission, Submitted};
pub(crate) use sweep::{Run, SWEEP_LOG, Sweep, wait_for_idle_sweeps};
