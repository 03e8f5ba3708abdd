//! Following a run through its folder alone, from this process or any other.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::digest::{Digest, MAX_METRICS};
use super::status::{Status, now};
use super::{Folder, Health, Series, config};
use crate::text::{self, compact, duration};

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
        // A damaged status is reported by `poll`, beside the curves.
        let status = Status::read(&folder).ok().flatten().unwrap_or_default();
        Ok(Self {
            environment: text(config.get("env").and_then(|env| env.get("id"))),
            algorithm: text(config.get("algorithm")),
            health: health(&folder, &status),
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

    /// Takes in what has been written since the last time, and says whether there was anything.
    pub fn poll(&mut self) -> bool {
        let shown = |run: &Self| (run.offset, run.health, run.status.recording.clone(), run.remark());
        let before = shown(self);
        let status = self.read_status();
        let metrics =
            self.read_metrics().with_context(|| format!("cannot read {}", self.folder.metrics().display()));
        self.unreadable = status.and(metrics).err().map(|error| format!("{error:#}"));
        self.health = health(&self.folder, &self.status);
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
        if let Some(status) = Status::read(&self.folder)? {
            // A trainer that resumes takes back the lines after its checkpoint.
            if status.started != self.status.started {
                self.forget();
            }
            self.status = status;
        }
        Ok(())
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
        let Status { host, pid, heartbeat, reason, .. } = &self.status;
        let stale = (self.health == Health::Stale).then(|| match host.as_str() {
            _ if now() - heartbeat > 3600.0 => {
                format!("process {pid} on {host} has had no heartbeat for over an hour")
            }
            _ => format!("the heartbeat of process {pid} on {host} has stopped"),
        });
        let damaged = (self.damaged_lines > 0)
            .then(|| format!("{} damaged line(s) of metrics.jsonl left out", self.damaged_lines));
        let remarks: Vec<String> =
            [self.unreadable.clone(), self.status.stage.clone(), stale, reason.clone(), damaged]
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

fn health(folder: &Folder, status: &Status) -> Health {
    match status.health() {
        Health::Stale | Health::Stopped | Health::Failed if folder.queued().exists() => Health::Queued,
        health => health,
    }
}
