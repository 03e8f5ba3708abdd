//! The demonstrations that a run learns from and is validated on, and the batches drawn from them.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::settings::DataSettings;
use crate::dataset::compgen::{Demonstration, FIRST_SEED, Portable, Search};
use crate::env::Rng;
use crate::error::usage;
use crate::run::Stage;
use crate::worlds::compgen::{GoToFull, Goal, Scene};

pub(super) struct Data {
    /// Goal by goal, `per_goal` of each.
    pub training: Vec<Demonstration>,
    per_goal: usize,
    /// The first scenes of episodes with training's goals, and of those with held-out goals.
    pub validation: [Vec<Scene>; 2],
}

/// Two last scenes of one goal, and a scene that is not.
pub(super) struct Draw {
    pub anchor: Scene,
    pub positive: Scene,
    pub negative: Scene,
}

impl Data {
    pub fn provide(settings: &DataSettings, threads: usize, stage: &mut Stage<'_>) -> Result<Self> {
        if !settings.path.is_empty() {
            stage(format!("reading {}", settings.path))?;
            let file = Portable::open(Path::new(&settings.path))?;
            let read = |row: usize| file.demonstration(row).with_context(|| format!("episode {row}"));
            return Self::choose(settings, &file.goals, |row| row >= file.training, read)
                .with_context(|| settings.path.clone());
        }
        if settings.total == 0 && settings.limit == 0 {
            return Err(usage!("without `data.path`, set `data.limit` or `data.total`"));
        }
        let total = if settings.total == 0 { settings.limit + settings.vlimit } else { settings.total };
        let per_goal = total.max(settings.tlimit);
        let search =
            Search { first_seed: FIRST_SEED, per_goal, min_length: settings.min_length, goals: Goal::COUNT };
        let all = per_goal * Goal::COUNT;
        let solutions =
            search.run(threads, &mut |found| stage(format!("finding demonstrations: {found} of {all}")))?;
        let (goals, mut env) =
            (Vec::from_iter(solutions.iter().map(|solution| solution.goal)), GoToFull::new());
        let replay = |row: usize| Demonstration::replay(&mut env, &solutions[row]);
        Self::choose(
            &DataSettings { total, ..settings.clone() },
            &goals,
            |row| goals[row].is_held_out(),
            replay,
        )
    }

    fn choose(
        settings: &DataSettings,
        goals: &[Goal],
        is_held_out: impl Fn(usize) -> bool,
        mut read: impl FnMut(usize) -> Result<Demonstration>,
    ) -> Result<Self> {
        let [seen, held_out] = [false, true]
            .map(|side| by_goal(goals, (0..goals.len()).filter(|row| is_held_out(*row) == side)));
        let fewest = seen.iter().map(Vec::len).min().unwrap_or(0);
        let total = if settings.total == 0 { fewest } else { settings.total };
        ensure!(seen.len() >= 2 && !held_out.is_empty(), "training needs two goals, and one held out");
        ensure!(total <= fewest, "`data.total` is {total}, but a goal has only {fewest} episodes");
        let spare = total.saturating_sub(settings.vlimit);
        let per_goal = if settings.limit == 0 { spare } else { settings.limit.min(spare) };
        ensure!(
            per_goal >= 2,
            "training needs 2 episodes a goal, and gets {per_goal} of {total}; see `data.limit` and `data.vlimit`"
        );
        if per_goal < settings.limit {
            crate::console::warn(format!(
                "`data.limit` is {}, and training gets only {per_goal} episodes a goal",
                settings.limit
            ));
        }
        let tlimit = if settings.tlimit == 0 { usize::MAX } else { settings.tlimit };
        let subsets: [Vec<usize>; 3] = [
            seen.iter().flat_map(|rows| &rows[..per_goal]).copied().collect(),
            seen.iter().flat_map(|rows| &rows[spare..total]).copied().collect(),
            held_out.iter().flat_map(|rows| rows.iter().take(tlimit)).copied().collect(),
        ];
        let mut wanted = subsets.concat();
        wanted.sort_unstable();
        let mut episodes =
            wanted.into_iter().map(|row| Ok((row, read(row)?))).collect::<Result<BTreeMap<_, _>>>()?;
        let [training, seen, held_out] =
            subsets.map(|rows| Vec::from_iter(rows.iter().filter_map(|row| episodes.remove(row))));
        let validation =
            [seen, held_out].map(|episodes| episodes.iter().map(|episode| episode.scenes[0]).collect());
        Ok(Self { training, per_goal, validation })
    }

    pub fn checksum(&self) -> u32 {
        let scenes = self.training.iter().flat_map(|episode| &episode.scenes);
        scenes.fold(0, |sum, scene| crc32c::crc32c_append(sum, scene.cells.as_flattened()))
    }

    pub fn draw(&self, rng: &mut Rng) -> Draw {
        let goals = self.training.len() / self.per_goal;
        let ([goal, other_goal], [first, second]) = (two_of(goals, rng), two_of(self.per_goal, rng));
        let scenes = |goal: usize, episode: usize| &self.training[goal * self.per_goal + episode].scenes;
        let last = |scenes: &[Scene]| scenes[scenes.len() - 1];
        let own = scenes(goal, first);
        let negative = match rng.below(goals) {
            0 if own.len() > 1 => own[rng.below(own.len() - 1)],
            _ => last(scenes(other_goal, rng.below(self.per_goal))),
        };
        Draw {
            anchor: last(own),
            positive: last(scenes(goal, second)),
            negative: Scene { goal: own[0].goal, ..negative },
        }
    }

    /// Batch number `step`, counting from 1. Each pass goes through all episodes in a new order.
    pub fn batch(&self, seed: u64, step: u64, size: usize) -> Vec<&Demonstration> {
        let batches = self.training.len().div_ceil(size) as u64;
        let mut order: Vec<usize> = (0..self.training.len()).collect();
        Rng::for_purpose(seed, &format!("pass {}", (step - 1) / batches)).shuffle(&mut order);
        order
            .into_iter()
            .skip(((step - 1) % batches) as usize * size)
            .take(size)
            .map(|row| &self.training[row])
            .collect()
    }
}

fn two_of(count: usize, rng: &mut Rng) -> [usize; 2] {
    let first = rng.below(count);
    [first, (first + 1 + rng.below(count - 1)) % count]
}

/// The rows of each goal, with the goals in the order that they turn up.
fn by_goal(goals: &[Goal], rows: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); Goal::COUNT];
    rows.for_each(|row| groups[goals[row].index()].push(row));
    groups.retain(|rows| !rows.is_empty());
    groups.sort_by_key(|rows| rows[0]);
    groups
}
