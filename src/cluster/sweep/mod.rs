//! A sweep file, and the run folders that it stands for.

mod claim;
mod grid;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use toml::{Table, Value};

pub(super) use self::claim::claim_sweep;
pub(crate) use self::claim::wait_for_idle_sweeps;
use self::grid::{Axis, Layers, Point, Variant};
use super::resume::set_budgets;
use super::slurm::Slurm;
use crate::claim::Claim;
use crate::error::usage;
use crate::progress::Progress;
use crate::run::{self, Algorithm, Config, Folder, Reuse, Setting, Training};
use crate::text::{real_number, whole_number};
use crate::{console, paths, worlds};

/// In its folder, what a sweep in the background has printed.
pub(crate) const SWEEP_LOG: &str = "sweep.log";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<Value>,
    config: Option<String>,
    seeds: Option<Value>,
    #[serde(default)]
    set: Table,
    #[serde(default)]
    grid: Table,
    #[serde(default)]
    variants: Table,
    #[serde(default)]
    slurm: Slurm,
}

pub(crate) struct Sweep {
    /// Seed by seed, so that every setting has a run early on.
    pub runs: Vec<Run>,
    pub slurm: Slurm,
    /// The folder of the runs.
    pub parent: PathBuf,
    /// What the runs' configs give as `threads`, where they do.
    pub threads_asked: HashSet<usize>,
    file: PathBuf,
    algorithms: &'static [Algorithm],
}

#[derive(Clone)]
pub(crate) struct Run {
    pub folder: Folder,
    /// A config's file or name, and what is laid over it. Their paths hold from the working folder.
    pub source: PathBuf,
    pub settings: Vec<Setting>,
    /// Whether it is the first of the runs that differ only in their seeds.
    is_first_seed: bool,
    /// Its folder holds a run with other settings, which learned nothing.
    starts_again: bool,
    /// Its folder holds this run with a smaller budget.
    pub is_extended: bool,
}

impl Sweep {
    /// Checks every run's config, also against the run that is there already, and writes nothing.
    /// `command_line` is laid over the file.
    pub fn read(
        path: &Path,
        parent: &Path,
        command_line: &[Setting],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        let name = path.display().to_string();
        if path.is_dir() {
            return Err(usage!("{name} is a folder; name the sweep's TOML file, and its folder with --out"));
        }
        let text = run::read_text(path)?;
        run::parse_table(&name, &text)?;
        let file: File = toml::from_str(&text).map_err(|error| run::located(&name, &text, &error))?;
        let points = file.layers(&name, command_line).and_then(|layers| layers.points());
        let points = points.with_context(|| name.clone())?;
        let mut sweep = Self {
            runs: Vec::new(),
            slurm: file.slurm,
            parent: parent.into(),
            threads_asked: HashSet::new(),
            file: path.into(),
            algorithms,
        };
        sweep.add_runs(points, file.config.as_deref()).with_context(|| name.clone())?;
        sweep.find_folders()?;
        Ok(sweep)
    }

