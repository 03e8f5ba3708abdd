//! Following another program's log as it grows, and gains files.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::reader::Reader;
use super::sieve::Store;
use super::{Axis, Changes, Curves, Log, Place, Sample, Series};

/// PyTorch's writer holds its events back for two minutes.
const LATELY: Duration = Duration::from_secs(180);
/// How many problems a remark names.
const MAX_REMARKS: usize = 3;

#[derive(Clone)]
pub(crate) struct Follower {
    log: Log,
    max_points: usize,
    reader: Reader,
    folder_changes: Changes,
    subfolders: Vec<(PathBuf, Changes)>,
    must_list: bool,
    /// When a file was last written, by the writer's clock, and when we saw that change, by ours.
    modified: Option<SystemTime>,
    seen_growing: Option<Instant>,
    place: Place,
}

impl Follower {
    pub fn new(log: Log, max_points: usize) -> Self {
        Self {
            log,
            max_points,
            reader: Reader::default(),
            folder_changes: Changes::default(),
            subfolders: Vec::new(),
            must_list: true,
            modified: None,
            seen_growing: None,
            place: Place::default(),
        }
    }

    /// Takes in what has been written since the last time, and says whether there was anything.
    pub fn poll(&mut self, curves: &mut Curves) -> bool {
        self.list_files();
        let mut store = CurveStore {
            is_first_reading: curves.is_empty(),
            curves,
            max_points: self.max_points,
            open: Vec::new(),
        };
        let has_changed = self.reader.read(&mut store);
        store.close();
        if has_changed {
            self.note_modified(self.reader.modified());
            let lasts = || curves.values().filter_map(|series| series.points().last());
            let furthest = |axis: Axis| lasts().map(|point| point.on(axis)).fold(0.0, f64::max);
            self.place = Place::at_step(furthest(Axis::Updates), furthest(Axis::Seconds));
        }
        has_changed
    }

    /// Looks at the files without reading them.
    pub fn glance(&mut self) {
        self.list_files();
        self.note_modified(
            self.reader.paths().filter_map(|path| path.metadata().ok()?.modified().ok()).max(),
        );
    }

    fn list_files(&mut self) {
        if !self.log.is_one_file() {
            self.must_list |= self.folder_changes.look(self.log.folder());
        }
        for (path, changes) in &mut self.subfolders {
            self.must_list |= changes.look(path);
        }
        if !self.must_list {
            return;
        }
        let members = self.log.members();
        self.must_list = members.is_undecided;
        if !self.subfolders.iter().map(|(path, _)| path).eq(&members.subfolders) {
            self.subfolders = members.subfolders.into_iter().map(|path| (path, Changes::default())).collect();
        }
        // A log that has been removed keeps its curves, and says that it cannot be read.
        if !members.files.is_empty() {
            self.reader.set_members(members.files);
        }
    }

    fn note_modified(&mut self, modified: Option<SystemTime>) {
        if self.modified.is_some() && modified > self.modified {
            self.seen_growing = Some(Instant::now());
        }
        self.modified = modified;
    }

    fn is_seen_growing(&self) -> bool {
        self.seen_growing.is_some_and(|seen| seen.elapsed() < LATELY)
    }

    pub fn has_grown_lately(&self) -> bool {
        let distance = |time: SystemTime| time.elapsed().unwrap_or_else(|ahead| ahead.duration());
        self.is_seen_growing() || self.modified.is_some_and(|modified| distance(modified) < LATELY)
    }

    pub fn is_unreadable(&self) -> bool {
        self.reader.is_unreadable()
    }

    /// How far its metrics have come.
    pub fn place(&self) -> Place {
        self.place
    }

    pub fn remarks(&self) -> Vec<String> {
        // A writer at work is in the middle of a record much of the time.
        let mut problems = self.reader.problems(self.log.folder(), !self.is_seen_growing());
        if problems.len() > MAX_REMARKS {
            let others = problems.split_off(MAX_REMARKS).len();
            problems.push(format!("{others} more such problem(s)"));
        }
        problems
    }
}

/// Holds the series that are being added to by their metrics' indices, which spares a search for each value.
struct CurveStore<'a> {
    curves: &'a mut Curves,
    max_points: usize,
    is_first_reading: bool,
    open: Vec<Option<(String, Series)>>,
}

impl CurveStore<'_> {
    fn close(self) {
        for (name, mut series) in self.open.into_iter().flatten() {
            if self.is_first_reading {
                series.shrink();
            }
            self.curves.insert(name, Arc::new(series));
        }
    }
}

impl Store for CurveStore<'_> {
    fn push(&mut self, index: usize, name: &str, sample: Sample) {
        if self.open.len() <= index {
            self.open.resize(index + 1, None);
        }
        let (_, series) = self.open[index].get_or_insert_with(|| {
            let earlier = self.curves.remove(name).map(Arc::unwrap_or_clone);
            (name.into(), earlier.unwrap_or_else(|| Series::new(self.max_points)))
        });
        series.push(Place::at_step(sample.step, sample.seconds), sample.value);
    }

    fn clear(&mut self) {
        self.curves.clear();
        self.open.clear();
    }
}
