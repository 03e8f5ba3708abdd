//! An evaluation's episodes, sorted by how they ended, and the one that is chosen.

use std::cmp::Reverse;

use crate::env::SUCCESS;
use crate::run::Played;
use crate::tui::keys::{Motion, step_round};

const PAGE: usize = 10;

pub(super) struct Entry {
    pub played: Played,
    /// The length of the cycle that it ends in, if it is a loop.
    pub period: Option<usize>,
}

/// The episodes with one ending, in the order of their seeds. Loops are a section of their own.
pub(super) struct Section {
    pub ending: &'static str,
    pub is_loop: bool,
    pub entries: Vec<Entry>,
}

#[derive(Default)]
pub(super) struct Episodes {
    /// The commonest failure first, and success last.
    sections: Vec<Section>,
    /// The chosen episode's section, and its place there.
    section: usize,
    row: usize,
    /// Until the user chooses, the first episode is the chosen one, whichever that comes to be.
    is_held: bool,
}

impl Episodes {
    pub fn add(&mut self, entry: Entry) {
        let key = |section: &Section| (section.ending, section.is_loop);
        let chosen = self.sections.get(self.section).map(key);
        let ending = entry.played.ending;
        let is_loop = entry.period.is_some();
        match self.sections.iter_mut().find(|section| key(section) == (ending, is_loop)) {
            Some(section) => section.entries.push(entry),
            None => self.sections.push(Section { ending, is_loop, entries: vec![entry] }),
        }
        let counts =
            Vec::from_iter(self.sections.iter().map(|section| (section.ending, self.count(section.ending))));
        self.sections.sort_by_key(|section| {
            let count = counts.iter().find(|(ending, _)| *ending == section.ending).map(|(_, count)| *count);
            (section.ending == SUCCESS, Reverse(count), section.ending, section.is_loop)
        });
        if self.is_held {
            self.section = self.sections.iter().position(|section| Some(key(section)) == chosen).unwrap_or(0);
        }
    }

    pub fn sections(&self) -> &[Section] {
        &self.sections
    }

    /// Of an ending, with its loops.
    pub fn count(&self, ending: &str) -> usize {
        let sections = self.sections.iter().filter(|section| section.ending == ending);
        sections.map(|section| section.entries.len()).sum()
    }

    fn total(&self) -> usize {
        self.sections.iter().map(|section| section.entries.len()).sum()
    }

    pub fn failures(&self) -> usize {
        self.total() - self.count(SUCCESS)
    }

    pub fn chosen_section(&self) -> Option<&Section> {
        self.sections.get(self.section)
    }

    pub fn chosen_row(&self) -> usize {
        self.row
    }

    pub fn chosen(&self) -> Option<&Entry> {
        self.chosen_section()?.entries.get(self.row)
    }

    /// Keeps to the chosen episode while others come in.
    pub fn hold(&mut self) {
        self.is_held = !self.sections.is_empty();
    }

    /// Moves through all episodes, from one section on into the next.
    pub fn go(&mut self, motion: Motion) {
        self.choose(motion.apply(self.place(), self.total(), PAGE));
    }

    pub fn go_to_section(&mut self, way: isize) {
        self.section = step_round(self.section, way, self.sections.len());
        self.row = 0;
    }

    /// Says whether there is one.
    pub fn go_to_failure(&mut self, way: isize) -> bool {
        let failures = self.failures();
        if failures > 0 {
            // From a success, the next is the first and the previous is the last.
            let from = self.place().min(if way < 0 { failures } else { failures - 1 });
            self.choose(step_round(from, way, failures));
        }
        failures > 0
    }

    /// The chosen episode's place among all.
    fn place(&self) -> usize {
        self.sections.iter().take(self.section).map(|section| section.entries.len()).sum::<usize>() + self.row
    }

    fn choose(&mut self, mut place: usize) {
        for (index, section) in self.sections.iter().enumerate() {
            if place < section.entries.len() {
                self.section = index;
                self.row = place;
                return;
            }
            place -= section.entries.len();
        }
    }
}
