//! Requests to a Hugging Face hub, with its redirections, a read timeout and retries.

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use ureq::http::{Method, Request, Response, StatusCode};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body, Timeout};

use crate::progress::Progress;
use crate::signals;

const MAX_FILE_BYTES: u64 = 8 << 30;
const MAX_REDIRECTS: usize = 10;
/// In a row that bring nothing new.
const MAX_ATTEMPTS: u32 = 5;
const MAX_PAUSE: Duration = Duration::from_secs(300);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Client {
    /// Without a final `/`.
    pub endpoint: String,
    pub token: Option<String>,
    /// How long the hub may be silent.
    pub timeout: Duration,
    /// Before the second attempt. Each later one waits twice as long.
    pub first_pause: Duration,
}

/// What the hub says of a file.
pub(super) enum Answer {
    Found(Metadata),
    /// `commit` is there only if the hub itself says that this commit has no such file. A proxy's 404 may pass.
    Missing {
        commit: Option<String>,
    },
    Unreachable(anyhow::Error),
}

pub(super) struct Metadata {
    pub commit: String,
    /// The name of the file's blob in the cache.
    pub etag: Option<String>,
    pub size: Option<u64>,
}

enum Failure {
    /// With the pause that the hub asked for.
    Transient(anyhow::Error, Option<Duration>),
    Unreachable(anyhow::Error),
    Permanent(anyhow::Error),
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::Permanent(error)
    }
}

impl From<ureq::Error> for Failure {
    fn from(error: ureq::Error) -> Self {
        use io::ErrorKind::{ConnectionRefused, HostUnreachable, NetworkUnreachable};
        match &error {
            ureq::Error::HostNotFound
            | ureq::Error::ConnectionFailed
            | ureq::Error::ConnectProxyFailed(_)
            | ureq::Error::Timeout(Timeout::Connect | Timeout::Resolve) => Self::Unreachable(error.into()),
            ureq::Error::Io(cause)
                if [ConnectionRefused, HostUnreachable, NetworkUnreachable].contains(&cause.kind())
                    || cause.to_string().contains("lookup address") =>
            {
                Self::Unreachable(error.into())
            }
            // This is how a certificate is refused.
            ureq::Error::Io(cause) if cause.kind() == io::ErrorKind::InvalidData => {
                Self::Permanent(error.into())
            }
            ureq::Error::Timeout(_) => Self::Transient(anyhow!("the hub stopped answering"), None),
            ureq::Error::Io(_) | ureq::Error::Protocol(_) => Self::Transient(error.into(), None),
            _ => Self::Permanent(error.into()),
        }
    }
}

