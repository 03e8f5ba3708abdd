//! `origin.json`: the settings, files and data that a run was made from, so that an edit of any is noticed.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use toml::Table;

use super::budget::BudgetChange;
use super::config::{self, as_text, get, leaves, with_seed};
use super::init::{Ancestor, INIT};
use super::{Checkpoint, Config, FREE_KEYS, Folder};
use crate::claim::Claim;
use crate::dataset::Dataset;
use crate::files::{self, Existing};
use crate::sources::{self, Source};
use crate::{paths, text};

const FORMAT_VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 256 << 20;
/// A run keeps copies of its environment's files up to this size. A sweep has them once for each run.
const MAX_COPIED_BYTES: u64 = 4 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Origin {
    version: u32,
    /// The run is of the first release, which wrote no such file, and this is what it was found with.
    pub is_adopted: bool,
    pub settings: Table,
    /// By dotted key.
    pub paths: BTreeMap<String, NamedPath>,
    /// What building the environment read, in order.
    files: Vec<Input>,
    /// What the trainer learns from, once it has been prepared.
    data: Vec<Input>,
    /// The weights that it started from, if they are another run's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub init: Option<Ancestor>,
    /// The oldest first. `settings` has the present budget.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub budget_changes: Vec<BudgetChange>,
    /// A change that may not have reached `config.toml`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending_budget: Option<BudgetChange>,
}

/// The value of a key that names a file or a folder.
#[derive(Serialize, Deserialize)]
pub(super) struct NamedPath {
    /// As it stands in `config.toml`.
    pub written: String,
    #[serde(flatten)]
    pub place: Place,
    /// The run's own copy, within its folder.
    pub copy: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Input {
    #[serde(flatten)]
    place: Place,
    digest: String,
}

/// Where something outside the run's folder was.
#[derive(Serialize, Deserialize)]
pub(super) struct Place {
    /// This still holds when the run is moved alone.
    pub absolute: String,
    /// This still holds when both are moved.
    from_run: String,
}

impl Place {
    fn new(path: &Path, folder: &Folder) -> Self {
        let absolute = paths::absolute(path);
        let from_run = paths::relative(&absolute, &paths::absolute(folder.path()));
        Self { absolute: absolute.to_string_lossy().into(), from_run: from_run.to_string_lossy().into() }
    }

    /// Where it is if it has been moved with the run, or not at all.
    pub fn beside(&self, folder: &Folder) -> PathBuf {
        paths::shortest(&paths::joined(folder.path(), Path::new(&self.from_run)))
    }

    /// Where to make it again: in the same place, unless the folder above that is gone too.
    pub fn to_make(&self, folder: &Folder) -> PathBuf {
        let absolute = Path::new(&self.absolute);
        if absolute.parent().is_some_and(Path::exists) {
            paths::shortest(absolute)
        } else {
            self.beside(folder)
        }
    }

    /// Where it may be now and is. `seed` is for a path with `{seed}` in it.
    fn candidates(&self, folder: &Folder, seed: u64) -> Vec<PathBuf> {
        let mut candidates = vec![self.beside(folder), self.absolute.clone().into()];
        candidates.retain(|path| seeded(path, seed).exists());
        candidates.dedup_by(|one, other| paths::is_same(&seeded(one, seed), &seeded(other, seed)));
        candidates
    }

    /// Both paths in full, if it is still to be found and `other` leads elsewhere.
    fn differs_from(&self, other: &str, folder: &Folder, seed: u64) -> Option<[String; 2]> {
        let other = seeded(Path::new(other), seed);
        let found: Vec<PathBuf> =
            self.candidates(folder, seed).iter().map(|path| seeded(path, seed)).collect();
        if found.iter().any(|found| paths::is_same(found, &other)) {
            return None;
        }
        Some([found.first()?, &other].map(|path| paths::absolute(path).display().to_string()))
    }
}

fn seeded(template: &Path, seed: u64) -> PathBuf {
    match template.to_str() {
        Some(template) => with_seed(template, seed).into(),
        None => template.into(),
    }
}

/// A way in which a config departs from what a run was made from.
pub(super) enum Change {
    Setting {
        key: String,
        then: String,
        now: String,
    },
    /// A file or a dataset with other content.
    Content(PathBuf),
}

impl Change {
    /// In words that suit an edit of the run's own config.
    pub fn as_edit(&self) -> String {
        match self {
            Self::Setting { key, then, now } => format!("`{key}` was {then}, and is now {now}"),
            Self::Content(path) => format!("{} is not the file that it named", path.display()),
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting { key, then, now } => write!(formatter, "it has `{key} = {then}`, not {now}"),
            Self::Content(path) => write!(formatter, "{} has changed since the run began", path.display()),
        }
    }
}

impl Origin {
    /// `written` is what the run's `config.toml` holds.
    pub fn new(config: &Config, written: &Table, folder: &Folder) -> Self {
        let named_path = |key: &String| {
            let value_in = |table| get(table, key).map(as_text).unwrap_or_default();
            let place = Place::new(Path::new(&value_in(&config.table)), folder);
            (key.clone(), NamedPath { written: value_in(written), place, copy: None })
        };
        let input = |source: &Source| Input {
            place: Place::new(&source.path, folder),
            digest: source.digest.clone(),
        };
        Self {
            version: FORMAT_VERSION,
            is_adopted: false,
            settings: config.table.clone(),
            paths: config.path_keys.iter().map(named_path).collect(),
            files: config.setup.sources.iter().map(input).collect(),
            data: Vec::new(),
            init: None,
            budget_changes: Vec::new(),
            pending_budget: None,
        }
    }

