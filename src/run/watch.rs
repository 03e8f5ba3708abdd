//! Following a run through its folder alone, from this process or any other.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::digest::{Digest, MAX_METRICS};
use super::health::{Diagnosis, Monitor};
use super::status::Status;
use super::{Folder, Health, Series, Task, config};
use crate::progress::Progress;
use crate::text::{self, compact, duration};

/// How long a command that prints once waits for a heartbeat, or for Slurm.
const MAX_SETTLING: Duration = Duration::from_secs(8);
const GLANCE: Duration = Duration::from_millis(50);

pub(crate) struct Watched {
    pub folder: Folder,
    pub environment: String,
    pub algorithm: String,
    pub status: Status,
    pub health: Health,
    pub series: BTreeMap<String, Series>,
    /// The `step` and `time` of the last line.
    pub step: u64,
    pub seconds: f64,
    /// The table of splits that a finished run may end with.
    pub results: Vec<String>,
    pub has_views: bool,
    monitor: Monitor,
    diagnosis: Diagnosis,
    damaged_lines: u64,
    unreadable: Option<String>,
    offset: u64,
}

impl Watched {
    /// Reads the config and the status. [`Self::poll`] reads the metrics.
    pub fn new(folder: Folder) -> Result<Self> {
        let path = folder.config();
        let config = config::parse_table(&path.display().to_string(), &config::read_text(&path)?)?;
        let text =
            |value: Option<&toml::Value>| value.and_then(toml::Value::as_str).unwrap_or_default().to_owned();
        let task = folder.queued_task();
        // A damaged status is reported by `poll`, beside the curves.
        let status = Status::read(&folder).ok().flatten().unwrap_or_default();
        let monitor = Monitor::new(task, &status);
        let diagnosis = monitor.diagnose(&folder, &status, false);
        Ok(Self {
            environment: text(config.get("env").and_then(|env| env.get("id"))),
            algorithm: text(config.get("algorithm")),
            health: diagnosis.health,
            monitor,
            diagnosis,
            status,
            folder,
            series: BTreeMap::new(),
            step: 0,
            seconds: 0.0,
            results: Vec::new(),
            has_views: false,
            damaged_lines: 0,
            unreadable: None,
            offset: 0,
        })
    }

    /// Opens runs for a command that looks only once, and waits until the health of each is certain.
    pub fn settled(folders: &[Folder]) -> Result<Vec<Self>> {
        let progress = Progress::new("Looking at the runs", folders.len() as u64, "runs");
        let open = |folder: &Folder| progress.advance(1).and_then(|()| Self::new(folder.clone()));
        let mut runs = folders.iter().map(open).collect::<Result<Vec<_>>>()?;
        let start = Instant::now();
        let mut doubtful: Vec<&mut Self> = runs.iter_mut().collect();
        loop {
            doubtful.retain_mut(|run| run.read_status().is_ok() && run.diagnosis.is_doubtful);
            if doubtful.is_empty() || start.elapsed() > MAX_SETTLING {
                return Ok(runs);
            }
            std::thread::sleep(GLANCE);
        }
    }

    /// The Slurm task that the run was last handed to, until a trainer takes it up.
    pub fn task(&self) -> Option<&Task> {
        self.monitor.task()
    }

    /// Whether Slurm has said that this task waits or runs.
    pub fn is_in_queue(&self) -> bool {
        self.diagnosis.is_in_queue
    }

    /// Takes in what has been written since the last time, and says whether there was anything.
    pub fn poll(&mut self) -> bool {
        let shown = |run: &Self| (run.offset, run.health, run.status.recording.clone(), run.remark());
        let before = shown(self);
        let status = self.read_status();
        let metrics =
            self.read_metrics().with_context(|| format!("cannot read {}", self.folder.metrics().display()));
        self.unreadable = status.and(metrics).err().map(|error| format!("{error:#}"));
        self.has_views = self.has_views || self.folder.views().exists();
        if self.health == Health::Finished && self.results.is_empty() {
            self.results = self.read_results().unwrap_or_default();
        }
        before != shown(self)
    }

