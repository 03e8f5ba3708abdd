//! A report as an SVG figure, with a panel for each metric.

use svg::node::element::{Circle, Line, Polygon, Polyline, Rectangle, Text};
use svg::{Document, Node};

use super::{Report, Row, distinct};
use crate::text::{compact, printable};

/// Okabe and Ito's, which stay apart for the colour-blind.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 4] = ["none", "6 3", "2 2", "8 3 2 3"];
const PANEL: (f64, f64) = (290.0, 200.0);
/// The mean width of a letter.
pub(super) const LETTER: f64 = 6.4;

pub(super) struct Canvas(Document);

fn round(number: f64) -> f64 {
    (number * 10.0).round() / 10.0
}

impl Canvas {
    pub fn new(width: f64, height: f64) -> Self {
        let (width, height) = (width.ceil(), height.ceil());
        let document =
            Document::new().set("viewBox", (0, 0, width, height)).set("width", width).set("height", height);
        let mut canvas =
            Self(document.set("font-family", "Helvetica, Arial, sans-serif").set("font-size", 12));
        canvas.rectangle((0.0, 0.0), (width, height), "#fff");
        canvas
    }

    pub fn add(&mut self, node: impl Into<Box<dyn Node>>) {
        self.0.append(node);
    }

    /// `anchor` is `start`, `middle` or `end`.
    pub fn words(text: &str, (x, y): (f64, f64), anchor: &str) -> Text {
        Text::new(printable(text)).set("x", round(x)).set("y", round(y)).set("text-anchor", anchor)
    }

    pub fn label(&mut self, text: &str, at: (f64, f64), anchor: &str) {
        self.add(Self::words(text, at, anchor));
    }

    pub fn upright_label(&mut self, text: &str, at: (f64, f64), anchor: &str) {
        self.add(
            Self::words(text, at, anchor)
                .set("transform", format!("rotate(-90 {} {})", round(at.0), round(at.1))),
        );
    }

    pub fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), fill: &str) {
        let shape = Rectangle::new()
            .set("x", round(x))
            .set("y", round(y))
            .set("width", round(width))
            .set("height", round(height));
        self.add(shape.set("fill", fill));
    }

    fn rule(&mut self, from: (f64, f64), to: (f64, f64), stroke: &str) {
        let line = Line::new()
            .set("x1", round(from.0))
            .set("y1", round(from.1))
            .set("x2", round(to.0))
            .set("y2", round(to.1));
        self.add(line.set("stroke", stroke));
    }

    fn dot(&mut self, (x, y): (f64, f64), group: usize) {
        self.add(
            Circle::new().set("cx", round(x)).set("cy", round(y)).set("r", 3).set("fill", colour(group)),
        );
    }

    fn curve(&mut self, points: impl Iterator<Item = (f64, f64)>, group: usize) {
        let line =
            Polyline::new().set("points", listed(points)).set("fill", "none").set("stroke", colour(group));
        self.add(line.set("stroke-width", 1.8).set("stroke-dasharray", DASHES[group % DASHES.len()]));
    }

    pub fn finish(self) -> String {
        format!("{}\n", self.0)
    }
}

fn colour(group: usize) -> &'static str {
    COLOURS[group % COLOURS.len()]
}

fn listed(points: impl Iterator<Item = (f64, f64)>) -> String {
    Vec::from_iter(points.map(|(x, y)| format!("{x:.1},{y:.1}"))).join(" ")
}

