//! Reading one run, or one log of another program.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_json::Value;

use super::Question;
use super::runs::{Run, Sample};
use super::thinning::{thin, thin_curves};
use crate::logs::{self, Line, Log};
use crate::run::{self, FREE_KEYS, Folder, Health, Source, Watched, one_spelling};
use crate::{console, sources, text};

/// Of the evaluations' metrics that nobody asks for, so many samples tell whether two runs repeat each other.
const FEW_SAMPLES: usize = 8;
const MAX_RESULTS_BYTES: u64 = 1 << 20;

type Curves = BTreeMap<String, Vec<Sample>>;

pub(super) struct Reader<'a> {
    pub question: &'a Question,
    /// The metrics whose curves are needed, beside a run's default ones if the question names none.
    pub wanted: &'a [String],
    /// How many samples a run may keep.
    pub allowance: usize,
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

/// The `key=value` parts of a name. A value may be a list with commas of its own.
pub(super) fn settings_in(name: &str) -> Vec<(&str, String)> {
    let mut settings: Vec<(&str, String)> = Vec::new();
    for part in name.split(',') {
        match (part.split_once('='), settings.last_mut()) {
            (Some((key, value)), _) => settings.push((key.trim(), value.into())),
            (None, Some((_, value))) => *value += &format!(",{part}"),
            (None, None) => {}
        }
    }
    settings
}

/// Adds the numbers within a value, under names such as `splits/ood/success`.
pub(super) fn flatten(name: &str, value: &Value, numbers: &mut Vec<(String, f64)>) {
    numbers.extend(value.as_f64().map(|number| (name.to_owned(), number)));
    for (key, inner) in value.as_object().into_iter().flatten() {
        flatten(&format!("{name}/{key}"), inner, numbers);
    }
}

/// A folder that a script has laid out like a run, with a `config.toml` and lines that have a `step`, is grouped by
/// that config.
fn is_laid_out_as_run(folder: &Folder) -> bool {
    let mut has_step = false;
    if folder.is_run()
        && let Ok(file) = std::fs::File::open(folder.metrics())
    {
        let _ = logs::read_lines(file, |line| {
            has_step = line.is_some();
            false
        });
    }
    has_step
}

fn last_part(metric: &str) -> &str {
    metric.rsplit('/').next().unwrap_or(metric)
}

/// Where a step was logged twice, the later value holds.
fn one_for_each_step(samples: &mut Vec<Sample>) {
    samples.reverse();
    samples.sort_by(|one, other| one.step.total_cmp(&other.step));
    samples.dedup_by_key(|sample| sample.step);
}

