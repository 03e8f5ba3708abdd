//! Finding the group that `--baseline` means.

use std::path::Path;

use anyhow::Result;

use super::distinct;
use super::reading::settings_in;
use super::runs::Run;
use crate::error::usage;
use crate::paths;
use crate::run::{same_key, same_value};

const MOST_LISTED: usize = 30;

pub(super) struct Candidate<'a> {
    pub label: String,
    pub runs: Vec<&'a Run>,
}

/// The label of the one candidate that `typed` picks: by that label, its settings, a path to its runs, or a part of
/// the label.
pub(super) fn find<'a>(typed: &str, candidates: &'a [Candidate<'_>]) -> Result<&'a str> {
    let settings = settings_in(typed);
    let is_known = |key: &str| {
        candidates
            .iter()
            .flat_map(|group| &group.runs)
            .any(|run| run.settings.keys().any(|own| same_key(key, own)))
    };
    // `hidden=3` must not pick `hidden=32` as a part of its label.
    let names_settings = settings.iter().any(|(key, _)| is_known(key));
    let place = Path::new(typed).canonicalize().ok();
    let last_part = Path::new(typed).file_name().unwrap_or_default();
    let rules: [&dyn Fn(&Candidate<'_>) -> bool; 6] = [
        &|group| group.label == typed,
        &|group| place.as_ref().is_some_and(|place| group.runs.iter().any(|run| is_within(run, place))),
        &|group| *group.label == *last_part,
        &|group| group.label.split([',', '/']).any(|part| part == typed) && !names_settings,
        &|group| names_settings && has_all(group, typed),
        &|group| !names_settings && group.label.to_lowercase().contains(&typed.to_lowercase()),
    ];
    for rule in rules {
        match Vec::from_iter(candidates.iter().filter(|group| rule(group)))[..] {
            [] => {}
            [group] => return Ok(&group.label),
            ref several => {
                return Err(usage!("--baseline `{typed}` could mean {}", listed(several.iter().copied())));
            }
        }
    }
    Err(usage!("--baseline `{typed}` is none of the groups; choose {}", listed(candidates.iter())))
}

fn is_within(run: &Run, place: &Path) -> bool {
    run.path().canonicalize().unwrap_or_else(|_| paths::absolute(run.path())).starts_with(place)
}

/// Whether a group has the names that `typed` starts with, and the settings that follow.
fn has_all(group: &Candidate<'_>, typed: &str) -> bool {
    let mut names = typed.split(',').take_while(|part| !part.contains('='));
    let in_label = settings_in(&group.label);
    let has = |(key, value): &(&str, String)| {
        let fits = |own_key: &str, own_value: &str| same_key(key, own_key) && same_value(value, own_value);
        in_label.iter().any(|(own_key, own_value)| fits(own_key, own_value))
            || group
                .runs
                .iter()
                .all(|run| run.settings.iter().any(|(own_key, own_value)| fits(own_key, own_value)))
    };
    names.all(|name| group.label.split(',').any(|part| part == name)) && settings_in(typed).iter().all(has)
}

fn listed<'a>(candidates: impl Iterator<Item = &'a Candidate<'a>>) -> String {
    let labels = distinct(candidates.map(|group| group.label.as_str()));
    let mut quoted = Vec::from_iter(labels.iter().take(MOST_LISTED).map(|label| format!("`{label}`")));
    if labels.len() > MOST_LISTED {
        quoted.push(format!("one of {} more", labels.len() - MOST_LISTED));
    }
    quoted.join(" or ")
}
