//! Exports of a range, and of text beyond ASCII.

use crate::support::{Scratch, json_lines};

/// With `r.txt`: four episodes of six frames.
fn with_recording() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("actions", "2\n2\n1\n2\n2\n".repeat(4));
    scratch.ok("rollout MiniGrid-Empty-5x5-v0 --episodes 4 --actions-file actions --record r.txt");
    scratch
}

fn bytes(scratch: &Scratch, name: &str) -> Vec<u8> {
    std::fs::read(scratch.path(name)).unwrap()
}

#[test]
fn every_format_takes_a_range_with_both_its_ends() {
    let scratch = with_recording();
    for format in ["cast", "gif"] {
        scratch.ok(&format!("export r.txt count.{format} --first-episode 1 --episodes 2"));
        for range in ["--episodes 1..2", "--frames 6-17", "--episodes 1: --frames ..11"] {
            scratch.ok(&format!("export r.txt range.{format} --force {range}"));
            assert!(
                bytes(&scratch, &format!("range.{format}")) == bytes(&scratch, &format!("count.{format}"))
            );
        }
    }
    let cast = json_lines(&scratch.read("range.cast"));
    assert_eq!((cast.len(), cast[1][0].as_f64()), (13, Some(0.0)));

    scratch.ok("export r.txt frame.png --frame 9");
    scratch.ok("export r.txt one.png --frames 9");
    scratch.ok("export r.txt some.png --frames 9..10");
    assert_eq!(scratch.shell("ls some*").trim(), "some-step-09.png\nsome-step-10.png");
    for name in ["one.png", "some-step-09.png"] {
        assert!(bytes(&scratch, name) == bytes(&scratch, "frame.png"));
    }
}

#[test]
fn a_range_that_is_not_there_is_refused() {
    let scratch = with_recording();
    for (flags, saying) in [
        ("--frames 20..24", "frames 0 to 23, so none is number 24"),
        ("--episodes 1..1 --frames 6..", "frames 0 to 5 in the chosen episodes"),
        ("--episodes 2..4", "episodes 0 to 3, so none is number 4"),
        ("--episodes 3..1", "backwards"),
        ("--episodes 1..2 --first-episode 1", "leave --first-episode out"),
    ] {
        scratch.fails(&format!("export r.txt out.gif {flags}"), 2, saying);
    }
    scratch.write("text", "@@one@@two");
    scratch.fails("export text out.gif --delimiter @@ --episodes 0..1", 2, "--frames");
    assert!(!scratch.path("out.gif").exists());
}

#[test]
fn pictures_draw_accents_and_cyrillic_and_name_what_they_cannot() {
    let scratch = Scratch::new();
    let picture = |text: &str| {
        scratch.write("text", format!("@@{text}"));
        let warnings = scratch.warnings("export text out.png --delimiter @@ --force");
        (bytes(&scratch, "out.png"), warnings)
    };
    for text in ["é", "ł", "ю", "λ"] {
        assert!(picture(text).0 != picture("?").0 && picture(text).1.is_empty(), "{text}");
    }
    assert!(picture("cle\u{301} и\u{306}") == picture("clé й"));
    assert!(picture("か|").0 == picture("? |").0);

    scratch.write("text", "@@plain@@かぎ@@か");
    for out in ["a.gif", "a.png --all-frames", "a.cast --ascii"] {
        let warnings = scratch.warnings(&format!("export text {out} --delimiter @@"));
        assert!(warnings.contains("(U+304E), first in frame 1"), "{warnings}");
        assert_eq!(warnings.matches("U+304B").count(), 1);
    }
}
