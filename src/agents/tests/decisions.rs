//! The probabilities that a policy tells are those that its actions are drawn from.

use super::*;
use crate::env::Episode;
use crate::run::{Advisor, Checkpoint, Decision, Distribution, Player, Policy, play_to_the_end};

/// The steps of each episode that are looked at.
const STEPS: usize = 12;
const SEED: u64 = 5;

fn policy(config: &Config, checkpoint: &Checkpoint, greedy: bool) -> Box<dyn Policy> {
    let mut config = config.clone();
    config.common.eval.greedy = greedy;
    (config.algorithm.policy)(&config, config.setup.env.as_ref(), checkpoint).unwrap()
}

/// An action drawn from what a decision tells, as numbers. Without a generator it is the likeliest.
fn redraw(decision: &Decision, space: &ActionSpace, mut rng: Option<&mut Rng>) -> Vec<f64> {
    let parts = decision.agents.iter().flat_map(|output| output.distributions.iter().enumerate());
    let draw = |(axis, distribution): (usize, &Distribution)| match (distribution, space) {
        (Distribution::Gaussian { mean, std }, ActionSpace::Continuous(axes)) => {
            let noise = rng.as_deref_mut().map_or(0.0, Rng::normal);
            (f64::from(*mean) + f64::from(*std) * noise).clamp(axes[axis].1, axes[axis].2)
        }
        (Distribution::Gaussian { .. }, _) => panic!("a Gaussian over choices"),
        (Distribution::Categorical(probabilities), _) => {
            assert!((probabilities.iter().sum::<f32>() - 1.0).abs() < 1e-5, "{probabilities:?}");
            let highest = probabilities.iter().copied().fold(0.0, f32::max);
            let drawn = rng.as_deref_mut().map(|rng| rng.unit() as f32);
            let mut total = 0.0;
            let is_chosen = |probability: &f32| {
                total += probability;
                drawn.map_or(*probability == highest, |drawn| drawn < total)
            };
            probabilities.iter().position(is_chosen).unwrap() as f64
        }
    };
    parts.map(draw).collect()
}

fn assert_is_action(codes: &[usize], space: &ActionSpace, expected: &[f64]) {
    let numbers = match space.decode(codes) {
        Actions::Continuous(amounts) => amounts.to_vec(),
        Actions::Discrete(choices) => choices.iter().map(|choice| *choice as f64).collect(),
    };
    assert_eq!(numbers.len(), expected.len());
    assert!(numbers.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "{numbers:?} {expected:?}");
}

/// Checks a checkpoint's policy, sampling and greedy, and gives its first decision.
pub(in crate::agents) fn assert_decisions_hold(config: &Config, checkpoint: &Checkpoint) -> Decision {
    let env = config.setup.env.as_ref();
    let space = &env.spec().actions;
    let start = |slot, seed| Player::new(slot, Episode::start(env.duplicate(), seed).unwrap());
    let advisor = |greedy| Advisor::of_policy(policy(config, checkpoint, greedy), env).unwrap();
    let mut firsts = Vec::new();
    for greedy in [false, true] {
        // As in `eval`, the episode is one of several.
        let mut acting = policy(config, checkpoint, greedy);
        let mut players = Vec::from_iter((0..3).map(|slot| start(slot, SEED + slot as u64)));
        let mut advisor = advisor(greedy);
        while players[0].episode.steps() < STEPS && !players[0].episode.is_over() {
            let decision = advisor.decisions(&players[0].episode).unwrap().last().unwrap().clone();
            let mut rng = players[0].rng.clone();
            assert_is_action(
                &decision.codes,
                space,
                &redraw(&decision, space, (!greedy).then_some(&mut rng)),
            );
            let choices = acting.act(&mut players).unwrap();
            assert_eq!(choices[0].as_ref(), Ok(&decision.codes));
            for (player, choice) in players.iter_mut().zip(choices) {
                if !player.episode.is_over() {
                    player.episode.play(&choice.unwrap()).unwrap();
                }
            }
        }
        firsts.push(advisor.decisions(&players[0].episode).unwrap()[0].clone());
    }
    assert_eq!(firsts[0].agents, firsts[1].agents, "being greedy changes no distribution");

    // Someone else plays, takes a step back and goes another way.
    let mut onlooker = advisor(false);
    let mut episode = start(0, SEED).episode;
    let mut codes = vec![0; env.spec().codes_per_step()];
    let mut rng = Rng::new(0);
    let mut plain = policy(config, checkpoint, false);
    for step in 0..6 {
        space.draw(&mut rng, &mut codes);
        let is_over = episode.play(&codes).unwrap().is_over();
        let seen = onlooker.decisions(&episode).unwrap().to_vec();
        assert_eq!(seen.len(), episode.steps() + usize::from(!is_over));
        if is_over || step == 3 {
            episode.undo().unwrap();
            assert_eq!(onlooker.decisions(&episode).unwrap(), &seen[..=episode.steps()]);
        }
    }
    let mut player = start(0, SEED);
    for (codes, told) in episode.history().zip(onlooker.decisions(&episode).unwrap()) {
        assert_eq!(plain.decide(&mut player).unwrap(), *told);
        player.episode.play(codes).unwrap();
    }
    firsts.swap_remove(0)
}

#[test]
fn decisions_are_those_of_play_for_every_kind_of_action_and_network() {
    for variant in VARIANTS {
        let config = small(&format!("{variant} learning_rate=0.02"));
        let mut trainer = trainer(&config).unwrap();
        train(trainer.as_mut(), 1..=2).unwrap();
        let decision = assert_decisions_hold(&config, &trainer.save().unwrap());
        assert_eq!(decision.agents.len(), config.setup.env.spec().agents);
        for output in decision.agents {
            assert_eq!(output.distributions.len(), config.setup.env.spec().actions.width());
            assert_eq!(output.value.is_some(), !variant.contains("imitate"), "{variant}");
        }
    }
}

#[test]
fn actions_come_as_often_as_their_probabilities_say() {
    const DRAWS: usize = 4000;
    let quiz = Quiz::new(1, 9);
    let config = small("learning_rate=0.01");
    let mut trainer = (config.algorithm.trainer)(&config, &quiz).unwrap();
    train(trainer.as_mut(), 1..=4).unwrap();
    let mut policy = trainer.policy().unwrap();
    let player = |slot: usize| Player {
        slot,
        episode: Episode::start(Box::new(quiz.clone()), 0).unwrap(),
        rng: Rng::new(slot as u64),
    };
    let decision = policy.decide(&mut player(0)).unwrap();
    let Distribution::Categorical(probabilities) = &decision.agents[0].distributions[0] else { panic!() };
    let played = play_to_the_end(policy.as_mut(), (0..DRAWS).map(player).collect()).unwrap();
    let share = played.iter().filter(|played| played.actions == [1]).count() as f32 / DRAWS as f32;
    assert!((probabilities[1] - 0.5).abs() > 0.1, "a coin would prove little: {probabilities:?}");
    assert!((share - probabilities[1]).abs() < 0.03, "{share} for {probabilities:?}");
}
