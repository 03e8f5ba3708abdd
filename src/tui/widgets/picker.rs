//! A list to choose from, which narrows as the user types.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{Space, draw_list, fit, footnote, pad, popup};
use crate::tui::keys::Command;
use crate::tui::theme::{ACCENT, QUIET};

const PAGE: usize = 10;
const MIN_WIDTH: usize = 40;

pub(in crate::tui) struct Choice<T> {
    pub name: String,
    /// Shown beside the name.
    pub note: String,
    pub value: T,
}

pub(in crate::tui) struct Picker<T> {
    title: &'static str,
    choices: Vec<Choice<T>>,
    search: String,
    /// Those that match the search.
    shown: Vec<usize>,
    selected: usize,
}

impl<T: PartialEq> Picker<T> {
    pub fn new(title: &'static str, choices: Vec<Choice<T>>, present: &T) -> Self {
        let selected = choices.iter().position(|choice| choice.value == *present).unwrap_or(0);
        Self { title, shown: (0..choices.len()).collect(), choices, search: String::new(), selected }
    }

    pub fn chosen(&self) -> Option<&T> {
        self.shown.get(self.selected).map(|index| &self.choices[*index].value)
    }

    pub fn update(&mut self, command: Command) {
        match command {
            Command::Move(motion) => {
                return self.selected = motion.apply(self.selected, self.shown.len(), PAGE);
            }
            Command::Type(c) => self.search.push(c),
            Command::Erase => _ = self.search.pop(),
            _ => return,
        }
        let search = self.search.to_lowercase();
        let name = |index: &usize| self.choices[*index].name.to_lowercase();
        let matches = |index: &usize| search.split_whitespace().all(|word| name(index).contains(word));
        let mut shown: Vec<usize> = (0..self.choices.len()).filter(matches).collect();
        // A name that is typed in full comes before those that merely contain it.
        shown.sort_by_cached_key(|index| name(index) != search.trim());
        self.shown = shown;
        self.selected = 0;
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        let note_width = self.choices.iter().map(|choice| choice.note.width()).max().unwrap_or(0);
        let name_width = self.choices.iter().map(|choice| choice.name.width()).max().unwrap_or(0);
        let width = (name_width + note_width + 7).max(MIN_WIDTH);
        let area = Space(area).centre(width, self.choices.len().max(1) + 3);
        let mut inside = popup(self.title, area, buffer);
        let count = format!("{} of {}", self.shown.len(), self.choices.len());
        footnote(Line::default(), Line::styled(count, QUIET), area, buffer);
        let typed = Span::styled(fit(&format!("{}_", self.search), inside.width()), ACCENT);
        let hint = Span::styled(if self.search.is_empty() { " type to search" } else { "" }, QUIET);
        inside.lines([Line::from_iter([typed, hint])], buffer);
        let row = |row: usize| {
            let Choice { name, note, .. } = &self.choices[self.shown[row]];
            let name = pad(name, inside.width().saturating_sub(note.width() + 1));
            Line::from_iter([name.into(), Span::styled(note.clone(), QUIET)])
        };
        draw_list(self.shown.len(), self.selected, row, inside, buffer);
    }
}
