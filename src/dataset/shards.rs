//! Reading feedback-DT's layout: numbered files, each with its episodes end to end.
//!
//! The row that ends one episode holds the first state, mission and action of the next. So each episode
//! keeps all of its steps, but only a shard's last keeps its final state; the others repeat the one before.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::simulate::Simulator;
use super::{Column, Label, Source, Stored, Values, entries_of, hdf5_file, minigrid, warn_of_left_out};
use crate::console;
use crate::progress::Progress;

/// The side of the view in symbols. An image with another is in pixels.
const VIEW_SIDE: usize = 7;

pub(super) struct Shards {
    files: Vec<PathBuf>,
    /// Each episode's file, and the rows in which it acted.
    episodes: Vec<(usize, Range<usize>)>,
    loaded: RefCell<Option<(usize, Shard)>>,
    /// What each file says of its environment, without repeats.
    origins: Vec<Origin>,
}

#[derive(Clone, PartialEq)]
struct Origin {
    level: Option<String>,
    /// Numerical feedback takes the place of the reward.
    is_numerical: bool,
    image_height: Option<usize>,
}

/// A whole file.
struct Shard {
    observations: Column,
    actions: Column,
    rewards: Vec<f64>,
    terminations: Vec<bool>,
    truncations: Vec<bool>,
    feedback: Vec<String>,
    missions: Column,
    seeds: Vec<String>,
}

fn numbered_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let number = |path: &Path| path.file_name()?.to_str()?.strip_suffix(".hdf5")?.parse::<u64>().ok();
    std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut files = entries_of(folder);
    files.retain(|path| number(path).is_some());
    files.sort_by_key(|path| number(path));
    let is_pickle =
        |path: &PathBuf| path.extension().is_some_and(|end| end == "pt" || end == "pickle" || end == "pkl");
    if files.is_empty()
        && let Some(pickle) = entries_of(folder).into_iter().find(is_pickle)
    {
        // It fails, and says what the file is.
        hdf5_file::open(&pickle)?;
    }
    ensure!(
        !files.is_empty(),
        "{} is not a dataset: it has neither data/metadata.json nor 0.hdf5",
        folder.display()
    );
    warn_of_left_out(folder, |path| number(path).is_none());
    if let Some(missing) = (0..files.len()).find(|index| number(&files[*index]) > Some(*index as u64)) {
        console::warn(format!("{} has no {missing}.hdf5, though it has later shards", folder.display()));
    }
    Ok(files)
}

/// The rows in which each episode of a file acted.
fn find_episodes(file: &hdf5::File) -> Result<Vec<Range<usize>>> {
    let terminations = Column::read(file, "terminations")?.flags()?;
    let truncations = Column::read(file, "truncations")?;
    truncations.expect_rows(terminations.len())?;
    let truncations = truncations.flags()?;
    let is_end = |row: &usize| terminations[*row] || truncations[*row] || row + 1 == truncations.len();
    let ends = (1..terminations.len()).filter(is_end);
    Ok(ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end)).collect())
}

impl Shards {
    pub(super) fn open(path: &Path) -> Result<(Label, Self)> {
        let files = if path.is_dir() { numbered_files(path)? } else { vec![path.into()] };
        let progress = Progress::new("Opening the dataset", files.len() as u64, "shards");
        let mut label = Label { format: "feedback-dt", ..Label::default() };
        let mut episodes = Vec::new();
        let mut origins = Vec::new();
        for (index, path) in files.iter().enumerate() {
            let file = hdf5_file::open(path)?;
            let found = find_episodes(&file).with_context(|| match file.link_exists("terminations") {
                true => path.display().to_string(),
                false => {
                    format!("{} is neither Minari's main file nor a shard of feedback-DT", path.display())
                }
            })?;
            episodes.extend(found.into_iter().map(|rows| (index, rows)));
            let scalar = |name| Column::read(&file, name).ok()?.text().ok()?.first().cloned();
            let origin = Origin {
                level: scalar("train_config"),
                is_numerical: scalar("feedback_mode").is_some_and(|mode| mode.starts_with("numerical")),
                image_height: file
                    .dataset("observations")
                    .ok()
                    .and_then(|images| images.shape().get(1).copied()),
            };
            if !origins.contains(&origin) {
                origins.push(origin);
            }
            label.policy = scalar("policy");
            progress.advance(1)?;
        }
        match &origins[..] {
            [only] => label.environment = only.level.clone(),
            _ => console::warn(format!("the shards in {} are of different environments", path.display())),
        }
        if origins.iter().all(|origin| !origin.is_numerical) {
            label.success_rule = Some(minigrid::success);
        }
        Ok((label, Self { files, episodes, loaded: RefCell::default(), origins }))
    }
}

