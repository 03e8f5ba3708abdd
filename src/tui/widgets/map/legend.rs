//! What the things on a map mean, drawn as the map draws them.

use std::mem::discriminant;

use ratatui::buffer::Buffer;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{Map, Size, arena, pictures, symbol};
use crate::env::LegendEntry;
use crate::frame::{Cell, Color, Frame, Panel, Shape};
use crate::tui::theme::{Colors, Theme};
use crate::tui::widgets::{Space, fit};

const GAP: usize = 2;
const MAX_MEANING_WIDTH: usize = 40;

pub(in crate::tui) struct Legend {
    entries: Vec<(Cell, String)>,
    /// Of each sample.
    size: Size,
    /// What the samples grow to where there is room, to look more like a large map's.
    roomy_size: Size,
    is_of_arena: bool,
    theme: Theme,
}

impl Legend {
    /// For a frame whose map has that size.
    pub fn of(frame: &Frame, usual: &[LegendEntry], map_size: Size, theme: Theme) -> Self {
        let is_of_arena = frame.panels.first().is_some_and(|map| !map.bodies.is_empty());
        let has_pictures =
            !is_of_arena && map_size > Size::SYMBOLS && pictures::are_possible(Size::SMALL_PICTURES, theme);
        let entries = if frame.legend.is_empty() {
            Vec::from_iter(
                shown(usual, theme).map(|entry| (as_on_map(entry.cell, frame), entry.meaning.clone())),
            )
        } else {
            frame.legend.clone()
        };
        let size = if has_pictures { Size::SMALL_PICTURES } else { Size::SYMBOLS };
        let roomy_size = if has_pictures { map_size.min(Size::PICTURES) } else { size };
        Self { entries, size, roomy_size, is_of_arena, theme }
    }

    fn sample_height(&self) -> usize {
        self.size.0 / 2
    }

    fn column_width(&self, entries: &[(Cell, String)]) -> usize {
        let longest = entries.iter().map(|(_, meaning)| meaning.width()).max().unwrap_or(0);
        self.size.0 + 1 + longest.min(MAX_MEANING_WIDTH) + GAP
    }

    /// How many entries stand below each other: the fewest with which the columns fit.
    fn length(&self, width: usize) -> usize {
        let fits = |length: &usize| {
            let columns = self.entries.chunks(*length).map(|entries| self.column_width(entries));
            columns.sum::<usize>() <= width + GAP
        };
        let count = self.entries.len();
        (1..=count).rev().map(|columns| count.div_ceil(columns)).find(fits).unwrap_or(count)
    }

    /// The fewest rows that hold it all.
    pub fn height(&self, width: usize) -> usize {
        self.length(width) * self.sample_height()
    }

    /// Whether it fits with a free row between its pictures, which otherwise run into each other.
    fn fits_with_gaps(&self, space: Space) -> bool {
        self.length(space.width()) * (self.sample_height() + 1) <= space.height() + 1
    }

    /// Uses up the rows that it takes.
    pub fn draw(mut self, space: &mut Space, buffer: &mut Buffer) {
        let least = std::mem::replace(&mut self.size, self.roomy_size);
        if !self.fits_with_gaps(*space) {
            self.size = least;
        }
        let has_pictures = self.size > Size::SYMBOLS;
        if has_pictures && !self.fits_with_gaps(*space) {
            // Everyone knows a wall.
            self.entries.retain(|(cell, _)| !cell.is_wall());
        }
        let length = self.length(space.width()).max(1);
        let has_gaps = has_pictures && self.fits_with_gaps(*space);
        let pitch = self.sample_height() + usize::from(has_gaps);
        let mut columns = Space(space.top(self.entries.len().min(length) * pitch));
        for entries in self.entries.chunks(length) {
            let mut column = Space(columns.left(self.column_width(entries)));
            for (cell, meaning) in entries {
                if column.height() >= self.sample_height() {
                    self.draw_entry(*cell, meaning, Space(column.top(pitch)), buffer);
                }
            }
        }
    }

    fn draw_entry(&self, cell: Cell, meaning: &str, mut row: Space, buffer: &mut Buffer) {
        let sample = row.left(self.size.0);
        if self.is_of_arena {
            Space(sample).lines([arena_sample(cell, self.theme).into()], buffer);
        } else {
            let panel = Panel::new("", "", 1, 1, |_, _| cell);
            Map { panel: &panel, size: self.size, marks: None, theme: self.theme }.draw(sample, buffer);
        }
        row.left(1);
        row.lines([fit(meaning, row.width()).into()], buffer);
    }
}

/// An entry without a colour stands for its shape in every colour, and is shown in one that the map has.
fn as_on_map(mut sample: Cell, frame: &Frame) -> Cell {
    if sample.color == Color::Plain {
        let is_alike = |cell: &&Cell| discriminant(&cell.glyph.shape) == discriminant(&sample.glyph.shape);
        let example = frame.panels.first().and_then(|map| map.cells.iter().find(is_alike));
        sample.color = example.map_or(Color::Yellow, |cell| cell.color);
    }
    sample
}

fn arena_sample(cell: Cell, theme: Theme) -> Span<'static> {
    let letters = String::from_iter(cell.glyph.unicode);
    match cell.glyph.shape {
        Shape::Agent => Span::styled(letters, arena::tag_style(cell.color, theme)),
        _ => Span::styled(letters, symbol(cell, theme).style),
    }
}

/// The letters of colours are explained only where they are drawn.
fn shown(legend: &[LegendEntry], theme: Theme) -> impl Iterator<Item = &LegendEntry> {
    let is_colour_letter =
        |cell: Cell| cell.color.letter().is_some_and(|letter| cell.glyph.unicode == [' ', letter]);
    legend.iter().filter(move |entry| theme.colors == Colors::None || !is_colour_letter(entry.cell))
}

/// A line for each entry, at the smallest size.
pub(in crate::tui) fn legend_lines(legend: &[LegendEntry], theme: Theme) -> Vec<Line<'static>> {
    let line = |entry: &LegendEntry| {
        Line::from_iter([
            symbol(entry.cell, theme),
            format!(" {}", fit(&entry.meaning, MAX_MEANING_WIDTH)).into(),
        ])
    };
    shown(legend, theme).map(line).collect()
}
