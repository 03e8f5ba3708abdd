//! Minari's Arrow storage: a numbered folder for each episode, with one table and a `metadata.json`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::ipc::{Array, Table};
use super::space::Space;
use super::{Arrays, METADATA_FILE, Storage, jpeg, read_json, whole_number};
use crate::dataset::column::MAX_BYTES;
use crate::dataset::{Column, entries_of, name_of, warn_of_left_out};
use crate::text::shell_word;
use crate::{files, paths};

/// Copies a dataset, with each Parquet file as an Arrow file.
const CONVERSION: &str = "import json, pathlib, shutil, sys, pyarrow.feather as f, pyarrow.parquet as q; \
    d = shutil.copytree(sys.argv[1], pathlib.Path(sys.argv[2], \"data\")); \
    [(f.write_feather(q.ParquetFile(p).read(), p.with_suffix(\".arrow\"), \"uncompressed\"), p.unlink()) \
    for p in list(d.glob(\"*/*.parquet\"))]; m = d / \"metadata.json\"; \
    m.write_text(json.dumps(json.loads(m.read_text()) | {\"data_format\": \"arrow\"}))";

/// No light crate reads Parquet.
pub(super) fn parquet_advice(data: &Path) -> String {
    let source = shell_word(&paths::absolute(data).to_string_lossy());
    format!(
        "{} is in Parquet, and gridlab reads Minari's HDF5 and Arrow; this converts a copy to Arrow: \
         python -c '{CONVERSION}' {source} converted-v0",
        data.display()
    )
}

pub(super) struct ArrowFolders {
    data: PathBuf,
    episodes: usize,
}

impl ArrowFolders {
    pub fn open(data: &Path, episodes: usize) -> Self {
        let is_episode = |name: &str| {
            name.parse::<usize>().is_ok_and(|index| index < episodes && index.to_string() == name)
        };
        warn_of_left_out(data, |path| !path.ends_with(METADATA_FILE) && !is_episode(&name_of(path)));
        Self { data: data.into(), episodes }
    }
}

/// `part-2.arrow` comes before `part-10.arrow`.
fn parts_in(folder: &Path) -> Vec<PathBuf> {
    let number =
        |path: &Path| name_of(path).strip_prefix("part-")?.strip_suffix(".arrow")?.parse::<u64>().ok();
    let mut parts = entries_of(folder);
    parts.retain(|path| number(path).is_some());
    parts.sort_by_key(|path| number(path));
    parts
}

impl Storage for ArrowFolders {
    fn file(&self, episode: usize) -> PathBuf {
        self.data.join(episode.to_string())
    }

    fn files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for folder in
            (0..self.episodes).map(|episode| self.file(episode)).take_while(|folder| folder.exists())
        {
            files.extend(parts_in(&folder));
            files.extend(Some(folder.join(METADATA_FILE)).filter(|path| path.exists()));
        }
        files
    }

    fn episode(&self, index: usize) -> Result<Box<dyn Arrays>> {
        let folder = self.file(index);
        ensure!(folder.is_dir(), "it is missing, though the metadata counts {} episodes", self.episodes);
        let parts = parts_in(&folder);
        ensure!(!parts.is_empty(), "it has no part-0.arrow");
        let about_path = folder.join(METADATA_FILE);
        warn_of_left_out(&folder, |path| path != about_path && !parts.iter().any(|part| part == path));
        let mut table = Table::default();
        for part in &parts {
            let read = files::read_within(part, MAX_BYTES as u64).and_then(|file| table.append(&file));
            read.with_context(|| format!("cannot read {}", name_of(part)))?;
        }
        let about = if about_path.exists() { read_json(&about_path)? } else { Value::Null };
        let steps = table.rows.checked_sub(1).context("its table has no rows")?;
        if let Some(claimed) = whole_number(&about["total_steps"]) {
            ensure!(
                claimed == steps as u64,
                "its metadata counts {claimed} steps, and its table has {steps}"
            );
        }
        Ok(Box::new(ArrowEpisode { table, steps, about }))
    }
}

struct ArrowEpisode {
    /// It has a row for each observation. What there is only one of for each step is padded with a last row.
    table: Table,
    steps: usize,
    about: Value,
}

impl ArrowEpisode {
    fn names_below(&self, path: &str) -> impl Iterator<Item = &str> {
        self.table.arrays.iter().filter_map(move |(own, _)| own.strip_prefix(path)?.strip_prefix('/'))
    }

    fn array(&self, path: &str) -> Option<&Array> {
        self.table.arrays.iter().find(|(own, _)| own == path).map(|(_, array)| array)
    }

    fn decode(&self, path: &str, array: &Array, space: &Space) -> Result<Column> {
        let is_padded = !path.starts_with("observations") && !path.starts_with("infos");
        let rows = if is_padded { self.steps } else { self.steps + 1 };
        match array {
            Array::Column(column) => {
                let mut column = column.slice(0..rows);
                // Arrow has only flat rows.
                let declared =
                    space.shape().iter().try_fold(1_usize, |length, side| length.checked_mul(*side));
                if declared == Some(column.row_len()) {
                    column.shape = space.shape().into();
                }
                Ok(column)
            }
            Array::Files(files) => {
                jpeg::decode(path, &Vec::from_iter(files[..rows].iter().map(Vec::as_slice)), space)
            }
            Array::Unsupported(kind) => bail!("its type, {kind}, is not supported"),
        }
    }
}

impl Arrays for ArrowEpisode {
    fn has(&self, path: &str) -> bool {
        self.array(path).is_some() || self.names_below(path).next().is_some()
    }

    fn members(&self, path: &str) -> Result<Option<Vec<String>>> {
        if self.array(path).is_some() {
            return Ok(None);
        }
        Ok(Some(
            self.names_below(path).filter_map(|name| name.split('/').next()).map(str::to_owned).collect(),
        ))
    }

    fn tuple_member(&self, index: usize) -> String {
        index.to_string()
    }

    fn column(&self, path: &str, space: &Space) -> Result<Column> {
        let array = self.array(path).with_context(|| format!("`{path}` is missing"))?;
        self.decode(path, array, space).with_context(|| format!("cannot read `{path}`"))
    }

    fn seed(&self) -> Option<u64> {
        whole_number(&self.about["seed"])
    }

    fn reset_options(&self) -> Result<Vec<String>> {
        Ok(match &self.about["options"] {
            Value::Null => Vec::new(),
            Value::Object(options) => options.keys().cloned().collect(),
            other => vec![other.to_string()],
        })
    }
}
