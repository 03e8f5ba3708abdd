use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde_json::Value;

use super::options::{Environment, Force, count, saved_run, threads, warn_if_ignored, whole};
use super::output::Output;
use crate::agents::{Apprenticeship, Recipe, Seeds, Source};
use crate::dataset::compgen::{self, Search};
use crate::dataset::{Dataset, Part, Trace};
use crate::env::Episode;
use crate::error::usage;
use crate::files::Existing;
use crate::progress::Progress;
use crate::recording::{self, Recording};
use crate::signals::{self, Stopped};
use crate::text::one_line;
use crate::worlds::Setup;
use crate::{console, files, nn, paths};

const MAX_EPISODES: u64 = 1_000_000_000;
const DEFAULT_PPO: Apprenticeship = Apprenticeship { steps: 10_000_000, patience: 20, threshold: 0.02 };

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Play episodes and store them in Minari's format
    Make(Box<Make>),
    /// Make the bot's demonstrations in sparse-compgen's portable HDF5 layout
    Compgen(Compgen),
    /// Check and summarise a dataset of Minari, feedback-DT or sparse-compgen
    Info {
        /// The dataset's folder, or one of its files
        path: PathBuf,
        /// Print the summary as one object
        #[arg(long)]
        json: bool,
    },
}

#[derive(clap::Args)]
pub(super) struct Make {
    #[command(flatten)]
    environment: Environment,
    /// The dataset's folder, which will hold data/
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// `random`, `bot`, a run folder, or `ppo` for all that an agent plays while it learns
    #[arg(long, default_value = "random")]
    policy: PathBuf,
    /// Take the episodes of these recordings instead
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["policy", "episodes", "seed", "episodes_per_seed"])]
    recordings: Vec<PathBuf>,
    /// How many episodes to play
    #[arg(long, default_value_t = 1000, value_parser = count::<MAX_EPISODES>)]
    episodes: u64,
    /// Episode k uses this seed plus k
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// Go round the seeds so many times
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count::<MAX_EPISODES>)]
    episodes_per_seed: u64,
    /// Leave out episodes that the rules did not end
    #[arg(long)]
    no_timeouts: bool,
    /// How many episodes are played for each file
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = count::<1_000_000>)]
    shard_episodes: u64,
    /// The data are the same with any number [default: every core]
    #[arg(long, value_parser = count::<1024>)]
    threads: Option<u64>,
    /// Share the work between so many commands, such as the tasks of a job array. The last to end joins the shards
    #[arg(long, value_name = "N", value_parser = count::<100_000>, conflicts_with_all = ["no_timeouts", "force"])]
    parts: Option<u64>,
    /// This command's part, from 0 [default: SLURM_ARRAY_TASK_ID]
    #[arg(long, value_name = "K", requires = "parts", value_parser = whole::<u64>)]
    part: Option<u64>,
    /// The most steps that `ppo` learns for [default: 10000000]
    #[arg(long, value_name = "N", value_parser = count::<1_000_000_000_000>)]
    ppo_steps: Option<u64>,
    /// `ppo` stops after so many updates without a gain; 0 for never [default: 20]
    #[arg(long, value_name = "N", value_parser = whole::<u64>)]
    ppo_patience: Option<u64>,
    /// The rise in mean return that counts as a gain [default: 0.02]
    #[arg(long, value_name = "X")]
    ppo_threshold: Option<f64>,
    #[command(flatten)]
    force: Force,
}

#[derive(clap::Args)]
pub(super) struct Compgen {
    /// The HDF5 file
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How many episodes each goal gets
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = count::<{ compgen::MAX_PER_GOAL }>)]
    per_goal: u64,
    /// The fewest actions of an episode
    #[arg(long, value_name = "N", default_value_t = 7, value_parser = count::<{ compgen::MAX_MIN_LENGTH }>)]
    min_length: u64,
    /// How many goals to take, in the order that they turn up
    #[arg(long, value_name = "N", default_value_t = 36, value_parser = count::<36>)]
    goals: u64,
    /// The first seed to try
    #[arg(long, default_value_t = compgen::FIRST_SEED, value_parser = whole::<u64>)]
    seed: u64,
    /// The data are the same with any number [default: every core]
    #[arg(long, value_parser = count::<1024>)]
    threads: Option<u64>,
    #[command(flatten)]
    force: Force,
}

pub(super) fn run(command: &Command, out: &mut Output) -> Result<()> {
    match command {
        Command::Make(args) => make(args, out),
        Command::Compgen(args) => make_compgen(args, out),
        Command::Info { path, json } => info(path, *json, out),
    }
}

