//! Fresh levels like those of the demonstrations: equally many of each goal, and as long to solve.

use anyhow::Result;

use super::settings::DataSettings;
use crate::dataset::compgen::Search;
use crate::run::{Config, Split};
use crate::worlds::compgen::Goal;

/// `id` and `ood`.
pub(super) fn splits(config: &Config, first_seed: u64, episodes: u64) -> Result<Vec<Split>> {
    let held_out_goals = Goal::all().filter(|goal| goal.is_held_out()).count();
    let (episodes, min_length) = (episodes as usize, config.section::<DataSettings>("data")?.min_length);
    let search =
        Search { first_seed, per_goal: episodes.div_ceil(held_out_goals), min_length, goals: Goal::COUNT };
    let mut counts = [0; Goal::COUNT];
    let mut levels: Vec<_> = (search.run(1, &mut |_| Ok(()))?.into_iter())
        .map(|solution| {
            counts[solution.goal.index()] += 1;
            (counts[solution.goal.index()], solution)
        })
        .collect();
    levels.sort_by_key(|(round, _)| *round);
    let split = |(name, held_out): (&'static str, bool)| {
        let own = levels.iter().filter(|(_, level)| level.goal.is_held_out() == held_out);
        Split {
            name,
            parts: vec![(config.setup.clone(), own.map(|(_, level)| level.seed).take(episodes).collect())],
        }
    };
    Ok([("id", false), ("ood", true)].map(split).into())
}
