//! Opening and creating HDF5 files, and saying in plain words why one cannot be read.

use std::fs::File;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use hdf5::Container;

/// Files that people take for HDF5, by their first bytes.
const OTHER_KINDS: [(&[u8], &str); 9] = [
    (b"PK\x03\x04", "a ZIP archive, as PyTorch's .pt pickles and NumPy's .npz files are"),
    (b"\x80\x02", PICKLE),
    (b"\x80\x03", PICKLE),
    (b"\x80\x04", PICKLE),
    (b"\x80\x05", PICKLE),
    (b"\x1f\x8b", "compressed with gzip; unpack it"),
    (b"ARROW1", "an Arrow file; name the folder of its Minari dataset"),
    (b"PAR1", "a Parquet file; name the folder of its Minari dataset"),
    (b"version https://git-lfs", "a Git LFS pointer; `git lfs pull` fetches the data"),
];
const PICKLE: &str = "a Python pickle, which only Python can read; store its arrays with h5py";

/// By their ids in the HDF Group's register.
const FILTER_NAMES: [(i32, &str); 8] = [
    (4, "szip"),
    (307, "bzip2"),
    (32001, "Blosc"),
    (32004, "LZ4"),
    (32008, "Bitshuffle"),
    (32013, "ZFP"),
    (32015, "Zstandard"),
    (32026, "Blosc2"),
];

/// File locks fail on network file systems, and nothing here needs them.
pub(super) fn open(path: &Path) -> Result<hdf5::File> {
    let plain = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    let opened = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false).elink_file_cache_size(1))
        .open(utf8_path(path, &plain));
    if opened.is_err()
        && let Some(kind) = other_kind(&plain)
    {
        bail!("{} is not an HDF5 file: it is {kind}", path.display());
    }
    opened.with_context(|| format!("{} is damaged, or is not an HDF5 file", path.display()))
}

fn other_kind(file: &File) -> Option<&'static str> {
    let mut head = Vec::new();
    file.take(32).read_to_end(&mut head).ok()?;
    OTHER_KINDS.iter().find(|(start, _)| head.starts_with(start)).map(|(_, kind)| *kind)
}

/// The `hdf5` crate takes only paths that are UTF-8. Linux, which allows others, has one for every open file.
pub(super) fn utf8_path(path: &Path, file: &File) -> PathBuf {
    match path.to_str() {
        Some(_) => path.into(),
        None => format!("/proc/self/fd/{}", file.as_raw_fd()).into(),
    }
}

/// Where a filter is lacking, HDF5 would tell of the plugin folder of the machine that built it.
pub(super) fn read_failure(array: &Container, error: hdf5::Error) -> anyhow::Error {
    let filters = array.as_dataset().map(|dataset| dataset.filters()).unwrap_or_default();
    let Some(lacking) = filters.iter().find(|filter| !filter.decode_enabled()) else { return error.into() };
    let id = lacking.id();
    let name =
        FILTER_NAMES.iter().find(|(known, _)| *known == id).map_or("an unknown filter", |(_, name)| name);
    anyhow!(
        "it is compressed with {name} (HDF5 filter {id}), and gridlab reads gzip and lzf; store it with one of those"
    )
}
