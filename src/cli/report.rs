use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use super::options::{Force, count, is_standard_stream, threads, warn_if_ignored, whole};
use super::output::Output;
use crate::agents::ALGORITHMS;
use crate::error::usage;
use crate::files::{self, Existing};
use crate::logs::Axis;
use crate::report::{Best, Heatmaps, Plot, Question, Report, evaluate_afresh, read_runs};
use crate::run::{Detail, EvalPlan, Source, Which};
use crate::text::{printable, real_number};
use crate::tui::{self, Chart, Curve, MAX_BRIGHT_CURVES, Spread, XAxis, YAxis};
use crate::{console, paths};

const REPLICATES: u64 = 50_000;
/// A learning curve has up to a hundred points.
const CURVE_REPLICATES: u64 = 2000;
const FEW_REPLICATES: u64 = 200;
/// More bands than this hide each other.
const BRIGHT_CURVES: usize = 5;
const _: () = assert!(BRIGHT_CURVES <= MAX_BRIGHT_CURVES);
/// A file with one of these extensions is expected to be in that format.
const FORMATS: [&str; 13] =
    ["csv", "svg", "pdf", "png", "jpg", "jpeg", "gif", "eps", "xlsx", "xls", "ods", "json", "parquet"];

#[derive(clap::Args)]
pub(super) struct Args {
    /// Runs, other programs' logs, or folders of them. Runs that differ only in their seeds make a group
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<PathBuf>,
    /// A logged metric, or a final one such as splits/ood/success; may be repeated [default: the successes, or a log's return]
    #[arg(long)]
    metric: Vec<String>,
    /// Score each run's best checkpoint on N fresh episodes, as `eval` does, instead of by its last validation
    #[arg(long, value_name = "N", value_parser = count::<1_000_000>)]
    eval: Option<u64>,
    /// The group that the others are compared with: its name or a part of it, KEY=VALUE, or a path [default: the best]
    #[arg(long, value_name = "GROUP", conflicts_with = "views")]
    baseline: Option<String>,
    /// Count the steps until runs reach this value [default: 90% of the way to the best group's end]
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true, conflicts_with = "views")]
    threshold: Option<f64>,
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
    /// Which values are best, of --select or else of --metric [default: the lowest of a loss or a length, or else the highest]
    #[arg(long, value_name = "WHICH")]
    best: Option<Best>,
    /// Leave out what was logged after this update, or this step of another program's log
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

fn number(text: &str) -> Result<f64, &'static str> {
    real_number(text).ok_or("expected a number")
}

impl Args {
    fn question(&self) -> Question {
        let default_replicates = if self.curves.is_some() { CURVE_REPLICATES } else { REPLICATES };
        Question {
            metrics: self.metric.clone(),
            by: self.by.clone(),
            pool: self.pool.clone(),
            top: self.top.map(|top| top as usize),
            select: self.select.clone(),
            best: self.best,
            cut: self.cut,
            episodes: self.eval,
            baseline: self.baseline.clone(),
            threshold: self.threshold,
            along: self.curves,
            replicates: self.replicates.unwrap_or(default_replicates) as usize,
        }
    }

    fn check_eval(&self) -> Result<()> {
        let of_the_log = [
            ("--top", self.top.is_some()),
            ("--cut", self.cut.is_some()),
            ("--curves", self.curves.is_some()),
            ("--views", self.views),
        ];
        match of_the_log.into_iter().find(|(_, is_given)| *is_given) {
            Some((flag, _)) if self.eval.is_some() => Err(usage!(
                "--eval plays each run's best checkpoint, and {flag} reads what training logged; give one of them"
            )),
            _ => Ok(()),
        }
    }

    /// A baseline that is given by its path need not be among the other runs.
    fn paths(&self) -> Vec<PathBuf> {
        let baseline = self.baseline.iter().map(PathBuf::from);
        let holds_runs = |path: &PathBuf| path.exists() && Source::gather(std::slice::from_ref(path)).is_ok();
        self.runs.iter().cloned().chain(baseline.filter(holds_runs)).collect()
    }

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
        warn_if_ignored(
            self.best.is_some() && self.views && !ranks,
            "--best",
            "with --views but no --select",
        );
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
    args.check_eval()?;
    args.check_files()?;
    args.warn_of_idle_flags();
    let question = args.question();
    let mut runs = read_runs(&Source::gather(&args.paths())?, &question)?;
    if let Some(episodes) = args.eval {
        let plan = EvalPlan {
            which: Which::Best,
            settings: &[],
            first_seed: 0,
            episodes,
            detail: Detail::Scores,
            threads: threads(None),
            algorithms: ALGORITHMS,
        };
        runs = evaluate_afresh(runs, &plan)?;
    }
    let shows_text = !args.json && !args.files().any(|(_, path)| is_standard_stream(path));
    let mut csv = Vec::new();
    if args.views {
        let maps = Heatmaps::of(&runs, &question)?;
        maps.write_csv(&mut csv)?;
        write_data(args, csv, maps.svg(), &maps, out)?;
        if shows_text {
            out.line(&maps.text())?;
        }
    } else {
        let report = Report::of(&runs, &question)?;
        report.write_csv(&mut csv)?;
        write_data(args, csv, report.svg(), &report, out)?;
        if shows_text {
            write_text(&report, args.curves, out)?;
        }
    }
    Ok(())
}

/// Those of the formats that were asked for.
fn write_data(args: &Args, csv: Vec<u8>, svg: String, json: &impl Serialize, out: &mut Output) -> Result<()> {
    for (path, content) in [&args.csv, &args.svg].into_iter().zip([String::from_utf8(csv)?, svg]) {
        match path {
            Some(path) if is_standard_stream(path) => write!(out, "{}", printable(&content))?,
            Some(path) => files::write_result(path, args.force.existing(), |file| {
                Ok(file.write_all(content.as_bytes())?)
            })?,
            None => {}
        }
    }
    if args.json { out.json(&serde_json::to_value(json)?) } else { Ok(()) }
}

fn write_text(report: &Report, along: Option<Axis>, out: &mut Output) -> Result<()> {
    for (number, section) in report.sections().iter().enumerate() {
        if number > 0 {
            out.line("")?;
        }
        if let Some(plot) = &section.plot {
            let groups = plot.lines.len();
            let mut title = section.metric.clone();
            if groups > BRIGHT_CURVES {
                title += &format!(", the best {BRIGHT_CURVES} of {groups} groups bright");
            }
            let mut theme = out.theme;
            theme.ascii = out.ascii;
            writeln!(out, "{}\n", tui::chart_text(&title, &chart(plot, along), theme).trim_end())?;
        }
        out.line(&section.heading)?;
        out.line(&section.tables)?;
    }
    Ok(())
}

fn chart(plot: &Plot, along: Option<Axis>) -> Chart {
    let mut curves = Vec::new();
    for (place, line) in plot.lines.iter().enumerate() {
        let mut curve = Curve { label: line.label.clone(), ..Curve::default() };
        curve.bright = (place < BRIGHT_CURVES).then_some(place);
        for &(x, estimate) in &line.points {
            curve.points.push([x, estimate.iqm]);
            curve.band.extend(estimate.interval().map(|[low, high]| Spread { x, low, high }));
        }
        curves.push(curve);
    }
    let x = XAxis {
        label: plot.x_label.clone(),
        is_log: plot.is_x_log,
        is_seconds: along == Some(Axis::Seconds),
        ..XAxis::default()
    };
    let y = YAxis { is_rate: plot.is_rate, ..YAxis::default() };
    Chart { curves, baseline: plot.random, x, y, ..Chart::default() }
}
