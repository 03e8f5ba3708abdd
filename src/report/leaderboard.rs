//! What `eval` says of many runs: a row for each, the best first.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use super::distinct;
use super::groups::key_heading;
use super::layout::{Columns, GAP, WIDTH, left_aligned, wrapped};
use super::reading::read_settings;
use crate::env::SUCCESS;
use crate::run::{EvalPlan, Evaluation, Source, Summary};
use crate::text::{in_words, one_line};

struct Entry {
    path: String,
    name: String,
    settings: BTreeMap<String, String>,
    outcome: Result<Evaluation>,
}

pub(crate) struct Leaderboard {
    /// Those that could not be evaluated come last.
    entries: Vec<Entry>,
    title: String,
}

/// A column that tells the runs apart.
struct Label {
    heading: String,
    cells: Vec<String>,
}

impl Label {
    fn width(&self) -> usize {
        self.cells.iter().chain([&self.heading]).map(|cell| cell.width()).max().unwrap_or(0)
    }
}

/// How many different rows these columns make.
fn kinds_of_row(labels: &[Label], rows: usize) -> usize {
    let row = |row: usize| Vec::from_iter(labels.iter().map(|label| &label.cells[row]));
    (0..rows).map(row).collect::<BTreeSet<_>>().len()
}

impl Leaderboard {
    /// Fails if none of the runs can be evaluated.
    pub fn of(sources: &[Source], plan: &EvalPlan<'_>) -> Result<Self> {
        let outcomes = plan.evaluate(&Vec::from_iter(sources))?;
        let entry = |(source, outcome): (&Source, _)| Entry {
            path: source.path().display().to_string(),
            name: source.name(),
            settings: match source {
                Source::Run(folder) => read_settings(folder).unwrap_or_default(),
                Source::Log(_) => BTreeMap::new(),
            },
            outcome,
        };
        let mut entries: Vec<Entry> = sources.iter().zip(outcomes).map(entry).collect();
        if entries.iter().all(|entry| entry.outcome.is_err()) {
            let first = entries.into_iter().find_map(|entry| entry.outcome.err());
            return Err(first.unwrap_or(anyhow!("there are none")).context("no run can be evaluated"));
        }
        entries.sort_by(|one, other| {
            let by = |score: fn(&Summary) -> f64| other.score(score).total_cmp(&one.score(score));
            by(Summary::success).then(by(Summary::mean_return))
        });
        let title = format!(
            "Each run's {} checkpoint on the same {} episodes (from seed {}), best first",
            plan.which.name(),
            plan.episodes,
            plan.first_seed
        );
        Ok(Self { entries, title })
    }

    pub fn best_path(&self) -> &str {
        &self.entries[0].path
    }

    pub fn to_json(&self) -> Value {
        let differing = self.differing_keys();
        let item = |entry: &Entry| {
            let mut item = match &entry.outcome {
                Ok(evaluation) => evaluation.to_json(),
                Err(error) => json!({"error": format!("{error:#}")}),
            };
            let settings =
                differing.iter().filter_map(|key| Some((*key, entry.settings.get(*key)?.as_str())));
            item["run"] = entry.path.as_str().into();
            item["name"] = entry.name.as_str().into();
            item["settings"] = settings.collect();
            item
        };
        self.entries.iter().map(item).collect()
    }

    pub fn text(&self) -> String {
        let figures = self.figures();
        let (labels, left_out) = self.labels(WIDTH.saturating_sub(figures.width()));
        let row = |cell: &dyn Fn(&Label) -> &str| {
            Vec::from_iter(labels.iter().map(|label| left_aligned(cell(label), label.width()))).join(GAP)
        };
        let figures = figures.lines();
        let mut lines = vec![self.title.clone(), row(&|label| &label.heading) + &figures[0]];
        for (place, entry) in self.entries.iter().enumerate() {
            let rest = match &entry.outcome {
                Ok(_) => figures[place + 1].clone(),
                Err(error) => format!("{GAP}{}", one_line(&format!("{error:#}"))),
            };
            lines.push(row(&|label| &label.cells[place]) + &rest);
        }
        if !left_out.is_empty() {
            lines.push(wrapped(&format!("These differ too, and --json has them: {}.", left_out.join(", "))));
        }
        lines.join("\n")
    }

