//! Showing a screen, and seeing to what it leaves behind.

use std::io::Write;
use std::time::Duration;

use anyhow::Result;

use super::output::Output;
use super::{control, sweep, train};
use crate::agents::ALGORITHMS;
use crate::progress::Progress;
use crate::run::{Folder, Job, Standing, State};
use crate::text::one_line;
use crate::tui::{self, Ending, First};
use crate::{cluster, console};

pub(super) fn show(first: impl Into<First>, out: &mut Output) -> Result<()> {
    let Ending { jobs, mut results, leaves_running, .. } = tui::show(first, out.theme, ALGORITHMS)?;
    results.extend(conclude(&jobs, leaves_running));
    report(results, out)
}

/// Sees each job to its end, or sends it into the background, and says what became of its run.
fn conclude(jobs: &[Job], leaves_running: bool) -> Vec<Result<String>> {
    let is_leaving: Vec<bool> =
        jobs.iter().map(|job| leaves_running && job.is_running() && !job.is_stopping()).collect();
    if leaves_running {
        jobs.iter().for_each(|job| job.stop("its move to the background"));
    }
    let _waiting = leaves_running.then(|| Progress::waiting("Moving training to the background"));
    let mut results = Vec::new();
    for (place, job) in jobs.iter().enumerate() {
        // A later job of the same run has the last word.
        if jobs[place + 1..].iter().any(|later| later.folder == job.folder) {
            continue;
        }
        if is_leaving[place] && matches!(job.wait(Duration::MAX), Some(Ok(State::Stopped))) {
            let resumed = cluster::resume_detached(&job.folder, job.threads);
            results.push(resumed.map(|()| control::how_to_follow(job.folder.path())));
        } else {
            results.push(sequel(&job.folder).map_or_else(|| train::see_through(job), Ok));
        }
    }
    results
}

/// What has become of a run that another process has taken up since its job here ended.
fn sequel(folder: &Folder) -> Option<String> {
    match folder.standing().ok()? {
        Standing::Training(status) if status.pid == std::process::id() => None,
        Standing::Training(_) | Standing::Waiting { .. } => Some(control::how_to_follow(folder.path())),
        Standing::Ended(_) if !folder.was_taken_up_by(std::process::id()) => Some(sweep::line_of(folder)),
        Standing::Ended(_) | Standing::Unclaimed => None,
    }
}

/// Prints every result and fails with the last error. The terminal may be gone, which is no error.
pub(super) fn report(results: Vec<Result<String>>, out: &Output) -> Result<()> {
    let mut outcome = Ok(());
    for result in results {
        match result {
            Ok(text) => _ = writeln!(std::io::stdout(), "{}", out.shown(&text)),
            Err(error) => {
                if let Err(earlier) = std::mem::replace(&mut outcome, Err(error)) {
                    console::note(&one_line(&format!("error: {earlier:#}")));
                }
            }
        }
    }
    outcome
}
