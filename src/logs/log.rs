//! Another program's log: which files make one.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::format::{self, Format, USUAL_STEMS, Verdict};
use super::reader::Reader;
use super::sieve::{Origin, Store};
use super::subfolders::{self, Belonging};
use super::{Listing, seed_in_name};
use crate::sources;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Log {
    path: PathBuf,
    folder: PathBuf,
    scope: Scope,
    /// What it is called among the runs with which it was found.
    pub name: String,
}

#[derive(Clone, Debug, PartialEq)]
enum Scope {
    /// The folder's event files, its monitors, and its files with a usual stem or with this further one.
    Folder(Option<OsString>),
    /// The files whose names differ only in their extensions.
    Stem(OsString),
    File(Format),
}

/// A file of a log.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Member {
    pub path: PathBuf,
    pub format: Format,
    pub origin: Origin,
    /// What is added to the name of each of its metrics.
    pub suffix: String,
}

/// What a log is made of at some moment.
#[derive(Default)]
pub(super) struct Members {
    pub files: Vec<Member>,
    /// The folders below its own in which further files may turn up.
    pub subfolders: Vec<PathBuf>,
    /// Some file may turn out to be a member, without a change to any folder.
    pub is_undecided: bool,
}

impl Members {
    /// Adds files that follow one another, so that each may supersede values of those before it.
    pub fn add_part(&mut self, paths: impl IntoIterator<Item = PathBuf>, format: Format, suffix: &str) {
        let part = self.next_part();
        for (file, path) in paths.into_iter().enumerate() {
            self.files.push(Member { path, format, origin: Origin { part, file }, suffix: suffix.into() });
        }
    }

    /// Adds files that count as one.
    pub fn add_merged(&mut self, paths: Vec<PathBuf>, format: Format) {
        let origin = Origin { part: self.next_part(), file: 0 };
        self.files.extend(paths.into_iter().map(|path| Member {
            path,
            format,
            origin,
            suffix: String::new(),
        }));
    }

    fn next_part(&self) -> usize {
        self.files.last().map_or(0, |last| last.origin.part + 1)
    }
}

/// A logged value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sample {
    pub step: f64,
    /// Since the log's first record, or 0 if it has no times.
    pub seconds: f64,
    /// It may be NaN or infinite.
    pub value: f64,
}

/// Every value of a log that no restart has superseded.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    /// Each metric's steps never go back, but one may come several times.
    pub metrics: BTreeMap<String, Vec<Sample>>,
    /// What could not be read, each in a sentence that names the file.
    pub problems: Vec<String>,
}

impl Store for BTreeMap<String, Vec<Sample>> {
    fn push(&mut self, _index: usize, name: &str, sample: Sample) {
        match self.get_mut(name) {
            Some(samples) => samples.push(sample),
            None => _ = self.insert(name.into(), vec![sample]),
        }
    }

    fn clear(&mut self) {
        *self = Self::new();
    }
}

impl Log {
    /// The log in a file that the user has named.
    pub fn of_file(path: &Path) -> Result<Self> {
        let shown = path.display();
        ensure!(path.is_file(), "{shown} is not a regular file, so it cannot be followed; save it as one");
        let format = format::of_named(path).with_context(|| format!("cannot read {shown}"))?;
        let format = format.with_context(|| {
            format!("{shown} is not a run, nor a log: an event file, CSV with a header, or JSON Lines with numbers")
        })?;
        let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
        Ok(Self::new(path.into(), folder, Scope::File(format)))
    }

    fn new(path: PathBuf, folder: &Path, scope: Scope) -> Self {
        Self { path, folder: folder.into(), scope, name: String::new() }
    }

    /// Its folder, or its file if it shares the folder with other logs or was named by that file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The files that it has now.
    pub fn files(&self) -> Vec<PathBuf> {
        self.members().files.into_iter().map(|member| member.path).collect()
    }

    /// Whether it is one file for good.
    pub(super) fn is_one_file(&self) -> bool {
        matches!(self.scope, Scope::File(_))
    }

