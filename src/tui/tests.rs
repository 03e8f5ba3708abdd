//! Screens driven by keys and drawn into memory.

mod dashboard;
mod failures;
mod home;
mod input;
mod maps;
mod replay;

use std::path::Path;
use std::time::{Duration, Instant};

use crossterm::event::KeyCode;
use insta::assert_snapshot;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::App;
use super::*;
use crate::agents::ALGORITHMS;
use crate::env::Episode;
use crate::recording::Recording;
use crate::run::{Folder, SavedRun, Which};
use crate::worlds;

const UNICODE: Theme = Theme::RICH;
const ASCII: Theme = Theme::PLAIN;

fn app(first: impl Into<First>, keys: &str) -> App {
    let mut app = App::new(first.into().0, ALGORITHMS);
    press(&mut app, keys);
    app
}

fn press(app: &mut App, keys: &str) {
    for key in keys.chars() {
        app.press(match key {
            '\n' => KeyCode::Enter,
            '\t' => KeyCode::Tab,
            _ => KeyCode::Char(key),
        });
    }
}

fn drawn(app: &App, width: u16, height: u16, theme: Theme) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    app.draw(&mut buffer, theme);
    let row = |cells: &[_]| {
        cells.iter().flat_map(|cell| paint::shown(cell, theme)).collect::<String>().trim_end().to_owned()
    };
    buffer.content.chunks(usize::from(width.max(1))).map(row).collect::<Vec<_>>().join("\n")
}

fn screen(app: &App) -> String {
    drawn(app, 80, 24, UNICODE)
}

fn play(name: &str, settings: &[(&str, &str)]) -> Play {
    let setup = worlds::find(name).unwrap().setup(settings).unwrap();
    Play::new(setup.clone(), Episode::start(setup.env, 0).unwrap())
}

fn replay(sample: &str, fps: Option<f64>, loops: bool) -> Replay {
    Replay::new(Recording::find(Path::new(sample), None).unwrap(), fps, loops)
}

fn stored_run() -> Folder {
    Folder::at(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/run-v1"))
}

/// With episodes too short for some to succeed.
fn finished_evaluation() -> App {
    let settings = [("max_steps", "4"), ("greedy", "true")].map(|(key, value)| (key.into(), value.into()));
    let run = SavedRun::open(stored_run(), Which::Best, &settings, ALGORITHMS).unwrap();
    let mut app = app(Eval::start(run, 0, 30).unwrap(), "");
    settle(&mut app);
    app
}

/// Lets time pass until the screen is at rest.
fn settle(app: &mut App) {
    while let Some(due) = app.next_tick() {
        app.tick(due);
        std::thread::yield_now();
    }
}

#[test]
fn screens_look_as_they_should() {
    assert_snapshot!("home", screen(&app(Home::default(), "/gridworlds door")));
    assert_snapshot!("play", screen(&app(play("doorkeydirected", &[]), "dww")));
    assert_snapshot!("play_ascii", drawn(&app(play("gotolocal", &[]), "ww"), 80, 24, ASCII));
    assert_snapshot!("play_boss_level", screen(&app(play("bosslevel", &[]), "")));
    assert_snapshot!(
        "play_scrolled",
        screen(&app(play("mazeundirected", &[("height", "61"), ("width", "61")]), ""))
    );
    assert_snapshot!("help", screen(&app(play("snake", &[]), "?")));
    assert_snapshot!("replay", screen(&app(replay("snake", None, false), "g50%\n")));
    assert_snapshot!("eval", screen(&finished_evaluation()));
}

#[test]
fn every_screen_draws_at_any_size_and_has_an_ascii_form() {
    let foreign = Recording::read("text", "@@tile_map:\n█☻\nmore 漢字 text".as_bytes(), Some("@@")).unwrap();
    let mut apps = [
        app(Home::default(), ""),
        app(Home::default(), "\t\t"),
        app(play("snake", &[]), "u"),
        app(play("bosslevel", &[]), ""),
        app(replay("go-to-local", None, false), ""),
        app(Replay::new(foreign, None, false), ""),
        finished_evaluation(),
    ];
    for app in &mut apps {
        for keys in ["", "?"] {
            press(app, keys);
            for width in [0, 1, 2, 3, 5, 9, 14, 27, 40, 59, 80, 250] {
                for height in [0, 1, 2, 3, 4, 6, 9, 15, 24, 70] {
                    drawn(app, width, height, UNICODE);
                    assert!(drawn(app, width, height, ASCII).is_ascii());
                }
            }
        }
    }
}

#[test]
fn every_environment_shows_its_keys_and_none_is_bound_twice() {
    for entry in worlds::entries() {
        let play = play(entry.id(), &[]);
        let bindings = screen::Screen::keys(&play);
        let mut keys: Vec<String> =
            bindings.iter().flat_map(|binding| &binding.keys).map(|(key, _)| key.to_string()).collect();
        keys.extend(["q", "?"].map(String::from));
        assert_eq!(keys.iter().collect::<std::collections::HashSet<_>>().len(), keys.len(), "{}", entry.id());
        let shown = screen(&app(play, ""));
        assert!(bindings.iter().all(|binding| shown.contains(&binding.word)), "{shown}");
    }
}

#[test]
fn a_replay_keeps_to_the_clock_however_late_its_ticks() {
    let mut looping = app(replay("snake", Some(0.1), true), "");
    let mut once = app(replay("snake", Some(0.1), false), "");
    let after = |seconds: u64| Instant::now() + Duration::from_secs(seconds);
    for (seconds, looped, stopped) in [(19, 1, 1), (75, 7, 7), (345, 0, 33), (3455, 5, 33)] {
        for (app, frame) in [(&mut looping, looped), (&mut once, stopped)] {
            app.tick(after(seconds) - Duration::from_secs(4));
            assert!(screen(app).contains(&format!("frame {frame:2}/33")), "{seconds} s:\n{}", screen(app));
        }
    }
    assert!(once.next_tick().is_none() && looping.next_tick().is_some());
}

#[test]
fn a_replay_moves_by_frame_episode_and_number() {
    let mut app = app(replay("go-to-local", None, false), "");
    let steps = [
        ("pn", "step     1"),
        ("]", "episode 1  seed 1"),
        ("]n[[", "episode 1  seed 1"),
        ("l", "success"),
        ("on", "episode 0  seed 0"),
        ("g999\n", "the last frame is"),
        ("g1\n+", "10 fps"),
    ];
    for (keys, shown) in steps {
        press(&mut app, keys);
        assert!(screen(&app).contains(shown), "{keys}:\n{}", screen(&app));
    }
}
