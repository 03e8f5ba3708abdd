//! A model's files: from a folder, or from Hugging Face through the cache that `huggingface_hub` uses.
//!
//! Python trusts what it finds there, so we write only what it would: `blobs/ETAG`, a link to that under
//! `snapshots/COMMIT`, `refs/main`, and `.no_exist/COMMIT` for what the hub itself says is not there.

use std::cell::OnceCell;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::DeserializeOwned;

use super::client::{Answer, Client, Metadata, is_commit};
use crate::files::{self, Existing};
use crate::paths::expand_home;
use crate::progress::Progress;
use crate::{console, text};

/// Every model has it, so it tells which commit `main` is.
pub(super) const CONFIG: &str = "config.json";
const MAX_JSON_BYTES: u64 = 16 << 20;
const DEFAULT_TIMEOUT_SECONDS: f64 = 10.0;

pub(super) enum Files {
    Folder(PathBuf),
    Hub(Snapshot),
}

pub(super) struct Hub {
    pub cache: PathBuf,
    pub client: Client,
    pub is_offline: bool,
}

/// One commit of a model.
pub(super) struct Snapshot {
    hub: Hub,
    model: String,
    /// The model's folder in the cache.
    root: PathBuf,
    commit: String,
    /// Why the hub is not asked any more.
    out_of_reach: OnceCell<String>,
}

enum Lookup {
    Found(PathBuf),
    Absent,
    /// With the reason why it cannot be told whether the model has the file.
    Unknown(String),
}

impl Files {
    /// Without a commit, a model of the hub is its cached `main`, or else the hub's.
    pub fn of(name: &str, commit: Option<&str>) -> Result<Self> {
        let folder = expand_home(name);
        if folder.is_dir() {
            return Ok(Self::Folder(folder));
        }
        Hub::from_variables(|name| std::env::var(name).ok()).snapshot(name, commit).map(Self::Hub)
    }

    pub fn commit(&self) -> Option<&str> {
        match self {
            Self::Folder(_) => None,
            Self::Hub(snapshot) => Some(&snapshot.commit),
        }
    }

    pub fn require(&self, file: &str) -> Result<PathBuf> {
        match self.look_up(file, true)? {
            Lookup::Found(path) => Ok(path),
            Lookup::Absent => bail!("it has no {file}"),
            Lookup::Unknown(reason) => bail!("{file} cannot be had: {reason}"),
        }
    }

    /// `None` if the model has no such file, or with a warning if that cannot be told.
    pub fn optional(&self, file: &str) -> Result<Option<PathBuf>> {
        match self.look_up(file, false)? {
            Lookup::Found(path) => return Ok(Some(path)),
            Lookup::Absent => {}
            Lookup::Unknown(reason) => {
                console::warn(format!("the sentence encoder is taken to have no {file}: {reason}"));
            }
        }
        Ok(None)
    }

    fn look_up(&self, file: &str, is_required: bool) -> Result<Lookup> {
        ensure!(file.split('/').all(is_word), "`{file}` is not a file within it");
        match self {
            Self::Folder(folder) if folder.join(file).exists() => Ok(Lookup::Found(folder.join(file))),
            Self::Folder(_) => Ok(Lookup::Absent),
            Self::Hub(snapshot) => snapshot.look_up(file, is_required),
        }
    }
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    serde_json::from_str(&text::read_file(path, MAX_JSON_BYTES)?)
        .with_context(|| format!("cannot read {}", path.display()))
}

/// Whether it can be part of both an address and a path.
fn is_word(part: &str) -> bool {
    let is_plain = part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    is_plain && !part.is_empty() && !part.starts_with('.')
}

fn create_parent(path: &Path) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

fn store(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    create_parent(path)?;
    files::write_whole(path, Existing::Replace, write)
}

impl Hub {
    /// Reads the environment variables that `huggingface_hub` does.
    pub fn from_variables(variable: impl Fn(&str) -> Option<String>) -> Self {
        let variable =
            |name| variable(name).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty());
        let path = |name| variable(name).map(expand_home);
        let is_on = |name| variable(name).and_then(|value| text::truth_value(&value)) == Some(true);

        let caches = path("XDG_CACHE_HOME").unwrap_or_else(|| expand_home("~/.cache"));
        let home = path("HF_HOME").unwrap_or_else(|| caches.join("huggingface"));
        let cache =
            path("HF_HUB_CACHE").or(path("HUGGINGFACE_HUB_CACHE")).unwrap_or_else(|| home.join("hub"));

        let token_file = path("HF_TOKEN_PATH").unwrap_or_else(|| home.join("token"));
        let saved_token = || {
            let token = text::decode(&std::fs::read(&token_file).ok()?).ok()?;
            Some(token.trim().to_owned()).filter(|token| !token.is_empty())
        };
        let token = if is_on("HF_HUB_DISABLE_IMPLICIT_TOKEN") {
            None
        } else {
            variable("HF_TOKEN").or(variable("HUGGING_FACE_HUB_TOKEN")).or_else(saved_token)
        };

