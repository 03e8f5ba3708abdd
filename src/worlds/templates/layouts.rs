//! A config's list of layouts: which files its entries stand for, and with what weights.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;

use super::settings::as_text;
use crate::error::suggestion;
use crate::text::real_number;
use crate::worlds::folder::{self, has_extension};
use crate::{console, paths};

const ENTRY_KEYS: [&str; 2] = ["path", "value"];
const EXTENSIONS: [&str; 5] = ["csv", "tsv", "xlsx", "xlsm", "ods"];

/// By path, so that the order of the entries and of a folder's listing changes no map.
pub(super) type Weights = BTreeMap<OsString, f64>;

pub(super) struct Entry {
    pub path: String,
    pub weight: f64,
}

impl Entry {
    pub fn read_all(list: &[Value], warnings: &mut Vec<String>) -> Result<Vec<Self>> {
        let mut entries = Vec::new();
        for (number, entry) in (1..).zip(list) {
            let keys = entry.as_object().into_iter().flat_map(|entry| entry.keys());
            for key in keys.filter(|key| !ENTRY_KEYS.contains(&key.as_str())) {
                let advice = suggestion(key, ENTRY_KEYS);
                warnings.push(format!("entry {number} of the layouts: `{key}` has no effect; {advice}"));
            }
            entries.push(Self::read(entry).with_context(|| format!("entry {number} of the layouts"))?);
        }
        Ok(entries)
    }

    fn read(entry: &Value) -> Result<Self> {
        ensure!(
            !entry["path"].is_number(),
            "its `path` is read as the number {}; put it in quotes",
            entry["path"]
        );
        let path = entry["path"].as_str().context("it has no `path`")?;
        ensure!(!entry["value"].is_null(), "{path} has no `value`, which is its weight");
        let weight = real_number(&as_text(&entry["value"])).filter(|weight| *weight >= 0.0);
        let weight = weight.with_context(|| {
            format!("the `value` of {path} is {}, and should be a number of 0 or more", entry["value"])
        })?;
        Ok(Self { path: path.replace('\\', "/"), weight })
    }
}

/// What an entry's path leads to.
enum Found {
    File(PathBuf),
    /// With all that is in it.
    Folder(PathBuf, Vec<PathBuf>),
    /// The templates whose names fit a pattern with `*`.
    Matches(Vec<PathBuf>),
}

/// mini_ada's rule for a folder's files.
fn is_named_layout(file: &Path) -> bool {
    folder::name(file).starts_with("layout") && has_extension(file, &["csv"]) && file.is_file()
}

/// Exported maps often lie among the templates.
fn is_template(file: &Path) -> bool {
    has_extension(file, &EXTENSIONS) && !folder::name(file).starts_with("master_layout") && file.is_file()
}

/// The files that are not excluded. Paths are tried from each of `roots` in turn.
pub(super) fn weights(entries: &[Entry], roots: &[PathBuf], warnings: &mut Vec<String>) -> Result<Weights> {
    let mut found = Vec::new();
    for (number, entry) in (1..).zip(entries) {
        match find(&entry.path, roots) {
            Ok(files) => found.push((files, entry.weight)),
            // With a slip in its name, the file that it should exclude would be used.
            Err(error) if entry.weight == 0.0 => {
                warnings.push(format!("entry {number} of the layouts excludes nothing: {error:#}"));
            }
            Err(error) => return Err(error.context(format!("entry {number} of the layouts"))),
        }
    }
    // A config that gives maps by mini_ada's rule keeps to it, since one more template changes every seed's map.
    let is_mini_adas = |(found, _): &&(Found, f64)| match found {
        Found::File(file) => has_extension(file, &["csv"]),
        Found::Folder(..) => true,
        Found::Matches(_) => false,
    };
    let keeps_to_layouts =
        assign(found.iter().filter(is_mini_adas), is_named_layout)?.values().any(|weight| *weight > 0.0);
    let mut weights = assign(found.iter(), if keeps_to_layouts { is_named_layout } else { is_template })?;
    for (found, weight) in &found {
        if let Found::Folder(path, children) = found
            && *weight > 0.0
        {
            warn_of_left_out(path, children, &weights);
        }
    }
    weights.retain(|_, weight| *weight > 0.0);
    ensure!(
        !weights.is_empty(),
        "no template has a value above 0; a folder stands for its own .csv, .xlsx and .ods files"
    );
    warn_of_twins(&weights);
    Ok(weights)
}

