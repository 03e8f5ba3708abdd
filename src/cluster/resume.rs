//! Resuming runs for a screen, or training them longer: in the background here, or through Slurm if they came so.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::ask::{Answer, ask_each, count_of_runs, summarise};
use super::local::{Pool, Queue};
use super::slurm::{Submission, Submitted};
use crate::claim;
use crate::paths;
use crate::run::{self, Algorithm, Config, Folder, Request, Standing, State, Status, cores, tasks_in_queue};

/// A run that has something to do.
struct Candidate {
    folder: Folder,
    /// With the new budget, if there is one.
    config: Config,
    activity: Activity,
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Training,
    Queued,
    Finished,
    /// It has stopped, failed or never started, or its trainer or its queue is gone.
    Idle,
}

/// Resumes the runs that nobody trains, or with a budget trains them all longer. It says in one line what it did.
pub(crate) fn resume_runs(
    folders: &[Folder],
    budget: Option<u64>,
    algorithms: &'static [Algorithm],
) -> Result<String> {
    let mut candidates = Vec::new();
    let mut extended = Vec::new();
    for (folder, activity) in folders.iter().zip(activities(folders)?) {
        let is_changed = budget.is_some() && budget != Some(run::budget(folder, algorithms)?.value);
        if activity != Activity::Idle && !is_changed {
            continue;
        }
        let config = run::with_budget(folder, budget, algorithms)?;
        run::check_resumable(config.clone(), folder, algorithms)?;
        if is_changed {
            extended.push(candidates.len());
        }
        candidates.push(Candidate { folder: folder.clone(), config, activity });
    }
    if candidates.is_empty() {
        return Ok(match budget {
            Some(budget) => format!("Nothing to do: the budget is {budget} already"),
            None => "Nothing to resume: every run has finished, runs or waits".into(),
        });
    }
    let to_start: Vec<&Candidate> =
        candidates.iter().filter(|run| run.activity != Activity::Queued).collect();
    let plan = Plan::of(&to_start)?;

    let training = candidates.iter().filter(|run| run.activity == Activity::Training);
    stop_now(&Vec::from_iter(training.map(|run| run.folder.clone())))?;
    for run in extended.iter().map(|place| &candidates[*place]) {
        run::set_budget(run.config.clone(), &run.folder, algorithms)?;
    }
    let how = plan.start()?;
    let count = count_of_runs(candidates.len());
    Ok(match candidates[0].config.budget() {
        Some(new) if budget.is_some() => format!("Training {count} to {} = {}{how}", new.key, new.value),
        _ => format!("Resumed {count}{how}"),
    })
}

/// Stops runs with a checkpoint, and fails unless their folders are free afterwards.
pub(super) fn stop_now(folders: &[Folder]) -> Result<()> {
    let answers = ask_each(folders, Request::Stop);
    summarise(folders, &answers, Request::Stop)?;
    let is_slow = answers.iter().any(|answer| matches!(answer, Ok(Answer::Heard)));
    ensure!(!is_slow, "a run is still in its last update; try again when it has stopped");
    Ok(())
}

fn activities(folders: &[Folder]) -> Result<Vec<Activity>> {
    let standing = |folder: &Folder| folder.standing().with_context(|| folder.shown());
    let standings = folders.iter().map(standing).collect::<Result<Vec<_>>>()?;
    // A trainer on another node is alive if its heartbeat changes.
    let is_doubtful = |status: &Status| status.process_is_alive().is_none();
    let has_beaten = |folder: &Folder, earlier: &Status| !matches!(folder.standing(), Ok(Standing::Training(now)) if now.heartbeat == earlier.heartbeat);
    let all_have_beaten = || {
        folders.iter().zip(&standings).all(|(folder, standing)| match standing {
            Standing::Training(status) if is_doubtful(status) => has_beaten(folder, status),
            _ => true,
        })
    };
    if !all_have_beaten() {
        claim::happens_soon(all_have_beaten);
    }
    let mut queues = BTreeMap::new();
    let mut activities = Vec::new();
    for (folder, standing) in folders.iter().zip(&standings) {
        activities.push(match standing {
            Standing::Training(status)
                if status.process_is_alive().unwrap_or_else(|| has_beaten(folder, status)) =>
            {
                Activity::Training
            }
            Standing::Waiting { task: None, .. } => Activity::Queued,
            Standing::Waiting { task: Some(task), .. } => {
                if !queues.contains_key(&task.cluster) {
                    queues.insert(task.cluster.clone(), tasks_in_queue(task.cluster.as_deref())?);
                }
                if queues[&task.cluster].contains(&task.id) { Activity::Queued } else { Activity::Idle }
            }
            Standing::Ended(State::Finished) => Activity::Finished,
            _ => Activity::Idle,
        });
    }
    Ok(activities)
}