/// About five round numbers within a range.
fn ticks([low, high]: [f64; 2]) -> Vec<f64> {
    let rough = (high - low) / 5.0;
    let unit = 10_f64.powf(rough.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().find(|factor| factor * unit >= rough * 0.999).unwrap_or(10.0) * unit;
    (0..8)
        .map(|tick| ((low / step).ceil() + f64::from(tick)) * step)
        .filter(|tick| *tick <= high + 1e-9 * step)
        .collect()
}

/// A panel's title and what it measures.
fn captions(metric: &str) -> (String, String) {
    let (scope, name) = metric.trim_start_matches("splits/").rsplit_once('/').unwrap_or(("", metric));
    let title = match scope {
        "id" | "iid" => "In distribution",
        "ood" => "Out of distribution",
        "eval" => "",
        other => other,
    };
    (title.into(), format!("{} (IQM, 95% interval)", name.replace('_', " ")))
}

impl Report {
    pub fn svg(&self) -> String {
        if self.axis.is_some() { self.lines() } else { self.intervals() }
    }

    fn lines(&self) -> String {
        let (metrics, groups, scale) = (self.metrics(), self.groups(), self.x_scale());
        let (stride, bottom) = (PANEL.0 + 80.0, 28.0 + PANEL.1);
        let entry =
            groups.iter().map(|group| group.chars().count()).max().unwrap_or(0) as f64 * LETTER + 56.0;
        let width = (stride * metrics.len() as f64).max(entry + 60.0);
        let per_row = (((width - 60.0) / entry) as usize).clamp(1, groups.len());
        let mut canvas = Canvas::new(width, bottom + 52.0 + 18.0 * groups.len().div_ceil(per_row) as f64);
        let xs = distinct(self.rows.iter().filter_map(|row| row.x));
        let x_ticks = if self.is_curves { ticks(super::span(xs.into_iter().chain([0.0]))) } else { xs };
        for (panel, metric) in metrics.iter().enumerate() {
            let (left, [low, high], (title, measure)) =
                (60.0 + stride * panel as f64, self.range_of(metric), captions(metric));
            let place = |x: f64, y: f64| {
                (
                    left + 8.0 + (PANEL.0 - 16.0) * scale(x),
                    bottom - 4.0 - (PANEL.1 - 8.0) * (y - low) / (high - low),
                )
            };
            for tick in ticks([low, high]) {
                let y = place(x_ticks[0], tick).1;
                canvas.rule((left, y), (left + PANEL.0, y), "#e3e3e3");
                canvas.label(&compact(tick), (left - 6.0, y + 4.0), "end");
            }
            for tick in &x_ticks {
                let x = place(*tick, low).0;
                canvas.rule((x, bottom), (x, bottom + 4.0), "#000");
                canvas.label(&compact(*tick), (x, bottom + 17.0), "middle");
            }
            canvas.rule((left, bottom - PANEL.1), (left, bottom), "#000");
            canvas.rule((left, bottom), (left + PANEL.0, bottom), "#000");
            canvas.add(
                Canvas::words(&title, (left + PANEL.0 / 2.0, 18.0), "middle").set("font-weight", "bold"),
            );
            canvas.upright_label(&measure, (left - 42.0, bottom - PANEL.1 / 2.0), "middle");
            let axis = self
                .axis
                .as_deref()
                .map_or("", |axis| if axis == "data.limit" { "demonstrations a goal" } else { axis });
            canvas.label(axis, (left + PANEL.0 / 2.0, bottom + 35.0), "middle");
            for (number, group) in groups.iter().enumerate() {
                let rows = Vec::from_iter(self.rows_of(metric).filter(|row| row.group == *group));
                let along = |pick: fn(&Row) -> f64| {
                    rows.iter().map(move |row| place(row.x.unwrap_or(0.0), pick(row)))
                };
                let band = along(|row| row.estimate.low).chain(along(|row| row.estimate.high).rev());
                canvas.add(
                    Polygon::new()
                        .set("points", listed(band))
                        .set("fill", colour(number))
                        .set("fill-opacity", 0.18),
                );
                canvas.curve(along(|row| row.estimate.iqm), number);
                along(|row| row.estimate.iqm)
                    .filter(|_| !self.is_curves)
                    .for_each(|point| canvas.dot(point, number));
            }
        }
        for (number, group) in groups.iter().enumerate() {
            let x = (width - entry * per_row as f64) / 2.0 + 30.0 + entry * (number % per_row) as f64;
            let y = bottom + 58.0 + 18.0 * (number / per_row) as f64;
            canvas.curve([(x, y), (x + 26.0, y)].into_iter(), number);
            canvas.label(group, (x + 32.0, y + 4.0), "start");
        }
        canvas.finish()
    }

    fn intervals(&self) -> String {
        let (metrics, groups) = (self.metrics(), self.groups());
        let margin =
            groups.iter().map(|group| group.chars().count()).max().unwrap_or(0) as f64 * LETTER + 24.0;
        let (width, bottom) = (220.0, 32.0 + 24.0 * groups.len() as f64);
        let mut canvas = Canvas::new(margin + (width + 30.0) * metrics.len() as f64, bottom + 44.0);
        let height_of = |group: usize| 42.0 + 24.0 * group as f64;
        groups
            .iter()
            .enumerate()
            .for_each(|(number, group)| canvas.label(group, (margin - 12.0, height_of(number) + 4.0), "end"));
        for (panel, metric) in metrics.iter().enumerate() {
            let (left, [low, high], (title, measure)) =
                (margin + (width + 30.0) * panel as f64, self.range_of(metric), captions(metric));
            let place = |value: f64| left + width * (value - low) / (high - low);
            for tick in ticks([low, high]) {
                canvas.rule((place(tick), 28.0), (place(tick), bottom), "#e3e3e3");
                canvas.label(&compact(tick), (place(tick), bottom + 16.0), "middle");
            }
            canvas.rule((left, bottom), (left + width, bottom), "#000");
            canvas
                .add(Canvas::words(&title, (left + width / 2.0, 18.0), "middle").set("font-weight", "bold"));
            canvas.label(&measure, (left + width / 2.0, bottom + 34.0), "middle");
            for Row { group, estimate, .. } in self.rows_of(metric) {
                let number = groups.iter().take_while(|known| *known != group).count();
                let (start, y) = (place(estimate.low), height_of(number));
                canvas.rectangle((start, y - 1.0), (place(estimate.high) - start, 2.0), colour(number));
                canvas.dot((place(estimate.iqm), y), number);
            }
        }
        canvas.finish()
    }
}
