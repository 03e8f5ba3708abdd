//! Tests of the environments, through the public API. Those in `contract` and `batch` run on every
//! registered environment, so a new one inherits them.

mod allocations;
mod batch;
mod contract;
mod endings;
mod gridworlds;
mod ids;
mod support;
mod wrappers;
