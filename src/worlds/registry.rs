//! Finding an environment by its id or a short form of it, and building it from settings.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use anyhow::{Context, Result, ensure};

use crate::env::{Env, Param, Params};
use crate::error::{nearest, usage};
use crate::progress::Progress;
use crate::sources::{self, Source};

type Build = dyn Fn(&mut Params) -> Result<Box<dyn Env>> + Send + Sync;

/// A registered environment.
#[derive(Clone)]
pub struct Entry {
    id: Arc<str>,
    about: Arc<str>,
    build: Arc<Build>,
}

impl Entry {
    /// `id` has the form `Family-Name-v0`. The first line of `about` is the summary in lists, and
    /// the rest gives the rules. `build` need not reset the environment.
    pub fn new(
        id: &str,
        about: &str,
        build: impl Fn(&mut Params) -> Result<Box<dyn Env>> + Send + Sync + 'static,
    ) -> Self {
        Self { id: id.into(), about: about.trim().into(), build: Arc::new(build) }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn summary(&self) -> &str {
        self.about.lines().next().unwrap_or_default()
    }

    pub fn rules(&self) -> &str {
        self.about[self.summary().len()..].trim()
    }

    /// Builds the environment, reset with seed 0.
    pub fn setup(&self, settings: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<Setup> {
        self.setup_from(settings, &[])
    }

    /// Like [`Self::setup`], for settings that were written in files, beside which paths are then looked for too.
    pub(crate) fn setup_from(
        &self,
        settings: &[(impl AsRef<str>, impl AsRef<str>)],
        files: &[PathBuf],
    ) -> Result<Setup> {
        let build = || -> Result<Setup> {
            let _progress = Progress::waiting(format!("Building {}", self.id));
            let mut params = Params::new(settings).named_in(files);
            let (env, sources) = sources::track(|| (self.build)(&mut params));
            let mut env = env?;
            let params = params.finish()?;
            env.reset(0)?;
            Ok(Setup { entry: self.clone(), params, env, sources })
        };
        build().with_context(|| self.id.to_string())
    }

    /// Builds the environment with its default parameters.
    pub fn default_setup(&self) -> Result<Setup> {
        self.setup(&[] as &[(&str, &str)])
    }

    fn versionless_id(&self) -> &str {
        let is_number = |text: &str| text.parse::<u32>().is_ok();
        self.id.rsplit_once("-v").filter(|(_, version)| is_number(version)).map_or(&self.id, |(rest, _)| rest)
    }

    /// The first part of the id.
    pub(crate) fn family(&self) -> &str {
        self.id.split('-').next().unwrap_or_default()
    }

    /// The id without family and version.
    pub fn name(&self) -> &str {
        without_family(self.versionless_id())
    }
}

/// A built environment, with what it takes to build it again.
#[derive(Clone)]
#[non_exhaustive]
pub struct Setup {
    pub entry: Entry,
    pub params: Vec<Param>,
    pub env: Box<dyn Env>,
    /// The files that building it read.
    pub(crate) sources: Vec<Source>,
}

static REGISTRY: LazyLock<RwLock<Vec<Entry>>> = LazyLock::new(|| RwLock::new(super::built_in()));

pub fn entries() -> Vec<Entry> {
    REGISTRY.read().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Adds an environment from outside the crate. Every command then knows it.
pub fn register(entry: Entry) -> Result<()> {
    let mut registry = REGISTRY.write().unwrap_or_else(PoisonError::into_inner);
    ensure!(!registry.iter().any(|known| plain(&known.id) == plain(&entry.id)), "{} is taken", entry.id);
    registry.push(entry);
    Ok(())
}

/// Builds the environment that `name` means, with settings such as `("height", "10")`.
pub fn make(name: &str, settings: &[(&str, &str)]) -> Result<Box<dyn Env>> {
    Ok(find(name)?.setup(settings)?.env)
}

/// Finds an environment by its id or any unambiguous part of it, in any letter case.
pub fn find(name: &str) -> Result<Entry> {
    let entries = entries();
    let wanted = plain(name);
    let same = |form: &str| plain(form) == wanted;
    if let Some(entry) = entries.iter().find(|entry| same(&entry.id)) {
        return Ok(entry.clone());
    }
    if let Some(successor) = super::replacement(name) {
        return Err(usage!("`{name}` has been replaced by `{successor}`"));
    }
    // A whole name beats a longer one that contains it: GoToLocal is not GoToLocalS5N2.
    let mut found: Vec<&Entry> = entries
        .iter()
        .filter(|entry| same(entry.versionless_id()) || same(without_family(&entry.id)) || same(entry.name()))
        .collect();
    if found.is_empty() && !wanted.is_empty() {
        found = entries.iter().filter(|entry| plain(&entry.id).contains(&wanted)).collect();
    }
    match found[..] {
        [entry] => Ok(entry.clone()),
        [] => Err(unknown(name, &entries)),
        _ => {
            let shown: Vec<&str> = found.iter().take(8).map(|entry| entry.id()).collect();
            let more =
                if found.len() > shown.len() { format!(" ({} in all)", found.len()) } else { String::new() };
            Err(usage!("`{name}` could mean {}{more}", shown.join(", ")))
        }
    }
}

fn unknown(name: &str, entries: &[Entry]) -> anyhow::Error {
    let has_family = entries.iter().any(|entry| {
        entry.id.split_once('-').is_some_and(|(family, _)| plain(name).starts_with(&plain(family)))
    });
    let form: fn(&Entry) -> &str = if has_family { Entry::id } else { Entry::name };
    let close = nearest(name, entries.iter().map(form));
    match entries.iter().find(|entry| Some(form(entry)) == close) {
        Some(entry) => usage!("unknown environment `{name}`; did you mean `{}`?", entry.id),
        None => usage!("unknown environment `{name}`; `gridlab list` shows them all"),
    }
}

fn without_family(id: &str) -> &str {
    id.split_once('-').map_or(id, |(_, rest)| rest)
}

fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
