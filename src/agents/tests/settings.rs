//! Wrong settings are refused by name, and the bundled configs are sound.

use super::*;
use crate::error::Usage;
use crate::run::BUNDLED;

#[test]
fn a_wrong_setting_is_a_usage_error_that_names_it() {
    for (settings, expected) in [
        ("total_steps=0", "`ppo.total_steps` must be from 1 to"),
        ("copies=0", "`ppo.copies` must be from 1 to 4096, not 0"),
        ("steps=1e15", "`ppo.steps` must be from 1 to"),
        ("epochs=0", "`ppo.epochs`"),
        ("minibatch=0", "`ppo.minibatch`"),
        ("copies=2 steps=8 minibatch=17", "the 16 steps of a rollout"),
        ("memory=gru sequence=0", "`ppo.sequence` (0) must divide"),
        ("memory=gru sequence=7", "`ppo.sequence` (7) must divide"),
        ("learning_rate=-1", "`ppo.learning_rate` must be 0 or more"),
        ("gamma=1.5", "`ppo.gamma` must be from 0 to 1"),
        ("clip=-0.1", "`ppo.clip`"),
        ("hidden=[]", "`network.hidden` must list 1 to 8"),
        ("hidden=64,0", "`network.hidden` must be from 1 to 2048, not 0"),
        ("hidden=-1", "`hidden[0]`"),
        ("memory_width=1e12", "`network.memory_width`"),
        ("memory=lstm", "expected `none` or `gru`"),
        ("fields=mop", "no field `mop`; did you mean `map`?"),
        ("encoder=mission", "needs a text, and a grid of symbols"),
        ("env=gotolocal encoder=centred", "needs a `map` of flags"),
        ("height=1000 width=1000", "first layer would take"),
        ("height=100 width=100 steps=10000", "a rollout would take"),
        ("hidden=2048 steps=20000 minibatch=1e6", "a pass through the network would take"),
        ("device=abacus", "unknown device `abacus`"),
        ("algorithm=imitate env=stitched", "Templates-Stitched-v0 has no bot"),
        ("algorithm=imitate env=gotolocal dagger=2", "`imitate.dagger`"),
    ] {
        let error = trainer(&parse(settings).unwrap()).err().expect(settings);
        assert!(error.is::<Usage>() && format!("{error:#}").contains(expected), "{settings}: {error:#}");
    }
}

#[test]
fn every_config_is_bundled_builds_and_holds_only_what_differs() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("configs");
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let is_bundled = BUNDLED.iter().any(|(name, _)| path.ends_with(format!("{name}.toml")));
        assert!(is_bundled || path.extension() != Some("toml".as_ref()), "{}", path.display());
    }
    for (name, text) in BUNDLED {
        let config = Config::parse(name, text, &[], ALGORITHMS).unwrap();
        assert!(!config.common.about.is_empty() && trainer(&config).is_ok(), "{name}");
        let given: toml::Table = text.parse().unwrap();
        for (section, defaults) in (config.algorithm.defaults)().unwrap() {
            for (key, value) in given.get(&section).and_then(toml::Value::as_table).into_iter().flatten() {
                assert_ne!(defaults[key], *value, "{name} repeats the default of `{section}.{key}`");
            }
        }
    }
}
