//! Sorting runs into groups that differ only in their seeds, and naming the groups.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::runs::Run;
use crate::console;
use crate::error::{suggestion, usage};
use crate::run::last_part;

pub(super) struct Group<'a> {
    /// No other group has it.
    pub label: String,
    pub runs: Vec<&'a Run>,
}

/// A key's last part, unless another of `keys` has that too.
pub(super) fn short_key<'a>(key: &'a str, keys: &[impl AsRef<str>]) -> &'a str {
    let namesakes = keys.iter().filter(|other| last_part(other.as_ref()) == last_part(key)).count();
    if namesakes == 1 { last_part(key) } else { key }
}

/// One of `keys` as the heading of its column.
pub(crate) fn key_heading<'a>(key: &'a str, keys: &[impl AsRef<str>]) -> &'a str {
    if key == "env.id" { "env" } else { short_key(key, keys) }
}

/// The dotted key that `typed` means.
pub(super) fn full_key(runs: &[Run], typed: &str) -> Result<String> {
    let known: BTreeSet<&str> = runs.iter().flat_map(|run| run.settings.keys()).map(String::as_str).collect();
    let typed = if typed == "env" { "env.id" } else { typed };
    match Vec::from_iter(known.iter().copied().filter(|key| *key == typed || last_part(key) == typed))[..] {
        [key] => Ok(key.into()),
        [] => Err(usage!("no run has the setting `{typed}`; {}", suggestion(typed, known))),
        ref several => Err(usage!("`{typed}` could mean {}", several.join(" or "))),
    }
}

/// The keys of `--by` and `--pool`, with the environment's parameters that only follow from them, as `max_steps`
/// may from a size.
pub(super) fn with_dependents<'a>(runs: &'a [Run], keys: &[&'a String]) -> Vec<&'a String> {
    let is_of_env = |key: &&String| key.starts_with("env.");
    let parameters: BTreeSet<&String> =
        runs.iter().flat_map(|run| run.settings.keys()).filter(is_of_env).collect();
    let mut all = keys.to_vec();
    let knows_levels = runs.iter().all(|run| run.level_defaults.is_some());
    for key in keys.iter().copied().filter(|key| is_of_env(key) && !(*key == "env.id" && knows_levels)) {
        for parameter in
            parameters.iter().copied().filter(|other| *other != "env.id" && !keys.contains(other))
        {
            let pairs: BTreeSet<(&str, &str)> =
                runs.iter().map(|run| (run.setting(Some(key)), run.setting(Some(parameter)))).collect();
            let causes: BTreeSet<&str> = pairs.iter().map(|(cause, _)| *cause).collect();
            let effects: BTreeSet<&str> = pairs.iter().map(|(_, effect)| *effect).collect();
            if causes.len() < pairs.len() || effects.len() == 1 {
                continue;
            }
            console::warn(format!(
                "{parameter} changes together with {key}, so it makes no groups of its own"
            ));
            all.push(parameter);
        }
    }
    all
}

fn settings<'a>(run: &'a Run, ignored: &[&String]) -> Vec<(&'a String, &'a String)> {
    // Where the level makes no groups, nor do the parameters that come with it.
    let ignores_level = ignored.iter().any(|key| *key == "env.id");
    let is_the_levels =
        |key: &String| ignores_level && run.level_defaults.iter().any(|keys| keys.contains(key));
    run.settings.iter().filter(|(key, _)| !ignored.contains(key) && !is_the_levels(key)).collect()
}

/// Runs go together when they differ only in their seeds and in the keys `ignored`, and logs when their names do.
pub(super) fn groups<'a>(runs: &'a [Run], ignored: &[&String]) -> Vec<Group<'a>> {
    let mut groups = groups_by_settings(runs.iter().filter(|run| run.folder().is_some()), ignored);
    let mut by_name = BTreeMap::<String, Vec<&Run>>::new();
    for log in runs.iter().filter(|run| run.folder().is_none()) {
        by_name.entry(name_without(log, ignored)).or_default().push(log);
    }
    for (name, runs) in by_name {
        let mut label = if name.is_empty() { "all".into() } else { name };
        while groups.iter().any(|group| group.label == label) {
            label += " (logs)";
        }
        groups.push(Group { label, runs });
    }
    groups
}

fn groups_by_settings<'a>(runs: impl Iterator<Item = &'a Run>, ignored: &[&String]) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = Vec::new();
    let mut places = BTreeMap::new();
    for run in runs {
        let place = *places.entry(settings(run, ignored)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Group { label: name_without(run, ignored), runs: Vec::new() });
        }
        groups[place].runs.push(run);
    }
    let labels: BTreeSet<&str> = groups.iter().map(|group| group.label.as_str()).collect();
    let is_named = |group: &Group<'_>| {
        !group.label.is_empty() && group.runs.iter().all(|run| name_without(run, ignored) == group.label)
    };
    if labels.len() < groups.len() || !groups.iter().all(is_named) {
        label_by_settings(&mut groups, ignored);
    }
    groups
}

/// For folders whose names do not tell the groups apart.
fn label_by_settings(groups: &mut [Group<'_>], ignored: &[&String]) {
    let mut values = BTreeMap::<&String, BTreeSet<&String>>::new();
    for (key, value) in groups.iter().flat_map(|group| settings(group.runs[0], ignored)) {
        values.entry(key).or_default().insert(value);
    }
    // Another algorithm brings keys of its own, which have one value and say nothing more.
    values.retain(|_, values| values.len() > 1);
    let keys = Vec::from_iter(values.keys().map(|key| key.as_str()));
    let mut uses = BTreeMap::<String, usize>::new();
    for group in groups {
        let telling =
            settings(group.runs[0], ignored).into_iter().filter(|(key, _)| values.contains_key(key));
        let parts: Vec<String> =
            telling.map(|(key, value)| format!("{}={value}", short_key(key, &keys))).collect();
        let label = if parts.is_empty() { "all".into() } else { parts.join(",") };
        // Groups may still differ in which keys they have.
        let count = uses.entry(label.clone()).or_default();
        *count += 1;
        group.label = if *count == 1 { label } else { format!("{label} ({count})") };
    }
}

/// A run's name without the parts that a sweep added for its seed and for `ignored`.
fn name_without(run: &Run, ignored: &[&String]) -> String {
    let is_ignored = |key: &str| {
        key == "seed"
            || ignored
                .iter()
                .any(|full| [full.as_str(), last_part(full), full.trim_end_matches(".id")].contains(&key))
    };
    let is_kept = |part: &&str| !part.split_once('=').is_some_and(|(key, _)| is_ignored(key));
    let without = |component: &str| Vec::from_iter(component.split(',').filter(is_kept)).join(",");
    Vec::from_iter(run.group_name().split('/').map(without).filter(|rest| !rest.is_empty())).join("/")
}
