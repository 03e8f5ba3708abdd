//! What a model makes of an episode: grids over the room at the left, and matrices beside them.

use std::time::{Duration, Instant};

use anyhow::Result;
use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};

use crate::run::{Folder, Insight, Views};
use crate::tui::keys::{Binding, Command};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{Colors, FAINT, QUIET, STRONG, Theme};
use crate::tui::widgets::{Space, boxed, fit, pad, symbol};

const PACE: Duration = Duration::from_millis(250);
/// How many ticks the last frame stays.
const HOLD: usize = 6;

pub(super) struct Inside {
    /// A run whose newest views it follows.
    source: Option<Folder>,
    views: Views,
    selected: usize,
    ticks: usize,
    is_paused: bool,
    next_tick: Instant,
}

impl Inside {
    pub fn screen(views: Views, source: Option<Folder>) -> Box<dyn Screen> {
        let selected = views.examples.len() - 1;
        Box::new(Self {
            source,
            views,
            selected,
            ticks: 0,
            is_paused: false,
            next_tick: Instant::now() + PACE,
        })
    }

    fn insights(&self) -> &[Insight] {
        &self.views.examples[self.selected].insights
    }

    fn frames(&self) -> usize {
        self.insights().iter().map(|insight| insight.frames.len()).max().unwrap_or(1)
    }

    /// Its title and its present numbers.
    fn present<'a>(&self, insight: &'a Insight) -> (String, &'a [f32]) {
        let frame = self.ticks.min(insight.frames.len() - 1);
        let round = if insight.frames.len() > 1 { format!(", round {frame}") } else { String::new() };
        (format!("{}{round}", insight.title), &insight.frames[frame])
    }
}

/// A ground that brightens with the value.
fn heat(value: f32, theme: Theme) -> Style {
    const RAMP: [u8; 6] = [235, 17, 18, 24, 30, 64];
    match theme.colors {
        Colors::Many if value >= 0.05 => {
            Style::new().bg(Color::Indexed(RAMP[((value * 6.0) as usize).min(5)])).fg(Color::White)
        }
        _ if value >= 0.5 => STRONG,
        _ => Style::new(),
    }
}

/// A value in tenths.
fn digit(value: f32) -> Option<char> {
    char::from_digit(((value * 10.0).round() as u32).min(9), 10).filter(|digit| *digit != '0')
}

fn draw_matrix(insight: &Insight, values: &[f32], mut space: Space, buffer: &mut Buffer, theme: Theme) {
    let margin = insight.rows.iter().map(|name| name.chars().count()).max().unwrap_or(0).min(12) + 1;
    let letters = space
        .height()
        .saturating_sub(insight.height())
        .min(insight.columns.iter().map(String::len).max().unwrap_or(0));
    // A name of two words keeps the start of each.
    let cut = |name: &String| {
        name.split(' ')
            .map(|word| format!("{word:.0$}", letters.div_ceil(name.split(' ').count())))
            .collect::<String>()
    };
    let headings = Vec::from_iter(insight.columns.iter().map(|name| format!("{:>letters$}", cut(name))));
    let heading = |row: usize| {
        let letters = headings.iter().flat_map(|name| [name.chars().nth(row).unwrap_or(' '), ' ']);
        Line::styled(fit(&format!("{:margin$}{}", "", String::from_iter(letters)), 200), QUIET)
    };
    space.lines((0..letters).map(heading), buffer);
    let line = |(row, values): (usize, &[f32])| {
        let cell = |value: &f32| {
            digit(*value).map_or(Span::styled("· ", FAINT), |digit| {
                Span::styled(format!("{digit} "), heat(*value, theme))
            })
        };
        Line::from_iter(
            [Span::raw(pad(insight.rows.get(row).map_or("", String::as_str), margin))]
                .into_iter()
                .chain(values.iter().map(cell)),
        )
    };
    space.lines(values.chunks(insight.width).enumerate().map(line), buffer);
}

impl Screen for Inside {
    fn title(&self) -> (&'static str, String) {
        let example = &self.views.examples[self.selected];
        ("views", format!("{}: {}", example.name, example.mission))
    }

    fn badge(&self) -> Line<'static> {
        format!("update {}", self.views.step).into()
    }

    fn keys(&self) -> Vec<Binding> {
        let mut keys = vec![
            Binding::char(
                ' ',
                Command::Pause,
                if self.is_paused { "play" } else { "pause" },
                "Pause or play the rounds. Digits are tenths",
            ),
            Binding::pair(&[[KeyCode::Left, KeyCode::Right]], Command::Scroll, "round", "A round back or on"),
        ];
        keys.extend(
            (self.views.examples.len() > 1)
                .then(|| Binding::new(&[KeyCode::Tab], Command::Section(1), "example", "The next example")),
        );
        keys
    }

    fn update(&mut self, command: Command, _: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match command {
            Command::Pause => self.is_paused = !self.is_paused,
            Command::Scroll(way) => {
                let last = self.frames() - 1;
                (self.ticks, self.is_paused) =
                    (self.ticks.min(last).saturating_add_signed(way).min(last), true);
            }
            Command::Section(_) => {
                (self.selected, self.ticks) = ((self.selected + 1) % self.views.examples.len(), 0)
            }
            _ => {}
        }
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        (self.source.is_some() || (!self.is_paused && self.frames() > 1)).then_some(self.next_tick)
    }

    fn tick(&mut self, now: Instant, _: &mut Session) -> Result<bool> {
        self.next_tick = now + PACE;
        if let Some(Ok(views)) = self.source.as_ref().map(Views::read) {
            (self.selected, self.views) = (self.selected.min(views.examples.len() - 1), views);
        }
        self.ticks = (self.ticks + usize::from(!self.is_paused)) % (self.frames() + HOLD);
        Ok(true)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        let rooms =
            Vec::from_iter(self.insights().iter().filter_map(|insight| Some((insight, insight.room()?))));
        let mut column =
            Space(space.left(rooms.iter().map(|(_, room)| 3 * room.width + 2).max().unwrap_or(0)));
        for (insight, room) in rooms {
            let (title, values) = self.present(insight);
            let cell = |(cell, value): (&crate::frame::Cell, &f32)| {
                let thing = symbol(*cell, theme);
                let heat = heat(*value, theme);
                let filler = if cell.is_wall() { thing.content.chars().next() } else { None };
                let number = match digit(*value) {
                    Some(digit) => Span::styled(digit.to_string(), thing.style.fg(Color::White).patch(heat)),
                    None => Span::styled(filler.unwrap_or(' ').to_string(), thing.style),
                };
                [thing.patch_style(Style { fg: None, ..heat }), number]
            };
            let lines = room
                .rows()
                .zip(values.chunks(room.width))
                .map(|(cells, values)| Line::from_iter(cells.iter().zip(values).flat_map(cell)));
            boxed(&title, STRONG, column.top(room.height + 2), buffer).lines(lines, buffer);
        }
        for insight in self.insights().iter().filter(|insight| insight.room.is_empty()) {
            let (title, values) = self.present(insight);
            let area = Space(space.left(2 * insight.width + 12)).top(insight.height() + 8);
            draw_matrix(insight, values, boxed(&title, STRONG, area, buffer).inset(1), buffer, theme);
        }
    }
}
