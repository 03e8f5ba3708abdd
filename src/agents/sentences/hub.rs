//! A model's files: from a folder, or from Hugging Face through the cache that its Python client uses.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig};

use crate::files::{self, Existing};

const MAX_FILE_BYTES: u64 = 8 << 30;

pub(super) enum Files {
    Folder(PathBuf),
    Hub(Hub),
}

pub(super) struct Hub {
    pub model: String,
    pub cache: PathBuf,
    pub endpoint: String,
    pub token: Option<String>,
    pub is_offline: bool,
}

impl Files {
    pub(super) fn of(name: &str) -> Self {
        if Path::new(name).is_dir() {
            return Self::Folder(name.into());
        }
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let path = |name| variable(name).map(PathBuf::from);
        let caches =
            path("XDG_CACHE_HOME").unwrap_or_else(|| std::env::home_dir().unwrap_or_default().join(".cache"));
        let home = path("HF_HOME").unwrap_or_else(|| caches.join("huggingface"));
        Self::Hub(Hub {
            model: name.into(),
            cache: path("HF_HUB_CACHE").unwrap_or_else(|| home.join("hub")),
            endpoint: variable("HF_ENDPOINT").unwrap_or("https://huggingface.co".into()),
            token: variable("HF_TOKEN"),
            is_offline: variable("HF_HUB_OFFLINE")
                .is_some_and(|value| ["1", "on", "yes", "true"].contains(&value.to_lowercase().as_str())),
        })
    }

    /// `None` if the model has no such file.
    pub(super) fn get(&self, file: &str) -> Result<Option<PathBuf>> {
        match self {
            Self::Folder(folder) => Ok(Some(folder.join(file)).filter(|path| path.exists())),
            Self::Hub(hub) => hub.get(file),
        }
    }
}

fn is_commit(text: &str) -> bool {
    text.len() == 40 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn store(path: &Path, mut content: impl std::io::Read) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    files::write_whole(path, Existing::Replace, |out| Ok(std::io::copy(&mut content, out).map(drop)?))
}

impl Hub {
    fn get(&self, file: &str) -> Result<Option<PathBuf>> {
        let is_word = |part: &str| {
            !part.starts_with('.')
                && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        };
        let parts: Vec<&str> = self.model.split('/').collect();
        ensure!(
            parts.len() <= 2 && parts.iter().all(|part| !part.is_empty() && is_word(part)),
            "it is neither a folder nor a model's name"
        );
        let root = self.cache.join(format!("models--{}", parts.join("--")));
        let place = |kind: &str, commit: &str| root.join(kind).join(commit).join(file);
        let known =
            std::fs::read_to_string(root.join("refs/main")).ok().map(|commit| commit.trim().to_owned());
        let known = known.filter(|commit| is_commit(commit));
        if let Some(commit) = &known {
            let path = place("snapshots", commit);
            if path.exists() || place(".no_exist", commit).exists() {
                return Ok(Some(path).filter(|path| path.exists()));
            }
        }
        ensure!(!self.is_offline, "{file} is not in {}, and HF_HUB_OFFLINE is set", root.display());

        let url = format!("{}/{}/resolve/main/{file}", self.endpoint.trim_end_matches('/'), self.model);
        let download = || -> Result<Option<PathBuf>> {
            // Only the answer before any redirection names the commit.
            let head = self.authorised(self.agent(0).head(&url)).call()?;
            let named = head.headers().get("x-repo-commit").and_then(|commit| commit.to_str().ok());
            let commit = named.filter(|commit| is_commit(commit)).map(str::to_owned);
            // Once a commit is known, later files go beside it, even if they have moved on since.
            let Some(commit) = known.clone().or(commit) else { bail!("the answer was {}", head.status()) };
            if known.is_none() {
                store(&root.join("refs/main"), commit.as_bytes())?;
            }
            if head.status() == 404 {
                return store(&place(".no_exist", &commit), std::io::empty()).map(|()| None);
            }
            let response = self.authorised(self.agent(10).get(&url)).call()?;
            ensure!(response.status() == 200, "the answer was {}", response.status());
            let path = place("snapshots", &commit);
            store(&path, response.into_body().into_with_config().limit(MAX_FILE_BYTES).reader())
                .map(|()| Some(path))
        };
        download().with_context(|| format!("cannot download {url}"))
    }

    fn authorised<B>(&self, request: ureq::RequestBuilder<B>) -> ureq::RequestBuilder<B> {
        match &self.token {
            Some(token) => request.header("Authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    /// It trusts the system's certificates, as a cluster's proxy needs.
    fn agent(&self, redirects: u32) -> Agent {
        let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build();
        Agent::config_builder()
            .tls_config(tls)
            .max_redirects(redirects)
            .http_status_as_error(false)
            .timeout_connect(Some(Duration::from_secs(20)))
            .timeout_recv_response(Some(Duration::from_secs(300)))
            .build()
            .into()
    }
}
