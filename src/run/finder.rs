//! Searching folders for runs and logs, again and again.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::OsString;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::source::{is_own, no_such_run};
use super::{Folder, RUNS, Source};
use crate::logs::{Changes, Listing, Log, Search};
use crate::{console, paths};

/// How far below a path the search goes.
const MAX_DEPTH: usize = 16;
/// How many folders one search looks into.
const MAX_FOLDERS: usize = 200_000;
/// About so many of the known runs are looked into again by each search.
const RUNS_PER_SEARCH: usize = 32;
/// What a run keeps in these is part of it.
const PARTS_OF_A_RUN: [&str; 4] = ["checkpoints", "tensorboard", "recordings", Folder::INPUTS];
/// Installed packages come with sample data.
const PACKAGE_FOLDERS: [&str; 4] = ["site-packages", "node_modules", "__pycache__", "conda-meta"];

/// A file or folder, however it is reached.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity {
    device: u64,
    inode: u64,
}

/// A path that was asked for.
struct Root {
    path: PathBuf,
    /// The log, if the path is a file.
    file: Option<Log>,
    /// How the names of its sources begin.
    prefix: PathBuf,
    holds_any: bool,
}

/// What a folder held when it was last listed.
#[derive(Default)]
struct Known {
    changes: Changes,
    search: Search,
    holds_any: bool,
    is_run: bool,
    /// For how many more searches it is taken to be as it was.
    rests_for: usize,
    folders: Vec<OsString>,
    links: Vec<OsString>,
}

pub(crate) struct Finder {
    roots: Vec<Root>,
    wants_logs: bool,
    known: HashMap<PathBuf, Known>,
    /// The real paths of the sources that have been handed over.
    handed: HashSet<PathBuf>,
    names: HashSet<String>,
}

/// One search.
struct Walk<'a> {
    found: &'a mut dyn FnMut(Source),
    root: usize,
    /// The folders that it has been through, and whether there is a source in or below each.
    visited: HashMap<Identity, bool>,
    /// Links wait, with their depth, so that a run is named by its own folder and not by `latest`.
    links: VecDeque<(PathBuf, usize)>,
    /// The nearest folder above the present one that has event files of its own.
    with_events: Option<PathBuf>,
}

impl Finder {
    /// Each path is a run, a log, or a folder above some; or else such a name in `runs/`.
    pub fn new(paths: &[PathBuf]) -> Result<Self> {
        Self::with(paths, true)
    }

    pub(super) fn of_own_runs(paths: &[PathBuf]) -> Result<Self> {
        Self::with(paths, false)
    }

    fn with(paths: &[PathBuf], wants_logs: bool) -> Result<Self> {
        let mut roots = paths.iter().map(|path| Root::new(path, wants_logs)).collect::<Result<Vec<_>>>()?;
        let absolute: Vec<PathBuf> = roots.iter().map(|root| paths::absolute(&root.path)).collect();
        let holds_all = |folder: &&Path| absolute.iter().all(|path| path.starts_with(folder));
        let shared = absolute.first().and_then(|first| first.ancestors().find(holds_all));
        for (root, path) in roots.iter_mut().zip(&absolute) {
            root.prefix = shared.and_then(|shared| path.strip_prefix(shared).ok()).unwrap_or(path).into();
        }
        let mut is_wanted = absolute.iter().map(|path| !is_part_of_a_run_in(path, &absolute));
        roots.retain(|_| is_wanted.next().unwrap_or(true));
        Ok(Self { roots, wants_logs, known: HashMap::new(), handed: HashSet::new(), names: HashSet::new() })
    }

    /// Hands over each source that it has not handed over before. A folder that has not changed costs at most one `stat`.
    pub fn scan(&mut self, mut found: impl FnMut(Source)) {
        let mut walk = Walk {
            found: &mut found,
            root: 0,
            visited: HashMap::new(),
            links: VecDeque::new(),
            with_events: None,
        };
        for root in 0..self.roots.len() {
            walk.root = root;
            if let Some(log) = self.roots[root].file.take() {
                self.hand_over(Source::Log(log), &mut walk);
                self.roots[root].holds_any = true;
            }
            walk.links.push_back((self.roots[root].path.clone(), 0));
            while let Some((path, depth)) = walk.links.pop_front() {
                let holds_any = self.visit(&path, depth, &mut walk);
                self.roots[root].holds_any |= holds_any;
            }
        }
    }

