use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::output::Output;
use super::screens;
use crate::progress::Progress;
use crate::run::{Finder, Folder, RUNS, Watched};
use crate::text::one_line;
use crate::tui::{self, Dashboard};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Run folders, or folders of them [default: runs]
    #[arg(value_name = "RUN")]
    runs: Vec<PathBuf>,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if tui::is_available() {
        return screens::show(dashboard(&args.runs)?, out);
    }
    let folders =
        if args.runs.is_empty() { Folder::all_in(Path::new(RUNS)) } else { Folder::gather(&args.runs)? };
    ensure!(
        !folders.is_empty(),
        "there is no run in {RUNS}/; name a run folder, or start one with `gridlab train quickstart`"
    );
    Watched::settled(&folders)?.into_iter().try_for_each(|run| out.line(&status_line(run)))
}

/// A folder may still be empty, since runs that start later appear on the screen.
fn dashboard(paths: &[PathBuf]) -> Result<Dashboard> {
    ensure!(
        !paths.is_empty() || Path::new(RUNS).is_dir(),
        "there is no {RUNS}/ here; name a run or a log, or start one with `gridlab train quickstart`"
    );
    let paths = if paths.is_empty() { &[RUNS.into()] } else { paths };
    let place = Vec::from_iter(paths.iter().map(|path| path.to_string_lossy())).join(" ");
    Dashboard::watching(Finder::new(paths)?, place)
}

pub(super) fn status_line(mut run: Watched) -> String {
    let _progress = Progress::waiting("Reading the metrics");
    run.poll();
    let remark = run.remark().map(|remark| format!("  ({remark})")).unwrap_or_default();
    let line = format!(
        "{}  {}  {}{remark}",
        run.source.path().display(),
        run.health.name(),
        run.progress_line().trim()
    );
    one_line(&line).into()
}
