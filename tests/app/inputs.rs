//! Every reader, given files as people save them, damaged at random, and far too large.

use std::process::{Command, Output};

use gridlab::env::Rng;

use crate::formats::with_fixtures;
use crate::support::{BINARY, Scratch};

const LEVELS: &str = "; 0\n#######\n#@ $ .#\n# $ . #\n#######\n\n; 1\n#####\n#.$@#\n#####\n";

/// A text file among the fixtures, and a command that reads it.
const READERS: [(&str, &str); 13] = [
    ("recording-v1.txt", "verify recording-v1.txt"),
    ("recording-v1.txt", "replay recording-v1.txt --json"),
    ("flatworld-v1.txt", "verify flatworld-v1.txt"),
    ("task-v1.toml", "rollout flatworld-custom --set task=task-v1.toml --actions 3,3,1,3 --json"),
    ("sweep-v1.toml", "sweep sweep-v1.toml --slurm --dry-run"),
    ("run-v1/config.toml", "train run-v1/config.toml --print-config"),
    ("run-v1/metrics.jsonl", "report run-v1 --curves --json"),
    ("run-v1/status.json", "watch run-v1"),
    ("compgen-run-v1/views.json", "report compgen-run-v1 --views"),
    ("templates-v1/config.yaml", "map templates-v1/config.yaml"),
    (
        "templates-v1/layout_room.csv",
        "rollout stitched --set map=templates-v1/layout_room.csv --actions 2,5,2 --json",
    ),
    ("levels.txt", "rollout sokobanundirected --set file=levels.txt --actions 3,3 --json"),
    ("actions.txt", "rollout starter2 --set actuator_type=dual --actions-file actions.txt --json"),
];

fn with_inputs() -> Scratch {
    let scratch = with_fixtures();
    scratch.write("levels.txt", LEVELS);
    scratch.write("actions.txt", "[1, 0]\n[0, 2]\n[2, 1]\n");
    scratch
}

fn within_a_gigabyte(scratch: &Scratch, line: &str) -> Output {
    Command::new("sh")
        .args(["-c", &format!("ulimit -d 1000000; ulimit -t 60; exec \"$0\" {line}"), BINARY])
        .current_dir(scratch.path(""))
        .output()
        .unwrap()
}

#[test]
fn line_endings_and_encodings_change_nothing() {
    let scratch = with_inputs();
    for (file, line) in READERS {
        let (text, expected) = (scratch.read(file), scratch.ok(line));
        let (windows, marked) = (text.replace('\n', "\r\n"), format!("\u{FEFF}{text}"));
        let wide = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        let forms = [
            windows.into_bytes(),
            marked.clone().into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            wide(u16::to_le_bytes),
            wide(u16::to_be_bytes),
        ];
        // Metrics are read by their byte offsets as they grow, so they cannot be UTF-16.
        for (number, form) in forms.iter().enumerate().take(if file.ends_with("jsonl") { 3 } else { 5 }) {
            scratch.write(file, form);
            assert_eq!(scratch.ok(line), expected, "{file}, form {number}");
        }
        scratch.write(file, text);
    }
}

fn damage(bytes: &mut Vec<u8>, rng: &mut Rng) {
    const WORDS: [&str; 22] = [
        "0",
        "-1",
        "1e308",
        "18446744073709551615",
        "99999999999",
        "nan",
        "\n",
        "\"",
        "(",
        ")",
        "[",
        "]",
        ";",
        ",",
        "#",
        "@",
        "é",
        "\u{1b}[2J",
        "\0",
        "= ",
        ": ",
        "null",
    ];
    let at = rng.below(bytes.len().max(1)).min(bytes.len());
    let span = at..(at + rng.between(1, 40)).min(bytes.len());
    let word = WORDS[rng.below(WORDS.len())].bytes();
    match rng.below(8) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(span)),
        2 => drop(bytes.splice(at..at, bytes[span].repeat(rng.between(1, 50)))),
        3 => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte = rng.below(256) as u8),
        4 => drop(bytes.splice(at..at, word)),
        _ => {
            let start = at + bytes[at..].iter().take_while(|byte| !byte.is_ascii_digit()).count();
            bytes.splice(
                start..start + bytes[start..].iter().take_while(|byte| byte.is_ascii_digit()).count(),
                word,
            );
        }
    }
}

