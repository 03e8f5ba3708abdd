//! Making a dataset shard by shard, so that a killed writer loses only the shard that it was at.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::minari::{MAIN_FILE, episode_name};
use super::writer::{Transcript, create_group, write_attribute};
use super::{metadata, open_hdf5};
use crate::files::{self, Existing};
use crate::worlds::Setup;

/// Holds the settings until `metadata.json` does.
pub(super) const PLAN_FILE: &str = "unfinished.json";
const SHARD_PREFIX: &str = "shard-";
const STEPS_ATTRIBUTE: &str = "total_steps";

/// All that decides an episode.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub seed: u64,
    pub actions: Vec<usize>,
}

pub(crate) struct Maker<'a> {
    folder: &'a Path,
    data: PathBuf,
    setup: &'a Setup,
    plan: Value,
    keeps_timeouts: bool,
    /// How many episodes each shard so far holds.
    shards: Vec<usize>,
    steps: u64,
}

impl<'a> Maker<'a> {
    /// `recipe` must hold all else that decides the episodes. `None` if the folder holds them already.
    pub fn begin(
        folder: &'a Path,
        setup: &'a Setup,
        recipe: &Value,
        keeps_timeouts: bool,
        existing: Existing,
    ) -> Result<Option<Self>> {
        let plan = json!({
            "version": metadata::FORMAT_VERSION,
            "environment": setup.entry.id(),
            "parameters": Value::from_iter(setup.params.iter().map(|param| (&param.name, param.value.clone()))),
            "include_timeout": keeps_timeouts,
            "recipe": recipe,
        });
        let maker = Self {
            folder,
            data: folder.join("data"),
            setup,
            plan,
            keeps_timeouts,
            shards: Vec::new(),
            steps: 0,
        };
        // Another part may begin at the same time, and its plan comes before its other files.
        let taken = maker.files().find(|path| is_ours(&name_of(path)));
        if existing == Existing::Replace {
            maker.remove(|name| is_ours(name) || name.starts_with(files::ASIDE_PREFIX))?;
        } else if maker.has_plan_in(metadata::FILE, |metadata| &metadata[metadata::OURS])? {
            return Ok(None);
        } else if maker.has_plan_in(PLAN_FILE, |plan| plan)? {
            return Ok(Some(maker));
        } else if let Some(taken) = taken {
            bail!("{} exists; choose another folder or add --force", taken.display());
        }
        std::fs::create_dir_all(&maker.data)
            .with_context(|| format!("cannot create {}", maker.data.display()))?;
        maker.write_json(PLAN_FILE, &maker.plan)?;
        Ok(Some(maker))
    }

    /// Whether the file exists. It is an error if its settings are not ours.
    fn has_plan_in(&self, name: &str, plan_of: fn(&Value) -> &Value) -> Result<bool> {
        let path = self.data.join(name);
        if !path.exists() {
            return Ok(false);
        }
        let mut stored = plan_of(&metadata::read_json(&path)?).clone();
        // A parameter that did not exist then had its default.
        if let Some(parameters) = stored.get_mut("parameters").and_then(Value::as_object_mut) {
            for param in &self.setup.params {
                parameters.entry(&param.name).or_insert(param.default.clone().into());
            }
        }
        let difference = match stored {
            Value::Null => Some("another program made it".into()),
            _ => first_difference("", &stored, &self.plan),
        };
        match difference {
            None => Ok(true),
            Some(cause) => {
                bail!(
                    "{} holds another dataset: {cause}; choose another folder or add --force",
                    self.folder.display()
                )
            }
        }
    }

    fn files(&self) -> impl Iterator<Item = PathBuf> {
        std::fs::read_dir(&self.data).into_iter().flatten().flatten().map(|entry| entry.path())
    }

    /// The files that say what the others are go first.
    fn remove(&self, is_unwanted: impl Fn(&str) -> bool) -> Result<()> {
        let mut paths: Vec<PathBuf> = self.files().filter(|path| is_unwanted(&name_of(path))).collect();
        paths.sort_by_key(|path| !name_of(path).ends_with(".json"));
        paths.iter().try_for_each(|path| match std::fs::remove_file(path) {
            Err(error) if path.exists() => {
                Err(error).with_context(|| format!("cannot remove {}", path.display()))
            }
            _ => Ok(()),
        })
    }

    fn write_json(&self, name: &str, value: &Value) -> Result<()> {
        files::write_whole(&self.data.join(name), Existing::Replace, |out| Ok(writeln!(out, "{value:#}")?))
    }

    fn episodes(&self) -> usize {
        self.shards.iter().sum()
    }

    /// Writes the next shard, unless an earlier attempt did. `progress` is told how many of the traces are
    /// written, and may fail in order to stop.
    pub fn add_shard(
        &mut self,
        traces: impl FnOnce() -> Result<Vec<Trace>>,
        progress: impl FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let (episodes, steps) = self.write_shard(self.shards.len(), self.episodes(), traces, progress)?;
        self.shards.push(episodes);
        self.steps += steps;
        Ok(())
    }