pub(super) fn is_commit(text: &str) -> bool {
    text.len() == 40 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

fn commit_of(response: &Response<Body>) -> Option<String> {
    header(response, "x-repo-commit").filter(|commit| is_commit(commit)).map(str::to_owned)
}

/// The scheme, host and port.
fn origin(url: &str) -> &str {
    url.match_indices('/').nth(2).map_or(url, |(end, _)| &url[..end])
}

impl Client {
    pub fn ask(&self, url: &str) -> Result<Answer> {
        let mut failures = 0;
        loop {
            match self.ask_once(url) {
                Ok(answer) => return Ok(answer),
                Err(Failure::Unreachable(error)) => return Ok(Answer::Unreachable(error)),
                Err(failure) => self.pause_or_give_up(failure, &mut failures)?,
            }
        }
    }

    fn ask_once(&self, url: &str) -> Result<Answer, Failure> {
        let response = self.follow(Method::HEAD, url, 0)?;
        let status = response.status();
        if status == StatusCode::NOT_FOUND {
            match header(&response, "x-error-code") {
                Some("EntryNotFound") => return Ok(Answer::Missing { commit: commit_of(&response) }),
                None => return Ok(Answer::Missing { commit: None }),
                Some(_) => {}
            }
        }
        if !status.is_success() && !status.is_redirection() {
            return Err(self.refusal(&response));
        }
        let commit = commit_of(&response).context("the answer names no commit; is HF_ENDPOINT a hub?")?;
        let etag = header(&response, "x-linked-etag").or(header(&response, "etag"));
        let etag = etag.map(|etag| etag.trim_start_matches("W/").trim_matches('"').to_owned());
        let own_length = if status.is_success() { header(&response, "content-length") } else { None };
        let size = header(&response, "x-linked-size").or(own_length).and_then(|size| size.parse().ok());
        Ok(Answer::Found(Metadata { commit, etag, size }))
    }

    /// Writes a whole file to `out`. After a break it goes on from where it was.
    pub fn download(&self, url: &str, size: Option<u64>, out: &mut dyn Write) -> Result<()> {
        let name = url.rsplit('/').next().unwrap_or(url);
        let progress = Progress::new(format!("Downloading {name}"), size.unwrap_or(0), "bytes");
        let mut received = 0;
        let mut failures = 0;
        loop {
            let before = received;
            let Err(failure) = self.receive(url, size, out, &mut received, &progress) else { return Ok(()) };
            if received > before {
                failures = 0;
            }
            self.pause_or_give_up(failure, &mut failures)?;
        }
    }

    fn receive(
        &self,
        url: &str,
        size: Option<u64>,
        out: &mut dyn Write,
        received: &mut u64,
        progress: &Progress,
    ) -> Result<(), Failure> {
        let response = self.follow(Method::GET, url, *received)?;
        let mut position = match response.status() {
            StatusCode::PARTIAL_CONTENT => *received,
            // A server that knows no ranges starts again.
            StatusCode::OK => 0,
            _ => return Err(self.refusal(&response)),
        };
        let mut body = response.into_body().into_with_config().limit(MAX_FILE_BYTES).reader();
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length = body.read(&mut buffer).map_err(ureq::Error::from)?;
            if length == 0 {
                break;
            }
            let known = (*received - position).min(length as u64) as usize;
            out.write_all(&buffer[known..length]).map_err(anyhow::Error::from)?;
            position += length as u64;
            *received = position.max(*received);
            progress.set(*received)?;
        }
        match size {
            Some(size) if size != *received => {
                Err(Failure::Transient(anyhow!("{received} of its {size} bytes came"), None))
            }
            _ => Ok(()),
        }
    }

    /// The last answer of a chain of redirections. A `HEAD` stops where the hub sends it on to its storage, which
    /// knows nothing of commits.
    fn follow(&self, method: Method, url: &str, first_byte: u64) -> Result<Response<Body>, Failure> {
        let agent = self.agent();
        let mut url = url.to_owned();
        for _ in 0..MAX_REDIRECTS {
            signals::check()?;
            let mut request = Request::builder().method(method.clone()).uri(&url);
            if let Some(token) = &self.token
                && origin(&url) == origin(&self.endpoint)
            {
                request = request.header("Authorization", format!("Bearer {token}"));
            }
            if first_byte > 0 {
                request = request.header("Range", format!("bytes={first_byte}-"));
            }
            let response = agent.run(request.body(()).context("the address or the token is not valid")?)?;
            let location =
                if response.status().is_redirection() { header(&response, "location") } else { None };
            let is_described = method == Method::HEAD
                && commit_of(&response).is_some()
                && (header(&response, "x-linked-size").is_some()
                    || location.is_some_and(|location| !location.starts_with('/')));
            url = match location {
                Some(_) if is_described => return Ok(response),
                Some(path) if path.starts_with('/') => format!("{}{path}", origin(&url)),
                Some(elsewhere) => elsewhere.into(),
                None => return Ok(response),
            };
        }
        Err(anyhow!("it is redirected more than {MAX_REDIRECTS} times").into())
    }

    fn refusal(&self, response: &Response<Body>) -> Failure {
        let status = response.status();
        let answer = format!("the answer was {status}");
        if status.is_server_error() || matches!(status.as_u16(), 408 | 429) {
            let seconds = header(response, "retry-after").and_then(|seconds| seconds.parse().ok());
            return Failure::Transient(anyhow!(answer), seconds.map(Duration::from_secs));
        }
        let access = match self.token {
            Some(_) => "your token must be valid and have access",
            None => "run `hf auth login` or set HF_TOKEN",
        };
        Failure::Permanent(match (header(response, "x-error-code"), status.as_u16()) {
            (Some("GatedRepo"), _) => anyhow!("{answer}: the model is gated; accept its terms, and {access}"),
            (Some("RevisionNotFound"), _) => anyhow!("{answer}: the hub does not have this commit"),
            (Some("RepoNotFound"), _) | (_, 401 | 403) => {
                anyhow!("{answer}: check the model's name; if it is private, {access}")
            }
            _ => anyhow!(answer),
        })
    }

    fn pause_or_give_up(&self, failure: Failure, failures: &mut u32) -> Result<()> {
        signals::check()?;
        let (error, asked) = match failure {
            Failure::Transient(error, asked) => (error, asked),
            Failure::Unreachable(error) => (error, None),
            Failure::Permanent(error) => return Err(error),
        };
        *failures += 1;
        if *failures == MAX_ATTEMPTS {
            bail!("{error:#}, in the last of {MAX_ATTEMPTS} attempts");
        }
        let pause = asked.unwrap_or(self.first_pause * (1 << (*failures - 1)));
        ensure!(pause <= MAX_PAUSE, "{error:#}; the hub asks to try again in {} s", pause.as_secs());
        let _progress = Progress::waiting(format!("Trying again: {error:#}"));
        let start = Instant::now();
        while start.elapsed() < pause {
            std::thread::sleep(pause.min(Duration::from_millis(50)));
            signals::check()?;
        }
        Ok(())
    }

    /// It trusts the system's certificates, as a cluster's proxy needs.
    fn agent(&self) -> Agent {
        let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build();
        Agent::config_builder()
            .tls_config(tls)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .timeout_per_read(Some(self.timeout))
            .timeout_per_write(Some(self.timeout))
            .build()
            .into()
    }
}
