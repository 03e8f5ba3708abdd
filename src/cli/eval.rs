use std::path::PathBuf;

use anyhow::Result;

use super::options::{Settings, count, whole};
use super::output::Output;
use super::screens;
use crate::agents::ALGORITHMS;
use crate::progress::Progress;
use crate::run::{
    ByTrial, FIRST_VALIDATION_SEED, Folder, RandomPolicy, SavedRun, SplitResult, Summary, Which,
    observing_play, seeds,
};
use crate::tui::{self, Eval};
use crate::{console, nn};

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
    if args.seed.saturating_add(args.episodes) > FIRST_VALIDATION_SEED {
        console::warn(format!(
            "seeds from {FIRST_VALIDATION_SEED} on are those of validation and training, so the run may know these levels"
        ));
    }
    if !args.json && tui::is_available() {
        return screens::show(Eval::start(run, args.seed, args.episodes)?, out);
    }
    let env = run.config.setup.env.as_ref();
    let levels = seeds(args.seed, args.episodes);
    let policy = shown("Playing the policy", args.episodes, || {
        Summary::of(env, run.policy(env)?.as_mut(), levels.clone())
    })?;
    let random =
        shown("Playing at random", args.episodes, || Summary::of(env, &mut RandomPolicy, levels.clone()))?;
    let mut splits = Vec::new();
    for split in shown("Finding the splits' levels", 0, || run.splits(args.seed, args.episodes))? {
        // The policy and the random baseline each play every seed.
        let episodes = split.parts.iter().map(|(_, seeds)| 2 * seeds.len() as u64).sum();
        splits.push(shown(&format!("Playing the split {}", split.name), episodes, || split.play(&run))?);
    }
    let trials = shown("Playing with the memory cleared", args.episodes, || {
        ByTrial::measure(env, &policy, || run.policy(env), levels)
    })?;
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

/// Shows the progress of work that plays so many episodes.
fn shown<T>(what: &str, episodes: u64, work: impl FnOnce() -> T) -> T {
    let progress = Progress::new(what, episodes, "episodes");
    observing_play(move |ended| progress.advance(ended), work)
}
