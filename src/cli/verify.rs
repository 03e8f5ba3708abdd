use anyhow::Result;

use super::options::Source;
use super::output::Output;
use crate::recording::verify;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let recording = args.source.open()?;
    verify(&recording)?;
    out.line(&format!("{}: all {} frames match the simulation", recording.name(), recording.frames()))
}
