//! The items that match the search, in their groups, and the one that is chosen.

use super::items::{Item, Kind};
use super::runs::Summaries;
use crate::tui::keys::Motion;

const PAGE: usize = 15;

#[derive(Default)]
pub(super) struct List {
    pub all: Vec<Item>,
    pub search: String,
    pub shown: Vec<Hit>,
    /// A place in `shown`.
    pub selected: usize,
}

pub(super) struct Hit {
    /// A place in `all`.
    pub item: usize,
    rank: Rank,
    /// The line that matches, if the name does not.
    pub line: Option<String>,
}

/// How an item matches, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    WholeName,
    StartOfName,
    /// Each word starts a word of the name, as `directed` does not in `Undirected`.
    WordsOfName,
    Name,
    Description,
    Parameter,
}

impl List {
    pub fn item(&self) -> Option<&Item> {
        self.shown.get(self.selected).map(|hit| &self.all[hit.item])
    }

    pub fn is_filtered(&self) -> bool {
        !self.search.trim().is_empty()
    }

    /// The name of the group that a shown item is in, which may be empty.
    pub fn group_of(&self, hit: &Hit) -> &str {
        match hit.rank {
            _ if !self.is_filtered() => &self.all[hit.item].group,
            Rank::WholeName | Rank::StartOfName | Rank::WordsOfName | Rank::Name => "By name",
            Rank::Description => "By description",
            Rank::Parameter => "By parameter",
        }
    }

    /// The places in `shown` at which groups start.
    pub fn group_starts(&self) -> Vec<usize> {
        let group = |place: usize| self.group_of(&self.shown[place]);
        (0..self.shown.len()).filter(|place| *place == 0 || group(*place) != group(place - 1)).collect()
    }

    pub fn go(&mut self, motion: Motion) {
        self.selected = motion.apply(self.selected, self.shown.len(), PAGE);
    }

    /// Goes to the nearest start of a group before or after the chosen item, round the ends.
    pub fn go_to_group(&mut self, way: isize) {
        let starts = self.group_starts();
        let start = if way < 0 {
            starts.iter().rfind(|start| **start < self.selected).or(starts.last())
        } else {
            starts.iter().find(|start| **start > self.selected)
        };
        self.selected = start.copied().unwrap_or(0);
    }

    /// The chosen item stays chosen, if it is among the new ones.
    pub fn replace(&mut self, items: Vec<Item>, summaries: &Summaries) {
        let chosen = self.item().map(|item| item.name.clone());
        self.all = items;
        self.filter(summaries);
        let is_chosen = |hit: &Hit| Some(&self.all[hit.item].name) == chosen.as_ref();
        self.selected = self.shown.iter().position(is_chosen).unwrap_or(0);
    }

    pub fn filter_again(&mut self, summaries: &Summaries) {
        let chosen = self.shown.get(self.selected).map(|hit| hit.item);
        self.filter(summaries);
        self.selected = self.shown.iter().position(|hit| Some(hit.item) == chosen).unwrap_or(0);
    }

    pub fn filter(&mut self, summaries: &Summaries) {
        let search = self.search.trim().to_lowercase();
        let hit = |(place, item): (usize, &Item)| {
            let (rank, line) = rank(item, &search, summaries)?;
            Some(Hit { item: place, rank, line })
        };
        self.shown = self.all.iter().enumerate().filter_map(hit).collect();
        self.shown.sort_by_key(|hit| hit.rank);
        self.selected = 0;
    }
}

/// Every word of the search must be somewhere. The rank is that of the word that is hardest to find.
fn rank(item: &Item, search: &str, summaries: &Summaries) -> Option<(Rank, Option<String>)> {
    let name = letters_of(&item.name);
    let short_name = item.short_name.to_lowercase();
    if short_name == search {
        return Some((Rank::WholeName, None));
    }
    if short_name.starts_with(search) {
        return Some((Rank::StartOfName, None));
    }
    if search.split_whitespace().all(|word| starts_a_word(&item.name, &letters_of(word))) {
        return Some((Rank::WordsOfName, None));
    }
    let summary = match &item.kind {
        Kind::Run(source) => summaries.get(source.path()),
        _ => None,
    };
    let mut worst = (Rank::Name, None);
    for word in search.split_whitespace().filter(|word| !name.contains(&letters_of(word))) {
        let texts = summary.map_or_else(|| item.texts(), |summary| &summary.texts);
        let parts = [(Rank::Description, &texts.description), (Rank::Parameter, &texts.parameters)];
        let found = parts.into_iter().find_map(|(rank, lines)| {
            let line = lines.iter().find(|line| line.to_lowercase().contains(word))?;
            Some((rank, Some(line.clone())))
        });
        worst = worst.max(found?);
    }
    Some(worst)
}

/// In small letters and without hyphens, so that `multi-agent` finds `MultiAgent`.
fn letters_of(name: &str) -> String {
    name.to_lowercase().replace(['-', '_'], "")
}

/// A word starts at a capital, or after what is no letter or digit.
fn starts_a_word(name: &str, letters: &str) -> bool {
    let is_start =
        |&(at, c): &(usize, char)| c.is_uppercase() || !name[..at].ends_with(char::is_alphanumeric);
    name.char_indices().filter(is_start).any(|(at, _)| letters_of(&name[at..]).starts_with(letters))
}