impl Shard {
    fn load(path: &Path) -> Result<Self> {
        let file = hdf5_file::open(path)?;
        let rows = Column::read(&file, "terminations")?.rows;
        let column =
            |name| Column::read(&file, name).and_then(|column| column.expect_rows(rows).map(|()| column));
        Ok(Self {
            observations: Column { name: "image".into(), ..column("observations")? },
            actions: column("actions")?,
            rewards: column("rewards")?.numbers()?,
            terminations: column("terminations")?.flags()?,
            truncations: column("truncations")?.flags()?,
            feedback: column("feedback")?.text()?.into(),
            missions: column("missions")?,
            seeds: column("seeds")?.text()?.into(),
        })
    }

    fn episode(&self, Range { start, end }: Range<usize>) -> Result<Stored> {
        ensure!(end < self.rewards.len(), "the file changed after it was opened");
        let mut image = self.observations.slice(start..end + 1);
        let length = image.row_len();
        let has_final_observation = end + 1 == self.rewards.len();
        if let Values::Bytes(bytes) = &mut image.values
            && !has_final_observation
        {
            let last = bytes.len() - length;
            bytes.copy_within(last - length..last, last);
        }
        let missions = Values::Text(vec![self.missions.text()?[end - 1].clone(); image.rows]);
        let mission = Column::new("mission", image.rows, &[], missions);
        let mut truncations = self.truncations[start + 1..=end].to_vec();
        truncations[end - start - 1] |= !self.terminations[end];
        // Row 0 is the only first row that is not also another episode's last.
        let feedback = self.feedback[..1].iter().chain(&self.feedback[start + 1..=end]);
        Ok(Stored {
            seed: self.seeds[end - 1].trim().parse().ok(),
            reset_options: Vec::new(),
            observations: vec![image, mission],
            has_final_observation,
            actions: self.actions.slice(start..end),
            rewards: self.rewards[start + 1..=end].into(),
            feedback: Some(feedback.cloned().collect()),
            terminations: self.terminations[start + 1..=end].into(),
            truncations,
            success: None,
        })
    }
}

impl Source for Shards {
    fn episodes(&self) -> usize {
        self.episodes.len()
    }

    fn file(&self, episode: usize) -> PathBuf {
        self.files[self.episodes[episode].0].clone()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.files.clone()
    }

    fn read(&self, episode: usize) -> Result<Stored> {
        let (file, rows) = self.episodes[episode].clone();
        let mut loaded = self.loaded.borrow_mut();
        let kept = loaded.take().filter(|(index, _)| *index == file);
        let shard = kept.map_or_else(|| Shard::load(&self.files[file]), |(_, shard)| Ok(shard))?;
        loaded.insert((file, shard)).1.episode(rows)
    }

    fn simulator(&self) -> Result<Simulator> {
        let [origin] = &self.origins[..] else { bail!("its shards are of different environments") };
        let id =
            origin.level.as_ref().context("it has no `train_config`, so its environment is not known")?;
        let mut parameters = Vec::new();
        if origin.is_numerical {
            parameters.extend([("feedback", "numerical".into()), ("rules", "upstream".into())]);
        }
        let setup = match origin.image_height {
            None | Some(VIEW_SIDE) => minigrid::level(id, &parameters)?,
            Some(height) => {
                parameters.push(("observation", "rgb_partial".into()));
                minigrid::level_with_pixels(id, parameters, height)?
            }
        };
        Ok(Simulator::new(setup))
    }
}
