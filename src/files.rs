//! Reading files within a limit, and creating them without destroying one or leaving half of one.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use tempfile::NamedTempFile;

use crate::error::usage;
use crate::shutdown::{self, Cleanup};
use crate::{memory, sources};

/// What to do when a file of the same name is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Replace,
}

/// The start of the name of a file that is still being written.
pub(crate) const ASIDE_PREFIX: &str = ".partial-";

/// Reads a binary file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let bytes = read_within(path, limit).with_context(|| format!("cannot read {}", path.display()))?;
    sources::note_bytes(path, &bytes);
    Ok(bytes)
}

pub(crate) fn read_within(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let too_large = || format!("it is larger than the limit of {} MiB", limit >> 20);
    ensure!(length <= limit, too_large());
    // Whoever reads it also decodes it.
    memory::is_available("reading it", 2 * length as usize, "use a smaller file")?;
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= limit, too_large());
    Ok(bytes)
}

/// Opens a file to be written as things happen.
pub(crate) fn create(path: &Path, existing: Existing) -> Result<File> {
    check_free(path, existing)?;
    let mut options = OpenOptions::new();
    match existing {
        _ if is_stream(path) => options.append(true),
        Existing::Refuse => options.write(true).create_new(true),
        Existing::Replace => options.write(true).create(true).truncate(true),
    };
    options.open(path).map_err(|error| cannot_write(path, error))
}

/// Writes a result where the user has asked for it. A file is written whole, also at the end of a link. A pipe or a
/// device gets the bytes as they come.
pub(crate) fn write_result(
    path: &Path,
    existing: Existing,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    if !is_stream(path) {
        return write_whole(&file_for_result(path, existing)?, existing, write);
    }
    let mut out = BufWriter::new(create(path, existing)?);
    write(&mut out)
        .and_then(|()| Ok(out.flush()?))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// The regular file that a result for this path takes the place of.
pub(crate) fn file_for_result(path: &Path, existing: Existing) -> Result<PathBuf> {
    check_free(path, existing)?;
    ensure!(!is_stream(path), "cannot write {}: this format needs a regular file", path.display());
    if path.is_symlink() {
        path.canonicalize().map_err(|error| cannot_write(path, error))
    } else {
        Ok(path.into())
    }
}

/// Whether writing there replaces nothing. An open descriptor counts as such, whatever it leads to.
fn is_stream(path: &Path) -> bool {
    let is_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name));
    is_descriptor || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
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
    check_name(path, existing)?;
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    shutdown::halt_if_ending();
    let aside = tempfile::Builder::new()
        .prefix(ASIDE_PREFIX)
        .make_in(folder, |aside| OpenOptions::new().write(true).create_new(true).open(aside))
        .map_err(|error| cannot_write(path, error))?;
    let unfinished = aside.path().to_owned();
    let _cleanup = Cleanup::new(move |_| _ = std::fs::remove_file(unfinished));
    let filled = write(&aside).and_then(|()| Ok(aside.as_file().sync_data()?));
    // HDF5 does not say why a write failed, so one more write asks the system.
    let filled = filled.map_err(|error| {
        let mut file = aside.as_file();
        let probe = file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(&[0; 1 << 16]));
        probe.map_or_else(Into::into, |()| error)
    });
    filled.with_context(|| format!("cannot write {}", path.display()))?;
    shutdown::halt_if_ending();
    let renamed = match existing {
        Existing::Refuse => aside.persist_noclobber(path),
        Existing::Replace => aside.persist(path),
    };
    renamed.map(drop).map_err(|failure| cannot_write(path, failure.error))
}

/// Clears what a killed writer was writing aside. Only the folder's present writer may call this.
pub(crate) fn remove_half_written(folder: &Path) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(ASIDE_PREFIX) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

/// Fails unless a result may go to this path. Not even `--force` lets it replace a file that the command has read.
pub(crate) fn check_free(path: &Path, existing: Existing) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    if sources::was_read(path) {
        return Err(usage!("writing would overwrite {}, which this command reads", path.display()));
    }
    check_name(path, existing)
}

fn check_name(path: &Path, existing: Existing) -> Result<()> {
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
    fn a_result_goes_through_a_link_and_into_a_pipe_but_never_over_an_input() {
        let folder = tempfile::tempdir().unwrap();
        let write = |path: &Path, existing| write_result(path, existing, |out| Ok(out.write_all(b"new")?));
        let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
        std::fs::write(&target, "old").unwrap();
        std::os::unix::fs::symlink("target", &link).unwrap();
        assert!(write(&link, Existing::Refuse).is_err());
        write(&link, Existing::Replace).unwrap();
        assert!(link.is_symlink());
        assert_eq!(read(&target, 9).unwrap(), b"new");
        assert!(
            write(&link, Existing::Replace).unwrap_err().to_string().contains("which this command reads")
        );

        let (mut reader, writer) = io::pipe().unwrap();
        let descriptor = std::os::fd::AsRawFd::as_raw_fd(&writer);
        write(Path::new(&format!("/dev/fd/{descriptor}")), Existing::Refuse).unwrap();
        let mut piped = [0; 3];
        reader.read_exact(&mut piped).unwrap();
        assert_eq!(&piped, b"new");
    }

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
