use std::path::PathBuf;

use anyhow::Result;

use super::output::Output;
use crate::agents::ALGORITHMS;
use crate::progress::Progress;
use crate::run::{Folder, prune};
use crate::text::compact;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Run folders, or folders of them
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<PathBuf>,
    /// Also drop the weights whose names start like this, such as `mask.`; may be repeated
    #[arg(long, value_name = "PREFIX")]
    drop: Vec<String>,
    /// Say what would be saved, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Prune unfinished runs too, and drop weights that the policy needs
    #[arg(long)]
    force: bool,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let folders = Folder::gather(&args.runs)?;
    // Each run is gone through twice, so that a refusal comes before any change.
    let progress = Progress::new("Pruning", 2 * folders.len() as u64, "steps");
    for folder in &folders {
        prune(folder, &args.drop, args.force, true, ALGORITHMS)?;
        progress.advance(1)?;
    }
    let mut lines = Vec::new();
    for folder in folders {
        let [before, after] = prune(&folder, &args.drop, args.force, args.dry_run, ALGORITHMS)?
            .map(|bytes| compact(bytes as f64));
        let verb = if args.dry_run { "would go" } else { "went" };
        lines.push(format!("{}: its tensors {verb} from {before} to {after} bytes", folder.shown()));
        progress.advance(1)?;
    }
    drop(progress);
    out.line(&lines.join("\n"))
}
