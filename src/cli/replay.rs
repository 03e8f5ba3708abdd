use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;

use super::options::{Source, frame_rate, warn_if_ignored};
use super::output::Output;
use super::screens;
use crate::progress::Progress;
use crate::tui::{self, Replay};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
    /// Play at so many frames a second
    #[arg(long, value_parser = frame_rate)]
    fps: Option<f64>,
    /// Start again after the last frame
    #[arg(long = "loop")]
    loops: bool,
    /// Print one {"index", "text"} object for each frame, and exit
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let recording = args.source.open()?;
    recording.warn_unless_simulable();
    if !args.json && tui::is_available() {
        return screens::show(Replay::new(recording, args.fps, args.loops), out);
    }
    warn_if_ignored(args.loops, "--loop", if args.json { "with --json" } else { "without a terminal" });
    warn_if_ignored(args.json && args.fps.is_some(), "--fps", "with --json");
    let fps = if args.json { None } else { args.fps };
    let is_watched = fps.is_some() || std::io::stdout().is_terminal();
    let progress = (!is_watched).then(|| Progress::new("Replaying", recording.frames() as u64, "frames"));
    let start = Instant::now();
    for index in 0..recording.frames() {
        if let Some(progress) = &progress {
            progress.set(index as u64)?;
        }
        if let Some(fps) = fps {
            out.flush()?;
            std::thread::sleep(Duration::from_secs_f64(index as f64 / fps).saturating_sub(start.elapsed()));
        }
        let text = recording.text(index)?;
        if args.json {
            out.json(&json!({"index": index, "text": text}))?;
        } else {
            out.line(&format!("--- frame {index} ---\n{}", text.trim_matches('\n')))?;
        }
    }
    Ok(())
}
