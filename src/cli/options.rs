//! Arguments that several commands share.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ArgMatches;
use clap::builder::{PathBufValueParser, TypedValueParser, ValueParser};

use super::range::NumberRange;
use crate::agents::ALGORITHMS;
use crate::console;
use crate::dataset::Dataset;
use crate::env::Param;
use crate::error::{nearest, usage};
use crate::recording::{Existing, Recording};
use crate::run::{Folder, SavedRun, Setting, Which, same_key, same_value};
use crate::text::whole_number;
use crate::worlds::{self, Entry, Setup};

#[derive(clap::Args)]
pub(super) struct Settings {
    /// Set an environment parameter or a config key; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub pairs: Vec<(String, String)>,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.trim().into(), value.into())).ok_or("expected KEY=VALUE")
}

/// Tells of a key that `--set` gives two values, under whichever command.
pub(super) fn warn_of_repeated_settings(matches: &ArgMatches) {
    if let Some((_, inner)) = matches.subcommand() {
        return warn_of_repeated_settings(inner);
    }
    let pairs: Vec<&Setting> = matches.try_get_many("pairs").ok().flatten().into_iter().flatten().collect();
    for (key, value) in &pairs {
        let last = pairs.iter().rfind(|(other, _)| same_key(key, other));
        if let Some((last_key, last_value)) = last.filter(|(_, last_value)| !same_value(value, last_value)) {
            console::warn(format!("--set {last_key}={last_value} takes the place of --set {key}={value}"));
        }
    }
}

/// Makes `~` the home folder in every path. A shell leaves it as it is in quotes, and after `--out=`.
pub(super) fn expanding_home(command: clap::Command) -> clap::Command {
    let expanding = |arg: clap::Arg| {
        if arg.get_value_parser().type_id() == ValueParser::path_buf().type_id() {
            arg.value_parser(PathBufValueParser::new().map(crate::paths::expand_home))
        } else {
            arg
        }
    };
    command.mut_args(expanding).mut_subcommands(expanding_home)
}

#[derive(clap::Args)]
pub(super) struct Environment {
    /// An id, or any unambiguous part of one
    #[arg(value_name = "ENV")]
    name: String,
    #[command(flatten)]
    settings: Settings,
}

impl Environment {
    pub fn entry(&self) -> Result<Entry> {
        worlds::find(&self.name)
    }

    pub fn setup(&self) -> Result<Setup> {
        self.setup_over(&[])
    }

    /// With `--set` laid over other parameters.
    pub fn setup_over(&self, base: &[Param]) -> Result<Setup> {
        let base = base.iter().map(|param| (param.name.clone(), param.value.clone()));
        self.entry()?.setup(&base.chain(self.settings.pairs.clone()).collect::<Vec<_>>())
    }
}

#[derive(clap::Args)]
pub(super) struct Force {
    /// Overwrite a file that exists
    #[arg(long)]
    force: bool,
}

impl Force {
    pub fn existing(&self) -> Existing {
        if self.force { Existing::Replace } else { Existing::Refuse }
    }
}

/// How many episodes of a dataset are taken, unless the user says.
const DATASET_EPISODES: u64 = 1000;

#[derive(Clone, clap::Args)]
pub(super) struct Source {
    /// A recording, a dataset, `-` for standard input, or the name of a sample
    pub file: PathBuf,
    /// What starts each frame, if the file does not tell
    #[arg(long, allow_hyphen_values = true)]
    delimiter: Option<String>,
    /// The first episode to take, counting from 0 [default: 0]
    #[arg(long, value_name = "N", value_parser = whole::<usize>)]
    first_episode: Option<usize>,
    /// How many episodes to take, or which: 3..7 includes both ends, and 3..3 is one [default: all, but 1000 to show or export a dataset]
    #[arg(long, value_name = "N|A..B", value_parser = Episodes::parse)]
    episodes: Option<Episodes>,
}

#[derive(Clone, Copy)]
enum Episodes {
    Count(u64),
    Range(NumberRange),
}

impl Episodes {
    fn parse(text: &str) -> Result<Self, String> {
        if whole_number::<i128>(text).is_none() {
            return NumberRange::parse(text).map(Self::Range);
        }
        let count =
            count::<1_000_000_000>(text).map_err(|expected| format!("{expected}, or a range such as 0..0"));
        count.map(Self::Count)
    }
}

impl Source {
    /// Another file, to be read with the same flags.
    pub fn with_file(&self, file: &Path) -> Self {
        Self { file: file.into(), ..self.clone() }
    }

    pub fn open(&self) -> Result<Recording> {
        let mut recording = if is_standard_stream(&self.file) {
            Recording::read("standard input", std::io::stdin(), self.delimiter.as_deref())?
        } else if Dataset::is_meant(&self.file) {
            let (dataset, episodes) = self.open_dataset(DATASET_EPISODES)?;
            return dataset.recording(episodes);
        } else {
            Recording::find(&self.file, self.delimiter.as_deref())?
        };
        if let Some(warning) = recording.warning() {
            console::warn(warning);
        }
        let first = self.first_episode.map(|first| first as u64);
        match self.episodes()? {
            Some(Episodes::Range(NumberRange { first, last })) => {
                recording.keep_episode_range(first as u64, last.map(|last| last as u64))?;
            }
            Some(Episodes::Count(count)) => recording.keep_episodes(first.unwrap_or(0), count)?,
            None => first.map_or(Ok(()), |first| recording.keep_episodes(first, u64::MAX))?,
        }
        Ok(recording)
    }

