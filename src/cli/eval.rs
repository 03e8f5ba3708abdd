use std::path::PathBuf;

use anyhow::Result;

use super::options::{Settings, count, threads, whole};
use super::output::Output;
use super::screens;
use crate::agents::ALGORITHMS;
use crate::report::Leaderboard;
use crate::run::{EvalPlan, Evaluation, FIRST_VALIDATION_SEED, Folder, SavedRun, Source, Which};
use crate::text::{shell_word, whole_number};
use crate::tui::{self, Eval};
use crate::{console, nn, paths};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A run folder. Several, or a folder of them such as a sweep's, get a row each
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<PathBuf>,
    /// How many episodes to play
    #[arg(long, default_value_t = Eval::DEFAULT_EPISODES, value_parser = count::<1_000_000>)]
    episodes: u64,
    /// Episode k uses this seed plus k. Training uses none below 1000000000
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// Which checkpoint to evaluate
    #[arg(long, value_enum, default_value_t = Which::Best)]
    checkpoint: Which,
    /// Print the results as one object, or as an array for many runs
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if args.seed.saturating_add(args.episodes) > FIRST_VALIDATION_SEED {
        console::warn(format!(
            "seeds from {FIRST_VALIDATION_SEED} on are those of validation and training, so the run may know these levels"
        ));
    }
    // The arguments decide the form of the output, so a sweep that has only one run so far still gets rows.
    let named = match &args.runs[..] {
        [path] => Folder::find(path).ok(),
        _ => None,
    };
    if let Some(folder) = &named
        && folder.checkpoint(args.checkpoint).exists()
    {
        return evaluate_one(folder, args, out);
    }
    let sources = Source::gather(&args.runs);
    let holds_others = |folder: &Folder| {
        sources.iter().flatten().any(|source| !paths::is_same(source.path(), folder.path()))
    };
    match &named {
        Some(folder) if !holds_others(folder) => evaluate_one(folder, args, out),
        _ => evaluate_many(&sources?, args, out),
    }
}

fn evaluate_one(folder: &Folder, args: &Args, out: &mut Output) -> Result<()> {
    let run = SavedRun::open(folder.clone(), args.checkpoint, &args.settings.pairs, ALGORITHMS)?;
    nn::set_threads(run.config.threads())?;
    if !args.json && tui::is_available() {
        return screens::show(Eval::start(run, args.seed, args.episodes)?, out);
    }
    let results = Evaluation::of(&run, args.seed, args.episodes)?;
    if args.json {
        return out.json(&results.to_json());
    }
    out.line(&run.report(&results.policy, &results.random, &results.splits, results.trials.as_ref()))
}

fn evaluate_many(sources: &[Source], args: &Args, out: &mut Output) -> Result<()> {
    let settings = &args.settings.pairs;
    let set_threads = settings.iter().rfind(|(key, _)| key == "threads");
    let plan = EvalPlan {
        which: args.checkpoint,
        settings,
        first_seed: args.seed,
        episodes: args.episodes,
        threads: threads(set_threads.and_then(|(_, value)| whole_number(value)).filter(|count| *count > 0)),
        algorithms: ALGORITHMS,
    };
    let leaderboard = Leaderboard::of(sources, &plan)?;
    if args.json {
        return out.json(&leaderboard.to_json());
    }
    out.line(&leaderboard.text())?;
    let paths = Vec::from_iter(args.runs.iter().map(|path| shell_word(&path.to_string_lossy()))).join(" ");
    let mut best = shell_word(leaderboard.best_path());
    if args.checkpoint != Which::Best {
        best += &format!(" --checkpoint {}", args.checkpoint.name());
    }
    for (key, value) in settings {
        best += &format!(" --set {}", shell_word(&format!("{key}={value}")));
    }
    out.line(&format!("\nTo watch the best play: gridlab eval {best}"))?;
    out.line(&format!("To compare over seeds:  gridlab report {paths} --eval {}", args.episodes))
}
