//! Finding and reading the runs below `runs/` on a thread, so that a thousand of them hold no key up.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;

use super::items::Texts;
use crate::logs::Axis;
use crate::run::{Finder, Health, RUNS, Source, Watched};
use crate::threads;

const POINTS: usize = 128;
/// How often new runs are looked for, and live ones read again.
const ROUND: Duration = Duration::from_secs(1);

/// By the path of a run.
pub(super) type Summaries = HashMap<PathBuf, Summary>;

pub(super) struct Summary {
    pub health: Health,
    /// Such as "ppo on GridWorlds-Snake-v0".
    pub about: String,
    pub figures: String,
    pub remark: Option<String>,
    /// Its score and its loss, as far as it has them.
    pub courses: Vec<Course>,
    pub texts: Texts,
}

pub(super) struct Course {
    pub metric: String,
    pub axis: Axis,
    pub points: Vec<[f64; 2]>,
    pub last: f64,
    /// What a random policy scores.
    pub baseline: Option<f64>,
}

impl Summary {
    fn of(run: &Watched) -> Self {
        let first = run.first_metrics();
        let about = match run.algorithm.as_str() {
            _ if !run.is_own() => "Another program's log".into(),
            "" => "A run whose config cannot be read".into(),
            algorithm => format!("{algorithm} on {}", run.environment),
        };
        let texts = Texts {
            description: vec![about.clone(), run.health.name().into()],
            parameters: run.settings.iter().map(|(key, value)| format!("{key}={value}")).collect(),
        };
        let metrics = [first.score, first.loss].into_iter().flatten();
        Self {
            health: run.health,
            about,
            figures: run.progress_line().trim().into(),
            remark: run.remark(),
            courses: metrics.filter_map(|metric| Course::of(run, metric)).collect(),
            texts,
        }
    }
}

impl Course {
    fn of(run: &Watched, metric: String) -> Option<Self> {
        let series = run.series.get(&metric)?;
        let axis =
            if series.points().last()?.on(Axis::EnvSteps) > 0.0 { Axis::EnvSteps } else { Axis::Updates };
        Some(Self {
            axis,
            points: series.points().iter().map(|point| [point.on(axis), point.mean()]).collect(),
            last: series.last,
            baseline: metric.split_once('/').and_then(|(_, name)| run.last(&format!("random/{name}"))),
            metric,
        })
    }
}

pub(super) enum News {
    /// Every run, the most recently active first.
    Listed(Vec<Source>),
    Read(PathBuf, Box<Summary>),
}

/// Its thread ends soon after it is dropped.
pub(super) struct Feed {
    pub news: Receiver<News>,
    /// The runs to read before the others.
    wanted: Arc<Mutex<Vec<PathBuf>>>,
}

impl Feed {
    pub fn start(root: &Path) -> Result<Self> {
        let (sender, news) = mpsc::channel();
        let wanted = Arc::default();
        let mut reader = Reader {
            root: root.into(),
            news: sender,
            wanted: Arc::downgrade(&wanted),
            finder: None,
            found: Vec::new(),
            unread: BTreeMap::new(),
            unsettled: Vec::new(),
        };
        threads::spawn_helper(RUNS, move || reader.run())?;
        Ok(Self { news, wanted })
    }

    pub fn want(&self, paths: Vec<PathBuf>) {
        *self.wanted.lock().unwrap_or_else(PoisonError::into_inner) = paths;
    }
}

struct Reader {
    root: PathBuf,
    news: Sender<News>,
    wanted: Weak<Mutex<Vec<PathBuf>>>,
    /// `None` until the root exists.
    finder: Option<Finder>,
    found: Vec<Source>,
    unread: BTreeMap<PathBuf, Source>,
    /// Those that may still change. Of the others only the summary is kept.
    unsettled: Vec<Watched>,
}

impl Reader {
    fn run(&mut self) {
        threads::give_way();
        self.scan();
        self.list();
        while self.wanted.strong_count() > 0 {
            let end = Instant::now() + ROUND;
            while Instant::now() < end
                && let Some(source) = self.next_unread()
            {
                let mut run = Watched::open(source, POINTS);
                run.poll();
                self.pass_on(run, true);
            }
            std::thread::sleep(end.saturating_duration_since(Instant::now()));
            for mut run in std::mem::take(&mut self.unsettled) {
                let has_changed = run.poll();
                self.pass_on(run, has_changed);
            }
            if self.scan() {
                self.list();
            }
        }
    }

    /// Says whether it has found more.
    fn scan(&mut self) -> bool {
        if self.finder.is_none() && self.root.is_dir() {
            self.finder = Finder::new(std::slice::from_ref(&self.root)).ok();
        }
        let Some(finder) = &mut self.finder else { return false };
        let before = self.found.len();
        finder.scan(|source| {
            self.unread.insert(source.path().into(), source.clone());
            self.found.push(source);
        });
        self.found.len() > before
    }

    fn list(&mut self) {
        self.found.sort_by_cached_key(|source| (Reverse(last_activity(source)), source.name()));
        let _ = self.news.send(News::Listed(self.found.clone()));
    }

    fn next_unread(&mut self) -> Option<Source> {
        let wanted = self.wanted.upgrade()?;
        let wanted = wanted.lock().unwrap_or_else(PoisonError::into_inner);
        let urgent = wanted.iter().find_map(|path| self.unread.remove(path));
        urgent.or_else(|| Some(self.unread.pop_first()?.1))
    }

    fn pass_on(&mut self, run: Watched, has_changed: bool) {
        if has_changed {
            let _ = self.news.send(News::Read(run.source.path().into(), Box::new(Summary::of(&run))));
        }
        if run.health.is_live() || matches!(run.health, Health::Queued | Health::Stale) {
            self.unsettled.push(run);
        }
    }
}

fn last_activity(source: &Source) -> Option<SystemTime> {
    let path = match source {
        Source::Run(folder) => folder.status(),
        Source::Log(_) => source.path().into(),
    };
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}