fn info(path: &Path, as_json: bool, out: &mut Output) -> Result<()> {
    let mut summary = Dataset::open(path)?.summary()?;
    if as_json {
        return out.json(&summary);
    }
    if summary["success"].is_null() {
        summary["success"] = "unknown".into();
    }
    let mut facts = summary.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    facts.try_for_each(|(key, value)| {
        out.line(&format!("{:13} {}", key.replace('_', " "), one_line(&plain(value))))
    })
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::Number(number) if number.is_f64() => format!("{:.3}", number.as_f64().unwrap_or_default()),
        Value::Array(sides) => Vec::from_iter(sides.iter().map(plain)).join("×"),
        Value::Object(parts) => Vec::from_iter(
            parts.iter().map(|(name, shape)| format!("{name} {}", plain(shape)).trim().to_owned()),
        )
        .join(", "),
        other => other.to_string(),
    }
}

fn make(args: &Make, out: &mut Output) -> Result<()> {
    let folder = paths::expand_home(&args.out);
    let (setup, source) =
        if args.recordings.is_empty() { (args.environment.setup()?, source(args)?) } else { recorded(args)? };
    warn_of_idle_flags(args, &source);
    let threads = threads(args.threads);
    if matches!(source, Source::Ppo(_)) {
        nn::set_threads(threads)?;
    }
    let episodes = if let Source::Recorded(traces) = &source { traces.len() as u64 } else { args.episodes };
    let recipe = Recipe {
        source,
        seeds: Seeds::Consecutive { first: args.seed, count: episodes.div_ceil(args.episodes_per_seed) },
        episodes,
        keeps_timeouts: !args.no_timeouts,
        shard_episodes: args.shard_episodes.min(episodes.div_ceil(args.parts.unwrap_or(1))),
        part: args.parts.map(|parts| part(args.part, parts)).transpose()?,
    };
    let advice = match args.force.existing() {
        _ if Dataset::is_finished(&folder) => "the dataset that was there is as it was",
        Existing::Replace => "the same command without --force goes on from the last whole shard",
        Existing::Refuse => "the same command goes on from the last whole shard",
    };
    let is_new = with_progress("Making the dataset", recipe.own_episodes(), advice, |progress| {
        recipe.try_make(&folder, &setup, args.force.existing(), threads, progress)
    })?;
    let name = folder.to_string_lossy();
    let name = one_line(&name);
    if !is_new {
        console::note(&format!("{name} holds this dataset already"));
    }
    if let Some(Part { index, count }) = recipe.part
        && !Dataset::is_finished(&folder)
    {
        return out
            .line(&format!("{name}: part {index} of 0 to {} is done, and others are not yet", count - 1));
    }
    let stored = Dataset::open(&folder)?.episodes();
    if matches!(recipe.source, Source::Random | Source::Bot | Source::Run(_))
        && recipe.keeps_timeouts
        && (stored as u64) < episodes
    {
        console::warn(format!(
            "the policy took no step in {} episodes, which are left out",
            episodes - stored as u64
        ));
    }
    out.line(&format!("{name}: {stored} episodes of {}", setup.entry.id()))
}

fn warn_of_idle_flags(args: &Make, source: &Source) {
    if matches!(source, Source::Ppo(_)) {
        let never_stops = args.ppo_patience == Some(0);
        warn_if_ignored(
            never_stops && args.ppo_threshold.is_some(),
            "--ppo-threshold",
            "with --ppo-patience 0",
        );
    } else {
        warn_if_ignored(args.ppo_steps.is_some(), "--ppo-steps", "without --policy ppo");
        warn_if_ignored(args.ppo_patience.is_some(), "--ppo-patience", "without --policy ppo");
        warn_if_ignored(args.ppo_threshold.is_some(), "--ppo-threshold", "without --policy ppo");
    }
    if let Some(threshold) = args.ppo_threshold.filter(|threshold| !threshold.is_finite()) {
        console::warn(format!("with --ppo-threshold {threshold}, no update counts as a gain"));
    }
    let is_recorded = matches!(source, Source::Recorded(_));
    warn_if_ignored(is_recorded && args.threads.is_some(), "--threads", "with --recordings");
    if args.episodes_per_seed > args.episodes {
        console::warn(format!(
            "--episodes {} ends the dataset before a seed has had --episodes-per-seed",
            args.episodes
        ));
    }
}

fn part(given: Option<u64>, count: u64) -> Result<Part> {
    match given.or_else(|| std::env::var("SLURM_ARRAY_TASK_ID").ok()?.parse().ok()) {
        Some(index) if index < count => Ok(Part { index, count }),
        Some(index) => Err(usage!("there is no part {index}; --parts {count} has 0 to {}", count - 1)),
        None => Err(usage!("outside a Slurm job array, --parts needs --part")),
    }
}