    /// For a run whose folder has no record, or one that no longer counts. `config` is the folder's own.
    pub fn adopt(config: &Config, folder: &Folder, is_of_first_release: bool) -> Result<Self> {
        let path = folder.config();
        let written = config::parse_table(&path.display().to_string(), &config::read_text(&path)?)?;
        Ok(Self { is_adopted: is_of_first_release, ..Self::new(config, &written, folder) })
    }

    /// `None` for a run of the first release.
    pub fn read(folder: &Folder) -> Result<Option<Self>> {
        let path = folder.origin();
        if !path.exists() {
            return Ok(None);
        }
        let damaged = || {
            format!("{} is damaged; remove it to take the run's config and files on trust", path.display())
        };
        let origin: serde_json::Value =
            serde_json::from_str(&text::read_file(&path, MAX_FILE_BYTES)?).with_context(damaged)?;
        let is_newer = origin["version"].as_u64().is_some_and(|version| version > FORMAT_VERSION.into());
        ensure!(!is_newer, "{} is from a newer gridlab", path.display());
        let mut origin: Self = serde_json::from_value(origin).with_context(damaged)?;
        origin.settle_budget(folder);
        Ok(Some(origin))
    }

    pub fn write(&self, folder: &Folder, claim: &Claim) -> Result<()> {
        claim.write_whole(&folder.origin(), |out| {
            Ok(writeln!(out, "{}", serde_json::to_string_pretty(self)?)?)
        })
    }

    /// Copies the environment's files into the run's folder, as they lie to each other, unless they are large.
    /// It says whether it did.
    pub fn keep_copies(&mut self, config: &Config, folder: &Folder) -> Result<bool> {
        let originals: Vec<&Path> = config.setup.sources.iter().map(|source| source.path.as_path()).collect();
        let size =
            |path: &&Path| path.metadata().ok().filter(std::fs::Metadata::is_file).map(|file| file.len());
        let total = originals.iter().map(size).sum::<Option<u64>>();
        if originals.is_empty() || total.is_none_or(|total| total > MAX_COPIED_BYTES) {
            return Ok(false);
        }
        let named =
            self.paths.iter().filter(|(key, _)| key.starts_with("env.")).map(|(_, named)| &named.place);
        let places: Vec<&Place> = self.files.iter().map(|file| &file.place).chain(named).collect();
        let holds_all =
            |root: &&Path| places.iter().all(|place| Path::new(&place.absolute).starts_with(root));
        let root = Path::new(&places[0].absolute).ancestors().skip(1).find(holds_all).map(Path::to_owned);
        let copy_of = |place: &Place| {
            let within = Path::new(&place.absolute).strip_prefix(root.as_ref()?).ok()?;
            Some(Path::new(Folder::INPUTS).join(within))
        };
        for (original, file) in originals.into_iter().zip(&self.files) {
            let copy =
                folder.path().join(copy_of(&file.place).context("the files have no folder in common")?);
            let content = files::read(original, MAX_COPIED_BYTES)?;
            let parent = copy.parent().unwrap_or(folder.path());
            std::fs::create_dir_all(parent).with_context(|| format!("cannot create {}", parent.display()))?;
            files::write_whole(&copy, Existing::Replace, |out| Ok(out.write_all(&content)?))?;
        }
        for (_, named) in self.paths.iter_mut().filter(|(key, _)| key.starts_with("env.")) {
            named.copy = copy_of(&named.place).map(|copy| copy.to_string_lossy().into());
        }
        Ok(true)
    }

