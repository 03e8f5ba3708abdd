mod episodes;

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::{Result, anyhow};

use self::episodes::{EpisodeArgs, Episodes};
use super::options::{Acting, Settings, count, threads, whole};
use super::output::Output;
use super::screens;
use crate::agents::ALGORITHMS;
use crate::error::usage;
use crate::report::Leaderboard;
use crate::run::{
    Detail, EvalPlan, Evaluation, FIRST_VALIDATION_SEED, Folder, Policy, SavedRun, Source, Summary, Which,
    seeds, with_progress,
};
use crate::text::{set_flag, shell_word, whole_number};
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
    #[command(flatten)]
    acting: Acting,
    /// Print the results as one object, or as an array for many runs
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    each: EpisodeArgs,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    args.each.check()?;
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
        && folder.checkpoint(args.acting.which()).exists()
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
    let run = args.acting.open(folder.clone(), &args.settings.pairs)?;
    nn::set_threads(run.config.threads())?;
    if !args.json && !args.each.are_wanted() && tui::is_available() {
        return screens::show(Eval::start(run, args.seed, args.episodes)?, out);
    }
    if args.each.record.is_some() {
        out.outlive_reader();
    }
    let mut episodes = Episodes::new(&args.each, &run.config.setup, None)?;
    if args.each.per_episode {
        let mut policy = run.policy(run.config.setup.env.as_ref())?;
        list_episodes(&run, policy.as_mut(), &mut episodes, args, out)?;
        episodes.finish();
        return Ok(());
    }
    let results = Evaluation::of(&run, args.seed, args.episodes, Detail::Endings, |played, is_loop| {
        episodes.add(played, is_loop, out)
    })?;
    episodes.finish();
    if args.json {
        return out.json(&results.to_json());
    }
    out.line(&run.report(&results.policy, &results.random, &results.splits, results.trials.as_ref()))
}

fn evaluate_many(sources: &[Source], args: &Args, out: &mut Output) -> Result<()> {
    if args.each.record.is_some() {
        return Err(usage!("--record takes one run, not several or a folder of them"));
    }
    let settings = &args.acting.with_settings(&args.settings.pairs)?;
    let set_threads = settings.iter().rfind(|(key, _)| key == "threads");
    let plan = EvalPlan {
        which: args.acting.which(),
        settings,
        first_seed: args.seed,
        episodes: args.episodes,
        detail: Detail::Endings,
        threads: threads(set_threads.and_then(|(_, value)| whole_number(value)).filter(|count| *count > 0)),
        algorithms: ALGORITHMS,
    };
    if args.each.per_episode {
        return list_episodes_of_many(sources, &plan, args, out);
    }
    let leaderboard = Leaderboard::of(sources, &plan)?;
    if args.json {
        return out.json(&leaderboard.to_json());
    }
    out.line(&leaderboard.text())?;
    let paths = Vec::from_iter(args.runs.iter().map(|path| shell_word(&path.to_string_lossy()))).join(" ");
    let mut best = shell_word(leaderboard.best_path());
    if plan.which != Which::Best {
        best += &format!(" --checkpoint {}", plan.which.name());
    }
    if args.acting.greedy {
        best += " --greedy";
    }
    for (key, value) in &args.settings.pairs {
        best += &format!(" {}", set_flag(key, value));
    }
    out.line(&format!("\nTo watch the best play: gridlab eval {best}"))?;
    out.line(&format!("To compare over seeds:  gridlab report {paths} --eval {}", args.episodes))
}

/// Plays the policy alone, with no baseline and no split.
fn list_episodes(
    run: &SavedRun,
    policy: &mut dyn Policy,
    episodes: &mut Episodes<'_>,
    args: &Args,
    out: &mut Output,
) -> Result<()> {
    let env = run.config.setup.env.as_ref();
    let mut play = || {
        Summary::default().play(
            env,
            policy,
            seeds(args.seed, args.episodes),
            Detail::Endings,
            |played, is_loop| episodes.add(played, is_loop, out),
        )
    };
    // Results that scroll show progress themselves.
    if std::io::stdout().is_terminal() {
        return play();
    }
    with_progress(&format!("Playing {}", run.folder.shown()), args.episodes, play)
}

/// Run after run. It fails if none of them can be played.
fn list_episodes_of_many(
    sources: &[Source],
    plan: &EvalPlan<'_>,
    args: &Args,
    out: &mut Output,
) -> Result<()> {
    nn::set_threads(plan.threads)?;
    let mut has_played = false;
    for source in sources {
        let opened = plan.open(source).and_then(|run| Ok((run.policy(run.config.setup.env.as_ref())?, run)));
        match opened {
            Ok((mut policy, run)) => {
                let mut episodes = Episodes::new(&args.each, &run.config.setup, Some(source.path()))?;
                list_episodes(&run, policy.as_mut(), &mut episodes, args, out)?;
                has_played = true;
            }
            Err(error) => console::warn(format!("{} is left out: {error:#}", source.path().display())),
        }
    }
    if has_played { Ok(()) } else { Err(anyhow!("no run can be evaluated")) }
}