    pub(super) fn members(&self) -> Members {
        let mut members = Members::default();
        if let Scope::File(format) = self.scope {
            members.add_part([self.path.clone()], format, "");
            return members;
        }
        let listing = Listing::read(&self.folder).unwrap_or_default();
        let is_whole_folder = matches!(self.scope, Scope::Folder(_));
        if is_whole_folder {
            subfolders::add_event_files(&listing, &mut members);
        }
        let mut tables = Vec::new();
        let mut monitors = Vec::new();
        for name in &listing.files {
            let path = self.folder.join(name);
            let is_monitor = is_whole_folder && name.as_encoded_bytes().ends_with(b"monitor.csv");
            if !is_monitor && !self.has_stem(stem_of(name)) {
                continue;
            }
            match format::of_found(&path) {
                Verdict::Log(Format::Monitor) => monitors.push(path),
                Verdict::Log(Format::Events) | Verdict::NoLog => {}
                Verdict::Log(format) => tables.push((format, path)),
                Verdict::Undecided => members.is_undecided = true,
            }
        }
        tables.sort();
        for (format, path) in tables {
            members.add_part([path], format, "");
        }
        members.add_merged(monitors, Format::Monitor);
        members
    }

    fn has_stem(&self, stem: &OsStr) -> bool {
        match &self.scope {
            Scope::Folder(further) => is_usual(stem) || further.as_deref() == Some(stem),
            Scope::Stem(own) => own == stem,
            Scope::File(_) => false,
        }
    }

    /// Fails if nothing of it can be read.
    pub fn read_all(&self) -> Result<Contents> {
        let mut reader = Reader::default();
        let members = self.members().files;
        ensure!(!members.is_empty(), "{} has been removed, or cannot be read", self.path.display());
        members.iter().for_each(|member| sources::note_read(&member.path));
        reader.set_members(members);
        let mut metrics = BTreeMap::new();
        reader.read(&mut metrics);
        let problems = reader.problems(Path::new(""), true);
        ensure!(!reader.is_unreadable(), "{}", problems.join("; "));
        Ok(Contents { metrics, problems })
    }
}

fn stem_of(name: &OsStr) -> &OsStr {
    Path::new(name).file_stem().unwrap_or(name)
}

fn is_usual(stem: &OsStr) -> bool {
    USUAL_STEMS.iter().any(|usual| stem == *usual)
}

/// Finds the logs of one folder, and keeps to its earlier answers as files are added.
#[derive(Default)]
pub(crate) struct Search {
    /// The stem of the files that were taken for the folder's own log.
    adopted: Option<OsString>,
    has_found: bool,
    /// The folder has event files of its own, to which those of its subfolders may belong.
    pub has_events: bool,
    /// Some file is too short to tell what it is, so the folder is worth another look.
    pub is_undecided: bool,
}

impl Search {
    /// `above` is the nearest folder above this one with event files. `is_top` says that the user has named it.
    pub fn logs_in(&mut self, listing: &Listing, above: Option<&Path>, is_top: bool) -> Vec<Log> {
        let folder = &listing.path;
        let mut has_own_log = self.adopted.is_some();
        let mut has_usual_table = false;
        let mut others = BTreeMap::new();
        self.has_events = false;
        self.is_undecided = false;
        for name in &listing.files {
            match format::of_found(&folder.join(name)) {
                Verdict::Log(Format::Events) => self.has_events = true,
                Verdict::Log(Format::Monitor) => has_own_log = true,
                Verdict::Log(_) if is_usual(stem_of(name)) => has_usual_table = true,
                Verdict::Log(_) => _ = others.entry(stem_of(name)).or_insert(name),
                Verdict::Undecided => self.is_undecided = true,
                Verdict::NoLog => {}
            }
        }
        if self.has_events {
            let belonging = subfolders::belonging(listing, above);
            self.is_undecided |= belonging == Belonging::Undecided;
            self.has_events = belonging == Belonging::Own;
        }
        has_own_log |= self.has_events || has_usual_table;
        // A lone `log.csv` is its folder's log. One among the folders of other runs is known by its own name.
        let stands_among_folders =
            is_top && !has_own_log && listing.folders.iter().any(|name| name != "recordings");
        if let [stem] = Vec::from_iter(others.keys())[..]
            && !(self.has_found || has_usual_table || stands_among_folders)
            && seed_in_name(&stem.to_string_lossy()).is_none()
        {
            self.adopted = Some(stem.into());
            has_own_log = true;
        }
        let mut logs = Vec::new();
        if has_own_log {
            logs.push(Log::new(folder.clone(), folder, Scope::Folder(self.adopted.clone())));
        }
        for (stem, name) in others.into_iter().filter(|(stem, _)| self.adopted.as_deref() != Some(stem)) {
            logs.push(Log::new(folder.join(name), folder, Scope::Stem(stem.into())));
        }
        self.has_found |= !logs.is_empty();
        logs
    }
}
