//! A sweep file, and the run folders that it stands for.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use toml::{Table, Value};

use super::slurm::Slurm;
use crate::error::usage;
use crate::run::{self, Algorithm, Config, Folder, Training};

const MAX_RUNS: usize = 10_000;
/// Leaves room for the seed within the 255 bytes of a file's name.
const MAX_NAME_BYTES: usize = 220;

type Settings = Vec<(String, String)>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    config: Option<String>,
    seeds: Option<Vec<u64>>,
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
}

pub(crate) struct Run {
    pub folder: Folder,
    /// A config's file or name, and what is laid over it.
    pub source: PathBuf,
    pub settings: Settings,
    config: Config,
}

fn settings_of(table: &Table) -> Settings {
    run::leaves(table).into_iter().map(|(key, value)| (key, run::as_text(value))).collect()
}

/// Text as part of a folder's name, in which commas part the settings.
fn tame(text: &str) -> String {
    let kept = text.chars().filter(|c| !"[] ".contains(*c));
    kept.map(|c| if c.is_alphanumeric() || "._-+".contains(c) { c } else { '_' }).collect()
}

impl Sweep {
    /// Checks every run's config, and writes nothing. `extra` is laid over the file's `[set]`.
    pub fn read(
        path: &Path,
        out: &Path,
        extra: &[(String, String)],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        let (name, text) = (path.display().to_string(), run::read_text(path)?);
        run::parse_table(&name, &text)?;
        let file: File = toml::from_str(&text).map_err(|error| run::located(&name, &text, &error))?;
        let seeds = file.seeds.clone().unwrap_or(vec![0]);
        ensure!(!seeds.is_empty(), "{name}: `seeds` is empty");
        let choices = file.choices(seeds.len()).with_context(|| name.clone())?;
        let mut runs: Vec<Run> = Vec::new();
        for seed in seeds {
            for (label, own) in &choices {
                let mut settings =
                    [&settings_of(&file.set), own, extra, &[("seed".into(), seed.to_string())]].concat();
                let chosen =
                    settings.extract_if(.., |(key, _)| key == "config").last().map(|(_, config)| config);
                let config =
                    chosen.or(file.config.clone()).with_context(|| format!("{name} names no `config`"))?;
                let beside =
                    Some(path.with_file_name(&config)).filter(|beside| beside.is_file() && beside != path);
                let folder = Folder::at(out.join([&label[..], &[format!("seed={seed}")]].concat().join(",")));
                let source = beside.unwrap_or(config.into());
                let config = Config::find(&source, &settings, algorithms)
                    .and_then(|config| Training::check(&config).map(|()| config))
                    .with_context(|| format!("{name}, run {}", folder.name()))?;
                if runs.iter().any(|known| known.folder == folder) {
                    return Err(usage!("{name}: two runs would be called {}", folder.name()));
                }
                runs.push(Run { folder, source, settings, config });
            }
        }
        Ok(Self { runs, slurm: file.slurm })
    }

    /// Gives each run its folder, unless one that is there has other settings.
    pub fn lay_out(&self, algorithms: &'static [Algorithm]) -> Result<()> {
        for Run { folder, config, .. } in self.runs.iter().filter(|run| run.folder.is_run()) {
            config.check_continues(&Config::open(&folder.config(), &[], algorithms)?).or_else(|change| {
                bail!("{} has other settings: {change}; choose another --out", folder.path().display())
            })?;
        }
        self.runs.iter().filter(|run| !run.folder.is_run()).try_for_each(|run| run.folder.create(&run.config))
    }

    pub fn folders(&self) -> Vec<Folder> {
        self.runs.iter().map(|run| run.folder.clone()).collect()
    }
}

impl File {
    /// Each variant with each point of the grid, as the parts of a name and the settings.
    fn choices(&self, seeds: usize) -> Result<Vec<(Vec<String>, Settings)>> {
        let variant = |(name, table): (&String, &Value)| {
            let table = table.as_table().with_context(|| format!("`variants.{name}` must be a section"))?;
            Ok((vec![tame(name)], settings_of(table)))
        };
        let mut choices: Vec<_> = self.variants.iter().map(variant).collect::<Result<_>>()?;
        choices.resize_with(choices.len().max(1), Default::default);
        for (key, values) in run::leaves(&self.grid) {
            let values = values.as_array().filter(|values| !values.is_empty());
            let values = values.with_context(|| format!("`grid.{key}` must be a list of values"))?;
            ensure!(choices.len() * values.len() * seeds <= MAX_RUNS, "a sweep has at most {MAX_RUNS} runs");
            let with = |(label, settings): &(Vec<String>, Settings), value: &Value| {
                let (value, mut label, mut settings) = (run::as_text(value), label.clone(), settings.clone());
                label.push(format!("{}={}", tame(&key), tame(&value)));
                settings.push((key.clone(), value));
                (label, settings)
            };
            choices =
                choices.iter().flat_map(|choice| values.iter().map(|value| with(choice, value))).collect();
        }
        ensure!(choices.len() * seeds <= MAX_RUNS, "a sweep has at most {MAX_RUNS} runs");
        let is_short = |(label, _): &(Vec<String>, Settings)| label.join(",").len() <= MAX_NAME_BYTES;
        ensure!(
            choices.iter().all(is_short),
            "a run's name would be too long; put long values in `[variants.NAME]`"
        );
        Ok(choices)
    }
}
