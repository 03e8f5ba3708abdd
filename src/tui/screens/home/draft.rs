//! An environment or a config with the user's settings, and the command lines that do the same.

use std::path::Path;

use anyhow::Result;

use super::items::{Item, Kind};
use crate::run::{Algorithm, Config, Folder, Setting, Training, as_text, leaves};
use crate::text::{set_flag, shell_word};
use crate::worlds::{Entry, Setup};

/// `train` needs a config, so the command for an environment starts from this one.
const BASE_CONFIG: &str = "quickstart";
/// They describe a config, or decide which other keys it has.
const FIXED_KEYS: [&str; 3] = ["version", "about", "algorithm"];

#[derive(Clone)]
pub(super) struct Draft {
    subject: Subject,
    pub settings: Vec<Setting>,
    algorithms: &'static [Algorithm],
}

#[derive(Clone)]
enum Subject {
    Environment(Entry),
    Config(String),
}

/// Something that can be set, with its value in force.
#[derive(PartialEq)]
pub(super) struct Field {
    pub key: String,
    pub value: String,
    pub help: String,
}

/// The words of a command, quoted for a shell. A flag and its value are one piece.
pub(super) type CommandLine = Vec<String>;

impl Draft {
    /// `None` for an item that has nothing to set.
    pub fn of(item: &Item, settings: Vec<Setting>, algorithms: &'static [Algorithm]) -> Option<Self> {
        let subject = match &item.kind {
            Kind::Environment(entry) => Subject::Environment(entry.clone()),
            Kind::Config { .. } => Subject::Config(item.name.clone()),
            _ => return None,
        };
        Some(Self { subject, settings, algorithms })
    }

    pub fn with(&self, settings: Vec<Setting>) -> Self {
        Self { settings, ..self.clone() }
    }

    pub fn setup(&self) -> Result<Setup> {
        match &self.subject {
            Subject::Environment(entry) => entry.setup(&self.settings),
            Subject::Config(_) => Ok(self.config()?.setup),
        }
    }

    /// For an environment, that of the default algorithm with its default settings.
    pub fn config(&self) -> Result<Config> {
        match &self.subject {
            Subject::Environment(entry) => {
                Config::parse(entry.id(), "", &self.config_settings(), self.algorithms)
            }
            Subject::Config(name) => Config::find(Path::new(name), &self.settings, self.algorithms),
        }
    }

    pub fn training(&self) -> Result<Training> {
        let name = match &self.subject {
            Subject::Environment(entry) => entry.name().to_lowercase(),
            Subject::Config(name) => name.clone(),
        };
        Training::begin(self.config()?, Folder::next_named(&name))
    }

    pub fn fields(&self) -> Result<Vec<Field>> {
        if matches!(self.subject, Subject::Config(_)) {
            return fields_of(&self.config()?);
        }
        let params = self.setup()?.params.into_iter();
        Ok(params.map(|param| Field { key: param.name, value: param.value, help: param.help }).collect())
    }

    /// `None` for a config.
    pub fn play_command(&self, seed: u64) -> Option<CommandLine> {
        let Subject::Environment(entry) = &self.subject else { return None };
        let mut command = command_line("play", entry.id(), &self.settings);
        if seed != 0 {
            command.push(format!("--seed {seed}"));
        }
        Some(command)
    }

    pub fn train_command(&self) -> Result<CommandLine> {
        if let Subject::Config(name) = &self.subject {
            return Ok(command_line("train", name, &self.settings));
        }
        // Whatever the base config changes is set back.
        let mut settings = self.config_settings();
        let base = fields_of(&Config::find(Path::new(BASE_CONFIG), &settings, self.algorithms)?)?;
        let differing = fields_of(&self.config()?)?.into_iter().filter(|field| !base.contains(field));
        settings.extend(differing.map(|field| (field.key, field.value)));
        Ok(command_line("train", BASE_CONFIG, &settings))
    }

    fn config_settings(&self) -> Vec<Setting> {
        let Subject::Environment(entry) = &self.subject else { return self.settings.clone() };
        let params = self.settings.iter().map(|(key, value)| (format!("env.{key}"), value.clone()));
        [("env".into(), entry.id().into())].into_iter().chain(params).collect()
    }
}

pub(super) fn fields_of(config: &Config) -> Result<Vec<Field>> {
    let table: toml::Table = config.text().parse()?;
    let field = |(key, value): (String, &toml::Value)| {
        let param = config.setup.params.iter().find(|param| key.strip_prefix("env.") == Some(&param.name));
        Field { help: param.map(|param| param.help.clone()).unwrap_or_default(), value: as_text(value), key }
    };
    Ok(leaves(&table)
        .into_iter()
        .map(field)
        .filter(|field| !FIXED_KEYS.contains(&field.key.as_str()))
        .collect())
}

pub(super) fn command_line(command: &str, subject: &str, settings: &[Setting]) -> CommandLine {
    let flags = settings.iter().map(|(key, value)| set_flag(key, value));
    [format!("gridlab {command}"), shell_word(subject)].into_iter().chain(flags).collect()
}