    fn add_runs(&mut self, points: Vec<Point>, config: Option<&str>) -> Result<()> {
        let progress = Progress::new("Checking the settings", points.len() as u64, "configs");
        let mut fingerprints = HashMap::new();
        let mut ranked = Vec::new();
        for Point { label, mut settings, seeds } in points {
            let own_config = settings.extract_if(.., |(key, _)| key == "config").last().map(|(_, name)| name);
            let source = self.find_config(own_config.as_deref().or(config).context("it names no `config`")?);
            let label = label.join(",");
            let checked = self.check(&source, &mut settings);
            let config =
                if label.is_empty() { checked? } else { checked.with_context(|| format!("run {label}"))? };
            if seeds.is_empty() && config.common.seed != 0 {
                let unused = config.common.seed;
                console::warn(format!(
                    "{} names no `seeds`, so its seed is 0 and not the config's {unused}",
                    self.file.display()
                ));
            }
            if let Some(twin) = fingerprints.insert((config.fingerprint(), seeds.clone()), label.clone()) {
                console::warn(format!(
                    "{}: `{twin}` and `{label}` have the same settings",
                    self.file.display()
                ));
            }
            self.threads_asked.extend(Some(config.common.threads).filter(|threads| *threads > 0));
            let seeds = if seeds.is_empty() { vec!["0".into()] } else { seeds };
            for (rank, seed) in seeds.iter().enumerate() {
                let number = whole_number::<i64>(seed).filter(|seed| *seed >= 0);
                let seed =
                    number.ok_or_else(|| usage!("the seed {seed} is no whole number from 0 to 2^63 - 1"))?;
                let name =
                    if label.is_empty() { format!("seed={seed}") } else { format!("{label},seed={seed}") };
                let run = Run {
                    folder: Folder::at(self.parent.join(name)),
                    source: source.clone(),
                    settings: [&settings[..], &[("seed".into(), seed.to_string())]].concat(),
                    is_first_seed: rank == 0,
                    starts_again: false,
                    is_extended: false,
                };
                ranked.push((rank, run));
            }
            progress.advance(1)?;
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        self.runs = ranked.into_iter().map(|(_, run)| run).collect();
        Ok(())
    }

    /// A file beside the sweep's comes first.
    fn find_config(&self, name: &str) -> PathBuf {
        let name = paths::expand_home(name);
        let beside = self.file.with_file_name(&name);
        if beside.is_file() && !paths::is_same(&beside, &self.file) { beside } else { name }
    }

    /// Checks one config, and rewrites the paths among its settings so that they hold from the working folder.
    fn check(&self, source: &Path, settings: &mut [Setting]) -> Result<Config> {
        let config = Config::find_from(source, settings, std::slice::from_ref(&self.file), self.algorithms)?;
        Training::check(&config)?;
        run::check_init(&config)?;
        for (key, path) in config.missing_paths() {
            console::warn(format!("`{key}` names {path}, which is not there yet"));
        }
        for (key, value) in settings {
            if let Some(path) = config.path_of(key) {
                *value = path;
            }
        }
        Ok(config)
    }

    /// Takes up the runs that are there, also where a value in the name is spelled in another way.
    fn find_folders(&mut self) -> Result<()> {
        let mut names = HashSet::new();
        if let Some(twice) =
            self.runs.iter().map(|run| run.folder.name()).find(|name| !names.insert(name.clone()))
        {
            return Err(usage!("{}: two runs would be called {twice}", self.file.display()));
        }
        let mut strangers: HashMap<String, Vec<Folder>> = HashMap::new();
        for folder in
            Folder::all_in(&self.parent).into_iter().filter(|folder| !names.contains(&folder.name()))
        {
            strangers.entry(plain_name(&folder.name())).or_default().push(folder);
        }
        let progress = Progress::new("Checking the runs", self.runs.len() as u64, "runs");
        for run in &mut self.runs {
            if run.folder.is_run() {
                let reusable =
                    run::check_reusable(&run.config(self.algorithms)?, &run.folder, self.algorithms);
                run.starts_again = reusable.is_err() && run.folder.is_false_start();
                if run.starts_again {
                    console::warn(
                        "runs that failed before their first checkpoint start again with the new settings",
                    );
                } else {
                    run.note_budget(reusable?, self.algorithms)?;
                }
            } else if let Some(alike) = strangers.get_mut(&plain_name(&run.folder.name())) {
                let config = run.config(self.algorithms)?;
                let fits = |(place, folder)| {
                    Some((place, run::check_reusable(&config, folder, self.algorithms).ok()?))
                };
                if let Some((place, reuse)) = alike.iter().enumerate().find_map(fits) {
                    run.folder = alike.remove(place);
                    run.note_budget(reuse, self.algorithms)?;
                }
            }
            progress.advance(1)?;
        }
        let mut others: Vec<String> = strangers.values().flatten().map(Folder::name).collect();
        others.sort();
        if let Some(first) = others.first() {
            console::warn(format!(
                "{} also holds {} run(s) that are not of this sweep, such as {first}; `report` will count them",
                self.parent.display(),
                others.len()
            ));
        }
        Ok(())
    }

    /// Becomes the only sweep in the folder, and gives each run its own.
    pub fn lay_out(&self) -> Result<Claim> {
        std::fs::create_dir_all(&self.parent)
            .with_context(|| format!("cannot create {}", self.parent.display()))?;
        let claim = claim_sweep(&self.parent)?;
        let progress = Progress::new("Making the folders", self.runs.len() as u64, "runs");
        for run in &self.runs {
            claim.check()?;
            if run.starts_again {
                run.folder.create_again(&run.config(self.algorithms)?)?;
            } else if !run.folder.is_run() {
                run.folder.create(&run.config(self.algorithms)?)?;
            }
            progress.advance(1)?;
        }
        self.extend()?;
        Ok(claim)
    }

    /// Raises the budgets that are below the sweep's. Runs that train meanwhile, as under Slurm, are stopped first.
    fn extend(&self) -> Result<()> {
        let runs: Vec<&Run> = self.runs.iter().filter(|run| run.is_extended).collect();
        if runs.is_empty() {
            return Ok(());
        }
        let folders: Vec<Folder> = runs.iter().map(|run| run.folder.clone()).collect();
        let progress = Progress::new("Raising the budgets", runs.len() as u64, "runs");
        let config_at =
            |place: usize| progress.set(place as u64).and_then(|()| runs[place].config(self.algorithms));
        set_budgets(&folders, config_at, self.algorithms)?;
        console::note(&format!("{} run(s) will train for longer. {}", runs.len(), run::NEW_SCHEDULE));
        Ok(())
    }

    /// Downloads what the runs need, once, and from here.
    pub fn fetch(&self) -> Result<()> {
        for run in self.runs.iter().filter(|run| run.is_first_seed) {
            let config = run.config(self.algorithms)?;
            (config.algorithm.fetch)(&config)?;
        }
        Ok(())
    }

    pub fn folders(&self) -> Vec<Folder> {
        self.runs.iter().map(|run| run.folder.clone()).collect()
    }
}

impl Run {
    /// A sweep makes runs longer, and never shorter.
    fn note_budget(&mut self, reuse: Reuse, algorithms: &'static [Algorithm]) -> Result<()> {
        match reuse {
            Reuse::Same => {}
            Reuse::Longer => {
                run::check_resumable(self.config(algorithms)?, &self.folder, algorithms)?;
                self.is_extended = true;
            }
            Reuse::Outgrown | Reuse::Shorter => {
                console::warn("runs with a larger budget than the sweep's keep it")
            }
        }
        Ok(())
    }

