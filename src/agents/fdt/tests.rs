use tempfile::TempDir;

use super::collate::Batch;
use super::corpus::Sample;
use super::model::{Step, Text};
use super::*;
use crate::agents::ALGORITHMS;
use crate::nn::testing::{assert_every_variable_learns, numbers};
use crate::run::{Summary, evaluate};
use crate::worlds::babyai::{NOVELTIES, novelties};

const SMALL: &str =
    "encoder=words num_train_seeds=24 width=16 layers=1 context_length=3 batch_size=8 logging_steps=2";

fn config(settings: &str, root: &TempDir) -> Config {
    let pairs = SMALL.split(' ').chain(settings.split_whitespace()).filter_map(|word| word.split_once('='));
    let mut pairs: Vec<(String, String)> = pairs.map(|(key, value)| (key.into(), value.into())).collect();
    pairs.push(("root".into(), root.path().display().to_string()));
    Config::find("fdt".as_ref(), &pairs, ALGORITHMS).unwrap()
}

fn prepared(config: &Config, checkpoint: Option<&Checkpoint>) -> Fdt {
    let mut trainer = Fdt::new(config).unwrap();
    checkpoint.into_iter().for_each(|checkpoint| trainer.load(checkpoint).unwrap());
    trainer.prepare(&mut |_| Ok(())).unwrap();
    trainer
}

fn losses(trainer: &mut Fdt, steps: std::ops::RangeInclusive<u64>) -> Vec<f64> {
    steps.map(|step| trainer.update(step, &mut Stopwatch::start()).unwrap().loss).collect()
}

fn batch(trainer: &mut Fdt) -> (Arc<Model>, Batch) {
    let Ready { model, corpus, collator, rng, .. } = trainer.ready.as_mut().unwrap();
    (model.clone(), collator.draw(corpus, rng).unwrap())
}

fn logits(model: &Model, images: &[u8], windows: &[Vec<Step>]) -> candle_core::Tensor {
    model.logits(&model.states.forward(images).unwrap(), windows, &mut Dropout::none()).unwrap()
}

#[test]
fn every_variable_learns_and_a_resumed_run_goes_on_as_if_never_stopped() {
    let root = TempDir::new().unwrap();
    for settings in [
        "dropout=0.1 eps_per_shard=5 cache_mb=0",
        "state_encoder=conv policy=random feedback=random mission_mode=random ep_dist=length",
        "observation=rgb_partial tile_size=2 use_mission=false use_full_ep=true loss_mean_type=custom",
        "observation=full use_rtg=false use_feedback=false policy=ppo num_steps=500",
        "feedback=numerical policy=random include_timeout=false feedback_at_inference=mean",
    ] {
        let config = config(settings, &root);
        let mut whole = prepared(&config, None);
        losses(&mut whole, 1..=1);
        let mut resumed = prepared(&config, Some(&whole.save().unwrap()));
        assert_eq!(losses(&mut whole, 2..=3), losses(&mut resumed, 2..=3), "{settings}");

        let env = config.setup.env.as_ref();
        let mut saved = saved_policy(&config, env, &whole.save().unwrap()).unwrap();
        let live = Summary::of(env, whole.policy().unwrap().as_mut(), 0..2).unwrap();
        assert_eq!(Summary::of(env, saved.as_mut(), 0..2).unwrap(), live);

        let (model, Batch { images, windows, targets, .. }) = batch(&mut whole);
        let loss = cross_entropy(&logits(&model, &images, &windows), &targets, None).unwrap();
        assert_every_variable_learns(&model.store, &loss).unwrap();
    }
}

#[test]
fn an_input_counts_exactly_when_it_is_switched_on() {
    let root = TempDir::new().unwrap();
    type Change = fn(&mut Step);
    let changes: [(&str, Change); 3] = [
        ("use_rtg", |step| step.return_to_go = -1.0),
        ("use_mission", |step| step.mission = Text::Noise(0)),
        ("use_feedback", |step| step.feedback = Text::Sentence("Wrong.".into())),
    ];
    for ((key, change), is_on) in changes.into_iter().flat_map(|case| [(case, false), (case, true)]) {
        let (model, mut batch) = batch(&mut prepared(&config(&format!("{key}={is_on}"), &root), None));
        let before = numbers(&logits(&model, &batch.images, &batch.windows)).unwrap();
        batch.windows.iter_mut().flatten().for_each(change);
        assert_eq!(
            numbers(&logits(&model, &batch.images, &batch.windows)).unwrap() != before,
            is_on,
            "{key}"
        );
    }
}

