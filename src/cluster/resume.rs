//! Resuming runs for a screen, or training them longer: in the background here, or through Slurm if they came so.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::ask::{Answer, ask_each, summarise};
use super::local::{Pool, Queue};
use super::slurm::{Submission, Submitted};
use crate::claim::{self, Taken};
use crate::paths;
use crate::run::{self, Algorithm, Config, Folder, Request, Standing, State, Status, cores, tasks_in_queue};
use crate::text::count_of;

/// A run that has something to do.
struct Candidate {
    folder: Folder,
    /// With the new budget, if there is one.
    config: Config,
    has_new_budget: bool,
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
    if budget.is_some() {
        check_one_unit(folders, algorithms)?;
    }
    let mut candidates = Vec::new();
    for (folder, activity) in folders.iter().zip(activities(folders)?) {
        let present =
            budget.map(|_| run::budget(folder, algorithms)).transpose()?.map(|present| present.value);
        let has_new_budget = budget != present;
        if activity != Activity::Idle && !has_new_budget {
            continue;
        }
        if activity == Activity::Training {
            check_interruptible(folder, budget < present)?;
        }
        let config = run::with_budget(folder, budget, algorithms)?;
        run::check_resumable(config.clone(), folder, algorithms)?;
        candidates.push(Candidate { folder: folder.clone(), config, has_new_budget, activity });
    }
    if candidates.is_empty() {
        return Ok(match budget {
            Some(budget) => format!("Nothing to do: the budget is {budget} already"),
            None => "Nothing to resume: every run has finished, runs or waits".into(),
        });
    }
    let not_queued = |run: &&Candidate| run.activity != Activity::Queued;
    Plan::of(candidates.iter().filter(not_queued))?;

    let changing: Vec<&Candidate> = candidates.iter().filter(|run| run.has_new_budget).collect();
    let changing_folders: Vec<Folder> = changing.iter().map(|run| run.folder.clone()).collect();
    let stopped = set_budgets(&changing_folders, |place| Ok(changing[place].config.clone()), algorithms)?;
    // A queued run may have started meanwhile.
    let to_start = candidates.iter().filter(|run| not_queued(run) || stopped.contains(&run.folder));
    let how = Plan::of(to_start)?.start()?;
    let count = count_of(candidates.len(), "run");
    Ok(match candidates[0].config.budget() {
        Some(new) if budget.is_some() => format!("Training {count} to {} = {}{how}", new.key, new.value),
        _ => format!("Resumed {count}{how}"),
    })
}

/// A number of steps would be far too many updates or epochs.
fn check_one_unit(folders: &[Folder], algorithms: &'static [Algorithm]) -> Result<()> {
    let mut units = BTreeSet::new();
    for folder in folders {
        units.extend(run::budget(folder, algorithms)?.key.rsplit('.').next());
    }
    ensure!(
        units.len() <= 1,
        "one budget cannot suit runs that count {}",
        Vec::from_iter(units).join(" and ")
    );
    Ok(())
}

/// Gives each run the budget of its config, and returns those that had to be stopped for that. They come last,
/// because a run that stops lets a queued one start.
pub(super) fn set_budgets(
    folders: &[Folder],
    config_at: impl Fn(usize) -> Result<Config>,
    algorithms: &'static [Algorithm],
) -> Result<Vec<Folder>> {
    let set = |place: usize| run::set_budget(config_at(place)?, &folders[place], algorithms);
    let mut training = Vec::new();
    for place in 0..folders.len() {
        match set(place) {
            Err(error) if error.is::<Taken>() => training.push(place),
            done => done?,
        }
    }
    let stopped: Vec<Folder> = training.iter().map(|place| folders[*place].clone()).collect();
    let answers = ask_each(&stopped, Request::Stop);
    summarise(&stopped, &answers, Request::Stop)?;
    let is_slow = answers.iter().any(|answer| matches!(answer, Ok(Answer::Heard)));
    ensure!(!is_slow, "a run is still in its last update; try again when it has stopped");
    training.into_iter().try_for_each(set)?;
    Ok(stopped)
}

/// Fails unless a run that trains can be stopped, and is then sure to have room in the budget.
fn check_interruptible(folder: &Folder, is_lowered: bool) -> Result<()> {
    ensure!(!is_lowered, "{} is training; stop it before lowering its budget", folder.shown());
    let is_deaf = matches!(folder.standing()?, Standing::Training(status) if status.address.is_none());
    ensure!(!is_deaf, "{} is being trained by an earlier gridlab, which takes no requests", folder.shown());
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
    /// It fails if a run can train neither here nor through Slurm.
    fn of<'a>(runs: impl Iterator<Item = &'a Candidate>) -> Result<Self> {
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
    folder.last_slurm_address().is_some() || folder.queued_task().is_some() || (is_of_sweep && has_logs())
}

/// How many runs in the same folders train on this machine now, or are about to.
fn trainers_beside(folders: &[Folder]) -> usize {
    let parents: BTreeSet<PathBuf> = folders.iter().map(parent_of).collect();
    let trains_here = |run: &Folder| match run.standing() {
        Ok(Standing::Training(status)) => !status.paused && status.process_is_alive() == Some(true),
        Ok(Standing::Waiting { task: None, .. }) => true,
        _ => false,
    };
    parents.iter().flat_map(|parent| Folder::all_in(parent)).filter(trains_here).count()
}
