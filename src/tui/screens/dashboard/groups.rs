//! Which runs are seeds of one experiment, and which settings tell the experiments apart.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};

use super::feed::RunId;
use super::runs::Runs;
use crate::run::{Watched, last_part};

/// These say most about a run, so their columns come before others of their kind.
const LEADING_KEYS: [&str; 2] = ["algorithm", "env.id"];
/// These come after the algorithm's own settings, in this order.
const LESSER_SECTIONS: [&str; 3] = ["network.", "env.", "eval."];

/// Runs with the same settings go together, or without a config those with the same name less the seed.
pub(super) fn groups(runs: &Runs) -> Vec<Vec<RunId>> {
    let mut ids: Vec<RunId> = runs.present().collect();
    ids.sort_by(|one, other| natural_order(&runs[*one].name, &runs[*other].name));
    let mut groups: Vec<Vec<RunId>> = Vec::new();
    let mut alike = HashMap::<_, Vec<usize>>::new();
    for id in ids {
        let run = &runs[id];
        let name = run.settings.is_empty().then(|| (run.is_own(), run.group_name()));
        let places = alike.entry((&run.settings, name)).or_default();
        // A second run with the same seed is a repeat, and no further seed.
        let has_room = |place: &&usize| {
            run.settings.is_empty() || groups[**place].iter().all(|other| runs[*other].seed != run.seed)
        };
        match places.iter().find(has_room) {
            Some(place) => groups[*place].push(id),
            None => {
                places.push(groups.len());
                groups.push(vec![id]);
            }
        }
    }
    groups
}

/// Those of `keys` that have more than one value among the runs.
pub(super) fn differing<'a>(keys: &[String], runs: impl Iterator<Item = &'a Watched> + Clone) -> Vec<String> {
    let differs = |key: &&String| {
        let mut values =
            runs.clone().filter(|run| !run.settings.is_empty()).map(|run| run.settings.get(*key));
        let first = values.next();
        values.any(|value| Some(value) != first)
    };
    keys.iter().filter(differs).cloned().collect()
}

/// The settings that differ between groups. Those that a sweep has put in the runs' names come first.
pub(super) fn telling_keys(groups: &[Vec<RunId>], runs: &Runs) -> Vec<String> {
    struct Seen<'a> {
        value: &'a String,
        differs: bool,
        groups: usize,
    }
    let leaders = || groups.iter().map(|group| &runs[group[0]]).filter(|run| !run.settings.is_empty());
    let mut seen = BTreeMap::<&String, Seen<'_>>::new();
    for (key, value) in leaders().flat_map(|run| run.settings.iter()) {
        let seen = seen.entry(key).or_insert(Seen { value, differs: false, groups: 0 });
        seen.differs |= seen.value != value;
        seen.groups += 1;
    }
    // Another algorithm or level brings keys of its own, which say nothing more. Otherwise a missing key tells.
    let is_one_kind =
        LEADING_KEYS.iter().all(|key| !seen.iter().any(|(own, seen)| own == key && seen.differs));
    let count = leaders().count();
    seen.retain(|_, seen| seen.differs || (is_one_kind && seen.groups < count));
    let mut keys: Vec<String> = seen.into_keys().cloned().collect();
    keys.sort_by_cached_key(|key| {
        let section = LESSER_SECTIONS.iter().position(|section| key.starts_with(section));
        (
            place_in_names(key, groups, runs).unwrap_or(usize::MAX),
            !LEADING_KEYS.contains(&key.as_str()),
            section,
        )
    });
    keys
}

/// Whether a setting is what a run is known by: one that a sweep varies, the algorithm or the environment.
pub(super) fn is_defining(key: &str, groups: &[Vec<RunId>], runs: &Runs) -> bool {
    LEADING_KEYS.contains(&key) || place_in_names(key, groups, runs).is_some()
}

fn place_in_names(key: &str, groups: &[Vec<RunId>], runs: &Runs) -> Option<usize> {
    let part = format!("{}=", last_part(key));
    groups.iter().find_map(|group| runs[group[0]].name.find(&part))
}

/// What the names of some runs say beyond their settings and seeds. It is empty for a plain grid.
pub(super) fn own_words(members: &[RunId], runs: &Runs) -> String {
    let mut names: Vec<String> = Vec::new();
    for run in members.iter().map(|id| &runs[*id]) {
        let name = if members.len() == 1 { run.name.clone() } else { run.group_name() };
        let name = if run.settings.is_empty() { name } else { without_settings(&name) };
        if !name.is_empty() && !names.contains(&name) {
            names.push(name);
        }
    }
    names.join(" ")
}

fn without_settings(name: &str) -> String {
    let folder =
        |folder: &str| Vec::from_iter(folder.split(',').filter(|part| !part.contains('='))).join(",");
    Vec::from_iter(name.split('/').map(folder).filter(|folder| !folder.is_empty())).join("/")
}

/// Numbers go by their values, alone or within a text, so that `seed=2` comes before `seed=10`.
pub(super) fn natural_order(one: &str, other: &str) -> Ordering {
    fn pieces(text: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let pieces = text.as_bytes().chunk_by(|one, other| one.is_ascii_digit() == other.is_ascii_digit());
        pieces.map(|piece| (if piece[0].is_ascii_digit() { piece.len() } else { usize::MAX }, piece))
    }
    match (one.parse::<f64>(), other.parse::<f64>()) {
        (Ok(one), Ok(other)) => one.total_cmp(&other),
        (Ok(_), Err(_)) => Ordering::Less,
        (Err(_), Ok(_)) => Ordering::Greater,
        (Err(_), Err(_)) => pieces(one).cmp(pieces(other)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_sort_by_value() {
        let mut texts = ["seed=10", "0.01", "[128, 128]", "3e-4", "seed=2", "[32, 32]", "-1"];
        texts.sort_by(|one, other| natural_order(one, other));
        assert_eq!(texts, ["-1", "3e-4", "0.01", "[32, 32]", "[128, 128]", "seed=2", "seed=10"]);
    }
}
