use super::curriculum::{Level, is_worth_learning};
use super::replay::Segment;
use super::scalars::{ATOMS, expected, spread, squash};
use super::settings::{CurriculumSettings, Settings};
use super::targets::{Estimate, Normaliser, improve, retrace};
use super::*;
use crate::agents::memory::{State, stretches};
use crate::agents::tests::{Quiz, assert_decisions_hold, bundled};
use crate::env::{ActionSpace, Actions, Episode, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Spec};
use crate::frame::Frame;
use crate::nn::chances;
use crate::nn::testing::{assert_close, assert_every_variable_learns, numbers};
use crate::run::{ByTrial, Summary};

const SMALL: &str = "threads=1 muesli.episodes=8 batch=4 segment=8 width=16 heads=2 feed_forward=16 hidden=16 window=4 unroll=2 updates=10 trajectories=4";
const VARIANTS: [&str; 8] = [
    "core=none kind=plr archive=8 robust=true",
    "core=gru kind=noop",
    "gating=true teacher=bot until=1",
    "knn=true actors=3",
    "retrieval.on=true",
    "bottleneck.on=true from=0.2",
    "env=AdA-Rules-v0 trial_steps=15 mission_width=8",
    "env=MiniGrid-DoorKey-5x5-v0 max_episode_steps=20",
];

fn muesli(settings: &str) -> Muesli {
    let config = bundled("ada-tiny", settings).unwrap();
    on(config.setup.env.as_ref(), settings)
}

fn on(env: &dyn Env, settings: &str) -> Muesli {
    let mut trainer = Muesli::new(&bundled("ada-tiny", settings).unwrap(), env).unwrap();
    trainer.prepare(&mut |_| Ok(())).unwrap();
    trainer
}

fn train(trainer: &mut Muesli, updates: std::ops::RangeInclusive<u64>) -> Vec<Update> {
    updates.map(|update| trainer.update(update, &mut Stopwatch::start()).unwrap()).collect()
}

#[test]
fn the_cmpo_target_is_the_known_one_and_stays_near_the_prior() {
    let mut policy = [0.5, 0.3, 0.2];
    improve(&mut policy, [2.0, 0.0, -0.5].into_iter(), 1.0);
    assert_close("the target", &policy, &[0.76337, 0.16850, 0.06813], 1e-5);
    let distance = |chance: f32| {
        let mut policy = [chance, 1.0 - chance];
        improve(&mut policy, [9.0, -9.0].into_iter(), 1.0);
        policy[0] - chance
    };
    assert_close(
        "the largest distance",
        &[(1..1000).map(|step| distance(step as f32 / 1000.0)).fold(0.0, f32::max)],
        &[0.46212],
        1e-5,
    );
}

#[test]
fn retrace_gives_the_known_returns() {
    let step = |reward, taken, mean, ratio| Estimate { reward, taken, mean, ratio };
    let mut returns = [0.0; 3];
    retrace(
        &[step(0.0, 9.0, 9.0, 9.0), step(0.0, 0.5, 0.4, 0.5), step(1.0, 0.8, 0.6, 2.0)],
        0.0,
        0.9,
        0.95,
        &mut returns,
    );
    assert_close("the returns", &returns, &[0.450_202_5, 0.711, 1.0], 1e-6);
    retrace(&[step(1.0, 9.0, 9.0, 9.0)], 2.0, 0.9, 0.95, &mut returns[..1]);
    assert_close("the return at a cut", &returns[..1], &[2.8], 1e-6);
}

#[test]
fn scalars_are_split_between_two_atoms_and_come_back() {
    let atoms = |x: f32| {
        let mut atoms = [0.0; ATOMS];
        spread(x, 1.0, &mut atoms);
        atoms
    };
    assert!((squash(1.0) - 0.415_214).abs() < 1e-6);
    assert_close("the weights", &atoms(1.0)[11..13], &[0.33915, 0.66085], 1e-5);
    let values = [-11.0, -0.3, 0.0, 0.01, 7.5];
    assert_close("the values", &values.map(|x| expected(&atoms(x))), &values, 1e-6);
    assert_eq!([atoms(1e9)[ATOMS - 1], atoms(-1e9)[0], expected(&[1.0 / 21.0; ATOMS])], [1.0, 1.0, 0.0]);
}

