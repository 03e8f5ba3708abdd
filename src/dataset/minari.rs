//! Reading Minari's layout: a group for each episode.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hdf5::types::{TypeDescriptor, VarLenArray};
use hdf5::{Group, LocationType};
use serde_json::Value;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::column::read_all;
use super::{Column, Label, Source, Stored, Values, metadata, open_hdf5};

pub(super) const MAIN_FILE: &str = "main_data.hdf5";
/// Links can make groups hold themselves.
const MAX_DEPTH: usize = 16;

pub(super) fn episode_name(index: usize) -> String {
    format!("episode_{index}")
}

pub(super) struct Minari {
    path: PathBuf,
    file: hdf5::File,
    episodes: usize,
    observation_space: Value,
}

impl Minari {
    pub(super) fn open(data: &Path) -> Result<(Label, Self)> {
        let (label, episodes, observation_space) = metadata::read(&data.join(metadata::FILE))?;
        let path = data.join(MAIN_FILE);
        Ok((label, Self { file: open_hdf5(&path)?, path, episodes, observation_space }))
    }
}

impl Source for Minari {
    fn episodes(&self) -> usize {
        self.episodes
    }

    fn file(&self, _: usize) -> PathBuf {
        self.path.clone()
    }

    fn files(&self) -> Vec<PathBuf> {
        let shards = (0..).map(|index| self.path.with_file_name(super::maker::shard_name(index)));
        std::iter::once(self.path.clone()).chain(shards.take_while(|shard| shard.exists())).collect()
    }

    fn read(&self, index: usize) -> Result<Stored> {
        let name = episode_name(index);
        ensure!(
            self.file.link_exists(&name),
            "it is missing, though the metadata counts {} episodes",
            self.episodes
        );
        let group = self.file.group(&name).context("it is damaged, or its shard is missing")?;
        let rewards = Column::read(&group, "rewards")?.numbers()?;
        let ends = |name| -> Result<bool> {
            let flags = Column::read(&group, name)?;
            flags.expect_rows(rewards.len())?;
            Ok(flags.numbers()?.last().is_some_and(|flag| *flag != 0.0))
        };
        let mut observations = Vec::new();
        read_observations(&group, "observations", &self.observation_space, &mut observations)?;
        let feedback = match observations.iter().find(|column| column.name == "feedback") {
            None if group.link_exists("infos/feedback") => Some(Column::read(&group, "infos/feedback")?),
            observed => observed.cloned(),
        };
        let seed = group.attr("seed").ok().and_then(|seed| seed.read_scalar::<u64>().ok());
        Ok(Stored {
            seed,
            observations,
            actions: Column::read(&group, "actions")?,
            feedback: feedback.map(|column| column.text().map(<[_]>::to_vec)).transpose()?,
            terminated: ends("terminations")?,
            truncated: ends("truncations")?,
            rewards,
        })
    }
}

/// Adds every array at or under `path`, named by its place below `observations`.
fn read_observations(episode: &Group, path: &str, space: &Value, columns: &mut Vec<Column>) -> Result<()> {
    ensure!(episode.link_exists(path), "`{path}` is missing");
    ensure!(path.matches('/').count() < MAX_DEPTH, "`observations` has more than {MAX_DEPTH} levels");
    if episode.loc_type_by_name(path)? == LocationType::Group {
        let subspaces = &space["subspaces"];
        let mut names = episode.group(path)?.member_names()?;
        // A declared part that is not there must be missed.
        names.extend(subspaces.as_object().into_iter().flat_map(|parts| parts.keys().cloned()));
        names.sort();
        names.dedup();
        return names.iter().try_for_each(|name| {
            let place = name.strip_prefix("_index_").and_then(|place| place.parse::<usize>().ok());
            let space = place.map_or(&subspaces[name], |place| &subspaces[place]);
            read_observations(episode, &format!("{path}/{name}"), space, columns)
        });
    }
    let declared: Vec<usize> = serde_json::from_value(space["shape"].clone()).unwrap_or_default();
    let array = episode.dataset(path)?;
    let is_jpeg = matches!(declared[..], [height, width] | [height, width, _] if height.min(width) >= 32)
        && array.ndim() <= declared.len().min(2);
    let column = if is_jpeg {
        decode_jpegs(&array, declared).with_context(|| format!("cannot read `{path}`"))?
    } else {
        let column = Column::read(episode, path)?;
        let fits = declared.is_empty() || column.shape == declared;
        ensure!(fits, "`{path}` has rows of shape {:?}, and its space has {declared:?}", column.shape);
        column
    };
    columns.push(Column { name: path.strip_prefix("observations/").unwrap_or(path).into(), ..column });
    Ok(())
}

/// Minari stores each row of an image space as a JPEG file, unless told not to.
fn decode_jpegs(array: &hdf5::Dataset, shape: Vec<usize>) -> Result<Column> {
    let files: Vec<Vec<u8>> = match (array.dtype()?.to_descriptor()?, &array.shape()[..]) {
        (TypeDescriptor::VarLenArray(_), _) => {
            read_all::<VarLenArray<u8>>(array)?.iter().map(|file| file.to_vec()).collect()
        }
        (_, &[_, length @ 1..=usize::MAX]) => read_all(array)?.chunks(length).map(<[u8]>::to_vec).collect(),
        (_, other) => anyhow::bail!("its shape {other:?} is neither that of images nor of JPEG files"),
    };
    let length = shape.iter().fold(1_usize, |length, side| length.saturating_mul(*side));
    ensure!(length.saturating_mul(files.len()) <= 1 << 30, "its images are beyond the limit of 1024 MiB");
    let colours = if shape.get(2) == Some(&3) { ColorSpace::RGB } else { ColorSpace::Luma };
    let options = DecoderOptions::default()
        .jpeg_set_out_colorspace(colours)
        .set_max_height(shape[0])
        .set_max_width(shape[1]);
    let mut pixels = Vec::new();
    for (row, file) in files.iter().enumerate() {
        let image = JpegDecoder::new_with_options(ZCursor::new(file), options).decode().ok();
        let image = image.filter(|image| image.len() == length);
        pixels.extend(image.with_context(|| format!("row {row} is not a JPEG image of shape {shape:?}"))?);
    }
    Ok(Column { name: String::new(), rows: files.len(), shape, values: Values::Bytes(pixels) })
}
