//! The config of a stored run, wherever the run and its files are now, and whether the run may go on.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::config::{self, Document, Setting, as_text, get, same_key};
use super::origin::{Change, NamedPath, Origin};
use super::{Algorithm, Config, Folder, Which};
use crate::{console, paths};

impl Config {
    /// A run's own config, with `settings` laid over it.
    pub fn of_run(folder: &Folder, settings: &[Setting], algorithms: &'static [Algorithm]) -> Result<Self> {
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
            return document.resolve(settings, algorithms);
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
            let place = named.place.find(folder, seed).unwrap_or_else(|| named.place.to_make(folder));
            document.corrections.push((key.clone(), place.to_string_lossy().into()));
        }
        let is_replaced = |key: &str| settings.iter().any(|(set, _)| same_key(set, key));
        if !of_env.is_empty() {
            match find_files(&document, &of_env, &origin, folder, algorithms) {
                Ok(found) => document = found,
                Err(_) if is_replaced("env") || of_env.iter().any(|(key, _)| is_replaced(key)) => {}
                Err(error) => return Err(error),
            }
        }
        document.resolve(settings, algorithms)
    }
}

/// Points a document at the files that the run's environment was built from: the originals if they are as they
/// were, and else the run's copies.
fn find_files(
    document: &Document,
    named: &[(&String, &NamedPath)],
    origin: &Origin,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<Document> {
    let places: [Option<Vec<PathBuf>>; 3] = [
        named.iter().map(|(_, named)| Some(named.place.beside(folder))).collect(),
        named.iter().map(|(_, named)| Some(named.place.absolute.clone().into())).collect(),
        named.iter().map(|(_, named)| Some(folder.path().join(named.copy.as_ref()?))).collect(),
    ];
    let shown = folder.path().display();
    let mut edited = None;
    for candidates in places.into_iter().flatten() {
        let Some(first) = candidates.iter().find(|path| path.exists()) else { continue };
        let mut trial = document.clone();
        for ((key, _), path) in named.iter().zip(&candidates) {
            trial.corrections.push(((*key).clone(), path.to_string_lossy().into()));
        }
        match trial.resolve(&[], algorithms).map(|config| origin.changed_file(&config)) {
            Ok(None) => {
                if let Some(path) = edited {
                    console::warn(format!(
                        "{}; {shown} keeps to what it was trained on",
                        Change::Content(path)
                    ));
                }
                return Ok(trial);
            }
            Ok(Some(path)) => _ = edited.get_or_insert(path),
            // The run's own copies are as they were, so the fault is in its config.
            Err(error) if first.starts_with(folder.path().join(Folder::INPUTS)) => return Err(error),
            Err(_) => _ = edited.get_or_insert(first.clone()),
        }
    }
    let (key, named) = named[0];
    let cause = match edited {
        Some(path) => Change::Content(path).to_string(),
        None => format!("{} is gone", named.place.absolute),
    };
    bail!("{shown} has no copy of its files, and {cause}; `--set {key}=PATH` says which to use")
}

/// Fails unless a config would go on with a run as the run began. It gives the run's origin, which a run of the
/// first release has yet to store.
pub(super) fn check_continues(
    config: &Config,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<Origin> {
    let stored = Config::of_run(folder, &[], algorithms);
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
    if let Some(change) = origin.changes(config, folder).first() {
        bail!(
            "{shown} has other settings: {change}; choose another --out, or `gridlab train {} --resume` uses its own",
            folder.quoted()
        );
    }
    if has_learned && let Some(change) = origin.changed_data(folder) {
        bail!("{shown} cannot go on: {change}");
    }
    Ok(origin)
}

/// Fails unless a stored run is the one that a config stands for.
pub(crate) fn check_reusable(
    config: &Config,
    folder: &Folder,
    algorithms: &'static [Algorithm],
) -> Result<()> {
    check_continues(config, folder, algorithms).map(drop)
}
