//! Many runs at once: on this machine's cores, or through Slurm. `docs/sweeps.md` has the file's format.

mod local;
mod sweep;

pub(crate) use local::Pool;
pub(crate) use sweep::Sweep;
