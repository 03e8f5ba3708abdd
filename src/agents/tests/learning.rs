//! What the agents can learn, on tasks that take a moment.

use super::*;
use crate::agents::actors::{Actors, MAX_EPISODE_STEPS};
use crate::agents::model::Model;
use crate::agents::network::Critic;
use crate::env::{Bot, GaveUp};
use crate::nn::testing::numbers;
use crate::run::Summary;
use crate::worlds;

/// Trains to the end, and plays with the policy of the last checkpoint.
fn success(settings: &str, env: &dyn Env) -> f64 {
    let config = small(&format!("copies=16 minibatch=64 learning_rate=0.01 total_steps=8000 {settings}"));
    let mut trainer = (config.algorithm.trainer)(&config, env).unwrap();
    let updates = trainer.total_updates();
    train(trainer.as_mut(), 1..=updates).unwrap();
    let mut policy = (config.algorithm.policy)(&config, env, &trainer.save().unwrap()).unwrap();
    Summary::of(env, policy.as_mut(), 0..300).unwrap().success()
}

#[test]
fn ppo_learns_from_each_kind_of_field() {
    for field in ["flags", "symbols", "symbols one_hot=false total_steps=24000", "pixels", "floats", "all"] {
        let success = success(&format!("fields={field}"), &Quiz::new(1, 9));
        assert!(success > 0.95, "{field}: {success}");
    }
}

/// Shows nothing but the quiz's text, beside a blank grid.
#[derive(Clone)]
struct TextOnly(Quiz);

/// A quiz with a bot that knows the answer, but gives up at the first step of some episodes.
#[derive(Clone)]
struct Tutored(Quiz);

macro_rules! like_the_quiz {
    () => {
        fn spec(&self) -> &Spec {
            self.0.spec()
        }

        fn reset(&mut self, seed: u64) -> Result<()> {
            self.0.reset(seed)
        }

        fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
            self.0.step(actions, outcomes);
        }

        fn frame(&self) -> Frame {
            self.0.frame()
        }
    };
}

impl Env for TextOnly {
    like_the_quiz!();

    fn observe(&self, out: ObsMut<'_>) {
        self.0.observe(ObsMut { bytes: out.bytes, floats: out.floats });
        out.bytes[2] = 0;
    }
}

impl Env for Tutored {
    like_the_quiz!();

    fn observe(&self, out: ObsMut<'_>) {
        self.0.observe(out);
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(Box::new(Tutor { episodes: 0 }))
    }
}

struct Tutor {
    episodes: usize,
}

impl Bot for Tutor {
    fn reset(&mut self) {
        self.episodes += 1;
    }

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        let Tutored(quiz) = (env as &dyn std::any::Any).downcast_ref().unwrap();
        if self.episodes.is_multiple_of(2) {
            assert_eq!(quiz.steps, 0, "the episode went on after the bot gave up");
            return Err(GaveUp("it is tired"));
        }
        Ok(quiz.bit)
    }
}

#[test]
fn only_the_mission_encoder_reads_word_order() {
    let env = TextOnly(Quiz::new(1, 9));
    assert!(success("fields=symbols,text", &env) > 0.95);
    assert!(success("fields=symbols,text encoder=flat", &env) < 0.6);
}

#[test]
fn only_a_network_with_memory_recalls_an_earlier_step() {
    let quiz = Quiz::new(3, 9);
    for critic in ["shared_critic=true", "shared_critic=false"] {
        assert!(success(&format!("fields=flags memory=gru {critic}"), &quiz) > 0.95, "{critic}");
    }
    assert!(success("fields=flags", &quiz) < 0.6);
}

#[test]
fn imitation_learns_from_a_bot_that_sometimes_gives_up() {
    for dagger in [0, 1] {
        let settings = format!("algorithm=imitate fields=flags memory=gru dagger={dagger}");
        assert!(success(&settings, &Tutored(Quiz::new(3, 9))) > 0.95, "{settings}");
    }
}

#[test]
fn ppo_updates_on_every_registered_environment() {
    for entry in worlds::entries() {
        let config = small(&format!("env={}", entry.id()));
        let update = trainer(&config).and_then(|mut trainer| train(trainer.as_mut(), [1]));
        assert!(update.unwrap()[0].loss.is_finite(), "{}", entry.id());
    }
}

#[test]
fn every_variable_gets_a_gradient() {
    for variant in VARIANTS {
        let mut trainer = trainer(&small(variant)).unwrap();
        train(trainer.as_mut(), [1]).unwrap();
        let tensors = trainer.save().unwrap().tensors;
        let is_variable = |name: &&String| name.starts_with("policy.") || name.starts_with("critic.");
        let variables: Vec<&String> = tensors.keys().filter(is_variable).collect();
        assert!(variables.len() >= 6, "{variant}");
        for name in variables {
            let mean_gradient = numbers(&tensors[&format!("adamw.mean.{name}")]).unwrap();
            assert!(mean_gradient.iter().any(|&mean| mean != 0.0), "{variant}: `{name}`");
        }
    }
}

#[test]
fn a_diverging_run_ends_with_a_message() {
    for variant in VARIANTS {
        let mut trainer = trainer(&small(&format!("{variant} learning_rate=1e30"))).unwrap();
        let message = message(train(trainer.as_mut(), 1..=5));
        assert!(message.contains("not finite") && message.contains("learning rate"), "{variant}: {message}");
    }
}

#[test]
fn an_endless_episode_is_truncated() {
    let endless = Quiz::new(usize::MAX, usize::MAX);
    let model = Model::new(&small(""), &endless, Critic::None).unwrap();
    let mut actors = Actors::new(&endless, 1, 7, &model.network).unwrap();
    let mut truncated_at = Vec::new();
    for _ in 0..=MAX_EPISODE_STEPS {
        let note = |_, stepped: crate::agents::actors::Stepped<'_>| {
            truncated_at.extend(stepped.outcome.truncated.then_some(stepped.observation.floats[1]));
        };
        actors.step(&[0], Vec::new(), note).unwrap();
    }
    assert_eq!(truncated_at, [MAX_EPISODE_STEPS as f32]);
    assert_eq!((actors.seed(0), actors.actions(0).len()), (8, 1));
}
