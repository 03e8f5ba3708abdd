//! One writer for a folder: a run's, a sweep's or a dataset's.
//!
//! A writer holds a lock on a small file in the folder, and rewrites that file every second. The lock ends with
//! the process. Where a file system has no locks, or each node has its own, a newcomer watches the file for
//! beats instead, so no two clocks are ever compared. Whoever takes over makes a new file, and a writer checks
//! that the file is still its own before each thing that it puts in place.

mod process;
#[cfg(test)]
mod tests;

use std::fmt;
use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

pub(crate) use self::process::{Process, Stat};
use crate::files::{self, Existing};
use crate::progress::Progress;
use crate::shutdown::Cleanup;

/// How the name of a claim's file ends.
pub(crate) const SUFFIX: &str = ".lock";
pub(crate) const BEAT: Duration = Duration::from_secs(1);
/// A writer that is silent for so long is dead, or so slow that it will find its folder lost.
pub(crate) const SILENCE: Duration = Duration::from_secs(3);
const GLANCE: Duration = Duration::from_millis(50);

/// What the file holds.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Record {
    process: Process,
    has_lock: bool,
    beats: u64,
}

/// The error for a folder that has a writer already.
#[derive(Debug)]
pub(crate) struct Taken {
    folder: PathBuf,
    activity: &'static str,
    by: Process,
}

impl fmt::Display for Taken {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.by {
            Process { pid: 0, .. } => write!(formatter, "another process")?,
            Process { pid, host, .. } => write!(formatter, "process {pid} on {host}")?,
        }
        write!(formatter, " is still {} {}", self.activity, self.folder.display())
    }
}

impl std::error::Error for Taken {}

/// The error of a writer whose folder is no longer its own.
#[derive(Debug)]
pub(crate) struct Lost(PathBuf);

impl fmt::Display for Lost {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = self.0.display();
        write!(formatter, "{folder} was removed, renamed or taken over, so writing has stopped")
    }
}

impl std::error::Error for Lost {}

struct Held {
    folder: PathBuf,
    path: PathBuf,
    file: File,
    record: Record,
}

/// The right to write to a folder, until this is dropped.
pub(crate) struct Claim {
    held: Arc<Held>,
    _cleanup: Cleanup,
    /// Dropping it ends the thread that beats.
    _beating: Sender<()>,
}

impl Claim {
    /// Claims a folder that exists. Writers exclude each other if they give the same `name`. `activity` ends the
    /// sentence "it is still…", as "training" does.
    pub fn take(folder: &Path, name: &str, activity: &'static str) -> Result<Self> {
        let path = Self::file(folder, name);
        let failed = || format!("cannot write to {}", folder.display());
        let taken = |by: Process| Taken { folder: folder.into(), activity, by };
        loop {
            // NFS locks only files that are open for writing.
            let file = match File::options().read(true).write(true).create_new(true).open(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    match remove_if_dead(&path).with_context(failed)? {
                        Some(holder) => return Err(taken(holder).into()),
                        None => continue,
                    }
                }
                created => created.with_context(failed)?,
            };
            // A rival that came a moment later may be looking at the empty file.
            let has_lock = file.lock().is_ok();
            let record = Record { process: Process::this(), has_lock, beats: 0 };
            let held = Arc::new(Held { folder: folder.into(), path: path.clone(), file, record });
            if let Err(error) = held.beat(0) {
                held.release();
                return Err(error.context(failed()));
            }
            if held.is_ours() {
                return Self::keep(held);
            }
        }
    }

    /// It is there while a writer is at work, and after one has been killed.
    pub fn file(folder: &Path, name: &str) -> PathBuf {
        folder.join(format!(".{name}{SUFFIX}"))
    }

    fn keep(held: Arc<Held>) -> Result<Self> {
        let to_release = held.clone();
        let (_beating, dropped) = mpsc::channel();
        let claim = Self { _cleanup: Cleanup::new(move |_| to_release.release()), _beating, held };
        let held = Arc::downgrade(&claim.held);
        crate::threads::spawn_helper("claim", move || beat_while_held(&held, &dropped))?;
        Ok(claim)
    }

    /// Fails with [`Lost`] if the folder has been removed, renamed or taken over.
    pub fn check(&self) -> Result<()> {
        if self.held.is_ours() { Ok(()) } else { Err(Lost(self.held.folder.clone()).into()) }
    }

    /// Puts the loss of the folder in place of an error that it has caused.
    pub fn explain<T>(&self, result: Result<T>) -> Result<T> {
        result.or_else(|error| self.check().and(Err(error)))
    }

    /// [`files::write_whole`] into the claimed folder.
    ///
    /// The check comes between making the partial file and renaming it. If the folder is lost even later, the
    /// partial file is gone with it, or its new writer removes it, and the renaming fails.
    pub fn write_whole(&self, path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        self.check()?;
        self.explain(files::write_whole(path, Existing::Replace, |out| {
            write(out).and_then(|()| self.check())
        }))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.held.release();
    }
}

