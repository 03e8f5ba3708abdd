//! What a folder holds, read once for all who ask.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

/// Names are sorted. Hidden ones are left out, and so is whatever is neither a regular file nor a folder.
#[derive(Default)]
pub(crate) struct Listing {
    pub path: PathBuf,
    pub files: Vec<OsString>,
    pub folders: Vec<OsString>,
    /// Symbolic links to folders.
    pub links: Vec<OsString>,
}

impl Listing {
    pub fn read(path: &Path) -> io::Result<Self> {
        let mut listing = Self { path: path.into(), ..Self::default() };
        for entry in std::fs::read_dir(path)?.flatten() {
            let name = entry.file_name();
            let Ok(kind) = entry.file_type() else { continue };
            if name.as_encoded_bytes().starts_with(b".") {
                continue;
            }
            if kind.is_dir() {
                listing.folders.push(name);
            } else if kind.is_file() || (kind.is_symlink() && entry.path().is_file()) {
                listing.files.push(name);
            } else if kind.is_symlink() && entry.path().is_dir() {
                listing.links.push(name);
            }
        }
        listing.files.sort();
        listing.folders.sort();
        listing.links.sort();
        Ok(listing)
    }

    pub fn has_file(&self, name: &str) -> bool {
        self.files.iter().any(|file| file == name)
    }
}