    fn read_results(&self) -> Option<Vec<String>> {
        let results = text::read_file(&self.folder.results(), 1 << 20).ok()?;
        serde_json::from_value(
            serde_json::from_str::<serde_json::Value>(&results).ok()?.get_mut("table")?.take(),
        )
        .ok()
    }

    fn read_status(&mut self) -> Result<()> {
        let task = self.folder.queued_task();
        let read = Status::read(&self.folder);
        if let Ok(Some(status)) = &read {
            // A trainer that resumes takes back the lines after its checkpoint.
            if status.started != self.status.started {
                self.forget();
            }
            self.status = status.clone();
        }
        self.monitor.observe(task, &self.status);
        self.diagnosis = self.monitor.diagnose(&self.folder, &self.status, true);
        self.health = self.diagnosis.health;
        read.map(drop)
    }

    fn read_metrics(&mut self) -> io::Result<()> {
        let length = match self.folder.metrics().metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            metadata => metadata?.len(),
        };
        if length < self.offset {
            self.forget();
        }
        let at = [Some(self.step as f64), self.last("env_steps"), Some(self.seconds)];
        for digest in Digest::read(&self.folder.metrics(), self.offset..length, at)?
            .into_iter()
            .filter(|digest| digest.bytes > 0)
        {
            self.offset += digest.bytes;
            self.damaged_lines += digest.damaged_lines;
            (self.step, self.seconds) =
                (digest.at[0].unwrap_or_default() as u64, digest.at[2].unwrap_or_default());
            for (name, later) in digest.series {
                if self.series.len() < MAX_METRICS || self.series.contains_key(&name) {
                    self.series.entry(name).or_default().append(&later);
                }
            }
        }
        Ok(())
    }

    fn forget(&mut self) {
        (self.offset, self.damaged_lines, self.step, self.seconds) = (0, 0, 0, 0.0);
        self.series.clear();
    }

    pub fn last(&self, metric: &str) -> Option<f64> {
        self.series.get(metric).map(|series| series.last)
    }

    /// The share of the run that is done.
    pub fn progress(&self) -> f64 {
        (self.step.max(self.status.step) as f64 / self.status.total_steps.max(1) as f64).min(1.0)
    }

    pub fn env_steps_per_second(&self) -> Option<f64> {
        self.last("env_steps").filter(|_| self.seconds > 0.0).map(|steps| steps / self.seconds)
    }

    pub fn seconds_left(&self) -> Option<f64> {
        let left = self.status.total_steps.saturating_sub(self.step);
        (self.health.is_live() && self.step > 0).then(|| self.seconds * left as f64 / self.step as f64)
    }

    pub fn newest_recording(&self) -> Option<PathBuf> {
        let name = std::path::Path::new(self.status.recording.as_ref()?).file_name()?;
        Some(self.folder.recordings().join(name))
    }

    /// What the user should know beyond the run's health.
    pub fn remark(&self) -> Option<String> {
        let reason = self.diagnosis.remark.as_ref().or(self.status.reason.as_ref());
        let damaged = (self.damaged_lines > 0)
            .then(|| format!("{} damaged line(s) of metrics.jsonl left out", self.damaged_lines));
        let remarks: Vec<String> =
            [self.unreadable.clone(), self.status.stage.clone(), reason.cloned(), damaged]
                .into_iter()
                .flatten()
                .collect();
        (!remarks.is_empty()).then(|| remarks.join("; "))
    }

    /// The state of the run in one plain line.
    pub fn progress_line(&self) -> String {
        if let Some(stage) = &self.status.stage {
            return stage.clone();
        }
        let mut parts =
            vec![format!("{:3.0}%", (100.0 * self.progress()).floor()), format!("step {}", self.step)];
        parts.extend(
            self.status.part.as_ref().filter(|_| self.health.is_live()).map(|part| part.name.clone()),
        );
        parts.extend(self.last("env_steps").map(|steps| format!("env steps {}", compact(steps))));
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
}