/// Where each run will train.
#[derive(Default)]
struct Plan {
    here: Vec<Folder>,
    /// The fewest threads that one of their configs asks for.
    threads_asked: Option<usize>,
    /// By the sweep's folder.
    through_slurm: BTreeMap<PathBuf, (Submitted, Vec<Folder>)>,
}

impl Plan {
    fn of(runs: &[&Candidate]) -> Result<Self> {
        let mut plan = Self::default();
        for Candidate { folder, config, .. } in runs {
            let parent = parent_of(folder);
            if let Some(submitted) = Submitted::read(&parent)? {
                plan.through_slurm.entry(parent).or_insert((submitted, Vec::new())).1.push(folder.clone());
                continue;
            }
            if came_from_slurm(folder, &parent) && std::env::var_os("SLURM_JOB_ID").is_none() {
                bail!(
                    "{} was trained through Slurm, with options that are not recorded; submit it again, or train it here with `gridlab train {} --resume`",
                    folder.shown(),
                    folder.quoted()
                );
            }
            config.device().with_context(|| format!("cannot train {} here", folder.shown()))?;
            plan.here.push(folder.clone());
            let asked = Some(config.common.threads).filter(|threads| *threads > 0);
            plan.threads_asked = plan.threads_asked.into_iter().chain(asked).min();
        }
        Ok(plan)
    }

    /// What it returns ends the line for the user.
    fn start(self) -> Result<String> {
        let mut jobs = Vec::new();
        for (parent, (submitted, folders)) in &self.through_slurm {
            let submission = Submission { parent, slurm: &submitted.slurm, at_once: submitted.at_once };
            jobs.extend(submission.submit(folders)?);
        }
        let mut how = String::new();
        if !jobs.is_empty() {
            how += &format!(", as Slurm job {}", jobs.join(", "));
        }
        if !self.here.is_empty() {
            let free = cores().saturating_sub(trainers_beside(&self.here)).max(1);
            let jobs = free.min(self.here.len());
            let threads = (free / jobs).min(self.threads_asked.unwrap_or(free));
            if jobs < self.here.len() {
                how += &format!(", {jobs} at a time");
            }
            Pool::new(jobs, threads).hand_over(&mut Queue::new(self.here)?, None)?;
        }
        Ok(how)
    }
}

fn parent_of(folder: &Folder) -> PathBuf {
    paths::absolute(&folder.path().join(".."))
}

/// The first release noted no job in a run's status, but its sweeps left Slurm's logs beside their runs.
fn came_from_slurm(folder: &Folder, parent: &Path) -> bool {
    let has_logs = || {
        let mut entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        entries.any(|entry| entry.file_name().to_string_lossy().starts_with("slurm-"))
    };
    let is_of_sweep = folder.name().contains("seed=");
    folder.last_slurm_job().is_some() || folder.queued_task().is_some() || (is_of_sweep && has_logs())
}

/// How many runs in the same folders train on this machine now.
fn trainers_beside(folders: &[Folder]) -> usize {
    let parents: BTreeSet<PathBuf> = folders.iter().map(parent_of).collect();
    let trains_here = |run: &Folder| match run.standing() {
        Ok(Standing::Training(status)) => !status.paused && status.process_is_alive() == Some(true),
        _ => false,
    };
    parents.iter().flat_map(|parent| Folder::all_in(parent)).filter(trains_here).count()
}
