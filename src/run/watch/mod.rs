//! Following a run, or another program's log, through its folder alone, from this process or any other.

mod own;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use self::own::Own;
use super::health::Diagnosis;
use super::status::Status;
use super::{Folder, Health, Source, Task};
use crate::logs::{self, Changes, Curves, Follower, Listing};
use crate::progress::Progress;
use crate::text::{compact, duration};

/// How long a command that prints once waits for a heartbeat, or for Slurm.
const MAX_SETTLING: Duration = Duration::from_secs(8);
const GLANCE: Duration = Duration::from_millis(50);
/// The points of a series, where the caller names no number.
const DEFAULT_POINTS: usize = 2048;

/// A copy is cheap, and goes on from where the original stood.
#[derive(Clone)]
pub(crate) struct Watched {
    pub source: Source,
    /// The run's folder, or the one that holds the log.
    pub folder: Folder,
    /// See [`Source::name`].
    pub name: String,
    pub environment: String,
    pub algorithm: String,
    /// All that decide the run but its seed, by dotted key, each value in one spelling. A log has none.
    pub settings: Arc<BTreeMap<String, String>>,
    pub seed: Option<String>,
    pub status: Status,
    pub health: Health,
    pub series: Curves,
    /// The `step` and `time` of the last line.
    pub step: u64,
    pub seconds: f64,
    /// The table of splits that a finished run may end with.
    pub results: Vec<String>,
    pub has_views: bool,
    /// Its folder or file is no longer there.
    pub is_removed: bool,
    diagnosis: Diagnosis,
    inner: Inner,
}

#[derive(Clone)]
enum Inner {
    Own(Box<Own>),
    Other(Box<Other>),
}

/// Another program's log.
#[derive(Clone)]
struct Other {
    follower: Follower,
    recordings_changes: Changes,
    newest_recording: Option<PathBuf>,
}

impl Watched {
    /// Reads the config and the status. [`Self::poll`] reads the metrics, into series of at most `max_points`.
    pub fn open(source: Source, max_points: usize) -> Self {
        let (folder, inner) = match &source {
            Source::Run(folder) => (folder.clone(), Inner::Own(Box::new(Own::new(folder, max_points)))),
            Source::Log(log) => {
                let follower = Follower::new(log.clone(), max_points);
                let other =
                    Other { follower, recordings_changes: Changes::default(), newest_recording: None };
                (Folder::at(log.folder()), Inner::Other(Box::new(other)))
            }
        };
        let name = source.name();
        let mut watched = Self {
            seed: logs::seed_in_name(&name),
            name,
            source,
            folder,
            environment: String::new(),
            algorithm: String::new(),
            settings: Arc::default(),
            status: Status::default(),
            health: Health::Queued,
            series: Curves::new(),
            step: 0,
            seconds: 0.0,
            results: Vec::new(),
            has_views: false,
            is_removed: false,
            diagnosis: Diagnosis::plain(Health::Queued),
            inner,
        };
        watched.read_own_status(true);
        watched.glance_at_log();
        watched
    }

    /// Like [`Self::open`], but it fails if the config is bad.
    pub fn new(folder: Folder) -> Result<Self> {
        let watched = Self::open(Source::Run(folder), DEFAULT_POINTS);
        if let Inner::Own(own) = &watched.inner
            && let Some(error) = &own.config_error
        {
            bail!("{error}");
        }
        Ok(watched)
    }

    /// Opens runs for a command that looks only once, and waits until the health of each is certain.
    pub fn settled(folders: &[Folder]) -> Result<Vec<Self>> {
        Self::settled_sources(folders.iter().cloned().map(Source::Run).collect(), DEFAULT_POINTS)
    }

