//! An environment's parameters. Its constructor declares each by reading it, so `describe`, the
//! checks and the error messages cannot drift from the code.

use std::fmt::Display;
use std::ops::RangeInclusive;

use anyhow::Result;

use crate::error::{suggestion, usage};

/// A parameter as declared, with the value in force.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Param {
    pub name: String,
    pub default: String,
    pub value: String,
    pub help: String,
}

/// The user's settings, and the parameters that have been read from them so far.
#[derive(Clone, Debug, Default)]
pub struct Params {
    given: Vec<(String, String)>,
    declared: Vec<Param>,
}

impl Params {
    /// When a name comes twice, the last value wins.
    pub fn new(settings: &[(impl AsRef<str>, impl AsRef<str>)]) -> Self {
        let given = settings.iter().map(|(name, value)| (name.as_ref().into(), value.as_ref().into()));
        Self { given: given.collect(), declared: Vec::new() }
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
        self.declared.push(Param { name: name.into(), default, value, help: help.into() });
        Ok(parsed)
    }

    pub fn int(
        &mut self,
        name: &str,
        default: usize,
        range: RangeInclusive<usize>,
        help: &str,
    ) -> Result<usize> {
        self.read(name, default, help, |text| {
            let number = text.parse().ok().filter(|number| range.contains(number));
            number.ok_or_else(|| format!("a whole number from {} to {}", range.start(), range.end()))
        })
    }

    pub fn flag(&mut self, name: &str, default: bool, help: &str) -> Result<bool> {
        self.read(name, default, help, |text| match text.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err("true or false".into()),
        })
    }

    /// One of several named values, in any letter case. The first is the default.
    pub fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)], help: &str) -> Result<T> {
        self.read(name, choices[0].0, help, |text| {
            let chosen = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(text));
            chosen.map(|choice| choice.1).ok_or_else(|| {
                let names: Vec<String> = choices.iter().map(|choice| format!("`{}`", choice.0)).collect();
                format!("one of {}", names.join(", "))
            })
        })
    }

    pub fn text(&mut self, name: &str, default: &str, help: &str) -> Result<String> {
        self.read(name, default, help, |text| Ok(text.to_owned()))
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
