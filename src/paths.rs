//! What a path means when a user writes it in a file or a setting, where no shell has expanded it.

use std::path::{Component, Path, PathBuf};

use crate::console;

/// Replaces a leading `~` by the home folder.
pub(crate) fn expand_home(path: impl AsRef<Path>) -> PathBuf {
    let path = path.as_ref();
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// Finds what a path names: from the working folder, or else beside one of the files in which it was written.
/// What is found nowhere is taken from the working folder.
pub(crate) fn locate(path: impl AsRef<Path>, named_in: &[PathBuf]) -> PathBuf {
    let path = expand_home(path);
    let beside = named_in.iter().map(|file| file.with_file_name(&path)).find(|beside| beside.exists());
    match beside {
        Some(beside) if !path.exists() => beside,
        Some(beside) if !is_same(&beside, &path) => {
            let used = absolute(&path);
            console::warn(format!("{} is used, and not {}", used.display(), beside.display()));
            path
        }
        _ => path,
    }
}

/// Whether two paths lead to one file or folder that exists.
pub(crate) fn is_same(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// The path from the root, without `.` or `..`. Links stay, since each node may mount their targets elsewhere.
pub(crate) fn absolute(path: &Path) -> PathBuf {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let mut plain = PathBuf::new();
    for component in whole.components() {
        if component != Component::ParentDir {
            plain.push(component);
            continue;
        }
        // The parent of a link is that of its target.
        if plain.is_symlink() {
            plain = plain.canonicalize().unwrap_or(plain);
        }
        plain.pop();
    }
    plain
}

/// The way from one absolute folder to an absolute path.
pub(crate) fn relative(path: &Path, from: &Path) -> PathBuf {
    let shared = path.components().zip(from.components()).take_while(|(one, other)| one == other).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(path.components().skip(shared)).collect()
}

/// Undoes [`relative`]. Unlike the system, it steps out of a link the way that it came in.
pub(crate) fn joined(folder: &Path, way: &Path) -> PathBuf {
    let mut path = absolute(folder);
    for component in way.components() {
        if component == Component::ParentDir {
            path.pop();
        } else {
            path.push(component);
        }
    }
    path
}

/// An absolute path as seen from the working folder, if it lies within that.
pub(crate) fn shortest(path: &Path) -> PathBuf {
    let within = std::env::current_dir().ok().and_then(|here| Some(path.strip_prefix(here).ok()?.to_owned()));
    within.filter(|within| !within.as_os_str().is_empty()).unwrap_or_else(|| path.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_leading_tilde_is_the_home_folder() {
        assert_eq!(expand_home("~/maps"), std::env::home_dir().unwrap().join("maps"));
        assert_eq!(expand_home("~maps/~"), Path::new("~maps/~"));
    }

    #[test]
    fn a_file_is_also_found_beside_the_one_that_names_it() {
        let folder = tempfile::tempdir().unwrap();
        let config = [folder.path().join("config.toml")];
        assert_eq!(locate("levels.sok", &config), Path::new("levels.sok"));
        std::fs::write(folder.path().join("levels.sok"), "").unwrap();
        assert_eq!(locate("levels.sok", &config), folder.path().join("levels.sok"));
    }

    #[test]
    fn the_way_from_a_folder_to_a_file_holds_when_both_move() {
        let way = relative(Path::new("/old/maps/a.csv"), Path::new("/old/runs/first"));
        assert_eq!(joined(Path::new("/new/place/runs/first"), &way), Path::new("/new/place/maps/a.csv"));
    }

    #[test]
    fn an_absolute_path_has_one_spelling() {
        assert_eq!(absolute(Path::new("/no/./such/../folder/")), Path::new("/no/folder"));
    }
}
