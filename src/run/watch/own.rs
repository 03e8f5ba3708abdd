//! Following one of gridlab's own runs: its config, status, metrics and results.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::{Inner, Watched};
use crate::logs::{Changes, OwnFollower};
use crate::run::health::{Diagnosis, Monitor};
use crate::run::status::Status;
use crate::run::{FREE_KEYS, Folder, Health, config, cores, leaves, one_spelling};
use crate::text;

const MAX_RESULTS_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub(super) struct Own {
    pub monitor: Monitor,
    metrics: OwnFollower,
    folder_changes: Changes,
    config_changes: Changes,
    status_changes: Changes,
    /// Whether there has ever been a config.
    has_had_config: bool,
    /// Whether the folder may have gained views or results since they were last looked for.
    may_have_gained: bool,
    pub config_error: Option<String>,
    status_error: Option<String>,
    metrics_error: Option<String>,
}

impl Own {
    pub fn new(folder: &Folder, max_points: usize) -> Self {
        Self {
            monitor: Monitor::new(None, &Status::default()),
            metrics: OwnFollower::new(folder.metrics(), max_points, cores),
            folder_changes: Changes::default(),
            config_changes: Changes::default(),
            status_changes: Changes::default(),
            has_had_config: false,
            may_have_gained: true,
            config_error: None,
            status_error: None,
            metrics_error: None,
        }
    }

    fn health(&self, of_trainer: Health) -> Health {
        // A run without a status would seem to be queued.
        let lacks_status = self.status_error.is_some() && of_trainer == Health::Queued;
        if self.config_error.is_some() || self.metrics_error.is_some() || lacks_status {
            Health::Unreadable
        } else {
            of_trainer
        }
    }

    pub fn errors(&self) -> impl Iterator<Item = String> {
        [&self.config_error, &self.status_error, &self.metrics_error].into_iter().flatten().cloned()
    }

    pub fn damage(&self, health: Health) -> Option<String> {
        // A trainer at work may be in the middle of a line.
        let is_cut_short = self.metrics.is_torn() && health == Health::Finished;
        let damaged = self.metrics.damaged_lines + u64::from(is_cut_short);
        (damaged > 0).then(|| format!("{damaged} damaged line(s) of metrics.jsonl left out"))
    }
}

impl Watched {
    /// Reads the config and the status if they have changed, and says whether the config has.
    pub(super) fn read_own_status(&mut self, is_first: bool) -> bool {
        let has_new_config = self.read_config();
        let Inner::Own(own) = &mut self.inner else { return false };
        let mut task = own.monitor.task().cloned();
        if own.folder_changes.look(self.folder.path()) {
            task = self.folder.queued_task();
            own.may_have_gained = true;
        }
        // A shared file system may cache a file's stamp for a minute, but not what opening it gives.
        if self.diagnosis.health.is_live()
            || own.status_changes.look(&self.folder.status())
            || self.diagnosis.is_doubtful
        {
            let read = Status::read(&self.folder);
            own.status_error = read.as_ref().err().map(|error| format!("{error:#}"));
            if let Ok(Some(status)) = read {
                // A trainer that resumes takes back the lines after its checkpoint.
                if status.started != self.status.started {
                    own.metrics.forget(&mut self.series);
                    self.results.clear();
                }
                self.status = status;
            }
        }
        if is_first {
            own.monitor = Monitor::new(task, &self.status);
        } else {
            own.monitor.observe(task, &self.status);
        }
        self.diagnosis = if own.has_had_config && !own.config_changes.exists() {
            Diagnosis::explained(Health::Stale, "its folder has been removed or renamed".into())
        } else {
            own.monitor.diagnose(&self.folder, &self.status, !is_first)
        };
        self.health = own.health(self.diagnosis.health);
        has_new_config
    }

    /// Says whether the settings have changed.
    fn read_config(&mut self) -> bool {
        let Inner::Own(own) = &mut self.inner else { return false };
        if !own.config_changes.look(&self.folder.config())
            || (own.has_had_config && !own.config_changes.exists())
        {
            return false;
        }
        own.has_had_config = own.config_changes.exists();
        let read = read_settings(&self.folder);
        own.config_error = read.as_ref().err().map(|error| format!("{error:#}"));
        let Ok(mut settings) = read else { return false };
        self.seed = Some(settings.remove("seed").unwrap_or("0".into()));
        if *self.settings == settings {
            return false;
        }
        self.environment = settings.get("env.id").cloned().unwrap_or_default();
        self.algorithm = settings.get("algorithm").cloned().unwrap_or_default();
        self.settings = Arc::new(settings);
        true
    }

    /// Says whether there was anything new.
    pub(super) fn read_own_metrics(&mut self) -> bool {
        let Inner::Own(own) = &mut self.inner else { return false };
        let polled = own.metrics.poll(&mut self.series);
        own.metrics_error = polled
            .as_ref()
            .err()
            .map(|error| format!("cannot read {}: {error}", self.folder.metrics().display()));
        self.health = own.health(self.diagnosis.health);
        let mut has_changed = polled.unwrap_or(false);
        self.step = own.metrics.place().update as u64;
        self.seconds = own.metrics.place().seconds;
        if std::mem::take(&mut own.may_have_gained) || has_changed || self.health.is_live() {
            self.has_views = self.has_views || self.folder.views().exists();
            if self.health == Health::Finished && self.results.is_empty() {
                self.results = read_results(&self.folder).unwrap_or_default();
                has_changed |= !self.results.is_empty();
            }
        }
        has_changed
    }
}

fn read_settings(folder: &Folder) -> Result<BTreeMap<String, String>> {
    let path = folder.config();
    let table = config::parse_table(&path.display().to_string(), &config::read_text(&path)?)?;
    let deciding = leaves(&table).into_iter().filter(|(key, _)| !FREE_KEYS.contains(&key.as_str()));
    Ok(deciding.map(|(key, value)| (key, one_spelling(value))).collect())
}

fn read_results(folder: &Folder) -> Option<Vec<String>> {
    let text = text::read_file(&folder.results(), MAX_RESULTS_BYTES).ok()?;
    let mut results: serde_json::Value = serde_json::from_str(&text).ok()?;
    serde_json::from_value(results.get_mut("table")?.take()).ok()
}