/// The last entry for a file wins.
fn assign<'a>(found: impl Iterator<Item = &'a (Found, f64)>, is_taken: fn(&Path) -> bool) -> Result<Weights> {
    let mut weights = Weights::new();
    for (found, weight) in found {
        let files = match found {
            Found::File(file) => vec![file],
            Found::Folder(_, children) => children.iter().filter(|child| is_taken(child)).collect(),
            Found::Matches(files) => files.iter().collect(),
        };
        for file in files {
            weights.insert(canonical(file)?.into(), *weight);
        }
    }
    Ok(weights)
}

fn canonical(path: &Path) -> Result<PathBuf> {
    path.canonicalize().with_context(|| format!("cannot find {}", path.display()))
}

fn find(typed: &str, roots: &[PathBuf]) -> Result<Found> {
    let path = paths::expand_home(typed);
    let from_roots = |path: &Path| roots.iter().map(|root| root.join(path)).find(|path| path.exists());
    if let Some(path) = from_roots(&path) {
        let path = canonical(&path)?;
        return Ok(if path.is_dir() {
            Found::Folder(path.clone(), folder::list(&path)?)
        } else {
            Found::File(path)
        });
    }
    let pattern = folder::name(&path);
    if let (true, Some(parent)) = (pattern.contains('*'), path.parent().and_then(from_roots)) {
        let mut files = folder::list(&parent)?;
        files.retain(|file| is_template(file) && matches(&pattern, &folder::name(file)));
        ensure!(!files.is_empty(), "no template in {} is named {pattern}", parent.display());
        return Ok(Found::Matches(files));
    }
    let hint =
        if path.exists() { "; paths start from the config, and not from the working folder" } else { "" };
    Err(anyhow!("cannot find {}{hint}", roots[0].join(path).display()))
}

/// `*` stands for any characters.
fn matches(pattern: &str, name: &str) -> bool {
    let mut parts = pattern.split('*');
    let first = parts.next().unwrap_or_default();
    let last = parts.next_back().unwrap_or_default();
    let middle = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    middle.and_then(|middle| parts.try_fold(middle, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}

/// Of what is in a folder and no entry stands for.
fn warn_of_left_out(path: &Path, children: &[PathBuf], weights: &Weights) {
    let is_left_out =
        |file: &Path| !file.canonicalize().is_ok_and(|file| weights.contains_key(file.as_os_str()));
    let mut templates = Vec::new();
    let mut folders = Vec::new();
    let mut others = Vec::new();
    for child in children.iter().filter(|child| is_left_out(child)).cloned() {
        if child.is_dir() {
            let mut inner = folder::list(&child).unwrap_or_default();
            inner.retain(|file| is_template(file));
            if !inner.is_empty() && inner.iter().all(|file| is_left_out(file)) {
                folders.push(child);
            }
        } else if is_template(&child) {
            templates.push(child);
        } else if !has_extension(&child, &["yaml", "yml"]) {
            others.push(child);
        }
    }
    let reason = "where a config has any layout*.csv or names a .csv file, a folder stands for its layout*.csv \
                  alone; end its path with `/*` to take every template";
    folder::warn_of_left_out(path, &templates, reason);
    folder::warn_of_left_out(path, &folders, "a folder within a folder needs an entry of its own");
    folder::warn_of_left_out(
        path,
        &others,
        "templates are .csv, .xlsx and .ods files other than master_layout*",
    );
    if children.is_empty() {
        console::warn(format!("{} holds no template", path.display()));
    }
}

/// A workbook and its export would count twice.
fn warn_of_twins(weights: &Weights) {
    for workbook in weights.keys().map(Path::new).filter(|file| !has_extension(file, &["csv"])) {
        let export = workbook.with_extension("csv");
        if weights.contains_key(export.as_os_str()) {
            console::warn(format!("both {} and {} are used", workbook.display(), folder::name(&export)));
        }
    }
}
