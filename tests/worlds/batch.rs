//! The batched stepper, on every registered environment.

use std::ops::Range;

use gridlab::env::{Actions, Batch, Env, ObsBuffer};
use gridlab::worlds::{self, Setup};

use crate::support::{RandomPolicy, all_over, observe, setups, step};

const COPIES: usize = 3;
const SEED: u64 = 40;

/// The environment with episodes short enough for a quick test to see several.
fn short(setup: &Setup) -> Box<dyn Env> {
    setup.entry.setup(&[("max_steps", "6")]).map_or_else(|_| setup.env.clone(), |short| short.env)
}

fn policy(batch: &Batch) -> RandomPolicy {
    let mut spec = batch.spec().clone();
    spec.agents *= COPIES;
    RandomPolicy::new(&spec, 0)
}

/// The actions of some of the copies.
fn share(actions: Actions<'_>, copies: Range<usize>) -> Actions<'_> {
    let range = |len: usize| copies.start * len / COPIES..copies.end * len / COPIES;
    match actions {
        Actions::Discrete(values) => Actions::Discrete(&values[range(values.len())]),
        Actions::Continuous(values) => Actions::Continuous(&values[range(values.len())]),
        other => panic!("cannot divide {other:?}"),
    }
}

fn holds(buffer: &ObsBuffer, copy: usize, env: &dyn Env) -> bool {
    let own = observe(env);
    buffer.iter().skip(copy * own.rows()).take(own.rows()).eq(own.iter())
}

#[test]
fn a_batch_plays_the_same_episodes_as_separate_environments() {
    let mut endings = 0;
    for setup in setups() {
        let (env, id) = (short(&setup), setup.entry.id());
        let mut batch = Batch::new(&*env, COPIES, SEED).unwrap();
        let mut alone: Vec<_> = (SEED..).take(COPIES).map(|seed| (env.clone(), seed)).collect();
        alone.iter_mut().for_each(|(env, seed)| env.reset(*seed).unwrap());
        let mut policy = policy(&batch);
        for _ in 0..14 {
            let actions = policy.act();
            batch.step(actions).unwrap();
            for (copy, (env, seed)) in alone.iter_mut().enumerate() {
                let outcomes = step(&mut **env, share(actions, copy..copy + 1));
                assert_eq!(batch.outcomes()[copy * outcomes.len()..][..outcomes.len()], outcomes, "{id}");
                if all_over(&outcomes) {
                    assert!(holds(batch.final_observations(), copy, &**env), "{id}");
                    *seed += COPIES as u64;
                    env.reset(*seed).unwrap();
                    endings += 1;
                }
                assert!(holds(batch.observations(), copy, &**env), "{id}");
                assert_eq!(batch.seeds()[copy], *seed, "{id}");
            }
        }
    }
    assert!(endings >= 24 * 2 * COPIES);
}

#[test]
fn the_parts_of_a_batch_equal_the_whole() {
    for setup in setups() {
        let (env, id) = (short(&setup), setup.entry.id());
        let mut whole = Batch::new(&*env, COPIES, SEED).unwrap();
        let ranges = [0..1, 1..COPIES];
        let mut parts = ranges.clone().map(|range| Batch::part(&*env, COPIES, SEED, range).unwrap());
        let mut policy = policy(&whole);
        for _ in 0..8 {
            let actions = policy.act();
            whole.step(actions).unwrap();
            for (part, range) in parts.iter_mut().zip(ranges.clone()) {
                part.step(share(actions, range)).unwrap();
            }
            let observations = parts.iter().flat_map(|part| part.observations().iter());
            assert!(observations.eq(whole.observations().iter()), "{id}");
            assert!(parts.iter().flat_map(Batch::outcomes).eq(whole.outcomes()), "{id}");
        }
    }
}

#[test]
fn a_batch_refuses_wrong_actions_and_sizes() {
    let env = worlds::make("GridWorlds-Snake-v0", &[]).unwrap();
    let mut batch = Batch::new(&*env, 2, 0).unwrap();
    assert!(batch.step(Actions::Discrete(&[0, 4])).is_err());
    assert!(batch.step(Actions::Discrete(&[0])).is_err());
    assert!(Batch::new(&*env, 0, 0).is_err());
    assert!(Batch::new(&*env, usize::MAX, 0).is_err());
}
