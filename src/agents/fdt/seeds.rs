//! Which seeds training may see, and the splits of those that it may not.

use anyhow::Result;

use super::settings::DatasetSettings;
use crate::error::usage;
use crate::run::{Config, Split};
use crate::worlds::babyai::{Family, NOVELTIES, novelties};
use crate::worlds::{self, Setup};

/// A kind of episode that none of so many seeds has is taken not to exist.
const PATIENCE: u64 = 3000;

/// Up to `count` seeds from `first` on that have this novelty and no other, or with `None` none at all.
fn scan(setup: &Setup, novelty: Option<usize>, first: u64, count: u64) -> Result<Vec<u64>> {
    let wanted: [bool; 5] = std::array::from_fn(|kind| Some(kind) == novelty);
    let (mut env, mut seeds, mut misses) = (setup.env.clone(), Vec::new(), 0);
    let mut seed = first;
    while (seeds.len() as u64) < count && misses < PATIENCE {
        env.reset(seed)?;
        if novelties(setup.entry.id(), env.as_ref()).unwrap_or_default() == wanted {
            seeds.push(seed);
            misses = 0;
        }
        (seed, misses) = (seed.wrapping_add(1), misses + 1);
    }
    Ok(seeds)
}

/// Seeds like those of training.
pub(super) fn familiar(config: &Config, first: u64, count: u64) -> Result<Vec<u64>> {
    if !DatasetSettings::read(config)?.hold_out {
        return Ok(crate::run::seeds(first, count).collect());
    }
    let seeds = scan(&config.setup, None, first, count)?;
    if seeds.is_empty() {
        let id = config.setup.entry.id();
        return Err(usage!(
            "every episode of {id} is of a held-out kind; `--set hold_out=false` trains on them"
        ));
    }
    Ok(seeds)
}

/// `iid`, and each novelty that some level of the family has. Levels share a split's episodes equally.
pub(super) fn splits(config: &Config, first: u64, episodes: u64) -> Result<Vec<Split>> {
    let (setup, settings) = (&config.setup, DatasetSettings::read(config)?);
    let mut splits =
        vec![Split { name: "iid", parts: vec![(setup.clone(), familiar(config, first, episodes)?)] }];
    // What somebody else's dataset leaves out is unknown.
    if !settings.hold_out || !settings.path.is_empty() {
        return Ok(splits);
    }
    let changed = setup.params.iter().filter(|param| param.value != param.default);
    let changed: Vec<_> = changed.map(|param| (&param.name, &param.value)).collect();
    let mut levels = match Family::of(setup.entry.id()) {
        Some(family) => family.ids().map(|id| worlds::find(&id)?.setup(&changed)).collect::<Result<_>>()?,
        None => vec![setup.clone()],
    };
    // A model of the whole grid fits no other size.
    let image = |setup: &Setup| setup.env.spec().observations.fields()[0].shape.clone();
    levels.retain(|level| image(level) == image(setup));
    for (novelty, name) in NOVELTIES.into_iter().enumerate() {
        let mut having = Vec::new();
        for level in &levels {
            having.extend(scan(level, Some(novelty), first, 1)?.first().map(|_| level));
        }
        let share = (episodes / having.len().max(1) as u64).max(1);
        let parts =
            having.into_iter().map(|level| Ok((level.clone(), scan(level, Some(novelty), first, share)?)));
        splits.push(Split { name, parts: parts.collect::<Result<_>>()? });
    }
    splits.retain(|split| !split.parts.is_empty());
    Ok(splits)
}
