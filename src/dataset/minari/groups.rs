//! Minari's HDF5 storage: a group for each episode.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hdf5::types::{TypeDescriptor, VarLenArray};
use hdf5::{Group, Location, LocationType};
use serde_json::Value;

use super::space::Space;
use super::{Arrays, METADATA_FILE, Storage, jpeg, whole_number};
use crate::console;
use crate::dataset::column::read_all;
use crate::dataset::{Column, entries_of, hdf5_file, name_of, plan, warn_of_left_out};

pub(in crate::dataset) const MAIN_FILE: &str = "main_data.hdf5";

pub(in crate::dataset) fn episode_name(index: usize) -> String {
    format!("episode_{index}")
}

/// Our main file may hold only links into these.
pub(in crate::dataset) fn shard_name(index: usize) -> String {
    format!("shard-{index:05}.hdf5")
}

pub(super) struct Hdf5Groups {
    path: PathBuf,
    file: hdf5::File,
    episodes: usize,
}

impl Hdf5Groups {
    pub fn open(path: &Path, episodes: usize) -> Result<Self> {
        let groups = Self { file: hdf5_file::open(path)?, path: path.into(), episodes };
        let members = groups.file.len();
        if members > episodes as u64 {
            console::warn(format!(
                "{} has {members} entries, and only the {episodes} episodes that its metadata counts are read",
                path.display()
            ));
        }
        if path.ends_with(MAIN_FILE) {
            let mut used: Vec<String> = groups.files().iter().map(|file| name_of(file)).collect();
            used.extend([METADATA_FILE.into(), plan::FILE.into()]);
            used.sort();
            warn_of_left_out(&groups.folder(), |path| used.binary_search(&name_of(path)).is_err());
        }
        Ok(groups)
    }

    fn folder(&self) -> PathBuf {
        self.path.with_file_name(".").components().collect()
    }
}

impl Storage for Hdf5Groups {
    fn file(&self, _: usize) -> PathBuf {
        self.path.clone()
    }

    fn files(&self) -> Vec<PathBuf> {
        let mut files = vec![self.path.clone()];
        if self.path.ends_with(MAIN_FILE) {
            let shards = (0..).map(|index| self.path.with_file_name(shard_name(index)));
            files.extend(shards.take_while(|shard| shard.exists()));
            // Minari 0.3 links to such a file for each addition.
            let is_addition = |path: &PathBuf| name_of(path).starts_with("additional_data_");
            files.extend(entries_of(&self.folder()).into_iter().filter(is_addition));
        }
        files
    }

    fn episode(&self, index: usize) -> Result<Box<dyn Arrays>> {
        let name = episode_name(index);
        let is_there = self.file.link_exists(&name);
        ensure!(is_there, "it is missing, though the metadata counts {} episodes", self.episodes);
        Ok(Box::new(self.file.group(&name).context("it is damaged, or its shard is missing")?))
    }
}

impl Arrays for Group {
    fn has(&self, path: &str) -> bool {
        self.link_exists(path)
    }

    fn members(&self, path: &str) -> Result<Option<Vec<String>>> {
        if self.loc_type_by_name(path)? != LocationType::Group {
            return Ok(None);
        }
        Ok(Some(self.group(path)?.member_names()?))
    }

    fn tuple_member(&self, index: usize) -> String {
        format!("_index_{index}")
    }

    fn column(&self, path: &str, space: &Space) -> Result<Column> {
        if !space.may_be_image() {
            return Column::read(self, path);
        }
        let read = || {
            let array = self.dataset(path)?;
            // Plain images have an axis for the rows, and at least two more.
            if array.ndim() > 2 { Column::of(path, &array) } else { read_jpegs(path, &array, space) }
        };
        read().with_context(|| format!("cannot read `{path}`"))
    }

    fn seed(&self) -> Option<u64> {
        whole_number(&attribute(self, "seed")?)
    }

    fn reset_options(&self) -> Result<Vec<String>> {
        let names = self.attr_names()?;
        let options = names.iter().filter(|name| name.starts_with("options"));
        Ok(options.map(|name| name.strip_prefix("options/").unwrap_or(name).to_owned()).collect())
    }
}

fn read_jpegs(name: &str, array: &hdf5::Dataset, space: &Space) -> Result<Column> {
    match (array.dtype()?.to_descriptor()?, &array.shape()[..]) {
        (TypeDescriptor::VarLenArray(_), _) => {
            let files = read_all::<VarLenArray<u8>>(array)?;
            jpeg::decode(name, &Vec::from_iter(files.iter().map(VarLenArray::as_slice)), space)
        }
        (_, &[_, length @ 1..=usize::MAX]) => {
            jpeg::decode(name, &Vec::from_iter(read_all::<u8>(array)?.chunks(length)), space)
        }
        (_, other) => bail!("its shape {other:?} is neither that of images nor of JPEG files"),
    }
}

/// An attribute that is one number, flag or string.
pub(super) fn attribute(holder: &Location, name: &str) -> Option<Value> {
    let attribute = holder.attr(name).ok()?;
    Some(match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::Boolean => attribute.read_scalar::<bool>().ok()?.into(),
        TypeDescriptor::Unsigned(_) => attribute.read_scalar::<u64>().ok()?.into(),
        TypeDescriptor::Integer(_) => attribute.read_scalar::<i64>().ok()?.into(),
        TypeDescriptor::Float(_) => attribute.read_scalar::<f64>().ok()?.into(),
        _ => Column::of(name, &attribute).ok()?.text().ok()?.first()?.as_str().into(),
    })
}
