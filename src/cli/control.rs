//! `stop`, `pause` and `unpause`, and what `train` and `sweep` share for `--detach`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::output::Output;
use crate::cluster::{self, Detach, Foreground, Request};
use crate::console;
use crate::progress::Progress;
use crate::run::{Folder, Standing, State};
use crate::text::one_line;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Run folders, or folders above them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

pub(super) fn run(args: &Args, request: Request, out: &mut Output) -> Result<()> {
    let folders = Folder::gather(&args.paths)?;
    let waiting = Progress::waiting("Waiting for the trainers");
    let answers = cluster::ask_each(&folders, request);
    if request == Request::Stop {
        cluster::wait_for_idle_sweeps(&folders);
    }
    drop(waiting);
    // The status must not depend on who reads the lines.
    out.outlive_reader();
    for (folder, answer) in folders.iter().zip(&answers) {
        let text = match answer {
            Ok(answer) => answer.describe(request).into(),
            Err(cause) => format!("did not answer: {cause:#}"),
        };
        out.line(&format!("{}  {}", folder.shown(), one_line(&text)))?;
    }
    std::io::Write::flush(out)?;
    let silent = answers.iter().filter(|answer| answer.is_err()).count();
    ensure!(silent == 0, "{silent} of {} run(s) did not answer", folders.len());
    Ok(())
}

/// Runs `work` in a process that goes into the background, and prints the folder that it names then.
pub(super) fn detached(
    out: &mut Output,
    work: impl FnOnce(Foreground, &mut Output) -> Result<()>,
) -> Result<()> {
    match Detach::begin()? {
        Detach::Staying(foreground) => work(foreground, out),
        Detach::Started(folder) => {
            let is_finished = |run: &Folder| matches!(run.standing(), Ok(Standing::Ended(State::Finished)));
            let runs = Folder::gather(std::slice::from_ref(&folder)).unwrap_or_default();
            if !runs.is_empty() && runs.iter().all(is_finished) {
                console::note("Nothing is left to train.");
            } else {
                console::note(&how_to_follow(&folder));
            }
            out.line(&Folder::at(folder).shown())
        }
        Detach::Failed(status) => {
            console::flush();
            std::process::exit(status)
        }
    }
}

pub(super) fn how_to_follow(folder: &Path) -> String {
    let folder = Folder::at(folder).quoted();
    format!(
        "Training goes on in the background.\nTo watch: gridlab watch {folder}\nTo stop: gridlab stop {folder}"
    )
}
