//! The files that users write for environments, and what they are told about them.

use crate::support::{Scratch, in_project};

const ROOM: &str = "Undf(Wall),Exit,Undf(Wall)\nExit,Space,Exit\nUndf(Wall),Exit,Undf(Wall)\n";
const HALL: &str = "Undf(Wall),Undf(Wall),Undf(Wall)\nExit,Floor,Exit\nUndf(Wall),Undf(Wall),Undf(Wall)\n";

/// What a command that succeeds prints as warnings.
fn warnings(scratch: &Scratch, line: &str) -> String {
    let output = scratch.run(line, b"");
    let text = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{line}: {text}");
    text.lines().filter(|line| line.starts_with("warning: ")).collect()
}

fn assert_warns(scratch: &Scratch, line: &str, saying: &str) {
    let warnings = warnings(scratch, line);
    assert!(warnings.contains(saying), "{line}: {warnings}");
}

/// A config with one folder, `rooms`, of these files.
fn with_rooms(files: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("rooms")).unwrap();
    files.iter().for_each(|(name, text)| scratch.write(&format!("rooms/{name}"), text));
    scratch.write("config.yaml", "layouts: [{path: rooms, value: 1}]");
    scratch
}

#[test]
fn a_setting_that_has_no_effect_gets_a_warning() {
    let scratch = with_rooms(&[("layout.csv", ROOM)]);
    scratch.write("map.csv", "Agent,Space,Goal");
    for (line, setting) in [
        ("describe stitched --set map=map.csv --set height=2e1", "`height=20`"),
        ("describe stitched --set map=map.csv --set config=mazes", "`config=mazes`"),
        ("describe stitched --set layout_count=3", "`layout_count`"),
        ("describe ada-rules --set config=mazes --set size=9", "`size=9`"),
        ("describe ada-rules --set tasks=test --set min_trials=2", "`min_trials=2`"),
        ("describe frozenlake --set map_name=6x6 --set num_holes=1", "`num_holes=1`"),
        ("describe minigrid-empty-5x5 --set tile_size=4", "`tile_size=4`"),
        ("describe gotolocal --set rules=upstream", "`rules=upstream`"),
        ("describe starter2 --set predator_level=2", "`predator_level=HARD`"),
        ("map --check map.csv --set height=9", "`--set height`"),
        ("map --set n_maps=2", "`--set n_maps`"),
        ("map --force", "--force"),
    ] {
        assert_warns(&scratch, line, &format!("{setting} has no effect"));
    }
    assert_warns(&scratch, "map --set min_coverage=80", "a share from 0 to 1");
    for line in ["map", "map rooms", "map mazes", "map config.yaml", "describe flatworld-custom"] {
        assert_eq!(warnings(&scratch, line), "", "{line}");
    }
}

#[test]
fn a_stray_key_at_any_level_gets_a_warning_under_every_command() {
    let scratch = with_rooms(&[("layout.csv", ROOM)]);
    let text =
        "width: 9\nMap:\nmap: {hieght: 9, root_folder: x}\nlayouts: [{path: rooms, value: 1, mirror: true}]";
    scratch.write("config.yaml", text);
    for line in [
        "map config.yaml",
        "rollout stitched --set config=config.yaml",
        "describe ada-rules --set config=config.yaml",
    ] {
        let warnings = warnings(&scratch, line);
        for saying in
            ["belongs under `map`", "mean `map`?", "mean `height`?", "at the top level", "`mirror` has no"]
        {
            assert!(warnings.contains(saying), "{line}: {warnings}");
        }
    }
}

