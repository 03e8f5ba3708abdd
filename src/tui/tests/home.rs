//! Families, searching, editing, the bot's preview, and runs.

use std::fs;

use super::*;
use crate::run::Config;

fn check(app: &mut App, steps: &[(&str, &[&str])]) {
    for (keys, texts) in steps {
        press(app, keys);
        let shown = screen(app);
        assert!(texts.iter().all(|text| shown.contains(text)), "{keys}: {texts:?}\n{shown}");
    }
}

/// With a search that is no longer being typed.
fn at(name: &str) -> App {
    app(Home::default(), &format!("/{name}\nq"))
}

fn tick_until(app: &mut App, text: &str) {
    let start = Instant::now();
    while !screen(app).contains(text) {
        assert!(start.elapsed() < Duration::from_secs(60), "{text}\n{}", screen(app));
        app.tick(app.next_tick().unwrap());
        std::thread::yield_now();
    }
}

fn with_runs(names: &[&str]) -> (tempfile::TempDir, App) {
    let scratch = tempfile::tempdir().unwrap();
    for folder in names.iter().map(|name| scratch.path().join(name)) {
        fs::create_dir_all(&folder).unwrap();
        for file in ["config.toml", "status.json", "metrics.jsonl"] {
            fs::copy(stored_run().path().join(file), folder.join(file)).unwrap();
        }
    }
    let app = app(Home::with_runs_in(scratch.path().into()), "\t\t\t");
    (scratch, app)
}

#[test]
fn keys_jump_between_families() {
    check(
        &mut app(Home::default(), ""),
        &[
            ("", &["GridWorlds ──"]),
            ("]", &["╭ MiniGrid  25 of"]),
            ("j[[", &["╭ GridWorlds  1 of"]),
            ("[", &["╭ AdA"]),
        ],
    );
}

#[test]
fn a_search_takes_names_first_then_descriptions_and_parameters() {
    check(&mut app(Home::default(), ""), &[("/feedback", &["By parameter", "feedback=none: Comments"])]);
    check(&mut app(Home::default(), ""), &[("/predator", &["By name", "By description"])]);
    check(&mut app(Home::default(), ""), &[("/doorkey-8x8\n", &["gridlab play  MiniGrid-DoorKey-8x8-v0"])]);
    check(&mut app(Home::default(), ""), &[("/sokoban directed\n", &["play  GridWorlds-SokobanDirected"])]);
    check(&mut app(Home::default(), ""), &[("/multi-agent", &["By name", "MultiAgentBox"])]);
    check(&mut app(Home::default(), ""), &[("/gotolocals5\te", &["Settings", "BabyAI-GoToLocalS5"])]);
}

#[test]
fn the_bot_plays_in_the_preview_and_then_rests() {
    let mut app = at("doorkey-8x8");
    check(&mut app, &[("", &["max_steps=640", "image 7×7×3", "one of 7", "a left"])]);
    tick_until(&mut app, "bot: success");
    app.tick(Instant::now() + Duration::from_secs(100));
    assert!(app.next_tick().is_none());
}

#[test]
fn parameters_are_checked_and_reach_the_game_and_the_command() {
    check(
        &mut at("doorkey-8x8"),
        &[
            ("e\nmany\n", &["`max_steps=many`: expected", "many_"]),
            ("", &["gridlab play MiniGrid-DoorKey-8x8-v0\n"]),
        ],
    );
    check(
        &mut at("doorkey-8x8"),
        &[
            ("e\n2\nr", &["gridlab play MiniGrid-DoorKey-8x8-v0 --set max_steps=2 --seed 1\n"]),
            ("paa", &["seed 1", "truncated"]),
            ("qx", &["gridlab play MiniGrid-DoorKey-8x8-v0 --seed 1\n"]),
            ("\n640\n", &["gridlab play MiniGrid-DoorKey-8x8-v0 --seed 1\n"]),
            ("\n9\nq", &["edited", "--set max_steps=9"]),
        ],
    );
    check(
        &mut app(Home::default(), "\t\t"),
        &[("e\n7\n", &["gridlab train quickstart --set seed=7"]), ("a", &["quickstart\n"])],
    );
}

#[test]
fn the_command_to_train_on_an_environment_gives_the_config_of_the_key() {
    let mut app = at("doorkey-8x8");
    press(&mut app, "e\n9\n");
    let shown = drawn(&app, 250, 50, UNICODE);
    let command = shown.lines().find_map(|line| line.strip_prefix(" gridlab train ")).unwrap();
    let mut words = command.split(" --set ");
    let name = Path::new(words.next().unwrap());
    let setting = |word: &str| word.split_once('=').map(|(key, value)| (key.into(), value.into())).unwrap();
    let typed = Config::find(name, &Vec::from_iter(words.map(setting)), ALGORITHMS).unwrap();
    let started =
        Config::parse("", "", &["env=doorkey-8x8", "max_steps=9"].map(setting), ALGORITHMS).unwrap();
    assert_eq!(typed.fingerprint(), started.fingerprint());
}

#[test]
fn runs_are_found_at_any_depth_and_a_folder_opens_on_the_dashboard() {
    let (_scratch, mut app) = with_runs(&["old/deep/lone", "rates/a", "rates/b"]);
    tick_until(&mut app, "old/deep/lone");
    press(&mut app, "/rates/");
    tick_until(&mut app, "2 stopped");
    check(&mut app, &[("", &["2 runs", "▇", "eval/success, highest"]), ("\n", &["gridlab watch"])]);
    check(&mut app, &[("qr", &["choose one of its runs"])]);
}

#[test]
fn every_view_draws_at_any_size() {
    let (_scratch, mut runs) = with_runs(&["rates/a", "rates/b"]);
    tick_until(&mut runs, "2 stopped");
    let views = [
        (runs, ["", "j", "/ppo"]),
        (at("ada-rules"), ["d", "qe", "\n漢字"]),
        (at("feedback"), ["", "\t", "\te"]),
    ];
    for (mut app, steps) in views {
        for keys in steps {
            press(&mut app, keys);
            for width in [0, 1, 2, 3, 5, 9, 14, 27, 31, 34, 40, 59, 80, 160] {
                for height in [0, 1, 2, 3, 4, 5, 6, 7, 9, 15, 24, 48] {
                    assert!(drawn(&app, width, height, ASCII).is_ascii());
                }
            }
        }
    }
}
