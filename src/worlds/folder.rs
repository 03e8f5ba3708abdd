//! Folders that stand for the files in them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::console;

const MAX_NAMED: usize = 5;

/// The files and folders in a folder, with `2.txt` before `10.txt`. Hidden files, editors' lock files, READMEs
/// and licences are nobody's data, and are passed over.
pub(super) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let entries = entries.with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths = Vec::from_iter(entries.iter().map(std::fs::DirEntry::path));
    paths.retain(|path| {
        let name = name(path).to_lowercase();
        ![".", "~$", "readme", "license", "licence", "copying"].iter().any(|start| name.starts_with(start))
    });
    paths.sort_by_cached_key(|path| (with_padded_numbers(&name(path)), path.clone()));
    Ok(paths)
}

pub(super) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// `extensions` are in lower case.
pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

fn with_padded_numbers(name: &str) -> Vec<u8> {
    let mut padded = Vec::new();
    for run in name.as_bytes().chunk_by(|one, next| one.is_ascii_digit() == next.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            padded.resize(padded.len() + 20_usize.saturating_sub(run.len()), b'0');
        }
        padded.extend(run);
    }
    padded
}

/// The first few names.
pub(super) fn names(paths: &[PathBuf]) -> String {
    let named = Vec::from_iter(paths.iter().take(MAX_NAMED).map(|path| name(path))).join(", ");
    if paths.len() > MAX_NAMED { format!("{named} and {} more", paths.len() - MAX_NAMED) } else { named }
}

pub(super) fn warn_of_left_out(folder: &Path, paths: &[PathBuf], reason: &str) {
    if !paths.is_empty() {
        let verb = if paths.len() == 1 { "is" } else { "are" };
        console::warn(format!("{}: {} {verb} left out: {reason}", folder.display(), names(paths)));
    }
}