#[test]
fn numbers_and_paths_of_a_config_have_many_spellings() {
    let scratch = with_rooms(&[("layout.csv", ROOM)]);
    let plain = scratch.ok("map config.yaml --set height=20 --set width=10 --set mirror=true");
    assert_eq!(plain.lines().count(), 20);
    std::fs::create_dir(scratch.path("elsewhere")).unwrap();
    for (root, path) in [("", "~/rooms"), ("root_folder: ~/", "rooms/"), ("", r"..\rooms\*.csv")] {
        let map = "map: {height: 2e1, width: 10.0, timeout: 2_0, mirror:\u{A0}yes}";
        scratch.write(
            "elsewhere/config.yaml",
            format!("{root}\n{map}\nlayouts:\n- path: {path}\n  value: '1e0'"),
        );
        let output =
            scratch.command("map elsewhere/config.yaml").env("HOME", scratch.path("")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), plain, "{output:?}");
    }
    scratch.fails("map config.yaml --set height=2.5", 1, "should be a whole number");
}

#[test]
fn a_folder_takes_any_names_unless_it_has_layouts() {
    let both = with_rooms(&[("layout_a.csv", ROOM), ("layout_b.csv", HALL)]).ok("map config.yaml");
    let one = with_rooms(&[("layout_a.csv", ROOM)]).ok("map config.yaml");
    assert_ne!(one, both);

    let free =
        with_rooms(&[("a.csv", ROOM), ("b.CSV", HALL), ("master_layout_0.csv", "x"), ("~$a.xlsx", "x")]);
    assert_eq!(free.ok("map config.yaml"), both);
    assert_warns(&free, "map config.yaml", "master_layout_0.csv is left out");

    let mixed = with_rooms(&[("layout_a.csv", ROOM), ("other.csv", HALL)]);
    assert_eq!(mixed.ok("map config.yaml"), one);
    assert_warns(&mixed, "map config.yaml", "other.csv is left out");
    mixed.write("config.yaml", "layouts: [{path: 'rooms/*', value: 1}]");
    assert_eq!(mixed.ok("map config.yaml"), both);
}

#[test]
fn templates_that_cannot_join_are_told_why() {
    let walled = with_rooms(&[("a.csv", &ROOM.replace("Undf(Wall)", "Wall"))]);
    walled.fails("map config.yaml", 1, "one alone has fewer than 16 free cells");
    assert_warns(&walled, "map config.yaml --set min_floor=1", "draw the border with `Undf(Wall)`");
    assert_warns(&walled, "map --check rooms/a.csv", "draw the border with `Undf(Wall)`");
    with_rooms(&[("a.csv", &ROOM.replace("Exit", "ExitRoom"))]).fails("map config.yaml", 1, "whose label");
}

#[test]
fn a_workbook_gives_the_maps_of_its_sheets() {
    let expected = with_rooms(&[("a.csv", ROOM), ("b.csv", HALL)]).ok("map config.yaml");
    for name in ["rooms.xlsx", "rooms.ods"] {
        let scratch = with_rooms(&[]);
        std::fs::copy(in_project("tests/workbooks").join(name), scratch.path("rooms").join(name)).unwrap();
        assert_eq!(scratch.ok("map config.yaml"), expected, "{name}");
        assert_warns(&scratch, "map config.yaml", "sheet `legend` is left out");
        assert_warns(&scratch, "map config.yaml", "sheet `draft` is left out: it is hidden");
        let play = format!("describe stitched --set map=rooms/{name}");
        assert_warns(&scratch, &play, "sheet `room` is played, and 1 other");
    }
}

#[test]
fn sokoban_levels_and_files_that_are_left_out_get_warnings() {
    let scratch = with_rooms(&[("a.txt", "5#|#@$.#|5#\n\n5#|#@$-#|5#"), ("b.txt", "No level")]);
    let line = "describe sokobandirected --set file=rooms";
    assert_warns(&scratch, line, "a.txt: level 2 (line 3): it has 1 box(es) and 0 target(s); it is left out");
    assert_warns(&scratch, line, "b.txt is left out");
}

#[test]
fn ids_with_unsolvable_seeds_say_so() {
    let scratch = Scratch::new();
    for name in ["2Dlhb", "1Q", "2Q"] {
        assert!(scratch.ok(&format!("describe ObstructedMaze-{name}-v0")).contains("unsolvable"));
        assert!(!scratch.ok(&format!("describe ObstructedMaze-{name}-v1")).contains("unsolvable"));
    }
}
