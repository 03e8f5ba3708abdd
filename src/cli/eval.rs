use std::path::PathBuf;

use anyhow::Result;

use super::options::{Settings, count, whole};
use super::output::Output;
use super::screens;
use crate::agents::ALGORITHMS;
use crate::nn;
use crate::run::{ByTrial, Folder, RandomPolicy, SavedRun, SplitResult, Summary, Which, seeds};
use crate::tui::{self, Eval};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A run folder
    run: PathBuf,
    /// How many episodes to play
    #[arg(long, default_value_t = Eval::DEFAULT_EPISODES, value_parser = count::<1_000_000>)]
    episodes: u64,
    /// Episode k uses this seed plus k. Training uses none below 1000000000
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// Which checkpoint to evaluate
    #[arg(long, value_enum, default_value_t = Which::Best)]
    checkpoint: Which,
    /// Print the results as one object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let run = SavedRun::open(Folder::find(&args.run)?, args.checkpoint, &args.settings.pairs, ALGORITHMS)?;
    nn::set_threads(run.config.threads())?;
    if !args.json && tui::is_available() {
        return screens::show(Eval::start(run, args.seed, args.episodes)?, out);
    }
    let env = run.config.setup.env.as_ref();
    let policy = Summary::of(env, run.policy(env)?.as_mut(), seeds(args.seed, args.episodes))?;
    let random = Summary::of(env, &mut RandomPolicy, seeds(args.seed, args.episodes))?;
    let splits = run.splits(args.seed, args.episodes)?;
    let splits = splits.iter().map(|split| split.play(&run)).collect::<Result<Vec<_>>>()?;
    let trials = ByTrial::measure(env, &policy, || run.policy(env), seeds(args.seed, args.episodes))?;
    if !args.json {
        return out.line(&run.report(&policy, &random, &splits, trials.as_ref()));
    }
    let mut results = policy.to_json();
    trials.iter().for_each(|trials| trials.add_to(&mut results));
    results["random"] = random.to_json();
    results["splits"] = SplitResult::to_json(&splits);
    results["environment"] = run.config.setup.entry.id().into();
    results["seed"] = args.seed.into();
    results["checkpoint"] = run.which.name().into();
    results["step"] = run.step.into();
    out.json(&results)
}
