//! A sweep as Slurm job arrays.

mod options;
mod script;
mod submitted;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use self::options::Array;
pub(crate) use self::options::Slurm;
use self::script::Runs;
pub(crate) use self::submitted::Submitted;
use super::sweep::Run;
use crate::progress::Progress;
use crate::run::{Folder, Task, ask, slurm_command};
use crate::shutdown::Cleanup;
use crate::{console, paths, signals};

/// Slurm's own default.
const DEFAULT_MAX_ARRAY_SIZE: usize = 1001;
/// Keeps a script below Slurm's limit of 4 MB, at any site.
const MAX_TASKS_IN_SCRIPT: usize = 2000;

/// How a sweep's runs are submitted.
pub(crate) struct Submission<'a> {
    /// The folder of the runs.
    pub parent: &'a Path,
    pub slurm: &'a Slurm,
    /// How many may train at once.
    pub at_once: Option<u64>,
}

impl Submission<'_> {
    fn array(&self, tasks: usize) -> Array {
        Array { name: Folder::at(self.parent).name(), tasks, at_once: self.at_once }
    }

    /// One script for all runs, to be edited and submitted by hand.
    pub fn script(&self, runs: &[&Run]) -> Result<String> {
        let size = max_array_size();
        if runs.len() > size {
            console::warn(format!(
                "an array has at most {size} tasks here, so the script covers the first {size} runs; \
                 `sbatch SCRIPT {size}` submits the next, and so on"
            ));
        }
        script::write(&self.slurm.options(&self.array(runs.len().min(size)))?, Runs::WithSettings(runs))
    }

    /// Submits runs that have their folders, and gives the ids of the arrays.
    pub fn submit(&self, folders: &[Folder]) -> Result<Vec<String>> {
        let progress = Progress::new("Submitting", folders.len() as u64, "runs");
        let mut jobs: Vec<String> = Vec::new();
        for runs in folders.chunks(max_array_size().min(MAX_TASKS_IN_SCRIPT)) {
            // Each array has a limit of its own on how many run at once, so they must take turns.
            let after = if self.at_once.is_some() { jobs.last() } else { None };
            let submitted = self.submit_array(runs, after, &progress);
            let job = match &jobs[..] {
                [] => submitted?,
                earlier => submitted.with_context(|| {
                    format!("job {} went in, and the same command submits the rest", earlier.join(", "))
                })?,
            };
            jobs.push(job);
        }
        Ok(jobs)
    }

    fn submit_array(&self, runs: &[Folder], after: Option<&String>, progress: &Progress) -> Result<String> {
        signals::check()?;
        let options = self.slurm.options(&self.array(runs.len()))?;
        let script = script::write(&options, Runs::InFolders(runs))?;
        let _cleanup = Cleanup::new(|_| {
            console::warn("Slurm has not answered; if `squeue --me` shows a held job, cancel it")
        });
        let mut sbatch = Command::new("sbatch");
        // Slurm's own logs go where it is submitted. The job is held, so that no trainer starts before its run is marked.
        sbatch.current_dir(self.parent).env_remove("SBATCH_WAIT").args(["--parsable", "--hold"]);
        // `SBATCH_PARTITION` and its like beat a script's lines, but not the command line.
        sbatch.args(options.iter().flat_map(|option| options::words(option)));
        sbatch.args(after.map(|job| format!("--dependency=afterany:{job}")));
        let answer =
            ask(&mut sbatch, &format!("{script}\n")).or_else(|error| signals::check().and(Err(error)))?;
        // A site's plugins may print their own lines first.
        let job =
            Task::parse(answer.lines().rfind(|line| !line.trim().is_empty()).context("sbatch named no job")?);
        let cluster = job.cluster.as_deref();
        let mark = |(index, run): (usize, &Folder)| {
            run.mark_queued(&Task { id: format!("{}_{index}", job.id), ..job.clone() })?;
            progress.advance(1)
        };
        let marked = runs.iter().enumerate().try_for_each(mark);
        let released =
            marked.and_then(|()| ask(slurm_command("scontrol", cluster).args(["release", &job.id]), ""));
        let Err(error) = released else { return Ok(job.id) };
        runs.iter().for_each(Folder::unmark_queued);
        let outcome = match ask(slurm_command("scancel", cluster).arg(&job.id), "") {
            Ok(_) => format!("job {} was cancelled again", job.id),
            Err(stuck) => format!("job {} is left held ({stuck})", job.id),
        };
        Err(error.context(outcome))
    }
}

/// Saves the tasks of stopped runs the wait for a node. Where Slurm cannot be reached, they start, find the request
/// and end.
pub(super) fn cancel_pending<'a>(tasks: impl Iterator<Item = (Task, &'a Folder)>) {
    let mut by_cluster = BTreeMap::<Option<String>, BTreeMap<String, &Folder>>::new();
    for (task, run) in tasks {
        by_cluster.entry(task.cluster).or_default().insert(task.id, run);
    }
    for (cluster, runs) in by_cluster {
        let mut squeue = slurm_command("squeue", cluster.as_deref());
        squeue.args(["--me", "--all", "--noheader", "--array", "--states=PENDING", "--format=%i %Z"]);
        let pending = ask(&mut squeue, "").unwrap_or_default();
        // Another cluster with the same files may have given the id to another job, which has another working folder.
        let is_ours = |(id, parent): &(&str, &str)| {
            runs.get(*id).is_some_and(|run| paths::is_same(&run.path().join(".."), Path::new(parent)))
        };
        let listed = pending.lines().filter_map(|line| line.split_once(' '));
        let ids: Vec<&str> = listed.filter(is_ours).map(|(id, _)| id).collect();
        if !ids.is_empty() {
            // With a filter such as `--state`, Slurm 22.05 cancels all pending tasks of the array.
            let _ = ask(slurm_command("scancel", cluster.as_deref()).args(ids), "");
        }
    }
}

/// The most tasks that an array may have at this site.
fn max_array_size() -> usize {
    let config = ask(slurm_command("scontrol", None).args(["show", "config"]), "").unwrap_or_default();
    max_array_size_in(&config)
}

fn max_array_size_in(config: &str) -> usize {
    let number_after = |name: &str| {
        let digits = config.split_once(name)?.1.trim_start_matches([' ', '=']);
        digits.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let size = number_after("MaxArraySize").unwrap_or(DEFAULT_MAX_ARRAY_SIZE);
    size.min(number_after("max_array_tasks").unwrap_or(size)).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_of_an_array_is_the_lower_of_a_sites_two_limits() {
        assert_eq!(max_array_size_in(""), 1001);
        assert_eq!(
            max_array_size_in("MailProg = x\nMaxArraySize            = 40000\nMaxJobCount = 9"),
            40000
        );
        assert_eq!(
            max_array_size_in("MaxArraySize = 40000\nSchedulerParameters = max_array_tasks=500,x=1"),
            500
        );
    }
}
