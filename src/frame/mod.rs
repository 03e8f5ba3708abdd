//! What an environment shows: panels of cells and labelled fields, and their plain-text form.
//!
//! The terminal, recordings and image export all draw from the same [`Frame`].

mod cell;
mod smooth;

use std::fmt::{Display, Write};

pub use cell::{Cell, Color, DoorState, Glyph, Heading, Shape};
pub use smooth::{Body, Strip};

/// A rectangle of cells, such as the map or the agent's own view.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Panel {
    /// The name in plain text, such as `tile_map`.
    pub label: String,
    /// The name on screen, such as `Map`.
    pub title: String,
    pub width: usize,
    pub height: usize,
    /// Row by row.
    pub cells: Vec<Cell>,
    /// The row and column to keep on screen when the panel does not fit.
    pub focus: Option<(usize, usize)>,
    /// Whether plain text holds both characters of each glyph, or only the first.
    pub wide_text: bool,
    /// Where there are any, pictures draw them in place of the cells that stand for them in plain text.
    pub bodies: Vec<Body>,
    /// The rows and columns of cells that screens join in this order, such as a snake's.
    pub(crate) chain: Vec<(usize, usize)>,
}

impl Panel {
    /// Builds a panel from a function of row and column.
    pub fn new(
        label: &str,
        title: &str,
        height: usize,
        width: usize,
        mut cell: impl FnMut(usize, usize) -> Cell,
    ) -> Self {
        let cells = (0..height * width).map(|index| cell(index / width, index % width)).collect();
        Self {
            label: label.into(),
            title: title.into(),
            width,
            height,
            cells,
            focus: None,
            wide_text: false,
            bodies: Vec::new(),
            chain: Vec::new(),
        }
    }

    #[must_use]
    pub fn focused_on(self, row: usize, column: usize) -> Self {
        Self { focus: Some((row, column)), ..self }
    }

    /// Focuses on the first cell that is drawn as an agent.
    pub(crate) fn focused_on_agent(self) -> Self {
        let agent =
            self.cells.iter().position(|cell| matches!(cell.glyph.shape, Shape::Agent | Shape::Arrow(_)));
        Self { focus: agent.map(|index| (index / self.width, index % self.width)), ..self }
    }

    /// Keeps two characters a cell in plain text, for worlds whose colours matter.
    #[must_use]
    pub fn with_wide_text(self) -> Self {
        Self { wide_text: true, ..self }
    }

    /// A cell as it lies under the bodies.
    pub(crate) fn ground(&self, index: usize) -> Cell {
        let stands_for_body = !self.bodies.is_empty()
            && matches!(self.cells[index].glyph.shape, Shape::Agent | Shape::Arrow(_));
        if stands_for_body {
            Cell::new(Glyph::new([' '; 2], [' '; 2], Shape::Floor), Color::Faint)
        } else {
            self.cells[index]
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunks(self.width.max(1))
    }
}

/// Where a screen shows a field. Plain text holds them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Across the top, wrapped: a mission.
    Banner,
    /// Beside the map: what the agent carries.
    Status,
    /// In a running log: feedback. [`Frame::log`] has the lines.
    Log,
    /// Nowhere, because the screen says it in another way.
    TextOnly,
}

/// One labelled line of a frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    pub label: String,
    /// What stands between label and value in plain text.
    pub separator: &'static str,
    pub value: String,
    pub placement: Placement,
}

impl Field {
    pub fn new(label: &str, value: impl Display, placement: Placement) -> Self {
        Self { label: label.into(), separator: ": ", value: value.to_string(), placement }
    }

    #[must_use]
    pub fn separated_by(self, separator: &'static str) -> Self {
        Self { separator, ..self }
    }
}

/// One moment of an environment. The first panel is the map.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    pub panels: Vec<Panel>,
    pub fields: Vec<Field>,
    pub strips: Vec<Strip>,
    /// The latest messages with their steps, oldest first. Plain text leaves them out: earlier frames hold them.
    pub log: Vec<(u64, String)>,
    /// Takes the place of the environment's own legend, where the things on the map come and go.
    pub(crate) legend: Vec<(Cell, String)>,
    /// Whether the agent observes unlit cells too.
    pub(crate) is_fully_observed: bool,
}

impl Frame {
    pub fn new(panels: Vec<Panel>, fields: Vec<Field>) -> Self {
        Self { panels, fields, ..Self::default() }
    }

    /// Each panel under its label, then a line for each field; no final line feed.
    pub fn text(&self) -> String {
        let mut text = String::new();
        for panel in &self.panels {
            let _ = writeln!(text, "{}:", panel.label);
            let kept = if panel.wide_text { 2 } else { 1 };
            for row in panel.rows() {
                text.extend(row.iter().flat_map(|cell| &cell.glyph.unicode[..kept]));
                text.push('\n');
            }
        }
        for Strip { label, pixels } in &self.strips {
            let _ = writeln!(text, "{label}: {}", String::from_iter(pixels.iter().map(|pixel| pixel.1)));
        }
        for field in &self.fields {
            let _ = writeln!(text, "{}{}{}", field.label, field.separator, field.value);
        }
        text.pop();
        text
    }
}
