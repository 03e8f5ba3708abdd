//! Curves of one metric, with their axes.

use ratatui::buffer::Buffer;
use ratatui::style::Color;
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{self, Canvas};

use super::Space;
use crate::run::{Axis, Series};
use crate::text::{compact, duration};
use crate::tui::Theme;
use crate::tui::theme::{Colors, QUIET};

const LABEL_WIDTH: usize = 7;

pub(in crate::tui) struct Curve<'a> {
    pub series: &'a Series,
    pub color: Color,
}

pub(in crate::tui) struct Plot<'a> {
    /// Later ones are drawn over earlier ones.
    pub curves: Vec<Curve<'a>>,
    /// Drawn as a dashed line.
    pub baseline: Option<f64>,
    /// The share of a curve's points that is averaged into each.
    pub smoothing: f64,
    pub axis: Axis,
    /// Where the axis ends.
    pub end: f64,
    /// Whether the values are shares, to be shown from 0 to 1.
    pub is_rate: bool,
    pub theme: Theme,
}

impl Plot<'_> {
    pub fn draw(&self, mut space: Space, buffer: &mut Buffer) {
        let points = || self.curves.iter().flat_map(|curve| curve.series.points());
        let right = points().map(|point| point.on(self.axis)).fold(self.end, f64::max);
        if self.curves.is_empty() {
            return Line::styled("no values yet", QUIET).render(space.centre(13, 1), buffer);
        }
        let rate_bounds = [0.0, 1.0].into_iter().filter(|_| self.is_rate);
        let values =
            points().flat_map(|point| [point.low(), point.high()]).chain(self.baseline).chain(rate_bounds);
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), y| (low.min(y), high.max(y)));
        let (low, high) = if low < high { (low, high) } else { (low - 0.5, high + 0.5) };

        let mut x_labels = Space(space.bottom(1));
        x_labels.left(LABEL_WIDTH + 1);
        let end = match self.axis {
            Axis::Updates => format!("{} updates", compact(right)),
            Axis::EnvSteps => format!("{} env steps", compact(right)),
            Axis::Seconds => duration(right),
        };
        Line::styled("0", QUIET).render(x_labels.0, buffer);
        Line::styled(end, QUIET).right_aligned().render(x_labels.0, buffer);
        let mut y_labels = Space(space.left(LABEL_WIDTH));
        space.left(1);
        let label = |y: f64| Line::styled(compact(y), QUIET).right_aligned();
        label(high).render(y_labels.top(1), buffer);
        label(low).render(y_labels.bottom(1), buffer);
        if y_labels.height() >= 3 {
            let row = y_labels.height() / 2;
            let y = high - (high - low) * (row + 1) as f64 / (y_labels.height() + 1) as f64;
            y_labels.top(row);
            label(y).render(y_labels.top(1), buffer);
        }
        if space.width() < 2 || space.height() < 2 {
            return;
        }
        let right = right.max(f64::MIN_POSITIVE);
        let marker = if self.theme.ascii { Marker::Dot } else { Marker::Braille };
        let canvas = Canvas::default().marker(marker).x_bounds([0.0, right]).y_bounds([low, high]);
        canvas
            .paint(|context| self.paint(context, right, space.width() * if self.theme.ascii { 1 } else { 2 }))
            .render(space.0, buffer);
    }

    fn paint(&self, context: &mut canvas::Context<'_>, right: f64, dots: usize) {
        if let Some(y) = self.baseline {
            let dashes = (0..dots).step_by(3).map(|dot| (right * dot as f64 / (dots - 1) as f64, y));
            context.draw(&canvas::Points { coords: &dashes.collect::<Vec<_>>(), color: Color::Yellow });
        }
        // The values behind a lone smoothed curve keep its spikes in sight. Without colour they would bury it.
        if let [curve] = &self.curves[..]
            && self.theme.colors != Colors::None
            && !self.theme.ascii
        {
            let extremes = curve
                .series
                .points()
                .iter()
                .flat_map(|point| [point.low(), point.high()].map(|y| (point.on(self.axis), y)));
            context.draw(&canvas::Points { coords: &extremes.collect::<Vec<_>>(), color: Color::DarkGray });
            context.layer();
        }
        for Curve { series, color } in &self.curves {
            let line = self.smoothed(series);
            context.draw(&canvas::Points { coords: &line[..line.len().min(1)], color: *color });
            for pair in line.windows(2) {
                context.draw(&canvas::Line::new(pair[0].0, pair[0].1, pair[1].0, pair[1].1, *color));
            }
        }
    }

    /// A centred moving mean, which unlike a running one does not lag.
    fn smoothed(&self, series: &Series) -> Vec<(f64, f64)> {
        let points = series.points();
        let radius = (points.len() as f64 * self.smoothing / 2.0) as usize;
        let mut sums = vec![0.0];
        for point in points {
            sums.push(sums[sums.len() - 1] + point.mean());
        }
        let (low, high) = points
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point.low()), high.max(point.high())));
        let mean_around = |index: usize| {
            let (first, end) = (index.saturating_sub(radius), points.len().min(index + radius + 1));
            // Rounding must not push a value off the canvas.
            ((sums[end] - sums[first]) / (end - first) as f64).clamp(low, high)
        };
        points.iter().enumerate().map(|(index, point)| (point.on(self.axis), mean_around(index))).collect()
    }
}
