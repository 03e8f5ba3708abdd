//! The runs of a report, without those that cannot be read or that repeat another.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Result, bail};

use super::cautions::warn_of;
use super::reading::{Reader, health_of};
use super::{Question, thinning};
use crate::env::Param;
use crate::logs::{self, Axis};
use crate::progress::Progress;
use crate::run::{self, Folder, Health, Source, one_spelling};
use crate::{console, paths, threads, worlds};

/// A run that has logged less than this share of the steps up to `--cut` is unfinished.
const NEAR_CUT: f64 = 0.9;
/// Each holds a whole log for a moment.
const MAX_READERS: usize = 8;

/// A logged value.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub step: f64,
    pub env_steps: f64,
    pub seconds: f64,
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
    pub(super) source: Source,
    pub(super) seed: String,
    /// All that decide the run but its seed, each value in one spelling. A log has the `key=value` parts of its name.
    pub(super) settings: BTreeMap<String, String>,
    /// The environment's parameters that have their level's default, where other runs have another value. `None`
    /// for a level that this program does not know.
    pub(super) level_defaults: Option<BTreeSet<String>>,
    pub(super) health: Health,
    pub(super) last_step: f64,
    /// The curves that the report may need, by step. None is empty.
    pub(super) logged: BTreeMap<String, Vec<Sample>>,
    pub(super) is_thinned: bool,
    /// The metrics that end as NaN or infinite.
    pub(super) diverged: BTreeSet<String>,
    /// A few samples of the evaluations' other metrics, among them the last.
    pub(super) glimpsed: BTreeMap<String, Vec<Sample>>,
    /// The names of the log's remaining metrics.
    pub(super) unread: BTreeSet<String>,
    /// The numbers of `results.json`, such as `splits/ood/success`.
    pub(super) results: Vec<(String, f64)>,
    /// Its results come from `--eval`, and only they are its scores.
    pub(super) is_fresh: bool,
}

/// Reads what the question needs. A run that cannot be read, or that repeats another, is left out with a warning.
pub(crate) fn read_runs(sources: &[Source], question: &Question) -> Result<Vec<Run>> {
    let mut wanted = Vec::from_iter(question.metrics.iter().chain(&question.select).cloned());
    let mut runs = read_all(sources, question, &wanted)?;
    // One run's default metric may be among another's lesser ones.
    let defaults = question.default_metrics(&runs);
    if question.metrics.is_empty() && runs.iter().any(|run| defaults.iter().any(|name| run.has_skipped(name)))
    {
        wanted.extend(defaults);
        drop(runs);
        runs = read_all(sources, question, &wanted)?;
    }
    tell_inputs_apart(&mut runs);
    find_level_defaults(&mut runs);
    let runs = without_repeats(runs);
    warn_of_unfinished(&runs, question);
    warn_of_extended(&runs);
    if runs.iter().any(|run| run.is_thinned) {
        console::warn(
            "long curves are thinned to save memory, so AUC and the steps to the default threshold are approximate",
        );
    }
    Ok(runs)
}

fn read_all(sources: &[Source], question: &Question, wanted: &[String]) -> Result<Vec<Run>> {
    let reader = Reader { question, wanted, allowance: thinning::allowance(sources.len()) };
    let progress = Progress::new("Reading runs", sources.len() as u64, "runs");
    let outcomes = threads::map(sources, run::cores().min(MAX_READERS), |source| {
        let outcome = reader.read(source);
        progress.advance(1)?;
        Ok(outcome)
    })?;
    let mut runs = Vec::new();
    let mut faults = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(run) => runs.push(run),
            Err(error) => faults.push(format!("{error:#}")),
        }
    }
    if runs.is_empty()
        && let Some(first) = faults.first()
    {
        bail!("no run can be read: {first}");
    }
    warn_of(faults, |list| format!("runs that cannot be read are left out: {list}"));
    Ok(runs)
}

/// A run that was trained for longer has the settings of one that began with that budget, but not its schedules.
fn warn_of_extended(runs: &[Run]) {
    let is_extended = |run: &&Run| run.folder().is_some_and(|folder| !run::budget_changes(folder).is_empty());
    warn_of(runs.iter().filter(is_extended).map(Run::name), |list| {
        format!(
            "runs whose budget was changed on the way followed the old one's schedules until then: {list}"
        )
    });
}

