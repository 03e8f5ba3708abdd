use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::options::{Settings, count, whole};
use super::output::Output;
use super::{control, screens};
use crate::agents::ALGORITHMS;
use crate::claim::Taken;
use crate::cluster::{self, Foreground};
use crate::console;
use crate::error::usage;
use crate::run::{
    self, BUNDLED, Config, Folder, Job, Message, Reuse, Setting, State, Training, Watched, Which,
};
use crate::signals;
use crate::text::one_line;
use crate::tui::{self, Dashboard};

const GLANCE: Duration = Duration::from_millis(100);
/// How long `--detach` waits to see whether a trainer finds its data. Making data may take hours.
const PREPARING: Duration = Duration::from_secs(2);
/// How long a queued run's trainer waits for a command that has claimed the folder to stop or extend the run.
const BRIEF_CLAIM: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
#[command(after_help = bundled_configs())]
pub(super) struct Args {
    /// A TOML file, the name of a bundled config, or with --resume a run folder
    config: PathBuf,
    /// The run folder [default: runs/NAME, numbered if that is taken]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Decides the initial weights, the levels and all sampling
    #[arg(long, value_parser = whole::<u64>)]
    seed: Option<u64>,
    /// Results are the same with any number [default: every core]
    #[arg(long, value_parser = count::<1024>)]
    threads: Option<u64>,
    /// Print plain progress lines instead of the dashboard
    #[arg(long)]
    headless: bool,
    /// Train in the background: print the run's folder, and return
    #[arg(long)]
    detach: bool,
    /// Go on from the run's latest checkpoint. With a larger budget, such as --set total_steps=N, train for longer
    #[arg(long)]
    resume: bool,
    /// Start from the best weights of another run
    #[arg(long, value_name = "RUN")]
    init: Option<PathBuf>,
    /// Under srun or mpirun, train without the other ranks
    #[arg(long)]
    alone: bool,
    /// Print every setting, resolved, and exit
    #[arg(long)]
    print_config: bool,
    #[command(flatten)]
    settings: Settings,
}

fn bundled_configs() -> String {
    let width = BUNDLED.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let line = |(name, text): &(&str, &str)| {
        let table: toml::Table = text.parse().unwrap_or_default();
        format!("\n  {name:width$}  {}", table.get("about").and_then(toml::Value::as_str).unwrap_or_default())
    };
    format!("Bundled configs:{}", BUNDLED.iter().map(line).collect::<String>())
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if !args.detach {
        return run_here(args, None, out);
    }
    if args.print_config {
        console::warn("--detach has no effect with --print-config");
        return run_here(args, None, out);
    }
    if run::launched_ranks() > 1 && !args.alone {
        return Err(usage!(
            "ranks cannot leave their launcher; put that in the background in place of --detach"
        ));
    }
    control::detached(out, |foreground, out| run_here(args, Some(foreground), out))
}

/// With a `foreground`, this process leaves it once training has begun.
fn run_here(args: &Args, foreground: Option<Foreground>, out: &mut Output) -> Result<()> {
    let mut settings = args.settings.pairs.clone();
    if let Some(run) = &args.init {
        let run = run.to_str().ok_or_else(|| usage!("the path after --init is not UTF-8"))?;
        if settings.iter().any(|(set, other)| set == "init" && other != run) {
            console::warn("--init takes the place of `--set init`");
        }
        settings.push((run::INIT_FLAG.into(), run.into()));
    }
    for (key, flag) in [("seed", args.seed), ("threads", args.threads)] {
        let Some(value) = flag.map(|value| value.to_string()) else { continue };
        if settings.iter().any(|(set, other)| set == key && !run::same_value(other, &value)) {
            console::warn(format!("--{key} {value} takes the place of `--set {key}`"));
        }
        settings.push((key.into(), value));
    }
    let named_run = Some(Folder::at(&args.config)).filter(Folder::is_run);
    if args.resume {
        check_resumed(&args.config, named_run.as_ref(), &settings)?;
    }
    let config = match named_run.clone().or_else(|| Folder::of_config(&args.config)) {
        Some(run) => Config::of_run(&run, &settings, ALGORITHMS)?,
        None => Config::find(&args.config, &settings, ALGORITHMS)?,
    };
    if args.print_config {
        if args.out.is_some() {
            console::warn("--out has no effect with --print-config, which prints to standard output");
        }
        // Escapes keep the values as they are, where look-alikes would change them.
        let text =
            if out.ascii { config.text_escaping(|c| !c.is_ascii() || c.is_control()) } else { config.text() };
        return out.line(text.trim_end());
    }
    if args.alone {
        train(args, config, named_run, foreground, out)
    } else {
        cluster::with_peers(|peers| train(args, config.among(peers), named_run, foreground, out))
    }
}

