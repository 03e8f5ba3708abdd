use std::path::PathBuf;

use anyhow::Result;

use super::options::{Force, Source, frame_rate, warn_if_ignored, whole};
use super::output::Output;
use super::range::NumberRange;
use crate::error::usage;
use crate::paths;
use crate::recording::{ExportOptions, export};
use crate::text::one_line;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
    /// The file to write: .cast (asciicast v2), .gif or .png
    out: PathBuf,
    /// Frames a second in a .cast or .gif [default: 5]
    #[arg(long, value_parser = frame_rate)]
    fps: Option<f64>,
    /// The frame that a .png shows, counting from 0 [default: the last]
    #[arg(long, value_parser = whole::<usize>)]
    frame: Option<usize>,
    /// The frames to take, counting from 0: 3..7 includes both ends, and either may be left out. Each gets its own .png
    #[arg(long, value_name = "A..B", value_parser = NumberRange::parse, conflicts_with = "frame")]
    frames: Option<NumberRange>,
    /// Write a .png of every frame, as OUT-step-N.png
    #[arg(long, conflicts_with = "frame")]
    all_frames: bool,
    #[command(flatten)]
    force: Force,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if paths::is_same(&args.out, &args.source.file) {
        return Err(usage!("{} is the recording itself", args.out.display()));
    }
    let is_png = args.out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"));
    warn_if_ignored(is_png && args.fps.is_some(), "--fps", "for a .png");
    let is_cast = args.out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cast"));
    warn_if_ignored(out.is_ascii_asked && !is_cast, "--ascii", "for a picture");
    let color = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let has_several = args.frames.is_some_and(|frames| frames.last != Some(frames.first));
    let options = ExportOptions {
        fps: args.fps.unwrap_or(ExportOptions::default().fps),
        frame: args.frame,
        first_frame: args.frames.map_or(0, |frames| frames.first),
        last_frame: args.frames.and_then(|frames| frames.last),
        all_frames: args.all_frames || (is_png && has_several),
        ascii: out.ascii,
        color,
        existing: args.force.existing(),
    };
    export(args.source.open()?, &args.out, &options)?;
    let name = match args.out.file_stem() {
        Some(stem) if options.all_frames => args.out.with_file_name(format!("{}-step-N.png", stem.display())),
        _ => args.out.clone(),
    };
    let each = if options.all_frames { "each frame to " } else { "" };
    out.line(&format!("Wrote {each}{}", one_line(&name.to_string_lossy())))
}