fn make_compgen(args: &Compgen, out: &mut Output) -> Result<()> {
    let path = paths::expand_home(&args.out);
    files::check_free(&path, args.force.existing())?;
    // The search may take minutes, so its result must have somewhere to go.
    ensure!(path.with_file_name(".").is_dir(), "cannot write {}: its folder does not exist", path.display());
    if !path.extension().is_some_and(|extension| extension == "h5" || extension == "hdf5") {
        console::warn(format!(
            "{} will be an HDF5 file, which `replay` knows by .h5 or .hdf5",
            path.display()
        ));
    }
    let search = Search {
        first_seed: args.seed,
        per_goal: args.per_goal as usize,
        min_length: args.min_length as usize,
        goals: args.goals as usize,
    };
    let episodes = args.per_goal * args.goals;
    let advice = "nothing was written";
    let solutions = with_progress("Finding demonstrations", episodes, advice, |progress| {
        search.run(threads(args.threads), progress)
    })?;
    with_progress("Writing demonstrations", episodes, advice, |progress| {
        compgen::write(&path, args.force.existing(), &solutions, progress)
    })?;
    let held_out = solutions.iter().filter(|solution| solution.goal.is_held_out()).count();
    let name = path.to_string_lossy();
    out.line(&format!("{}: {episodes} episodes, of which {held_out} have held-out goals", one_line(&name)))
}

/// Shows progress while `work` runs, and stops it on a signal, saying `advice`.
fn with_progress<T>(
    what: &str,
    episodes: u64,
    advice: &str,
    work: impl FnOnce(&mut dyn FnMut(u64) -> Result<()>) -> Result<T>,
) -> Result<T> {
    signals::catch();
    let progress = Progress::new(what, episodes, "episodes");
    work(&mut |done| progress.set(done)).or_else(|error| match error.downcast_ref::<Stopped>() {
        Some(stopped) => bail!("{stopped}; {advice}"),
        None => Err(error),
    })
}

fn source(args: &Make) -> Result<Source> {
    Ok(match args.policy.to_string_lossy().as_ref() {
        "random" => Source::Random,
        "bot" => Source::Bot,
        "ppo" => Source::Ppo(Apprenticeship {
            steps: args.ppo_steps.unwrap_or(DEFAULT_PPO.steps),
            patience: args.ppo_patience.unwrap_or(DEFAULT_PPO.patience),
            threshold: args.ppo_threshold.unwrap_or(DEFAULT_PPO.threshold),
        }),
        _ => Source::Run(Box::new(saved_run(&args.policy, &["random", "bot", "ppo"])?)),
    })
}

/// The first recording's parameters hold, but for those that `--set` changes.
fn recorded(args: &Make) -> Result<(Setup, Source)> {
    let progress = Progress::new("Reading the recordings", args.recordings.len() as u64, "files");
    let mut setup = None;
    let mut traces = Vec::new();
    for (index, path) in args.recordings.iter().enumerate() {
        progress.set(index as u64)?;
        let recording = Recording::find(Path::new(path), None)?;
        recording.warning().into_iter().for_each(console::warn);
        let (own, episodes) = recording::episodes(&recording)?;
        let wanted = args.environment.entry()?;
        if own.entry.id() != wanted.id() {
            return Err(usage!("{} is of {}, not {}", path.display(), own.entry.id(), wanted.id()));
        }
        if episodes.iter().all(|episode| episode.actions().is_empty()) {
            console::warn(format!("{} holds no step, and is left out", path.display()));
        }
        let setup = match &setup {
            Some(setup) => setup,
            None => setup.insert(args.environment.setup_over(&own.params)?),
        };
        for (number, played) in episodes.iter().enumerate() {
            let (mut theirs, mut ours) = (
                Episode::start(own.env.clone(), played.seed())?,
                Episode::start(setup.env.clone(), played.seed())?,
            );
            // `play --keep-going` records steps beyond the end.
            for codes in played.history() {
                let map = |episode: &Episode| {
                    episode
                        .env()
                        .frame()
                        .panels
                        .first()
                        .map(|map| Vec::from_iter(map.cells.iter().map(|cell| cell.glyph)))
                };
                let is_alike =
                    ours.play(codes).ok() == Some(theirs.play(codes)?) && map(&ours) == map(&theirs);
                ensure!(
                    is_alike,
                    "{}, episode {number}: it goes differently with the dataset's parameters",
                    path.display()
                );
                if ours.is_over() {
                    break;
                }
            }
            traces.extend(
                (!ours.actions().is_empty())
                    .then(|| Trace { seed: ours.seed(), actions: ours.actions().into() }),
            );
        }
    }
    match setup.filter(|_| !traces.is_empty()) {
        Some(setup) => Ok((setup, Source::Recorded(traces))),
        None => bail!("the recordings hold no step"),
    }
}
