//! A panel of cells on screen, at any size: as pictures where the terminal can draw them, and otherwise as symbols.

mod arena;
mod dots;
mod legend;
mod marks;
mod palette;
mod pictures;
mod size;
mod sprites;
mod strip;
mod symbols;

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color as Ink;

pub(in crate::tui) use legend::{Legend, legend_lines};
pub(in crate::tui) use marks::Marks;
pub(in crate::tui) use size::{Size, Zoom};
pub(in crate::tui) use strip::strip_line;
pub(in crate::tui) use symbols::symbol;

use self::marks::Exits;
use self::palette::{Light, Palette};
use crate::frame::{Cell, Panel};
use crate::tui::Theme;

#[derive(Clone, Copy)]
pub(in crate::tui) struct Map<'a> {
    pub panel: &'a Panel,
    pub size: Size,
    pub marks: Option<&'a Marks>,
    pub theme: Theme,
}

impl Map<'_> {
    /// Draws the part around the panel's focus from the top left of `area`. Says which part, if it is not all.
    pub fn draw(self, area: Rect, buffer: &mut Buffer) -> Option<String> {
        let area = area.intersection(buffer.area);
        if area.is_empty() || self.panel.cells.is_empty() {
            return None;
        }
        let scene = Scene::of(self, area);
        if !self.panel.bodies.is_empty() {
            arena::draw(&scene, buffer);
        } else if pictures::are_possible(self.size, self.theme) {
            pictures::draw(&scene, buffer);
        } else {
            symbols::draw(&scene, buffer);
        }
        scene.shown_part()
    }
}

/// A map with its place on the screen, and what the marks mean for each cell.
struct Scene<'a> {
    panel: &'a Panel,
    /// Of a cell, in dots.
    side: usize,
    marks: Option<&'a Marks>,
    theme: Theme,
    palette: Palette,
    area: Rect,
    /// The characters of the whole picture that show.
    rows: Range<usize>,
    columns: Range<usize>,
    exits: Vec<Exits>,
    joints: Vec<Exits>,
    most_visits: u32,
}

/// A cell with its marks.
#[derive(Clone, Copy)]
struct Spot {
    cell: Cell,
    light: Light,
    /// The colour of its floor.
    floor: Ink,
    exits: Exits,
    /// Where it joins its neighbours in the panel's chain.
    joints: Exits,
    /// Its visits, as a share of the most that any cell had.
    heat: Option<f64>,
}

impl<'a> Scene<'a> {
    fn of(map: Map<'a>, area: Rect) -> Self {
        let Map { panel, size, marks, theme } = map;
        let side = size.0;
        let (focus_row, focus_column) = panel.focus.unwrap_or_default();
        let mut columns = size::window(focus_column * side + side / 2, size.width(panel), area.width.into());
        if size == Size::SYMBOLS {
            // Half a symbol means nothing.
            let start = columns.start.next_multiple_of(2).min(focus_column * 2);
            columns = start..(start + columns.len() / 2 * 2).min(size.width(panel));
        }
        let height = usize::from(area.height);
        let overflow = size.height(panel).saturating_sub(height);
        let rows = if (1..=size.rows_to_spare(panel)).contains(&overflow) {
            1..1 + height
        } else {
            size::window((focus_row * side + side / 2) / 2, size.height(panel), height)
        };
        Self {
            panel,
            side,
            marks,
            theme,
            palette: Palette::of(theme),
            area,
            rows,
            columns,
            exits: marks.map_or(Vec::new(), |marks| Exits::along(marks.moves(), panel)),
            joints: Exits::of_chain(panel),
            most_visits: marks.and_then(|marks| marks.visits.iter().copied().max()).unwrap_or(0),
        }
    }

    fn spot(&self, row: usize, column: usize) -> Spot {
        let index = row * self.panel.width + column;
        let cell = self.panel.ground(index);
        let is_unseen = self.marks.is_some_and(|marks| marks.unseen.get(index) == Some(&true));
        let light = match cell.lit {
            true => Light::InView,
            false if is_unseen => Light::Unseen,
            false => Light::Plain,
        };
        let visits = self.marks.and_then(|marks| marks.visits.get(index).copied()).unwrap_or(0);
        let heat = (visits > 0).then(|| f64::from(visits) / f64::from(self.most_visits));
        let is_odd = self.side > Size::SYMBOLS.0 && (row + column) % 2 == 1;
        let floor = heat.map_or(self.palette.floor(light, is_odd), |share| self.palette.heat(share));
        let joints = self.joints.get(index).copied().unwrap_or_default();
        // A path over a chain would be taken for a part of it.
        let is_free = joints.symbol().is_none();
        let exits =
            if is_free { self.exits.get(index).copied().unwrap_or_default() } else { Exits::default() };
        Spot { cell, light, floor, exits, joints, heat }
    }

    /// Where a character of the whole picture is on the screen, if it shows.
    fn place(&self, row: usize, column: usize) -> Option<(u16, u16)> {
        if !self.rows.contains(&row) || !self.columns.contains(&column) {
            return None;
        }
        let x = self.area.x + (column - self.columns.start) as u16;
        let y = self.area.y + (row - self.rows.start) as u16;
        Some((x, y))
    }

    /// Each character that shows: its row and column in the whole picture, and its place on the screen.
    fn characters(&self) -> impl Iterator<Item = (usize, usize, (u16, u16))> {
        let all = self.rows.clone().flat_map(|row| self.columns.clone().map(move |column| (row, column)));
        all.filter_map(|(row, column)| Some((row, column, self.place(row, column)?)))
    }

    /// The rows and the columns of the cells that show, in whole or in part.
    fn cells_shown(&self) -> (Range<usize>, Range<usize>) {
        let last_row = (2 * self.rows.end).div_ceil(self.side).min(self.panel.height);
        let rows = 2 * self.rows.start / self.side..last_row;
        let columns = self.columns.start / self.side..self.columns.end.div_ceil(self.side);
        (rows, columns)
    }

    /// `None` unless more than the edges are hidden.
    fn shown_part(&self) -> Option<String> {
        let (rows, columns) = self.cells_shown();
        let parts = [("rows", rows, self.panel.height), ("columns", columns, self.panel.width)];
        let partial = parts.into_iter().filter(|(_, shown, all)| shown.len() + 2 < *all);
        let words =
            partial.map(|(name, shown, all)| format!("{name} {}–{} of {all}", shown.start + 1, shown.end));
        words.reduce(|first, second| format!("{first}, {second}"))
    }
}
