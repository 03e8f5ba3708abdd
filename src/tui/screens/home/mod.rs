//! The first screen: environments, recordings, runs and configs, each with a preview.

mod items;

use std::path::Path;

use anyhow::Result;
use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{Dashboard, Eval, Play, Replay};
use crate::env::Episode;
use crate::recording::Recording;
use crate::run::{BUNDLED, Config, Folder, Job, SavedRun, Training, Which};
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command};
use crate::tui::screen::{Screen, Session};
use crate::tui::theme::{ACCENT, BAD, QUIET, SELECTED, STRONG};
use crate::tui::widgets::{Space, boxed, draw_list, draw_thumbnail, wrap};
use items::{Item, Preview, TABS, Tab};

#[derive(Default)]
pub(crate) struct Home {
    tab: usize,
    all: Vec<Item>,
    /// Those of them that match the search.
    shown: Vec<usize>,
    selected: usize,
    search: String,
    is_searching: bool,
    seed: u64,
    preview: Option<Result<Preview>>,
}

impl Home {
    fn item(&self) -> Option<&Item> {
        self.shown.get(self.selected).map(|index| &self.all[*index])
    }

    /// Every word of the search must be in the name. Short names that start with it come first.
    fn filter(&mut self) {
        let search = self.search.to_lowercase();
        let name = |index: &usize| self.all[*index].name().to_lowercase();
        let matches = |index: &usize| search.split_whitespace().all(|word| name(index).contains(word));
        let mut shown: Vec<usize> = (0..self.all.len()).filter(matches).collect();
        shown.sort_by_cached_key(|index| {
            !self.all[*index].short_name().to_lowercase().starts_with(search.trim())
        });
        (self.shown, self.selected) = (shown, 0);
    }

    fn open(&self, command: Command, session: &Session) -> Result<Option<Box<dyn Screen>>> {
        let algorithms = session.algorithms;
        let train = |training| Ok::<_, anyhow::Error>(Box::new(Dashboard::of_job(Job::start(training)?)?));
        Ok(Some(match (self.item(), command) {
            (Some(Item::Environment(entry)), Command::Open) => {
                let setup = entry.default_setup()?;
                Box::new(Play::new(setup.clone(), Episode::start(setup.env, self.seed)?))
            }
            (Some(Item::Environment(entry)), Command::Train) => {
                let config = Config::parse(entry.id(), "", &[("env".into(), entry.id().into())], algorithms)?;
                train(Training::begin(config, Folder::next_named(&entry.name().to_lowercase()))?)?
            }
            (Some(Item::Recording(path)), _) => Replay::playing(Recording::find(path, None)?),
            (Some(Item::Run(run)), Command::Open) => Box::new(Dashboard::of_run(run.folder.clone())?),
            (Some(Item::Run(run)), Command::Train) => {
                let config = Config::of_run(&run.folder, &[], algorithms)?;
                train(Training::resume(config, run.folder.clone(), algorithms)?)?
            }
            (Some(Item::Run(run)), _) => {
                let run = SavedRun::open(run.folder.clone(), Which::Best, &[], algorithms)?;
                Box::new(Eval::start(run, 0, Eval::DEFAULT_EPISODES)?)
            }
            (Some(Item::Config(index)), _) => {
                let name = BUNDLED[*index].0;
                train(Training::begin(
                    Config::find(Path::new(name), &[], algorithms)?,
                    Folder::next_named(name),
                )?)?
            }
            _ => return Ok(None),
        }))
    }

    fn draw_preview(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let title = self.item().map(Item::name).unwrap_or_default();
        let mut inside = boxed(&title, STRONG, area, buffer).inset(1);
        match &self.preview {
            None => inside.lines(
                wrap(
                    if self.search.is_empty() { TABS[self.tab].if_empty } else { "Nothing matches." },
                    inside.width(),
                    QUIET,
                ),
                buffer,
            ),
            Some(Err(error)) => inside.lines(wrap(&format!("{error:#}"), inside.width(), BAD), buffer),
            Some(Ok(Preview { summary, frame, details })) => {
                inside.lines(wrap(summary, inside.width(), ACCENT), buffer);
                inside.top(1);
                if !frame.panels.is_empty() {
                    draw_thumbnail(frame, &mut inside, buffer, theme);
                    inside.top(1);
                }
                inside.lines(wrap(details, inside.width(), Default::default()), buffer);
            }
        }
    }
}