fn warn_of_unfinished(runs: &[Run], question: &Question) {
    let is_unfinished = |run: &&Run| match question.cut {
        Some(cut) => run.last_step < NEAR_CUT * cut as f64,
        // Another program's log does not say whether it has ended.
        None => run.folder().is_some() && run.health != Health::Finished,
    };
    let state =
        |run: &Run| format!("{} is {} at {} {}", run.name(), run.health.name(), run.unit(), run.last_step);
    warn_of(runs.iter().filter(is_unfinished).map(state), |list| {
        let part = if question.episodes.is_some() { "its best checkpoint" } else { "what it has logged" };
        format!("{list}; such a run counts with {part} so far")
    });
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
    let digests: Vec<Option<String>> = runs.iter().map(|run| run::inputs_digest(run.folder()?)).collect();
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
            let is_same = paths::is_same(first.path(), run.path());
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
    /// One of which nothing has been read but its status.
    pub(super) fn new(source: Source) -> Self {
        Self {
            health: health_of(&source),
            source,
            seed: String::new(),
            settings: BTreeMap::new(),
            level_defaults: None,
            last_step: 0.0,
            logged: BTreeMap::new(),
            is_thinned: false,
            diverged: BTreeSet::new(),
            glimpsed: BTreeMap::new(),
            unread: BTreeSet::new(),
            results: Vec::new(),
            is_fresh: false,
        }
    }

    /// Whether they have the same numbers, as far as both have come.
    fn agrees_with(&self, other: &Self) -> bool {
        let logs_agree = self.logged.iter().chain(&self.glimpsed).all(|(metric, own)| {
            let theirs = other.samples(metric);
            own.iter().all(|own| match theirs.binary_search_by(|sample| sample.step.total_cmp(&own.step)) {
                Ok(at) => theirs[at].value == own.value,
                Err(_) => true,
            })
        });
        let results_agree =
            self.results.iter().all(|(metric, own)| other.result(metric).is_none_or(|theirs| theirs == *own));
        logs_agree && results_agree
    }

    fn samples(&self, metric: &str) -> &[Sample] {
        self.logged.get(metric).or(self.glimpsed.get(metric)).map_or(&[], Vec::as_slice)
    }

    fn has_skipped(&self, metric: &str) -> bool {
        self.glimpsed.contains_key(metric) || self.unread.contains(metric)
    }

    /// `None` for another program's log.
    pub(super) fn folder(&self) -> Option<&Folder> {
        match &self.source {
            Source::Run(folder) => Some(folder),
            Source::Log(_) => None,
        }
    }

    pub(super) fn path(&self) -> &Path {
        self.source.path()
    }

    pub(super) fn name(&self) -> String {
        self.path().display().to_string()
    }

    /// What its group may be called: a run's folder, or a log's name less the seed.
    pub(super) fn group_name(&self) -> String {
        match &self.source {
            Source::Run(folder) => folder.name(),
            Source::Log(log) => logs::name_without_seed(&log.name),
        }
    }

    /// What `step` counts in its log.
    pub(super) fn unit(&self) -> &'static str {
        if self.folder().is_some() { "update" } else { "step" }
    }

    /// A run that learns from a dataset may take no steps in the environment.
    pub(super) fn counts_env_steps(&self) -> bool {
        self.logged.values().filter_map(|samples| samples.last()).any(|last| last.env_steps > 0.0)
    }

    /// Those that it can be scored by.
    pub(super) fn metrics(&self) -> Vec<&str> {
        let mut names = Vec::from_iter(self.results.iter().map(|(name, _)| name.as_str()));
        if !self.is_fresh {
            names.extend(
                self.logged.keys().chain(self.glimpsed.keys()).chain(&self.unread).map(String::as_str),
            );
        }
        names
    }

    /// The score that its names suggest, or else the loss, or else its only metric.
    pub(super) fn first_metric(&self) -> Option<String> {
        let names = self.metrics();
        let first = logs::first_metrics(&names);
        first.score.or(first.loss).or(if let [only] = names[..] { Some(only.into()) } else { None })
    }

    pub(super) fn result(&self, metric: &str) -> Option<f64> {
        self.results.iter().find(|(name, _)| name == metric).map(|(_, value)| *value)
    }

    /// What a random policy scores on the same episodes.
    pub(super) fn random_baseline(&self, metric: &str) -> Option<f64> {
        match metric.rsplit_once('/')? {
            ("eval" | "id" | "train", name) if !self.is_fresh => {
                Some(self.samples(&format!("random/{name}")).last()?.value)
            }
            (split, name) => self.result(&format!("{split}/random/{name}")),
        }
    }

    pub(super) fn setting(&self, key: Option<&String>) -> &str {
        key.and_then(|key| self.settings.get(key)).map_or("", String::as_str)
    }
}
