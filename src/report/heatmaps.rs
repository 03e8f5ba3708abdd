//! The runs' views, such as goal predictions and embedding correlations, averaged over each group.

use std::io::Write;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::cautions::warn_of;
use super::figure::{Canvas, LETTER};
use super::groups::{Group, full_key, groups, with_dependents};
use super::question::check_metric;
use super::ranking::Ranking;
use super::runs::Run;
use super::tables::as_cell;
use super::{Question, distinct};
use crate::frame::{Cell, Color, Shape};
use crate::run::{Insight, Views};
use crate::text::one_line;

const SIDE: f64 = 22.0;
/// Smaller values are shaded but not written.
const WRITTEN_FROM: f32 = 0.1;

#[derive(Serialize)]
pub(crate) struct Heatmaps {
    maps: Vec<Heatmap>,
}

#[derive(Serialize)]
struct Heatmap {
    group: String,
    title: String,
    /// The example and its mission, for a map over a room.
    example: String,
    runs: usize,
    rows: Vec<String>,
    columns: Vec<String>,
    mean: Vec<Vec<f32>>,
    /// Of the population. A single run has none.
    std: Option<Vec<Vec<f32>>>,
    #[serde(skip)]
    room: Vec<Cell>,
}

fn has_views(run: &Run) -> bool {
    run.folder().is_some_and(|folder| folder.views().exists())
}

/// Leaves out the runs whose best score is in the lowest quarter of the group's range.
fn keep_the_better(runs: &mut Vec<&Run>, ranking: &Ranking) {
    let lacking = runs.iter().filter(|run| ranking.merit(run).is_none()).map(|run| run.name());
    warn_of(lacking, |list| format!("runs that have no {} are left out: {list}", ranking.metric));
    let [low, high] = [f64::min, f64::max]
        .map(|pick| runs.iter().filter_map(|run| ranking.merit(run)).reduce(pick).unwrap_or(0.0));
    runs.retain(|run| ranking.merit(run).is_some_and(|merit| merit >= high - 0.75 * (high - low)));
}

impl Heatmaps {
    pub fn of(runs: &[Run], question: &Question) -> Result<Self> {
        let pool = question.pool.as_deref().map(|typed| full_key(runs, typed)).transpose()?;
        question.select.iter().try_for_each(|metric| check_metric(runs, metric))?;
        let ranking = question.select.as_ref().map(|metric| Ranking::new(metric, question.best));
        let mut maps: Vec<Heatmap> = Vec::new();
        for Group { label, mut runs } in groups(runs, &with_dependents(runs, &Vec::from_iter(&pool))) {
            runs.retain(|run| has_views(run));
            if let Some(ranking) = &ranking {
                keep_the_better(&mut runs, ranking);
            }
            let views =
                runs.iter().filter_map(|run| run.folder()).map(Views::read).collect::<Result<Vec<_>>>()?;
            for (number, example) in views.iter().take(1).flat_map(|first| first.examples.iter().enumerate())
            {
                for first in example.insights.iter().filter(|insight| number == 0 || !insight.room.is_empty())
                {
                    let is_alike = |other: &&Insight| {
                        (&other.title, &other.room, other.last().len())
                            == (&first.title, &first.room, first.last().len())
                    };
                    let alike = Vec::from_iter(
                        views
                            .iter()
                            .filter_map(|views| views.examples.get(number)?.insights.iter().find(is_alike)),
                    );
                    let mean_of = |of: &dyn Fn(f32, usize) -> f32| {
                        Vec::from_iter((0..first.last().len()).map(|at| {
                            alike.iter().map(|own| of(own.last()[at], at)).sum::<f32>() / alike.len() as f32
                        }))
                    };
                    let mean = mean_of(&|value, _| value);
                    let std = Vec::from_iter(
                        mean_of(&|value, at| (value - mean[at]).powi(2)).into_iter().map(f32::sqrt),
                    );
                    let [mean, std] =
                        [mean, std].map(|values| values.chunks(first.width).map(Vec::from).collect());
                    let room = first.room().map(|panel| panel.cells).unwrap_or_default();
                    let example = if room.is_empty() {
                        String::new()
                    } else {
                        format!("{}: {}", example.name, example.mission)
                    };
                    let (title, rows, columns) =
                        (first.title.clone(), first.rows.clone(), first.columns.clone());
                    maps.push(Heatmap {
                        group: label.clone(),
                        title,
                        example,
                        runs: alike.len(),
                        rows,
                        columns,
                        mean,
                        std: (alike.len() > 1).then_some(std),
                        room,
                    });
                }
            }
        }
        ensure!(!maps.is_empty(), "none of the runs has views; those with a goal detector do");
        let lacking = runs.iter().filter(|run| !has_views(run));
        warn_of(lacking.map(Run::name), |list| format!("runs that have no views are left out: {list}"));
        Ok(Self { maps })
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record(["group", "view", "example", "row", "column", "mean", "std", "runs"])?;
        for map in &self.maps {
            let name =
                |names: &[String], at: usize| names.get(at).map_or(at.to_string(), |name| as_cell(name));
            for (row, column, mean) in map.cells() {
                let texts = [&map.group, &map.title, &map.example].map(|text| as_cell(text));
                csv.serialize((
                    texts,
                    name(&map.rows, row),
                    name(&map.columns, column),
                    mean,
                    map.std.as_ref().map(|std| std[row][column]),
                    map.runs,
                ))?;
            }
        }
        Ok(csv.flush()?)
    }

