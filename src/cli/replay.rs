use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;

use super::options::{Source, frame_rate};
use super::output::Output;
use super::screens;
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
    let mut frames = 0..recording.frames();
    if args.json {
        return frames
            .try_for_each(|index| out.json(&json!({"index": index, "text": recording.text(index)?})));
    }
    if tui::is_available() {
        return screens::show(Replay::new(recording, args.fps, args.loops), out);
    }
    let start = Instant::now();
    frames.try_for_each(|index| {
        if let Some(fps) = args.fps {
            out.flush()?;
            std::thread::sleep(Duration::from_secs_f64(index as f64 / fps).saturating_sub(start.elapsed()));
        }
        out.line(&format!("--- frame {index} ---\n{}", recording.text(index)?.trim_matches('\n')))
    })
}
