//! An environment's parameters. Its constructor declares each by reading it, so `describe`, the
//! checks and the error messages cannot drift from the code.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Result;

use crate::error::{suggestion, usage};
use crate::text::{real_number, truth_value, whole_number};
use crate::{console, paths};

/// A parameter as declared, with the value in force.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Param {
    pub name: String,
    pub default: String,
    pub value: String,
    pub help: String,
    /// Whether the value names a file or a folder.
    pub(crate) is_path: bool,
}

/// The user's settings, and the parameters that have been read from them so far.
#[derive(Clone, Debug, Default)]
pub struct Params {
    given: Vec<(String, String)>,
    declared: Vec<Param>,
    /// The files in which the settings were written.
    named_in: Vec<PathBuf>,
}

impl Params {
    /// When a name comes twice, the last value wins.
    pub fn new(settings: &[(impl AsRef<str>, impl AsRef<str>)]) -> Self {
        let given = settings.iter().map(|(name, value)| (name.as_ref().into(), value.as_ref().into()));
        Self { given: given.collect(), ..Self::default() }
    }

    /// Paths are also looked for beside these files.
    pub(crate) fn named_in(self, files: &[PathBuf]) -> Self {
        Self { named_in: files.into(), ..self }
    }

    /// Declares a parameter of any type. `parse` says what it expected when it fails.
    pub fn read<T>(
        &mut self,
        name: &str,
        default: impl Display,
        help: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<T> {
        let default = default.to_string();
        let given = self.given.iter().rfind(|(key, _)| key == name);
        let value = given.map_or_else(|| default.clone(), |(_, value)| value.trim().to_owned());
        let parsed = parse(&value).map_err(|expected| usage!("`{name}={value}`: expected {expected}"))?;
        self.declared.push(Param { name: name.into(), default, value, help: help.into(), is_path: false });
        Ok(parsed)
    }

    /// Like [`Self::read`], and keeps the value as `spell` writes it, so that `1e3` and `1000` are one setting.
    pub fn read_spelled<T>(
        &mut self,
        name: &str,
        default: impl Display,
        help: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
        spell: impl FnOnce(&T) -> String,
    ) -> Result<T> {
        let parsed = self.read(name, default, help, parse)?;
        if let Some(param) = self.declared.last_mut() {
            param.value = spell(&parsed);
        }
        Ok(parsed)
    }

    /// Declares a file or a folder, and finds it. An empty value and the `built_in` names are left as they are.
    pub fn path(&mut self, name: &str, default: &str, built_in: &[&str], help: &str) -> Result<PathBuf> {
        let typed = self.text(name, default, help)?;
        if typed.is_empty() || built_in.contains(&typed.as_str()) {
            return Ok(typed.into());
        }
        let path = paths::locate(&typed, &self.named_in);
        if let Some(param) = self.declared.last_mut() {
            param.value = path.to_string_lossy().into_owned();
            param.is_path = true;
        }
        Ok(path)
    }

    pub fn int(
        &mut self,
        name: &str,
        default: usize,
        range: RangeInclusive<usize>,
        help: &str,
    ) -> Result<usize> {
        let parse = |text: &str| {
            let number = whole_number(text).filter(|number| range.contains(number));
            number.ok_or_else(|| format!("a whole number from {} to {}", range.start(), range.end()))
        };
        self.read_spelled(name, default, help, parse, usize::to_string)
    }

    pub(crate) fn odd(
        &mut self,
        name: &str,
        default: usize,
        range: RangeInclusive<usize>,
        help: &str,
    ) -> Result<usize> {
        let parse = |text: &str| {
            let number = whole_number(text).filter(|number| range.contains(number) && number % 2 == 1);
            number.ok_or_else(|| format!("an odd number from {} to {}", range.start(), range.end()))
        };
        self.read_spelled(name, default, help, parse, usize::to_string)
    }

    /// Any finite number.
    pub fn real(&mut self, name: &str, default: f64, help: &str) -> Result<f64> {
        let parse = |text: &str| real_number(text).ok_or_else(|| "a finite number".into());
        self.read_spelled(name, default, help, parse, f64::to_string)
    }

    pub fn flag(&mut self, name: &str, default: bool, help: &str) -> Result<bool> {
        let parse = |text: &str| truth_value(text).ok_or_else(|| "true or false".into());
        self.read_spelled(name, default, help, parse, bool::to_string)
    }

    /// One of several named values, in any letter case. The first is the default.
    pub fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)], help: &str) -> Result<T> {
        let parse = |text: &str| {
            choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(text)).ok_or_else(|| {
                let names: Vec<String> = choices.iter().map(|choice| format!("`{}`", choice.0)).collect();
                format!("one of {}", names.join(", "))
            })
        };
        Ok(self.read_spelled(name, choices[0].0, help, parse, |chosen| chosen.0.into())?.1)
    }

    pub fn text(&mut self, name: &str, default: &str, help: &str) -> Result<String> {
        self.read(name, default, help, |text| Ok(text.to_owned()))
    }

    /// Warns of each of these declared parameters that is not at its default, which runs and recordings store too.
    /// `reason` goes on from "has no effect".
    pub fn warn_of_unused(&self, names: &[&str], reason: &str) {
        for Param { name, value, default, .. } in &self.declared {
            if names.contains(&name.as_str()) && value != default {
                console::warn(format!("`{name}={value}` has no effect {reason}"));
            }
        }
    }

    /// The declared parameters, or an error if a setting matched none of them.
    pub fn finish(self) -> Result<Vec<Param>> {
        let names = || self.declared.iter().map(|param| param.name.as_str());
        match self.given.iter().find(|(key, _)| !names().any(|name| name == key)) {
            Some((key, _)) => Err(usage!("unknown parameter `{key}`; {}", suggestion(key, names()))),
            None => Ok(self.declared),
        }
    }
}
