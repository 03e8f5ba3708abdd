use anyhow::Result;

use super::options::Source;
use super::output::Output;
use crate::dataset::Dataset;
use crate::recording::verify;
use crate::text::one_line;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if Dataset::is_meant(&args.source.file) {
        let (dataset, episodes) = args.source.open_dataset(u64::MAX)?;
        let frames = dataset.verify(episodes)?;
        let name = args.source.file.to_string_lossy();
        return out.line(&format!("{}: all {frames} frames match the simulation", one_line(&name)));
    }
    let recording = args.source.open()?;
    verify(&recording)?;
    out.line(&format!(
        "{}: all {} frames match the simulation",
        one_line(recording.name()),
        recording.frames()
    ))
}
