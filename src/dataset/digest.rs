//! Telling whether a dataset's episodes are still what they were.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::progress::Progress;

const BLOCK_BYTES: usize = 1 << 20;

/// One digest of the files' bytes, whatever their names. Reading the episodes would take many times longer.
pub(super) fn of_files(files: &[PathBuf]) -> Result<String> {
    let total: u64 = files.iter().flat_map(|file| file.metadata()).map(|file| file.len()).sum();
    let progress = Progress::new("Checking the dataset", total, "bytes");
    let mut block = vec![0; BLOCK_BYTES];
    let mut checksum = 0;
    for path in files {
        let failed = || format!("cannot read {}", path.display());
        let mut file = File::open(path).with_context(failed)?;
        while let length @ 1.. = file.read(&mut block).with_context(failed)? {
            checksum = crc32c::crc32c_append(checksum, &block[..length]);
            progress.advance(length as u64)?;
        }
    }
    Ok(format!("{checksum:08x}-{total}"))
}

/// [`super::Dataset::digest`] of a dataset that is one file, without opening it as one.
pub(crate) fn of_file(path: &Path) -> Result<String> {
    of_files(&[path.into()])
}
