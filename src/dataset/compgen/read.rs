//! Reading the portable layout, whoever wrote it and in whatever width of number.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hdf5::{Group, H5Type};
use ndarray::IxDyn;

use super::write::{FORMAT_VERSION, whole_rows};
use super::{BLOCK, Demonstration, GROUPS};
use crate::dataset::column::check_size;
use crate::dataset::hdf5_file::{self, read_failure};
use crate::dataset::simulate::Simulator;
use crate::dataset::{Column, Label, Source, Stored, Values};
use crate::worlds::compgen::{CELLS, Goal, SIDE, Scene};

const MAX_ROWS: usize = 10_000_000;
const MAX_STEPS: usize = 256;
/// The action that ends an episode, if the agent faces a target.
const DONE: u8 = 6;

/// An episode, with its rewards if the file has them.
#[derive(Clone)]
struct Row {
    demonstration: Demonstration,
    rewards: Option<Vec<f64>>,
}

/// An open file. Its episodes count through `train` and then through `valid`.
pub(crate) struct Portable {
    path: PathBuf,
    groups: [Group; 2],
    /// Of each episode.
    pub goals: Vec<Goal>,
    /// How many of them are in `train`.
    pub training: usize,
    /// The episodes read last, by the first one's number.
    block: RefCell<(usize, Vec<Result<Row, String>>)>,
}

impl Portable {
    pub fn open(path: &Path) -> Result<Self> {
        let file = hdf5_file::open(path)?;
        let open = || -> Result<Self> {
            if let Ok(version) = file.attr("gridlab_version") {
                let version: i64 = version.read_scalar()?;
                ensure!(
                    version == FORMAT_VERSION,
                    "it has version {version}, and this gridlab reads {FORMAT_VERSION}"
                );
            }
            let words = Column::of("words", &*file.attr("words").context("it has no attribute `words`")?)?;
            let words: Vec<&str> = words.text()?.iter().flat_map(|text| text.split_whitespace()).collect();
            let group = |name: &str| file.group(name).with_context(|| format!("it has no group `{name}`"));
            let groups = [group(GROUPS[0])?, group(GROUPS[1])?];
            let [training, held_out] = groups.each_ref().map(|group| read_goals(group, &words));
            let (training, held_out) = (training?, held_out?);
            let goals = [&training[..], &held_out].concat();
            Ok(Self { path: path.into(), groups, goals, training: training.len(), block: RefCell::default() })
        };
        open().with_context(|| format!("cannot read {} as sparse-compgen's data", path.display()))
    }

    pub(in crate::dataset) fn label() -> Label {
        Label { format: "sparse-compgen", policy: Some("bot".into()), ..Label::default() }
    }

    /// Reading in rising order is quickest.
    pub fn demonstration(&self, episode: usize) -> Result<Demonstration> {
        Ok(self.row(episode)?.demonstration)
    }

    fn row(&self, episode: usize) -> Result<Row> {
        let mut block = self.block.borrow_mut();
        if !(block.0..block.0 + block.1.len()).contains(&episode) {
            let (group, offset, end) = match episode < self.training {
                true => (&self.groups[0], 0, self.training),
                false => (&self.groups[1], self.training, self.goals.len()),
            };
            let first = (episode - offset) / BLOCK * BLOCK;
            let goals = &self.goals[offset + first..end.min(offset + first + BLOCK)];
            *block = (offset + first, read_block(group, first..first + goals.len(), goals)?);
        }
        block.1[episode - block.0].clone().map_err(anyhow::Error::msg)
    }
}

fn read_goals(group: &Group, words: &[&str]) -> Result<Vec<Goal>> {
    if group.is_empty() {
        return Ok(Vec::new());
    }
    let rows = shape_of(group, "missions")?[0];
    ensure!(rows <= MAX_ROWS, "{} has {rows} episodes, and the limit is {MAX_ROWS}", group.name());
    let goal = |(row, tokens): (usize, &[i32])| {
        let word = |token: &i32| words.get(*token as usize).copied().unwrap_or("?");
        let said: Vec<&str> = tokens.iter().map(word).collect();
        (Goal::all().find(|goal| goal.words() == said[..])).with_context(|| {
            format!("row {row} of {} has the unknown mission `{}`", group.name(), said.join(" "))
        })
    };
    check_size(&[rows, 5], size_of::<i32>())?;
    read_rows(group, "missions", 0..rows, &[5])?.chunks_exact(5).enumerate().map(goal).collect()
}

fn shape_of(group: &Group, name: &str) -> Result<Vec<usize>> {
    let shape = group.dataset(name).with_context(|| format!("{}/{name} is missing", group.name()))?.shape();
    ensure!(!shape.is_empty(), "{}/{name} is not an array", group.name());
    Ok(shape)
}

