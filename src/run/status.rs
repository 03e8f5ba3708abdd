//! `status.json`: whether a trainer is at work, where, and how far it has come.

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Folder, Part, Phase, node, own_ticket, unique_name};
use crate::claim::{self, Claim, Process, Stat};
use crate::text;

const FORMAT_VERSION: u32 = 1;
/// Generous, because shared file systems cache.
pub(super) const STALE_SECONDS: f64 = 30.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    #[default]
    Running,
    Stopped,
    Finished,
    Failed,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    pub version: u32,
    pub state: State,
    pub reason: Option<String>,
    pub host: String,
    pub pid: u32,
    /// What tells this process from any other with its id. The first release wrote none.
    pub process: Option<Process>,
    /// When this process took up the run, in seconds since 1970.
    pub started: f64,
    /// When it last wrote this file.
    pub heartbeat: f64,
    pub paused: bool,
    pub step: u64,
    pub total_steps: u64,
    /// Seconds spent in each phase.
    pub phases: BTreeMap<Phase, f64>,
    /// What the trainer is busy with, apart from updating.
    pub stage: Option<String>,
    pub part: Option<Part>,
    /// The newest file in `recordings/`.
    pub recording: Option<String>,
    /// What a request must name to reach this trainer. One of the first release has none, and takes no requests.
    pub address: Option<String>,
    /// The id of the last request that it has heard.
    pub answered: Option<String>,
    /// It is paused, and the update that was under way has ended.
    pub is_idle: bool,
    pub slurm_job: Option<String>,
    /// How many cores the process has kept busy lately.
    pub cpu_cores: Option<f64>,
    /// Its resident memory.
    pub memory_bytes: Option<u64>,
}

impl Status {
    pub(super) fn of_this_process() -> Self {
        let process = Process::this();
        Self {
            version: FORMAT_VERSION,
            host: process.host.clone(),
            pid: process.pid,
            process: Some(process),
            started: now(),
            address: Some(own_ticket().unwrap_or_else(unique_name)),
            slurm_job: std::env::var("SLURM_JOB_ID").ok(),
            memory_bytes: node::resident_bytes(),
            ..Self::default()
        }
    }

    pub(super) fn ended(self, state: State, reason: Option<String>) -> Self {
        Self { version: FORMAT_VERSION, state, reason, paused: false, is_idle: false, stage: None, ..self }
    }

    /// `None` if no trainer has written one yet.
    pub(super) fn read(folder: &Folder) -> Result<Option<Self>> {
        let path = folder.status();
        if !path.exists() {
            return Ok(None);
        }
        let status: Self = serde_json::from_str(&text::read_file(&path, 1 << 20)?)
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(status.version <= FORMAT_VERSION, "{} is from a newer gridlab", path.display());
        Ok(Some(status))
    }

    /// The status of a folder that we have claimed. It fails if a trainer of the first release is at work there,
    /// which makes no claim. A damaged status loses only the timings of the phases.
    pub(super) fn read_if_free(folder: &Folder) -> Result<Self> {
        let read = || Self::read(folder).ok().flatten().unwrap_or_default();
        let status = read();
        if status.state != State::Running || status.pid == 0 || status.known_process().is_some() {
            return Ok(status);
        }
        let is_taken = status.process_is_alive().unwrap_or_else(|| {
            let is_recent = (0.0..STALE_SECONDS).contains(&(now() - status.heartbeat));
            let is_other_host = status.host != Process::this().host;
            (is_recent && is_other_host) || claim::happens_soon(|| read().heartbeat != status.heartbeat)
        });
        ensure!(
            !is_taken,
            "process {} on {} is still training {}",
            status.pid,
            status.host,
            folder.path().display()
        );
        Ok(status)
    }

    pub(super) fn write(mut self, folder: &Folder, claim: &Claim) -> Result<()> {
        self.heartbeat = now();
        let text = serde_json::to_string_pretty(&self)?;
        claim.write_whole(&folder.status(), |out| Ok(writeln!(out, "{text}")?))
    }

    fn known_process(&self) -> Option<&Process> {
        self.process.as_ref().filter(|process| process.pid == self.pid && process.host == self.host)
    }

    /// `None` where that cannot be told from here. A suspended process is alive.
    pub fn process_is_alive(&self) -> Option<bool> {
        if let Some(process) = self.known_process() {
            return process.is_alive();
        }
        let this = Process::this();
        let own = Stat::of("self")?;
        if self.host != this.host {
            return None;
        }
        // The id may have passed to another process, or in a restarted container to this very one.
        match Stat::of(&self.pid.to_string()) {
            Some(stat) if stat.is_zombie || self.pid == this.pid => Some(false),
            Some(stat) if stat.age_seconds().is_some_and(|age| now() - age > self.heartbeat + 1.0) => {
                Some(false)
            }
            Some(stat) => (stat.program == own.program).then_some(true),
            None => Some(false),
        }
    }
}

/// Seconds since 1970, to the millisecond.
pub(super) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |time| time.as_millis() as f64 / 1e3)
}
