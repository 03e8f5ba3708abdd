//! Starting a run from the weights of another, which the setting `init` names.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use candle_core::Tensor;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::checkpoint::is_weight;
use super::config::{self, get, with_seed};
use super::{Checkpoint, Config, Folder, PathKey, Trainer, Which};
use crate::nn::{self, Store};
use crate::text::set_flag;
use crate::{console, paths};

/// Only the config of a run that starts from another has this key.
pub(crate) const INIT: PathKey = PathKey::run("init", &[]);

/// Another run's best checkpoint.
#[derive(Clone)]
pub(crate) struct Pretrained {
    pub checkpoint: Checkpoint,
    /// What that run's `config.toml` holds.
    settings: Table,
    name: String,
}

/// Which weights a run started from, for its `origin.json`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Ancestor {
    pub run: String,
    pub update: u64,
    checksum: String,
}

impl Pretrained {
    /// One of that run's settings, by its dotted key.
    pub fn setting(&self, key: &str) -> Option<&Value> {
        get(&self.settings, key)
    }

    /// Sets the variables of a model's stores. Each side must have all of the other's weights, apart from those that
    /// are `optional`.
    pub fn load_into(&self, stores: &[&Store], optional: impl Fn(&str) -> bool) -> Result<()> {
        let theirs = &self.checkpoint.tensors;
        let mut fresh = Vec::new();
        let mut loaded: Vec<HashMap<String, Tensor>> = Vec::new();
        for store in stores {
            let mut tensors = store.export()?;
            for name in store.names() {
                let needed = tensors[name].dims();
                match theirs.get(name) {
                    Some(tensor) if tensor.dims() == needed => {
                        _ = tensors.insert(name.into(), tensor.clone())
                    }
                    Some(tensor) => {
                        bail!("`{name}` has shape {:?} there, and {needed:?} here", tensor.dims())
                    }
                    None if optional(name) => fresh.push(name),
                    None => bail!("`{name}` is missing there, and has shape {needed:?} here"),
                }
            }
            loaded.push(tensors);
        }
        let mut unused: Vec<&str> = theirs.keys().map(String::as_str).collect();
        unused.retain(|name| is_weight(name) && !stores.iter().any(|store| store.has(name)));
        unused.sort_unstable();
        if let Some(name) = unused.iter().find(|name| !optional(name)) {
            bail!("`{name}` has shape {:?} there, and is missing here", theirs[*name].dims());
        }
        self.warn_of_fresh(&fresh);
        if let Some(first) = unused.first() {
            console::warn(format!(
                "{} tensor(s) of {} are not used, such as `{first}`",
                unused.len(),
                self.name
            ));
        }
        stores.iter().zip(&loaded).try_for_each(|(store, tensors)| store.import(tensors))
    }

    /// The likely cause of a misfit, in brackets: another algorithm, or the flags that would give `config` the same
    /// network and environment.
    fn likely_cause(&self, config: &Config) -> String {
        let algorithm = self.setting("algorithm").map(config::as_text).unwrap_or_default();
        let mut flags = Vec::new();
        if algorithm != config.algorithm.name {
            flags.push(set_flag("algorithm", &algorithm));
        }
        for (key, theirs) in config::leaves(&self.settings) {
            let shapes_weights = key.starts_with("network.") || key.starts_with("env.");
            if shapes_weights && get(&config.table, &key).is_some_and(|ours| ours != theirs) {
                flags.push(set_flag(&key, &config::as_text(theirs)));
            }
        }
        if flags.is_empty() { String::new() } else { format!(" (trained with {})", flags.join(" ")) }
    }

    /// Names variables that start from scratch.
    pub fn warn_of_fresh(&self, names: &[&str]) {
        if let Some(first) = names.first() {
            console::warn(format!(
                "{} tensor(s) that {} lacks start afresh, such as `{first}`",
                names.len(),
                self.name
            ));
        }
    }

    /// Weights may fit by their shapes, and yet have been trained to mean something else.
    pub fn warn_if_other(&self, what: &str, theirs: &str, ours: &str) {
        if theirs != ours {
            console::warn(format!("{} was trained with {what}{theirs}; this run has {ours}", self.name));
        }
    }
}

impl Config {
    /// The run that this one starts from, as a path.
    fn init(&self) -> Option<String> {
        self.path_of(INIT.key).map(|template| with_seed(&template, self.common.seed))
    }
}

/// Gives a new trainer the weights that its config asks for, if it asks for any.
pub(super) fn initialise(trainer: &mut dyn Trainer, config: &Config) -> Result<Option<Ancestor>> {
    let Some(name) = config.init() else { return Ok(None) };
    let folder = Folder::find(Path::new(&name)).context("cannot use `init`")?;
    let path = folder.existing_checkpoints().next();
    let path =
        path.with_context(|| format!("cannot start from {}: it has no checkpoint yet", folder.shown()))?;
    if path != folder.checkpoint(Which::Best) {
        console::warn(format!("{} has no best checkpoint, so its latest is used", folder.shown()));
    }
    let (checkpoint, progress) = Checkpoint::read(&path)?;
    let ancestor = Ancestor {
        run: paths::absolute(folder.path()).to_string_lossy().into(),
        update: progress.step,
        checksum: format!("{:08x}", checkpoint.weights_checksum()?),
    };
    let written = folder.config();
    let settings = config::parse_table(&written.display().to_string(), &config::read_text(&written)?)?;
    let pretrained = Pretrained { checkpoint, settings, name: folder.shown() };
    trainer.initialise(&pretrained).with_context(|| {
        let differences = pretrained.likely_cause(config);
        format!("the weights of {}{differences} do not fit this config", folder.shown())
    })?;
    let activation = |table| get(table, "network.activation").map(config::as_text);
    if let (Some(theirs), Some(ours)) = (activation(&pretrained.settings), activation(&config.table)) {
        pretrained.warn_if_other("the activation ", &theirs, &ours);
    }
    Ok(Some(ancestor))
}

/// Fails if the weights that a config asks for are there already, and do not fit.
pub(crate) fn check_init(config: &Config) -> Result<()> {
    if config.init().is_none_or(|run| Folder::at(run).existing_checkpoints().next().is_none()) {
        return Ok(());
    }
    nn::with_blank_weights(|| {
        let mut trainer = (config.algorithm.trainer)(config, config.setup.env.as_ref())?;
        initialise(trainer.as_mut(), config).map(drop)
    })
}
