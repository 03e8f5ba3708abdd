//! A curve in one row of blocks.

use crate::tui::Theme;

/// A full block would join the row above.
const BLOCKS: [char; 7] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇'];
const ASCII_BLOCKS: [char; 7] = ['_', '.', '.', '-', '=', '*', '#'];

/// The points' x runs from 0 to `end` over `width` cells, so a curve that stops earlier is shorter.
pub(in crate::tui) fn sparkline(
    points: &[[f64; 2]],
    end: f64,
    width: usize,
    is_rate: bool,
    theme: Theme,
) -> String {
    let blocks = if theme.ascii { &ASCII_BLOCKS } else { &BLOCKS };
    in_blocks(&by_cell(points, end, width), is_rate, blocks)
}

/// A rate goes from 0 to 1. Anything else has the row's own scale, which no other row's spike can flatten.
fn in_blocks(course: &[Option<f64>], is_rate: bool, blocks: &[char]) -> String {
    let values = || course.iter().flatten().copied();
    let is_rate = is_rate && values().all(|value| (0.0..=1.0).contains(&value));
    let low = if is_rate { 0.0 } else { values().fold(f64::MAX, f64::min) };
    let high = if is_rate { 1.0 } else { values().fold(f64::MIN, f64::max) };
    let top = blocks.len() - 1;
    let block = |value: f64| blocks[(((value - low) / (high - low) * top as f64).round() as usize).min(top)];
    course.iter().map(|value| value.map_or(' ', block)).collect()
}

/// The mean in each cell. One without points repeats the cell before it, up to the curve's end.
fn by_cell(points: &[[f64; 2]], end: f64, width: usize) -> Vec<Option<f64>> {
    let cell_of = |x: f64| ((x / end * width as f64) as usize).min(width.saturating_sub(1));
    let mut cells = Vec::new();
    for within in points.chunk_by(|one, other| cell_of(one[0]) == cell_of(other[0])) {
        cells.resize(cell_of(within[0][0]), cells.last().copied().flatten());
        cells.push(Some(within.iter().map(|[_, y]| y / within.len() as f64).sum()));
    }
    cells
}