#[test]
fn the_first_scale_is_the_root_mean_square() {
    let mut normaliser = Normaliser::default();
    assert_close(
        "the scales",
        &[normaliser.update(9.0, 0.99), normaliser.update(1.0, 0.99)],
        &[3.0, (9.91_f32 / 1.99).sqrt()],
        1e-6,
    );
}

#[derive(Clone)]
struct Bandit(Spec);

impl Env for Bandit {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn reset(&mut self, _: u64) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        outcomes[0] = if actions.single() == 1 { Outcome::won(1.0) } else { Outcome::lost(0.0) };
    }

    fn observe(&self, out: ObsMut<'_>) {
        out.bytes.fill(1);
    }

    fn frame(&self) -> Frame {
        Frame::default()
    }
}

#[test]
fn the_model_alone_solves_a_bandit() {
    let bandit = Bandit(Spec::new(
        ActionSpace::discrete(&["a", "b", "c"]),
        ObsSpace::new(Layout::Dict).with("one", ObsKind::Flags, &[]),
    ));
    let chance_of_paying = |clip: u32| {
        let mut trainer = on(
            &bandit,
            &format!(
                "{SMALL} core=none batch=16 updates=300 learning_rate=0.003 gradient_weight=0 clip={clip}"
            ),
        );
        train(&mut trainer, 1..=300);
        let seen = Episode::start(Box::new(bandit.clone()), 0).unwrap().observe();
        chances(
            &trainer
                .learner
                .online
                .react(&[seen.row(0)], &mut stretches([1], [&mut State::default()]))
                .unwrap(),
        )
        .unwrap()[1]
    };
    let chances = [1, 0].map(chance_of_paying);
    assert!(chances[0] > 0.9 && chances[1] < 0.5, "{chances:?}");
}

#[test]
fn a_memory_carries_a_cue_and_none_does_not() {
    let quiz = Quiz::new(3, 9);
    let success = |core: &str| {
        let mut trainer = on(
            &quiz,
            &format!("{SMALL} core={core} muesli.episodes=16 batch=16 updates=150 learning_rate=0.003"),
        );
        train(&mut trainer, 1..=150);
        Summary::of(&quiz, trainer.policy().unwrap().as_mut(), 0..400).unwrap().success()
    };
    let successes = ["xl", "gru", "none"].map(success);
    assert!(successes[0] > 0.9 && successes[1] > 0.9 && successes[2] < 0.6, "{successes:?}");
}

#[test]
fn segments_are_read_as_their_whole_episode_is() {
    for variant in ["core=xl", "core=gru", "knn=true"] {
        let mut trainer = muesli(&format!("{SMALL} {variant}"));
        train(&mut trainer, 1..=1);
        let read = |most: usize| {
            let segments: Vec<Segment> = Segment::all_of(&trainer.fresh[0].0[0], most).collect();
            let mut rows = replay::read(&trainer.learner.online, &segments, None)
                .unwrap()
                .0
                .to_vec2::<f32>()
                .unwrap()
                .into_iter();
            Vec::from_iter(segments.iter().flat_map(|segment| {
                Vec::from_iter(rows.by_ref().take(segment.rows()))[..segment.steps().len()].concat()
            }))
        };
        assert_close(variant, &read(5), &read(100), 1e-4);
    }
}

#[test]
fn every_variable_learns() {
    for variant in VARIANTS.iter().filter(|variant| !variant.contains("bottleneck")) {
        let mut trainer = muesli(&format!("{SMALL} {variant} muesli.episodes=16"));
        train(&mut trainer, 1..=2);
        let segments: Vec<Segment> =
            trainer.fresh[0].0.iter().flat_map(|trajectory| Segment::all_of(trajectory, 8)).collect();
        let [loss, _] = trainer.learner.loss(3, &segments, &mut Rng::new(0), &mut Means::default()).unwrap();
        assert_every_variable_learns(&trainer.learner.online.store, &loss).unwrap();
    }
}

