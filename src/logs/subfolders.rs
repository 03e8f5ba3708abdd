//! The event files of a run: those in its folder, and those that `add_scalars` and `add_hparams` put below it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::format::{Format, is_younger_than};
use super::log::Members;
use super::{Listing, events};

/// tensorboardX makes a folder for each component of a tag.
const MAX_DEPTH: usize = 6;
/// Past this many folders below it, a folder is one above other runs.
const MAX_SUBFOLDERS: usize = 10_000;
/// A writer that has written no value for this long is not one of those, which start with one.
const PATIENCE: Duration = Duration::from_secs(300);

/// Whose the event files of a folder are.
#[derive(Debug, PartialEq)]
pub(super) enum Belonging {
    Own,
    /// They are one line, of this name, of an `add_scalars` chart of a run above.
    Line(String),
    /// They hold the results that a run above gave to `add_hparams`.
    Hyperparameters,
    /// They hold no value yet.
    Undecided,
}

/// Oldest first. A name has the second in which its file was made, and may end with a count.
fn event_files(listing: &Listing) -> Vec<PathBuf> {
    let mut names = Vec::from_iter(listing.files.iter().filter(|name| events::is_event_file(name)));
    names.sort_by_cached_key(|name| {
        let text = name.to_string_lossy();
        let second =
            text.split("tfevents.").nth(1).and_then(|rest| rest.split('.').next()?.parse::<u64>().ok());
        (second, second.map(|_| name.len()))
    });
    names.into_iter().map(|name| listing.path.join(name)).collect()
}

/// `above` is the nearest folder above this one that has event files of their own.
pub(super) fn belonging(listing: &Listing, above: Option<&Path>) -> Belonging {
    let way = above.and_then(|parent| listing.path.strip_prefix(parent).ok());
    let Some(way) = way.filter(|way| way.components().count() <= MAX_DEPTH) else { return Belonging::Own };
    let way = way.to_string_lossy();
    let files = event_files(listing);
    let Some(tags) = files.iter().map(|path| events::first_tags(path)).find(|tags| !tags.is_empty()) else {
        let is_new = files.iter().any(|path| is_younger_than(path, PATIENCE));
        return if is_new { Belonging::Undecided } else { Belonging::Own };
    };
    // Lightning starts a run's own file with the same tags, and then goes on logging.
    let has_each_once = HashSet::<&String>::from_iter(&tags).len() == tags.len();
    if tags[0].starts_with("_hparams_/") && has_each_once && !listing.has_file("hparams.yaml") {
        return Belonging::Hyperparameters;
    }
    // PyTorch names the folder `main_tag_line`, and tensorboardX `main/tag/line`.
    let starts = [tags[0].replace('/', "_") + "_", format!("{}/", tags[0])];
    match starts.iter().find_map(|start| way.strip_prefix(start)) {
        Some(line) if tags.iter().all(|tag| *tag == tags[0]) => Belonging::Line(line.into()),
        _ => Belonging::Own,
    }
}

pub(super) fn add_event_files(listing: &Listing, members: &mut Members) {
    let own = event_files(listing);
    if own.is_empty() {
        return;
    }
    members.add_part(own, Format::Events, "");
    let mut results = Vec::new();
    add_below(&listing.path, listing, members, &mut results);
    members.add_merged(results, Format::Events);
}

fn add_below(run: &Path, parent: &Listing, members: &mut Members, results: &mut Vec<PathBuf>) {
    for name in &parent.folders {
        let path = parent.path.join(name);
        let depth = path.components().count() - run.components().count();
        if depth > MAX_DEPTH || members.subfolders.len() == MAX_SUBFOLDERS {
            return;
        }
        let Ok(listing) = Listing::read(&path) else { continue };
        let files = event_files(&listing);
        if !files.is_empty() {
            match belonging(&listing, Some(run)) {
                Belonging::Own => continue,
                Belonging::Line(line) => members.add_part(files, Format::Events, &format!("/{line}")),
                Belonging::Hyperparameters => results.extend(files),
                Belonging::Undecided => members.is_undecided = true,
            }
        }
        members.subfolders.push(path);
        add_below(run, &listing, members, results);
    }
}
