use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use anyhow::{Result, anyhow, ensure};

use super::control;
use super::options::{Settings, count};
use super::output::Output;
use super::watch::status_line;
use crate::agents::ALGORITHMS;
use crate::cluster::{self, Foreground, Pool, Queue, Run, SWEEP_LOG, Submission, Submitted, Sweep};
use crate::console;
use crate::progress::Progress;
use crate::run::{Folder, Health, RUNS, Standing, Watched, cores, tasks_in_queue};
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
    /// Train in the background: print the sweep's folder, and return
    #[arg(long)]
    detach: bool,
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
    if args.detach && !args.slurm && !args.dry_run {
        return control::detached(out, |foreground, out| run_here(args, Some(foreground), out));
    }
    if args.detach && args.dry_run {
        console::warn("--detach has no effect with --dry-run");
    }
    run_here(args, None, out)
}

/// With a `foreground`, this process leaves it once the runs are queued.
fn run_here(args: &Args, foreground: Option<Foreground>, out: &mut Output) -> Result<()> {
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
        train_here(args, &sweep, threads, foreground, out)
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
        let health = match watched {
            Some(watched) if !run.is_extended => watched.health,
            _ => Health::Queued,
        };
        out.line(&format!("{:8}  {}", health.name(), run.folder.shown()))?;
    }
    Ok(())
}

fn train_here(
    args: &Args,
    sweep: &Sweep,
    threads: usize,
    foreground: Option<Foreground>,
    out: &mut Output,
) -> Result<()> {
    let claim = sweep.lay_out()?;
    let all = sweep.folders();
    let to_do: Vec<Folder> =
        Watched::settled(&all)?.into_iter().filter(needs_training).map(|run| run.folder).collect();
    let count = to_do.len();
    let mut queue = Queue::new(to_do)?;
    if count > 0 {
        Submitted::forget(&sweep.parent);
        sweep.fetch()?;
    }
    signals::catch();
    let jobs = args.jobs.map_or((cores() / threads).max(1), |jobs| jobs as usize);
    let pool = Pool::new(jobs, threads);
    let parent = Folder::at(&sweep.parent);
    let is_plain = foreground.is_some() || args.headless || !tui::is_available() || count == 0;
    if let Some(foreground) = foreground {
        foreground.leave(&sweep.parent, &sweep.parent.join(SWEEP_LOG))?;
    }
    let mut results = Vec::new();
    let mut leaves_running = false;
    if is_plain {
        console::note(&format!(
            "Training {count} of {} runs in {}, {jobs} at a time",
            all.len(),
            parent.shown()
        ));
        let progress = Progress::new("Training", count as u64, "runs");
        pool.run(&mut queue, Some(&claim), |run| {
            let _ = progress.advance(1);
            console::note(&line_of(run));
        })?;
    } else {
        let ending = std::thread::scope(|scope| {
            let running = scope.spawn(|| pool.run(&mut queue, Some(&claim), |_| ()));
            let ending = Dashboard::of_sweep(&parent, all.clone())
                .and_then(|dashboard| tui::show(dashboard, out.theme, ALGORITHMS));
            match &ending {
                Ok(ending) if ending.leaves_running => pool.is_leaving.store(true, Ordering::Relaxed),
                Ok(ending) if ending.has_hung_up => {}
                _ => pool.is_stopping.store(true, Ordering::Relaxed),
            }
            running.join().map_err(|_| anyhow!("the sweep panicked"))?.and(ending)
        })?;
        results = ending.results;
        leaves_running = ending.leaves_running;
    }
    drop(claim);
    if !queue.is_empty() {
        pool.hand_over(&mut queue, Some(&sweep.parent))?;
    }
    let was_stopped = pool.is_stopping.into_inner() || signals::stop_request().is_some();
    results.push(if leaves_running {
        Ok(control::how_to_follow(&sweep.parent))
    } else {
        outcome(&all, &parent, was_stopped)
    });
    super::screens::report(results, out)
}

/// Goes on with the queue that a screen has left.
pub(super) fn take_over() -> Result<()> {
    cluster::take_over(|run| console::note(&line_of(run)))
}

pub(super) fn line_of(run: &Folder) -> String {
    Watched::new(run.clone()).map_or_else(|error| format!("{error:#}"), status_line)
}

fn outcome(all: &[Folder], parent: &Folder, was_stopped: bool) -> Result<String> {
    let mut finished = 0;
    let mut broken = 0;
    let mut elsewhere = 0;
    for folder in all {
        // It was resumed from a screen, or by another command.
        let goes_on = match folder.standing() {
            Ok(Standing::Waiting { task: None, .. }) => true,
            Ok(Standing::Training(status)) => status.process_is_alive() == Some(true),
            _ => false,
        };
        if goes_on {
            elsewhere += 1;
            continue;
        }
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
    } else if elsewhere > 0 {
        format!("{elsewhere} train on in the background. To stop: gridlab stop {parent}")
    } else {
        "The same command goes on.".into()
    };
    Ok(format!("{finished} of {} runs have finished. {next}", all.len()))
}

fn submit(args: &Args, sweep: &Sweep, out: &mut Output) -> Result<()> {
    let _claim = if args.dry_run { None } else { Some(sweep.lay_out()?) };
    let submission = Submission { parent: &sweep.parent, slurm: &sweep.slurm, at_once: args.jobs };
    let runs = without_job(sweep)?;
    let shown = Folder::at(&sweep.parent).quoted();
    // With --detach, standard output has the folder alone.
    let mut report = |text: &str| {
        if args.detach && !args.dry_run {
            console::note(text);
            out.line(&Folder::at(&sweep.parent).shown())
        } else if runs.is_empty() {
            console::note(text);
            Ok(())
        } else {
            out.line(text)
        }
    };
    if runs.is_empty() {
        return report(&format!("Every run has finished, runs or waits. To follow: gridlab watch {shown}"));
    }
    if args.dry_run {
        return Ok(writeln!(out, "{}", submission.script(&runs)?)?);
    }
    sweep.fetch()?;
    signals::catch();
    Submitted::write(&submission)?;
    let jobs = submission.submit(&Vec::from_iter(runs.iter().map(|run| run.folder.clone())))?;
    report(&format!(
        "Submitted {} of {} runs as job {}. To follow: gridlab watch {shown}",
        runs.len(),
        sweep.runs.len(),
        jobs.join(", ")
    ))
}

/// The runs that need a job. It fails if Slurm cannot say whether one has a job already.
fn without_job(sweep: &Sweep) -> Result<Vec<&Run>> {
    let mut queues = HashMap::new();
    let mut runs = Vec::new();
    for (run, watched) in sweep.runs.iter().zip(look_at(sweep)?) {
        // A dry run has raised no budget.
        let is_outgrown = |watched: &Watched| run.is_extended && watched.health == Health::Finished;
        if watched.as_ref().is_some_and(|watched| !needs_training(watched) && !is_outgrown(watched)) {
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
