//! PNG and GIF: the panels side by side as tiles, with the captions below.

use std::collections::HashMap;
use std::io::Write;
use std::ops::Range;

use anyhow::Result;

use super::canvas::{CHAR_WIDTH, Canvas, LINE_HEIGHT, palette};
use super::font::Typeset;
use super::losses::Losses;
use super::{ExportOptions, folded_captions, for_each_view, tiles};
use crate::error::usage;
use crate::frame::Cell;
use crate::recording::{View, Viewer};
use crate::text::printable;

const MARGIN: usize = 12;
const MIN_COLUMNS: usize = 48;
/// Viewers slow down a GIF whose frames last under two hundredths of a second.
const MAX_GIF_FPS: f64 = 50.0;
const MIN_GIF_FPS: f64 = 0.001;

pub(super) fn write_png(viewer: &mut Viewer, options: &ExportOptions, out: &mut dyn Write) -> Result<()> {
    let last = options.frames_of(viewer.recording())?.end - 1;
    let frame = options.frame.unwrap_or(last);
    let mut losses = Losses::default();
    write_view(frame, &viewer.exact_view(frame)?, &mut losses, out)?;
    warn_of(&losses);
    Ok(())
}

pub(super) fn warn_of(losses: &Losses) {
    losses.warn("pictures cannot draw", "a .cast keeps them");
}

/// As a PNG.
pub(super) fn write_view(frame: usize, view: &View, losses: &mut Losses, out: &mut dyn Write) -> Result<()> {
    let mut painter = Painter::new(view);
    let canvas = painter.paint(view, painter.size(view))?;
    losses.note(frame, painter.lost);
    let mut encoder = png::Encoder::new(out, canvas.width as u32, canvas.height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette());
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&canvas.pixels)?;
    Ok(writer.finish()?)
}

pub(super) fn write_gif(viewer: &mut Viewer, options: &ExportOptions, out: &mut dyn Write) -> Result<()> {
    if options.fps > MAX_GIF_FPS {
        return Err(usage!("a GIF plays at most {MAX_GIF_FPS} frames a second"));
    }
    if options.fps < MIN_GIF_FPS {
        return Err(usage!("a GIF plays at least {MIN_GIF_FPS} frames a second"));
    }
    let frames = options.frames_of(viewer.recording())?;
    let mut painter = Painter::new(&viewer.exact_view(frames.start)?);
    let mut losses = Losses::default();
    let mut size = (0, 0);
    for_each_view(viewer, &frames, "Measuring", |_, view| {
        let (width, height) = painter.size(view);
        size = (size.0.max(width), size.1.max(height));
        Canvas::check_size(size.0, size.1)
    })?;
    let mut shown = Canvas::new(size.0, size.1)?;
    let mut encoder = gif::Encoder::new(out, size.0 as u16, size.1 as u16, &palette())?;
    encoder.set_repeat(gif::Repeat::Infinite)?;
    // Delays are whole hundredths. Rounding the running time keeps the rate right on average.
    let hundredths = |index: usize| ((index - frames.start) as f64 * 100.0 / options.fps).round();
    for_each_view(viewer, &frames, "Drawing", |index, view| {
        let canvas = painter.paint(view, size)?;
        losses.note(index, painter.lost.drain(..));
        let mut rows = if index == frames.start { 0..size.1 } else { changed_rows(&shown, &canvas) };
        // A delay ends at 655 s. A longer one is shared with frames that change nothing.
        let mut delay = (hundredths(index + 1) - hundredths(index)) as u32;
        for parts_left in (1..=delay.div_ceil(u16::MAX.into()).max(1)).rev() {
            let part = delay / parts_left;
            encoder.write_frame(&gif::Frame {
                top: rows.start as u16,
                width: size.0 as u16,
                height: rows.len() as u16,
                delay: part as u16,
                buffer: canvas.pixels[rows.start * size.0..rows.end * size.0].into(),
                ..gif::Frame::default()
            })?;
            delay -= part;
            rows = 0..1;
        }
        shown = canvas;
        Ok(())
    })?;
    encoder.into_inner()?;
    warn_of(&losses);
    Ok(())
}

fn changed_rows(before: &Canvas, after: &Canvas) -> Range<usize> {
    let changes =
        || before.pixels.chunks(before.width).zip(after.pixels.chunks(after.width)).map(|(a, b)| a != b);
    changes().position(|changed| changed).unwrap_or(0)
        ..changes().rposition(|changed| changed).unwrap_or(0) + 1
}

struct Painter {
    tile_side: usize,
    tiles: HashMap<Cell, Vec<u8>>,
    /// The characters that it could not draw.
    lost: Vec<char>,
}

impl Painter {
    /// Tiles shrink for large maps, so that a picture stays near a screen's size.
    fn new(first: &View) -> Self {
        let cells = first.frame.panels.iter().map(|panel| panel.width.max(panel.height)).max().unwrap_or(1);
        Self { tile_side: (1024 / cells.max(1)).clamp(4, 32), tiles: HashMap::new(), lost: Vec::new() }
    }

    fn panels_size(&self, view: &View) -> (usize, usize) {
        view.frame.panels.iter().fold((0, 0), |(width, height), panel| {
            (
                width + panel.width * self.tile_side + MARGIN,
                height.max(panel.height * self.tile_side + MARGIN),
            )
        })
    }

    fn captions(&self, view: &View) -> Vec<Typeset> {
        let columns = (self.panels_size(view).0.saturating_sub(MARGIN) / CHAR_WIDTH).max(MIN_COLUMNS);
        folded_captions(view, columns).iter().map(|line| Typeset::of(&printable(line))).collect()
    }

    fn size(&self, view: &View) -> (usize, usize) {
        let ((width, height), captions) = (self.panels_size(view), self.captions(view));
        let columns = captions.iter().map(|caption| caption.columns).fold(MIN_COLUMNS, usize::max);
        (
            MARGIN + width.max(columns * CHAR_WIDTH + MARGIN),
            2 * MARGIN + height + (captions.len() + view.frame.strips.len()) * LINE_HEIGHT,
        )
    }

    fn paint(&mut self, view: &View, (width, height): (usize, usize)) -> Result<Canvas> {
        let mut canvas = Canvas::new(width, height)?;
        let (side, mut left) = (self.tile_side, MARGIN);
        for panel in &view.frame.panels {
            for (index, cell) in (0..panel.cells.len()).map(|index| (index, panel.ground(index))) {
                let tile = self.tiles.entry(cell).or_insert_with(|| tiles::draw(cell, side));
                canvas.paste(
                    left + index % panel.width * side,
                    MARGIN + index / panel.width * side,
                    side,
                    tile,
                );
            }
            canvas.draw_bodies(panel, (left, MARGIN), side);
            left += panel.width * side + MARGIN;
        }
        let mut top = MARGIN + self.panels_size(view).1;
        for strip in &view.frame.strips {
            canvas.draw_strip(strip, (MARGIN, top), left.saturating_sub(2 * MARGIN));
            top += LINE_HEIGHT;
        }
        for (line, caption) in self.captions(view).iter().enumerate() {
            canvas.write(MARGIN, top + line * LINE_HEIGHT, caption);
            self.lost.extend(&caption.lost);
        }
        Ok(canvas)
    }
}