/// `GRIDLAB_FUZZ_ROUNDS` makes it go on for longer.
#[test]
fn no_damage_makes_a_reader_panic_or_print_an_escape_code() {
    let rounds = std::env::var("GRIDLAB_FUZZ_ROUNDS").map_or(25, |rounds| rounds.parse().unwrap());
    let scratch = with_inputs();
    for (file, line) in READERS {
        let text = scratch.read(file);
        for round in 0..rounds {
            let (mut bytes, rng) = (text.clone().into_bytes(), &mut Rng::new(round));
            (0..rng.between(1, 3)).for_each(|_| damage(&mut bytes, rng));
            scratch.write(file, bytes);
            let Output { status, stdout, stderr } = within_a_gigabyte(&scratch, line);
            let is_clean =
                !stdout.contains(&0x1b) && !stderr.contains(&0x1b) && matches!(status.code(), Some(0..=2));
            assert!(is_clean, "{file}, round {round}: {status}: {}", String::from_utf8_lossy(&stderr));
        }
        scratch.write(file, text);
    }
}

#[test]
fn an_hdf5_file_that_is_cut_or_is_none_is_named() {
    let scratch = with_fixtures();
    for (file, dataset) in [
        ("dataset-v1/data/shard-00001.hdf5", "dataset-v1"),
        ("feedback-dt/1.hdf5", "feedback-dt"),
        ("demonstrations-v1.h5", "demonstrations-v1.h5"),
    ] {
        let whole = std::fs::read(scratch.path(file)).unwrap();
        for bytes in
            [&whole[..whole.len() / 2], &whole[..9], b"", b"version https://git-lfs.github.com/spec/v1\n"]
        {
            scratch.write(file, bytes);
            scratch.fails(&format!("dataset info {dataset}"), 1, dataset);
        }
    }
}

#[test]
fn what_is_too_large_is_refused_within_a_gigabyte() {
    let scratch = with_inputs();
    scratch.write("grid.toml", "grid = [31623, 31623]");
    scratch.write("wide.csv", "Wall,".repeat(1_000_000));
    scratch.write("long.txt", "#".repeat(1_000_000) + "\n#@$.#\n");
    scratch.write(
        "bomb.yaml",
        (1..12).fold("a0: &a0 [x, x]\n".to_owned(), |text, at| {
            format!("{text}a{at}: &a{at} [{}]\n", format!("*a{}, ", at - 1).repeat(9))
        }),
    );
    std::fs::File::create(scratch.path("huge")).unwrap().set_len(3 << 30).unwrap();
    for line in [
        "rollout singleroomundirected --set height=31623 --set width=31623",
        "rollout minigrid-empty-5x5 --set agent_view_size=31623",
        "rollout flatworld-custom --set task=grid.toml",
        "rollout ada-rules --set size=31623",
        "rollout sokobanundirected --set file=long.txt",
        "rollout sokobanundirected --set file=huge",
        "map --set height=31623 --set width=31623",
        "map --check wide.csv huge",
        "map bomb.yaml",
        "train huge",
        "train quickstart --set copies=4096 --set steps=1000 --set env=bosslevel --set observation=rgb",
        "train ada-tiny --set replay_steps=1000000000",
        "bench snake --envs 1000000000",
        "rollout snake --actions-file huge",
        "replay huge --json",
    ] {
        let output = within_a_gigabyte(&scratch, line);
        // Lines of progress may come before the error.
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2))
                && said.lines().any(|line| line.starts_with("error: "))
                && !said.contains("out of memory"),
            "{line}: {output:?}"
        );
    }
}
