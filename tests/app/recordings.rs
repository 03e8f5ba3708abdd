use std::path::PathBuf;
use std::process::Command;

use crate::support::{BINARY, Scratch, in_project, json_lines};

#[test]
fn the_samples_are_what_their_script_makes_and_are_built_in() {
    let scratch = Scratch::new();
    std::fs::copy(in_project("recordings/make.sh"), scratch.path("make.sh")).unwrap();
    assert!(Command::new("sh").arg(scratch.path("make.sh")).arg(BINARY).output().unwrap().status.success());
    let names = std::fs::read_dir(scratch.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let samples: Vec<String> = names.filter(|name| name.ends_with(".txt")).collect();
    assert!(samples.len() >= 5);
    for name in samples {
        assert!(
            scratch.read(&name) == std::fs::read_to_string(in_project("recordings").join(&name)).unwrap(),
            "{name}"
        );
        assert!(Scratch::new().ok(&format!("verify {name}")).contains("frames match"));
    }
}

#[test]
fn verify_fails_at_the_frame_that_was_changed() {
    let scratch = Scratch::new();
    scratch.ok("rollout singleroomundirected --actions 2,1,2 --record game.txt");
    scratch.write("changed.txt", scratch.read("game.txt").replace("action: MOVE_DOWN", "action: MOVE_UP"));
    scratch.fails("verify changed.txt", 1, "changed.txt: frame 2 differs");
}

#[test]
fn no_file_is_overwritten_without_force() {
    let scratch = Scratch::new();
    for (name, line) in
        [("game.txt", "rollout snake --record game.txt"), ("game.gif", "export snake game.gif")]
    {
        scratch.write(name, "precious");
        scratch.fails(line, 1, "--force");
        assert_eq!(scratch.read(name), "precious");
        scratch.ok(&format!("{line} --force"));
        assert_ne!(scratch.read(name), "precious");
    }
}

#[test]
fn exports_hold_every_frame_at_the_rate_asked_for() {
    let scratch = Scratch::new();
    let frames = scratch.json("replay go-to-local --json").len();
    for name in ["out.cast", "out.gif", "out.png"] {
        scratch.ok(&format!("export go-to-local {name} --fps 4"));
    }
    let cast = json_lines(&scratch.read("out.cast"));
    assert_eq!(
        (cast[0]["version"].as_u64(), cast.len(), cast[2][0].as_f64()),
        (Some(2), frames + 1, Some(0.25))
    );
    assert!(cast[1][2].as_str().unwrap().contains("go to the green ball"));

    let open = |name| std::io::BufReader::new(std::fs::File::open(scratch.path(name)).unwrap());
    let gif: Vec<_> = gif::Decoder::new(open("out.gif")).unwrap().into_iter().map(Result::unwrap).collect();
    assert_eq!((gif.len(), gif[0].delay), (frames, 25));
    let mut png = png::Decoder::new(open("out.png")).read_info().unwrap();
    let mut pixels = vec![0; png.output_buffer_size().unwrap()];
    assert_eq!(png.next_frame(&mut pixels).unwrap().height, u32::from(gif[0].height));
    assert!(pixels.iter().collect::<std::collections::HashSet<_>>().len() > 10);
}

#[test]
fn standard_input_reads_like_a_file_in_utf16_too() {
    let scratch = Scratch::new();
    scratch.ok("rollout snake --record game.txt --delimiter =*=");
    let windows = format!("\u{FEFF}{}", scratch.read("game.txt").replace('\n', "\r\n"));
    let bytes: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        scratch.run("replay - --json", &bytes).stdout,
        scratch.ok("replay game.txt --json").into_bytes()
    );
}

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn reference_recordings_of_gridworlds_jl_split_at_their_own_delimiter() {
    let scratch = Scratch::new();
    let folder = PathBuf::from(std::env::var_os("GRIDLAB_REFERENCE_DATA").unwrap()).join("recordings");
    let files = [
        ("play_single_room_directed.txt", "FRAME_START_DELIMITER", 13),
        ("loop_single_room_undirected.txt", "FRAME_START_DELIMITER", 9),
        ("loop_custom_delimiter.txt", "SOME_FRAME_START_DELIMITER", 6),
    ];
    for (name, delimiter, count) in files {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        scratch.write(name, &text);
        let frames = scratch.json(&format!("replay {name} --json"));
        assert_eq!(frames.len(), count);
        assert!(
            frames.iter().zip(text.split(delimiter).skip(1)).all(|(frame, text)| frame["text"] == text),
            "{name}"
        );
    }
}