    pub fn settled_sources(sources: Vec<Source>, max_points: usize) -> Result<Vec<Self>> {
        let progress = Progress::new("Looking at the runs", sources.len() as u64, "runs");
        let open = |source: Source| progress.advance(1).map(|()| Self::open(source, max_points));
        let mut runs = sources.into_iter().map(open).collect::<Result<Vec<_>>>()?;
        let start = Instant::now();
        let mut doubtful: Vec<&mut Self> = runs.iter_mut().collect();
        loop {
            for run in &mut doubtful {
                run.read_own_status(false);
            }
            doubtful.retain(|run| run.diagnosis.is_doubtful);
            if doubtful.is_empty() || start.elapsed() > MAX_SETTLING {
                return Ok(runs);
            }
            std::thread::sleep(GLANCE);
        }
    }

    /// Whether gridlab trained it.
    pub fn is_own(&self) -> bool {
        matches!(self.inner, Inner::Own(_))
    }

    /// Its name less the seed, which is empty if the seed was all there was.
    pub fn group_name(&self) -> String {
        logs::name_without_seed(&self.name)
    }

    /// The Slurm task that the run was last handed to, until a trainer takes it up.
    pub fn task(&self) -> Option<&Task> {
        match &self.inner {
            Inner::Own(own) => own.monitor.task(),
            Inner::Other(_) => None,
        }
    }

    /// Whether Slurm has said that this task waits or runs.
    pub fn is_in_queue(&self) -> bool {
        self.diagnosis.is_in_queue
    }

    /// Takes in what has been written since the last time, and says whether there was anything.
    pub fn poll(&mut self) -> bool {
        let shown = |run: &Self| {
            (run.health, run.is_removed, run.status.total_steps, run.newest_recording(), run.remark())
        };
        let before = shown(self);
        let has_news = self.read_own_status(false) | self.read_own_metrics() | self.read_log();
        self.is_removed = self.health.is_failure() && !self.source.path().exists();
        has_news || before != shown(self)
    }

    fn glance_at_log(&mut self) {
        let Inner::Other(other) = &mut self.inner else { return };
        other.follower.glance();
        self.judge_log();
    }

    fn read_log(&mut self) -> bool {
        let Inner::Other(other) = &mut self.inner else { return false };
        let has_changed = other.follower.poll(&mut self.series);
        self.step = other.follower.place().update as u64;
        self.seconds = other.follower.place().seconds;
        let recordings = self.folder.recordings();
        if other.recordings_changes.look(&recordings) {
            other.newest_recording = by_age(&recordings).pop();
        }
        self.judge_log();
        has_changed
    }

    fn judge_log(&mut self) {
        let Inner::Other(other) = &self.inner else { return };
        self.health = if other.follower.is_unreadable() {
            Health::Unreadable
        } else if other.follower.has_grown_lately() {
            Health::Running
        } else {
            Health::Idle
        };
        self.diagnosis = Diagnosis::plain(self.health);
    }

    /// A metric's last finite value.
    pub fn last(&self, metric: &str) -> Option<f64> {
        self.series.get(metric).map(|series| series.last).filter(|last| last.is_finite())
    }

    /// The loss and the score to show first, of the metrics that it has.
    pub fn first_metrics(&self) -> logs::FirstMetrics {
        logs::first_metrics(&Vec::from_iter(self.series.keys().map(String::as_str)))
    }

    /// The share of the run that is done. Another program's log does not tell, and gives 0.
    pub fn progress(&self) -> f64 {
        if !self.is_own() {
            return 0.0;
        }
        (self.step.max(self.status.step) as f64 / self.status.total_steps.max(1) as f64).min(1.0)
    }

    pub fn env_steps_per_second(&self) -> Option<f64> {
        let steps = self.last("env_steps")?;
        (self.seconds > 0.0).then(|| steps / self.seconds)
    }

    pub fn seconds_left(&self) -> Option<f64> {
        let left = self.status.total_steps.saturating_sub(self.step);
        (self.is_own() && self.health.is_live() && self.step > 0)
            .then(|| self.seconds * left as f64 / self.step as f64)
    }

    /// The files of its `recordings/`, oldest first. It lists the folder.
    pub fn recordings(&self) -> Vec<PathBuf> {
        let folder = self.folder.recordings();
        if !self.is_own() {
            return by_age(&folder);
        }
        // A copied run has lost its times, but the names count the updates.
        let mut paths = recordings_in(&folder);
        paths.sort_by_key(|path| path.as_os_str().len());
        paths
    }