/// Names the right way where the user means to train for longer, and has taken a wrong one.
fn check_resumed(path: &Path, run: Option<&Folder>, settings: &[Setting]) -> Result<()> {
    const USUAL_BUDGET: &str = "total_steps";
    let Some(run) = run else {
        let is_bundled = BUNDLED.iter().any(|(name, _)| Path::new(name) == path);
        if !is_bundled && !Folder::all_in(path).is_empty() {
            return Err(usage!(
                "{} holds several runs; name one, or go on with all by `gridlab sweep FILE`, which takes --set too",
                path.display()
            ));
        }
        return Ok(());
    };
    if settings.iter().any(|(key, _)| key == USUAL_BUDGET)
        && let Ok(budget) = run::budget(run, ALGORITHMS)
        && run::last_part(budget.key) != USUAL_BUDGET
    {
        return Err(usage!(
            "{} has no `{USUAL_BUDGET}`; its budget is `{} = {}`",
            run.shown(),
            budget.key,
            budget.value
        ));
    }
    Ok(())
}

fn train(
    args: &Args,
    config: Config,
    named_run: Option<Folder>,
    foreground: Option<Foreground>,
    out: &mut Output,
) -> Result<()> {
    let name = args.config.file_stem().unwrap_or_default().to_string_lossy();
    let folder = match (&args.out, &named_run) {
        (Some(path), _) => Folder::at(path),
        (None, Some(run)) if args.resume => run.clone(),
        (None, Some(_)) => {
            return Err(usage!(
                "{} is a run; add --resume to go on with it, or --out to repeat it",
                args.config.display()
            ));
        }
        (None, None) if args.resume => run_to_resume(&name, &config),
        (None, None) => Folder::next_named(&name),
    };
    let is_resuming = args.resume && folder.is_run();
    signals::catch();
    if config.peers.rank() > 0 {
        return run::follow(&config, &folder).with_context(|| format!("rank {}", config.peers.rank()));
    }
    let is_alone = config.peers.count() == 1;
    let training = match run::own_ticket() {
        Some(ticket) if is_resuming => match resume_queued(&config, &folder, &ticket)? {
            Some(training) => training,
            None => return Ok(()),
        },
        _ if is_resuming => Training::resume(config, folder, ALGORITHMS)?,
        _ => begin(args, config, folder, named_run)?,
    };
    let headline = training.headline();
    let job = Job::start(training)?;
    if let Some(foreground) = foreground {
        leave_when_prepared(&job, foreground)?;
    } else if !args.headless && is_alone && tui::is_available() {
        return screens::show(Dashboard::of_job(job)?, out);
    }
    if !job.folder.log_is_stderr() {
        console::note(&headline);
    }
    screens::report(vec![see_through(&job)], out)
}

