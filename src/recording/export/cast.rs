//! Asciicast v2: a header, then one timed redraw for each frame.

use std::io::Write;

use anyhow::Result;
use serde_json::json;
use unicode_width::UnicodeWidthStr;

use super::losses::Losses;
use super::{ExportOptions, captions, folded_captions, for_each_view};
use crate::frame::{Cell, Color};
use crate::recording::{View, Viewer};
use crate::text::{ascii_look_alike, printable, to_ascii};

const PANEL_GAP: usize = 4;
const MIN_COLUMNS: usize = 60;

pub(super) fn write(viewer: &mut Viewer, options: &ExportOptions, out: &mut dyn Write) -> Result<()> {
    let frames = options.frames_of(viewer.recording())?;
    let mut losses = Losses::default();
    let mut width = MIN_COLUMNS;
    let mut height = 1;
    for_each_view(viewer, &frames, "Measuring", |index, view| {
        if options.ascii {
            let is_lost = |c: &char| !c.is_ascii() && ascii_look_alike(*c) == '?';
            losses.note(index, captions(view).concat().chars().filter(is_lost));
        }
        let lines = screen(view, &ExportOptions { color: false, ..options.clone() });
        width = lines.iter().map(|line| line.width()).fold(width, usize::max);
        height = height.max(lines.len() + 1);
        Ok(())
    })?;
    let title = viewer.environment().unwrap_or("gridlab");
    writeln!(out, "{}", json!({"version": 2, "width": width, "height": height, "title": title}))?;
    for_each_view(viewer, &frames, "Drawing", |index, view| {
        let redraw = format!("\x1b[H{}\x1b[K\x1b[J", screen(view, options).join("\x1b[K\r\n"));
        Ok(writeln!(out, "{}", json!([(index - frames.start) as f64 / options.fps, "o", redraw]))?)
    })?;
    losses.warn("ASCII has no", "a UTF-8 locale without --ascii keeps them");
    Ok(())
}

fn screen(view: &View, options: &ExportOptions) -> Vec<String> {
    let panels = &view.frame.panels;
    let mut lines = vec![String::new(); panels.iter().map(|panel| panel.height).max().unwrap_or(0)];
    let mut columns = 0;
    for panel in panels {
        let mut rows = panel.rows();
        for line in &mut lines {
            *line += &rows.next().map_or_else(|| " ".repeat(2 * panel.width), |row| painted(row, options));
            *line += &" ".repeat(PANEL_GAP);
        }
        columns += 2 * panel.width + PANEL_GAP;
    }
    for strip in &view.frame.strips {
        lines.push(format!(
            "{:6} {}",
            strip.label,
            String::from_iter(strip.pixels.iter().map(|pixel| pixel.1))
        ));
    }
    for caption in folded_captions(view, columns.max(MIN_COLUMNS)) {
        let caption = printable(&caption);
        lines.push(if options.ascii { to_ascii(&caption) } else { caption.into() });
    }
    lines
}

fn painted(row: &[Cell], options: &ExportOptions) -> String {
    let mut text = String::new();
    for run in row.chunk_by(|a, b| (a.color, a.lit) == (b.color, b.lit)) {
        if options.color {
            text += &format!(
                "\x1b[{};{}m",
                colour_code(run[0].color),
                if run[0].lit { "48;5;237" } else { "49" }
            );
        }
        text.extend(
            run.iter().flat_map(|cell| if options.ascii { cell.glyph.ascii } else { cell.glyph.unicode }),
        );
    }
    if options.color { text + "\x1b[0m" } else { text }
}

fn colour_code(color: Color) -> u8 {
    match color {
        Color::Plain => 39,
        Color::Faint => 90,
        Color::Grey => 37,
        Color::Red => 91,
        Color::Green => 92,
        Color::Yellow => 93,
        Color::Blue => 94,
        Color::Purple => 95,
        Color::Cyan => 96,
        Color::Orange => 33,
    }
}
