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
use crate::run::{self, BUNDLED, Config, Folder, Job, State, Training, Watched};
use crate::signals;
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
    let flags = [("seed", args.seed), ("threads", args.threads)];
    settings.extend(flags.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.to_string()))));
    let named_run = Some(Folder::at(&args.config)).filter(Folder::is_run);
    let config =
        Config::find(&named_run.as_ref().map_or(args.config.clone(), Folder::config), &settings, ALGORITHMS)?;
    if args.print_config {
        return out.line(config.text()?.trim_end());
    }
    if args.alone {
        train(args, config, named_run, out)
    } else {
        cluster::with_peers(|peers| train(args, config.among(peers), named_run, out))
    }
}

fn train(args: &Args, config: Config, named_run: Option<Folder>, out: &mut Output) -> Result<()> {
    let name = args.config.file_stem().unwrap_or_default().to_string_lossy();
    let folder = match (&args.out, named_run) {
        (Some(path), _) => Folder::at(path),
        (None, Some(run)) if args.resume => run,
        (None, Some(_)) => {
            return Err(usage!(
                "{} is a run; add --resume to go on with it, or --out to repeat it",
                args.config.display()
            ));
        }
        (None, None) if args.resume => Folder::last_named(&name),
        (None, None) => Folder::next_named(&name),
    };
    signals::catch();
    if config.peers.rank() > 0 {
        return run::follow(&config, &folder).with_context(|| format!("rank {}", config.peers.rank()));
    }
    let ranks = config.peers.count();
    let (shown, what) = (
        folder.path().display().to_string(),
        format!("{} on {}", config.algorithm.name, config.setup.entry.id()),
    );
    let training = if args.resume && folder.is_run() {
        Training::resume(config, folder, ALGORITHMS)?
    } else {
        if args.resume {
            console::warn(format!("{shown} holds no run to resume, so one starts there"));
        }
        Training::begin(config, folder)?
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
            console::note(&watched.progress_line());
        }
    };
    let (mut watched, shown) = (watched?, job.folder.path().display());
    watched.poll();
    let remark = watched.remark().filter(|_| state == State::Finished);
    let figures =
        Vec::from_iter([watched.progress_line()].into_iter().chain(remark).chain(watched.results)).join("\n");
    match state {
        State::Finished => {
            Ok(format!("{figures}\nFinished. To evaluate: gridlab eval {}", job.folder.quoted()))
        }
        State::Stopped => Ok(format!(
            "{figures}\nStopped with a checkpoint. To go on: gridlab train {} --resume",
            job.folder.quoted()
        )),
        _ => bail!("{shown} failed"),
    }
}
