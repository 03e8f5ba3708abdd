//! Turning a recording into an asciicast, a GIF or a PNG.

mod canvas;
mod cast;
mod font;
mod image;
mod losses;
mod tiles;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

use self::losses::Losses;
use super::{Recording, View, Viewer};
use crate::error::usage;
use crate::files::{self, Existing};
use crate::frame::Placement;
use crate::progress::Progress;
use crate::shutdown::{self, Cleanup};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Frames a second in an asciicast or a GIF.
    pub fps: f64,
    /// The frame that a PNG shows, counting from 0. The default is the last.
    pub frame: Option<usize>,
    /// The first frame to take, counting from 0.
    pub first_frame: usize,
    /// The last frame to take. The default is the recording's last.
    pub last_frame: Option<usize>,
    /// Whether each frame gets a PNG of its own, with `-step-N` added to the name.
    pub all_frames: bool,
    /// Whether an asciicast keeps to ASCII.
    pub ascii: bool,
    /// Whether an asciicast has colours.
    pub color: bool,
    pub existing: Existing,
}

impl Default for ExportOptions {
    fn default() -> Self {
        Self {
            fps: 5.0,
            frame: None,
            first_frame: 0,
            last_frame: None,
            all_frames: false,
            ascii: false,
            color: true,
            existing: Existing::Refuse,
        }
    }
}

impl ExportOptions {
    fn frames_of(&self, recording: &Recording) -> Result<Range<usize>> {
        let end = recording.frames() - 1;
        let first = self.first_frame;
        let last = self.last_frame.unwrap_or(end);
        let highest = first.max(last);
        if highest > end {
            let which = if recording.is_excerpt() { " in the chosen episodes" } else { "" };
            return Err(usage!(
                "{} has frames 0 to {end}{which}, so none is number {highest}",
                recording.name()
            ));
        }
        if last < first {
            return Err(usage!("the last frame, {last}, comes before the first, {first}"));
        }
        Ok(first..last + 1)
    }
}

/// Writes `out` in the format that its extension names: `.cast`, `.gif` or `.png`.
pub fn export(recording: Recording, out: &Path, options: &ExportOptions) -> Result<()> {
    if !(options.fps > 0.0 && options.fps.is_finite()) {
        return Err(usage!("the frame rate must be above 0, not {}", options.fps));
    }
    options.frames_of(&recording)?;
    let write = match out.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "png" if options.all_frames => return export_frames(Viewer::new(recording), out, options),
        "png" => image::write_png,
        _ if options.frame.is_some() || options.all_frames => {
            return Err(usage!("only a .png shows a single frame"));
        }
        "cast" => cast::write,
        "gif" => image::write_gif,
        _ => return Err(usage!("{}: the name must end in .cast, .gif or .png", out.display())),
    };
    let mut viewer = Viewer::new(recording);
    let _progress = Progress::waiting(format!("Writing {}", out.display()));
    files::write_result(out, options.existing, |file| write(&mut viewer, options, file))?;
    viewer.warn_of_plain_text();
    Ok(())
}

/// If it fails or is interrupted, it takes back the files that it has added.
fn export_frames(mut viewer: Viewer, out: &Path, options: &ExportOptions) -> Result<()> {
    let frames = options.frames_of(viewer.recording())?;
    let digits = (viewer.recording().frames() - 1).to_string().len();
    let path = |frame: usize| {
        let mut name = out.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-step-{frame:0digits$}.png"));
        out.with_file_name(name)
    };
    frames.clone().try_for_each(|frame| files::check_free(&path(frame), options.existing))?;

    let added = NewFiles::default();
    let shared = added.clone();
    let _cleanup = Cleanup::new(move |_| shared.remove());
    let mut losses = Losses::default();
    let written = for_each_view(&mut viewer, &frames, "Drawing", |frame, view| {
        added.note(path(frame));
        files::write_result(&path(frame), options.existing, |file| {
            image::write_view(frame, view, &mut losses, file)
        })
    });
    viewer.warn_of_plain_text();
    written.inspect_err(|_| added.remove())?;
    image::warn_of(&losses);
    warn_of_earlier_frames(out, &frames, path);
    Ok(())
}

/// A pattern such as `OUT-step-*.png` would mix them in.
fn warn_of_earlier_frames(out: &Path, frames: &Range<usize>, path: impl Fn(usize) -> PathBuf) {
    let prefix = format!("{}-step-", out.file_stem().unwrap_or_default().to_string_lossy());
    let is_earlier = |name: &String| {
        let number = name.strip_prefix(&prefix).and_then(|rest| rest.strip_suffix(".png")?.parse().ok());
        number.is_some_and(|number| !frames.contains(&number) || !path(number).ends_with(name))
    };
    let entries = std::fs::read_dir(out.with_file_name(".")).into_iter().flatten().flatten();
    if let Some(name) =
        entries.map(|entry| entry.file_name().to_string_lossy().into()).filter(is_earlier).min()
    {
        crate::console::warn(format!("{name} and any like it are from an earlier export"));
    }
}

#[derive(Clone, Default)]
struct NewFiles(Arc<Mutex<Vec<PathBuf>>>);

impl NewFiles {
    /// Comes before the file is written.
    fn note(&self, path: PathBuf) {
        shutdown::halt_if_ending();
        if path.symlink_metadata().is_err() {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).push(path);
        }
    }

    fn remove(&self) {
        for path in self.0.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
            let _ = std::fs::remove_file(path);
        }
    }
}

/// Shows `each` the view of some frames in turn. `what` names the pass for the progress line.
fn for_each_view(
    viewer: &mut Viewer,
    frames: &Range<usize>,
    what: &str,
    mut each: impl FnMut(usize, &View) -> Result<()>,
) -> Result<()> {
    let progress = Progress::new(what, frames.len() as u64, "frames");
    frames.clone().try_for_each(|index| {
        progress.set((index - frames.start) as u64)?;
        // The first may lie deep in an episode.
        let view = if index == frames.start { viewer.exact_view(index) } else { viewer.view(index) };
        each(index, &view?)
    })
}

/// The lines of text below a frame's panels.
fn captions(view: &View) -> Vec<String> {
    let shown = view.frame.fields.iter().filter(|field| field.placement != Placement::TextOnly);
    let mut lines: Vec<String> = shown.map(|field| format!("{}: {}", field.label, field.value)).collect();
    lines.extend(view.lines.iter().cloned());
    if let Some(note) = &view.note {
        lines.push(format!("episode {}  step {}  {}", note.episode, note.step, note.led_by));
        lines.push(format!("reward {:.2}  return {:.2}  {}", note.reward, note.total_reward, note.status));
    }
    lines
}

/// Captions folded to `width` columns. Text without panels may be a picture itself, so it stays as it is.
fn folded_captions(view: &View, width: usize) -> Vec<String> {
    let lines = captions(view);
    if view.frame.panels.is_empty() {
        return lines;
    }
    lines.iter().flat_map(|line| textwrap::wrap(line, width)).map(Into::into).collect()
}