/// HDF5 converts the numbers, and clamps those that do not fit.
fn read_rows<T: H5Type>(group: &Group, name: &str, rows: Range<usize>, row: &[usize]) -> Result<Vec<T>> {
    let (shape, place) = (shape_of(group, name)?, format!("{}/{name}", group.name()));
    if shape[0] < rows.end || shape[1..] != *row {
        bail!("{place} has shape {shape:?}, and needs at least {} rows of shape {row:?}", rows.end);
    }
    let array = group.dataset(name)?;
    let values = array.read_slice::<T, _, IxDyn>(whole_rows(rows, row.len()));
    let values = values.map_err(|error| read_failure(&array, error));
    Ok(values.with_context(|| format!("cannot read {place}"))?.into_raw_vec_and_offset().0)
}

fn read_block(group: &Group, rows: Range<usize>, goals: &[Goal]) -> Result<Vec<Result<Row, String>>> {
    let longest = shape_of(group, "action_trajectories")?.get(1).copied().unwrap_or(0);
    ensure!((1..=MAX_STEPS).contains(&longest), "its episodes have {longest} steps, not 1 to {MAX_STEPS}");
    let lengths: Vec<i32> = read_rows(group, "trajectory_lengths", rows.clone(), &[])?;
    let actions: Vec<i32> = read_rows(group, "action_trajectories", rows.clone(), &[longest])?;
    let headings: Vec<i32> = read_rows(group, "direction_trajectories", rows.clone(), &[longest])?;
    let has_rewards =
        group.dataset("rewards").is_ok_and(|rewards| rewards.shape().get(1..) == Some(&[longest]));
    let rewards: Option<Vec<f64>> =
        has_rewards.then(|| read_rows(group, "rewards", rows.clone(), &[longest])).transpose()?;
    let images: Vec<i16> = read_rows(group, "image_trajectories", rows, &[longest, SIDE, SIDE, 3])?;
    let byte = |number: i32| u8::try_from(number).unwrap_or(u8::MAX);
    let episode = |row: usize| -> Result<Row> {
        let length = lengths[row];
        ensure!((1..=longest as i32).contains(&length), "its length is {length}, not 1 to {longest}");
        let steps = row * longest..row * longest + length as usize;
        if let Some(action) = actions[steps.clone()].iter().find(|action| !(0..7).contains(*action)) {
            bail!("it has the action {action}, not 0 to 6");
        }
        let scene = |step: usize| {
            let cell = |cell: usize| {
                std::array::from_fn(|channel| byte(images[(step * CELLS + cell) * 3 + channel].into()))
            };
            let scene =
                Scene { cells: std::array::from_fn(cell), heading: byte(headings[step]), goal: goals[row] };
            scene.check().map(|()| scene)
        };
        let scenes = steps.clone().map(scene).collect::<Result<Vec<_>>>()?;
        ensure!(scenes[0].targets() != 0, "its room holds nothing that its mission names");
        let actions = actions[steps.clone()].iter().map(|action| byte(*action)).collect();
        let rewards = rewards.as_ref().map(|rewards| rewards[steps].into());
        Ok(Row { demonstration: Demonstration { scenes, actions }, rewards })
    };
    Ok((0..goals.len()).map(|row| episode(row).map_err(|error| error.to_string())).collect())
}

impl Source for Portable {
    fn episodes(&self) -> usize {
        self.goals.len()
    }

    fn file(&self, _: usize) -> PathBuf {
        self.path.clone()
    }

    fn files(&self) -> Vec<PathBuf> {
        vec![self.path.clone()]
    }

    /// The last action changes nothing, so the last scene stands for the one after it too.
    fn read(&self, episode: usize) -> Result<Stored> {
        let Row { demonstration: Demonstration { scenes, actions }, rewards } = self.row(episode)?;
        let steps = actions.len();
        let last = &scenes[steps - 1];
        let is_success = actions[steps - 1] == DONE && last.targets() >> last.faced() & 1 == 1;
        let at_the_end = |flag: bool| Vec::from_iter((1..=steps).map(|step| flag && step == steps));
        let images = Values::Bytes(scenes.iter().chain([last]).flat_map(Scene::minigrid_symbols).collect());
        let missions = Values::Text(vec![last.goal.words().join(" "); steps + 1]);
        Ok(Stored {
            seed: None,
            reset_options: Vec::new(),
            observations: vec![
                Column::new("image", steps + 1, &[SIDE, SIDE, 3], images),
                Column::new("mission", steps + 1, &[], missions),
            ],
            has_final_observation: is_success,
            actions: Column::new("actions", steps, &[], Values::Bytes(actions)),
            rewards: rewards.unwrap_or_else(|| at_the_end(is_success).into_iter().map(f64::from).collect()),
            feedback: None,
            terminations: at_the_end(is_success),
            truncations: at_the_end(!is_success),
            success: Some(is_success),
        })
    }

    fn simulator(&self) -> Result<Simulator> {
        bail!("gridlab does not simulate sparse-compgen's demonstrations")
    }
}