    /// Each mean in hundredths.
    pub fn text(&self) -> String {
        let section = |map: &Heatmap| {
            let margin = map.rows.iter().map(|name| name.chars().count()).max().unwrap_or(0);
            let mut lines = vec![
                one_line(&format!("{}, {} run(s): {}  {}", map.group, map.runs, map.title, map.example))
                    .trim_end()
                    .to_owned(),
            ];
            // Cut short instead of wrapped, green and grey would look alike.
            let headings = Vec::from_iter(map.columns.iter().map(|name| textwrap::wrap(name, 3)));
            for part in 0..headings.iter().map(Vec::len).max().unwrap_or(0) {
                let names =
                    headings.iter().map(|parts| format!(" {:<3}", parts.get(part).map_or("", |part| part)));
                lines.push(format!("{:margin$}{}", "", String::from_iter(names)));
            }
            for (row, means) in map.mean.iter().enumerate() {
                let cell = |(column, mean): (usize, &f32)| {
                    let number = if *mean < 0.005 { String::new() } else { format!("{:.0}", 100.0 * mean) };
                    match map.room.get(row * means.len() + column) {
                        Some(cell) => format!(" {}{number:<3}", String::from_iter(cell.glyph.unicode)),
                        None => format!(" {:>3}", if number.is_empty() { "·" } else { &number }),
                    }
                };
                lines.push(format!(
                    "{:margin$}{}",
                    map.rows.get(row).map_or("", String::as_str),
                    String::from_iter(means.iter().enumerate().map(cell))
                ));
            }
            Vec::from_iter(lines.iter().map(|line| line.trim_end())).join("\n")
        };
        Vec::from_iter(self.maps.iter().map(section)).join("\n\n")
    }

    /// A row for each group.
    pub fn svg(&self) -> String {
        let groups = distinct(self.maps.iter().map(|map| &map.group));
        let (mut corners, mut width, mut top) = (Vec::new(), 0.0_f64, 0.0);
        for group in &groups {
            let (mut left, mut tallest, mut shelf) = (16.0, 0.0_f64, top + 62.0);
            let own = Vec::from_iter(self.maps.iter().filter(|map| map.group == **group));
            let rooms = own.iter().filter(|map| !map.room.is_empty());
            // Each example's maps make a shelf, and the others stand beside them.
            for example in distinct(rooms.clone().map(|map| &map.example)) {
                let mut x = 16.0;
                for map in rooms.clone().filter(|map| map.example == *example) {
                    corners.push((*map, (x, shelf)));
                    (x, tallest) = (x + map.size().0 + 24.0, map.size().1);
                }
                (left, shelf) = (x.max(left), shelf + tallest + 50.0);
            }
            let mut bottom = shelf - 50.0;
            for map in own.iter().filter(|map| map.room.is_empty()) {
                corners.push((*map, (left + 48.0, top + 62.0)));
                (left, bottom) = (left + 72.0 + map.size().0, bottom.max(top + 62.0 + map.size().1 + 76.0));
            }
            (width, top) = (width.max(left), bottom + 14.0);
        }
        let mut canvas = Canvas::new(width.max(40.0 * LETTER), top);
        for (number, (map, corner)) in corners.iter().enumerate() {
            if number == 0 || corners[number - 1].0.group != map.group {
                let heading = format!("{} (mean of {} run(s))", map.group, map.runs);
                canvas.add(
                    Canvas::words(&heading, (16.0, corner.1 - 42.0), "start").set("font-weight", "bold"),
                );
            }
            map.draw(&mut canvas, *corner);
        }
        canvas.finish()
    }
}

