//! Reading Minari's datasets. Whichever way it stores them, an episode is a tree of arrays.

mod arrow;
mod groups;
mod ipc;
mod jpeg;
mod metadata;
mod space;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use self::arrow::ArrowFolders;
use self::groups::Hdf5Groups;
pub(super) use self::groups::{MAIN_FILE, episode_name, shard_name};
use self::metadata::Metadata;
pub(super) use self::metadata::{
    DIGEST, FILE as METADATA_FILE, MAX_BYTES as MAX_METADATA_BYTES, OURS, read_json,
};
use self::space::Space;
use super::simulate::Simulator;
use super::{Column, Label, Source, Stored, Values, browse, hdf5_file, minigrid, plan};
use super::{has_dataset_extension, warn_of_left_out};
use crate::paths;

/// Links can make groups hold themselves.
const MAX_DEPTH: usize = 16;
/// Where Gymnasium's environments say whether the task is done.
const SUCCESS_INFOS: [&str; 2] = ["infos/success", "infos/is_success"];
/// A reset option that is meant for Minari's collector, and not for the environment.
const AUTOSEED: &str = "minari_autoseed";

/// One of Minari's ways to store episodes.
trait Storage: Send {
    fn file(&self, episode: usize) -> PathBuf;

    fn files(&self) -> Vec<PathBuf>;

    fn episode(&self, index: usize) -> Result<Box<dyn Arrays>>;
}

/// The arrays of one episode, by paths such as `observations/image`.
trait Arrays {
    fn has(&self, path: &str) -> bool;

    /// The names below a path, or `None` if an array is there.
    fn members(&self, path: &str) -> Result<Option<Vec<String>>>;

    /// The name of a tuple's part.
    fn tuple_member(&self, index: usize) -> String;

    fn column(&self, path: &str, space: &Space) -> Result<Column>;

    fn seed(&self) -> Option<u64>;

    fn reset_options(&self) -> Result<Vec<String>>;
}

pub(super) struct Minari {
    /// The dataset's folder, which holds `data/`.
    folder: PathBuf,
    metadata: Metadata,
    storage: Box<dyn Storage>,
}

impl Minari {
    /// Opens the `data/` of Minari 0.5.
    pub(super) fn open(data: &Path) -> Result<(Label, Self)> {
        let path = data.join(METADATA_FILE);
        let metadata = Metadata::read(&path)?;
        let storage: Box<dyn Storage> = match metadata.data_format.as_deref() {
            None | Some("hdf5") => Box::new(Hdf5Groups::open(&data.join(MAIN_FILE), metadata.episodes)?),
            Some("arrow") => Box::new(ArrowFolders::open(data, metadata.episodes)),
            Some("parquet") => bail!(arrow::parquet_advice(data)),
            Some(other) => {
                bail!("{}: `data_format` is `{other}`, and gridlab reads hdf5 and arrow", path.display())
            }
        };
        Ok(Self::of(data, metadata, storage))
    }

    /// Opens the file of Minari 0.3 or 0.4, whose attributes hold the metadata.
    pub(super) fn open_old(path: &Path) -> Result<(Label, Self)> {
        let file = hdf5_file::open(path)?;
        let has_metadata = file.attr("total_episodes").is_ok();
        ensure!(has_metadata, "{} is missing", path.with_file_name(METADATA_FILE).display());
        let metadata = Metadata::of_attributes(&file, path)?;
        let storage = Box::new(Hdf5Groups::open(path, metadata.episodes)?);
        Ok(Self::of(path.parent().unwrap_or(path), metadata, storage))
    }

    fn of(data: &Path, metadata: Metadata, storage: Box<dyn Storage>) -> (Label, Self) {
        let data = paths::absolute(&Path::new(".").join(data));
        let folder = data.parent().unwrap_or(&data).to_owned();
        if data.ends_with("data") && !folder.ends_with("data") {
            // Notes and videos beside `data/` are not meant as episodes.
            warn_of_left_out(&folder, |path| has_dataset_extension(path) && path.is_file());
        }
        let ours = &metadata.ours;
        let environment = ours["environment"].as_str().or(metadata.env_spec["id"].as_str());
        let has_level_rewards = minigrid::keeps_rewards(&metadata.env_spec) && !plan::replaces_rewards(ours);
        let label = Label {
            format: "minari",
            environment: environment.map(str::to_owned),
            policy: metadata.policy.clone(),
            steps: Some(metadata.steps),
            success_rule: has_level_rewards.then_some(minigrid::success),
        };
        (label, Self { folder, metadata, storage })
    }

    fn image_height(&self) -> Option<usize> {
        let space = &self.metadata.observation_space;
        space.part("image").unwrap_or(space).shape().first().copied()
    }
}

impl Source for Minari {
    fn episodes(&self) -> usize {
        self.metadata.episodes
    }

    fn file(&self, episode: usize) -> PathBuf {
        self.storage.file(episode)
    }

    fn files(&self) -> Vec<PathBuf> {
        self.storage.files()
    }

