use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::options::{Settings, count, whole};
use super::output::Output;
use super::screens;
use crate::agents::ALGORITHMS;
use crate::cluster;
use crate::console;
use crate::error::usage;
use crate::run::{self, BUNDLED, Config, Folder, Job, State, Training, Watched, Which};
use crate::signals;
use crate::text::one_line;
use crate::tui::{self, Dashboard};

const GLANCE: Duration = Duration::from_millis(100);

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
    /// Go on from the run's latest checkpoint
    #[arg(long)]
    resume: bool,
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
    let mut settings = args.settings.pairs.clone();
    for (key, flag) in [("seed", args.seed), ("threads", args.threads)] {
        let Some(value) = flag.map(|value| value.to_string()) else { continue };
        if settings.iter().any(|(set, other)| set == key && !run::same_value(other, &value)) {
            console::warn(format!("--{key} {value} takes the place of `--set {key}`"));
        }
        settings.push((key.into(), value));
    }
    let named_run = Some(Folder::at(&args.config)).filter(Folder::is_run);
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
        train(args, config, named_run, out)
    } else {
        cluster::with_peers(|peers| train(args, config.among(peers), named_run, out))
    }
}

fn train(args: &Args, config: Config, named_run: Option<Folder>, out: &mut Output) -> Result<()> {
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
        (None, None) if args.resume => {
            Folder::last_named(&name, |run| run::check_reusable(&config, run, ALGORITHMS).is_ok())
        }
        (None, None) => Folder::next_named(&name),
    };
    let is_resuming = args.resume && folder.is_run();
    signals::catch();
    if config.peers.rank() > 0 {
        return run::follow(&config, &folder).with_context(|| format!("rank {}", config.peers.rank()));
    }
    let ranks = config.peers.count();
    let shown = folder.shown();
    let what = format!("{} on {}", config.algorithm.name, config.setup.entry.id());
    let training = if is_resuming {
        Training::resume(config, folder, ALGORITHMS)?
    } else {
        if args.resume {
            console::warn(format!("{shown} holds no run to resume, so one starts there"));
        }
        if let Some(run) = named_run {
            console::warn(format!(
                "{shown} starts from scratch with the settings of {}, not from its weights",
                run.shown()
            ));
        }
        match Training::begin(config.clone(), folder.clone()) {
            // Another trainer has made the run in the meantime.
            Err(_) if args.resume && folder.is_run() => Training::resume(config, folder, ALGORITHMS)?,
            begun => begun?,
        }
    };
    let from = if training.step() > 0 { format!(" from step {}", training.step()) } else { String::new() };
    let job = Job::start(training)?;
    if !args.headless && ranks == 1 && tui::is_available() {
        return screens::show(Dashboard::of(job)?, out);
    }
    let among = if ranks > 1 { format!(", on {ranks} ranks") } else { String::new() };
    console::note(&format!("Training {what} in {shown}{from}{among}"));
    screens::report(vec![see_through(&job)], out)
}

/// Prints progress until a run ends, less often as it goes on, and returns what became of it.
pub(super) fn see_through(job: &Job) -> Result<String> {
    let mut watched = Watched::new(job.folder.clone());
    let (start, mut due) = (Instant::now(), Duration::from_secs(1));
    let state = loop {
        if let Some(outcome) = job.wait(GLANCE) {
            break outcome?;
        }
        // Nobody is left to end a pause.
        job.set_paused(false);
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
