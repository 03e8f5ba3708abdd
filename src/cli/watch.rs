use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde_json::{Map, Value, json};

use super::output::Output;
use super::screens;
use crate::logs::Series;
use crate::progress::Progress;
use crate::run::{Finder, RUNS, Source, Watched};
use crate::text::one_line;
use crate::tui::{self, Dashboard};

/// What is printed needs counts and last values, and no curves.
const POINTS: usize = 2;
/// Above this, not every whole number is an `f64`.
const MAX_EXACT: f64 = (1_u64 << 53) as f64;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Runs, other programs' logs (TensorBoard, CSV, JSON Lines), or folders above them [default: runs]
    #[arg(value_name = "PATH")]
    runs: Vec<PathBuf>,
    /// Print each run's state and the last value of each metric as one JSON array, and exit
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if !args.json && tui::is_available() {
        return screens::show(dashboard(&args.runs)?, out);
    }
    let runs = Watched::settled_sources(find(&args.runs)?, POINTS)?;
    if !args.json {
        return runs.into_iter().try_for_each(|run| out.line(&status_line(run)));
    }
    let progress = Progress::new("Reading the metrics", runs.len() as u64, "runs");
    let read = |run: Watched| progress.advance(1).map(|()| as_json(run));
    let all = runs.into_iter().map(read).collect::<Result<Value>>()?;
    drop(progress);
    out.json(&all)
}

fn find(paths: &[PathBuf]) -> Result<Vec<Source>> {
    let _progress = Progress::waiting("Looking for runs");
    if !paths.is_empty() {
        return Source::gather(paths);
    }
    let mut sources = Vec::new();
    if Path::new(RUNS).is_dir() {
        Finder::new(&[RUNS.into()])?.scan(|source| sources.push(source));
    }
    ensure!(
        !sources.is_empty(),
        "there is no run in {RUNS}/; name a run folder, or start one with `gridlab train quickstart`"
    );
    Ok(sources)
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
    let path = run.source.path().display();
    one_line(&format!("{path}  {}  {}{remark}", run.health.name(), run.progress_line().trim())).into()
}

fn as_json(mut run: Watched) -> Value {
    run.poll();
    let metrics: Map<String, Value> =
        run.series.iter().map(|(name, series)| (name.clone(), metric_as_json(series))).collect();
    json!({
        "name": run.name,
        "state": run.health.name(),
        "path": run.source.path().to_string_lossy(),
        "remark": run.remark(),
        "metrics": metrics,
    })
}

/// Without a finite value, `last` and `last_step` are null.
fn metric_as_json(series: &Series) -> Value {
    let mut metric =
        json!({"count": series.count(), "last": series.last, "last_step": step_as_json(series.last_step())});
    if let Some(not_finite) = series.not_finite() {
        metric["not_finite"] =
            json!({"count": not_finite.count, "first_step": step_as_json(not_finite.first_step)});
    }
    metric
}

fn step_as_json(step: f64) -> Value {
    let is_whole = step.fract() == 0.0 && step.abs() <= MAX_EXACT;
    if is_whole { json!(step as i64) } else { json!(step) }
}
