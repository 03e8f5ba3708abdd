use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::options::{Force, Settings, is_standard_stream, whole};
use super::output::Output;
use super::screens;
use crate::files::{self, Existing};
use crate::progress::Progress;
use crate::text::one_line;
use crate::tui::{self, Maps};
use crate::worlds::templates::{Config, check};
use crate::{console, paths};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A config.yaml, or the built-in `default`, `rooms` or `mazes`
    #[arg(default_value = "default")]
    config: PathBuf,
    /// The same seed gives the map that `play` has with it
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// Save the map to this file, or with --export the maps to this folder
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Save the config's n_maps maps, from the seed on, to its output_folder
    #[arg(long)]
    export: bool,
    /// Print CSV even in a terminal
    #[arg(long, conflicts_with_all = ["out", "export"])]
    print: bool,
    /// Report every fault of these templates instead
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["config", "seed", "out", "export", "print"])]
    check: Vec<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    force: Force,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    warn_of_unused(args);
    if !args.check.is_empty() {
        return check_files(&args.check, out);
    }
    let config = Config::open(&paths::expand_home(&args.config), &args.settings.pairs)?;
    match &args.out {
        _ if args.export => export(&config, args, out),
        Some(path) if !is_standard_stream(path) => {
            files::check_free(path, args.force.existing())?;
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            if ["xlsx", "xls", "ods", "png", "gif", "svg"].iter().any(|other| extension == *other) {
                console::warn(format!("{} is written as CSV, whatever its name", path.display()));
            }
            save(path, &stitch(&config, args.seed)?, args)
        }
        None if !args.print && tui::is_available() => {
            screens::show(Maps::new(config, &args.config, args.seed)?, out)
        }
        _ => out.line(stitch(&config, args.seed)?.trim_end()),
    }
}

fn warn_of_unused(args: &Args) {
    if args.force.existing() == Existing::Replace && args.out.is_none() && !args.export {
        console::warn("--force has no effect without --out or --export");
    }
    for (key, _) in &args.settings.pairs {
        let reason = match key.trim_start_matches("map.") {
            _ if !args.check.is_empty() => "with --check",
            "n_maps" | "output_folder" if !args.export => "without --export",
            "output_folder" if args.out.is_some() => "with --out",
            _ => continue,
        };
        console::warn(format!("`--set {key}` has no effect {reason}"));
    }
}

/// A seed's map as CSV.
fn stitch(config: &Config, seed: u64) -> Result<String> {
    let (map, account) = config.stitch_with_progress(seed)?;
    console::note(&format!("seed {seed}: {account}"));
    let least = config.settings.min_coverage;
    if account.coverage < least && least <= 1.0 {
        console::warn(format!(
            "a map that covers less than `min_coverage={least}` is kept, since none of its tries reached that"
        ));
    }
    map.to_csv()
}

fn save(path: &Path, csv: &str, args: &Args) -> Result<()> {
    files::write_result(path, args.force.existing(), |file| Ok(file.write_all(csv.as_bytes())?))
}

fn export(config: &Config, args: &Args, out: &mut Output) -> Result<()> {
    let folder = args.out.as_ref().unwrap_or(&config.settings.output_folder);
    let count = config.settings.n_maps;
    let progress = Progress::new("Exporting", count, "maps");
    let path = |number: u64| folder.join(format!("master_layout_{number}.csv"));
    (0..count).try_for_each(|number| files::check_free(&path(number), args.force.existing()))?;
    for number in 0..count {
        let csv = stitch(config, args.seed.wrapping_add(number))?;
        std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        save(&path(number), &csv, args)?;
        progress.advance(1)?;
    }
    if path(count).exists() {
        console::warn(format!("{} and any after it are from an earlier export", path(count).display()));
    }
    out.line(&format!("Wrote {count} maps to {}", one_line(&folder.to_string_lossy())))
}

fn check_files(paths: &[PathBuf], out: &mut Output) -> Result<()> {
    let progress = Progress::new("Checking", paths.len() as u64, "files");
    let mut faulty = 0;
    for path in paths {
        let faults = check(path);
        faults.iter().try_for_each(|fault| out.line(&one_line(fault)))?;
        faulty += usize::from(!faults.is_empty());
        progress.advance(1)?;
    }
    ensure!(faulty == 0, "{faulty} of {} file(s) have faults", paths.len());
    out.line(&format!("{} file(s) are fine", paths.len()))
}
