//! A dataset's `data/` while it is written: who may write there, and how a new dataset replaces an old one.
//!
//! A writer of the whole excludes every other, and a writer of a part excludes all but the other parts. To
//! look for rivals and to join the parts' shards, a writer briefly holds a further claim, the gate.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use super::minari::{MAIN_FILE, METADATA_FILE};
use super::{entries_of, name_of, plan};
use crate::claim::{self, Claim, Taken};
use crate::files;
use crate::shutdown::Cleanup;
use crate::signals::Delay;

const ACTIVITY: &str = "making";
const GATE: &str = "gate";
const WHOLE: &str = "whole";
const RETRY: Duration = Duration::from_millis(50);
/// The folder within `data/` where a dataset is made while the one that it replaces stays.
const REPLACEMENT: &str = ".replacement";
/// The same folder once the old dataset is gone.
const ARRIVING: &str = ".arriving";

/// Which of several writers this is, where they share the work.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    pub index: u64,
    pub count: u64,
}

/// A task that is done when this is dropped, or when the process ends abruptly.
struct Finally {
    task: Arc<dyn Fn() + Send + Sync>,
    _cleanup: Cleanup,
}

impl Finally {
    fn new(task: impl Fn() + Send + Sync + 'static) -> Self {
        let task = Arc::new(task);
        let abrupt = task.clone();
        Self { task, _cleanup: Cleanup::new(move |_| abrupt()) }
    }
}

impl Drop for Finally {
    fn drop(&mut self) {
        (self.task)();
    }
}

/// The fields are dropped in this order, and each needs the next.
pub(super) struct Workspace {
    _discard_unusable: Finally,
    pub claim: Arc<Claim>,
    _remove_if_empty: Finally,
    data: PathBuf,
    is_replacing: bool,
}

impl Workspace {
    /// Claims a dataset's folder, and gives the gate too, still held. `keep_waiting` may fail in order to stop.
    pub fn claim(
        folder: &Path,
        part: Option<Part>,
        keep_waiting: &mut dyn FnMut() -> Result<()>,
    ) -> Result<(Self, Claim)> {
        let data = folder.join("data");
        let created: Vec<PathBuf> =
            data.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
        let remove_if_empty = Finally::new(move || _ = created.iter().try_for_each(std::fs::remove_dir));
        let gate = enter_gate(&data, keep_waiting)?;
        let name = part.map_or(WHOLE.into(), |part| format!("part-{}-of-{}", part.index, part.count));
        let is_fellow =
            |other: &str| part.is_some_and(|part| other.ends_with(&format!("-of-{}", part.count)));
        for rival in claim_names(&data).filter(|other| !is_fellow(other)) {
            drop(Claim::take(&data, &rival, ACTIVITY)?);
        }
        let claim = Arc::new(Claim::take(&data, &name, ACTIVITY)?);
        if part.is_none() {
            files::remove_half_written(&data);
        }
        complete_replacement(&data)?;
        let discard = {
            let data = data.clone();
            let claim = claim.clone();
            move || {
                if part.is_none() && claim.check().is_ok() {
                    discard_unusable(&data);
                }
            }
        };
        let workspace = Self {
            _discard_unusable: Finally::new(discard),
            claim,
            _remove_if_empty: remove_if_empty,
            data,
            is_replacing: false,
        };
        Ok((workspace, gate))
    }

    pub fn gate(&self, keep_waiting: &mut dyn FnMut() -> Result<()>) -> Result<Claim> {
        self.claim.check()?;
        enter_gate(&self.data, keep_waiting)
    }

    /// Where a file of the new dataset goes.
    pub fn path(&self, name: &str) -> PathBuf {
        if self.is_replacing { self.data.join(REPLACEMENT).join(name) } else { self.data.join(name) }
    }

    /// Any file of a dataset that is there.
    pub fn occupant(&self) -> Option<PathBuf> {
        entries_of(&self.data).into_iter().find(|path| is_of_a_dataset(path))
    }

    /// Makes room for another dataset. One that can be read stays until [`Self::finish`].
    pub fn start_over(&mut self) -> Result<()> {
        let has = |name: &str| self.data.join(name).exists();
        self.is_replacing = has(METADATA_FILE) || (has(MAIN_FILE) && !has(plan::FILE));
        if !self.is_replacing {
            return self.clear();
        }
        let folder = self.data.join(REPLACEMENT);
        std::fs::create_dir(&folder).with_context(|| format!("cannot create {}", folder.display()))
    }

    /// Removes the dataset that is being made.
    pub fn clear(&self) -> Result<()> {
        if self.is_replacing {
            return remove(&self.data.join(REPLACEMENT));
        }
        remove_episodes(&self.data)?;
        remove(&self.data.join(plan::FILE))
    }

    /// Puts a dataset in place whose metadata has been written. `is_same` says that its files equal those that it
    /// replaces, which others may be reading.
    pub fn finish(&self, is_same: bool) -> Result<()> {
        let _delay = Delay::new();
        self.claim.check()?;
        if self.is_replacing && is_same {
            rename(&self.path(METADATA_FILE), &self.data.join(METADATA_FILE))?;
        }
        complete_replacement(&self.data)?;
        remove(&self.data.join(plan::FILE))?;
        // What killed parts have left. Every shard is there, so no part is writing.
        files::remove_half_written(&self.data);
        claim_names(&self.data).for_each(|name| drop(Claim::take(&self.data, &name, ACTIVITY)));
        Ok(())
    }

    pub fn replaces(&self) -> bool {
        self.is_replacing
    }
}