#[test]
fn a_step_sees_neither_its_own_action_nor_later_steps_nor_padding() {
    let root = TempDir::new().unwrap();
    let (model, batch) = batch(&mut prepared(&config("", &root), None));
    assert!(batch.windows.iter().any(|window| window.len() > 1));
    let (all, mut row) = (numbers(&logits(&model, &batch.images, &batch.windows)).unwrap(), 0);
    for window in &batch.windows {
        let alone = vec![Step { action: None, ..window[0].clone() }];
        let found = numbers(&logits(&model, &batch.images[147 * row..][..147], &[alone])).unwrap();
        crate::nn::testing::assert_close("logits", &found, &all[6 * row..][..6], 1e-5);
        row += window.len();
    }
}

#[test]
fn the_published_size_has_the_published_number_of_weights() {
    let root = TempDir::new().unwrap();
    let full = "state_encoder=conv width=128 layers=3 heads=1 max_timestep=4096";
    for (observation, published) in [("partial", 1_191_078), ("rgb_partial", 6_254_518)] {
        let config = config(&format!("{full} observation={observation}"), &root);
        let model = Model::new(&config, config.setup.env.as_ref(), None).unwrap();
        let own = model.store.variables().filter(|(name, _)| !name.starts_with("text."));
        assert_eq!(own.map(|(_, variable)| variable.elem_count()).sum::<usize>(), published);
    }
}

/// The timesteps of many windows drawn from an episode of 1 step and one of 5.
fn drawn(settings: &str) -> (Vec<Vec<usize>>, Vec<f32>) {
    let sample = |steps: usize| Sample {
        seed: None,
        images: vec![0; steps],
        actions: vec![0; steps],
        returns: vec![0.0; steps],
        mission: "".into(),
        feedback: vec!["".into(); steps],
    };
    let settings =
        Settings::read(&config(&format!("batch_size=2000 {settings}"), &TempDir::new().unwrap())).unwrap();
    let (collator, shard) =
        (Collator { settings, babble: Vec::new(), has_random_feedback: false }, [sample(1), sample(5)]);
    let (mut rng, mut batch) = (Rng::new(0), Batch::default());
    (0..1000).for_each(|_| collator.draw_from(&shard, &mut rng, &mut batch));
    (
        batch.windows.iter().map(|window| window.iter().map(|step| step.timestep).collect()).collect(),
        batch.weights,
    )
}

#[test]
fn the_collator_follows_its_options() {
    let kinds = |settings| Vec::from_iter(BTreeSet::from_iter(drawn(settings).0));
    assert_eq!(kinds("randomise_starts=false"), [vec![0], vec![2, 3, 4]]);
    assert_eq!(kinds("use_full_ep=true"), [vec![0], vec![0, 1, 2, 3, 4]]);
    assert_eq!(kinds("context_length=5"), kinds("use_full_ep=true"));
    assert_eq!(kinds(""), [vec![0], vec![0, 1, 2], vec![1, 2, 3], vec![2, 3, 4], vec![3, 4], vec![4]]);
    for (weight, short) in [("uniform", 1000), ("length", 500), ("inverse", 1500)] {
        let (windows, _) = drawn(&format!("use_full_ep=true ep_dist={weight}"));
        assert!(windows.iter().filter(|window| window.len() == 1).count().abs_diff(short) < 70, "{weight}");
    }
    assert!((drawn("loss_mean_type=custom").1.iter().sum::<f32>() - 2000.0).abs() < 0.5);
}