#[test]
fn neither_threads_nor_evaluating_nor_resuming_change_a_run() {
    for variant in VARIANTS {
        let (mut whole, mut first) =
            (muesli(&format!("{SMALL} {variant}")), muesli(&format!("{SMALL} {variant} threads=2")));
        let expected = train(&mut whole, 1..=7);
        train(&mut first, 1..=4);
        Summary::of(first.config.setup.env.as_ref(), first.policy().unwrap().as_mut(), 0..2).unwrap();
        let mut resumed = muesli(&format!("{SMALL} {variant} threads=2"));
        resumed.load(&first.save().unwrap()).unwrap();
        for (found, expected) in train(&mut resumed, 5..=7).iter().zip(&expected[4..]) {
            assert_eq!(
                (found.loss, found.env_steps, &found.metrics),
                (expected.loss, expected.env_steps, &expected.metrics),
                "{variant}"
            );
        }
    }
}

#[test]
fn behind_the_bottleneck_only_its_values_learn() {
    let mut trainer = muesli(&format!("{SMALL} bottleneck.on=true from=0.2"));
    train(&mut trainer, 1..=3);
    let before = trainer.learner.online.store.export().unwrap();
    train(&mut trainer, 4..=6);
    let mut after = trainer.learner.online.store.export().unwrap();
    after.retain(|name, tensor| numbers(tensor).unwrap() != numbers(&before[name]).unwrap());
    assert!(
        after.len() == 2 && after.contains_key("bottleneck.values") && after.contains_key("bottleneck.is_on")
    );
}

#[test]
fn a_bank_never_holds_an_episode_that_is_being_learned() {
    let mut trainer = muesli(&format!("{SMALL} retrieval.on=true trajectories=200"));
    train(&mut trainer, 1..=1);
    let replay = &trainer.learner.replay;
    let learned: Vec<Segment> =
        replay.0.iter().skip(1).flat_map(|trajectory| Segment::all_of(trajectory, 8).take(1)).collect();
    let bank = replay.draw_bank(trainer.learner.settings.retrieval, &learned, &mut Rng::new(0));
    assert!(bank.len() == 200 && bank.iter().all(|segment| segment.trajectory.seed == replay.0[0].seed));
}

#[test]
fn no_op_filtering_admits_only_what_can_be_learned() {
    assert!(!is_worth_learning(0.0, &[0.0; 6]) && !is_worth_learning(0.0, &[1.0; 6]));
    assert!(is_worth_learning(0.0, &[0.0, 0.0, 0.0, 0.5, 0.5, 0.9]));
    assert!(!is_worth_learning(0.5, &[0.0, 0.0, 0.0, 0.5, 0.5, 0.9]) && !is_worth_learning(0.0, &[0.5; 6]));
}

/// Only every `period`th task is worth learning.
struct Mock {
    period: u64,
    seeds: u64,
}

impl Arena for Mock {
    fn play(&mut self, seeds: &[u64], _: &mut Rng) -> Result<Vec<Trajectory>> {
        let play = |(place, seed): (usize, &u64)| {
            let mut trajectory = Trajectory::default();
            (trajectory.seed, trajectory.score) =
                (*seed, f64::from(seed.is_multiple_of(self.period) && place.is_multiple_of(2)));
            trajectory
        };
        Ok(seeds.iter().enumerate().map(play).collect())
    }

    fn idle(&mut self, _: u64) -> Result<f64> {
        Ok(0.0)
    }

    fn new_seed(&mut self) -> u64 {
        self.seeds += 1;
        self.seeds
    }
}

fn curriculum(settings: &str) -> CurriculumSettings {
    Settings::read(&bundled("ada-tiny", settings).unwrap()).unwrap().curriculum
}

#[test]
fn an_admitted_task_is_played_thirty_times_and_a_weak_agent_does_not_starve() {
    for (period, first_admitted) in [(9, 9), (1000, 21)] {
        let (mut tasks, mut arena) = (Curriculum::default(), Mock { period, seeds: 0 });
        let seeds: Vec<u64> = (0..31)
            .map(|_| tasks.play(curriculum("kind=noop"), 1, &mut arena, &mut Rng::new(0)).unwrap()[0][0].seed)
            .collect();
        assert_eq!(seeds, [vec![first_admitted; 30], vec![2 * first_admitted]].concat());
    }
}