    /// For the runs that were evaluated. Each split has a column of its success, and the last has the commonest failure.
    fn figures(&self) -> Columns {
        let all = Vec::from_iter(self.entries.iter().filter_map(|entry| entry.outcome.as_ref().ok()));
        let mut columns = Columns::default();
        let mut add = |heading: &str, cell: &dyn Fn(&Evaluation) -> String| {
            columns.add(heading, all.iter().map(|evaluation| cell(evaluation)));
        };
        add("success", &|run| format!("{:.3}", run.policy.success()));
        add("95% interval", &|run| {
            let (low, high) = run.policy.interval();
            format!("{low:.3}-{high:.3}")
        });
        add("return", &|run| format!("{:.3}", run.policy.mean_return()));
        add("random", &|run| format!("{:.3}", run.random.success()));
        for name in distinct(all.iter().flat_map(|run| &run.splits).map(|split| split.name)) {
            add(name, &|run| {
                let split = run.splits.iter().find(|split| split.name == name);
                split.map_or("-".into(), |split| format!("{:.3}", split.policy.success()))
            });
        }
        add("fails by", &|run| {
            let commonest = run.policy.endings().find(|(ending, _)| *ending != SUCCESS);
            commonest.map_or("-".into(), |(ending, _)| in_words(ending))
        });
        columns
    }

    /// The keys that have several values. What chooses other keys' values comes first, and the seed last.
    fn differing_keys(&self) -> Vec<&str> {
        let mut values = BTreeMap::<&str, BTreeSet<&str>>::new();
        for (key, value) in self.entries.iter().flat_map(|entry| &entry.settings) {
            values.entry(key).or_default().insert(value);
        }
        values.retain(|_, values| values.len() > 1);
        let mut keys = Vec::from_iter(values.into_keys());
        keys.sort_by_key(|key| (!["algorithm", "env.id"].contains(key), *key == "seed"));
        keys
    }

    /// The settings that differ, and the runs' own names. Where `room` is short, columns that only follow from
    /// others are left out, and the names of such settings come second. Where nothing else tells the runs apart,
    /// their paths stand in.
    fn labels(&self, room: usize) -> (Vec<Label>, Vec<String>) {
        let label = |heading: &str, cell: &dyn Fn(&Entry) -> &str| Label {
            heading: one_line(heading).into(),
            cells: self.entries.iter().map(|entry| one_line(cell(entry)).into()).collect(),
        };
        let keys = self.differing_keys();
        let of_key = |key: &&str| {
            let heading = key_heading(key, &keys);
            label(heading, &|entry| entry.settings.get(*key).map_or("-", String::as_str))
        };
        let mut settings: Vec<Label> = keys.iter().map(of_key).collect();
        let width = |labels: &[Label]| labels.iter().map(|label| label.width() + GAP.len()).sum::<usize>();
        let mut left_out = Vec::new();
        if width(&settings) > room + GAP.len() {
            for label in std::mem::take(&mut settings) {
                let before = kinds_of_row(&settings, self.entries.len());
                settings.push(label);
                if kinds_of_row(&settings, self.entries.len()) == before {
                    left_out.extend(settings.pop().map(|label| label.heading));
                }
            }
        }
        // A row that failed says which run it is.
        let rows = self.entries.iter().filter(|entry| entry.outcome.is_ok()).count();
        let are_apart = |labels: &[Label]| !labels.is_empty() && kinds_of_row(labels, rows) == rows;
        let names = label("run", &Entry::own_name);
        let names_differ = names.cells.iter().any(|name| *name != names.cells[0]);
        if names_differ && (!are_apart(&settings) || width(&settings) + names.width() <= room) {
            settings.insert(0, names);
        }
        if !are_apart(&settings) {
            return (vec![label("run", &|entry| &entry.path)], Vec::new());
        }
        (settings, left_out)
    }
}

impl Entry {
    /// Its name up to the `key=value` parts that a sweep adds.
    fn own_name(&self) -> &str {
        let Some((head, _)) = self.name.split_once('=') else { return &self.name };
        head.rsplit_once([',', '/']).map_or("", |(name, _)| name)
    }

    fn score(&self, of: fn(&Summary) -> f64) -> f64 {
        self.outcome.as_ref().map_or(f64::NEG_INFINITY, |evaluation| of(&evaluation.policy))
    }
}
