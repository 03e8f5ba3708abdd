//! The preview of an environment, a config or a recording: its map, and words beside or below it.

use std::path::Path;

use anyhow::Result;
use ratatui::buffer::Buffer;
use ratatui::style::Style;
use ratatui::text::Line;

use super::demo::Demo;
use super::draft::{CommandLine, Draft, command_line, fields_of};
use super::facts::{Fact, Section};
use crate::frame::Frame;
use crate::recording::{Recording, Viewer};
use crate::run::{Algorithm, default_settings, one_spelling};
use crate::text::count_of;
use crate::tui::Theme;
use crate::tui::theme::ACCENT;
use crate::tui::widgets::{Space, draw_thumbnail, wrap};

/// From this width on, the words are beside the map.
const MIN_WIDE_WIDTH: usize = 84;
const MAX_WORDS_WIDTH: usize = 60;
/// What a mission below the map usually takes.
const BANNER_ROWS: usize = 2;
const GAP: usize = 2;

pub(super) struct Preview {
    summary: String,
    picture: Picture,
    prose: String,
    sections: Vec<Section>,
    /// The first does what Enter does.
    pub commands: Vec<CommandLine>,
}

enum Picture {
    Still(Frame),
    Moving(Box<Demo>),
}

impl Preview {
    pub fn of_environment(draft: &Draft, seed: u64) -> Result<Self> {
        let setup = draft.setup()?;
        let spec = setup.env.spec();
        Ok(Self {
            summary: setup.entry.summary().into(),
            prose: setup.entry.rules().into(),
            sections: vec![
                Section::parameters(&setup.params),
                Section::observation(spec),
                Section::actions(spec),
                Section::keys(spec),
            ],
            commands: draft.play_command(seed).into_iter().chain(draft.train_command().ok()).collect(),
            picture: Picture::Moving(Box::new(Demo::new(setup.env, seed)?)),
        })
    }

    pub fn of_config(draft: &Draft, algorithms: &'static [Algorithm]) -> Result<Self> {
        let config = draft.config()?;
        let environment = config.setup.entry.id();
        let defaults = default_settings(config.algorithm.name, environment, algorithms);
        let mut facts = Vec::new();
        for field in fields_of(&config)? {
            let is_set = draft.settings.iter().any(|(key, _)| *key == field.key);
            if is_set || defaults.get(&field.key) != Some(&one_spelling(&field.value.as_str().into())) {
                facts.push(Fact::setting(&field.key, &field.value, &field.help, is_set));
            }
        }
        let spec = config.setup.env.spec();
        Ok(Self {
            summary: format!("{}\n{} on {environment}", config.common.about, config.algorithm.name),
            prose: config.setup.entry.summary().into(),
            sections: vec![
                Section { title: "Sets", facts },
                Section::observation(spec),
                Section::actions(spec),
            ],
            commands: vec![draft.train_command()?],
            picture: Picture::Moving(Box::new(Demo::new(config.setup.env, 0)?)),
        })
    }

    pub fn of_recording(path: &Path) -> Result<Self> {
        let mut viewer = Viewer::new(Recording::find(path, None)?);
        let view = viewer.view(0)?;
        let frames = count_of(viewer.recording().frames(), "frame");
        Ok(Self {
            summary: viewer.environment().map_or(frames.clone(), |id| format!("{frames} of {id}")),
            prose: view.lines.join("\n"),
            sections: Vec::new(),
            commands: vec![command_line("replay", &path.to_string_lossy(), &[])],
            picture: Picture::Still(view.frame),
        })
    }

    pub fn demo(&self) -> Option<&Demo> {
        match &self.picture {
            Picture::Moving(demo) => Some(demo),
            Picture::Still(_) => None,
        }
    }

    pub fn demo_mut(&mut self) -> Option<&mut Demo> {
        match &mut self.picture {
            Picture::Moving(demo) => Some(demo),
            Picture::Still(_) => None,
        }
    }

    pub fn draw(&self, mut space: Space, buffer: &mut Buffer, theme: Theme) {
        let frame = match &self.picture {
            Picture::Still(frame) => frame,
            Picture::Moving(demo) => &demo.frame,
        };
        space.lines(wrap(&self.summary, space.width(), ACCENT), buffer);
        let Some(map) = frame.panels.first() else { return space.lines(self.in_full(space.width()), buffer) };
        if space.width() >= MIN_WIDE_WIDTH && !(self.sections.is_empty() && self.prose.is_empty()) {
            space.top(1);
            let mut words = Space(space.right((space.width() * 2 / 5).min(MAX_WORDS_WIDTH)));
            space.right(GAP);
            words.lines(self.fitting(words.width(), words.height()), buffer);
            return draw_thumbnail(frame, &mut space, buffer, theme);
        }
        // The words take a line for each section, and whatever the map leaves. A small map comes whole before them.
        let spare = space.height().saturating_sub((map.height + BANNER_ROWS).min(space.height() * 3 / 4));
        let kept = self.filled_sections().count().max(space.height() / 5).min(spare);
        let mut above = space;
        above.bottom(kept);
        let room = above.height();
        draw_thumbnail(frame, &mut above, buffer, theme);
        space.top(room - above.height());
        space.lines(self.fitting(space.width(), space.height()), buffer);
    }

    /// All of its words but the summary.
    pub fn in_full(&self, width: usize) -> Vec<Line<'static>> {
        let mut lines =
            if self.prose.is_empty() { Vec::new() } else { wrap(&self.prose, width, Style::new()) };
        for section in self.filled_sections() {
            if !lines.is_empty() {
                lines.push(Line::default());
            }
            lines.extend(section.in_full(width));
        }
        lines
    }

    /// In full, or else the sections in brief and as much of the prose as there is room for.
    fn fitting(&self, width: usize, height: usize) -> Vec<Line<'static>> {
        let full = self.in_full(width);
        if full.len() <= height || self.sections.is_empty() {
            return full;
        }
        let brief = |rows: usize| -> Vec<Line<'static>> {
            self.filled_sections().flat_map(|section| section.in_brief(width, rows)).collect()
        };
        let mut lines =
            (2..=height).rev().map(brief).find(|lines| lines.len() <= height).unwrap_or_else(|| brief(1));
        let mut prose = wrap(&self.prose, width.saturating_sub(1), Style::new());
        let room = height.saturating_sub(lines.len() + 1);
        if prose.len() > room {
            prose.truncate(room);
            prose.last_mut().into_iter().for_each(|last| last.push_span("…"));
        }
        lines.push(Line::default());
        lines.extend(prose);
        lines
    }

    fn filled_sections(&self) -> impl Iterator<Item = &Section> {
        self.sections.iter().filter(|section| !section.facts.is_empty())
    }
}
