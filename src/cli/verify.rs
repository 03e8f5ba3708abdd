use anyhow::Result;

use super::options::Source;
use super::output::Output;
use crate::recording::verify;
use crate::text::one_line;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let recording = args.source.open()?;
    verify(&recording)?;
    out.line(&format!(
        "{}: all {} frames match the simulation",
        one_line(recording.name()),
        recording.frames()
    ))
}
