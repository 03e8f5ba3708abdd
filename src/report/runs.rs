//! Reading runs, and finding those that repeat another.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use super::Question;
use super::cautions::warn_of;
use crate::env::Param;
use crate::progress::Progress;
use crate::run::{self, Axis, FREE_KEYS, Folder, Health, Line, Watched, one_spelling};
use crate::{console, paths, sources, text, worlds};

/// A run that has logged less than this share of the steps up to `--cut` is unfinished.
const NEAR_CUT: f64 = 0.9;

/// A logged value.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub step: f64,
    env_steps: f64,
    seconds: f64,
    pub value: f64,
}

impl Sample {
    pub fn along(&self, axis: Axis) -> f64 {
        match axis {
            Axis::Updates => self.step,
            Axis::EnvSteps => self.env_steps,
            Axis::Seconds => self.seconds,
        }
    }
}

pub(crate) struct Run {
    pub folder: Folder,
    seed: String,
    /// All that decide the run but its seed, each value in one spelling.
    pub(super) settings: BTreeMap<String, String>,
    /// The environment's parameters that have their level's default, where other runs have another value. `None`
    /// for a level that this program does not know.
    pub(super) level_defaults: Option<BTreeSet<String>>,
    pub(super) health: Health,
    last_step: f64,
    /// What the log holds of each metric that may be asked for, by step.
    pub(super) logged: BTreeMap<String, Vec<Sample>>,
    /// The names of the log's other metrics.
    unread: BTreeSet<String>,
    /// The numbers of `results.json`, such as `splits/ood/success`.
    pub(super) results: Vec<(String, f64)>,
    /// Its results come from `--eval`, and only they are its scores.
    pub(super) is_fresh: bool,
}

/// Reads the metrics that evaluations log and those that are asked for. A run that repeats another is left out.
pub(crate) fn read_runs(folders: Vec<Folder>, question: &Question) -> Result<Vec<Run>> {
    let also = &Vec::from_iter(question.metrics.iter().chain(&question.select).cloned());
    let cut = question.cut;
    let progress = Progress::new("Reading runs", folders.len() as u64, "runs");
    let mut runs = Vec::new();
    for folder in folders {
        runs.push(Run::read(folder, also, cut)?);
        progress.advance(1)?;
    }
    tell_inputs_apart(&mut runs);
    find_level_defaults(&mut runs);
    let runs = without_repeats(runs);
    let is_unfinished = |run: &&Run| match cut {
        Some(cut) => run.last_step < NEAR_CUT * cut as f64,
        None => run.health != Health::Finished,
    };
    let state = |run: &Run| format!("{} is {} at update {}", run.name(), run.health.name(), run.last_step);
    warn_of(runs.iter().filter(is_unfinished).map(state), |list| {
        let part = if question.episodes.is_some() { "its best checkpoint" } else { "what it has logged" };
        format!("{list}; such a run counts with {part} so far")
    });
    Ok(runs)
}

/// All that decide a run, each value in one spelling.
pub(super) fn read_settings(folder: &Folder) -> Result<BTreeMap<String, String>> {
    let path = folder.config();
    let config = run::parse_table(&path.display().to_string(), &run::read_text(&path)?)?;
    let mut settings: BTreeMap<String, String> =
        run::leaves(&config).into_iter().map(|(key, value)| (key, one_spelling(value))).collect();
    settings.retain(|key, _| !FREE_KEYS.contains(&key.as_str()));
    Ok(settings)
}

