//! Reading runs, and sorting them into groups that differ only in their seeds.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::error::{suggestion, usage};
use crate::run::{self, FREE_KEYS, Folder};
use crate::text;

/// A value with its `step`, `env_steps` and `time`.
pub(super) type Sample = ([f64; 3], f64);

pub(crate) struct Run {
    pub folder: Folder,
    settings: BTreeMap<String, String>,
    /// What the log holds of each metric.
    pub(super) logged: BTreeMap<String, Vec<Sample>>,
    /// The numbers of `results.json`, such as `splits/ood/success`.
    pub(super) results: Vec<(String, f64)>,
}

impl Run {
    /// Keeps the metrics whose names have a `/`, which evaluations log, and those in `also`.
    pub fn read(folder: Folder, also: &[String], cut: Option<u64>) -> Result<Self> {
        let path = folder.config();
        let config = run::parse_table(&path.display().to_string(), &run::read_text(&path)?)?;
        let settings = run::leaves(&config).into_iter().map(|(key, value)| (key, run::as_text(value)));
        let settings =
            settings.filter(|(key, _)| key != "seed" && !FREE_KEYS.contains(&key.as_str())).collect();
        let (mut logged, mut results) = (BTreeMap::<String, Vec<Sample>>::new(), Vec::new());
        if folder.metrics().exists() {
            let read = std::fs::File::open(folder.metrics()).and_then(|file| {
                run::read_lines(&file, |line| {
                    let Some(line) = line else { return true };
                    let at = ["step", "env_steps", "time"].map(|name| line.get(name).unwrap_or_default());
                    let is_kept = |name: &str| {
                        (name.contains('/') && !name.starts_with("train/"))
                            || also.iter().any(|wanted| wanted == name)
                    };
                    let is_in_time = cut.is_none_or(|cut| at[0] <= cut as f64);
                    for (name, value) in line.scalars().filter(|(name, _)| is_in_time && is_kept(name)) {
                        logged.entry(name.into()).or_default().push((at, value));
                    }
                    is_in_time
                })
            });
            read.with_context(|| format!("cannot read {}", folder.metrics().display()))?;
        }
        if folder.results().exists() && cut.is_none() {
            let all: Value = serde_json::from_str(&text::read_file(&folder.results(), 1 << 20)?)
                .with_context(|| format!("cannot read {}", folder.results().display()))?;
            flatten("splits", &all["splits"], &mut results);
        }
        Ok(Self { folder, settings, logged, results })
    }

    pub(super) fn metrics(&self) -> impl Iterator<Item = &str> {
        self.logged.keys().chain(self.results.iter().map(|(name, _)| name)).map(String::as_str)
    }

    pub(super) fn setting(&self, key: Option<&String>) -> &str {
        key.and_then(|key| self.settings.get(key)).map_or("", String::as_str)
    }
}

fn flatten(name: &str, value: &Value, numbers: &mut Vec<(String, f64)>) {
    numbers.extend(value.as_f64().map(|number| (name.to_owned(), number)));
    for (key, inner) in value.as_object().into_iter().flatten() {
        flatten(&format!("{name}/{key}"), inner, numbers);
    }
}

fn last_part(key: &str) -> &str {
    key.rsplit('.').next().unwrap_or(key)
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

pub(super) struct Group<'a> {
    pub label: String,
    pub runs: Vec<&'a Run>,
}

/// Runs go together when they differ only in their seeds and in the keys `ignored`.
pub(super) fn groups<'a>(runs: &'a [Run], ignored: &[&String]) -> Vec<Group<'a>> {
    let settings = |run: &'a Run| run.settings.iter().filter(|(key, _)| !ignored.contains(key));
    let mut groups: Vec<Group<'a>> = Vec::new();
    for run in runs {
        match groups.iter_mut().find(|group| settings(group.runs[0]).eq(settings(run))) {
            Some(group) => group.runs.push(run),
            None => groups.push(Group { label: name_without(run, ignored), runs: vec![run] }),
        }
    }
    let labels: BTreeSet<&str> = groups.iter().map(|group| group.label.as_str()).collect();
    let is_named = |group: &Group<'_>| {
        !group.label.is_empty() && group.runs.iter().all(|run| name_without(run, ignored) == group.label)
    };
    if labels.len() < groups.len() || !groups.iter().all(is_named) {
        let differs =
            |key: &String| runs.iter().any(|run| run.settings.get(key) != runs[0].settings.get(key));
        // Another algorithm brings keys of its own, which say nothing more.
        let tells = |own: &Run, key: &String| {
            differs(key)
                && runs
                    .iter()
                    .any(|run| run.settings.get(key).is_some_and(|value| *value != own.settings[key]))
        };
        for group in &mut groups {
            let own = settings(group.runs[0]).filter(|(key, _)| tells(group.runs[0], key));
            let label =
                Vec::from_iter(own.map(|(key, value)| format!("{}={value}", last_part(key)))).join(",");
            group.label = if label.is_empty() { "all".into() } else { label };
        }
    }
    groups
}

/// A folder's name without the parts that a sweep added for its seed and for `ignored`.
fn name_without(run: &Run, ignored: &[&String]) -> String {
    let is_ignored = |key: &str| {
        key == "seed"
            || ignored
                .iter()
                .any(|full| [full.as_str(), last_part(full), full.trim_end_matches(".id")].contains(&key))
    };
    let name = run.folder.name();
    Vec::from_iter(
        name.split(',').filter(|part| !part.split_once('=').is_some_and(|(key, _)| is_ignored(key))),
    )
    .join(",")
}
