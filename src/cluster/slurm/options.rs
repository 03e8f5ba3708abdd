//! The `[slurm]` section of a sweep file, as options of `sbatch`.

use anyhow::Result;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

use crate::console;
use crate::error::usage;
use crate::run::as_text;
use crate::text::{is_unsafe, one_line, whole_number};

const DEFAULT_WARNING_SECONDS: u16 = 60;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Slurm {
    #[serde(deserialize_with = "text", skip_serializing_if = "Option::is_none")]
    pub partition: Option<String>,
    #[serde(deserialize_with = "text", skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    #[serde(deserialize_with = "whole", skip_serializing_if = "Option::is_none")]
    pub cpus: Option<u64>,
    #[serde(deserialize_with = "text", skip_serializing_if = "Option::is_none")]
    pub memory: Option<String>,
    /// How long before the time limit a run is told to save and requeue.
    #[serde(deserialize_with = "whole", skip_serializing_if = "Option::is_none")]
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
            format!("--signal=B:USR1@{}", self.warning_seconds()),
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
        if self.cpus == Some(0) {
            return Err(usage!("`slurm.cpus` must be 1 or more"));
        }
        self.warn_of_lost_requeuing();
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

    fn warning_seconds(&self) -> u16 {
        self.warning_seconds.unwrap_or(DEFAULT_WARNING_SECONDS)
    }

    fn warn_of_lost_requeuing(&self) {
        for option in ["--signal", "--no-requeue"].iter().filter_map(|long| self.further(long, long)) {
            console::warn(format!("with `{option}`, a run may not be saved and requeued at its time limit"));
        }
        let warning = self.warning_seconds();
        if self
            .time
            .as_deref()
            .and_then(seconds_of)
            .is_some_and(|limit| (1..=warning.into()).contains(&limit))
        {
            console::warn(format!(
                "`warning_seconds = {warning}` leaves a run no time to train within its limit"
            ));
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

/// A time limit in any of Slurm's forms: `M`, `M:S`, `H:M:S`, `D-H`, `D-H:M` or `D-H:M:S`.
fn seconds_of(limit: &str) -> Option<u64> {
    let numbers: Vec<u32> = limit.split(['-', ':']).map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let units: &[u64] = match numbers.len() {
        _ if limit.contains('-') => &[86_400, 3600, 60, 1],
        3 => &[3600, 60, 1],
        _ => &[60, 1],
    };
    Some(numbers.iter().zip(units).map(|(number, unit)| u64::from(*number) * unit).sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_limits_are_read_as_slurm_reads_them() {
        let limits = ["5", "5:30", "2:00:00", "1-2", "1-0:30", "UNLIMITED"].map(seconds_of);
        assert_eq!(limits, [Some(300), Some(330), Some(7200), Some(93_600), Some(88_200), None]);
    }

    #[test]
    fn an_option_is_cut_into_arguments_as_a_script_line_would_be() {
        assert_eq!(words("--comment=two words"), ["--comment=two words"]);
        assert_eq!(words("-A lab"), ["-A", "lab"]);
        assert_eq!(words("--comment 'two words'"), ["--comment", "two words"]);
    }
}
