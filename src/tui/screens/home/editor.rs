//! Changing a draft's settings, each of which is checked by building what they describe.

use anyhow::Result;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::draft::{Draft, Field};
use crate::run::Setting;
use crate::tui::keys::Command;
use crate::tui::theme::{ACCENT, QUIET, STRONG};
use crate::tui::widgets::{Space, boxed, draw_list, fit, fit_end, pad, wrap};

const PAGE: usize = 10;
const HELP_ROWS: usize = 4;

pub(super) struct Editor {
    pub draft: Draft,
    fields: Vec<Field>,
    /// The fields without any setting.
    defaults: Vec<Field>,
    selected: usize,
    input: Option<Input>,
}

/// A value being typed. It starts as the present one, which the first character replaces.
struct Input {
    text: String,
    is_untouched: bool,
}

impl Editor {
    pub fn new(draft: Draft) -> Result<Self> {
        let defaults = draft.with(Vec::new()).fields()?;
        // A file that a setting names may have gone since.
        let draft = if draft.fields().is_ok() { draft } else { draft.with(Vec::new()) };
        Ok(Self { fields: draft.fields()?, defaults, draft, selected: 0, input: None })
    }

    pub fn is_typing(&self) -> bool {
        self.input.is_some()
    }

    /// After an error the settings are as they were, and a typed value can be corrected.
    pub fn update(&mut self, command: Command) -> Result<()> {
        let Some(field) = self.fields.get(self.selected) else { return Ok(()) };
        match (command, &mut self.input) {
            (Command::Move(motion), _) => {
                self.selected = motion.apply(self.selected, self.fields.len(), PAGE)
            }
            (Command::Open, None) => {
                self.input = Some(Input { text: field.value.clone(), is_untouched: true })
            }
            (Command::Open, Some(input)) => {
                let setting = (field.key.clone(), input.text.trim().to_owned());
                self.set(setting)?;
                self.input = None;
            }
            (Command::Type(c), Some(input)) => {
                if std::mem::take(&mut input.is_untouched) {
                    input.text.clear();
                }
                input.text.push(c);
            }
            (Command::Erase, Some(input)) => {
                input.is_untouched = false;
                input.text.pop();
            }
            (Command::Cancel, _) => self.input = None,
            (Command::Reset, _) => self.adopt(self.other_settings())?,
            (Command::ResetAll, _) => self.adopt(Vec::new())?,
            _ => {}
        }
        Ok(())
    }

    fn set(&mut self, setting: Setting) -> Result<()> {
        let others = self.other_settings();
        self.adopt([others.clone(), vec![setting]].concat())?;
        // A setting that changes nothing stays out of the command line.
        if self.draft.with(others.clone()).fields().is_ok_and(|fields| fields == self.fields) {
            self.draft.settings = others;
        }
        Ok(())
    }

    /// All but that of the chosen field.
    fn other_settings(&self) -> Vec<Setting> {
        let chosen = &self.fields[self.selected].key;
        self.draft.settings.iter().filter(|(key, _)| key != chosen).cloned().collect()
    }

    fn adopt(&mut self, settings: Vec<Setting>) -> Result<()> {
        let draft = self.draft.with(settings);
        let fields = draft.fields()?;
        let chosen = &self.fields[self.selected].key;
        self.selected = fields.iter().position(|field| field.key == *chosen).unwrap_or(0);
        self.fields = fields;
        self.draft = draft;
        Ok(())
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        let title =
            format!("Settings  {} of {}", (self.selected + 1).min(self.fields.len()), self.fields.len());
        let mut inside = boxed(&title, ACCENT, area, buffer);
        let Some(field) = self.fields.get(self.selected) else {
            return inside.inset(1).lines(wrap("It has no parameters.", inside.width(), QUIET), buffer);
        };
        let rows = self.fields.len().min(inside.height() - (HELP_ROWS + 1).min(inside.height() / 2));
        let list = Space(inside.top(rows));
        draw_list(self.fields.len(), self.selected, |row| self.row(row, list.width()), list, buffer);
        inside.top(1);
        let mut below = inside.inset(1);
        if let Some(default) = self.defaults.iter().find(|default| default.key == field.key) {
            let value = if default.value.is_empty() { "empty" } else { &default.value };
            below.lines([Line::styled(fit(&format!("default: {value}"), below.width()), QUIET)], buffer);
        }
        below.lines(wrap(&field.help, below.width(), Style::new()), buffer);
    }

    fn row(&self, row: usize, width: usize) -> Line<'static> {
        let Field { key, value, .. } = &self.fields[row];
        let key_width =
            self.fields.iter().map(|field| field.key.width()).max().unwrap_or(0).min(width * 2 / 3);
        let room = width.saturating_sub(key_width + 4);
        let is_set = self.draft.settings.iter().any(|(set, _)| set == key);
        let (mark, style) = if is_set { (" * ", ACCENT.patch(STRONG)) } else { ("   ", Style::new()) };
        let value = match &self.input {
            Some(input) if row == self.selected => fit_end(&format!("{}_", input.text), room),
            _ => fit(value, room),
        };
        Line::from_iter([
            pad(&fit_end(key, key_width), key_width).into(),
            Span::styled(format!("{mark}{value}"), style),
        ])
    }
}
