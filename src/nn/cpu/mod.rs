//! Arithmetic on plain slices: threads, matrix products and vector loops.

pub(super) mod matrix;
pub(super) mod tasks;
pub(super) mod threads;
pub(super) mod vector;

pub(crate) use threads::set_threads;
#[cfg(test)]
pub(crate) use threads::with_own_threads;
