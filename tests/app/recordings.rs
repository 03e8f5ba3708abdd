use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::support::{BINARY, Scratch, in_project, json_lines, signal, wait_until};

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

/// What a command that succeeds says on standard error.
fn warnings(scratch: &Scratch, line: &str, input: &[u8]) -> String {
    let output = scratch.run(line, input);
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {said}");
    said
}

#[test]
fn episodes_of_a_recording_can_be_chosen() {
    let scratch = Scratch::new();
    scratch.ok(
        "rollout singleroomundirected --set max_steps=2 --actions 0,0,0,0,0,0 --episodes 3 --record game.txt",
    );
    let all = scratch.json("replay game.txt --json");
    let second = scratch.json("replay game.txt --json --first-episode 1 --episodes 1");
    assert_eq!((all.len(), second.len(), &second[0]["text"]), (9, 3, &all[3]["text"]));
    assert!(scratch.ok("verify game.txt --first-episode 1").contains("all 6 frames"));
    scratch.ok("export game.txt game.cast --episodes 2");
    assert_eq!(scratch.read("game.cast").lines().count(), 1 + 6);
    scratch.fails("verify game.txt --first-episode 3", 2, "has 3 episodes");
}

#[test]
fn what_has_no_effect_gets_a_warning() {
    let scratch = Scratch::new();
    scratch.write("gap.csv", "action\nNaN\n0\nNaN\n0\n");
    scratch.write("empty.csv", "action\n");
    for (line, warning) in [
        ("rollout mazeundirected --actions-file gap.csv", "gap.csv, line 4 has no action"),
        ("rollout snake --actions-file empty.csv", "empty.csv has no actions"),
        ("export snake out.png --fps 3", "--fps is ignored for a .png"),
        ("replay snake --loop", "--loop is ignored without a terminal"),
        ("replay snake --json --fps 1", "--fps is ignored with --json"),
        ("rollout snake --delimiter @", "--delimiter is ignored without --record"),
        ("rollout snake --force", "--force is ignored without --record"),
        ("rollout snake --set max_steps=1 --actions 0,0,0", "2 action(s) were left over"),
        ("rollout snake --set max_steps=1 --actions 0 --episodes 2", "ran out after 1 of 2 episodes"),
        ("bench snake --envs 1 --threads 2 --steps 1", "only 1 of the 2 threads"),
    ] {
        assert!(warnings(&scratch, line, b"").contains(warning), "{line}");
    }
    let piped: Vec<u8> = "\u{FEFF}up\rleft\r".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let said = warnings(&scratch, "rollout snake --set max_steps=1 --actions-file -", &piped);
    assert!(said.contains("further actions in standard input were left over"), "{said}");
}

#[test]
fn a_recording_goes_on_when_standard_output_is_closed() {
    let scratch = Scratch::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command =
        scratch.command("rollout snake --set max_steps=2 --episodes 300 --json --record game.txt");
    assert!(command.stdout(writer).output().unwrap().status.success());
    assert_eq!(scratch.read("game.txt").matches("(reset)").count(), 300);
}

#[test]
fn a_recording_finds_its_level_beside_it_and_notices_an_edit() {
    let scratch = Scratch::new();
    scratch.write("levels.txt", "#######\n#@ $ .#\n#######\n");
    let rollout = "rollout sokobanundirected --set file=levels.txt --actions right --record";
    scratch.fails(&format!("{rollout} levels.txt --force"), 2, "which this command reads");
    scratch.ok(&format!("{rollout} game.txt"));
    scratch.shell("mkdir moved && mv game.txt levels.txt moved");
    scratch.write("levels.txt", "#####\n#@$.#\n#####\n");
    assert_eq!(warnings(&scratch, "verify moved/game.txt", b""), "");
    scratch.shell("mv levels.txt moved");
    scratch.fails("verify moved/game.txt", 1, "moved/levels.txt has been edited");
    assert!(warnings(&scratch, "export moved/game.txt game.png", b"").contains("has been edited"));
}

#[test]
fn a_gif_holds_a_frame_for_longer_than_one_delay_can() {
    let scratch = Scratch::new();
    scratch.ok("rollout snake --actions 0 --record game.txt");
    scratch.ok("export game.txt slow.gif --fps 0.001");
    let gif = gif::Decoder::new(std::fs::File::open(scratch.path("slow.gif")).unwrap()).unwrap();
    assert_eq!(gif.into_iter().map(|frame| u32::from(frame.unwrap().delay)).sum::<u32>(), 2 * 100_000);
}

#[test]
fn a_signal_leaves_whole_frames_and_no_part_of_an_export() {
    let scratch = Scratch::new();
    let interrupt = |line: &str, has_begun: &dyn Fn() -> bool| {
        let mut child = scratch.command(line).stdout(Stdio::null()).spawn().unwrap();
        wait_until("it has begun", has_begun);
        signal(child.id(), libc::SIGTERM);
        assert!(!child.wait().unwrap().success());
    };
    let is_long = || scratch.path("game.txt").metadata().is_ok_and(|file| file.len() > 2_000_000);
    interrupt("rollout snake --episodes 1e9 --record game.txt", &is_long);
    assert!(!warnings(&scratch, "verify game.txt", b"").contains("cut short"));

    std::fs::create_dir(scratch.path("out")).unwrap();
    let files = || scratch.path("out").read_dir().unwrap().count();
    interrupt("export game.txt out/game.gif", &|| files() > 0);
    interrupt("export game.txt out/game.png --all-frames", &|| files() > 2);
    assert_eq!(files(), 0);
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
