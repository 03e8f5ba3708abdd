//! Looking through the maps that a config stitches, seed by seed.

use std::path::Path;

use anyhow::Result;
use crossterm::event::KeyCode::{self, Char};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use crate::files::{self, Existing};
use crate::frame::Panel;
use crate::text::one_line;
use crate::tui::keys::{Binding, Command, Motion};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{QUIET, Theme};
use crate::tui::widgets::{Map, Size, Space, Zoom, wrap};
use crate::worlds::templates::Config;

const FACTS_WIDTH: usize = 24;

pub(crate) struct Maps {
    config: Config,
    name: String,
    seed: u64,
    panel: Panel,
    csv: String,
    account: String,
    zoom: Zoom,
}

impl Maps {
    pub fn new(config: Config, name: &Path, seed: u64) -> Result<Self> {
        let (map, account) = config.stitch_with_progress(seed)?;
        Ok(Self {
            config,
            name: one_line(&name.to_string_lossy()).into_owned(),
            seed,
            panel: map.panel(),
            csv: map.to_csv()?,
            account: account.to_string(),
            zoom: Zoom::default(),
        })
    }
}

/// Moves by a sixth of the map.
fn scrolled(from: usize, way: isize, length: usize) -> usize {
    Motion::Pages(way).apply(from, length, length.div_ceil(6))
}

impl Screen for Maps {
    fn title(&self) -> (&'static str, String) {
        ("map", self.name.clone())
    }

    fn badge(&self) -> Line<'static> {
        format!("seed {}", self.seed).into()
    }

    fn keys(&self) -> Vec<Binding> {
        vec![
            Binding::new(
                &[Char('n'), KeyCode::Right, Char(' ')],
                Command::Section(1),
                "next seed",
                "The next seed",
            ),
            Binding::new(&[Char('p'), KeyCode::Left], Command::Section(-1), "previous", "The seed before"),
            Binding::char('s', Command::Save, "save", "Save the map as map-SEED.csv"),
            Binding::pair(&[[KeyCode::Up, KeyCode::Down]], Command::Scroll, "scroll", "Scroll"),
            Binding::pair(&[[Char('h'), Char('l')]], Command::Step, "sideways", "Scroll left or right"),
            Zoom::binding(),
        ]
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match command {
            Command::Section(way) => {
                let seed = self.seed.saturating_add_signed(way as i64);
                let (map, account) = self.config.stitch_with_progress(seed)?;
                self.seed = seed;
                self.panel = map.panel();
                self.csv = map.to_csv()?;
                self.account = account.to_string();
            }
            Command::Scroll(way) => {
                let (row, column) = self.panel.focus.unwrap_or_default();
                self.panel.focus = Some((scrolled(row, way, self.panel.height), column));
            }
            Command::Step(way) => {
                let (row, column) = self.panel.focus.unwrap_or_default();
                self.panel.focus = Some((row, scrolled(column, way, self.panel.width)));
            }
            Command::Zoom(way) => self.zoom.step(way),
            Command::Save => {
                let path = format!("map-{}.csv", self.seed);
                files::write_whole(Path::new(&path), Existing::Refuse, |file| {
                    Ok(file.write_all(self.csv.as_bytes())?)
                })?;
                session.say(format!("Saved {path}"));
                session
                    .results
                    .push(Ok(format!("Saved {path}. To play it: gridlab play stitched --set map={path}")));
            }
            _ => {}
        }
        Ok(None)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        let panel = &self.panel;
        let width = space.width().saturating_sub(FACTS_WIDTH);
        let height = space.height();
        let largest = Size::fitting(panel, width, height, theme);
        let is_whole = largest.fits(panel, width, height);
        let size = self.zoom.size(if is_whole { largest } else { Size::smallest(theme) }, is_whole, theme);
        let place = space.left(size.width(panel).min(width));
        let part = Map { panel, size, marks: None, theme }.draw(place, buffer);
        space.left(2);
        let mut facts = format!("{}×{}, {}", panel.height, panel.width, self.account);
        facts.extend(part.map(|part| format!(", , {part}")));
        space.lines(wrap(&facts.replace(", ", "\n"), space.width(), QUIET), buffer);
    }
}
