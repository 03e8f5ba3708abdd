//! The real binary, driven from outside: through pipes, a pseudo-terminal, sshd, Slurm and mpirun.

mod commands;
mod dataset_writers;
mod datasets;
mod encoders;
mod evaluations;
mod families;
mod faults;
mod foreign_datasets;
mod formats;
mod inputs;
mod levels;
mod origins;
mod pty;
mod rankings;
mod ranks;
mod recordings;
mod reports;
mod screens;
mod settings;
mod sites;
mod slurm;
mod ssh;
mod support;
mod sweeps;
mod training;
mod writers;
