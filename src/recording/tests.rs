use super::*;
use crate::env::{Episode, Rng};
use crate::worlds;

/// Two episodes of random play with an undo in each: 16 frames.
fn record(id: &str, delimiter: &str) -> String {
    let setup = worlds::find(id).unwrap().default_setup().unwrap();
    let mut bytes = Vec::new();
    let mut recorder = Recorder::new(&mut bytes, "test", &setup, delimiter).unwrap();
    let mut rng = Rng::new(3);
    for seed in [5, u64::MAX] {
        let mut episode = Episode::start(setup.env.clone(), seed).unwrap();
        recorder.begin_episode(seed, &[]).unwrap();
        for step in 0..6 {
            let mut codes = vec![0; setup.env.spec().codes_per_step()];
            setup.env.spec().actions.draw(&mut rng, &mut codes);
            episode.play(&codes).unwrap();
            recorder.record_step(&episode).unwrap();
            if step == 3 {
                episode.undo().unwrap();
                recorder.record_undo(&episode).unwrap();
            }
        }
    }
    String::from_utf8(bytes).unwrap()
}

fn read(bytes: impl AsRef<[u8]>) -> anyhow::Result<Recording> {
    Recording::read("test", bytes.as_ref(), None)
}

fn texts(recording: &Recording) -> Vec<String> {
    (0..recording.frames()).map(|index| recording.text(index).unwrap()).collect()
}

#[test]
fn every_environment_records_and_verifies() {
    for entry in worlds::entries() {
        let text = record(entry.id(), DEFAULT_DELIMITER);
        let recording = read(&text).unwrap();
        verify(&recording).unwrap_or_else(|error| panic!("{}: {error:#}", entry.id()));
        assert_eq!(recording.warning(), None);
        assert_eq!(texts(&recording), text.split(DEFAULT_DELIMITER).skip(1).collect::<Vec<_>>());
    }
}

#[test]
fn a_delimiter_that_occurs_in_the_text_splits_no_frame() {
    let expected = texts(&read(record("mazedirected", DEFAULT_DELIMITER)).unwrap());
    for delimiter in ["reward", "█", "██", "e", "0", " ", "\"", "\\u", "gridlab", "🙂x"] {
        let text = record("mazedirected", delimiter);
        assert_eq!(text.split(delimiter).count(), 17, "{delimiter}");
        assert_eq!(texts(&read(&text).unwrap()), expected, "{delimiter}");
    }
}

#[test]
fn a_file_cut_anywhere_keeps_its_whole_frames_and_warns() {
    let text = record("catcher", DEFAULT_DELIMITER);
    let whole = texts(&read(&text).unwrap());
    let ends: Vec<usize> = text.match_indices(DEFAULT_DELIMITER).skip(1).map(|(at, _)| at).collect();
    for cut in 0..ends[2] {
        // A frame that lacks only its final line feed is whole.
        let kept = ends.iter().filter(|end| **end <= cut + 1).count();
        let Ok(recording) = read(&text.as_bytes()[..cut]) else {
            assert_eq!(kept, 0, "cut at {cut}");
            continue;
        };
        assert_eq!(recording.frames(), kept, "cut at {cut}");
        assert_eq!(recording.text(kept - 1).unwrap().trim_end(), whole[kept - 1].trim_end());
        assert_eq!(
            recording.warning().is_none(),
            ends.contains(&cut) || ends.contains(&(cut + 1)),
            "cut at {cut}"
        );
    }
}

#[test]
fn windows_forms_read_the_same() {
    let text = record("snake", "@@");
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    for form in [windows.as_bytes(), &little, &big, &little[2..]] {
        std::fs::write(file.path(), form).unwrap();
        for recording in [read(form).unwrap(), Recording::open(file.path(), None).unwrap()] {
            assert_eq!(texts(&recording), texts(&read(&text).unwrap()));
            verify(&recording).unwrap();
        }
    }
}

