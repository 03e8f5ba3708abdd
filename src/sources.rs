//! Which files something was made from, and what was in them, so that an edit can be noticed later.
//!
//! Every user's file comes in through `text::read_file` or `files::read`, and both report here.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// A file that was read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    pub path: PathBuf,
    /// Of the decoded text, so that another encoding or line ending is no edit.
    pub digest: String,
}

thread_local! {
    /// One list for each call of [`track`] that is under way.
    static TRACKED: RefCell<Vec<Vec<Source>>> = const { RefCell::new(Vec::new()) };
}

/// Every file that this process has read, on any thread.
static READ: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Notes a file as one that no result may replace.
pub(crate) fn note_read(path: &Path) {
    READ.lock().unwrap_or_else(PoisonError::into_inner).insert(path.into());
}

pub(crate) fn was_read(path: &Path) -> bool {
    let Ok(target) = path.canonicalize() else { return false };
    let read = READ.lock().unwrap_or_else(PoisonError::into_inner);
    read.iter().any(|known| known.canonicalize().is_ok_and(|known| known == target))
}

/// Runs `work`, and lists the files that it read on this thread, in order.
pub(crate) fn track<T>(work: impl FnOnce() -> T) -> (T, Vec<Source>) {
    TRACKED.with_borrow_mut(|lists| lists.push(Vec::new()));
    let made = work();
    (made, TRACKED.with_borrow_mut(Vec::pop).unwrap_or_default())
}

pub(crate) fn note_text(path: &Path, text: &str) {
    note_bytes(path, text.trim_end_matches('\n').as_bytes());
}

/// Notes a file by a text that stands for its content, which is made only if it is needed.
pub(crate) fn note_with(path: &Path, text: impl FnOnce() -> String) {
    note_read(path);
    let lacks_it = |list: &Vec<Source>| list.iter().all(|source| source.path != path);
    if TRACKED.with_borrow(|lists| lists.iter().any(lacks_it)) {
        note_text(path, &text());
    }
}

/// Notes a file that has been read by what it means, so that comments and spellings are no edit.
pub(crate) fn restate(path: &Path, meaning: impl FnOnce() -> String) {
    forget(path);
    note_with(path, meaning);
}

/// For a file that turns out to have no effect.
pub(crate) fn forget(path: &Path) {
    TRACKED
        .with_borrow_mut(|lists| lists.iter_mut().for_each(|list| list.retain(|source| source.path != path)));
}

pub(crate) fn note_bytes(path: &Path, content: &[u8]) {
    note_read(path);
    TRACKED.with_borrow_mut(|lists| {
        for list in lists.iter_mut().filter(|list| list.iter().all(|source| source.path != path)) {
            list.push(Source { path: path.into(), digest: digest(content) });
        }
    });
}

/// Tells contents apart that differ by accident or by an edit. It is no defence against forgery.
pub(crate) fn digest(content: &[u8]) -> String {
    format!("{:08x}-{}", crc32c::crc32c(content), content.len())
}

/// One digest for the contents of several files, wherever they are. `None` if there are none.
pub(crate) fn joint_digest(sources: &[Source]) -> Option<String> {
    let digests: Vec<&str> = sources.iter().map(|source| source.digest.as_str()).collect();
    (!digests.is_empty()).then(|| digest(digests.join(" ").as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_changes_the_digest_and_another_line_ending_does_not() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("map.csv");
        let digest_of = |content: &str| {
            std::fs::write(&path, content).unwrap();
            joint_digest(&track(|| crate::text::read_file(&path, 100).unwrap()).1).unwrap()
        };
        assert_eq!(digest_of("Wall\nGoal\n"), digest_of("\u{FEFF}Wall\r\nGoal"));
        assert_ne!(digest_of("Wall\nGoal\n"), digest_of("Wall\nLava\n"));
    }
}
