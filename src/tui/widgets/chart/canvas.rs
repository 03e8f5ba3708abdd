//! Dots in layers, as braille, half blocks or ASCII. A cell has one colour, so it shows only its topmost layer.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::Spread;
use super::scale::Scale;
use crate::tui::Theme;
use crate::tui::theme::Colors;

/// The bit of each dot of a braille cell, by row and column.
const BRAILLE_BITS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
const BLANK_BRAILLE: u32 = 0x2800;
/// By the bits of the first two dots of the left column.
const HALF_BLOCKS: [char; 4] = [' ', '▀', '▄', '█'];

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Layer {
    #[default]
    Empty,
    Band,
    Dim,
    Baseline,
    Bright,
    /// A character in place of dots.
    Mark,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Pen {
    pub layer: Layer,
    pub style: Style,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    pen: Pen,
    dots: u8,
    mark: char,
}

pub(super) struct Canvas<'a> {
    area: Rect,
    x_scale: &'a Scale,
    y_scale: &'a Scale,
    theme: Theme,
    /// The dots of a cell, across and down.
    cell_width: usize,
    cell_height: usize,
    cells: Vec<Cell>,
}

impl<'a> Canvas<'a> {
    /// The area must not be empty.
    pub fn new(area: Rect, x_scale: &'a Scale, y_scale: &'a Scale, theme: Theme) -> Self {
        let [cell_width, cell_height] = match () {
            () if theme.ascii => [1, 1],
            () if theme.has_braille => [2, 4],
            () => [1, 2],
        };
        let cells = vec![Cell::default(); area.area() as usize];
        Self { area, x_scale, y_scale, theme, cell_width, cell_height, cells }
    }

    /// The row of the screen where a value lies, or the nearest one.
    pub fn row_of(&self, y: f64) -> u16 {
        let dot = self.dot_y(y).unwrap_or(f64::MAX).round().clamp(0.0, self.last_y());
        self.area.y + (dot as usize / self.cell_height) as u16
    }

    pub fn column_of(&self, x: f64) -> u16 {
        let dot = self.dot_x(x).unwrap_or(0.0).round().clamp(0.0, self.last_x());
        self.area.x + (dot as usize / self.cell_width) as u16
    }

    /// How many cells of a part of the screen show a bright curve.
    pub fn bright_cells(&self, part: Rect) -> usize {
        let positions = part.intersection(self.area).positions();
        positions.filter(|at| self.cells[self.index(at.x, at.y)].pen.layer >= Layer::Bright).count()
    }

    pub fn points(&mut self, points: &[[f64; 2]], pen: Pen) {
        for point in points {
            if let Some([x, y]) = self.dot(*point) {
                self.set(x, y, pen);
            }
        }
    }

    pub fn line(&mut self, points: &[[f64; 2]], pen: Pen) {
        // Without colour, a dim curve has gaps and a bright one is thick.
        let is_plain_braille = self.theme.colors == Colors::None && self.is_braille();
        let is_thick = pen.layer == Layer::Bright && is_plain_braille;
        let is_dotted = pen.layer == Layer::Dim && is_plain_braille;
        let mut before = None;
        for point in points {
            let dot = self.dot(*point);
            let ends = dot.and_then(|dot| self.clipped(before.unwrap_or(dot), dot));
            before = dot;
            let Some([from, to]) = ends else { continue };
            let length = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
            for step in 0..=length as usize {
                let share = step as f64 / length;
                let x = from[0] + share * (to[0] - from[0]);
                if !is_dotted || x.round() % 2.0 == 0.0 {
                    let y = from[1] + share * (to[1] - from[1]);
                    self.set(x, y, pen);
                    if is_thick {
                        self.set(x, if y < 1.0 { y + 1.0 } else { y - 1.0 }, pen);
                    }
                }
            }
        }
    }

    /// A dashed line across.
    pub fn level(&mut self, y: f64, pen: Pen) {
        let Some(y) = self.dot_y(y) else { return };
        let dash = self.cell_width;
        for x in (0..=self.last_x() as usize).filter(|x| (x / dash).is_multiple_of(2)) {
            self.set(x as f64, y, pen);
        }
    }

    /// Shades with one dot in each cell, so that the line within it stands out.
    pub fn band(&mut self, band: &[Spread], pen: Pen) {
        for pair in band.windows(2) {
            let (Some(left), Some(right)) = (self.dot_x(pair[0].x), self.dot_x(pair[1].x)) else { continue };
            // A log scale has no place for a stretch that lies wholly below 0.
            if pair.iter().any(|spread| self.dot_y(spread.high).is_none()) {
                continue;
            }
            for x in left.ceil().max(0.0) as usize..=right.min(self.last_x()) as usize {
                let share = if right > left { (x as f64 - left) / (right - left) } else { 0.0 };
                let edge = |end: fn(&Spread) -> f64| {
                    let [from, to] = [0, 1].map(|at| self.dot_y(end(&pair[at])).unwrap_or(self.last_y()));
                    (from + share * (to - from)).round()
                };
                let top = edge(|spread| spread.high).max(0.0);
                let bottom = edge(|spread| spread.low).min(self.last_y());
                if top > bottom {
                    continue;
                }
                for y in top as usize..=bottom as usize {
                    if !self.is_braille() || (x.is_multiple_of(2) && (x + y) % self.cell_height == 1) {
                        self.set(x as f64, y as f64, pen);
                    }
                }
            }
        }
    }

