//! From a sweep's layers of settings to its runs. Where two layers set one key, the user is told which holds.
//!
//! From weakest to strongest they are `[set]`, `[grid]`, a variant, and `--set`. A run's name never shows a value
//! that the run does not have.

use anyhow::{Result, ensure};

use crate::console;
use crate::error::usage;
use crate::run::{Setting, same_key, same_value};

const MAX_RUNS: usize = 10_000;
/// Leaves room for the seed within the 255 bytes of a file's name.
const MAX_NAME_BYTES: usize = 220;

pub(super) struct Axis {
    pub key: String,
    pub values: Vec<String>,
}

#[derive(Default)]
pub(super) struct Variant {
    /// Empty for a sweep without variants.
    pub name: String,
    pub settings: Vec<Setting>,
}

pub(super) struct Layers {
    /// The file's, for messages.
    pub name: String,
    pub set: Vec<Setting>,
    /// `seeds` is among them, as the axis `seed`.
    pub grid: Vec<Axis>,
    pub variants: Vec<Variant>,
    pub command_line: Vec<Setting>,
}

/// A variant at one point of the grid, with its seeds.
#[derive(Clone)]
pub(super) struct Point {
    /// The parts of its runs' names.
    pub label: Vec<String>,
    /// Later ones beat earlier ones. `seed` is not among them.
    pub settings: Vec<Setting>,
    /// Empty where no layer names one.
    pub seeds: Vec<String>,
}

impl Point {
    fn put(&mut self, key: &str, value: &str) {
        if key == "seed" {
            self.seeds = vec![value.into()];
            return;
        }
        self.settings.push((key.into(), value.into()));
    }

    fn at(&self, key: &str, value: &str) -> Self {
        let mut point = self.clone();
        point.label.push(format!("{}={}", tame(key), tame(value)));
        point.put(key, value);
        point
    }
}

/// In a sweep, `config` names a run's config, and is never short for `env.config`.
fn same_setting(one: &str, other: &str) -> bool {
    (one == "config") == (other == "config") && same_key(one, other)
}

fn value_in<'a>(settings: &'a [Setting], key: &str) -> Option<&'a String> {
    settings.iter().rfind(|(known, _)| same_setting(known, key)).map(|(_, value)| value)
}

/// Text as part of a folder's name, in which commas part the settings.
fn tame(text: &str) -> String {
    let kept = text.chars().filter(|c| !"[] ".contains(*c));
    kept.map(|c| if c.is_alphanumeric() || "._-+".contains(c) { c } else { '_' }).collect()
}

impl Layers {
    pub fn points(&self) -> Result<Vec<Point>> {
        self.check_repeats()?;
        self.warn_of_collisions();
        let plain = [Variant::default()];
        let mut points = Vec::new();
        let mut runs = 0;
        for variant in if self.variants.is_empty() { &plain[..] } else { &self.variants } {
            let own = self.points_of(variant)?;
            runs += own.iter().map(|point| point.seeds.len().max(1)).sum::<usize>();
            ensure!(runs <= MAX_RUNS, "a sweep has at most {MAX_RUNS} runs");
            points.extend(own);
        }
        let is_short = |point: &Point| point.label.join(",").len() <= MAX_NAME_BYTES;
        ensure!(
            points.iter().all(is_short),
            "a run's name would be too long; put long values in `[variants.NAME]`"
        );
        Ok(points)
    }

    fn points_of(&self, variant: &Variant) -> Result<Vec<Point>> {
        let mut base = Point { label: Vec::new(), settings: Vec::new(), seeds: Vec::new() };
        if !variant.name.is_empty() {
            base.label.push(tame(&variant.name));
        }
        for (key, value) in self.set.iter().chain(&variant.settings).chain(&self.command_line) {
            base.put(key, value);
        }
        let mut points = vec![base];
        for Axis { key, values } in &self.grid {
            let values = match (value_in(&self.command_line, key), value_in(&variant.settings, key)) {
                (Some(chosen), _) => std::slice::from_ref(
                    values.iter().find(|value| same_value(value, chosen)).unwrap_or(chosen),
                ),
                (None, Some(_)) => continue,
                (None, None) => values,
            };
            ensure!(points.len() * values.len() <= MAX_RUNS, "a sweep has at most {MAX_RUNS} runs");
            if key == "seed" {
                points.iter_mut().for_each(|point| point.seeds = values.into());
            } else {
                points =
                    points.iter().flat_map(|point| values.iter().map(|value| point.at(key, value))).collect();
            }
        }
        Ok(points)
    }

