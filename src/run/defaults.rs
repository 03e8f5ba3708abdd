//! The settings that a run has when its config names only an algorithm and an environment.

use std::collections::BTreeMap;

use super::{Algorithm, Config, leaves, one_spelling};

/// By dotted key, in the spelling of [`Watched::settings`](super::Watched). It is empty if this program does not
/// know the algorithm, or the environment cannot be made without parameters.
pub(crate) fn default_settings(
    algorithm: &str,
    environment: &str,
    algorithms: &'static [Algorithm],
) -> BTreeMap<String, String> {
    let settings =
        [("algorithm", algorithm), ("env", environment)].map(|(key, value)| (key.into(), value.into()));
    let Ok(config) = Config::parse("the defaults", "", &settings, algorithms) else { return BTreeMap::new() };
    leaves(&config.table).into_iter().map(|(key, value)| (key, one_spelling(value))).collect()
}
