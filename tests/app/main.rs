//! The real binary, driven from outside: through pipes, and through a pseudo-terminal.

mod commands;
mod datasets;
mod formats;
mod pty;
mod recordings;
mod screens;
mod support;
mod training;
