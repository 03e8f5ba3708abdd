//! What the home screen lists, and what a search looks through.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::PathBuf;

use crate::recording::nearby;
use crate::run::{BUNDLED, Source, as_text, leaves};
use crate::worlds::{self, Entry};

pub(super) struct Item {
    pub kind: Kind,
    /// No other item of its tab has it.
    pub name: String,
    /// What is left of the name below its group's heading.
    pub short_name: String,
    pub group: String,
    texts: OnceCell<Texts>,
}

pub(super) enum Kind {
    Environment(Entry),
    Recording(PathBuf),
    Config {
        text: &'static str,
    },
    Run(Source),
    /// Such as a sweep. It heads its runs in the list.
    Folder {
        path: PathBuf,
        runs: Vec<PathBuf>,
    },
}

/// Lines that a search looks through.
#[derive(Default)]
pub(super) struct Texts {
    pub description: Vec<String>,
    pub parameters: Vec<String>,
}

impl Item {
    fn new(kind: Kind, name: &str, short_name: &str, group: &str) -> Self {
        Self {
            kind,
            name: name.into(),
            short_name: short_name.into(),
            group: group.into(),
            texts: OnceCell::new(),
        }
    }

    /// They are made by the first search, since an environment must be built to tell its parameters.
    pub fn texts(&self) -> &Texts {
        self.texts.get_or_init(|| match &self.kind {
            Kind::Environment(entry) => {
                let params = entry.default_setup().map(|setup| setup.params).unwrap_or_default();
                let lines =
                    params.iter().map(|param| format!("{}={}: {}", param.name, param.value, param.help));
                let description = vec![entry.summary().into(), entry.rules().replace('\n', " ")];
                Texts { description, parameters: lines.collect() }
            }
            Kind::Config { text } => {
                let mut table: toml::Table = text.parse().unwrap_or_default();
                let description = table.remove("about").iter().map(as_text).collect();
                let lines =
                    leaves(&table).into_iter().map(|(key, value)| format!("{key}={}", as_text(value)));
                Texts { description, parameters: lines.collect() }
            }
            _ => Texts::default(),
        })
    }
}

pub(super) fn environments() -> Vec<Item> {
    let item =
        |entry: &Entry| Item::new(Kind::Environment(entry.clone()), entry.id(), entry.name(), entry.family());
    grouped(worlds::entries().iter().map(item).collect())
}

pub(super) fn recordings() -> Vec<Item> {
    let item = |path: &PathBuf| {
        let group = if path.exists() { "Files" } else { "Samples" };
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        Item::new(Kind::Recording(path.clone()), &path.to_string_lossy(), &file_name, group)
    };
    nearby().iter().map(item).collect()
}

pub(super) fn configs() -> Vec<Item> {
    BUNDLED.iter().map(|(name, text)| Item::new(Kind::Config { text }, name, name, "")).collect()
}

/// Runs that share a folder below `runs/` come together under it, by name. Otherwise the order stays.
pub(super) fn runs(sources: &[Source]) -> Vec<Item> {
    let item = |source: &Source| {
        let name = source.name();
        let (folder, last_part) = name.rsplit_once('/').unwrap_or(("", &name));
        // A run directly in runs/ is a group of its own.
        let group = if folder.is_empty() { name.clone() } else { format!("{folder}/") };
        Item::new(Kind::Run(source.clone()), &name, last_part, &group)
    };
    let mut items = Vec::new();
    for mut group in groups(sources.iter().map(item).collect()) {
        if let [lone] = &mut group[..] {
            lone.short_name = lone.name.clone();
            lone.group.clear();
        } else {
            group.sort_by(|one, other| one.name.cmp(&other.name));
            items.push(folder_of(&group));
        }
        items.extend(group);
    }
    items
}

fn folder_of(members: &[Item]) -> Item {
    let path_of = |item: &Item| match &item.kind {
        Kind::Run(source) => Some(source.path().to_owned()),
        _ => None,
    };
    let runs: Vec<PathBuf> = members.iter().filter_map(path_of).collect();
    let path = runs[0].parent().unwrap_or(&runs[0]).to_owned();
    let name = &members[0].group;
    Item::new(Kind::Folder { path, runs }, name, name, name)
}

/// Groups come in the order of their first items.
fn groups(items: Vec<Item>) -> Vec<Vec<Item>> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<Item>> = Vec::new();
    for item in items {
        let place = *places.entry(item.group.clone()).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}

fn grouped(items: Vec<Item>) -> Vec<Item> {
    groups(items).into_iter().flatten().collect()
}