fn find_level_defaults(runs: &mut [Run]) {
    let is_shared =
        |key: &String, value: &String| runs.iter().all(|run| run.settings.get(key) == Some(value));
    let defaults_of = |id: &String| {
        let params = worlds::find(id).ok()?.default_setup().ok()?.params;
        let setting = |param: Param| (format!("env.{}", param.name), one_spelling(&param.value.into()));
        Some(params.into_iter().map(setting).filter(|(key, value)| !is_shared(key, value)).collect())
    };
    let ids: BTreeSet<&String> = runs.iter().filter_map(|run| run.settings.get("env.id")).collect();
    let by_level: BTreeMap<String, Option<BTreeMap<String, String>>> =
        ids.into_iter().map(|id| (id.clone(), defaults_of(id))).collect();
    for run in runs {
        let Some(defaults) = run.settings.get("env.id").and_then(|id| by_level[id].as_ref()) else {
            continue;
        };
        let kept = defaults.iter().filter(|(key, value)| run.settings.get(*key) == Some(value));
        run.level_defaults = Some(kept.map(|(key, _)| key.clone()).collect());
    }
}

/// Runs with the same settings are no seeds of one experiment if a map or a dataset was edited between them.
fn tell_inputs_apart(runs: &mut [Run]) {
    let digests: Vec<Option<String>> = runs.iter().map(|run| run::inputs_digest(&run.folder)).collect();
    let mut by_settings = BTreeMap::<_, BTreeSet<&String>>::new();
    for (run, digest) in runs.iter().zip(&digests) {
        by_settings.entry(run.settings.clone()).or_default().extend(digest);
    }
    for (run, digest) in runs.iter_mut().zip(&digests) {
        if let Some(digest) = digest
            && by_settings[&run.settings].len() > 1
        {
            console::warn(
                "runs with the same settings had files or data with other content, and are kept apart as `inputs`",
            );
            run.settings.insert("inputs".into(), digest.clone());
        }
    }
}

/// The same settings and seed give the same run, so a second one is no further evidence.
fn without_repeats(runs: Vec<Run>) -> Vec<Run> {
    let mut kept: Vec<Run> = Vec::new();
    let mut places = BTreeMap::<_, Vec<usize>>::new();
    let mut repeats = Vec::new();
    let mut rivals = Vec::new();
    for mut run in runs {
        let alike = places.entry((run.seed.clone(), run.settings.clone())).or_default();
        if let Some(&place) = alike.iter().find(|place| kept[**place].agrees_with(&run)) {
            let first = &mut kept[place];
            if (run.last_step, run.results.len()) > (first.last_step, first.results.len()) {
                std::mem::swap(first, &mut run);
            }
            let is_same = paths::is_same(first.folder.path(), run.folder.path());
            let relation = if is_same { "is the same folder as" } else { "repeats" };
            repeats.push(format!("{} {relation} {}", run.name(), first.name()));
            continue;
        }
        rivals.extend(alike.first().map(|place| format!("{} and {}", kept[*place].name(), run.name())));
        alike.push(kept.len());
        kept.push(run);
    }
    warn_of(repeats, |list| format!("runs with the same seed and settings are counted once: {list}"));
    warn_of(rivals, |list| {
        format!(
            "runs with the same seed and settings differ in their results, and all count, though they may not be independent: {list}"
        )
    });
    kept
}

impl Run {
    fn read(folder: Folder, also: &[String], cut: Option<u64>) -> Result<Self> {
        let mut settings = read_settings(&folder)?;
        let mut run = Self {
            seed: settings.remove("seed").unwrap_or("0".into()),
            settings,
            level_defaults: None,
            health: Watched::new(folder.clone())?.health,
            last_step: 0.0,
            logged: BTreeMap::new(),
            unread: BTreeSet::new(),
            results: Vec::new(),
            is_fresh: false,
            folder,
        };
        let log = run.folder.metrics();
        sources::note_read(&log);
        if log.exists() {
            run.read_log(also, cut).with_context(|| format!("cannot read {}", log.display()))?;
        }
        let results = run.folder.results();
        if results.exists() && cut.is_none() {
            let all: Value = serde_json::from_str(&text::read_file(&results, 1 << 20)?)
                .with_context(|| format!("cannot read {}", results.display()))?;
            flatten("splits", &all["splits"], &mut run.results);
        }
        Ok(run)
    }

