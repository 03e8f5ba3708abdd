//! The first screen: environments, recordings, configs and runs, each with a preview.

mod charts;
mod demo;
mod draft;
mod draw;
mod editor;
mod facts;
mod items;
mod keys;
mod list;
mod open;
mod preview;
mod runs;
mod tabs;

use std::cell::Cell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use crate::run::{Algorithm, RUNS, Setting};
use crate::tui::Theme;
use crate::tui::keys::{Binding, Command, step_round};
use crate::tui::screen::{Screen, Session};
use demo::Demo;
use draft::Draft;
use editor::Editor;
use items::Kind;
use list::List;
use preview::Preview;
use runs::{Feed, News, Summaries};
use tabs::{TABS, Tab};

/// How often news of the runs is taken in.
const GLANCE: Duration = Duration::from_millis(100);
/// Runs that are found this soon are there for the next key.
const FIRST_LISTING: Duration = Duration::from_millis(200);
/// So many runs on either side of the chosen one are read first.
const NEIGHBOURS: usize = 60;
const DETAILS_PAGE: usize = 10;

pub(crate) struct Home {
    tab: usize,
    mode: Mode,
    list: List,
    seed: u64,
    /// What the user has set, by the name of the environment or config.
    settings: HashMap<String, Vec<Setting>>,
    /// Runs have none, and are drawn from their summaries.
    preview: Option<Result<Preview>>,
    is_bot_stopped: bool,
    /// How many lines of the details did not fit when they were last drawn.
    details_overflow: Cell<usize>,
    runs_folder: PathBuf,
    /// Present while the runs are shown.
    feed: Option<Feed>,
    is_listing: bool,
    summaries: Summaries,
    next_glance: Instant,
}

enum Mode {
    Browsing,
    Searching,
    Editing(Box<Editor>),
    /// The preview's text fills the screen.
    Reading {
        scroll: usize,
    },
}

impl Default for Home {
    fn default() -> Self {
        Self::with_runs_in(RUNS.into())
    }
}

impl Home {
    pub(in crate::tui) fn with_runs_in(runs_folder: PathBuf) -> Self {
        Self {
            tab: 0,
            mode: Mode::Browsing,
            list: List::default(),
            seed: 0,
            settings: HashMap::new(),
            preview: None,
            is_bot_stopped: false,
            details_overflow: Cell::new(0),
            runs_folder,
            feed: None,
            is_listing: false,
            summaries: Summaries::new(),
            next_glance: Instant::now(),
        }
    }

    fn kind(&self) -> Tab {
        TABS[self.tab].kind
    }

    fn is_editing(&self) -> bool {
        matches!(self.mode, Mode::Editing(_))
    }

    fn chosen_name(&self) -> Option<String> {
        self.list.item().map(|item| item.name.clone())
    }

    fn draft(&self, algorithms: &'static [Algorithm]) -> Option<Draft> {
        let item = self.list.item()?;
        Draft::of(item, self.settings.get(&item.name).cloned().unwrap_or_default(), algorithms)
    }

    fn demo(&self) -> Option<&Demo> {
        self.preview.as_ref()?.as_ref().ok()?.demo()
    }

    fn demo_mut(&mut self) -> Option<&mut Demo> {
        self.preview.as_mut()?.as_mut().ok()?.demo_mut()
    }

    fn refresh_preview(&mut self, algorithms: &'static [Algorithm]) {
        self.preview = match (self.list.item().map(|item| &item.kind), self.draft(algorithms)) {
            (Some(Kind::Recording(path)), _) => Some(Preview::of_recording(path)),
            (Some(Kind::Environment(_)), Some(draft)) => Some(Preview::of_environment(&draft, self.seed)),
            (_, Some(draft)) => Some(Preview::of_config(&draft, algorithms)),
            (_, None) => None,
        };
        let plays = !self.is_bot_stopped;
        self.demo_mut().into_iter().for_each(|demo| demo.set_playing(plays));
        self.want_runs_in_sight();
    }

    fn toggle_bot(&mut self) -> Result<()> {
        let Some(demo) = self.demo_mut() else { return Ok(()) };
        ensure!(demo.has_bot(), "this environment has no bot");
        let was_playing = demo.next_step.is_some();
        demo.set_playing(!was_playing);
        self.is_bot_stopped = was_playing;
        Ok(())
    }

    fn want_runs_in_sight(&self) {
        let Some(feed) = &self.feed else { return };
        let List { all, shown, selected, .. } = &self.list;
        let (before, after) = shown.split_at(*selected);
        let near = after.iter().take(NEIGHBOURS).chain(before.iter().rev().take(NEIGHBOURS));
        let paths = near.filter_map(|hit| match &all[hit.item].kind {
            Kind::Run(source) => Some(source.path().into()),
            _ => None,
        });
        feed.want(paths.collect());
    }

    /// Says whether there was any.
    fn take_in_news(&mut self, wait: Duration) -> bool {
        let Some(feed) = &self.feed else { return false };
        let Ok(first) = feed.news.recv_timeout(wait) else { return false };
        for news in Vec::from_iter([first].into_iter().chain(feed.news.try_iter())) {
            match news {
                News::Listed(sources) => {
                    self.list.replace(items::runs(&sources), &self.summaries);
                    self.is_listing = false;
                }
                News::Read(path, summary) => _ = self.summaries.insert(path, *summary),
            }
        }
        if self.list.is_filtered() {
            self.list.filter_again(&self.summaries);
        }
        self.want_runs_in_sight();
        true
    }