impl Held {
    fn is_ours(&self) -> bool {
        is_at(&self.file, &self.path)
    }

    fn beat(&self, beats: u64) -> Result<()> {
        // The text never gets shorter, so it covers the one before.
        self.file.write_all_at(&serde_json::to_vec(&Record { beats, ..self.record.clone() })?, 0)?;
        Ok(self.file.sync_data()?)
    }

    fn release(&self) {
        if self.is_ours() {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

fn beat_while_held(held: &Weak<Held>, dropped: &Receiver<()>) {
    for beats in 1.. {
        if dropped.recv_timeout(BEAT) == Err(RecvTimeoutError::Disconnected) {
            return;
        }
        let Some(held) = held.upgrade() else { return };
        // A lasting fault shows in the writer's own writes.
        let _ = held.beat(beats);
    }
}

/// Whether a path still leads to an open file. Opening makes NFS ask its server.
fn is_at(file: &File, path: &Path) -> bool {
    let identity = |file: &File| file.metadata().map(|metadata| (metadata.dev(), metadata.ino())).ok();
    identity(file).is_some() && File::open(path).is_ok_and(|named| identity(&named) == identity(file))
}

/// Removes the file of a writer that is dead, or else says who the writer is.
fn remove_if_dead(path: &Path) -> std::io::Result<Option<Process>> {
    // Another user's file can only be read, which is enough for a lock on a local disk.
    let opened = File::options().read(true).write(true).open(path).or_else(|_| File::open(path));
    let file = match opened {
        Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => return Ok(None),
        opened => opened?,
    };
    let read = || std::fs::read(path).unwrap_or_default();
    let parse = |bytes: &[u8]| serde_json::from_slice::<Record>(bytes).unwrap_or_default();
    let has_lock = match file.try_lock() {
        Ok(()) => true,
        Err(TryLockError::WouldBlock) => return Ok(Some(parse(&read()).process)),
        Err(TryLockError::Error(_)) => false,
    };
    let before = read();
    let record = parse(&before);
    // The maker of an empty file has died, or is waiting for the lock and will start again.
    let would_hold_lock = before.is_empty() || (record.has_lock && record.process.shares_our_kernel());
    let has_beaten = || read() != before && is_at(&file, path);
    let is_alive = if has_lock && would_hold_lock {
        false
    } else {
        record.process.is_alive().unwrap_or_else(|| happens_soon(has_beaten))
    };
    if is_alive {
        return Ok(Some(parse(&read()).process));
    }
    if is_at(&file, path) {
        std::fs::remove_file(path).or_else(|error| if path.exists() { Err(error) } else { Ok(()) })?;
    }
    Ok(None)
}

/// Whether a sign of life comes within the time that a live writer needs for one.
pub(crate) fn happens_soon(mut has_happened: impl FnMut() -> bool) -> bool {
    let _progress = Progress::waiting("Listening for another node's heartbeat");
    let start = Instant::now();
    while start.elapsed() < SILENCE {
        std::thread::sleep(GLANCE);
        if has_happened() {
            return true;
        }
    }
    false
}
