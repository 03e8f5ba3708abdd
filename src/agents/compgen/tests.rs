use super::*;
use crate::agents::ALGORITHMS;
use crate::nn::testing::assert_every_variable_learns;
use crate::worlds::compgen::Goal;

const SMALL: &str = "limit=2 vlimit=1 tlimit=1 min_length=3 logging_steps=1 mask.batch_size=8 detector.batch_size=16 \
                     policy.batch_size=2 detector.hidden=32 detector.layers=1 policy.layers=1 policy.warm_up=0";
const DETECTORS: [&str; 6] =
    ["independent", "independent_noreg", "simple", "simple_noreg", "film", "transformer"];
const IMITATORS: [&str; 5] = [
    "film_lstm_policy",
    "conv_transformer",
    "sentence_encoder_image_decoder",
    "fused_inputs_next_step_encoder",
    "fused_inputs_autoregressive_transformer",
];

fn prepared(settings: &str) -> Compgen {
    let config = crate::agents::tests::bundled("compgen", &format!("{SMALL} {settings}")).unwrap();
    let mut trainer = Compgen::new(&config).unwrap();
    trainer.prepare(&mut |_| Ok(())).unwrap();
    trainer
}

/// Learns one batch of the last stage over and over, and gives the first and the last value of a metric.
fn overfit(settings: &str, metric: &str, steps: usize) -> [f64; 2] {
    let mut trainer = prepared(settings);
    let (stage, schedule) = *trainer.settings.stages.last().unwrap();
    let mut values = Vec::new();
    for step in 0..steps {
        trainer.rng = Rng::new(0);
        let mut means = Means::default();
        let (loss, groups) = trainer.loss(stage, schedule, 1, &mut means).unwrap();
        if step == 1 {
            groups.iter().for_each(|group| {
                assert_every_variable_learns(&trainer.model.stores[*group as usize], &loss).unwrap()
            });
            continue;
        }
        let grads = Descent::gradients(&loss).unwrap();
        groups.iter().for_each(|group| _ = trainer.descents[*group as usize].follow(&grads, 0.005).unwrap());
        let noted = means.into_update(0).metrics.into_iter().find(|(name, _)| *name == metric);
        values.push(noted.map_or(loss.to_scalar::<f32>().unwrap().into(), |(_, value)| value));
    }
    [values[0], values[values.len() - 1]]
}

#[test]
fn every_detector_has_gradients_and_fits_a_batch() {
    for model in DETECTORS {
        let settings = format!("detector.model={model} policy.model=search detector.batch_size=4");
        let [first, last] = overfit(&settings, "interaction_loss", 250);
        assert!(last < 0.5 * first, "{model}: {first} to {last}");
    }
}

#[test]
fn the_mask_has_gradients_and_fits_a_batch() {
    let [first, last] = overfit("policy.model=search detector.steps=0", "image_loss", 60);
    assert!(last < 0.2 * first, "{first} to {last}");
}

#[test]
fn every_planner_has_gradients_and_fits_a_batch() {
    for variant in [
        "",
        "end_to_end=true",
        "end_to_end=true detector.model=transformer",
        "read_at=mean own_attributes=false",
    ] {
        let [first, last] = overfit(variant, "loss", 150);
        assert!(last < 0.3 * first, "{variant}: {first} to {last}");
    }
}

#[test]
fn every_imitator_has_gradients_and_fits_a_batch() {
    for model in IMITATORS {
        let [first, last] = overfit(&format!("policy.model={model}"), "loss", 150);
        assert!(last < 0.15 * first, "{model}: {first} to {last}");
    }
}

#[test]
fn draws_pair_two_endings_of_a_goal_with_a_scene_that_is_none() {
    let (trainer, mut rng) = (prepared("limit=5"), Rng::new(0));
    let is_solved = |scene: &crate::worlds::compgen::Scene| scene.targets() >> scene.faced() & 1 != 0;
    let mut mislabelled = 0;
    for _ in 0..2300 {
        let draw = trainer.data.as_ref().unwrap().draw(&mut rng);
        assert!(draw.anchor != draw.positive && draw.anchor.goal == draw.positive.goal);
        assert!(is_solved(&draw.anchor) && is_solved(&draw.positive));
        assert!(draw.negative.goal == draw.anchor.goal);
        mislabelled += usize::from(is_solved(&draw.negative));
    }
    // As in the original, one other goal in 23 differs only by its article.
    assert!((65..130).contains(&mislabelled), "{mislabelled}");
}

#[test]
fn training_has_no_held_out_goal_and_no_validation_episode() {
    let data = prepared("limit=3 vlimit=2 tlimit=4 min_length=7").data.unwrap();
    assert_eq!(
        [data.training.len(), data.validation[0].len(), data.validation[1].len()],
        [24 * 3, 24 * 2, 12 * 4]
    );
    assert_eq!(Goal::all().filter(|goal| goal.is_held_out()).count(), 12);
    for episode in &data.training {
        assert!(!episode.scenes[0].goal.is_held_out() && episode.scenes.len() >= 7);
        assert!(!data.validation[0].contains(&episode.scenes[0]));
    }
    assert!(data.validation[1].iter().all(|scene| scene.goal.is_held_out()));
}

#[test]
fn a_resumed_run_goes_on_as_it_would_have_in_every_stage() {
    let settings = "mask.steps=2 detector.steps=2 policy.steps=2";
    let train = |trainer: &mut Compgen, step| trainer.update(step, &mut Stopwatch::start()).unwrap().loss;
    let mut whole = prepared(settings);
    for step in 1..=6 {
        let mut resumed = prepared(settings);
        resumed.load(&whole.save().unwrap()).unwrap();
        assert_eq!(train(&mut resumed, step), train(&mut whole, step));
    }
}

#[test]
fn the_original_configs_are_sound() {
    for (name, _) in run::BUNDLED.iter().filter(|(name, _)| name.starts_with("compgen-original")) {
        let config = Config::find(Path::new(name), &[], ALGORITHMS).unwrap();
        assert!(Compgen::new(&config).unwrap().total_updates() >= 700, "{name}");
    }
}

#[test]
fn decisions_are_those_of_play_for_every_policy() {
    for model in IMITATORS.into_iter().chain(["mvprop", "search"]) {
        let trainer = prepared(&format!("policy.model={model}"));
        let decision = crate::agents::tests::assert_decisions_hold(&trainer.config, &trainer.save().unwrap());
        let run::Distribution::Categorical(probabilities) = &decision.agents[0].distributions[0] else {
            panic!("{model} has amounts");
        };
        assert_eq!(probabilities[decision.codes[0]] == 1.0, model == "search");
    }
}
