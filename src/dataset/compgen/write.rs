//! Writing the portable layout, a block of episodes at a time.

use std::path::Path;

use anyhow::Result;
use hdf5::types::VarLenUnicode;
use hdf5::{Group, H5Type, Hyperslab, SliceOrIndex};
use ndarray::ArrayView;

use super::{BLOCK, Demonstration, GROUPS, Solution};
use crate::dataset::hdf5_file::utf8_path;
use crate::dataset::writer::{create_group, write_attribute};
use crate::files::{self, Existing};
use crate::worlds::compgen::{CELLS, GoToFull, SIDE, WORDS};

pub(super) const FORMAT_VERSION: i64 = 1;

/// `progress` is told how many episodes are written, and may fail in order to stop.
pub(crate) fn write(
    path: &Path,
    existing: Existing,
    solutions: &[Solution],
    progress: &mut dyn FnMut(u64) -> Result<()>,
) -> Result<()> {
    files::write_aside(&files::file_for_result(path, existing)?, existing, |aside| {
        let file = hdf5::File::with_options()
            .with_fapl(|access| access.file_locking(false))
            .with_fcpl(|creation| creation.obj_track_times(false))
            .create(utf8_path(aside.path(), aside.as_file()))?;
        write_attribute(&file, "words", WORDS.join(" ").parse::<VarLenUnicode>()?)?;
        write_attribute(&file, "gridlab_version", FORMAT_VERSION)?;
        let longest = solutions.iter().map(|solution| solution.actions.len()).max().unwrap_or(1);
        let (mut env, mut written) = (GoToFull::new(), 0);
        for (name, held_out) in GROUPS.into_iter().zip([false, true]) {
            let rows: Vec<&Solution> =
                solutions.iter().filter(|row| row.goal.is_held_out() == held_out).collect();
            let group = create_group(&file, name)?;
            for (number, block) in rows.chunks(BLOCK).enumerate() {
                let replayed = block.iter().map(|solution| Demonstration::replay(&mut env, solution));
                let episodes = replayed.collect::<Result<Vec<_>>>()?;
                Block { group: &group, first: number * BLOCK, all: rows.len(), longest, episodes }
                    .write(block)?;
                written += block.len() as u64;
                progress(written)?;
            }
        }
        Ok(file.close()?)
    })
}

struct Block<'a> {
    group: &'a Group,
    first: usize,
    all: usize,
    longest: usize,
    episodes: Vec<Demonstration>,
}

impl Block<'_> {
    fn write(&self, solutions: &[&Solution]) -> Result<()> {
        let each = || self.episodes.iter();
        let lengths = || each().map(|episode| episode.actions.len() as i64);
        self.put("envs", &[], solutions.iter().map(|solution| solution.seed as i64).collect())?;
        self.put(
            "missions",
            &[5],
            each().flat_map(|episode| episode.scenes[0].goal.tokens()).map(i64::from).collect(),
        )?;
        self.put("mission_masks", &[5], vec![1_i64; 5 * solutions.len()])?;
        let images = self.padded([[0; 3]; CELLS], |episode, step| episode.scenes[step].cells);
        self.put(
            "image_trajectories",
            &[self.longest, SIDE, SIDE, 3],
            images.into_flattened().into_flattened(),
        )?;
        let steps = &[self.longest];
        self.put(
            "direction_trajectories",
            steps,
            self.padded(0, |episode, step| i64::from(episode.scenes[step].heading)),
        )?;
        self.put(
            "action_trajectories",
            steps,
            self.padded(-1, |episode, step| i64::from(episode.actions[step])),
        )?;
        self.put("rewarding_idxs", &[], lengths().map(|length| length - 1).collect())?;
        self.put("returns", steps, self.padded(0.0, Demonstration::return_from))?;
        self.put(
            "rewards",
            steps,
            self.padded(0.0, |episode, step| f64::from(step + 1 == episode.actions.len())),
        )?;
        self.put("trajectory_masks", steps, self.padded(0.0, |_, _| 1.0_f64))?;
        self.put("trajectory_lengths", &[], lengths().collect())?;
        let flags = |targets: u64| (0..CELLS).map(move |cell| (targets >> cell & 1) as u8);
        self.put(
            "targets",
            &[SIDE, SIDE],
            each().flat_map(|episode| flags(episode.scenes[0].targets())).collect(),
        )
    }

    fn padded<T: Copy>(&self, padding: T, value: impl Fn(&Demonstration, usize) -> T) -> Vec<T> {
        let mut values = vec![padding; self.episodes.len() * self.longest];
        for (episode, row) in self.episodes.iter().zip(values.chunks_exact_mut(self.longest)) {
            (0..episode.actions.len()).for_each(|step| row[step] = value(episode, step));
        }
        values
    }

    fn put<T: H5Type>(&self, name: &str, row: &[usize], values: Vec<T>) -> Result<()> {
        let shape = |rows: usize| [&[rows], row].concat();
        let array = match self.first {
            0 => (self.group.new_dataset::<T>().obj_track_times(false).shape(shape(self.all)))
                .chunk(shape(BLOCK.min(self.all)))
                .deflate(1)
                .create(name)?,
            _ => self.group.dataset(name)?,
        };
        let rows = self.first..self.first + self.episodes.len();
        Ok(array
            .write_slice(ArrayView::from_shape(shape(rows.len()), &values)?, whole_rows(rows, row.len()))?)
    }
}

pub(super) fn whole_rows(rows: std::ops::Range<usize>, further_axes: usize) -> Hyperslab {
    let further = std::iter::repeat_n(SliceOrIndex::from(..), further_axes);
    Hyperslab::from(Vec::from_iter(std::iter::once(rows.into()).chain(further)))
}