impl Screen for Home {
    fn title(&self) -> (&'static str, String) {
        (env!("CARGO_PKG_VERSION"), String::new())
    }

    fn badge(&self) -> Line<'static> {
        if TABS[self.tab].kind == Tab::Environments {
            format!("seed {}", self.seed).into()
        } else {
            Line::default()
        }
    }

    fn keys(&self) -> Vec<Binding> {
        let tab = &TABS[self.tab];
        let list = Binding::list("choose", "Choose");
        if self.is_searching {
            return list.into_iter().chain(Binding::typing(tab.verb)).collect();
        }
        let mut keys = vec![Binding::new(&[KeyCode::Enter], Command::Open, tab.verb, tab.help)];
        keys.extend(list);
        let tabs = [[KeyCode::Left, KeyCode::Right], [KeyCode::BackTab, KeyCode::Tab]];
        keys.push(Binding::pair(&tabs, Command::Section, "tab", "Previous or next tab"));
        keys.push(Binding::char('/', Command::Prompt, "search", "Search by name"));
        if !self.search.is_empty() {
            keys.push(Binding::new(&[KeyCode::Esc], Command::Cancel, "all", "Clear the search"));
        }
        match tab.kind {
            Tab::Environments => keys.extend([
                Binding::char('r', Command::NextSeed, "seed", "Preview the next seed"),
                Binding::char('t', Command::Train, "train", "Train PPO on it, with the default settings"),
            ]),
            Tab::Runs => keys.extend([
                Binding::char('e', Command::Evaluate, "eval", "Evaluate its best checkpoint"),
                Binding::char('t', Command::Train, "resume", "Go on training it"),
            ]),
            _ => {}
        }
        keys
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match command {
            Command::Move(motion) => self.selected = motion.apply(self.selected, self.shown.len(), 15),
            Command::Section(way) => {
                *self = Self {
                    tab: (self.tab + TABS.len()).saturating_add_signed(way) % TABS.len(),
                    ..Self::default()
                };
                return self.appear(session).map(|()| None);
            }
            Command::Prompt | Command::Cancel => {
                (self.search, self.is_searching) = (String::new(), command == Command::Prompt);
                self.filter();
            }
            Command::Type(c) => {
                self.search.push(c);
                self.filter();
            }
            Command::Erase => {
                self.search.pop();
                self.filter();
            }
            Command::NextSeed => self.seed += 1,
            Command::Open | Command::Train | Command::Evaluate => {
                self.is_searching = false;
                return self.open(command, session);
            }
            _ => {}
        }
        self.preview = self.item().map(|item| item.preview(self.seed, session.algorithms));
        Ok(None)
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        let tab = |(index, tab): (usize, &items::TabText)| {
            let style =
                if index == self.tab { SELECTED.patch(ACCENT).patch(STRONG) } else { Default::default() };
            [Span::styled(format!(" {} ", tab.name), style), Span::raw(" ")]
        };
        space.lines([TABS.iter().enumerate().flat_map(tab).collect()], buffer);
        let count = format!("{} of {}", (self.selected + 1).min(self.shown.len()), self.shown.len());
        let title = match (self.is_searching, self.search.is_empty()) {
            (true, _) => format!("/{}_  {count}", self.search),
            (false, false) => format!("/{}  {count}", self.search),
            (false, true) => count,
        };
        let width = (space.width() * 12 / 25).clamp(30, 48);
        let list = boxed(&title, if self.is_searching { ACCENT } else { QUIET }, space.left(width), buffer);
        let row = |row: usize| {
            let above = row.checked_sub(1).filter(|_| !row.is_multiple_of(list.height().max(1)));
            let item = |row: usize| &self.all[self.shown[row]];
            item(row).row(above.map(item), list.width().saturating_sub(1))
        };
        draw_list(self.shown.len(), self.selected, row, list, buffer);
        self.draw_preview(space.0, buffer, theme);
    }

    fn is_typing(&self) -> bool {
        self.is_searching
    }

    fn appear(&mut self, session: &mut Session) -> Result<()> {
        let chosen = self.item().map(Item::name);
        self.all = TABS[self.tab].kind.items();
        self.filter();
        self.selected =
            self.shown.iter().position(|index| Some(self.all[*index].name()) == chosen).unwrap_or(0);
        self.preview = self.item().map(|item| item.preview(self.seed, session.algorithms));
        Ok(())
    }
}