/// The last run of that name with these settings. One that has another budget comes second.
fn run_to_resume(name: &str, config: &Config) -> Folder {
    let reuse = |run: &Folder| run::check_reusable(config, run, ALGORITHMS);
    let is_same = |run: &Folder| matches!(reuse(run), Ok(Reuse::Same | Reuse::Outgrown));
    let same = Folder::last_named(name, is_same);
    if is_same(&same) { same } else { Folder::last_named(name, |run| reuse(run).is_ok()) }
}

fn begin(args: &Args, config: Config, folder: Folder, named_run: Option<Folder>) -> Result<Training> {
    let shown = folder.shown();
    if args.resume {
        console::warn(format!("{shown} holds no run to resume, so one starts there"));
    }
    if let Some(run) = named_run
        && config.path_of("init").is_none()
    {
        console::warn(format!(
            "{shown} starts from scratch with the settings of {}, not from its weights; --init takes those",
            run.shown()
        ));
    }
    match Training::begin(config.clone(), folder.clone()) {
        // Another trainer has made the run in the meantime.
        Err(_) if args.resume && folder.is_run() => Training::resume(config, folder, ALGORITHMS),
        begun => begun,
    }
}

/// `None` if the run was stopped while it waited.
fn resume_queued(config: &Config, folder: &Folder, ticket: &str) -> Result<Option<Training>> {
    let start = Instant::now();
    loop {
        if let Some(stop) = Message::stop_for(folder, ticket) {
            console::note(&format!("This trainer does not start, because of {}", stop.sender()));
            // A task that was requeued as the request came has left a note.
            if folder.queued_task().is_some_and(|task| task.id == ticket) {
                let _ = folder.stop_waiting(&stop);
            }
            return Ok(None);
        }
        match Training::resume(config.clone(), folder.clone(), ALGORITHMS) {
            Err(error) if error.is::<Taken>() && start.elapsed() < BRIEF_CLAIM => std::thread::sleep(GLANCE),
            resumed => return resumed.map(Some),
        }
    }
}

fn leave_when_prepared(job: &Job, foreground: Foreground) -> Result<()> {
    let start = Instant::now();
    while !job.is_prepared() && start.elapsed() < PREPARING {
        if let Some(outcome) = job.wait(GLANCE / 10) {
            outcome?;
            break;
        }
    }
    // After Ctrl-C there is nothing to leave running.
    if signals::stop_request().is_some() {
        job.wait(Duration::MAX);
        return signals::check();
    }
    foreground.leave(job.folder.path(), &job.folder.log())
}

/// Prints progress until a run ends, less often as it goes on, and returns what became of it.
pub(super) fn see_through(job: &Job) -> Result<String> {
    let mut watched = Watched::new(job.folder.clone());
    let (start, mut due) = (Instant::now(), Duration::from_secs(1));
    let state = loop {
        if let Some(outcome) = job.wait(GLANCE) {
            break outcome?;
        }
        // No screen is left to end it.
        job.end_own_pause();
        if let Some(signal) = signals::stop_request() {
            job.stop(signal);
        }
        if let Ok(watched) = &mut watched
            && start.elapsed() >= due
        {
            due = start.elapsed() + (due / 10).clamp(Duration::from_secs(2), Duration::from_secs(60));
            watched.poll();
            console::note(&one_line(&watched.progress_line()));
        }
    };
    let mut watched = watched?;
    watched.poll();
    let remark = watched.remark().filter(|_| state == State::Finished);
    let figures =
        Vec::from_iter([watched.progress_line()].into_iter().chain(remark).chain(watched.results)).join("\n");
    match state {
        State::Finished => {
            Ok(format!("{figures}\nFinished. To evaluate: gridlab eval {}", job.folder.quoted()))
        }
        State::Stopped => {
            let saved = job.folder.checkpoint(Which::Latest).exists();
            let how = if saved { "with a checkpoint" } else { "before its first checkpoint" };
            Ok(format!("{figures}\nStopped {how}. To go on: gridlab train {} --resume", job.folder.quoted()))
        }
        _ => bail!("{} failed", job.folder.shown()),
    }
}