    fn read_log(&mut self, also: &[String], cut: Option<u64>) -> Result<()> {
        let path = self.folder.metrics();
        let file = std::fs::File::open(&path)?;
        let length = file.metadata()?.len();
        let mut damaged = 0;
        let taken = run::read_lines(&file, |line| {
            match line {
                Some(line) => self.take_in(&line, also, cut),
                None => damaged += 1,
            }
            true
        })?;
        // A trainer at work may be in the middle of a line.
        damaged += u64::from(taken < length && self.health == Health::Finished);
        if damaged > 0 {
            console::warn(format!("{} has {damaged} damaged line(s), which are left out", path.display()));
        }
        for samples in self.logged.values_mut() {
            // Where a step was logged twice, the later line holds.
            samples.reverse();
            samples.sort_by(|one, other| one.step.total_cmp(&other.step));
            samples.dedup_by_key(|sample| sample.step);
        }
        Ok(())
    }

    fn take_in(&mut self, line: &Line<'_>, also: &[String], cut: Option<u64>) {
        let [step, env_steps, seconds] =
            ["step", "env_steps", "time"].map(|name| line.get(name).unwrap_or_default());
        if cut.is_some_and(|cut| step > cut as f64) {
            return;
        }
        self.last_step = self.last_step.max(step);
        for (name, value) in line.scalars() {
            let is_evaluation = name.contains('/') && !name.starts_with("train/");
            if is_evaluation || also.iter().any(|wanted| wanted == name) {
                self.logged.entry(name.into()).or_default().push(Sample { step, env_steps, seconds, value });
            } else if !self.unread.contains(name) {
                self.unread.insert(name.into());
            }
        }
    }

    /// Whether they have the same numbers, as far as both have come.
    fn agrees_with(&self, other: &Self) -> bool {
        let logs_agree = self.logged.iter().all(|(metric, own)| {
            let mut pairs = own.iter().zip(other.logged.get(metric).into_iter().flatten());
            pairs.all(|(own, theirs)| own.step != theirs.step || own.value == theirs.value)
        });
        let results_agree =
            self.results.iter().all(|(metric, own)| other.result(metric).is_none_or(|theirs| theirs == *own));
        logs_agree && results_agree
    }

    pub(super) fn name(&self) -> String {
        self.folder.path().display().to_string()
    }

    pub(super) fn path(&self) -> &Path {
        self.folder.path()
    }

    /// A run that learns from a dataset may take no steps in the environment.
    pub(super) fn counts_env_steps(&self) -> bool {
        self.logged.values().filter_map(|samples| samples.last()).any(|last| last.env_steps > 0.0)
    }

    /// Those that it can be scored by.
    pub(super) fn metrics(&self) -> Vec<&str> {
        let mut names = Vec::from_iter(self.results.iter().map(|(name, _)| name.as_str()));
        if !self.is_fresh {
            names.extend(self.logged.keys().chain(&self.unread).map(String::as_str));
        }
        names
    }

    pub(super) fn result(&self, metric: &str) -> Option<f64> {
        self.results.iter().find(|(name, _)| name == metric).map(|(_, value)| *value)
    }

    /// What a random policy scores on the same episodes.
    pub(super) fn random_baseline(&self, metric: &str) -> Option<f64> {
        match metric.rsplit_once('/')? {
            ("eval" | "id" | "train", name) if !self.is_fresh => {
                Some(self.logged.get(&format!("random/{name}"))?.last()?.value)
            }
            (split, name) => self.result(&format!("{split}/random/{name}")),
        }
    }

    pub(super) fn setting(&self, key: Option<&String>) -> &str {
        key.and_then(|key| self.settings.get(key)).map_or("", String::as_str)
    }
}

pub(super) fn flatten(name: &str, value: &Value, numbers: &mut Vec<(String, f64)>) {
    numbers.extend(value.as_f64().map(|number| (name.to_owned(), number)));
    for (key, inner) in value.as_object().into_iter().flatten() {
        flatten(&format!("{name}/{key}"), inner, numbers);
    }
}
