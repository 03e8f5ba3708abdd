//! Looking through the maps that a config stitches, seed by seed.

use std::path::Path;

use anyhow::Result;
use crossterm::event::KeyCode::{self, Char};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use crate::files::{self, Existing};
use crate::frame::{Cell, Panel, Shape};
use crate::text::one_line;
use crate::tui::keys::{Binding, Command, Motion};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{Colors, QUIET, Theme};
use crate::tui::widgets::{Space, wrap};
use crate::worlds::templates::Config;

pub(crate) struct Maps {
    config: Config,
    name: String,
    seed: u64,
    panel: Panel,
    csv: String,
    account: String,
    /// How many rows of the map are scrolled away.
    scroll: usize,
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
            scroll: 0,
        })
    }
}

/// Two cells, one above the other, in one character.
fn halves(upper: &Cell, lower: Option<&Cell>, theme: Theme) -> Span<'static> {
    let ink = |cell: &Cell| {
        (cell.glyph.shape != Shape::Floor).then(|| theme.cell(*cell).style.fg.unwrap_or_default())
    };
    let symbols = if theme.ascii { ["#", "\"", "_"] } else { ["█", "▀", "▄"] };
    match (ink(upper), lower.and_then(ink)) {
        (Some(upper), Some(lower)) if upper == lower || theme.ascii || theme.colors == Colors::None => {
            Span::styled(symbols[0], upper)
        }
        (Some(upper), lower) => {
            Span::styled(symbols[1], Style::new().fg(upper).bg(lower.unwrap_or_default()))
        }
        (None, Some(lower)) => Span::styled(symbols[2], lower),
        (None, None) => Span::raw(" "),
    }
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
                self.scroll = Motion::By(4 * way).apply(self.scroll, self.panel.height, 1)
            }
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
        let (mut space, rows) = (Space(area), Vec::from_iter(self.panel.rows()));
        let lines: Vec<Line<'_>> =
            if self.panel.height <= space.height() && 2 * self.panel.width <= space.width() {
                rows.iter().map(|row| row.iter().map(|cell| theme.cell(*cell)).collect()).collect()
            } else {
                let pair = |pair: &[&[Cell]]| {
                    (0..self.panel.width)
                        .map(|x| halves(&pair[0][x], pair.get(1).map(|row| &row[x]), theme))
                        .collect()
                };
                rows[self.scroll.min(rows.len().saturating_sub(2 * space.height()))..]
                    .chunks(2)
                    .map(pair)
                    .collect()
            };
        Space(space.left(lines.first().map_or(0, Line::width) + 2)).lines(lines, buffer);
        let facts =
            format!("{}×{}\n{}", self.panel.height, self.panel.width, self.account.replace(", ", "\n"));
        space.lines(wrap(&facts, space.width(), QUIET), buffer);
    }
}
