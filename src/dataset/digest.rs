//! Telling whether a dataset's episodes are still what they were.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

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

#[cfg(test)]
mod tests {
    use crate::dataset::Dataset;
    use crate::dataset::compgen::{self, Search};
    use crate::files::Existing;

    #[test]
    fn demonstrations_hold_no_time_that_would_change_their_digest() {
        let folder = tempfile::tempdir().unwrap();
        let digest_of = |first_seed: u64| {
            let path = folder.path().join("shown.h5");
            let search = Search { first_seed, per_goal: 1, min_length: 2, goals: 2 };
            let solutions = search.run(1, &mut |_| Ok(())).unwrap();
            compgen::write(&path, Existing::Replace, &solutions, &mut |_| Ok(())).unwrap();
            assert_eq!(hdf5::File::open(&path).unwrap().loc_info().unwrap().ctime, 0);
            Dataset::open(&path).unwrap().digest().unwrap()
        };
        assert_eq!(digest_of(0), digest_of(0));
        assert_ne!(digest_of(0), digest_of(1000));
    }
}