    /// With the chosen episodes, which are at most `usual` unless --episodes says otherwise.
    pub fn open_dataset(&self, usual: u64) -> Result<(Dataset, Range<usize>)> {
        warn_if_ignored(self.delimiter.is_some(), "--delimiter", "for a dataset");
        let dataset = Dataset::open(&self.file)?;
        let all = dataset.episodes();
        let count = match self.episodes()? {
            Some(Episodes::Range(NumberRange { first, last })) => {
                let highest = last.unwrap_or(first);
                if highest >= all {
                    return Err(usage!(
                        "{} has {all} episodes, so none is number {highest}",
                        self.file.display()
                    ));
                }
                return Ok((dataset, first..last.map_or(all, |last| last + 1)));
            }
            Some(Episodes::Count(count)) => count,
            None => usual,
        };
        let first = self.first_episode.unwrap_or(0);
        if first >= all {
            return Err(usage!("{} has {all} episodes, so none is number {first}", self.file.display()));
        }
        let shown = first..all.min(first.saturating_add(count as usize));
        if shown.end < all {
            console::note(&format!(
                "Episodes {first} to {} of {all}; --first-episode {} shows the next",
                shown.end - 1,
                shown.end
            ));
        }
        Ok((dataset, shown))
    }

    fn episodes(&self) -> Result<Option<Episodes>> {
        if self.first_episode.is_some() && matches!(self.episodes, Some(Episodes::Range(_))) {
            return Err(usage!(
                "a range after --episodes names its first episode; leave --first-episode out"
            ));
        }
        Ok(self.episodes)
    }
}

/// Which of a run's policies plays, and how.
#[derive(clap::Args)]
pub(super) struct Acting {
    /// Which checkpoint of the run plays [default: best]
    #[arg(long, value_enum)]
    checkpoint: Option<Which>,
    /// Take the likeliest action, where the run would draw one
    #[arg(long)]
    pub greedy: bool,
}

impl Acting {
    const GREEDY_KEY: &str = "eval.greedy";

    pub fn which(&self) -> Which {
        self.checkpoint.unwrap_or(Which::Best)
    }

    /// The settings of `--set`, with that of `--greedy`.
    pub fn with_settings(&self, settings: &[Setting]) -> Result<Vec<Setting>> {
        let mut settings = settings.to_vec();
        if self.greedy {
            let is_contrary =
                |(key, value): &&Setting| same_key(key, Self::GREEDY_KEY) && !same_value(value, "true");
            if let Some((key, value)) = settings.iter().find(is_contrary) {
                return Err(usage!("--greedy contradicts --set {key}={value}"));
            }
            settings.push((Self::GREEDY_KEY.into(), "true".into()));
        }
        Ok(settings)
    }

    pub fn open(&self, folder: Folder, settings: &[Setting]) -> Result<SavedRun> {
        // So that `--record --force` cannot replace it.
        crate::sources::note_read(&folder.checkpoint(self.which()));
        SavedRun::open(folder, self.which(), &self.with_settings(settings)?, ALGORITHMS)
    }

    pub fn warn_of_no_run(&self) {
        warn_if_ignored(self.checkpoint.is_some(), "--checkpoint", "without --policy RUN");
        warn_if_ignored(self.greedy, "--greedy", "without --policy RUN");
    }
}

#[derive(clap::Args)]
pub(super) struct PolicyArgs {
    /// Show what this run's policy would do
    #[arg(long, value_name = "RUN")]
    policy: Option<PathBuf>,
    #[command(flatten)]
    acting: Acting,
}

impl PolicyArgs {
    pub fn open(&self) -> Result<Option<SavedRun>> {
        let Some(name) = &self.policy else {
            self.acting.warn_of_no_run();
            return Ok(None);
        };
        self.acting.open(Folder::find(name)?, &[]).map(Some)
    }
}

/// The run that `--policy` names, where `others` are its other values.
pub(super) fn policy_folder(name: &Path, others: &[&str]) -> Result<Folder> {
    let typed = name.to_string_lossy();
    Folder::find(name).map_err(|error| match nearest(&typed, others.iter().copied()) {
        Some(meant) => usage!("unknown policy `{typed}`; did you mean `{meant}`?"),
        None => error.context(format!("a policy is `{}` or a run folder", others.join("`, `"))),
    })
}

/// The best checkpoint of [`policy_folder`].
pub(super) fn saved_run(name: &Path, others: &[&str]) -> Result<SavedRun> {
    SavedRun::open(policy_folder(name, others)?, Which::Best, &[], ALGORITHMS)
}

pub(super) fn check_record_path(path: &Path) -> Result<()> {
    if is_standard_stream(path) {
        return Err(usage!("--record needs the name of a file"));
    }
    Ok(())
}

/// For a flag that was given where it has no effect. `when` is such as "without --record".
pub(super) fn warn_if_ignored(is_ignored: bool, flag: &str, when: &str) {
    if is_ignored {
        console::warn(format!("{flag} is ignored {when}"));
    }
}

pub(super) fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub(super) fn frame_rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|fps| (0.001..=1e6).contains(fps))
        .ok_or("expected a number from 0.001 to 1000000")
}

/// A whole number from 1 to `MOST`, which may be written as `1e6` or `1_000_000`.
pub(super) fn count<const MOST: u64>(text: &str) -> Result<u64, String> {
    let fitting = whole_number(text).filter(|number| (1..=MOST).contains(number));
    fitting.ok_or_else(|| format!("expected a whole number from 1 to {MOST}"))
}

/// A seed, an index or any other whole number from 0, in the spellings of [`count`].
pub(super) fn whole<T: TryFrom<i128>>(text: &str) -> Result<T, &'static str> {
    whole_number(text).ok_or("expected a whole number, 0 or more")
}

/// The value of `--threads`, or every core that this process may use.
pub(super) fn threads(chosen: Option<u64>) -> usize {
    chosen.map_or_else(crate::run::cores, |threads| threads as usize)
}
