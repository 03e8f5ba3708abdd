//! The config of a stored run, wherever the run and its files are now, and whether the run may go on.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::budget::BudgetChange;
use super::config::{self, Document, Setting, as_text, get, same_key};
use super::origin::{Change, NamedPath, Origin};
use super::{Algorithm, Budget, Config, FREE_KEYS, Folder, Which};
use crate::{console, paths};

impl Config {
    /// A run's own config, with `settings` laid over it.
    pub fn of_run(folder: &Folder, settings: &[Setting], algorithms: &'static [Algorithm]) -> Result<Self> {
        let (mut config, edited) = Self::reopen(folder, settings, algorithms)?;
        let is_set = |budget: Budget| settings.iter().any(|(key, _)| same_key(key, budget.key));
        config.sets_budget = config.budget().is_some_and(is_set);
        if let Some(path) = edited {
            console::warn(format!("{}; {} keeps to its own copy", Change::Content(path), folder.shown()));
        }
        Ok(config)
    }

    /// With it comes the file that has been edited, if the run's copy stands in for one.
    fn reopen(
        folder: &Folder,
        settings: &[Setting],
        algorithms: &'static [Algorithm],
    ) -> Result<(Self, Option<PathBuf>)> {
        let path = folder.config();
        let mut document = Document {
            name: path.display().to_string(),
            text: config::read_text(&path)?,
            ..Document::default()
        };
        let written = config::parse_table(&document.name, &document.text)?;
        let origin = Origin::read(folder)?;
        if origin.as_ref().is_none_or(|origin| origin.is_adopted) {
            let name = written.get("algorithm").map(as_text);
            let algorithm = algorithms.iter().find(|known| name.as_deref() == Some(known.name));
            let as_it_was = algorithm.iter().flat_map(|algorithm| algorithm.keys.first_release);
            document.corrections.extend(as_it_was.map(|(key, value)| ((*key).into(), (*value).into())));
        }
        let Some(origin) = origin else {
            // Its paths held from where it was started, which is nearly always a folder above it.
            document.named_in = paths::absolute(&path).ancestors().map(Path::to_owned).collect();
            return Ok((document.resolve(settings, algorithms)?, None));
        };
        document.named_in = vec![path];

        // Where the user has written another path since, that one counts.
        let is_as_written = |(key, named): &(&String, &NamedPath)| {
            get(&written, key).is_some_and(|value| as_text(value) == named.written)
        };
        let (of_env, of_algorithm): (Vec<_>, Vec<_>) =
            origin.paths.iter().filter(is_as_written).partition(|(key, _)| key.starts_with("env."));
        let seed = written.get("seed").and_then(toml::Value::as_integer).unwrap_or(0) as u64;
        for (key, named) in of_algorithm {
            let place =
                origin.find(&named.place, folder, seed).unwrap_or_else(|| named.place.to_make(folder));
            document.corrections.push((key.clone(), place.to_string_lossy().into()));
        }
        let is_replaced = |key: &str| settings.iter().any(|(set, _)| same_key(set, key));
        let has_other_files = is_replaced("env") || of_env.iter().any(|(key, _)| is_replaced(key));
        let mut edited = None;
        if !of_env.is_empty() {
            match find_files(&document, &of_env, &origin, folder, algorithms) {
                Ok((found, _)) if has_other_files => document = found,
                Ok(found) => (document, edited) = found,
                Err(_) if has_other_files => {}
                Err(error) => return Err(error),
            }
        }
        Ok((document.resolve(settings, algorithms)?, edited))
    }
}

