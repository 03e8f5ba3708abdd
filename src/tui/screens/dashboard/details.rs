//! What there is to know of one run beyond its curves: its settings, and the end of its log.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::run::{self, Algorithm, Health, Watched};
use crate::text;

const TAIL_BYTES: u64 = 32 << 10;
const LOG_POLL: Duration = Duration::from_secs(1);

type Settings = BTreeMap<String, String>;

#[derive(Default)]
pub(super) struct Details {
    /// The defaults of each algorithm on each environment.
    defaults: BTreeMap<[String; 2], Settings>,
    pub log: Vec<String>,
    /// The changes of its budget.
    pub changes: Vec<String>,
    last_read: Option<Reading>,
    pub is_log_marked: bool,
    /// How many lines are scrolled away: of the settings from their start, and of the log from its end.
    pub settings_scroll: usize,
    pub log_scroll: usize,
}

struct Reading {
    folder: PathBuf,
    health: Health,
    at: Instant,
}

/// Some of a run's settings, and what they are compared with.
pub(super) struct Section<'a> {
    pub heading: String,
    pub settings: Vec<Compared<'a>>,
}

pub(super) struct Compared<'a> {
    pub key: &'a str,
    pub value: &'a str,
    pub other: Option<&'a str>,
}

impl Details {
    /// Reads what the run's folder has to add, and says whether that has changed.
    pub fn follow(&mut self, run: &Watched, now: Instant, algorithms: &'static [Algorithm]) -> bool {
        let last = self.last_read.as_ref().filter(|last| last.folder == run.folder.path());
        let is_fresh = |last: &Reading| {
            last.health == run.health && (run.health == Health::Finished || now < last.at + LOG_POLL)
        };
        if last.is_some_and(is_fresh) {
            return false;
        }
        let is_other_run = last.is_none();
        if is_other_run {
            self.log_scroll = 0;
        }
        self.last_read = Some(Reading { folder: run.folder.path().into(), health: run.health, at: now });
        self.defaults
            .entry([run.algorithm.clone(), run.environment.clone()])
            .or_insert_with(|| run::default_settings(&run.algorithm, &run.environment, algorithms));
        let log = tail(&run.folder.log()).unwrap_or_default();
        let has_changed = is_other_run || log != self.log;
        if has_changed {
            self.log = log;
            self.changes = if run.is_own() { run::budget_changes(&run.folder) } else { Vec::new() };
        }
        has_changed
    }

    /// The settings that differ from those of `other`, then those that differ from the defaults, then the rest.
    pub fn sections<'a>(
        &'a self,
        run: &'a Watched,
        other: Option<(String, &'a Watched)>,
    ) -> Vec<Section<'a>> {
        let mut left: Vec<(&String, &String)> = run.settings.iter().collect();
        let mut sections = Vec::new();
        let defaults = self.defaults.get(&[run.algorithm.clone(), run.environment.clone()]);
        let references = [
            other.map(|(name, other)| (format!("Unlike {name}"), &*other.settings)),
            defaults.map(|defaults| ("Unlike the defaults".into(), defaults)),
        ];
        for (heading, reference) in
            references.into_iter().flatten().filter(|(_, settings)| !settings.is_empty())
        {
            let differing = left.extract_if(.., |(key, value)| reference.get(*key) != Some(*value));
            let compared = |(key, value): (&'a String, &'a String)| Compared {
                key,
                value,
                other: Some(reference.get(key).map_or("-", String::as_str)),
            };
            sections.push(Section { heading, settings: differing.map(compared).collect() });
        }
        sections.retain(|section| !section.settings.is_empty());
        let seed = run.seed.iter().map(|seed| Compared { key: "seed", value: seed, other: None });
        let rest = left.into_iter().map(|(key, value)| Compared { key, value, other: None });
        let heading = if sections.is_empty() { "" } else { "The rest" };
        sections.push(Section { heading: heading.into(), settings: seed.chain(rest).collect() });
        sections
    }
}

/// The last whole lines of a file.
fn tail(path: &Path) -> Option<Vec<String>> {
    // Opening a pipe would wait for ever.
    let length = path.metadata().ok().filter(|metadata| metadata.is_file())?.len();
    let mut file = File::open(path).ok()?;
    let start = file.seek(SeekFrom::Start(length.saturating_sub(TAIL_BYTES))).ok()?;
    let mut bytes = Vec::new();
    file.take(TAIL_BYTES).read_to_end(&mut bytes).ok()?;
    let lines = bytes.split(|byte| matches!(byte, b'\n' | b'\r')).skip(usize::from(start > 0));
    Some(lines.filter(|line| !line.is_empty()).map(|line| text::decode_line(line).into_owned()).collect())
}
