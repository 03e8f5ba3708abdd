use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::options::{Force, Settings, whole};
use super::output::Output;
use super::screens;
use crate::console;
use crate::env::Rng;
use crate::files;
use crate::tui::{self, Maps};
use crate::worlds::templates::{Config, check};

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
    if !args.check.is_empty() {
        return check_files(&args.check, out);
    }
    let config = Config::open(&args.config, &args.settings.pairs)?;
    config
        .unknown_keys
        .iter()
        .for_each(|key| console::warn(format!("{}: `map.{key}` has no effect", args.config.display())));
    let stitch = |seed: u64| {
        let (map, account) = config.stitch(&mut Rng::new(seed))?;
        console::note(&format!("seed {seed}: {account}"));
        map.to_csv()
    };
    let save = |path: &Path, seed: u64| {
        let csv = stitch(seed)?;
        files::write_whole(path, args.force.existing(), |file| Ok(file.write_all(csv.as_bytes())?))
    };
    match &args.out {
        _ if args.export => {
            let (folder, count) =
                (args.out.as_ref().unwrap_or(&config.settings.output_folder), config.settings.n_maps);
            let path = |number: u64| folder.join(format!("master_layout_{number}.csv"));
            (0..count).try_for_each(|number| files::check_free(&path(number), args.force.existing()))?;
            std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
            (0..count).try_for_each(|number| save(&path(number), args.seed.wrapping_add(number)))?;
            out.line(&format!("Wrote {count} maps to {}", folder.display()))
        }
        Some(path) => save(path, args.seed),
        None if !args.print && tui::is_available() => {
            screens::show(Maps::new(config, &args.config, args.seed)?, out)
        }
        None => out.line(stitch(args.seed)?.trim_end()),
    }
}

fn check_files(paths: &[PathBuf], out: &mut Output) -> Result<()> {
    let mut faulty = 0;
    for path in paths {
        let (faults, remark) = check(path);
        faults.iter().try_for_each(|fault| out.line(fault))?;
        remark.iter().for_each(|remark| console::warn(remark));
        faulty += usize::from(!faults.is_empty());
    }
    ensure!(faulty == 0, "{faulty} of {} file(s) have faults", paths.len());
    out.line(&format!("{} file(s) are fine", paths.len()))
}