#[test]
fn other_programs_files_read_the_same_in_windows_1252_and_with_any_line_ending() {
    for ending in ["\n", "\r\n", "\r"] {
        let text = "§§frame_number: 1\ncafé\n§§frame_number: 2\ncafé".replace('\n', ending);
        let recording = read(encoding_rs::WINDOWS_1252.encode(&text).0).unwrap();
        assert_eq!(texts(&recording), ["frame_number: 1\ncafé\n", "frame_number: 2\ncafé"]);
        assert_eq!(recording.warning(), None);
    }
    assert_eq!(texts(&read("@@frame_number: 1\nkey: \r!\n").unwrap()), ["frame_number: 1\nkey: \r!\n"]);
}

#[test]
fn an_unknown_key_of_the_header_is_told_wherever_it_stands() {
    let text = record("snake", DEFAULT_DELIMITER).replacen("seed: 5\n", "sead: 6\nseed: 5.0\n", 1);
    let text = text.replacen(DEFAULT_DELIMITER, &format!("author: me\n{DEFAULT_DELIMITER}"), 1);
    let recording = read(text).unwrap();
    assert_eq!(recording.header.as_ref().unwrap().ignored_keys, ["sead", "author"]);
    assert!(crate::console::has_warned("key `author` is unknown"));
    verify(&recording).unwrap();
}

#[test]
fn delimiters_are_found_across_the_edges_of_chunks() {
    let frames: Vec<String> = (0..60_000).map(|index| "x".repeat(index % 7)).collect();
    let text: String = frames.iter().map(|frame| format!("{DEFAULT_DELIMITER}{frame}")).collect();
    assert_eq!(texts(&read(text).unwrap()), frames);
}

#[test]
fn verify_names_the_first_frame_that_differs() {
    let text = record("singleroomundirected", DEFAULT_DELIMITER);
    for (old, new) in
        [("♥", "⋅"), ("reward: 0.0", "reward: 1.0"), ("MOVE_", "JUMP_"), ("episode: 0", "episode: 7")]
    {
        let mut pieces: Vec<String> = text.split(DEFAULT_DELIMITER).map(Into::into).collect();
        pieces[3] = pieces[3].replacen(old, new, 1);
        let error = verify(&read(pieces.join(DEFAULT_DELIMITER)).unwrap()).unwrap_err();
        assert_eq!(error.to_string(), "test: frame 2 differs", "{old}");
    }
}

#[test]
fn any_frame_can_be_reached_in_any_order_and_played_on_from() {
    let mut viewer = Viewer::new(read(record("dynamicobstaclesdirected", DEFAULT_DELIMITER)).unwrap());
    for index in [15, 3, 4, 5, 5, 0, 13, 7, 8] {
        let (_, episode) = viewer.take_over(index).unwrap();
        assert!(viewer.recording().text(index).unwrap().contains(&episode.env().frame().text()));
    }
}

#[test]
fn foreign_frames_are_coloured_and_their_control_characters_spelled_out() {
    let text = "##tile_map:\n███\n█☻█\n\x1b[31mred\x1b[0m \x1b]0;title\x07";
    let view = Viewer::new(read(text).unwrap()).view(0).unwrap();
    assert_eq!(view.frame.panels[0].focus, Some((1, 1)));
    assert_eq!(view.lines, ["red ^[]0;title^G"]);
}

#[test]
fn unreadable_files_say_why() {
    let newer = record("snake", DEFAULT_DELIMITER).replace("format 1", "format 2");
    for (text, cause) in [
        ("", "it is empty"),
        ("hello", "--delimiter"),
        (r#"{"version":2,"width":9}"#, "an asciicast"),
        (&newer, "it has format 2"),
    ] {
        let error = format!("{:#}", read(text).err().unwrap());
        assert!(error.starts_with("cannot read test") && error.contains(cause), "{error}");
    }
}
