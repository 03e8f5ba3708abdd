use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::Value;

use super::options::{Force, count, is_standard_stream, whole};
use super::output::Output;
use crate::console;
use crate::files;
use crate::report::{Heatmaps, Question, Report, Run};
use crate::run::{Axis, Folder, Health, Watched};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Run folders, or folders of them. Runs that differ only in their seeds make a group
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<PathBuf>,
    /// A logged metric, or a final one such as splits/ood/success; may be repeated [default: the successes]
    #[arg(long)]
    metric: Vec<String>,
    /// Plot against this setting, as for sample efficiency
    #[arg(long, value_name = "KEY", conflicts_with_all = ["curves", "views"])]
    by: Option<String>,
    /// Take the values of this setting together, each as a stratum
    #[arg(long, value_name = "KEY")]
    pool: Option<String>,
    /// Score a run by its best N evaluations instead of its last
    #[arg(long, value_name = "N", value_parser = count::<1000>, conflicts_with_all = ["curves", "views"])]
    top: Option<u64>,
    /// The metric that says which evaluations, or with --views which runs, are best
    #[arg(long, value_name = "METRIC")]
    select: Option<String>,
    /// Leave out what was logged after this step
    #[arg(long, value_name = "STEP", value_parser = whole::<u64>)]
    cut: Option<u64>,
    /// Show learning curves
    #[arg(long, value_name = "AXIS", num_args = 0..=1, require_equals = true, default_missing_value = "env-steps")]
    curves: Option<Axis>,
    /// Show the models' predictions, values and embedding correlations
    #[arg(long, conflicts_with_all = ["curves", "metric"])]
    views: bool,
    /// The bootstrap's samples
    #[arg(long, value_name = "N", default_value_t = 50_000, value_parser = count::<1_000_000>)]
    replicates: u64,
    /// Print the numbers as one object
    #[arg(long)]
    json: bool,
    /// Write the numbers to a file, or `-` for standard output
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw a figure into a file, or `-`
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    force: Force,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let paths = [&args.csv, &args.svg];
    paths.into_iter().flatten().try_for_each(|path| files::check_free(path, args.force.existing()))?;
    let wanted = Vec::from_iter(args.metric.iter().chain(&args.select).cloned());
    let mut runs = Vec::new();
    for folder in Folder::gather(&args.runs)? {
        let Watched { health, status, .. } = Watched::new(folder.clone())?;
        if args.cut.map_or(health != Health::Finished, |cut| (status.step as f64) < 0.9 * cut as f64) {
            console::note(&format!(
                "warning: {} is {} at step {}",
                folder.path().display(),
                health.name(),
                status.step
            ));
        }
        runs.push(Run::read(folder, &wanted, args.cut)?);
    }
    let question = Question {
        metrics: args.metric.clone(),
        by: args.by.clone(),
        pool: args.pool.clone(),
        top: args.top.map(|top| top as usize),
        select: args.select.clone(),
        along: args.curves,
        replicates: args.replicates as usize,
    };
    let mut csv = Vec::new();
    let (text, json, svg): (String, Value, String) = if args.views {
        let maps = Heatmaps::of(&runs, &question)?;
        maps.write_csv(&mut csv)?;
        (maps.text(), serde_json::to_value(&maps)?, maps.svg())
    } else {
        let report = Report::of(&runs, &question)?;
        report.write_csv(&mut csv)?;
        (report.text(), serde_json::to_value(&report)?, report.svg())
    };
    for (path, content) in paths.into_iter().zip([String::from_utf8(csv)?, svg]) {
        match path {
            Some(path) if is_standard_stream(path) => write!(out, "{}", crate::text::printable(&content))?,
            Some(path) => files::write_whole(path, args.force.existing(), |file| {
                Ok(file.write_all(content.as_bytes())?)
            })?,
            None => {}
        }
    }
    match args.json {
        true => out.json(&json),
        false if paths.into_iter().flatten().any(|path| is_standard_stream(path)) => Ok(()),
        false => out.line(&text),
    }
}
