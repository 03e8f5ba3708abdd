use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::Value;

use super::options::{Force, count, is_standard_stream, warn_if_ignored, whole};
use super::output::Output;
use crate::error::usage;
use crate::files::{self, Existing};
use crate::report::{Best, Heatmaps, Question, Report, read_runs};
use crate::run::{Axis, Folder};
use crate::{console, paths};

const REPLICATES: u64 = 50_000;
/// A learning curve has up to a hundred points.
const CURVE_REPLICATES: u64 = 2000;
const FEW_REPLICATES: u64 = 200;
/// A file with one of these extensions is expected to be in that format.
const FORMATS: [&str; 13] =
    ["csv", "svg", "pdf", "png", "jpg", "jpeg", "gif", "eps", "xlsx", "xls", "ods", "json", "parquet"];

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
    /// Which values of that metric are best [default: the lowest of a loss or a length, or else the highest]
    #[arg(long, value_name = "WHICH")]
    best: Option<Best>,
    /// Leave out what was logged after this step
    #[arg(long, value_name = "STEP", value_parser = whole::<u64>)]
    cut: Option<u64>,
    /// Show learning curves
    #[arg(long, value_name = "AXIS", num_args = 0..=1, require_equals = true, default_missing_value = "env-steps")]
    curves: Option<Axis>,
    /// Show the models' predictions, values and embedding correlations
    #[arg(long, conflicts_with_all = ["curves", "metric"])]
    views: bool,
    /// The bootstrap's samples [default: 50000, or 2000 for each point of a curve]
    #[arg(long, value_name = "N", value_parser = count::<1_000_000>)]
    replicates: Option<u64>,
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

impl Args {
    fn files(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let named = [("csv", &self.csv), ("svg", &self.svg)].into_iter();
        named.filter_map(|(format, path)| Some((format, path.as_deref()?)))
    }

    fn check_files(&self) -> Result<()> {
        let mut targets = Vec::new();
        for (format, path) in self.files().filter(|(_, path)| !is_standard_stream(path)) {
            let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
            if extension != format && FORMATS.contains(&extension.as_str()) {
                let better = path.with_extension(format);
                return Err(usage!(
                    "--{format} writes {}, not {}; name it {} and convert that",
                    format.to_uppercase(),
                    extension.to_uppercase(),
                    better.display()
                ));
            }
            if targets.contains(&paths::absolute(path)) {
                return Err(usage!("--csv and --svg both name {}", path.display()));
            }
            targets.push(paths::absolute(path));
            files::check_free(path, self.force.existing())?;
        }
        Ok(())
    }

    fn warn_of_idle_flags(&self) {
        let ranks = self.top.is_some() || (self.views && self.select.is_some());
        let streams = self.files().filter(|(_, path)| is_standard_stream(path)).count();
        let is_forced = self.force.existing() == Existing::Replace;
        warn_if_ignored(self.select.is_some() && !ranks, "--select", "without --top or --views");
        warn_if_ignored(self.best.is_some() && !ranks, "--best", "without --top, or --views with --select");
        warn_if_ignored(self.views && self.replicates.is_some(), "--replicates", "with --views");
        warn_if_ignored(is_forced && self.files().count() == streams, "--force", "without a file to write");
        if self.views && self.cut.is_some() {
            console::warn("--cut does not go back to earlier views; a run keeps only its latest");
        }
        if streams + usize::from(self.json) > 1 {
            console::warn(
                "several formats follow each other on standard output; name a file for all but one",
            );
        }
        if !self.views && self.replicates.is_some_and(|replicates| replicates < FEW_REPLICATES) {
            console::warn(format!("fewer than {FEW_REPLICATES} --replicates give only a rough interval"));
        }
    }
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    args.check_files()?;
    args.warn_of_idle_flags();
    let wanted = Vec::from_iter(args.metric.iter().chain(&args.select).cloned());
    let runs = read_runs(Folder::gather(&args.runs)?, &wanted, args.cut)?;
    let default_replicates = if args.curves.is_some() { CURVE_REPLICATES } else { REPLICATES };
    let question = Question {
        metrics: args.metric.clone(),
        by: args.by.clone(),
        pool: args.pool.clone(),
        top: args.top.map(|top| top as usize),
        select: args.select.clone(),
        best: args.best,
        along: args.curves,
        replicates: args.replicates.unwrap_or(default_replicates) as usize,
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
    for (path, content) in [&args.csv, &args.svg].into_iter().zip([String::from_utf8(csv)?, svg]) {
        match path {
            Some(path) if is_standard_stream(path) => write!(out, "{}", crate::text::printable(&content))?,
            Some(path) => files::write_result(path, args.force.existing(), |file| {
                Ok(file.write_all(content.as_bytes())?)
            })?,
            None => {}
        }
    }
    match args.json {
        true => out.json(&json),
        false if args.files().any(|(_, path)| is_standard_stream(path)) => Ok(()),
        false => out.line(&text),
    }
}
