//! A report as an SVG figure, with a panel for each metric.

use svg::node::element::{Circle, Line, Polygon, Polyline, Rectangle, Text};
use svg::{Document, Node};
use unicode_width::UnicodeWidthStr;

use super::numbers::label_within;
use super::{Report, Row};
use crate::text::one_line;

/// Okabe and Ito's, which stay apart for the colour-blind.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 4] = ["none", "6 3", "2 2", "8 3 2 3"];
const RANDOM: &str = "random policy";
const GREY: &str = "#777";
const PANEL_WIDTH: f64 = 290.0;
const PANEL_HEIGHT: f64 = 200.0;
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
        Text::new(one_line(text)).set("x", round(x)).set("y", round(y)).set("text-anchor", anchor)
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

    /// `outline` goes along the intervals' low ends and back along their high ones.
    fn band(&mut self, outline: &[(f64, f64)], group: usize) {
        match outline {
            [] => {}
            [low, high] => self.rule(*low, *high, colour(group)),
            _ => {
                let band = Polygon::new().set("points", listed(outline.iter().copied()));
                self.add(band.set("fill", colour(group)).set("fill-opacity", 0.18));
            }
        }
    }

    /// A centred label, unless it would run into those before it, which end at `labelled_to`.
    fn tick_label(&mut self, text: &str, (x, y): (f64, f64), labelled_to: &mut f64) {
        let half = widest([text]) / 2.0;
        if x - half > *labelled_to {
            self.label(text, (x, y), "middle");
            *labelled_to = x + half + LETTER / 2.0;
        }
    }

    /// The dotted line of a random policy's score.
    fn baseline(&mut self, points: impl Iterator<Item = (f64, f64)>, stroke: &str) {
        let line = Polyline::new().set("points", listed(points)).set("fill", "none").set("stroke", stroke);
        self.add(line.set("stroke-width", 1.2).set("stroke-dasharray", "1 2"));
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

/// The width of the longest text.
fn widest(texts: impl IntoIterator<Item = impl AsRef<str>>) -> f64 {
    texts.into_iter().map(|text| one_line(text.as_ref()).width()).max().unwrap_or(0) as f64 * LETTER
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

    fn has_baseline(&self) -> bool {
        self.rows.iter().any(|row| row.random.is_some())
    }

    fn lines(&self) -> String {
        let metrics = self.metrics();
        let groups = self.groups();
        let tick_labels = metrics.iter().flat_map(|metric| {
            let range = self.range_of(metric);
            ticks(range).into_iter().map(move |tick| label_within(tick, range))
        });
        let margin = (widest(tick_labels) + 30.0).max(60.0);
        let stride = margin + PANEL_WIDTH + 20.0;
        let bottom = 28.0 + PANEL_HEIGHT;

        let legend = Vec::from_iter(groups.iter().copied().chain(self.has_baseline().then_some(RANDOM)));
        let entry_width = widest(&legend) + 56.0;
        let width = (stride * metrics.len() as f64).max(entry_width + 60.0);
        let per_row = (((width - 60.0) / entry_width) as usize).clamp(1, legend.len());
        let mut canvas = Canvas::new(width, bottom + 52.0 + 18.0 * legend.len().div_ceil(per_row) as f64);
        for (panel, metric) in metrics.iter().enumerate() {
            self.draw_lines(&mut canvas, metric, (margin + stride * panel as f64, bottom), margin);
        }
        for (number, name) in legend.iter().enumerate() {
            let x =
                (width - entry_width * per_row as f64) / 2.0 + 30.0 + entry_width * (number % per_row) as f64;
            let y = bottom + 58.0 + 18.0 * (number / per_row) as f64;
            let sample = [(x, y), (x + 26.0, y)].into_iter();
            if number < groups.len() {
                canvas.curve(sample, number);
            } else {
                canvas.baseline(sample, GREY);
            }
            canvas.label(name, (x + 32.0, y + 4.0), "start");
        }
        canvas.finish()
    }

    /// One metric's panel. `margin` is the room at its left.
    fn draw_lines(&self, canvas: &mut Canvas, metric: &str, (left, bottom): (f64, f64), margin: f64) {
        let scale = self.x_scale();
        let [low, high] = self.range_of(metric);
        let right = left + PANEL_WIDTH;
        let across = |row_x: f64| left + 8.0 + (PANEL_WIDTH - 16.0) * scale(row_x);
        let up = |y: f64| bottom - 4.0 - (PANEL_HEIGHT - 8.0) * (y - low) / (high - low);
        let place = |row: &Row, y: f64| (across(row.x.unwrap_or(0.0)), up(y));

        // Axes.
        for tick in ticks([low, high]) {
            canvas.rule((left, up(tick)), (right, up(tick)), "#e3e3e3");
            canvas.label(&label_within(tick, [low, high]), (left - 6.0, up(tick) + 4.0), "end");
        }
        let x_ticks = if self.is_curves { ticks(super::span(self.xs().into_iter())) } else { self.xs() };
        let mut labelled_to = f64::MIN;
        for tick in x_ticks {
            canvas.rule((across(tick), bottom), (across(tick), bottom + 4.0), "#000");
            canvas.tick_label(&self.x_label(tick), (across(tick), bottom + 17.0), &mut labelled_to);
        }
        canvas.rule((left, bottom - PANEL_HEIGHT), (left, bottom), "#000");
        canvas.rule((left, bottom), (right, bottom), "#000");
        let (title, measure) = captions(metric);
        let middle = left + PANEL_WIDTH / 2.0;
        canvas.add(Canvas::words(&title, (middle, 18.0), "middle").set("font-weight", "bold"));
        canvas.upright_label(&measure, (left - margin + 18.0, bottom - PANEL_HEIGHT / 2.0), "middle");
        let axis = self.axis.as_deref().unwrap_or_default();
        let axis = if axis == "data.limit" { "demonstrations a goal" } else { axis };
        canvas.label(axis, (middle, bottom + 35.0), "middle");

        // One grey baseline if all share it, or else one for each group.
        let baselines = Vec::from_iter(self.rows_of(metric).filter_map(|row| row.random));
        let is_shared = baselines.iter().all(|baseline| *baseline == baselines[0]);
        if is_shared && let Some(baseline) = baselines.first() {
            canvas.baseline([(left, up(*baseline)), (right, up(*baseline))].into_iter(), GREY);
        }
        for (number, group) in self.groups().into_iter().enumerate() {
            let rows = Vec::from_iter(self.rows_of(metric).filter(|row| row.group == group));
            let along = |pick: fn(&Row) -> Option<f64>| {
                Vec::from_iter(rows.iter().filter_map(|row| Some(place(row, pick(row)?))))
            };
            match along(|row| row.random)[..] {
                _ if is_shared => {}
                [(x, y)] => canvas.baseline([(x - 8.0, y), (x + 8.0, y)].into_iter(), colour(number)),
                ref points => canvas.baseline(points.iter().copied(), colour(number)),
            }
            // A band never spans a point that has no interval.
            for stretch in rows.split(|row| row.estimate.interval().is_none()) {
                let lows = stretch.iter().filter_map(|row| Some(place(row, row.estimate.low?)));
                let highs = stretch.iter().filter_map(|row| Some(place(row, row.estimate.high?)));
                canvas.band(&Vec::from_iter(lows.chain(highs.rev())), number);
            }
            let line = along(|row| Some(row.estimate.iqm));
            canvas.curve(line.iter().copied(), number);
            if !self.is_curves || line.len() == 1 {
                line.into_iter().for_each(|point| canvas.dot(point, number));
            }
        }
    }

    fn intervals(&self) -> String {
        let metrics = self.metrics();
        let groups = self.groups();
        let margin = widest(&groups) + 24.0;
        let width = 220.0;
        let bottom = 32.0 + 24.0 * groups.len() as f64;
        let legend_height = if self.has_baseline() { 18.0 } else { 0.0 };
        let mut canvas =
            Canvas::new(margin + (width + 30.0) * metrics.len() as f64, bottom + 44.0 + legend_height);
        let height_of = |group: usize| 42.0 + 24.0 * group as f64;
        let upright = |x: f64, y: f64| [(x, y - 8.0), (x, y + 8.0)].into_iter();
        for (number, group) in groups.iter().enumerate() {
            canvas.label(group, (margin - 12.0, height_of(number) + 4.0), "end");
        }
        for (panel, metric) in metrics.iter().enumerate() {
            let left = margin + (width + 30.0) * panel as f64;
            let [low, high] = self.range_of(metric);
            let place = |value: f64| left + width * (value - low) / (high - low);
            let mut labelled_to = f64::MIN;
            for tick in ticks([low, high]) {
                canvas.rule((place(tick), 28.0), (place(tick), bottom), "#e3e3e3");
                canvas.tick_label(
                    &label_within(tick, [low, high]),
                    (place(tick), bottom + 16.0),
                    &mut labelled_to,
                );
            }
            canvas.rule((left, bottom), (left + width, bottom), "#000");
            let (title, measure) = captions(metric);
            canvas
                .add(Canvas::words(&title, (left + width / 2.0, 18.0), "middle").set("font-weight", "bold"));
            canvas.label(&measure, (left + width / 2.0, bottom + 34.0), "middle");
            for Row { group, estimate, random, .. } in self.rows_of(metric) {
                let number = groups.iter().take_while(|known| *known != group).count();
                let y = height_of(number);
                if let Some(random) = random {
                    canvas.baseline(upright(place(*random), y), GREY);
                }
                if let Some([start, end]) = estimate.interval().map(|ends| ends.map(place)) {
                    canvas.rectangle((start, y - 1.0), (end - start, 2.0), colour(number));
                }
                canvas.dot((place(estimate.iqm), y), number);
            }
        }
        if self.has_baseline() {
            canvas.baseline(upright(margin, bottom + 48.0), GREY);
            canvas.label(RANDOM, (margin + 8.0, bottom + 52.0), "start");
        }
        canvas.finish()
    }
}