/// Points a document at the files that the run's environment was built from: the originals if they are as they
/// were, and else the run's copies. With those comes the original that has been edited, if one has.
fn find_files(
    document: &Document,
    named: &[(&String, &NamedPath)],
    origin: &Origin,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<(Document, Option<PathBuf>)> {
    let places: [Option<Vec<PathBuf>>; 3] = [
        named.iter().map(|(_, named)| Some(named.place.beside(folder))).collect(),
        named.iter().map(|(_, named)| Some(named.place.absolute.clone().into())).collect(),
        named.iter().map(|(_, named)| Some(folder.path().join(named.copy.as_ref()?))).collect(),
    ];
    let shown = folder.path().display();
    let mut edited = None;
    let mut failure = None;
    for candidates in places.into_iter().flatten() {
        let Some(first) = candidates.iter().find(|path| path.exists()) else { continue };
        let mut trial = document.clone();
        for ((key, _), path) in named.iter().zip(&candidates) {
            trial.corrections.push(((*key).clone(), path.to_string_lossy().into()));
        }
        match trial.resolve(&[], algorithms).map(|config| origin.changed_file(&config)) {
            Ok(None) => return Ok((trial, edited)),
            Ok(Some(path)) => _ = edited.get_or_insert(path),
            Err(error) => {
                edited.get_or_insert(first.clone());
                failure = Some(error);
            }
        }
    }
    let (key, named) = named[0];
    let advice = format!("`--set {key}=PATH` says which file to use");
    // The fault may as well be in an edited `config.toml`, or in a template that is named by its absolute path.
    match (failure, edited) {
        (Some(error), _) => {
            bail!("the environment of {shown} cannot be built as it was: {error:#}; {advice}")
        }
        (None, Some(path)) => {
            bail!("{}, and {shown} has no copy that would do; {advice}", Change::Content(path))
        }
        (None, None) => bail!("{} is gone, and {shown} has no copy; {advice}", named.place.absolute),
    }
}

/// What a run goes on with.
pub(super) struct Continuation {
    pub config: Config,
    /// A run of the first release has yet to store it.
    pub origin: Origin,
    /// Where `config` has another budget than the run. Its `update` is yet to be filled in.
    pub change: Option<BudgetChange>,
    /// The budget that was asked for, if the run has had it and keeps the one that it has now.
    pub outgrown: Option<Budget>,
}

/// Fails unless a config would go on with a run as the run began, for as long or for another time.
pub(super) fn check_continues(
    config: Config,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<Continuation> {
    let asked = config.budget();
    let sets_budget = config.sets_budget;
    let (mut config, origin) = check_settings(config, folder, algorithms)?;
    let mut change = None;
    let mut outgrown = None;
    if let Some(asked) = asked
        && let Some(has) = get(&origin.settings, asked.key).and_then(toml::Value::as_integer)
    {
        let has = has as u64;
        // The command that began a run still resumes it, as a batch script needs.
        let is_earlier = !sets_budget
            && asked.value < has
            && origin.budget_changes.iter().any(|change| change.from == asked.value);
        if is_earlier {
            outgrown = Some(asked);
        } else if asked.value != has {
            change = Some(BudgetChange { key: asked.key.into(), from: has, to: asked.value, update: 0 });
        }
        config::set_number(&mut config.table, asked.key, if is_earlier { has } else { asked.value });
    }
    config.earlier_budgets = origin.earlier_budgets();
    if folder.checkpoint(Which::Latest).exists() {
        config.earlier_budgets.extend(change.as_ref().map(|change| change.from));
    }
    Ok(Continuation { config, origin, change, outgrown })
}

/// Checks all but the budget, and gives the config to go on with.
fn check_settings(
    config: Config,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<(Config, Origin)> {
    let stored = Config::reopen(folder, &[], algorithms).map(|(stored, _)| stored);
    let has_learned = folder.checkpoint(Which::Latest).exists();
    let origin = match (Origin::read(folder)?, stored) {
        (None, stored) => Origin::adopt(&stored?, folder, true)?,
        // Its files are gone, and `config` may know where to.
        (Some(origin), Err(_)) => origin,
        (Some(origin), Ok(stored)) => match origin.changes(&stored, folder).first() {
            None => origin,
            Some(_) if !has_learned => Origin::adopt(&stored, folder, origin.is_adopted)?,
            Some(change) => bail!(
                "{} has been edited since the run began: {}; undo that, or start a new run with `gridlab train {} --out NEW`",
                folder.config().display(),
                change.as_edit(),
                folder.quoted()
            ),
        },
    };
    let shown = folder.path().display();
    let mut changes = origin.changes(&config, folder);
    let budget = config.budget().map(|budget| budget.key);
    changes.retain(|change| !matches!(change, Change::Setting { key, .. } if Some(key.as_str()) == budget));
    // The first release resolved a few settings of the same command to other values.
    let is_new_reading = |change: &&Change| {
        origin.is_adopted && matches!(change, Change::Setting { key, .. } if config.reread_keys.contains(key))
    };
    if let Some(change) = changes.iter().find(|change| !is_new_reading(change)) {
        bail!(
            "{shown} has other settings: {change}; choose another --out, or `gridlab train {} --resume` uses its own",
            folder.quoted()
        );
    }
    if has_learned && let Some(change) = origin.changed_data(folder) {
        bail!("{shown} cannot go on: {change}");
    }
    let Some(change) = changes.first() else { return Ok((config, origin)) };
    console::warn(format!(
        "a run that an earlier gridlab began keeps its settings, unlike new ones: {change}"
    ));
    let free =
        FREE_KEYS.map(|key| (key.to_owned(), get(&config.table, key).map(as_text).unwrap_or_default()));
    Ok((Config::of_run(folder, &free, algorithms)?.among(config.peers), origin))
}

/// How a config's budget compares with that of a run which has its other settings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reuse {
    Same,
    /// The run had this budget, and has been trained for longer since.
    Outgrown,
    Longer,
    Shorter,
}

/// Fails unless a stored run is the one that a config stands for, apart from its budget.
pub(crate) fn check_reusable(
    config: &Config,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<Reuse> {
    let Continuation { change, outgrown, .. } = check_continues(config.clone(), folder, algorithms)?;
    Ok(match change {
        Some(change) if change.to > change.from => Reuse::Longer,
        Some(_) => Reuse::Shorter,
        None if outgrown.is_some() => Reuse::Outgrown,
        None => Reuse::Same,
    })
}