#[test]
fn returns_are_discounted_to_the_end_and_feedback_is_on_the_step_before() {
    let root = TempDir::new().unwrap();
    let mut trainer = prepared(&config("policy=random gamma=0.5", &root), None);
    let shard = trainer.ready.as_mut().unwrap().corpus.shard_of(0, |_| Ok(())).unwrap();
    let sample = shard.iter().find(|sample| (4..64).contains(&sample.actions.len())).unwrap();
    let reward = 1.0 - 0.9 * sample.actions.len() as f32 / 64.0;
    assert!((sample.returns.iter().nth_back(2).unwrap() - reward / 4.0).abs() < 1e-6);
    for (action, feedback) in shard.iter().flat_map(|sample| sample.actions.iter().zip(&sample.feedback[1..]))
    {
        assert!(*action == 4 || !feedback.starts_with("That went wrong"));
    }
}

#[test]
fn it_learns_a_small_level() {
    let root = TempDir::new().unwrap();
    let level = "env.id=gotoobjs4 feedback=all done_action=false hold_out=false";
    let config =
        config(&format!("{level} num_train_seeds=200 epochs=12 batch_size=16 learning_rate=0.01"), &root);
    let mut trainer = prepared(&config, None);
    let length = |trainer: &Fdt| {
        Summary::of(config.setup.env.as_ref(), trainer.policy().unwrap().as_mut(), 0..50)
            .unwrap()
            .mean_length()
    };
    let (before, updates) = (length(&trainer), trainer.total_updates());
    losses(&mut trainer, 1..=updates);
    assert!(before > 8.0 && length(&trainer) < 3.5, "{before} {}", length(&trainer));
}

#[test]
fn each_input_at_inference_plays_its_own_way() {
    let root = TempDir::new().unwrap();
    let mut trainer = prepared(&config("policy=random", &root), None);
    losses(&mut trainer, 1..=2);
    let (checkpoint, mut ways) = (trainer.save().unwrap(), BTreeSet::new());
    let feedback = ["actual", "string", "numerical", "zero", "mean"]
        .map(|input| format!("feedback_at_inference={input}"));
    let others =
        ["mission_at_inference=string", "mission_at_inference=numerical", "target_return=-1", "greedy=true"];
    for settings in feedback.iter().map(String::as_str).chain(others) {
        let (config, mut actions) = (config(settings, &root), Vec::new());
        let env = config.setup.env.as_ref();
        evaluate(env, saved_policy(&config, env, &checkpoint).unwrap().as_mut(), 0..8, |played| {
            actions.extend(played.actions);
            true
        })
        .unwrap();
        assert!(ways.insert(actions), "{settings}");
    }
}

#[test]
fn training_sees_no_held_out_episode_and_each_split_has_only_its_own() {
    let root = TempDir::new().unwrap();
    let kinds_of = |setup: &crate::worlds::Setup, seed| {
        let episode = crate::env::Episode::start(setup.env.clone(), seed).unwrap();
        let has = novelties(setup.entry.id(), episode.env()).unwrap();
        Vec::from_iter(NOVELTIES.into_iter().zip(has).filter(|(_, has)| *has).map(|(name, _)| name))
    };
    let mut names = BTreeSet::new();
    for level in ["pickuploc", "putnextlocal"] {
        let config = config(&format!("env.id={level} feedback=all"), &root);
        let seeds = prepared(&config, None).ready.unwrap().training_seeds;
        assert!(seeds.len() == 24 && seeds.iter().all(|seed| kinds_of(&config.setup, *seed).is_empty()));
        for split in seeds::splits(&config, 0, 10).unwrap() {
            let episodes = split
                .parts
                .iter()
                .flat_map(|(setup, seeds)| seeds.iter().map(|seed| kinds_of(setup, *seed).join(" ")));
            assert_eq!(Vec::from_iter(episodes), vec![split.name.replace("iid", ""); 10]);
            names.insert(split.name);
        }
    }
    assert_eq!(names.len(), 1 + NOVELTIES.len());
}

#[test]
fn decisions_are_those_of_play() {
    let root = TempDir::new().unwrap();
    let config = config("max_steps=12", &root);
    let mut trainer = prepared(&config, None);
    losses(&mut trainer, 1..=2);
    let decision = crate::agents::tests::assert_decisions_hold(&config, &trainer.save().unwrap());
    assert_eq!(decision.agents[0].value, None);
}