    /// Puts an arrow at the edge where values lie beyond it.
    pub fn mark_outliers<'p>(&mut self, points: impl Iterator<Item = &'p [f64; 2]>, style: Style) {
        for point in points {
            match self.dot(*point) {
                Some([_, y]) if y < -1.0 => self.mark(*point, '↑', style),
                Some([_, y]) if y > self.last_y() + 1.0 => self.mark(*point, '↓', style),
                _ => {}
            }
        }
    }

    /// Writes a character on a line, at shares of its width.
    pub fn label(&mut self, line: &[[f64; 2]], shares: &[f64], mark: char, style: Style) {
        let dots: Vec<[f64; 2]> = line.iter().filter_map(|point| self.dot(*point)).collect();
        let (Some(first), Some(last)) = (dots.first(), dots.last()) else { return };
        for share in shares {
            let x = first[0] + share * (last[0] - first[0]);
            let after = dots.partition_point(|dot| dot[0] < x).min(dots.len() - 1);
            let [from, to] = [dots[after.saturating_sub(1)], dots[after]];
            let along = if to[0] > from[0] { (x - from[0]) / (to[0] - from[0]) } else { 0.0 };
            if let Some((index, _)) = self.place(x, from[1] + along * (to[1] - from[1])) {
                self.cells[index] = Cell { pen: Pen { layer: Layer::Mark, style }, dots: 0, mark };
            }
        }
    }

    pub fn render(&self, buffer: &mut Buffer) {
        for (position, cell) in self.area.positions().zip(&self.cells) {
            let symbol = match cell.pen.layer {
                Layer::Empty => continue,
                Layer::Mark => cell.mark,
                _ if self.is_braille() => char::from_u32(BLANK_BRAILLE + u32::from(cell.dots)).unwrap_or(' '),
                Layer::Dim => '.',
                Layer::Baseline => '-',
                Layer::Band => ':',
                Layer::Bright if self.theme.ascii => '*',
                Layer::Bright => HALF_BLOCKS[usize::from(cell.dots)],
            };
            buffer[position].set_char(symbol).set_style(cell.pen.style);
        }
    }

    pub fn mark(&mut self, [x, y]: [f64; 2], mark: char, style: Style) {
        let index = self.index(self.column_of(x), self.row_of(y));
        self.cells[index] = Cell { pen: Pen { layer: Layer::Mark, style }, dots: 0, mark };
    }

    fn is_braille(&self) -> bool {
        self.theme.has_braille && !self.theme.ascii
    }

    fn set(&mut self, x: f64, y: f64, pen: Pen) {
        let Some((index, bit)) = self.place(x, y) else { return };
        let cell = &mut self.cells[index];
        if cell.pen == pen {
            cell.dots |= bit;
        } else if cell.pen.layer <= pen.layer {
            *cell = Cell { pen, dots: bit, mark: ' ' };
        }
    }

    /// The cell of a dot, and its bit there.
    fn place(&self, x: f64, y: f64) -> Option<(usize, u8)> {
        let is_inside =
            (0.0..=self.last_x()).contains(&x.round()) && (0.0..=self.last_y()).contains(&y.round());
        let x = x.round() as usize;
        let y = y.round() as usize;
        is_inside.then(|| {
            let index = y / self.cell_height * usize::from(self.area.width) + x / self.cell_width;
            (index, BRAILLE_BITS[y % self.cell_height][x % self.cell_width])
        })
    }

    /// The part of a segment that is on the canvas (Liang and Barsky).
    fn clipped(&self, from: [f64; 2], to: [f64; 2]) -> Option<[[f64; 2]; 2]> {
        let mut enters: f64 = 0.0;
        let mut leaves: f64 = 1.0;
        let lasts = [self.last_x(), self.last_y()];
        for (axis, last) in lasts.into_iter().enumerate() {
            let change = to[axis] - from[axis];
            if change == 0.0 {
                continue;
            }
            let [one, other] = [-0.49, last + 0.49].map(|edge| (edge - from[axis]) / change);
            enters = enters.max(one.min(other));
            leaves = leaves.min(one.max(other));
        }
        let at = |share: f64| {
            [0, 1].map(|axis| (from[axis] + share * (to[axis] - from[axis])).clamp(-1.0, lasts[axis] + 1.0))
        };
        (enters <= leaves).then(|| [at(enters), at(leaves)])
    }

    fn index(&self, column: u16, row: u16) -> usize {
        usize::from(row - self.area.y) * usize::from(self.area.width) + usize::from(column - self.area.x)
    }

    fn dot(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        Some([self.dot_x(x)?, self.dot_y(y)?])
    }

    fn dot_x(&self, x: f64) -> Option<f64> {
        Some(self.x_scale.share(x)? * self.last_x())
    }

    /// Far beyond the edge, a line is as good as upright, and arithmetic stays exact enough.
    fn dot_y(&self, y: f64) -> Option<f64> {
        Some((1.0 - self.y_scale.share(y)?.clamp(-1e6, 1e6)) * self.last_y())
    }

    fn last_x(&self) -> f64 {
        (usize::from(self.area.width) * self.cell_width - 1) as f64
    }

    fn last_y(&self) -> f64 {
        (usize::from(self.area.height) * self.cell_height - 1) as f64
    }
}