        let endpoint = variable("HF_ENDPOINT").unwrap_or("https://huggingface.co".into());
        let seconds = variable("HF_HUB_DOWNLOAD_TIMEOUT").and_then(|seconds| text::real_number(&seconds));
        let client = Client {
            endpoint: endpoint.trim_end_matches('/').into(),
            token,
            timeout: Duration::from_secs_f64(seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS).clamp(0.1, 3600.0)),
            first_pause: Duration::from_secs(1),
        };
        Self { cache, client, is_offline: is_on("HF_HUB_OFFLINE") || is_on("TRANSFORMERS_OFFLINE") }
    }

    pub fn snapshot(self, model: &str, commit: Option<&str>) -> Result<Snapshot> {
        let parts: Vec<&str> = model.split('/').collect();
        ensure!(
            parts.len() <= 2 && parts.iter().all(|part| is_word(part)),
            "it is neither a folder nor a model's name"
        );
        let root = self.cache.join(format!("models--{}", parts.join("--")));
        let commit = match commit {
            Some(commit) => commit.into(),
            None => self.main_commit(model, &root)?,
        };
        ensure!(is_commit(&commit), "`{commit}` is not a commit");
        Ok(Snapshot { hub: self, model: model.into(), root, commit, out_of_reach: OnceCell::new() })
    }

    /// A cached `main` is never moved on, so that the runs of a sweep share one model and need no network.
    fn main_commit(&self, model: &str, root: &Path) -> Result<String> {
        let reference = root.join("refs/main");
        let cached = std::fs::read_to_string(&reference).unwrap_or_default();
        if is_commit(cached.trim()) {
            return Ok(cached.trim().into());
        }
        ensure!(!self.is_offline, "it is not in {}, and HF_HUB_OFFLINE is set", self.cache.display());
        let url = self.url(model, "main", CONFIG);
        let commit = match self.ask(&url)? {
            Answer::Found(metadata) => metadata.commit,
            Answer::Missing { .. } => bail!("there is no such folder, and {url} is not found"),
            Answer::Unreachable(error) => return Err(error.context(format!("cannot download {url}"))),
        };
        store(&reference, |out| Ok(out.write_all(commit.as_bytes())?))?;
        Ok(commit)
    }

    fn url(&self, model: &str, revision: &str, file: &str) -> String {
        format!("{}/{model}/resolve/{revision}/{file}", self.client.endpoint)
    }

    fn ask(&self, url: &str) -> Result<Answer> {
        let _progress = Progress::waiting(format!("Asking {}", self.client.endpoint));
        self.client.ask(url).with_context(|| format!("cannot download {url}"))
    }
}

impl Snapshot {
    fn place(&self, kind: &str, file: &str) -> PathBuf {
        self.root.join(kind).join(&self.commit).join(file)
    }

    fn look_up(&self, file: &str, is_required: bool) -> Result<Lookup> {
        let path = self.place("snapshots", file);
        let marker = self.place(".no_exist", file);
        if path.exists() {
            return Ok(Lookup::Found(path));
        }
        // Rather than fail, ask again: gridlab 0.1.0 left a marker after any 404.
        if marker.exists() && (!is_required || self.hub.is_offline) {
            return Ok(Lookup::Absent);
        }
        let unknown = |why: &str| {
            let snapshot = self.root.join("snapshots").join(&self.commit);
            Ok(Lookup::Unknown(format!("it is not in {}, and {why}", snapshot.display())))
        };
        if self.hub.is_offline {
            return unknown("HF_HUB_OFFLINE is set");
        }
        if let Some(why) = self.out_of_reach.get() {
            return unknown(why);
        }

        let url = self.hub.url(&self.model, &self.commit, file);
        match self.hub.ask(&url)? {
            Answer::Found(metadata) => {
                self.download(&url, &metadata, file).with_context(|| format!("cannot download {url}"))?;
                let _ = std::fs::remove_file(marker);
                Ok(Lookup::Found(path))
            }
            Answer::Missing { commit } if commit.as_ref() == Some(&self.commit) => {
                // A cache that others filled may be closed to us, and the marker only saves a request.
                let _ = store(&marker, |_| Ok(()));
                Ok(Lookup::Absent)
            }
            Answer::Missing { .. } => Ok(Lookup::Unknown(format!("the answer for {url} was a bare 404"))),
            Answer::Unreachable(error) => {
                let endpoint = &self.hub.client.endpoint;
                unknown(self.out_of_reach.get_or_init(|| format!("{endpoint} cannot be reached ({error:#})")))
            }
        }
    }

    fn download(&self, url: &str, metadata: &Metadata, file: &str) -> Result<()> {
        ensure!(metadata.commit == self.commit, "the hub answered with the commit {}", metadata.commit);
        let path = self.place("snapshots", file);
        let fill = |out: &mut dyn Write| self.hub.client.download(url, metadata.size, out);
        let Some(etag) = metadata.etag.as_deref().filter(|etag| is_word(etag)) else {
            return store(&path, fill);
        };
        let blob = self.root.join("blobs").join(etag);
        if !blob.exists() {
            store(&blob, fill)?;
        }
        create_parent(&path)?;
        if path.is_symlink() && !path.exists() {
            let _ = std::fs::remove_file(&path);
        }
        let target = format!("{}blobs/{etag}", "../".repeat(file.split('/').count() + 1));
        // Another process may have made the link meanwhile, and some file systems have none.
        if std::os::unix::fs::symlink(target, &path).is_err() && !path.exists() {
            std::fs::rename(&blob, &path)
                .map_err(|error| anyhow!("cannot write {}: {error}", path.display()))?;
        }
        Ok(())
    }
}
