//! Finding recordings: those near the user, and the samples that are built into the binary.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{DEFAULT_DELIMITER, Recording};

/// Where the play screen records to.
pub(crate) const RECORDINGS: &str = "recordings";

macro_rules! bundle {
    ($($name:literal),*) => {
        &[$((concat!($name, ".txt"), include_str!(concat!("../../recordings/", $name, ".txt")))),*]
    };
}

/// `recordings/make.sh` makes them.
pub(super) const SAMPLES: &[(&str, &str)] =
    bundle!["single-room", "door-key", "snake", "key-corridor", "go-to-local", "boss-level"];

impl Recording {
    /// Opens a file, or else the sample of that name.
    pub(crate) fn find(path: &Path, delimiter: Option<&str>) -> Result<Self> {
        let name = path.strip_prefix(RECORDINGS).unwrap_or(path);
        let is_meant =
            |sample: &str| name == Path::new(sample) || name == Path::new(sample.trim_end_matches(".txt"));
        match SAMPLES.iter().find(|(sample, _)| is_meant(sample)) {
            Some((sample, text)) if !path.exists() => Self::read(sample, text.as_bytes(), delimiter),
            _ => Self::open(path, delimiter),
        }
    }
}

/// The recordings in `recordings/` and in the working folder, newest first, then the samples.
pub(crate) fn nearby() -> Vec<PathBuf> {
    let entries = [RECORDINGS, "."].into_iter().flat_map(std::fs::read_dir).flatten().flatten();
    let mut found: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(|path| looks_like_one(path)).collect();
    found.sort_by_cached_key(|path| {
        std::cmp::Reverse(path.metadata().and_then(|metadata| metadata.modified()).ok())
    });
    let samples = SAMPLES.iter().map(|(name, _)| Path::new(RECORDINGS).join(name));
    found.extend(samples.filter(|path| !path.exists()));
    found
}

fn looks_like_one(path: &Path) -> bool {
    let mut head = Vec::new();
    // Opening a named pipe would wait for a writer.
    let is_read =
        path.is_file() && File::open(path).and_then(|file| file.take(256).read_to_end(&mut head)).is_ok();
    // Without its zero bytes, UTF-16 shows these ASCII words too.
    let head = String::from_utf8_lossy(&head).replace('\0', "");
    is_read
        && ["gridlab recording, format", DEFAULT_DELIMITER, "tile_map:"]
            .iter()
            .any(|words| head.contains(words))
}
