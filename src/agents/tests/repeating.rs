//! A seed decides a run, whatever the threads, stops and evaluations on the way.

use std::collections::BTreeMap;

use safetensors::View;

use super::*;
use crate::nn::with_own_threads;
use crate::run::Summary;

/// The metrics of `steps`, and the checkpoint after them, to the bit.
fn trace(
    trainer: &mut dyn Trainer,
    steps: impl IntoIterator<Item = u64>,
) -> (Vec<String>, BTreeMap<String, Vec<u8>>) {
    let line = |update: Update| format!("{} {:?} {:?}", update.env_steps, update.loss, update.metrics);
    let mut lines: Vec<String> = train(trainer, steps).unwrap().into_iter().map(line).collect();
    let checkpoint = trainer.save().unwrap();
    lines.push(checkpoint.state.to_string());
    (
        lines,
        checkpoint.tensors.iter().map(|(name, tensor)| (name.clone(), tensor.data().into_owned())).collect(),
    )
}

#[test]
fn a_run_follows_from_its_seed_on_any_number_of_threads() {
    for variant in VARIANTS {
        let run = |seed, threads| {
            // Smaller products are not shared between threads.
            let config = small(&format!("{variant} seed={seed} copies=32 minibatch=512 hidden=192,192"));
            let (trace, shared) =
                with_own_threads(threads, || trace(trainer(&config).unwrap().as_mut(), 1..=2));
            assert_eq!(shared > 0, threads > 1, "{variant}");
            trace
        };
        let alone = run(1, 1);
        assert!(alone == run(1, 3), "{variant}");
        assert!(alone.0 != run(2, 1).0, "{variant}");
    }
}

#[test]
fn a_resumed_run_goes_on_as_if_never_stopped() {
    for variant in VARIANTS {
        let config = small(variant);
        let (mut whole, mut resumed) = (trainer(&config).unwrap(), trainer(&config).unwrap());
        train(whole.as_mut(), 1..=2).unwrap();
        resumed.load(&whole.save().unwrap()).unwrap();
        Summary::of(config.setup.env.as_ref(), resumed.policy().unwrap().as_mut(), 0..1).unwrap();
        assert!(trace(whole.as_mut(), 3..=5) == trace(resumed.as_mut(), 3..=5), "{variant}");
    }
}

#[test]
fn a_saved_policy_plays_like_the_trainers_and_refuses_other_spaces() {
    let config = small("env=gotolocal memory=gru learning_rate=0.02");
    let (env, mut trainer) = (config.setup.env.as_ref(), trainer(&config).unwrap());
    train(trainer.as_mut(), 1..=3).unwrap();
    let checkpoint = trainer.save().unwrap();
    let saved = |env: &str| (config.algorithm.policy)(&config, small(env).setup.env.as_ref(), &checkpoint);
    let live = Summary::of(env, trainer.policy().unwrap().as_mut(), 0..20).unwrap();
    assert_eq!(Summary::of(env, saved("env=gotolocal").unwrap().as_mut(), 0..20).unwrap(), live);

    assert!(saved("env=bosslevel").is_ok());
    let refusal = message(saved("env=gotolocal agent_view_size=5"));
    assert!(refusal.contains("[7, 7, 3]") && refusal.contains("[5, 5, 3]"), "{refusal}");
    assert!(
        message(saved("env=snake")).contains("this environment has observations `map` (flags [4, 8, 8])")
    );
}

#[test]
fn a_greedy_policy_draws_nothing() {
    // In a quiz of one step the first policy is a coin, and always right or always wrong when greedy.
    let (quiz, mut outcomes) = (Quiz::new(1, 9), Vec::new());
    for greedy in [true, false] {
        let config = small(&format!("greedy={greedy}"));
        let trainer = (config.algorithm.trainer)(&config, &quiz).unwrap();
        let mut kinds = std::collections::BTreeSet::new();
        crate::run::evaluate(&quiz, trainer.policy().unwrap().as_mut(), 0..60, |played| {
            kinds.insert((played.actions[0], played.success));
            true
        })
        .unwrap();
        outcomes.push(kinds.len());
    }
    assert_eq!(outcomes, [2, 4]);
}