fn enter_gate(data: &Path, keep_waiting: &mut dyn FnMut() -> Result<()>) -> Result<Claim> {
    loop {
        std::fs::create_dir_all(data).with_context(|| format!("cannot create {}", data.display()))?;
        match Claim::take(data, GATE, ACTIVITY) {
            // A writer that gave up may just have removed the empty folder.
            Err(error) if error.is::<Taken>() || !data.exists() => keep_waiting()?,
            taken => return taken,
        }
        std::thread::sleep(RETRY);
    }
}

/// Of the writers, live or dead.
fn claim_names(data: &Path) -> impl Iterator<Item = String> + use<> {
    let name =
        |path: PathBuf| Some(name_of(&path).strip_prefix('.')?.strip_suffix(claim::SUFFIX)?.to_owned());
    entries_of(data).into_iter().filter_map(name).filter(|name| name == WHOLE || name.starts_with("part-"))
}

/// Removes what no later command could go on from: half a replacement, or a plan without a shard.
fn discard_unusable(data: &Path) {
    let replacement = data.join(REPLACEMENT);
    if !replacement.join(METADATA_FILE).exists() {
        let _ = remove(&replacement);
    }
    let is_worth_keeping =
        |path: &PathBuf| is_of_episodes(path) || path.ends_with(REPLACEMENT) || path.ends_with(ARRIVING);
    if !entries_of(data).iter().any(is_worth_keeping) {
        let _ = remove(&data.join(plan::FILE));
    }
}

/// Puts a whole replacement in the old dataset's place, and removes one that is not whole. If this is cut short
/// at any point, calling it again completes it.
fn complete_replacement(data: &Path) -> Result<()> {
    let replacement = data.join(REPLACEMENT);
    let arriving = data.join(ARRIVING);
    if replacement.join(METADATA_FILE).exists() {
        // The plan tells readers that the dataset is unfinished.
        if replacement.join(plan::FILE).exists() {
            rename(&replacement.join(plan::FILE), &data.join(plan::FILE))?;
        }
        remove(&data.join(METADATA_FILE))?;
        remove_episodes(data)?;
        rename(&replacement, &arriving)?;
    }
    remove(&replacement)?;
    if arriving.exists() {
        let mut paths = entries_of(&arriving);
        paths.sort_by_key(|path| path.ends_with(METADATA_FILE));
        paths.iter().try_for_each(|path| rename(path, &data.join(name_of(path))))?;
        remove(&arriving)?;
        remove(&data.join(plan::FILE))?;
    }
    Ok(())
}

/// An HDF5 file of Minari's or of ours, or an episode's folder in Minari's other formats.
fn is_of_episodes(path: &Path) -> bool {
    let name = name_of(path);
    name == MAIN_FILE
        || (name.starts_with("shard-") && name.ends_with(".hdf5"))
        || (name.parse::<u64>().is_ok()
            && ["part-0.arrow", "part-0.parquet"].iter().any(|part| path.join(part).exists()))
}

fn is_of_a_dataset(path: &Path) -> bool {
    is_of_episodes(path) || path.ends_with(METADATA_FILE) || path.ends_with(plan::FILE)
}

fn remove_episodes(data: &Path) -> Result<()> {
    entries_of(data).iter().filter(|path| is_of_episodes(path)).try_for_each(|path| remove(path))
}

fn remove(path: &Path) -> Result<()> {
    let removed = if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) };
    match removed {
        Err(error) if path.exists() => {
            Err(error).with_context(|| format!("cannot remove {}", path.display()))
        }
        _ => Ok(()),
    }
}

pub(super) fn rename(from: &Path, to: &Path) -> Result<()> {
    std::fs::rename(from, to).with_context(|| format!("cannot write {}", to.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn claim(folder: &Path, part: Option<(u64, u64)>) -> Result<Workspace> {
        let part = part.map(|(index, count)| Part { index, count });
        Workspace::claim(folder, part, &mut || Ok(())).map(|(workspace, _gate)| workspace)
    }

    #[test]
    fn only_different_parts_of_one_division_write_side_by_side() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("new");
        let is_taken = |part| claim(&folder, part).is_err_and(|error| error.is::<Taken>());
        let first = claim(&folder, Some((0, 2))).unwrap();
        assert!(!is_taken(Some((1, 2))));
        assert!(is_taken(Some((0, 2))) && is_taken(Some((1, 3))) && is_taken(None));
        drop(first);
        assert!(!folder.exists());
        let _whole = claim(&folder, None).unwrap();
        assert!(is_taken(Some((0, 2))) && is_taken(None));
    }

    #[test]
    fn a_replacement_that_was_cut_short_is_completed_or_dropped() {
        let old = ["metadata.json", "main_data.hdf5", "shard-00000.hdf5"].map(|name| (name, "old"));
        let new = [(".replacement/main_data.hdf5", "new"), (".replacement/metadata.json", "new")];
        let moving = [("main_data.hdf5", "new"), (".arriving/metadata.json", "new"), ("unfinished.json", "")];
        for (files, expected) in [
            ([&old[..], &new[..1]].concat(), "old old old"),
            ([&old[..], &new].concat(), "new new"),
            ([&old[1..], &new].concat(), "new new"),
            (moving.to_vec(), "new new"),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let data = folder.path().join("data");
            for (name, content) in &files {
                std::fs::create_dir_all(data.join(name).parent().unwrap()).unwrap();
                std::fs::write(data.join(name), content).unwrap();
            }
            drop(claim(folder.path(), None).unwrap());
            let left =
                Vec::from_iter(entries_of(&data).iter().map(|path| std::fs::read_to_string(path).unwrap()));
            assert_eq!(left.join(" "), expected, "{files:?}");
        }
    }
}
