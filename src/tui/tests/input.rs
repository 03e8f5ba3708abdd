//! Keys that are not bound, other layouts, pasted text and the wheel.

use crossterm::event::{KeyEvent, KeyModifiers};

use super::*;

fn game(keys: &str) -> App {
    app(play("doorkey-8x8", &[]), keys)
}

fn below_title(app: &App) -> String {
    screen(app).split_once('\n').unwrap().1.into()
}

#[test]
fn a_key_that_is_not_bound_says_so_and_changes_nothing_else() {
    let apps =
        [app(Home::default(), ""), game("u"), app(replay("snake", None, false), ""), finished_evaluation()];
    for mut app in apps {
        let before = below_title(&app);
        let presses = [
            (KeyEvent::from(KeyCode::Char('%')), "% is not bound. ? lists the keys."),
            (KeyEvent::from(KeyCode::F(5)), "F5 is not bound."),
            (KeyEvent::from(KeyCode::Char('ก')), "Latin keyboard layout"),
            (KeyEvent::new(KeyCode::Char('d'), KeyModifiers::CONTROL), "Ctrl-D is not bound."),
            (KeyEvent::new(KeyCode::Char('q'), KeyModifiers::ALT), "Alt-q is not bound."),
        ];
        for (key, hint) in presses {
            if key.modifiers.is_empty() {
                app.press(key.code);
            } else {
                app.press_modified(key);
            }
            assert!(screen(&app).contains(hint), "{}", screen(&app));
            assert_eq!(below_title(&app), before);
        }
    }
    let mut app = game("");
    app.press(KeyCode::Esc);
    assert!(screen(&app).contains("q quits"));
    app.session.ask(question::Question::before_leaving(String::new()));
    press(&mut app, "w");
    assert!(screen(&app).contains("w is not bound. Answer y or l or n."));
    press(&mut app, "Т");
    assert_eq!(screen(&app), screen(&game("")));
}

#[test]
fn capitals_and_other_layouts_play_but_are_typed_as_they_are() {
    for keys in ["ADW", "фвц", "ФВЦ", "αδς"] {
        assert_eq!(screen(&game(keys)), screen(&game("adw")), "{keys}");
    }
    assert_ne!(screen(&game("R")), screen(&game("r")));
    assert!(screen(&app(Home::default(), "/Aф")).contains("/Aф_"));
}

#[test]
fn a_burst_of_text_is_a_paste_and_a_burst_of_moves_is_not() {
    let now = Instant::now();
    for text in
        ["quit\n", "ls -la", "cd /home/ada/runs", "gridlab play snake\nq", "wrong answer", "привет, мир"]
    {
        let mut app = game("");
        app.take_burst(text, now);
        app.take_burst("dd", now);
        assert!(screen(&app).contains("Pasted text"), "{text}");
        assert_eq!(below_title(&app), below_title(&game("")), "{text}");
    }
    for keys in ["wwwwwwwwwwwwwwwwwwww", "wwdwawuwdr", "ццвцф"] {
        let mut app = game("");
        app.take_burst(keys, now);
        assert_eq!(screen(&app), screen(&game(keys)), "{keys}");
    }
    let mut home = app(Home::default(), "/");
    home.take_burst("snake\nand a second line", now);
    assert!(screen(&home).contains("/snake_"));
    let mut home = app(Home::default(), "");
    home.take_burst("/doorkey-8x8\ndw", now);
    assert_eq!(screen(&home), screen(&app(Home::default(), "/doorkey-8x8\ndw")));
}

#[test]
fn the_wheel_moves_along_lists_and_replays_and_never_plays() {
    let turned = |mut app: App| {
        [1, 1, -1].into_iter().for_each(|way| app.turn_wheel(way));
        screen(&app)
    };
    assert_eq!(turned(game("")), screen(&game("")));
    assert_eq!(turned(app(Home::default(), "")), screen(&app(Home::default(), "j")));
    let stepped = |keys| app(replay("snake", None, false), keys);
    assert_eq!(turned(stepped("")), screen(&stepped("n")));
}