    /// Made when it is needed, because each holds an environment.
    fn config(&self, algorithms: &'static [Algorithm]) -> Result<Config> {
        Config::find(&self.source, &self.settings, algorithms)
    }
}

/// A run's name, whatever the order of its parts and the spelling of their keys, levels and numbers.
fn plain_name(name: &str) -> String {
    let plain_part = |part: &str| {
        let Some((key, value)) = part.split_once('=') else { return part.to_owned() };
        let key = key.trim_end_matches(".id").rsplit('.').next().unwrap_or(key);
        if let Some(Ok(entry)) = (key == "env").then(|| worlds::find(value)) {
            return format!("env={}", entry.id());
        }
        // A list has its items between underscores.
        let items: Vec<String> = value.split('_').map(plain_number).collect();
        format!("{key}={}", items.join("_"))
    };
    let mut parts: Vec<String> = name.split(',').map(plain_part).collect();
    parts.sort();
    parts.join(",")
}

fn plain_number(text: &str) -> String {
    let whole = whole_number::<i128>(text).map(|number| number.to_string());
    whole.or_else(|| real_number(text).map(|number| number.to_string())).unwrap_or_else(|| text.into())
}

fn settings_of(table: &Table) -> Vec<Setting> {
    run::leaves(table).into_iter().map(|(key, value)| (key, run::as_text(value))).collect()
}

impl File {
    fn layers(&self, name: &str, command_line: &[Setting]) -> Result<Layers> {
        let axis = |place: &str, key: &str, values: &Value| {
            let values = values.as_array().with_context(|| format!("`{place}` must be a list of values"))?;
            ensure!(!values.is_empty(), "`{place}` is empty");
            Ok(Axis { key: key.into(), values: values.iter().map(run::as_text).collect() })
        };
        let mut grid = Vec::new();
        for (key, values) in run::leaves(&self.grid) {
            // What a user who knows `seeds` from the top of the file would write.
            grid.push(axis(&format!("grid.{key}"), if key == "seeds" { "seed" } else { &key }, values)?);
        }
        grid.extend(self.seeds.iter().map(|seeds| axis("seeds", "seed", seeds)).collect::<Result<Vec<_>>>()?);
        let variant = |(name, table): (&String, &Value)| {
            let table = table.as_table().with_context(|| format!("`variants.{name}` must be a section"))?;
            Ok(Variant { name: name.clone(), settings: settings_of(table) })
        };
        Ok(Layers {
            name: name.into(),
            set: settings_of(&self.set),
            grid,
            variants: self.variants.iter().map(variant).collect::<Result<_>>()?,
            command_line: command_line.into(),
        })
    }
}
