//! The `[slurm]` section of a sweep file, as options of `sbatch`.

use anyhow::Result;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Value;

use crate::console;
use crate::error::usage;
use crate::run::as_text;
use crate::text::{is_unsafe, one_line, whole_number};

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Slurm {
    #[serde(deserialize_with = "text")]
    pub partition: Option<String>,
    #[serde(deserialize_with = "text")]
    pub time: Option<String>,
    #[serde(deserialize_with = "whole")]
    pub cpus: Option<u64>,
    #[serde(deserialize_with = "text")]
    pub memory: Option<String>,
    /// How long before the time limit a run is told to save and requeue.
    #[serde(deserialize_with = "whole")]
    warning_seconds: Option<u16>,
    /// Further options for `sbatch`, such as `--account=lab`.
    options: Vec<String>,
}

/// Without quotes, TOML takes `02:00:00` for a time of day and `4000` for a number. Slurm reads both as written.
fn text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Array(_) | Value::Table(_) | Value::Boolean(_) => {
            Err(D::Error::custom("expected text in quotes"))
        }
        // Slurm would read `02:30` as minutes and seconds, and TOML as hours and minutes.
        Value::Datetime(time) if time.time.is_none_or(|time| time.second.is_none()) => {
            Err(D::Error::custom("write hours, minutes and seconds, as in \"02:30:00\""))
        }
        Value::Float(number) if number.fract() == 0.0 => Ok(Some(format!("{number:.0}"))),
        value => Ok(Some(as_text(&value))),
    }
}

fn whole<'de, D: Deserializer<'de>, T: TryFrom<i128>>(deserializer: D) -> Result<Option<T>, D::Error> {
    let text = as_text(&Value::deserialize(deserializer)?);
    whole_number(&text)
        .map(Some)
        .ok_or_else(|| D::Error::custom(format!("{text} is no whole number in range")))
}

pub(super) struct Array {
    pub name: String,
    pub tasks: usize,
    pub at_once: Option<u64>,
}

impl Slurm {
    /// Later options beat earlier ones.
    pub(super) fn options(&self, array: &Array) -> Result<Vec<String>> {
        let limit = array.at_once.map_or(String::new(), |most| format!("%{most}"));
        let mut options = vec![
            format!("--job-name={}", array.name.replace(is_unsafe, " ")),
            format!("--array=0-{}{limit}", array.tasks - 1),
            format!("--signal=B:USR1@{}", self.warning_seconds.unwrap_or(60)),
            "--open-mode=append".into(),
            "--requeue".into(),
        ];
        if self.cpus.is_none() {
            options.push("--cpus-per-task=1".into());
        }
        if let Some(own) = self.further("--array", "-a") {
            return Err(usage!(
                "`{own}` cannot be among `slurm.options`; --jobs limits how many tasks run at once"
            ));
        }
        options.extend(self.options.iter().cloned());
        let named = [
            ("--partition", "-p", self.partition.clone()),
            ("--time", "-t", self.time.clone()),
            ("--cpus-per-task", "-c", self.cpus.map(|cpus| cpus.to_string())),
            ("--mem", "--mem=", self.memory.clone()),
        ];
        for (long, short, value) in named {
            let Some(value) = value else { continue };
            if let Some(beaten) = self.further(long, short) {
                console::warn(format!("{long}={value} takes the place of `{beaten}` in `slurm.options`"));
            }
            options.push(format!("{long}={value}"));
        }
        // Slurm has quoting rules of its own, and none for a line break.
        match options.iter().find(|option| !option.starts_with('-') || option.contains(is_unsafe)) {
            Some(option) => Err(usage!("`{}` cannot be an option of sbatch", one_line(option))),
            None => Ok(options),
        }
    }

    /// The one of the further options that has this long or short name.
    fn further(&self, long: &str, short: &str) -> Option<&String> {
        self.options
            .iter()
            .find(|option| option.split(['=', ' ']).next() == Some(long) || option.starts_with(short))
    }
}

/// An option as arguments: `--comment=two words` is one, and `-A lab` is two.
pub(super) fn words(option: &str) -> Vec<&str> {
    match option.split_once(['=', ' ']) {
        Some((name, value)) if option[name.len()..].starts_with(' ') && value.contains(['"', '\'']) => {
            vec![name, value.trim().trim_matches(['"', '\''])]
        }
        Some((name, _)) if option[name.len()..].starts_with(' ') => option.split_whitespace().collect(),
        _ => vec![option],
    }
}
