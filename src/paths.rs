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
    fn an_absolute_path_has_one_spelling() {
        assert_eq!(absolute(Path::new("/no/./such/../folder/")), Path::new("/no/folder"));
    }
}