    /// Fails if the grid has one key twice, under two spellings.
    fn check_repeats(&self) -> Result<()> {
        for (place, axis) in self.grid.iter().enumerate() {
            match self.grid[..place].iter().find(|earlier| same_setting(&earlier.key, &axis.key)) {
                Some(_) if axis.key == "seed" => return Err(usage!("give either `seeds` or `grid.seed`")),
                Some(earlier) => {
                    return Err(usage!("`grid.{}` and `grid.{}` are one setting", earlier.key, axis.key));
                }
                None => {}
            }
        }
        Ok(())
    }

    fn warn_of_collisions(&self) {
        let warn = |text: String| console::warn(format!("{}: {text}", self.name));
        let differs = |settings: &[Setting], key: &str, value: &str| {
            value_in(settings, key).is_some_and(|other| !same_value(other, value))
        };
        for Axis { key, .. } in &self.grid {
            let axis = if key == "seed" { "the seeds".into() } else { format!("`grid.{key}`") };
            if value_in(&self.set, key).is_some() {
                warn(format!("`{key}` in [set] has no effect beside {axis}"));
            }
            if let Some(value) = value_in(&self.command_line, key) {
                warn(format!("--set {key}={value} takes the place of {axis}"));
                continue;
            }
            for Variant { name, settings } in &self.variants {
                if let Some(value) = value_in(settings, key) {
                    warn(format!("variant `{name}` keeps its `{key} = {value}`, and leaves out {axis}"));
                }
            }
        }
        for Variant { name, settings } in &self.variants {
            for (key, _) in settings.iter().filter(|(key, value)| differs(&self.command_line, key, value)) {
                warn(format!("--set takes the place of `{key}` in variant `{name}`"));
            }
        }
        for settings in self.variants.iter().map(|variant| &variant.settings).chain([&self.set]) {
            for (key, value) in settings.iter().filter(|(key, value)| differs(settings, key, value)) {
                warn(format!("`{key} = {value}` has no effect, because its section sets that again"));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(text: &str) -> Vec<Setting> {
        text.split_whitespace()
            .flat_map(|word| word.split_once('='))
            .map(|(k, v)| (k.into(), v.into()))
            .collect()
    }

    /// Each point as its name, its settings and its seeds.
    fn points(set: &str, grid: &str, variant: &str, command_line: &str) -> Result<Vec<String>> {
        let axis =
            |(key, values): Setting| Axis { key, values: values.split(',').map(String::from).collect() };
        let layers = Layers {
            name: "test".into(),
            set: settings(set),
            grid: settings(grid).into_iter().map(axis).collect(),
            variants: vec![Variant { name: "v".into(), settings: settings(variant) }],
            command_line: settings(command_line),
        };
        let line = |point: &Point| {
            let pairs: Vec<String> =
                point.settings.iter().map(|(key, value)| format!("{key}={value}")).collect();
            format!("{} | {} | {}", point.label.join(","), pairs.join(" "), point.seeds.join(" "))
        };
        Ok(layers.points()?.iter().map(line).collect())
    }

    #[test]
    fn every_layer_can_name_the_seeds() {
        assert_eq!(points("", "seed=1,2,3", "", "").unwrap(), ["v |  | 1 2 3"]);
        assert_eq!(points("seed=4", "", "", "").unwrap(), ["v |  | 4"]);
        assert_eq!(points("", "seed=1,2", "seed=5", "").unwrap(), ["v |  | 5"]);
        assert_eq!(points("", "seed=1,2", "seed=5", "seed=6").unwrap(), ["v |  | 6"]);
        assert!(points("", "seed=1 seed=2", "", "").unwrap_err().to_string().contains("`seeds`"));
    }

    #[test]
    fn a_runs_config_is_not_the_environments() {
        assert_eq!(
            points("", "env.config=rooms", "config=a", "").unwrap(),
            ["v,env.config=rooms | config=a env.config=rooms | "]
        );
    }

    #[test]
    fn a_name_shows_only_values_that_the_run_has() {
        assert_eq!(
            points("rate=9", "rate=1,2", "", "").unwrap(),
            ["v,rate=1 | rate=9 rate=1 | ", "v,rate=2 | rate=9 rate=2 | "]
        );
        assert!(console::has_warned("`rate` in [set] has no effect beside `grid.rate`"));
        assert_eq!(points("", "rate=1,2", "ppo.rate=3", "").unwrap(), ["v | ppo.rate=3 | "]);
        assert!(console::has_warned("variant `v` keeps its `rate = 3`"));
        assert_eq!(
            points("", "rate=0.1,0.2", "rate=3", "ppo.rate=2e-1").unwrap(),
            ["v,rate=0.2 | rate=3 ppo.rate=2e-1 rate=0.2 | "]
        );
        assert!(console::has_warned("--set takes the place of `rate` in variant `v`"));
        assert!(points("", "rate=1 ppo.rate=2", "", "").unwrap_err().to_string().contains("one setting"));
    }
}
