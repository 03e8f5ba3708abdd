//! Creating files without destroying one or leaving half of one.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use tempfile::NamedTempFile;

/// What to do when a file of the same name is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Replace,
}

/// The start of the name of a file that is still being written.
pub(crate) const ASIDE_PREFIX: &str = ".partial-";

/// Opens a file to be written as things happen.
pub(crate) fn create(path: &Path, existing: Existing) -> Result<File> {
    let mut options = OpenOptions::new();
    match existing {
        Existing::Refuse => options.write(true).create_new(true),
        Existing::Replace => options.write(true).create(true).truncate(true),
    };
    options.open(path).map_err(|error| cannot_write(path, error))
}

/// Writes a file aside, syncs it and renames it, so that its name only ever holds a whole file.
pub(crate) fn write_whole(
    path: &Path,
    existing: Existing,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    write_aside(path, existing, |aside| {
        let mut out = BufWriter::new(aside.as_file());
        write(&mut out)?;
        Ok(out.flush()?)
    })
}

/// Like [`write_whole`], for a library that wants a path to write to.
pub(crate) fn write_aside(
    path: &Path,
    existing: Existing,
    write: impl FnOnce(&NamedTempFile) -> Result<()>,
) -> Result<()> {
    check_free(path, existing)?;
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let aside = tempfile::Builder::new()
        .prefix(ASIDE_PREFIX)
        .make_in(folder, |aside| OpenOptions::new().write(true).create_new(true).open(aside))
        .map_err(|error| cannot_write(path, error))?;
    let filled = write(&aside).and_then(|()| Ok(aside.as_file().sync_data()?));
    // HDF5 does not say why a write failed, so one more write asks the system.
    let filled = filled.map_err(|error| {
        let mut file = aside.as_file();
        let probe = file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(&[0; 1 << 16]));
        probe.map_or_else(Into::into, |()| error)
    });
    filled.with_context(|| format!("cannot write {}", path.display()))?;
    let renamed = match existing {
        Existing::Refuse => aside.persist_noclobber(path),
        Existing::Replace => aside.persist(path),
    };
    renamed.map(drop).map_err(|failure| cannot_write(path, failure.error))
}

pub(crate) fn check_free(path: &Path, existing: Existing) -> Result<()> {
    if existing == Existing::Refuse && path.symlink_metadata().is_ok() {
        return Err(cannot_write(path, io::ErrorKind::AlreadyExists.into()));
    }
    Ok(())
}

fn cannot_write(path: &Path, error: io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::AlreadyExists => {
            anyhow!("{} exists; choose another name or add --force", path.display())
        }
        _ => anyhow::Error::new(error).context(format!("cannot write {}", path.display())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kept");
        std::fs::write(&path, "old").unwrap();
        let failing =
            |out: &mut dyn Write| out.write_all(b"new").map_err(Into::into).and(Err(anyhow!("full")));
        assert!(write_whole(&path, Existing::Replace, failing).is_err());
        assert!(write_whole(&path, Existing::Refuse, |_| Ok(())).is_err());
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
