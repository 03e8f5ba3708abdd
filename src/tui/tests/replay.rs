//! Searching, jumping, exiting, and two recordings side by side.

use super::*;
use crate::recording::{DEFAULT_DELIMITER, Recorder};

/// In the empty room, whose goal these actions reach.
const WINNING: &[usize] = &[2, 2, 1, 2, 2];
/// These run out of time.
const LOSING: &[usize] = &[2, 2, 0, 0, 0, 0];

fn recorded(name: &str, episodes: &[(u64, &[usize])]) -> Recording {
    let setup = worlds::find("MiniGrid-Empty-5x5-v0").unwrap().setup(&[("max_steps", "6")]).unwrap();
    let mut text = Vec::new();
    let mut recorder = Recorder::new(&mut text, name, &setup, DEFAULT_DELIMITER).unwrap();
    for (seed, actions) in episodes {
        recorder.begin_episode(*seed, actions).unwrap();
    }
    drop(recorder);
    Recording::read(name, &text[..], None).unwrap()
}

fn foreign(text: &str) -> App {
    app(Replay::new(Recording::read("text", text.as_bytes(), Some("@@")).unwrap(), None, false), "")
}

fn person_and_policy() -> App {
    let person = recorded("person.txt", &[(4, WINNING), (5, WINNING), (6, &WINNING[..2])]);
    let policy = recorded("policy.txt", &[(3, LOSING), (5, LOSING), (6, WINNING)]);
    app(Replay::side_by_side(person, policy, None, false).unwrap(), "")
}

/// Presses keys, lets any scan finish, and looks for each of the texts.
fn check(app: &mut App, steps: &[(&str, &[&str])]) {
    for (keys, texts) in steps {
        press(app, keys);
        while let Some(due) = app.next_tick() {
            app.tick(due);
        }
        let shown = screen(app);
        assert!(texts.iter().all(|text| shown.contains(text)), "{keys}: {texts:?}\n{shown}");
    }
}

#[test]
fn it_jumps_to_rewards_and_failures() {
    let recording = recorded("run", &[(0, WINNING), (1, LOSING), (2, WINNING)]);
    check(
        &mut app(Replay::new(recording, None, false), ""),
        &[
            ("r", &["frame  5/18", "━+─", "─x─"]),
            ("r", &["frame 18/18"]),
            ("r", &["frame  5/18", "wrapped round to the start"]),
            ("X", &["frame 12/18", "wrapped round to the end"]),
            ("R", &["frame  5/18"]),
        ],
    );
    let frames = ["0.0\ndone: false", "1.0\ndone: true", "0.0\ndone: true", "-1.0\ndone: true"];
    let text = frames.map(|frame| format!("@@total_reward: 1.0\nreward: {frame}")).concat();
    check(&mut foreign(&text), &[("r", &["frame 1/3"]), ("fx", &["frame 3/3"])]);
    check(
        &mut foreign("@@reward: 0.0@@reward: -0.01"),
        &[("r", &["There is no reward"]), ("x", &["There is no failure"])],
    );
    check(&mut foreign("@@words"), &[("x", &["tell of no reward or failure"])]);
}

#[test]
fn a_search_shows_the_line_that_matches() {
    let far_down = format!("{}{} a Key, at last", "\n".repeat(99), "far ".repeat(99));
    check(
        &mut foreign(&format!("@@nothing@@{far_down}@@nothing@@the key")),
        &[
            ("m", &["nothing has been searched for"]),
            ("/key\n", &["frame 1/3", "far  a Key, at last"]),
            ("m", &["frame 3/3", "/key  the key"]),
            ("p", &["frame 2/3", "not in this frame"]),
            ("M", &["frame 1/3"]),
            ("/Key\nm", &["frame 1/3", "wrapped"]),
            ("/door\n", &["frame 1/3", "no match for `door`"]),
        ],
    );
}

#[test]
fn a_key_ends_a_long_scan() {
    let mut app = foreign(&format!("{}@@needle", "@@hay".repeat(1_000_000)));
    press(&mut app, "/needle\n");
    assert!(screen(&app).contains("searching"));
    check(&mut app, &[("n", &[" 1/1000000"]), ("g99%\nm", &["frame 1000000/"])]);
}

#[test]
fn exit_comes_when_the_last_frame_has_had_its_time() {
    let mut replay = replay("snake", Some(0.1), false);
    replay.exit_at_end();
    let mut app = app(replay, "");
    let late = Instant::now() + Duration::from_secs(1000);
    for seconds in [0, 9] {
        app.tick(late + Duration::from_secs(seconds));
        assert!(screen(&app).contains("frame 33/33"));
    }
    app.tick(late + Duration::from_secs(11));
    assert_eq!(screen(&app).trim(), "");
}

#[test]
fn two_recordings_step_together_by_seed() {
    check(
        &mut person_and_policy(),
        &[
            ("", &["pair 1 of 4", "› person.txt  seed 5  frame 6", "policy.txt  seed 5  frame 7"]),
            ("d", &["After step 2 they part: right in person.txt, left in policy.txt"]),
            ("x", &["person.txt  seed 5  waiting", "› policy.txt  seed 5  frame 13"]),
            ("d", &["pair 2 of 4", "alike until person.txt stops"]),
            ("d", &["pair 1 of 4", "wrapped"]),
            ("D", &["pair 2 of 4", "wrapped"]),
            ("]", &["pair 3 of 4", "It has no episode"]),
            ("t", &["Tab chooses the other"]),
            ("\tt", &["gridlab play", "seed 4"]),
        ],
    );
}

#[test]
fn two_recordings_draw_at_any_size() {
    let mut app = person_and_policy();
    for keys in ["", "/seed", "\n", "l"] {
        press(&mut app, keys);
        for width in [0, 1, 2, 3, 5, 9, 14, 27, 40, 80, 250] {
            for height in [0, 1, 2, 3, 4, 6, 9, 24, 70] {
                assert!(drawn(&app, width, height, ASCII).is_ascii());
            }
        }
    }
}