    fn read(&self, index: usize) -> Result<Stored> {
        let arrays = self.storage.episode(index)?;
        let column = |path: &str| arrays.column(path, &Space::default());
        let rewards = column("rewards")?.numbers()?;
        let flags = |path: &str| -> Result<Vec<bool>> {
            let flags = column(path)?;
            flags.expect_rows(rewards.len())?;
            flags.flags()
        };
        let observations = read_parts(&*arrays, "observations", &self.metadata.observation_space)?;
        let feedback = match observations.iter().find(|column| column.name == "feedback") {
            None if arrays.has("infos/feedback") => Some(column("infos/feedback")?),
            observed => observed.cloned(),
        };
        let last_flag = |path: &&str| match column(path).and_then(|flags| flags.numbers()).ok()?.last()? {
            0.0 => Some(false),
            1.0 => Some(true),
            _ => None,
        };
        let mut reset_options = arrays.reset_options()?;
        reset_options.retain(|name| name != AUTOSEED);
        Ok(Stored {
            seed: arrays.seed(),
            reset_options,
            observations,
            has_final_observation: true,
            actions: joined_actions(
                read_parts(&*arrays, "actions", &self.metadata.action_space)?,
                rewards.len(),
            )?,
            // Others may use the name for numbers.
            feedback: feedback.and_then(|column| column.text().ok().map(<[_]>::to_vec)),
            terminations: flags("terminations")?,
            truncations: flags("truncations")?,
            success: SUCCESS_INFOS.iter().filter(|path| arrays.has(path)).find_map(last_flag),
            rewards,
        })
    }

    fn simulator(&self) -> Result<Simulator> {
        let Metadata { ours, env_spec, is_flattened, .. } = &self.metadata;
        ensure!(!is_flattened, "Minari 0.3 has flattened its observations or actions");
        if ours.is_null() {
            ensure!(!env_spec.is_null(), "its metadata has no `env_spec`, so its environment is not known");
            return minigrid::simulator(env_spec, self.image_height());
        }
        let setup = plan::setup(ours, &self.folder)?;
        if env_spec.is_null() || Some(env_spec) == minigrid::env_spec(&setup).as_ref() {
            return Ok(Simulator::new(setup));
        }
        // Somebody has changed one of the two accounts.
        let theirs = minigrid::simulator(env_spec, self.image_height())?;
        let agree = minigrid::env_spec(&theirs.setup) == minigrid::env_spec(&setup);
        ensure!(agree, "`env_spec` and `{OURS}` in its metadata describe different environments");
        Ok(Simulator { setup, ..theirs })
    }
}

/// Every array at or under `top`, named by its place below it.
fn read_parts(arrays: &dyn Arrays, top: &str, space: &Space) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    add_parts(arrays, top, "", space, &mut columns)?;
    Ok(columns)
}

fn add_parts(
    arrays: &dyn Arrays,
    path: &str,
    name: &str,
    space: &Space,
    columns: &mut Vec<Column>,
) -> Result<()> {
    ensure!(arrays.has(path), "`{path}` is missing");
    ensure!(path.matches('/').count() < MAX_DEPTH, "`{path}` has more than {MAX_DEPTH} levels");
    let Some(mut members) = arrays.members(path)? else {
        let column = arrays.column(path, space)?;
        let declared = space.shape();
        let fits = declared.is_empty() || column.shape == declared;
        ensure!(fits, "`{path}` has rows of shape {:?}, and its space has {declared:?}", column.shape);
        columns.push(Column { name: if name.is_empty() { path } else { name }.into(), ..column });
        return Ok(());
    };
    let tuple_members: Vec<String> =
        (0..space.tuple_parts().len()).map(|index| arrays.tuple_member(index)).collect();
    // A declared part that is not there must be missed.
    members.extend(space.part_names().map(str::to_owned));
    members.retain(|member| !tuple_members.contains(member));
    members.sort();
    members.dedup();
    let mut add = |member: &str, own_name: &str, space: &Space| {
        let name = if name.is_empty() { own_name.into() } else { format!("{name}/{own_name}") };
        add_parts(arrays, &format!("{path}/{member}"), &name, space, columns)
    };
    for (index, (member, part)) in tuple_members.iter().zip(space.tuple_parts()).enumerate() {
        add(member, &format!("_index_{index}"), part)?;
    }
    members.iter().try_for_each(|member| add(member, member, space.part(member).unwrap_or(&Space::default())))
}

/// The actions of a dictionary or a tuple become text, such as `move=2 say=0`.
fn joined_actions(mut parts: Vec<Column>, steps: usize) -> Result<Column> {
    if parts.len() == 1 && parts[0].name == "actions" {
        return Ok(parts.remove(0));
    }
    parts.iter().try_for_each(|part| part.expect_rows(steps)).context("in its actions")?;
    let text_of = |step: usize| {
        let part_text = |part: &Column| {
            format!("{}={}", part.name.replace("_index_", ""), browse::shown(&part.slice(step..step + 1)))
        };
        parts.iter().map(part_text).collect::<Vec<_>>().join(" ")
    };
    let rows = Values::Text((0..steps).map(text_of).collect());
    Ok(Column::new("actions (a dictionary or a tuple)", steps, &[], rows))
}

/// A whole number, however JSON or an attribute spells it.
fn whole_number(value: &Value) -> Option<u64> {
    match value {
        Value::String(text) => crate::text::whole_number(text),
        other => crate::text::whole_number(&other.to_string()),
    }
}
