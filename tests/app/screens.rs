use crate::pty::Pty;
use crate::support::{Scratch, signal};

const RIGHT: &str = "\x1b[C";

#[test]
fn a_newcomer_plays_records_replays_and_takes_over_from_the_home_screen() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", "");
    pty.expect("Environments");
    pty.press("/singleroomund\r");
    pty.expect("step     0");
    pty.press("c\x1b[Duasa");
    pty.expect("Success at step 3");
    pty.press(&format!("q{RIGHT}"));
    pty.expect("6 frames");
    pty.press("\rl");
    pty.expect("frame 5/5");
    pty.press("g3\rt");
    pty.expect("gridlab play");
    pty.press("as");
    pty.expect("Success at step 3");
    pty.press("qqq");
    pty.expect_restored();
    assert!(scratch.ok("verify recordings/singleroomundirected-1.txt").contains("all 6 frames"));
}

#[test]
fn an_idle_screen_sends_nothing_and_a_move_little() {
    let scratch = Scratch::new();
    for (environment, keys) in [("doorkeydirected", "wdwa"), ("MiniGrid-DoorKey-8x8-v0", "dddd")] {
        let mut pty = Pty::start(&scratch, "", &format!("play {environment}"));
        pty.expect("q quit");
        for (key, step) in keys.chars().zip(1..) {
            let before = pty.received.len();
            pty.press(&key.to_string());
            pty.expect(&format!("step     {step}"));
            pty.bytes_within(30);
            assert!(pty.received.len() - before < 4000, "{environment}: {}", pty.received.len() - before);
        }
        pty.press("y");
        pty.expect("y is not bound");
        pty.bytes_within(30);
        pty.press("y");
        assert_eq!(pty.bytes_within(400), 0);
    }
}

#[test]
fn every_way_out_of_play_restores_the_terminal_and_keeps_the_recording() {
    let scratch = Scratch::new();
    let ways: [fn(&mut Pty); 4] = [
        |pty| pty.press("q"),
        |pty| pty.press("\x03"),
        |pty| signal(pty.pid(), libc::SIGTERM),
        |pty| signal(pty.pid(), libc::SIGHUP),
    ];
    for leave in ways {
        let mut pty = Pty::start(&scratch, "", "play mazeundirected --record game.txt --force");
        pty.expect("REC 1");
        pty.press("ws");
        pty.expect("REC 3");
        leave(&mut pty);
        pty.expect_restored();
        assert!(scratch.ok("verify game.txt").contains("all 3 frames"));
    }
}

#[test]
fn a_hang_up_ends_play_even_in_the_middle_of_a_key() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", "play mazeundirected --record game.txt");
    pty.expect("REC 1");
    pty.press("ws\x1b[");
    pty.expect("REC 3");
    pty.hang_up();
    assert_eq!(pty.exit_status(), 0);
    assert!(scratch.ok("verify game.txt").contains("all 3 frames"));
}

#[test]
fn plain_terminals_get_only_what_they_can_show() {
    let scratch = Scratch::new();
    let received = |before: &str, flag: &str| {
        let mut pty = Pty::start(&scratch, before, &format!("play gotolocal {flag}"));
        pty.expect("q quit");
        String::from_utf8(std::mem::take(&mut pty.received)).unwrap()
    };
    let full = received("", "");
    assert!(!full.is_ascii() && full.contains(";5;"));
    assert!(received("", "--ascii").is_ascii() && received("LC_ALL=C", "").is_ascii());
    let sixteen = received("TERM=xterm", "");
    assert!(sixteen.contains("92m") && !sixteen.contains(";5;"));
    let colourless = received("NO_COLOR=1", "");
    assert!(!colourless.contains("92m") && !colourless.contains(";5;"));
}

#[test]
fn play_goes_on_through_resizes() {
    let mut pty = Pty::start(&Scratch::new(), "cd /;", "play bosslevel");
    pty.expect("q quit");
    for (columns, rows) in [(0, 0), (1, 1), (300, 2), (3, 90), (80, 24)] {
        pty.resize(columns, rows);
        pty.press("d");
        pty.bytes_within(30);
    }
    pty.expect("step     5");
    pty.press("q");
    pty.expect_restored();
}

#[test]
fn a_piped_recording_replays_with_keys_from_the_terminal_and_its_codes_stay_text() {
    let scratch = Scratch::new();
    scratch.write("odd.txt", "@@first\x1b]0;title\x07@@\x1b[31msecond\x1b[0m@@third");
    let mut pty = Pty::start(&scratch, "cat odd.txt |", "replay - --delimiter @@");
    pty.expect("first^[]0;title^G");
    pty.press("n");
    pty.expect("second");
    pty.press(" ");
    pty.expect("third");
    pty.press("q");
    pty.expect_restored();
    assert!(!pty.received.contains(&0x07));
}

#[test]
fn the_bot_gives_hints_and_plays_on() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", "play gotolocal");
    pty.expect("go to the green ball");
    pty.press("h");
    pty.expect("Hint: forward");
    pty.press("db");
    pty.expect("Success");
}

#[test]
fn pasted_text_goes_into_a_search_and_is_never_taken_as_keys() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", "");
    pty.expect("Environments");
    assert!(String::from_utf8_lossy(&pty.received).contains("\x1b[?2004h"));
    pty.press("\x1b[200~tq\r\x1b[201~");
    pty.expect("Pasted text is not taken as keys");
    pty.press("/\x1b[200~snake\rq\x1b[201~");
    pty.expect("/snake_");
    pty.press("\x03");
    pty.expect_restored();
    assert!(String::from_utf8_lossy(&pty.received).contains("\x1b[?2004l") && !scratch.path("runs").exists());
}
