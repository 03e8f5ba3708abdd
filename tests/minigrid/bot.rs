//! The bot: how often it wins, and in how many steps beside Python's.

use std::collections::BTreeMap;
use std::ops::Range;

use gridlab::env::{Episode, Rng};
use gridlab::worlds::make;

use crate::entries;

/// Where `bot_lengths.py` starts.
const FIRST_SEED: u64 = 500_000;

/// For each seed, the steps to win or the reason for failing. `slips` is the chance of a random move.
fn play(
    id: &str,
    settings: &[(&str, &str)],
    seeds: Range<u64>,
    slips: f64,
) -> Vec<Result<usize, &'static str>> {
    let mut episode = Episode::start(make(id, settings).unwrap(), 0).unwrap();
    let (mut bot, mut rng) = (episode.env().bot().unwrap(), Rng::new(0));
    let one = |seed| {
        episode.restart(seed).unwrap();
        bot.reset();
        while !episode.is_over() {
            let advice = bot.advise(episode.env()).map_err(|reason| reason.0)?;
            episode.act(if rng.unit() < slips { rng.below(5) } else { advice }).unwrap();
        }
        match episode.last() {
            last if last.success => Ok(episode.actions().len()),
            last => Err(if last.terminated { "lost" } else { "out of time" }),
        }
    };
    seeds.map(one).collect()
}

fn wins(results: &[Result<usize, &str>]) -> usize {
    results.iter().flatten().count()
}

#[test]
fn it_wins_every_babyai_level_with_either_vision() {
    for entry in entries("BabyAI-") {
        for vision in ["seen", "full"] {
            let results = play(entry.id(), &[("bot_vision", vision)], 10_000..10_010, 0.0);
            assert_eq!(wins(&results), 10, "{} {vision}: {results:?}", entry.id());
        }
    }
}

#[test]
fn it_wins_where_pythons_bot_hangs() {
    assert_eq!(wins(&play("BabyAI-UnlockToUnlock-v0", &[], 857_627..857_628, 0.0)), 1);
}

#[test]
fn it_mostly_wins_every_minigrid_level() {
    // The playground has no task.
    for entry in entries("MiniGrid-").iter().filter(|entry| entry.id() != "MiniGrid-Playground-v0") {
        let results = play(entry.id(), &[], 10_000..10_010, 0.0);
        assert!(wins(&results) >= 7, "{}: {results:?}", entry.id());
    }
}

#[test]
fn it_recovers_when_its_advice_is_not_taken() {
    for id in ["BabyAI-PutNextLocal-v0", "BabyAI-UnlockToUnlock-v0", "BabyAI-BossLevel-v0"] {
        let results = play(id, &[], 10_000..10_020, 0.2);
        assert!(wins(&results) >= 19, "{id}: {results:?}");
    }
}

#[test]
#[ignore = "plays 1,000 seeds of each level; --nocapture prints the figures"]
fn it_wins_99_in_100_in_no_more_steps_than_pythons_bot() {
    let (mut misses, mut ratios) = (Vec::new(), Vec::new());
    let lines: Vec<&str> = include_str!("bot_lengths.txt").lines().collect();
    assert_eq!(lines.len(), entries("BabyAI-").len());
    for line in lines {
        let (id, numbers) = line.split_once(' ').unwrap();
        let numbers: Vec<u64> = numbers.split(' ').map(|number| number.parse().unwrap()).collect();
        let [seeds, python_steps, ref python_failures @ ..] = numbers[..] else { panic!("{line}") };
        let results = play(id, &[], FIRST_SEED..FIRST_SEED + 1000, 0.0);

        let shared = (FIRST_SEED..FIRST_SEED + seeds).zip(&results);
        let shared: Vec<_> = shared.filter(|(seed, _)| !python_failures.contains(seed)).collect();
        let lengths: Vec<usize> = shared.iter().filter_map(|(_, result)| result.ok()).collect();
        let ours = lengths.iter().sum::<usize>() as f64 / lengths.len() as f64;
        let theirs = python_steps as f64 / shared.len() as f64;
        let mut reasons = BTreeMap::new();
        results
            .iter()
            .filter_map(|result| result.err())
            .for_each(|why| *reasons.entry(why).or_insert(0) += 1);
        println!(
            "{id:42} won {:4}  steps {ours:6.2}  Python {theirs:6.2} on {:4} seeds  ratio {:.3}  {reasons:?}",
            wins(&results),
            shared.len(),
            ours / theirs
        );
        // Where both bots take shortest paths, the way that each first turns to look decides by a hair.
        if wins(&results) < 990 || ours > 1.01 * theirs {
            misses.push(id);
        }
        ratios.extend(Some(ours / theirs).filter(|ratio| ratio.is_finite()));
    }
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    println!("mean ratio {mean:.3}");
    assert!(misses.is_empty() && mean < 1.0, "{misses:?}");
}
