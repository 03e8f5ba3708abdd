use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde_json::Value;

use super::options::{Environment, Force, count, saved_run, threads, whole};
use super::output::Output;
use crate::agents::{Apprenticeship, Recipe, Seeds, Source};
use crate::console;
use crate::dataset::compgen::{self, Search};
use crate::dataset::{Dataset, Trace};
use crate::env::Episode;
use crate::error::usage;
use crate::progress::Progress;
use crate::recording::{self, Recording};
use crate::signals;
use crate::worlds::Setup;

const MAX_EPISODES: u64 = 1_000_000_000;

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
    /// The most steps that `ppo` learns for
    #[arg(long, value_name = "N", default_value_t = 10_000_000, value_parser = count::<1_000_000_000_000>)]
    ppo_steps: u64,
    /// `ppo` stops after so many updates without a gain; 0 for never
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = whole::<u64>)]
    ppo_patience: u64,
    /// The rise in mean return that counts as a gain
    #[arg(long, value_name = "X", default_value_t = 0.02)]
    ppo_threshold: f64,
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
        Command::Info { path, json: true } => out.json(&Dataset::open(path)?.summary()?),
        Command::Info { path, json: false } => {
            let summary = Dataset::open(path)?.summary()?;
            let mut facts = summary.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
            facts.try_for_each(|(key, value)| {
                out.line(&format!("{:13} {}", key.replace('_', " "), plain(value)))
            })
        }
    }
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
    let (setup, source) =
        if args.recordings.is_empty() { (args.environment.setup()?, source(args)?) } else { recorded(args)? };
    let episodes = if let Source::Recorded(traces) = &source { traces.len() as u64 } else { args.episodes };
    let recipe = Recipe {
        source,
        seeds: Seeds::Consecutive { first: args.seed, count: episodes.div_ceil(args.episodes_per_seed) },
        episodes,
        keeps_timeouts: !args.no_timeouts,
        shard_episodes: args.shard_episodes.min(episodes.div_ceil(args.parts.unwrap_or(1))),
        part: args.parts.map(|parts| part(args.part, parts)).transpose()?,
    };
    let advice = "the same command goes on from the last whole shard";
    let made = with_progress(episodes, advice, |progress| {
        recipe.make(&args.out, &setup, args.force.existing(), threads(args.threads), progress)
    });
    if !made? {
        console::note(&format!("{} holds this dataset already", args.out.display()));
    }
    if let Some((part, parts)) = recipe.part.filter(|_| !Dataset::is_finished(&args.out)) {
        return out.line(&format!(
            "{}: part {part} of 0 to {} is done, and others are not yet",
            args.out.display(),
            parts - 1
        ));
    }
    let dataset = Dataset::open(&args.out)?;
    out.line(&format!("{}: {} episodes of {}", args.out.display(), dataset.episodes(), setup.entry.id()))
}

fn part(given: Option<u64>, parts: u64) -> Result<(u64, u64)> {
    match given.or_else(|| std::env::var("SLURM_ARRAY_TASK_ID").ok()?.parse().ok()) {
        Some(part) if part < parts => Ok((part, parts)),
        Some(part) => Err(usage!("there is no part {part}; --parts {parts} has 0 to {}", parts - 1)),
        None => Err(usage!("outside a Slurm job array, --parts needs --part")),
    }
}

fn make_compgen(args: &Compgen, out: &mut Output) -> Result<()> {
    crate::files::check_free(&args.out, args.force.existing())?;
    let [per_goal, min_length, goals] =
        [args.per_goal, args.min_length, args.goals].map(|count| count as usize);
    let (search, episodes) =
        (Search { first_seed: args.seed, per_goal, min_length, goals }, args.per_goal * args.goals);
    let advice = "nothing was written";
    let solutions = with_progress(episodes, advice, |progress| search.run(threads(args.threads), progress))?;
    with_progress(episodes, advice, |progress| {
        compgen::write(&args.out, args.force.existing(), &solutions, progress)
    })?;
    let held_out = solutions.iter().filter(|solution| solution.goal.is_held_out()).count();
    out.line(&format!("{}: {episodes} episodes, of which {held_out} have held-out goals", args.out.display()))
}

/// Shows progress while `work` runs, and stops it on a signal, saying `advice`.
fn with_progress<T>(
    episodes: u64,
    advice: &str,
    work: impl FnOnce(&mut dyn FnMut(u64) -> Result<()>) -> Result<T>,
) -> Result<T> {
    signals::catch();
    let progress = Progress::new("Making the dataset", episodes, "episodes");
    work(&mut |done| progress.set(done).or_else(|stopped| bail!("{stopped}; {advice}")))
}

fn source(args: &Make) -> Result<Source> {
    Ok(match args.policy.to_string_lossy().as_ref() {
        "random" => Source::Random,
        "bot" => Source::Bot,
        "ppo" => Source::Ppo(Apprenticeship {
            steps: args.ppo_steps,
            patience: args.ppo_patience,
            threshold: args.ppo_threshold,
        }),
        _ => Source::Run(Box::new(saved_run(&args.policy, &["random", "bot", "ppo"])?)),
    })
}

/// The first recording's parameters hold, but for those that `--set` changes.
fn recorded(args: &Make) -> Result<(Setup, Source)> {
    let (mut setup, mut traces) = (None, Vec::new());
    for path in &args.recordings {
        let recording = Recording::find(Path::new(path), None)?;
        recording.warning().into_iter().for_each(|warning| console::warn(warning));
        let (own, episodes) = recording::episodes(&recording)?;
        let wanted = args.environment.entry()?;
        if own.entry.id() != wanted.id() {
            return Err(usage!("{} is of {}, not {}", path.display(), own.entry.id(), wanted.id()));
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
