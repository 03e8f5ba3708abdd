//! `request.json`: asking a trainer to stop or pause, from any node that can write to its folder.
//!
//! A request names the address of one trainer, so a later trainer ignores it and no clocks are compared. A trainer
//! gives its address, and the last request that it has heard, in `status.json`. One that a queue starts has its
//! ticket for an address, so it can be asked before it exists.

use std::hash::{BuildHasher, RandomState};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::Folder;
use crate::claim::Process;
use crate::files::{self, Existing};
use crate::text;

const FORMAT_VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 16;
/// How a queue tells a trainer its ticket.
pub(crate) const TICKET_VARIABLE: &str = "GRIDLAB_TICKET";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Request {
    Stop,
    Pause,
    Unpause,
}

/// A request as it is stored. The batch script of a sweep looks for `request` and `to` as text.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Message {
    version: u32,
    pub request: Request,
    /// A trainer's address.
    pub to: String,
    pub id: String,
    /// The user and host that ask.
    pub by: String,
}

impl Message {
    /// Leaves a request in a run's folder. A stop that is there for the same trainer stays, and is returned.
    pub fn send(folder: &Folder, request: Request, to: &str) -> Result<Self> {
        if let Some(stop) = Self::stop_for(folder, to) {
            return Ok(stop);
        }
        let host = Process::this().host;
        let by = match std::env::var("USER") {
            Ok(user) => format!("{user}@{host}"),
            Err(_) => host,
        };
        let message = Self { version: FORMAT_VERSION, request, to: to.into(), id: unique_name(), by };
        let text = serde_json::to_string_pretty(&message)?;
        files::write_whole(&folder.request(), Existing::Replace, |out| Ok(writeln!(out, "{text}")?))?;
        Ok(message)
    }

    /// The request that waits for an address, if there is one.
    pub fn read(folder: &Folder, address: &str) -> Result<Option<Self>> {
        folder.refresh();
        let path = folder.request();
        if !path.is_file() {
            return Ok(None);
        }
        let message: Self = serde_json::from_str(&text::read_file(&path, MAX_FILE_BYTES)?)
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(message.version <= FORMAT_VERSION, "{} is from a newer gridlab", path.display());
        Ok((message.to == address).then_some(message))
    }

    pub fn stop_for(folder: &Folder, address: &str) -> Option<Self> {
        Self::read(folder, address).ok()?.filter(|message| message.request == Request::Stop)
    }

    /// Who asks, as it ends the words "stopped by".
    pub fn sender(&self) -> String {
        format!("a request from {}", text::one_line(&self.by))
    }
}

/// The ticket with which a queue has started this process.
pub(crate) fn own_ticket() -> Option<String> {
    std::env::var(TICKET_VARIABLE).ok().filter(|ticket| !ticket.is_empty())
}

/// A name that no other process will come up with.
pub(crate) fn unique_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::time::SystemTime::now()))
}
