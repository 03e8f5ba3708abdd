//! Terminals as people have them. Nothing here depends on how a map looks.

use crate::pty::Pty;
use crate::support::{Scratch, wait_until};

const GAME: &str = "play doorkey-8x8";
const BLACK: &str = "0000/0000/0000";
const WHITE: &str = "ffff/ffff/ffff";
/// The colour of the first letter of the title.
const DARK_ACCENT: vt100::Color = vt100::Color::Idx(6);
const LIGHT_ACCENT: vt100::Color = vt100::Color::Idx(24);

fn wait_for(pty: &mut Pty, what: &str, holds: impl Fn(&vt100::Screen) -> bool) {
    wait_until(what, || {
        pty.bytes_within(0);
        pty.screen().contents().contains("q quit") && holds(pty.screen())
    });
}

fn wait_for_accent(pty: &mut Pty, accent: vt100::Color) {
    wait_for(pty, "the title has its colour", |screen| screen.cell(0, 1).unwrap().fgcolor() == accent);
}

#[test]
fn capitals_and_split_sequences_are_keys_and_the_wheel_and_pastes_are_not() {
    let mut pty = Pty::start(&Scratch::new(), "cd /; SSH_TTY=pts", GAME);
    pty.expect("q quit");
    assert_ne!(pty.screen().mouse_protocol_mode(), vt100::MouseProtocolMode::None);
    pty.press("A\x1b[");
    pty.expect("step     1");
    pty.press("C\x1b[<64;5;5M\x1b[<65;5;5M\x1b");
    pty.expect("step     2");
    pty.press("[D");
    pty.expect("step     3");
    pty.press("what a day, quite a paste");
    pty.expect("Pasted text");
    pty.press("\x01");
    pty.expect("Ctrl-A is not bound");
    pty.expect("step     3");
    pty.press("Q");
    pty.expect_restored();
}

#[test]
fn the_ground_is_asked_for_and_a_late_reply_counts() {
    let scratch = Scratch::new();
    wait_for_accent(&mut Pty::start(&scratch, "COLORFGBG='15;0'", GAME).answering(WHITE), LIGHT_ACCENT);
    wait_for_accent(&mut Pty::start(&scratch, "COLORFGBG='0;15'", GAME), LIGHT_ACCENT);
    wait_for_accent(
        &mut Pty::start(&scratch, "GRIDLAB_BACKGROUND=light", GAME).answering(BLACK),
        LIGHT_ACCENT,
    );

    let mut pty = Pty::start(&scratch, "", GAME);
    wait_for_accent(&mut pty, DARK_ACCENT);
    pty.press(&format!("d\x1b]11;rgb:{WHITE}\x07\x1b[1;7R"));
    wait_for_accent(&mut pty, LIGHT_ACCENT);
    pty.expect("step     1");
}

#[test]
fn wide_symbols_give_an_ascii_screen_and_a_hint() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", GAME);
    pty.expect("q quit");
    pty.press("\x1b[1;13R");
    pty.expect("--ascii");
    wait_for(&mut pty, "all is ASCII", |screen| screen.contents().is_ascii());
}

#[test]
fn without_a_locale_only_a_terminal_that_shows_it_reads_unicode_gets_any() {
    let scratch = Scratch::new();
    let unset = "unset LC_ALL LC_CTYPE LANG;";
    let mut silent = Pty::start(&scratch, unset, GAME);
    silent.expect("q quit");
    assert!(silent.received.is_ascii());
    let mut answering = Pty::start(&scratch, unset, GAME).answering(BLACK);
    wait_for(&mut answering, "boxes are round", |screen| screen.contents().contains('╭'));
}

#[test]
fn the_linux_console_gets_only_what_its_font_has() {
    let scratch = Scratch::new();
    let run = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/run-v1");
    for arguments in [GAME, "", &format!("watch '{run}'")] {
        let mut pty = Pty::start(&scratch, "TERM=linux", arguments);
        pty.expect("q quit");
        let sent = String::from_utf8_lossy(&pty.received);
        let is_missing = |c| "╭╯›━▁▇".contains(c) || ('\u{2800}'..='\u{28FF}').contains(&c);
        assert!(sent.contains('┌') && !sent.contains(is_missing) && !sent.contains("\x1b]"), "{sent}");
    }
}

#[test]
fn what_follows_starts_on_a_clean_line_with_or_without_an_alternate_screen() {
    let scratch = Scratch::new();
    let mut pty = Pty::shell(&scratch, "echo before; \"$0\" play snake; echo after").answering(BLACK);
    pty.expect("q quit");
    pty.press("q");
    pty.expect_restored();
    assert_eq!(pty.screen().contents().trim_end(), "before\nafter");

    let sent = String::from_utf8_lossy(&pty.received).replace("\x1b[?1049h", "").replace("\x1b[?1049l", "");
    let mut single = vt100::Parser::default();
    single.process(sent.as_bytes());
    assert!(single.screen().contents().trim_end().ends_with("\nafter"));
}

#[test]
fn keys_act_while_the_terminal_takes_nothing() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", &format!("{GAME} --record game.txt"));
    pty.expect("REC 1");
    // Each Ctrl-L asks for a whole screen, and nobody reads them.
    for frames in 2..60 {
        let before = std::fs::metadata(scratch.path("game.txt")).unwrap().len();
        pty.press("\x0cd");
        wait_until(&format!("frame {frames} is recorded"), || {
            std::fs::metadata(scratch.path("game.txt")).unwrap().len() > before
        });
    }
    pty.expect("REC 59");
    pty.press("q");
    pty.expect_restored();
}
