//! The screens that tell why an agent failed.

use std::sync::Arc;

use super::*;
use crate::run::{Advisor, Distribution};

fn saved_run(settings: &[(&str, &str)]) -> SavedRun {
    let settings = Vec::from_iter(settings.iter().map(|(key, value)| ((*key).into(), (*value).into())));
    SavedRun::open(stored_run(), Which::Best, &settings, ALGORITHMS).unwrap()
}

fn probabilities(run: &SavedRun, episode: &Episode) -> Vec<f32> {
    let mut advisor = Advisor::new(run, episode.env()).unwrap();
    match &advisor.decisions(episode).unwrap().last().unwrap().agents[0].distributions[..] {
        [Distribution::Categorical(probabilities)] => probabilities.clone(),
        other => panic!("{other:?}"),
    }
}

/// The figure in each row of the policy's pane.
fn shown_probabilities(app: &App, run: &SavedRun) -> Vec<String> {
    let shown = drawn(app, 160, 48, UNICODE);
    let figure = |name: &&str| {
        let start = format!("{} ", widgets::action_word(name));
        let parts = shown.lines().flat_map(|line| line.split('│'));
        let row = parts.map(|part| part.trim_start_matches(['›', ' '])).find(|part| part.starts_with(&start));
        row.unwrap().split_whitespace().nth(2).unwrap().to_owned()
    };
    run.config.setup.env.spec().actions.names().iter().map(figure).collect()
}

fn rounded(probabilities: &[f32]) -> Vec<String> {
    probabilities.iter().map(|probability| format!("{probability:.2}")).collect()
}

fn shown_after(app: &mut App, keys: &str) -> String {
    press(app, keys);
    settle(app);
    screen(app)
}

#[test]
fn eval_goes_through_endings_failures_and_steps() {
    let mut eval = finished_evaluation();
    let first = screen(&eval);
    assert!(first.contains("›out of time") && first.contains("step 4 of 4"), "{first}");
    assert!(!first.contains(" more ") && drawn(&eval, 80, 11, UNICODE).contains("1 more"), "{first}");
    assert!(shown_after(&mut eval, "\t").contains("›success"));
    assert_eq!(shown_after(&mut eval, "x"), first);
    assert!(shown_after(&mut eval, "x").contains("2 of "));
    assert_eq!(shown_after(&mut eval, "X"), first);
    assert!(shown_after(&mut eval, "f").contains("step 0 of 4"));
    eval.press(KeyCode::Right);
    assert!(screen(&eval).contains("step 1 of 4"));
    assert!(shown_after(&mut eval, "w").contains("time in 1 episode"));
    assert!(shown_after(&mut eval, "w").contains(" episodes "));
    assert!(shown_after(&mut eval, "w ").contains("step 4 of 4"));
    let taken_over = shown_after(&mut eval, "t");
    assert!(taken_over.contains("gridlab play") && taken_over.contains("step     3"), "{taken_over}");
}

#[test]
fn eval_play_and_replay_show_the_policys_probabilities() {
    let run = saved_run(&[]);
    let setup = run.config.setup.clone();
    let mut episode = Episode::start(setup.env.clone(), 3).unwrap();
    let at_start = rounded(&probabilities(&run, &episode));

    let mut eval = app(Eval::start(saved_run(&[]), 3, 1).unwrap(), "");
    settle(&mut eval);
    press(&mut eval, "f");
    assert_eq!(shown_probabilities(&eval, &run), at_start);

    let mut game = app(Play::new(setup.clone(), episode.clone()).with_policy(&run).unwrap(), "");
    assert_eq!(shown_probabilities(&game, &run), at_start);
    press(&mut game, "a");
    let (_, action) =
        setup.env.spec().keys.iter().find(|(key, _)| *key == crate::env::Key::Char('a')).unwrap();
    episode.act(*action).unwrap();
    let after_a_step = rounded(&probabilities(&run, &episode));
    assert_ne!(after_a_step, at_start);
    assert_eq!(shown_probabilities(&game, &run), after_a_step);

    let mut text = Vec::new();
    let mut recorder = crate::recording::Recorder::new(&mut text, "a", &setup, "@@").unwrap();
    recorder.begin_episode(3, episode.actions()).unwrap();
    drop(recorder);
    let replay = Replay::new(Recording::read("a", &text[..], None).unwrap(), None, false);
    let mut replay = app(replay.with_policy(Arc::new(saved_run(&[]))).unwrap(), "");
    assert_eq!(shown_probabilities(&replay, &run), at_start);
    assert!(screen(&replay).contains("› taken"));
    press(&mut replay, "n");
    assert_eq!(shown_probabilities(&replay, &run), after_a_step);
}

#[test]
fn a_policy_in_play_plays_the_episode_of_eval() {
    let run = saved_run(&[]);
    let setup = run.config.setup.clone();
    let mut eval = app(Eval::start(saved_run(&[]), 5, 1).unwrap(), "");
    let evaluated = shown_after(&mut eval, "");
    let steps = evaluated.split("Seed 5, step ").nth(1).unwrap().split(' ').next().unwrap();
    let episode = Episode::start(setup.env.clone(), 5).unwrap();
    let mut game = app(Play::new(setup, episode).with_policy(&run).unwrap(), "");
    let played = shown_after(&mut game, "b");
    assert!(played.contains(&format!(" at step {steps}, return")), "{evaluated}\n{played}");
}