    pub fn newest_recording(&self) -> Option<PathBuf> {
        if let Inner::Other(other) = &self.inner {
            return other.newest_recording.clone();
        }
        let name = Path::new(self.status.recording.as_ref()?).file_name()?;
        Some(self.folder.recordings().join(name))
    }

    /// What the user should know beyond the run's health.
    pub fn remark(&self) -> Option<String> {
        let mut remarks = Vec::new();
        match &self.inner {
            Inner::Own(own) => {
                remarks.extend(own.errors());
                remarks.extend(self.status.stage.clone());
                // Why a run last ended says nothing once it waits to go on.
                let reason = if self.health == Health::Queued { None } else { self.status.reason.as_ref() };
                remarks.extend(self.diagnosis.remark.as_ref().or(reason).cloned());
                remarks.extend(own.damage(self.health));
            }
            Inner::Other(other) => {
                remarks.extend(other.follower.remarks());
                remarks.extend(self.divergence());
            }
        }
        (!remarks.is_empty()).then(|| remarks.join("; "))
    }

    /// The part of [`Self::remark`] that tells what is wrong with its metrics.
    pub fn damage(&self) -> Option<String> {
        match &self.inner {
            Inner::Own(own) => own.damage(self.health),
            Inner::Other(_) => self.remark(),
        }
    }

    /// Names the first metric that had finite values, and has had none since it became NaN or infinite.
    fn divergence(&self) -> Option<String> {
        let diverged = self.series.iter().filter_map(|(name, series)| {
            let step = series.not_finite()?.first_step;
            (step >= series.last_step()).then_some((name, step))
        });
        let (name, step) = diverged.min_by(|one, other| one.1.total_cmp(&other.1))?;
        Some(format!("`{name}` has not been finite since step {step}"))
    }

    /// The state of the run in one plain line.
    pub fn progress_line(&self) -> String {
        if !self.is_own() {
            return self.log_line();
        }
        if let Some(stage) = &self.status.stage {
            return stage.clone();
        }
        let mut parts =
            vec![format!("{:3.0}%", (100.0 * self.progress()).floor()), format!("update {}", self.step)];
        if let Some(part) = &self.status.part
            && self.health.is_live()
        {
            parts.push(part.name.clone());
        }
        parts.extend(self.last("env_steps").map(|steps| format!("steps {}", compact(steps))));
        parts.extend(self.last("loss").map(|loss| format!("loss {loss:.4}")));
        parts.extend(self.last("eval/success").map(|success| format!("success {success:.3}")));
        parts.extend(self.last("eval/mean_return").map(|mean| format!("return {mean:.3}")));
        parts.extend(self.env_steps_per_second().map(|rate| format!("{}/s", compact(rate))));
        parts.push(match self.seconds_left() {
            Some(left) => format!("{} left", duration(left)),
            None => format!("took {}", duration(self.seconds)),
        });
        parts.join("  ")
    }

    fn log_line(&self) -> String {
        if self.series.is_empty() {
            return "no values".into();
        }
        let first = self.first_metrics();
        let mut parts = vec![format!("step {}", self.step)];
        for name in [first.loss, first.score].into_iter().flatten() {
            parts.extend(self.last(&name).map(|value| format!("{name} {}", compact(value))));
        }
        parts.push(format!("{} metric(s)", self.series.len()));
        parts.join("  ")
    }
}

/// In the order of their names.
fn recordings_in(folder: &Path) -> Vec<PathBuf> {
    let files = Listing::read(folder).unwrap_or_default().files;
    let is_recording = |path: &PathBuf| path.extension().is_none_or(|extension| extension == "txt");
    files.iter().map(|name| folder.join(name)).filter(is_recording).collect()
}

fn by_age(folder: &Path) -> Vec<PathBuf> {
    let mut paths = recordings_in(folder);
    let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
    paths.sort_by_cached_key(|path| (modified(path), path.as_os_str().len()));
    paths
}
