//! Plays the episodes of a trace that `compare.py` wrote, and compares the checksums.

use std::collections::{BTreeSet, HashMap};

use crc32fast::Hasher;
use gridlab::env::Episode;
use gridlab::worlds::make;

use crate::entries;

/// An environment as the trace sets it up, and its fully observed twin.
struct Twins {
    played: Episode,
    whole: Episode,
}

impl Twins {
    fn new(id: &str, settings: &str) -> Self {
        let settings: Vec<(&str, &str)> =
            settings.split(',').filter_map(|pair| pair.split_once('=')).collect();
        let start = |settings: &[(&str, &str)]| Episode::start(make(id, settings).unwrap(), 0).unwrap();
        Self { played: start(&settings), whole: start(&[&settings[..], &[("observation", "full")]].concat()) }
    }

    fn add_grid(&self, sum: &mut Hasher) {
        sum.update(self.whole.observe().row(0).bytes_of(&self.whole.env().spec().observations.fields()[0]));
    }

    fn add_observation(&self, sum: &mut Hasher) {
        let (space, buffer) = (&self.played.env().spec().observations, self.played.observe());
        let ([image, direction, mission], obs) = (space.fields(), buffer.row(0)) else {
            panic!("three fields")
        };
        assert!(space.contains(obs));
        image.shape.iter().for_each(|side| sum.update(&(*side as u32).to_le_bytes()));
        sum.update(obs.bytes_of(image));
        sum.update(obs.bytes_of(direction));
        sum.update(obs.text_of(mission).as_bytes());
    }

    fn compare(&mut self, seed: u64, actions: &str, first: &str, last: &str) -> Result<(), &'static str> {
        let agrees = |sum: &Hasher, expected: &str| format!("{:08x}", sum.clone().finalize()) == expected;
        self.played.restart(seed).unwrap();
        self.whole.restart(seed).unwrap();
        let mut sum = Hasher::new();
        self.add_grid(&mut sum);
        self.add_observation(&mut sum);
        if !agrees(&sum, first) {
            return Err("differs at the reset");
        }
        for action in actions.bytes().map(|digit| usize::from(digit - b'0')) {
            let outcome = self.played.act(action).map_err(|_| "lacks an action")?;
            self.whole.act(action).unwrap();
            assert_eq!(outcome.success, outcome.reward > 0.0);
            sum.update(&outcome.reward.to_le_bytes());
            sum.update(&[outcome.terminated.into(), outcome.truncated.into()]);
            self.add_observation(&mut sum);
        }
        self.add_grid(&mut sum);
        if agrees(&sum, last) { Ok(()) } else { Err("differs after the reset") }
    }
}

/// Panics if any episode differs. Gives the ids that the trace covers.
fn check(trace: &str) -> BTreeSet<&str> {
    let mut envs = HashMap::new();
    let (mut episodes, mut steps, mut successes, mut faults) = (0, 0, 0, Vec::new());
    for line in trace.lines().filter(|line| !line.starts_with('#')) {
        let [id, settings, seed, actions, first, last] = line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("not a line of a trace: {line}");
        };
        let twins = envs.entry((id, settings)).or_insert_with(|| Twins::new(id, settings));
        if let Err(fault) = twins.compare(seed.parse().unwrap(), actions, first, last) {
            faults.push(format!("{id} {settings} seed {seed} {fault}"));
        }
        episodes += 1;
        steps += actions.len();
        successes += usize::from(twins.played.last().success);
    }
    let ids: BTreeSet<&str> = envs.keys().map(|key| key.0).collect();
    println!(
        "{} ids, {episodes} episodes ({successes} won), {steps} steps: {} differ",
        ids.len(),
        faults.len()
    );
    assert!(faults.is_empty(), "{}", faults[..faults.len().min(60)].join("\n"));
    ids
}

#[test]
fn every_id_plays_as_python_did() {
    let (minigrid, babyai) = (entries("MiniGrid-"), entries("BabyAI-"));
    assert_eq!((minigrid.len(), babyai.len()), (76, 96));
    assert_eq!(
        check(include_str!("trace.txt")),
        minigrid.iter().chain(&babyai).map(|entry| entry.id()).collect()
    );
}

#[test]
#[ignore = "compare.py runs this, naming its trace in GRIDLAB_MINIGRID_TRACE"]
fn a_new_trace_plays_as_python_did() {
    let path = std::env::var("GRIDLAB_MINIGRID_TRACE").expect("GRIDLAB_MINIGRID_TRACE names a trace");
    assert!(!check(&std::fs::read_to_string(path).unwrap()).is_empty());
}