    pub fn has_shards(&self, count: usize) -> bool {
        (0..count).all(|index| self.data.join(shard_name(index)).exists())
    }

    /// Writes any one shard, as [`Self::add_shard`] would, and gives its numbers of episodes and steps.
    pub fn write_shard(
        &self,
        index: usize,
        first_id: usize,
        traces: impl FnOnce() -> Result<Vec<Trace>>,
        mut progress: impl FnMut(usize) -> Result<()>,
    ) -> Result<(usize, u64)> {
        let path = self.data.join(shard_name(index));
        let (mut episodes, mut steps) = (0, 0);
        if path.exists() {
            let file = open_hdf5(&path)?;
            let total = file.attr(STEPS_ATTRIBUTE).and_then(|total| total.read_scalar());
            (episodes, steps) =
                (file.len() as usize, total.with_context(|| format!("{} is damaged", path.display()))?);
        } else {
            let traces = traces()?;
            write_hdf5(&path, |file| {
                for (index, trace) in traces.iter().enumerate().filter(|(_, trace)| !trace.actions.is_empty())
                {
                    let transcript = Transcript::of(self.setup, trace)?;
                    if self.keeps_timeouts || transcript.is_terminated() {
                        let id = first_id + episodes;
                        let group = create_group(file, &episode_name(id))?;
                        transcript.write(&group, id, self.setup.env.spec())?;
                        (episodes, steps) = (
                            episodes + 1,
                            steps + (trace.actions.len() / self.setup.env.spec().codes_per_step()) as u64,
                        );
                    }
                    progress(index + 1)?;
                }
                write_attribute(file, STEPS_ATTRIBUTE, steps)
            })?;
        }
        Ok((episodes, steps))
    }

    /// Minari reads one file. With several shards, it holds a link to each episode.
    pub fn finish(self) -> Result<()> {
        let (main, episodes) = (self.data.join(MAIN_FILE), self.episodes());
        if episodes == 0 {
            self.remove(is_ours)?;
            bail!("{}: no episode is left to write", self.folder.display());
        }
        if self.shards.len() == 1 {
            // A second writer of the same dataset may have been quicker.
            let renamed = std::fs::rename(self.data.join(shard_name(0)), &main);
            ensure!(main.exists(), "cannot write {}: {renamed:?}", main.display());
        } else {
            write_hdf5(&main, |file| {
                let shards = self
                    .shards
                    .iter()
                    .enumerate()
                    .flat_map(|(shard, count)| std::iter::repeat_n(shard, *count));
                shards.enumerate().try_for_each(|(id, shard)| {
                    Ok(file.link_external(&shard_name(shard), &episode_name(id), &episode_name(id))?)
                })
            })?;
        }
        let mut metadata = metadata::describe(self.folder, self.setup, &self.plan, episodes, self.steps)?;
        let sizes =
            self.files().filter(|path| name_of(path).ends_with(".hdf5")).flat_map(|path| path.metadata());
        metadata["dataset_size"] =
            ((sizes.map(|size| size.len()).sum::<u64>() as f64 / 1e5).round() / 10.0).into();
        self.write_json(metadata::FILE, &metadata)?;
        let is_abandoned = |name: &str| {
            let age =
                self.data.join(name).metadata().ok().and_then(|file| file.modified().ok()?.elapsed().ok());
            name.starts_with(files::ASIDE_PREFIX) && age.is_some_and(|age| age.as_secs() >= 60)
        };
        self.remove(|name| name == PLAN_FILE || is_abandoned(name))
    }
}

pub(super) fn shard_name(index: usize) -> String {
    format!("{SHARD_PREFIX}{index:05}.hdf5")
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn is_ours(name: &str) -> bool {
    [metadata::FILE, PLAN_FILE, MAIN_FILE].contains(&name)
        || (name.starts_with(SHARD_PREFIX) && name.ends_with(".hdf5"))
}

fn first_difference(key: &str, stored: &Value, wanted: &Value) -> Option<String> {
    match (stored.as_object(), wanted.as_object()) {
        (Some(old), Some(new)) => {
            new.keys().chain(old.keys()).find_map(|key| first_difference(key, &stored[key], &wanted[key]))
        }
        _ => (stored != wanted).then(|| format!("its `{key}` is {stored}, not {wanted}")),
    }
}

fn write_hdf5(path: &Path, write: impl FnOnce(&hdf5::File) -> Result<()>) -> Result<()> {
    files::write_aside(path, Existing::Replace, |aside| {
        let file = hdf5::File::with_options()
            .with_fapl(|access| access.file_locking(false).libver_v18())
            .with_fcpl(|creation| creation.obj_track_times(false))
            .create(aside.path())?;
        write(&file)?;
        file.flush()?;
        Ok(file.close()?)
    })
}
