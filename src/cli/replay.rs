use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use super::options::{PolicyArgs, Source, frame_rate, is_standard_stream, warn_if_ignored};
use super::output::Output;
use super::screens;
use crate::error::usage;
use crate::progress::Progress;
use crate::recording::{Alignment, Place, Recording, Viewer, without_colour_codes};
use crate::run::{Onlooker, SavedRun};
use crate::text::{one_line, printable};
use crate::tui::{self, Replay};

/// One long line must not push the whole right column away.
const MAX_COLUMN_WIDTH: usize = 100;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
    /// A second recording to show beside it, with episodes paired by seed
    other: Option<PathBuf>,
    /// Play at so many frames a second
    #[arg(long, value_parser = frame_rate)]
    fps: Option<f64>,
    /// Start again after the last frame
    #[arg(long = "loop")]
    loops: bool,
    /// Play at once, and exit after the last frame
    #[arg(long, conflicts_with = "loops")]
    exit: bool,
    /// Print one {"index", "text"} object for each frame, and exit; for two recordings, {"index", "left", "right"}
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    policy: PolicyArgs,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    if is_standard_stream(&args.source.file) && args.other.as_deref().is_some_and(is_standard_stream) {
        return Err(usage!("only one of the two recordings can be standard input"));
    }
    let recording = open(&args.source)?;
    let other = args.other.as_deref().map(|file| open(&args.source.with_file(file))).transpose()?;
    let run = args.policy.open()?;
    if !args.json && tui::is_available() {
        let mut replay = match other {
            Some(other) => Replay::side_by_side(recording, other, args.fps, args.loops)?,
            None => Replay::new(recording, args.fps, args.loops),
        };
        if let Some(run) = run {
            replay = replay.with_policy(Arc::new(run))?;
        }
        if args.exit {
            replay.exit_at_end();
        }
        return screens::show(replay, out);
    }
    warn_if_ignored(args.loops, "--loop", if args.json { "with --json" } else { "without a terminal" });
    warn_if_ignored(args.json && args.fps.is_some(), "--fps", "with --json");
    match other {
        Some(other) => {
            warn_if_ignored(run.is_some(), "--policy", "when two recordings are printed");
            print_both([&recording, &other], args, out)
        }
        None => print_one(Viewer::new(recording), run.as_ref(), args, out),
    }
}

fn open(source: &Source) -> Result<Recording> {
    let recording = source.open()?;
    recording.warn_unless_simulable();
    Ok(recording)
}

fn print_one(mut viewer: Viewer, run: Option<&SavedRun>, args: &Args, out: &mut Output) -> Result<()> {
    let mut onlooker = run.map(|run| Onlooker::new(run, &mut viewer)).transpose()?.map(Onlooker::without_bot);
    print_each(viewer.recording().frames(), args, out, |index, out| {
        let text = viewer.recording().text(index)?;
        let mut decision = None;
        if let Some(onlooker) = &mut onlooker {
            onlooker.look_at(&mut viewer, index)?;
            decision = onlooker.to_json();
        }
        if args.json {
            let mut frame = json!({"index": index, "text": text});
            if let Some(decision) = decision {
                frame["policy"] = decision;
            }
            return out.json(&frame);
        }
        out.line(&format!("--- frame {index} ---\n{}", text.trim_matches('\n')))?;
        decision.map_or(Ok(()), |decision| out.line(&format!("policy: {decision}")))
    })
}

fn print_both(recordings: [&Recording; 2], args: &Args, out: &mut Output) -> Result<()> {
    let [left, right] = recordings;
    let alignment = Alignment::of(left, right)?;
    print_each(alignment.positions(), args, out, |index, out| {
        let [left_place, right_place] = alignment.places(index);
        if args.json {
            let left = frame_object(left, left_place)?;
            let right = frame_object(right, right_place)?;
            return out.json(&json!({"index": index, "left": left, "right": right}));
        }
        let columns = side_by_side(&column(left, left_place)?, &column(right, right_place)?);
        out.line(&format!("--- frame {index} ---\n{columns}"))
    })
}

/// Calls `print` for each of `count` frames, at the rate of --fps.
fn print_each(
    count: usize,
    args: &Args,
    out: &mut Output,
    mut print: impl FnMut(usize, &mut Output) -> Result<()>,
) -> Result<()> {
    let fps = if args.json { None } else { args.fps };
    let is_watched = fps.is_some() || std::io::stdout().is_terminal();
    let progress = (!is_watched).then(|| Progress::new("Replaying", count as u64, "frames"));
    let start = Instant::now();
    for index in 0..count {
        if let Some(progress) = &progress {
            progress.set(index as u64)?;
        }
        if let Some(fps) = fps {
            out.flush()?;
            std::thread::sleep(Duration::from_secs_f64(index as f64 / fps).saturating_sub(start.elapsed()));
        }
        print(index, out)?;
    }
    Ok(())
}

fn frame_object(recording: &Recording, place: Option<Place>) -> Result<Value> {
    let Some(Place { frame, .. }) = place else { return Ok(Value::Null) };
    Ok(json!({"index": frame, "text": recording.text(frame)?}))
}

/// A frame's text under a title.
fn column(recording: &Recording, place: Option<Place>) -> Result<String> {
    let name = one_line(recording.name());
    let Some(Place { frame, .. }) = place else { return Ok(format!("{name}: no such episode")) };
    let text = without_colour_codes(&recording.text(frame)?);
    Ok(format!("{name}, frame {frame}\n{}", printable(text.trim_matches('\n'))))
}

fn side_by_side(left: &str, right: &str) -> String {
    let left: Vec<&str> = left.lines().collect();
    let right: Vec<&str> = right.lines().collect();
    let width = left.iter().map(|line| line.width()).max().unwrap_or(0).min(MAX_COLUMN_WIDTH);
    let row = |row: usize| {
        let [left, right] = [&left, &right].map(|lines| lines.get(row).copied().unwrap_or_default());
        let gap = " ".repeat(width.saturating_sub(left.width()));
        format!("{left}{gap}  |  {right}").trim_end().to_owned()
    };
    (0..left.len().max(right.len())).map(row).collect::<Vec<_>>().join("\n")
}
