//! Reading feedback-DT's layout: numbered files, each with its episodes end to end.
//!
//! The row that ends one episode holds the first state, mission and action of the next. So each episode
//! keeps all of its steps, but only a shard's last keeps its final state; the others repeat the one before.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Column, Label, Source, Stored, Values, open_hdf5};

pub(super) struct Shards {
    files: Vec<PathBuf>,
    /// Each episode's file, and the rows in which it acted.
    episodes: Vec<(usize, Range<usize>)>,
    loaded: RefCell<Option<(usize, Shard)>>,
}

/// A whole file.
struct Shard {
    observations: Column,
    actions: Column,
    rewards: Vec<f64>,
    terminations: Vec<f64>,
    truncations: Vec<f64>,
    feedback: Vec<String>,
    missions: Column,
    seeds: Vec<String>,
}

fn numbered_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let number = |path: &Path| path.file_name()?.to_str()?.strip_suffix(".hdf5")?.parse::<u64>().ok();
    let entries = std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut files: Vec<PathBuf> =
        entries.flatten().map(|entry| entry.path()).filter(|path| number(path).is_some()).collect();
    files.sort_by_key(|path| number(path));
    ensure!(
        !files.is_empty(),
        "{} is not a dataset: it has neither data/metadata.json nor 0.hdf5",
        folder.display()
    );
    Ok(files)
}

/// The rows in which each episode of a file acted.
fn find_episodes(file: &hdf5::File) -> Result<Vec<Range<usize>>> {
    let [terminations, truncations] = ["terminations", "truncations"].map(|name| Column::read(file, name));
    let (terminations, truncations) = (terminations?, truncations?);
    truncations.expect_rows(terminations.rows)?;
    let (terminations, truncations) = (terminations.numbers()?, truncations.numbers()?);
    let is_end =
        |row: &usize| terminations[*row] != 0.0 || truncations[*row] != 0.0 || row + 1 == truncations.len();
    let ends = (1..terminations.len()).filter(is_end);
    Ok(ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end)).collect())
}

impl Shards {
    pub(super) fn open(path: &Path) -> Result<(Label, Self)> {
        let files = if path.is_dir() { numbered_files(path)? } else { vec![path.into()] };
        let (mut label, mut episodes) = (Label { format: "feedback-dt", ..Label::default() }, Vec::new());
        for (index, path) in files.iter().enumerate() {
            let file = open_hdf5(path)?;
            let found = find_episodes(&file).with_context(|| {
                format!("{} is neither Minari's main file nor a shard of feedback-DT", path.display())
            })?;
            episodes.extend(found.into_iter().map(|rows| (index, rows)));
            let scalar = |name| Column::read(&file, name).ok()?.text().ok()?.first().cloned();
            (label.environment, label.policy) = (scalar("train_config"), scalar("policy"));
        }
        Ok((label, Self { files, episodes, loaded: RefCell::default() }))
    }
}

impl Shard {
    fn load(path: &Path) -> Result<Self> {
        let file = open_hdf5(path)?;
        let rows = Column::read(&file, "terminations")?.rows;
        let column =
            |name| Column::read(&file, name).and_then(|column| column.expect_rows(rows).map(|()| column));
        Ok(Self {
            observations: Column { name: "image".into(), ..column("observations")? },
            actions: column("actions")?,
            rewards: column("rewards")?.numbers()?,
            terminations: column("terminations")?.numbers()?,
            truncations: column("truncations")?.numbers()?,
            feedback: column("feedback")?.text()?.into(),
            missions: column("missions")?,
            seeds: column("seeds")?.text()?.into(),
        })
    }

    fn episode(&self, Range { start, end }: Range<usize>) -> Result<Stored> {
        ensure!(end < self.rewards.len(), "the file changed after it was opened");
        let mut image = self.observations.slice(start..end + 1);
        let length = image.row_len();
        if let Values::Bytes(bytes) = &mut image.values
            && end + 1 < self.rewards.len()
        {
            let last = bytes.len() - length;
            bytes.copy_within(last - length..last, last);
        }
        let missions = Values::Text(vec![self.missions.text()?[end - 1].clone(); image.rows]);
        let mission =
            Column { name: "mission".into(), rows: image.rows, shape: Vec::new(), values: missions };
        // Row 0 is the only first row that is not also another episode's last.
        let feedback = self.feedback[..1].iter().chain(&self.feedback[start + 1..=end]);
        Ok(Stored {
            seed: self.seeds[end - 1].trim().parse().ok(),
            observations: vec![image, mission],
            actions: self.actions.slice(start..end),
            rewards: self.rewards[start + 1..=end].into(),
            feedback: Some(feedback.cloned().collect()),
            terminated: self.terminations[end] != 0.0,
            truncated: self.truncations[end] != 0.0 || self.terminations[end] == 0.0,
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
}