impl Reader<'_> {
    pub fn read(&self, source: &Source) -> Result<Run> {
        match source {
            Source::Run(folder) => self.read_run(folder),
            Source::Log(log) if is_laid_out_as_run(&Folder::at(log.path())) => {
                self.read_run(&Folder::at(log.path()))
            }
            Source::Log(log) => self.read_log(log),
        }
    }

    fn is_past_cut(&self, step: f64) -> bool {
        self.question.cut.is_some_and(|cut| step > cut as f64)
    }

    fn read_run(&self, folder: &Folder) -> Result<Run> {
        let mut settings = read_settings(folder)?;
        let mut run = Run::new(Source::Run(folder.clone()));
        run.seed = settings.remove("seed").unwrap_or("0".into());
        run.settings = settings;
        let path = folder.metrics();
        sources::note_read(&path);
        let mut curves = Curves::new();
        if path.exists() {
            curves = self
                .read_lines(folder, &mut run)
                .with_context(|| format!("cannot read {}", path.display()))?;
        }
        for (name, mut samples) in curves {
            if self.needs_curve(&name) {
                run.logged.insert(name, samples);
            } else {
                thin(&mut samples, FEW_SAMPLES, |_| false);
                run.glimpsed.insert(name, samples);
            }
        }
        run.is_thinned = thin_curves(&mut run.logged, self.allowance, self.question);

        let path = folder.results();
        if path.exists() && self.question.cut.is_none() {
            let results = text::read_file(&path, MAX_RESULTS_BYTES)
                .and_then(|text| Ok(serde_json::from_str::<Value>(&text)?));
            match results {
                Ok(all) => flatten("splits", &all["splits"], &mut run.results),
                Err(error) => console::warn(format!("{} is left out: {error:#}", path.display())),
            }
        }
        Ok(run)
    }

    /// A metric of an evaluation may need its twins: `id/success` selects for `ood/success`, and `eval/success` is
    /// the curve of a split's.
    fn needs_curve(&self, name: &str) -> bool {
        let is_default = self.question.metrics.is_empty() && last_part(name) == "success";
        let is_twin = is_default || self.wanted.iter().any(|wanted| last_part(wanted) == last_part(name));
        self.wanted.iter().any(|wanted| wanted == name) || (is_twin && !name.starts_with("random/"))
    }

    /// The curves of the evaluations' metrics and of the wanted ones.
    fn read_lines(&self, folder: &Folder, run: &mut Run) -> Result<Curves> {
        let path = folder.metrics();
        let file = std::fs::File::open(&path)?;
        let length = file.metadata()?.len();
        let mut curves = Curves::new();
        let mut damaged = 0;
        let taken = logs::read_lines(&file, |line| {
            match line {
                Some(line) => self.take_in(&line, run, &mut curves),
                None => damaged += 1,
            }
            true
        })?;
        // A trainer at work may be in the middle of a line.
        damaged += u64::from(taken < length && !run.health.is_live());
        if damaged > 0 {
            console::warn(format!("{} has {damaged} damaged line(s), which are left out", path.display()));
        }
        curves.values_mut().for_each(one_for_each_step);
        Ok(curves)
    }

    fn take_in(&self, line: &Line<'_>, run: &mut Run, curves: &mut Curves) {
        let [step, env_steps, seconds] =
            ["step", "env_steps", "time"].map(|name| line.get(name).unwrap_or_default());
        if self.is_past_cut(step) {
            return;
        }
        run.last_step = run.last_step.max(step);
        for (name, value) in line.scalars().filter(|(_, value)| value.is_finite()) {
            let sample = Sample { step, env_steps, seconds, value };
            let is_evaluation = name.contains('/') && !name.starts_with("train/");
            if !is_evaluation && !self.wanted.iter().any(|wanted| wanted == name) {
                if !run.unread.contains(name) {
                    run.unread.insert(name.into());
                }
            } else if let Some(samples) = curves.get_mut(name) {
                samples.push(sample);
            } else {
                curves.insert(name.into(), vec![sample]);
            }
        }
    }

    fn read_log(&self, log: &Log) -> Result<Run> {
        log.files().iter().for_each(|file| sources::note_read(file));
        let contents = log.read_all()?;
        contents.problems.iter().for_each(console::warn);
        let mut run = Run::new(Source::Log(log.clone()));
        // Its name is all that tells a seed, so no log counts as the repeat of another.
        run.seed = run.name();
        for (key, value) in settings_in(&run.group_name().replace('/', ",")) {
            let value = value.split(',').next().unwrap_or_default();
            run.settings.insert(key.into(), one_spelling(&value.into()));
        }
        run.unread = contents.metrics.keys().cloned().collect();
        let default = if self.question.metrics.is_empty() { run.first_metric() } else { None };

        for (name, mut logged) in contents.metrics {
            logged.retain(|sample| !self.is_past_cut(sample.step));
            let Some(last) = logged.last() else {
                run.unread.remove(&name);
                continue;
            };
            run.last_step = run.last_step.max(last.step);
            if !self.needs_curve(&name) && default.as_ref() != Some(&name) {
                continue;
            }
            if !last.value.is_finite() {
                console::warn(format!(
                    "{name} ends as {} in {}; only its finite values count",
                    last.value,
                    run.name()
                ));
                run.health = Health::Failed;
                run.diverged.insert(name.clone());
            }
            let finite = logged.iter().filter(|sample| sample.value.is_finite());
            let mut samples = Vec::from_iter(finite.map(|&logs::Sample { step, seconds, value }| Sample {
                step,
                env_steps: step,
                seconds,
                value,
            }));
            one_for_each_step(&mut samples);
            run.unread.remove(&name);
            if !samples.is_empty() {
                run.logged.insert(name, samples);
            }
        }
        run.is_thinned = thin_curves(&mut run.logged, self.allowance, self.question);
        Ok(run)
    }
}

/// Looks at the status, and reads no metrics.
pub(super) fn health_of(source: &Source) -> Health {
    Watched::open(source.clone(), FEW_SAMPLES).health
}
