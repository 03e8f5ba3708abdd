use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use anyhow::{Result, anyhow, ensure};

use super::options::{Settings, count};
use super::output::Output;
use super::watch::status_line;
use crate::agents::ALGORITHMS;
use crate::cluster::{Pool, Run, Sweep, slurm};
use crate::console;
use crate::run::{Folder, Health, RUNS, Watched, cores};
use crate::signals;
use crate::tui::{self, Dashboard};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A TOML file with `config`, `seeds`, `[set]`, `[grid]` and `[variants.NAME]`
    file: PathBuf,
    /// The folder for the runs [default: runs/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many runs train at once [default: as many as the cores allow]
    #[arg(long, value_name = "N", value_parser = count::<1024>)]
    jobs: Option<u64>,
    /// The threads, and with --slurm the CPUs, of each run [default: 1]
    #[arg(long, visible_alias = "cpus", alias = "cpus-per-task", value_name = "N", value_parser = count::<1024>)]
    threads: Option<u64>,
    /// Print plain lines instead of the dashboard
    #[arg(long)]
    headless: bool,
    /// Change nothing: list the runs, or with --slurm print the script
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    settings: Settings,
    /// Submit a job array, with these options or those of the file's `[slurm]`
    #[arg(long, help_heading = "Slurm")]
    slurm: bool,
    /// Where the jobs run
    #[arg(long, value_name = "NAME", requires = "slurm", help_heading = "Slurm")]
    partition: Option<String>,
    /// The limit of each job, such as 2:00:00. A run that needs longer is requeued
    #[arg(long, value_name = "LIMIT", requires = "slurm", help_heading = "Slurm")]
    time: Option<String>,
    /// The memory of each job, such as 4G
    #[arg(long, visible_alias = "mem", value_name = "SIZE", requires = "slurm", help_heading = "Slurm")]
    memory: Option<String>,
}

fn health(folder: &Folder) -> Health {
    Watched::new(folder.clone()).map_or(Health::Queued, |run| run.health)
}

fn needs_training(folder: &Folder) -> bool {
    let health = health(folder);
    health != Health::Finished && !health.is_live()
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let parent =
        args.out.clone().unwrap_or_else(|| Path::new(RUNS).join(args.file.file_stem().unwrap_or_default()));
    let sweep = Sweep::read(&args.file, &parent, &args.settings.pairs, ALGORITHMS)?;
    if args.slurm {
        return submit(args, &sweep, &parent, out);
    }
    let all = sweep.folders();
    if args.dry_run {
        return all
            .iter()
            .try_for_each(|run| out.line(&format!("{:8}  {}", health(run).name(), run.path().display())));
    }
    let to_do = Vec::from_iter(all.iter().filter(|run| needs_training(run)).cloned());
    sweep.lay_out(ALGORITHMS)?;
    signals::catch();
    let threads = args.threads.unwrap_or(1) as usize;
    let jobs = args.jobs.map_or((cores() / threads).max(1), |jobs| jobs as usize);
    let pool = Pool { jobs, threads, is_stopping: false.into() };
    if args.headless || !tui::is_available() || to_do.is_empty() {
        console::note(&format!(
            "Training {} of {} runs in {}, {jobs} at a time",
            to_do.len(),
            all.len(),
            parent.display()
        ));
        pool.run(to_do, |run| {
            console::note(&status_line(run.clone()).unwrap_or_else(|error| format!("{error:#}")))
        })?;
    } else {
        std::thread::scope(|scope| {
            let running = scope.spawn(|| pool.run(to_do, |_| ()));
            let ending = Dashboard::of_sweep(all.clone())
                .and_then(|dashboard| tui::show(dashboard, out.theme, ALGORITHMS));
            pool.is_stopping
                .store(!ending.as_ref().is_ok_and(|ending| ending.has_hung_up), Ordering::Relaxed);
            running.join().map_err(|_| anyhow!("the sweep panicked"))?.and(ending.map(drop))
        })?;
    }
    let healths = Vec::from_iter(all.iter().map(health));
    let count = |wanted: Health| healths.iter().filter(|health| **health == wanted).count();
    let (finished, parent) = (count(Health::Finished), Folder::at(parent).quoted());
    let was_stopped = pool.is_stopping.into_inner() || signals::stop_request().is_some();
    let broken =
        count(Health::Failed) + if was_stopped { 0 } else { count(Health::Stale) + count(Health::Queued) };
    ensure!(
        broken == 0,
        "{broken} of {} runs failed; see `gridlab watch {parent}` and each run's train.log",
        all.len()
    );
    let next = if finished == all.len() {
        format!("To compare: gridlab report {parent}")
    } else {
        "The same command goes on.".into()
    };
    super::screens::report(vec![Ok(format!("{finished} of {} runs have finished. {next}", all.len()))], out)
}

fn submit(args: &Args, sweep: &Sweep, parent: &Path, out: &mut Output) -> Result<()> {
    let mut settings = sweep.slurm.clone();
    for (setting, flag) in [
        (&mut settings.partition, &args.partition),
        (&mut settings.time, &args.time),
        (&mut settings.memory, &args.memory),
    ] {
        *setting = flag.clone().or(setting.take());
    }
    settings.cpus = args.threads.or(settings.cpus);
    let has_submitted = sweep.runs.iter().any(|run| run.folder.queued_job().is_some());
    let queue = if has_submitted { slurm::tasks_in_queue()? } else { Vec::new() };
    let needs_job = |run: &&Run| {
        needs_training(&run.folder) && run.folder.queued_job().is_none_or(|job| !queue.contains(&job))
    };
    let (runs, shown) = (Vec::from_iter(sweep.runs.iter().filter(needs_job)), Folder::at(parent).quoted());
    if runs.is_empty() {
        console::note(&format!("Every run has finished, runs or waits. To follow: gridlab watch {shown}"));
        return Ok(());
    }
    let script = settings.script(&Folder::at(parent).name(), &runs, args.jobs)?;
    if args.dry_run {
        return Ok(writeln!(out, "{script}")?);
    }
    sweep.lay_out(ALGORITHMS)?;
    let job = slurm::submit(&script, &runs, parent)?;
    out.line(&format!(
        "Submitted {} of {} runs as job {job}. To follow: gridlab watch {shown}",
        runs.len(),
        sweep.runs.len()
    ))
}