impl Heatmap {
    fn cells(&self) -> impl Iterator<Item = (usize, usize, f32)> {
        self.mean
            .iter()
            .enumerate()
            .flat_map(|(row, means)| means.iter().enumerate().map(move |(column, mean)| (row, column, *mean)))
    }

    fn size(&self) -> (f64, f64) {
        (SIDE * self.mean[0].len() as f64, SIDE * self.mean.len() as f64)
    }

    fn draw(&self, canvas: &mut Canvas, (left, top): (f64, f64)) {
        canvas.label(&self.title, (left, top - if self.example.is_empty() { 7.0 } else { 21.0 }), "start");
        canvas.add(
            Canvas::words(&self.example, (left, top - 7.0), "start").set("font-size", 11).set("fill", "#555"),
        );
        canvas.rectangle((left - 0.5, top - 0.5), (self.size().0 + 1.0, self.size().1 + 1.0), "#d0d0d0");
        for (row, column, mean) in self.cells() {
            let (x, y, cell) = (
                left + SIDE * column as f64,
                top + SIDE * row as f64,
                self.room.get(row * self.mean[0].len() + column),
            );
            let [red, green, blue] =
                [253.0, 174.0, 60.0].map(|full: f32| (255.0 + (full - 255.0) * mean.clamp(0.0, 1.0)) as u8);
            let is_wall = cell.is_some_and(|cell| cell.glyph.shape == Shape::Block);
            let fill = if is_wall && mean < WRITTEN_FROM {
                "#b5b5b5".into()
            } else {
                format!("#{red:02x}{green:02x}{blue:02x}")
            };
            canvas.rectangle((x + 0.5, y + 0.5), (SIDE - 1.0, SIDE - 1.0), &fill);
            let mut words = |text: &str, size: u32, fill: &str, down: f64| {
                canvas.add(
                    Canvas::words(text, (x + SIDE / 2.0, y + down), "middle")
                        .set("font-size", size)
                        .set("fill", fill),
                );
            };
            let thing = cell.filter(|cell| !is_wall && cell.glyph.shape != Shape::Floor);
            let is_written = mean >= WRITTEN_FROM;
            if let Some(Cell { glyph, color, .. }) = thing {
                let symbol = if glyph.shape == Shape::Box { '■' } else { glyph.unicode[0] };
                words(&symbol.to_string(), 12, ink(*color), if is_written { 12.0 } else { 15.0 });
            }
            if is_written {
                let (size, down) = if thing.is_some() { (7, 20.0) } else { (9, 14.0) };
                words(format!("{mean:.2}").trim_start_matches('0'), size, "#000", down);
            }
        }
        for (row, name) in self.rows.iter().enumerate() {
            canvas.label(name, (left - 5.0, top + SIDE * row as f64 + 15.0), "end");
        }
        for (column, name) in self.columns.iter().enumerate() {
            canvas.upright_label(
                name,
                (left + SIDE * column as f64 + 15.0, top + self.size().1 + 5.0),
                "end",
            );
        }
    }
}

fn ink(color: Color) -> &'static str {
    match color {
        Color::Red => "#d62728",
        Color::Green => "#1a9641",
        Color::Blue => "#1f5fd6",
        Color::Purple => "#8e44ad",
        Color::Yellow => "#c9b000",
        _ => "#666",
    }
}