    /// The paths in which no scan has found anything yet.
    pub fn empty_paths(&self) -> impl Iterator<Item = &Path> {
        self.roots.iter().filter(|root| !root.holds_any).map(|root| root.path.as_path())
    }

    /// Says whether there is a source in the folder or below it.
    fn visit(&mut self, path: &Path, depth: usize, walk: &mut Walk<'_>) -> bool {
        if let Some(known) = self.known.get_mut(path)
            && known.rests_for > 0
        {
            known.rests_for -= 1;
            return true;
        }
        let Some(metadata) = path.metadata().ok().filter(|metadata| metadata.is_dir()) else { return false };
        let identity = Identity { device: metadata.dev(), inode: metadata.ino() };
        if let Some(holds_any) = walk.visited.get(&identity) {
            return *holds_any;
        }
        if depth > MAX_DEPTH || walk.visited.len() >= MAX_FOLDERS {
            console::warn(format!(
                "{} is searched only {MAX_DEPTH} folders deep, and in {MAX_FOLDERS} folders; name one nearer to the runs",
                self.roots[walk.root].path.display()
            ));
            return false;
        }
        walk.visited.insert(identity, false);
        let mut known = self.known.remove(path).unwrap_or_default();
        if known.changes.compare(Some(&metadata)) || known.search.is_undecided {
            match Listing::read(path) {
                Ok(listing) => self.take_in(listing, depth, &mut known, walk),
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => console::warn(format!("cannot look into {}: {error}", path.display())),
            }
        }
        let mut holds_any = known.holds_any;
        let outer = walk.with_events.clone();
        if known.search.has_events {
            walk.with_events = Some(path.into());
        }
        for folder in &known.folders {
            holds_any |= self.visit(&path.join(folder), depth + 1, walk);
        }
        walk.with_events = outer;
        walk.links.extend(known.links.iter().map(|link| (path.join(link), depth + 1)));
        walk.visited.insert(identity, holds_any);
        // Runs seldom appear within a run.
        if known.is_run && depth > 0 && known.folders.is_empty() && known.links.is_empty() {
            known.rests_for = self.handed.len() / RUNS_PER_SEARCH;
        }
        self.known.insert(path.into(), known);
        holds_any
    }

    fn take_in(&mut self, mut listing: Listing, depth: usize, known: &mut Known, walk: &mut Walk<'_>) {
        let mut sources = Vec::new();
        let mut skipped: &[&str] = &PACKAGE_FOLDERS;
        known.is_run = is_own(&listing);
        if known.is_run {
            sources.push(Source::Run(Folder::at(&listing.path)));
            known.search = Search::default();
            skipped = &PARTS_OF_A_RUN;
        } else if self.wants_logs {
            let logs = known.search.logs_in(&listing, walk.with_events.as_deref(), depth == 0);
            sources.extend(logs.into_iter().map(Source::Log));
        }
        known.holds_any = !sources.is_empty();
        for source in sources {
            self.hand_over(source, walk);
        }
        for names in [&mut listing.folders, &mut listing.links] {
            names.retain(|name| !skipped.iter().any(|skipped| name == skipped));
        }
        known.folders = listing.folders;
        known.links = listing.links;
    }

    fn hand_over(&mut self, mut source: Source, walk: &mut Walk<'_>) {
        let path = source.path();
        if !self.handed.insert(path.canonicalize().unwrap_or_else(|_| path.into())) {
            return;
        }
        let mut name = self.roots[walk.root].name_of(path);
        if !self.names.insert(name.clone()) {
            name = paths::absolute(path).to_string_lossy().into();
        }
        match &mut source {
            Source::Run(folder) => folder.1 = Some(name),
            Source::Log(log) => log.name = name,
        }
        (walk.found)(source);
    }
}

impl Root {
    fn new(asked: &Path, wants_logs: bool) -> Result<Self> {
        let in_runs = Path::new(RUNS).join(asked);
        let is_run = |path: &Path| Folder::at(path).was_made_by_gridlab();
        // A run's name may also be that of a file here, or of a folder that holds none.
        let is_short_form = !asked.exists() || (is_run(&in_runs) && !holds_a_run(asked));
        let mut path = if is_short_form { in_runs } else { asked.into() };
        if !path.exists() {
            return Err(no_such_run(asked));
        }
        let mut file = None;
        if !path.is_dir() {
            let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
            if (path.ends_with("metrics.jsonl") || path.ends_with("config.toml")) && is_run(folder) {
                path = folder.into();
            } else if wants_logs {
                file = Some(Log::of_file(&path)?);
            } else {
                return Err(no_such_run(asked));
            }
        }
        Ok(Self { path, file, prefix: PathBuf::new(), holds_any: false })
    }

