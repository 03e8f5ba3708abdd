//! The learning algorithms, each behind the [`Trainer`](crate::run::Trainer) that `run` drives.

use crate::run::Algorithm;

/// The first is the default.
pub(crate) static ALGORITHMS: &[Algorithm] = &[];