#[test]
fn level_replay_has_the_known_chances_and_evicts_the_lowest() {
    let (settings, mut tasks) =
        (curriculum("kind=plr temperature=1 archive=3 robust=true"), Curriculum::default());
    (tasks.draws, tasks.archive) = (
        6,
        [(1, 0.1, 0), (2, 0.5, 5), (3, 0.3, 3)]
            .map(|(seed, score, played)| Level { seed, score, played })
            .into(),
    );
    assert_close(
        "the chances",
        &Vec::from_iter(tasks.chances(settings).iter().map(|chance| *chance as f32)),
        &[0.26545, 0.45636, 0.27818],
        1e-5,
    );
    [(4, 0.1), (5, 0.2), (2, 0.0), (6, 0.1)]
        .into_iter()
        .for_each(|(seed, score)| tasks.score(settings, seed, score));
    assert_eq!(Vec::from_iter(tasks.archive.iter().map(|level| level.seed)), [3, 5, 6]);
    let [learned, scored] =
        tasks.play(settings, 400, &mut Mock { period: 1, seeds: 100 }, &mut Rng::new(0)).unwrap();
    assert!(
        (160..240).contains(&learned.len())
            && learned.iter().all(|episode| episode.seed < 100)
            && scored.iter().all(|episode| episode.seed > 100)
    );
}

#[test]
#[ignore = "it trains for a while"]
fn a_student_learns_from_a_good_teacher_and_not_from_a_random_one() {
    const ALONE: &str = "gradient_weight=0 cmpo_weight=0 model_policy_weight=0 value_weight=0 reward_weight=0 until=1 fade=false";
    let taught = |teacher: &str, agent: Option<Agent>, updates: u64| {
        let mut trainer = muesli(&format!(
            "threads=1 {ALONE} teacher={teacher} updates={updates} unroll=1 learning_rate=0.003"
        ));
        if let Some(agent) = agent {
            trainer.learner.teacher = Teacher::Run { agent: agent.into(), checkpoint: Default::default() };
        }
        let last = train(&mut trainer, 1..=updates).pop().unwrap();
        let env = trainer.config.setup.env.as_ref();
        let summary = Summary::of(env, trainer.policy().unwrap().as_mut(), 0..2000).unwrap();
        let curves = ByTrial::measure(env, &summary, || trainer.policy(), 0..2000).unwrap().unwrap();
        let divergence = last.metrics.iter().find(|(name, _)| *name == "teacher_kl").unwrap().1;
        println!("teacher {teacher}: KL {divergence:.4}, {curves:.3?}");
        assert!(divergence < 0.05 && curves.cleared.iter().all(|success| *success <= 0.29));
        (trainer.learner.online, curves)
    };
    let (teacher, of_teacher) = taught("bot", None, 200);
    let of_student = taught("bot", Some(teacher), 200).1;
    for ((optimum, teacher), student) in
        of_teacher.optimum.iter().zip(&of_teacher.policy).zip(&of_student.policy)
    {
        assert!((optimum - teacher).abs() < 0.05 && (teacher - student).abs() < 0.05);
    }
    assert!(taught("random", None, 30).1.policy.iter().all(|success| *success <= 0.29));
}

#[test]
fn decisions_are_those_of_play_with_every_memory() {
    for variant in VARIANTS {
        let mut trainer = muesli(&format!("{SMALL} {variant} learning_rate=0.01"));
        train(&mut trainer, 1..=4);
        let decision = assert_decisions_hold(&trainer.config, &trainer.save().unwrap());
        assert!(decision.agents[0].value.is_some(), "{variant}");
    }
}

#[test]
fn a_decisions_value_is_in_units_of_return() {
    let quiz = Quiz::new(1, 9);
    let mut trainer = on(&quiz, &format!("{SMALL} core=none batch=16 updates=100 learning_rate=0.01"));
    train(&mut trainer, 1..=100);
    let mut player = run::Player::new(0, Episode::start(Box::new(quiz), 0).unwrap());
    let value = trainer.policy().unwrap().decide(&mut player).unwrap().agents[0].value.unwrap();
    // A sure reward of 1 is 0.41 while it is squashed.
    assert!((0.8..1.2).contains(&value), "{value}");
}
