use std::path::PathBuf;

use anyhow::Result;

use super::options::{Environment, Force, PolicyArgs, check_record_path, warn_if_ignored, whole};
use super::output::Output;
use super::screens;
use crate::env::Episode;
use crate::error::usage;
use crate::recording::{DEFAULT_DELIMITER, Existing, check_delimiter};
use crate::tui::{self, Play};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    environment: Environment,
    /// The first episode's seed; each reset takes the next
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// Record to this file from the start
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// What starts each recorded frame
    #[arg(long, default_value = DEFAULT_DELIMITER, allow_hyphen_values = true)]
    delimiter: String,
    /// Go on taking actions after an episode has ended, as GridWorlds.jl does
    #[arg(long)]
    keep_going: bool,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    force: Force,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let setup = args.environment.setup()?;
    check_delimiter(&args.delimiter)?;
    if !tui::is_available() {
        return Err(usage!("play needs a terminal; `gridlab rollout` runs without one"));
    }
    let is_forced = args.force.existing() == Existing::Replace;
    warn_if_ignored(is_forced && args.record.is_none(), "--force", "without --record");
    if let Some(path) = &args.record {
        check_record_path(path)?;
    }
    let episode = Episode::start(setup.env.clone(), args.seed)?;
    let mut play = Play::new(setup, episode).with_options(&args.delimiter, args.keep_going);
    if let Some(run) = args.policy.open()? {
        play = play.with_policy(&run)?;
    }
    if let Some(path) = &args.record {
        play.record_to(path, args.force.existing())?;
    }
    screens::show(play, out)
}
