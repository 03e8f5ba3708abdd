use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use anyhow::{Result, anyhow, ensure};

use super::options::{Settings, count};
use super::output::Output;
use super::watch::status_line;
use crate::agents::ALGORITHMS;
use crate::cluster::{Pool, Run, Submission, Sweep};
use crate::console;
use crate::progress::Progress;
use crate::run::{Folder, Health, RUNS, Watched, cores, tasks_in_queue};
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

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let parent =
        args.out.clone().unwrap_or_else(|| Path::new(RUNS).join(args.file.file_stem().unwrap_or_default()));
    let mut sweep = Sweep::read(&args.file, &parent, &args.settings.pairs, ALGORITHMS)?;
    let threads = if args.slurm { args.threads.or(sweep.slurm.cpus) } else { args.threads };
    let threads = threads.unwrap_or(1) as usize;
    if sweep.threads_asked.iter().any(|asked| *asked != threads) {
        console::warn(format!(
            "a config's `threads` has no effect in a sweep; each run has {threads}, as --threads says"
        ));
    }
    if args.slurm {
        let settings = &mut sweep.slurm;
        settings.partition = args.partition.clone().or(settings.partition.take());
        settings.time = args.time.clone().or(settings.time.take());
        settings.memory = args.memory.clone().or(settings.memory.take());
        settings.cpus = args.threads.or(settings.cpus);
        submit(args, &sweep, out)
    } else if args.dry_run {
        list(&sweep, out)
    } else {
        train_here(args, &sweep, threads, out)
    }
}

/// What has become of each run that has a folder, in the sweep's order.
fn look_at(sweep: &Sweep) -> Result<Vec<Option<Watched>>> {
    let existing: Vec<Folder> = sweep.folders().into_iter().filter(Folder::is_run).collect();
    let mut watched = Watched::settled(&existing)?.into_iter().peekable();
    Ok(sweep.runs.iter().map(|run| watched.next_if(|watched| watched.folder == run.folder)).collect())
}

fn needs_training(run: &Watched) -> bool {
    run.health != Health::Finished && !run.health.is_live() && !run.is_in_queue()
}

fn list(sweep: &Sweep, out: &mut Output) -> Result<()> {
    for (run, watched) in sweep.runs.iter().zip(look_at(sweep)?) {
        let health = watched.map_or(Health::Queued, |watched| watched.health);
        out.line(&format!("{:8}  {}", health.name(), run.folder.shown()))?;
    }
    Ok(())
}

fn train_here(args: &Args, sweep: &Sweep, threads: usize, out: &mut Output) -> Result<()> {
    let claim = sweep.lay_out()?;
    let all = sweep.folders();
    let to_do: Vec<Folder> =
        Watched::settled(&all)?.into_iter().filter(needs_training).map(|run| run.folder).collect();
    if !to_do.is_empty() {
        sweep.fetch()?;
    }
    signals::catch();
    let jobs = args.jobs.map_or((cores() / threads).max(1), |jobs| jobs as usize);
    let pool = Pool { jobs, threads, is_stopping: false.into() };
    let parent = Folder::at(&sweep.parent);
    if args.headless || !tui::is_available() || to_do.is_empty() {
        console::note(&format!(
            "Training {} of {} runs in {}, {jobs} at a time",
            to_do.len(),
            all.len(),
            parent.shown()
        ));
        let progress = Progress::new("Training", to_do.len() as u64, "runs");
        pool.run(to_do, &claim, |run| {
            let _ = progress.advance(1);
            console::note(&Watched::new(run.clone()).map_or_else(|error| format!("{error:#}"), status_line));
        })?;
    } else {
        std::thread::scope(|scope| {
            let running = scope.spawn(|| pool.run(to_do, &claim, |_| ()));
            let ending = Dashboard::of_sweep(all.clone())
                .and_then(|dashboard| tui::show(dashboard, out.theme, ALGORITHMS));
            pool.is_stopping
                .store(!ending.as_ref().is_ok_and(|ending| ending.has_hung_up), Ordering::Relaxed);
            running.join().map_err(|_| anyhow!("the sweep panicked"))?.and(ending.map(drop))
        })?;
    }
    drop(claim);
    let was_stopped = pool.is_stopping.into_inner() || signals::stop_request().is_some();
    super::screens::report(vec![outcome(&all, &parent, was_stopped)], out)
}

fn outcome(all: &[Folder], parent: &Folder, was_stopped: bool) -> Result<String> {
    let mut finished = 0;
    let mut broken = 0;
    for folder in all {
        match Watched::new(folder.clone()).map(|run| (run.health, run.task().is_some())) {
            Ok((Health::Finished, _)) => finished += 1,
            Ok((Health::Stale | Health::Queued, false)) if !was_stopped => broken += 1,
            Ok((Health::Failed, _)) | Err(_) => broken += 1,
            Ok(_) => {}
        }
    }
    let parent = parent.quoted();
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
    Ok(format!("{finished} of {} runs have finished. {next}", all.len()))
}

fn submit(args: &Args, sweep: &Sweep, out: &mut Output) -> Result<()> {
    let _claim = if args.dry_run { None } else { Some(sweep.lay_out()?) };
    let submission = Submission { sweep, runs: without_job(sweep)?, at_once: args.jobs };
    let shown = Folder::at(&sweep.parent).quoted();
    if submission.runs.is_empty() {
        console::note(&format!("Every run has finished, runs or waits. To follow: gridlab watch {shown}"));
        return Ok(());
    }
    if args.dry_run {
        return Ok(writeln!(out, "{}", submission.script()?)?);
    }
    sweep.fetch()?;
    signals::catch();
    let jobs = submission.submit()?;
    out.line(&format!(
        "Submitted {} of {} runs as job {}. To follow: gridlab watch {shown}",
        submission.runs.len(),
        sweep.runs.len(),
        jobs.join(", ")
    ))
}

/// The runs that need a job. It fails if Slurm cannot say whether one has a job already.
fn without_job(sweep: &Sweep) -> Result<Vec<&Run>> {
    let mut queues = HashMap::new();
    let mut runs = Vec::new();
    for (run, watched) in sweep.runs.iter().zip(look_at(sweep)?) {
        if watched.as_ref().is_some_and(|watched| !needs_training(watched)) {
            continue;
        }
        if let Some(task) = watched.as_ref().and_then(Watched::task) {
            if !queues.contains_key(&task.cluster) {
                queues.insert(task.cluster.clone(), tasks_in_queue(task.cluster.as_deref())?);
            }
            if queues[&task.cluster].contains(&task.id) {
                continue;
            }
        }
        runs.push(run);
    }
    Ok(runs)
}
