//! The runs as the screen last heard of them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Index;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::feed::{DRAWN_POINTS, Detail, Feed, RunId, Supply};
use crate::logs::Series;
use crate::run::{Health, Watched};

/// The longest that a sweep takes to start its next run.
const CHANGEOVER: Duration = Duration::from_secs(5);

pub(super) struct Runs {
    feed: Feed,
    coarse: Vec<Watched>,
    fine: BTreeMap<RunId, Watched>,
    /// Those that were last asked to be read finely.
    wanted: Vec<RunId>,
    detail: Detail,
    /// Whether one of them has grown since.
    wanted_has_changed: bool,
    unread: BTreeSet<RunId>,
    has_scanned: bool,
    /// How many have lately trained at once, and when that was last so. Between two runs there is one fewer.
    at_once: (usize, Instant),
    /// Every metric of any run.
    pub metrics: BTreeSet<String>,
}

/// From the least to the most that has to be worked out again.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    None,
    Values,
    /// Runs have come or gone, or some have other settings.
    Settings,
}

impl Runs {
    pub fn start(supply: Supply) -> Result<Self> {
        Ok(Self {
            feed: Feed::start(supply)?,
            coarse: Vec::new(),
            fine: BTreeMap::new(),
            wanted: Vec::new(),
            detail: Detail::WholeCurve,
            wanted_has_changed: false,
            unread: BTreeSet::new(),
            has_scanned: false,
            at_once: (0, Instant::now()),
            metrics: BTreeSet::new(),
        })
    }

    pub fn take_news(&mut self) -> Change {
        let news = self.feed.take_news();
        let is_news =
            !news.runs.is_empty() || !news.fine.is_empty() || (news.has_scanned && !self.has_scanned);
        let mut change = if is_news { Change::Values } else { Change::None };
        self.has_scanned |= news.has_scanned;
        for (id, run) in news.runs {
            for name in run.series.keys() {
                if !self.metrics.contains(name) {
                    self.metrics.insert(name.clone());
                }
            }
            if self
                .coarse
                .get(id)
                .is_none_or(|known| known.settings != run.settings || known.is_removed != run.is_removed)
            {
                change = Change::Settings;
            }
            if id == self.coarse.len() {
                self.unread.insert(id);
                self.coarse.push(run);
            } else {
                self.wanted_has_changed |= self.wanted.contains(&id);
                self.coarse[id] = run;
            }
        }
        for id in news.read {
            self.unread.remove(&id);
        }
        self.fine.extend(news.fine.into_iter().filter(|(id, _)| self.wanted.contains(id)));
        let running = self.count(Health::Running);
        let (at_once, seen) = self.at_once;
        if running >= at_once || seen.elapsed() > CHANGEOVER {
            self.at_once = (running, Instant::now());
        }
        change
    }

    /// Has these runs read first, and then finely if their curves have been thinned too far.
    pub fn focus_on(&mut self, ids: &[RunId], detail: Detail) {
        let unread: Vec<RunId> = ids.iter().copied().filter(|id| self.unread.contains(id)).collect();
        self.refresh(&unread);
        let is_too_coarse = |series: &Arc<Series>| {
            let is_thinned = series.points().first().is_some_and(|point| point.count() > 1);
            is_thinned && (detail == Detail::EveryValue || series.points().len() < DRAWN_POINTS / 4)
        };
        let wanted =
            Vec::from_iter(ids.iter().copied().filter(|id| self[*id].series.values().any(is_too_coarse)));
        if wanted != self.wanted || detail != self.detail || self.wanted_has_changed {
            self.feed.read_finely(&Vec::from_iter(wanted.iter().map(|id| (*id, &self[*id]))), detail);
            self.detail = detail;
            self.fine.retain(|id, _| wanted.contains(id));
            self.wanted = wanted;
            self.wanted_has_changed = false;
        }
    }

    pub fn refresh(&self, ids: &[RunId]) {
        if !ids.is_empty() {
            self.feed.refresh(ids);
        }
    }

    pub fn all(&self) -> &[Watched] {
        &self.coarse
    }

    /// Those that have not been removed. A lone run stays, to say what has become of it.
    pub fn present(&self) -> impl Iterator<Item = RunId> {
        (0..self.coarse.len()).filter(|id| !self[*id].is_removed || self.coarse.len() == 1)
    }

    /// How many runs' metrics have been read, while there are others to come.
    pub fn reading(&self) -> Option<usize> {
        (!self.has_scanned || !self.unread.is_empty()).then(|| self.coarse.len() - self.unread.len())
    }

    /// The finest curves that there are of a metric, from those of the runs that have it.
    pub fn finest_series(&self, ids: &[RunId], metric: &str) -> Vec<&Series> {
        let runs = ids.iter().map(|id| self.fine.get(id).unwrap_or(&self[*id]));
        series_of(runs, metric)
    }

    /// The same whichever runs are in focus, so that choosing a row cannot reorder the table.
    pub fn coarse_series(&self, ids: &[RunId], metric: &str) -> Vec<&Series> {
        series_of(ids.iter().map(|id| &self[*id]), metric)
    }

    pub fn count(&self, health: Health) -> usize {
        self.present().filter(|id| self[*id].health == health).count()
    }

    /// When the running and the queued will have ended, if as many go on at once as now.
    pub fn seconds_left(&self) -> Option<f64> {
        let running = self.coarse.iter().filter(|run| run.health == Health::Running);
        let left: Vec<f64> = running.filter_map(Watched::seconds_left).collect();
        let longest = left.iter().copied().reduce(f64::max)?;
        let timed = self.coarse.iter().filter(|run| run.is_own() && run.step > 0 && run.progress() > 0.0);
        let durations: Vec<f64> = timed.map(|run| run.seconds / run.progress()).collect();
        let usual = durations.iter().sum::<f64>() / durations.len().max(1) as f64;
        let queued = self.coarse.iter().filter(|run| run.health == Health::Queued);
        let work = left.iter().sum::<f64>() + queued.map(|run| usual * (1.0 - run.progress())).sum::<f64>();
        Some(longest.max(work / self.at_once.0.max(1) as f64))
    }
}

fn series_of<'a>(runs: impl Iterator<Item = &'a Watched>, metric: &str) -> Vec<&'a Series> {
    let all = runs.filter_map(|run| run.series.get(metric)).map(AsRef::as_ref);
    all.filter(|series: &&Series| series.last.is_finite()).collect()
}

impl Index<RunId> for Runs {
    type Output = Watched;

    fn index(&self, id: RunId) -> &Watched {
        &self.coarse[id]
    }
}