    fn browse(&mut self, command: Command, session: &mut Session) -> Result<()> {
        let before = self.chosen_name();
        match command {
            Command::Move(motion) => self.list.go(motion),
            Command::Step(way) => self.list.go_to_group(way),
            Command::Section(way) => {
                self.tab = step_round(self.tab, way, TABS.len());
                self.list = List::default();
                return self.appear(session);
            }
            Command::Prompt | Command::Cancel => {
                self.mode = if command == Command::Prompt { Mode::Searching } else { Mode::Browsing };
                self.list.search.clear();
                self.list.filter_again(&self.summaries);
            }
            Command::Confirm => self.mode = Mode::Browsing,
            Command::Type(c) => {
                self.list.search.push(c);
                self.list.filter(&self.summaries);
            }
            Command::Erase => {
                self.list.search.pop();
                self.list.filter(&self.summaries);
            }
            Command::NextSeed => self.seed += 1,
            Command::Autoplay => return self.toggle_bot(),
            Command::Details if matches!(self.preview, Some(Ok(_))) => {
                self.mode = Mode::Reading { scroll: 0 }
            }
            Command::Edit => {
                if let Some(draft) = self.draft(session.algorithms) {
                    self.mode = Mode::Editing(Box::new(Editor::new(draft)?));
                    self.keep_edits();
                }
            }
            _ => {}
        }
        if self.chosen_name() != before || matches!(command, Command::NextSeed | Command::Edit) {
            self.refresh_preview(session.algorithms);
        }
        Ok(())
    }

    /// Says whether the editor's settings were new.
    fn keep_edits(&mut self) -> bool {
        let (Mode::Editing(editor), Some(item)) = (&self.mode, self.list.item()) else { return false };
        let settings = &editor.draft.settings;
        self.settings.insert(item.name.clone(), settings.clone()).unwrap_or_default() != *settings
    }
}

impl Screen for Home {
    fn title(&self) -> (&'static str, String) {
        (env!("CARGO_PKG_VERSION"), String::new())
    }

    fn badge(&self) -> Line<'static> {
        if self.kind() == Tab::Environments { format!("seed {}", self.seed).into() } else { Line::default() }
    }

    fn keys(&self) -> Vec<Binding> {
        self.bindings()
    }

    fn update(&mut self, command: Command, session: &mut Session) -> Result<Option<Box<dyn Screen>>> {
        match (&mut self.mode, command) {
            (Mode::Reading { scroll }, Command::Move(motion)) => {
                *scroll = motion.apply(*scroll, self.details_overflow.get() + 1, DETAILS_PAGE);
            }
            (Mode::Editing(_), Command::Play | Command::Train) => {
                return self.open(command, session.algorithms);
            }
            (Mode::Editing(editor), _) if command != Command::NextSeed => {
                editor.update(command)?;
                if self.keep_edits() {
                    self.refresh_preview(session.algorithms);
                }
            }
            (_, Command::Open | Command::Train | Command::Resume | Command::Evaluate) => {
                self.mode = Mode::Browsing;
                let opened = self.open(command, session.algorithms)?;
                if opened.is_some() {
                    self.feed = None;
                }
                return Ok(opened);
            }
            _ => self.browse(command, session)?,
        }
        Ok(None)
    }

    fn next_tick(&self) -> Option<Instant> {
        match self.mode {
            Mode::Reading { .. } => None,
            _ if self.feed.is_some() => Some(self.next_glance),
            _ => self.demo()?.next_step,
        }
    }

    fn tick(&mut self, now: Instant, _: &mut Session) -> Result<bool> {
        if let Some(demo) = self.demo_mut() {
            return demo.step(now).map(|()| true);
        }
        self.next_glance = now + GLANCE;
        Ok(self.take_in_news(Duration::ZERO))
    }

    fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        self.draw_all(area, buffer, theme);
    }

    fn is_typing(&self) -> bool {
        match &self.mode {
            Mode::Searching => true,
            Mode::Editing(editor) => editor.is_typing(),
            _ => false,
        }
    }

    fn fills_its_area(&self) -> bool {
        true
    }

    fn is_nested(&self) -> bool {
        matches!(self.mode, Mode::Editing(_) | Mode::Reading { .. })
    }

    fn unnest(&mut self) {
        self.mode = Mode::Browsing;
    }

    fn appear(&mut self, session: &mut Session) -> Result<()> {
        self.feed = None;
        match self.kind() {
            Tab::Environments => self.list.replace(items::environments(), &self.summaries),
            Tab::Recordings => self.list.replace(items::recordings(), &self.summaries),
            Tab::Configs => self.list.replace(items::configs(), &self.summaries),
            Tab::Runs => {
                self.preview = None;
                self.feed = Some(Feed::start(&self.runs_folder)?);
                self.is_listing = true;
                self.take_in_news(FIRST_LISTING);
            }
        }
        self.refresh_preview(session.algorithms);
        Ok(())
    }
}