    /// Every setting and file by which a config would make another run.
    pub fn changes(&self, config: &Config, folder: &Folder) -> Vec<Change> {
        let mut changes = Vec::new();
        for (key, now) in leaves(&config.table) {
            // A key that is newer than the run has a default which does what the run did.
            let Some(then) = get(&self.settings, &key) else { continue };
            let named = if config.path_keys.contains(&key) { self.paths.get(&key) } else { None };
            let difference = match named {
                // The content decides, wherever it lies.
                Some(_) if key.starts_with("env.") => None,
                Some(named) => named.place.differs_from(&as_text(now), folder, config.common.seed),
                None if then == now || FREE_KEYS.contains(&key.as_str()) => None,
                None => Some([then.to_string(), now.to_string()]),
            };
            changes.extend(difference.map(|[then, now]| Change::Setting { key, then, now }));
        }
        // This key is there only where it is set.
        let [then, now] = [&self.settings, &config.table].map(|table| table.get(INIT.key));
        if then.is_some() != now.is_some() {
            let [then, now] = [then, now].map(|value| value.map_or("\"\"".into(), ToString::to_string));
            changes.push(Change::Setting { key: INIT.key.into(), then, now });
        }
        changes.extend(self.changed_file(config).map(Change::Content));
        changes
    }

    /// The first of an environment's files that is not what the run's environment read.
    pub fn changed_file(&self, config: &Config) -> Option<PathBuf> {
        let now = &config.setup.sources;
        let same = now.iter().zip(&self.files).take_while(|(now, then)| now.digest == then.digest).count();
        let missing = self.files.get(same).map(|file| PathBuf::from(&file.place.absolute));
        if now.len() < self.files.len() { missing } else { now.get(same).map(|source| source.path.clone()) }
    }

    /// Where one of the algorithm's paths leads now. Of two places, it takes that which holds the run's own data.
    pub fn find(&self, place: &Place, folder: &Folder, seed: u64) -> Option<PathBuf> {
        let candidates = place.candidates(folder, seed);
        let then = seeded(Path::new(&place.absolute), seed);
        let holds_data = |candidate: &&PathBuf| {
            self.data.iter().all(|input| {
                let Ok(within) = Path::new(&input.place.absolute).strip_prefix(&then) else { return true };
                let path: PathBuf = seeded(candidate, seed).join(within).components().collect();
                digest_of_data(&path).is_ok_and(|digest| digest == input.digest)
            })
        };
        match &candidates[..] {
            [first, _] => Some(candidates.iter().find(holds_data).unwrap_or(first).clone()),
            _ => candidates.into_iter().next(),
        }
    }

    /// The first of the run's datasets and teachers that is still there, but only with other content.
    pub fn changed_data(&self, folder: &Folder) -> Option<Change> {
        let changed = |input: &Input| {
            let candidates = input.place.candidates(folder, 0);
            let is_other = |path: &PathBuf| digest_of_data(path).is_ok_and(|digest| digest != input.digest);
            if candidates.iter().all(is_other) { candidates.into_iter().next() } else { None }
        };
        self.data.iter().find_map(changed).map(Change::Content)
    }

    /// Notes what a trainer learns from. If it has learned before, that must be what it was.
    pub fn note_data(&mut self, data: &[PathBuf], folder: &Folder, has_learned: bool) -> Result<()> {
        let input =
            |path: &PathBuf| Ok(Input { place: Place::new(path, folder), digest: digest_of_data(path)? });
        let inputs = data.iter().map(input).collect::<Result<Vec<_>>>()?;
        for ((now, then), path) in inputs.iter().zip(&self.data).zip(data) {
            ensure!(!has_learned || now.digest == then.digest, "{}", Change::Content(path.clone()));
        }
        self.data = inputs;
        Ok(())
    }
}

fn is_checkpoint(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "safetensors")
}

fn digest_of_data(path: &Path) -> Result<String> {
    if is_checkpoint(path) {
        Ok(format!("{:08x}", Checkpoint::read(path)?.0.weights_checksum()?))
    } else {
        Dataset::open(path)?.digest()
    }
}

/// One digest of the files and datasets that a run was made from, by which runs on an edited map can be told from
/// the others. `None` if there are none, or no record of them.
pub(crate) fn inputs_digest(folder: &Folder) -> Option<String> {
    let origin = Origin::read(folder).ok()??;
    // Each seed may have a teacher of its own.
    let datasets = origin.data.iter().filter(|input| !is_checkpoint(Path::new(&input.place.absolute)));
    let digests: Vec<&str> = origin.files.iter().chain(datasets).map(|input| input.digest.as_str()).collect();
    (!digests.is_empty()).then(|| sources::digest(digests.join(" ").as_bytes()))
}