    fn name_of(&self, path: &Path) -> String {
        let below = path.strip_prefix(&self.path).unwrap_or(path);
        let name: PathBuf = self.prefix.components().chain(below.components()).collect();
        if name == Path::new("") {
            Folder::at(paths::absolute(path)).name()
        } else {
            name.to_string_lossy().into()
        }
    }
}

/// Whether a folder is a run or has one directly in it.
fn holds_a_run(path: &Path) -> bool {
    Folder::at(path).was_made_by_gridlab() || !Folder::all_in(path).is_empty()
}

/// Whether a path lies in such a folder as a run's `tensorboard/`, while that run is in or below one of `asked`.
fn is_part_of_a_run_in(path: &Path, asked: &[PathBuf]) -> bool {
    let parts = path.ancestors().filter(|folder| PARTS_OF_A_RUN.iter().any(|part| folder.ends_with(part)));
    let mut runs = parts.filter_map(Path::parent);
    runs.any(|run| asked.iter().any(|above| run.starts_with(above)) && Folder::at(run).was_made_by_gridlab())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::run::{Health, Watched};

    #[test]
    fn each_scan_hands_over_only_what_is_new() {
        let scratch = tempfile::tempdir().unwrap();
        let mut finder = Finder::new(&[scratch.path().into()]).unwrap();
        let mut after_writing = |name: &str, content: &str| {
            let path = scratch.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
            let mut names = Vec::new();
            finder.scan(|source| names.push(source.name()));
            names.join(" ")
        };
        assert_eq!(after_writing("a/b/log.csv", ""), "");
        assert_eq!(after_writing("a/b/log.csv", "step,loss\n1,2\n"), "a/b");
        assert_eq!(after_writing("a/b/log.jsonl", "{\"step\": 1}\n"), "");
        assert_eq!(after_writing("a/b/other.csv", "step,loss\n1,2\n"), "a/b/other.csv");
        assert_eq!(after_writing("run/origin.json", "{}"), "");
        assert_eq!(after_writing("run/config.toml", "seed = 1"), "run");
        assert_eq!(after_writing("run/tensorboard/events.out.tfevents.1", ""), "");
    }

    #[test]
    fn a_viewer_follows_a_config_and_a_logs_recordings() {
        let scratch = tempfile::tempdir().unwrap();
        let write = |name: &str, content: &str| fs::write(scratch.path().join(name), content).unwrap();
        fs::create_dir_all(scratch.path().join("ppo_seed4/recordings")).unwrap();
        write("ppo_seed4/progress.csv", "step,loss\n1,2\n");
        write("status.json", r#"{"state": "finished"}"#);
        write("config.toml", "seed = 3\nthreads = 2\n[ppo]\nrate = 1e-3");
        let sources = Source::gather(&[scratch.path().into()]).unwrap();
        let [run, log] = &mut Vec::from_iter(sources.into_iter().map(|source| Watched::open(source, 8)))[..]
        else {
            panic!("there should be a run and a log");
        };
        assert_eq!(
            (run.seed.as_deref(), run.settings.len(), &*run.settings["ppo.rate"]),
            (Some("3"), 1, "0.001")
        );
        write("config.toml", "rate = ");
        assert!(run.poll() && run.health == Health::Unreadable);
        write("config.toml", "rate = 2");
        assert!(run.poll() && !run.poll());
        assert_eq!((run.health, &*run.settings["rate"]), (Health::Finished, "2"));

        assert_eq!((log.seed.as_deref(), &*log.group_name(), log.is_own()), (Some("4"), "ppo", false));
        assert!(log.poll() && log.newest_recording().is_none());
        let earlier = log.clone();
        write("ppo_seed4/recordings/eval.txt", "");
        write("ppo_seed4/progress.csv", "step,loss\n1,2\n2,1\n");
        assert!(log.poll() && log.newest_recording().is_some_and(|newest| log.recordings() == [newest]));
        assert_eq!((earlier.last("loss"), log.last("loss")), (Some(2.0), Some(1.0)));
    }
}
