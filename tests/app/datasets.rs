//! Making, reading and browsing datasets.

use serde_json::{Value, json};

use crate::support::{Scratch, in_project, signal, wait_until};

fn info(scratch: &Scratch, path: &str) -> Value {
    scratch.json(&format!("dataset info {path} --json")).remove(0)
}

fn counts(info: &Value) -> (u64, u64) {
    (info["episodes"].as_u64().unwrap(), info["steps"].as_u64().unwrap())
}

fn bytes(scratch: &Scratch, path: &str) -> Vec<u8> {
    std::fs::read(scratch.path(path)).unwrap()
}

fn texts(scratch: &Scratch, arguments: &str) -> Vec<String> {
    let frames = scratch.json(&format!("replay {arguments} --json"));
    frames.iter().map(|frame| frame["text"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_dataset_holds_the_episodes_of_a_rollout_on_any_threads_and_shards() {
    let scratch = Scratch::new();
    let run = in_project("tests/fixtures/run-v1");
    let cases = [
        "gotolocal --policy bot --set feedback=all".to_owned(),
        "snake".to_owned(),
        format!("singleroomundirected --policy {}", run.display()),
    ];
    for case in cases.map(|case| case + " --episodes 70 --seed 5") {
        scratch.ok(&format!("rollout {case} --record rollout.txt --force"));
        for (name, options) in
            [("one", "--threads 1"), ("three", "--threads 3"), ("parts", "--shard-episodes 32")]
        {
            scratch.ok(&format!("dataset make {case} --out {name} {options} --force"));
            assert_eq!(texts(&scratch, name), texts(&scratch, "rollout.txt"), "{case} {options}");
        }
        assert!(bytes(&scratch, "one/data/main_data.hdf5") == bytes(&scratch, "three/data/main_data.hdf5"));
        assert_eq!(info(&scratch, "one"), info(&scratch, "parts/data/main_data.hdf5"));
    }
}

#[test]
fn seeds_come_round_again_and_timeouts_can_be_left_out() {
    let scratch = Scratch::new();
    let make = "dataset make gotoobj --episodes 40 --episodes-per-seed 20";
    scratch.ok(&format!("{make} --out all"));
    let resets = texts(&scratch, "all").into_iter().filter(|text| text.contains("(reset)"));
    assert!(resets.enumerate().all(|(episode, text)| text.contains(&format!("seed: {} ", episode % 2))));
    scratch.ok(&format!("{make} --out won --no-timeouts --shard-episodes 3"));
    let (all, won) = (info(&scratch, "all"), info(&scratch, "won"));
    let timeouts = all["truncated"].as_u64().unwrap();
    assert!(timeouts % 20 != 0 && won["success"] == 1.0);
    assert_eq!(counts(&won), (40 - timeouts, counts(&all).1 - 64 * timeouts));
    scratch.fails(
        "dataset make MiniGrid-Playground-v0 --episodes 2 --no-timeouts --out none",
        1,
        "no episode is left",
    );
}

#[test]
fn numerical_feedback_takes_the_place_of_the_reward() {
    let scratch = Scratch::new();
    scratch.ok("rollout gotolocal --actions drop,drop,drop,forward,forward --record game.txt");
    scratch.ok("dataset make gotolocal --recordings game.txt --set feedback=numerical --out numbers");
    assert_eq!(info(&scratch, "numbers")["total_reward"], -2.0);
}

#[test]
fn recordings_become_episodes_only_where_they_fit() {
    let scratch = Scratch::new();
    scratch.ok("rollout snake --set height=10 --episodes 3 --record a.txt");
    scratch.ok("rollout snake --set height=10 --actions up --record b.txt");
    scratch.ok("dataset make snake --recordings a.txt b.txt --out mine");
    assert_eq!(counts(&info(&scratch, "mine")), (4, texts(&scratch, "a.txt").len() as u64 - 3 + 1));
    scratch.fails(
        "dataset make catcher --recordings a.txt --out other",
        2,
        "a.txt is of GridWorlds-Snake-v0",
    );
    scratch.fails("dataset make snake --recordings a.txt --set height=9 --out other", 1, "a.txt, episode 0");
    assert!(!scratch.path("other").exists());
}

#[test]
fn ppo_leaves_episodes_of_the_datasets_seeds_that_get_better() {
    let scratch = Scratch::new();
    scratch.ok("dataset make gotoobjs4 --policy ppo --episodes 1e4 --episodes-per-seed 1e3 --ppo-steps 30000 --out ppo");
    let (episodes, steps) = counts(&info(&scratch, "ppo"));
    let (early, late) = ("ppo --episodes 100", format!("ppo --first-episode {}", episodes - 100));
    assert!(steps < 30_100 && texts(&scratch, &late).len() < texts(&scratch, early).len());
    let seeds = texts(&scratch, &late)
        .into_iter()
        .map(|text| text.split(' ').nth(4).unwrap().parse::<u64>().unwrap());
    assert_eq!(seeds.max(), Some(9));
}

#[test]
fn a_dataset_is_reused_only_if_all_its_settings_match() {
    let scratch = Scratch::new();
    let make = "dataset make gotolocal --episodes 3 --out data";
    scratch.ok(make);
    let stored = bytes(&scratch, "data/data/main_data.hdf5");
    assert!(String::from_utf8_lossy(&scratch.run(make, b"").stderr).contains("holds this dataset already"));
    for (change, key) in [
        ("--seed 1", "first_seed"),
        ("--policy bot", "policy"),
        ("--no-timeouts", "include_timeout"),
        ("--episodes-per-seed 3", "seeds"),
        ("--set feedback=rule", "feedback"),
    ] {
        scratch.fails(&format!("{make} {change}"), 1, &format!("holds another dataset: its `{key}` is"));
    }
    assert!(stored == bytes(&scratch, "data/data/main_data.hdf5"));
}

#[test]
fn a_killed_writer_keeps_its_whole_shards_and_goes_on() {
    let scratch = Scratch::new();
    let make = "dataset make gotolocal --policy bot --episodes 3000 --shard-episodes 50 --out";
    let mut writer = scratch.command(&format!("{make} killed")).spawn().unwrap();
    wait_until("a shard is written", || scratch.path("killed/data/shard-00001.hdf5").exists());
    signal(writer.id(), libc::SIGKILL);
    writer.wait().unwrap();
    if !scratch.path("killed/data/metadata.json").exists() {
        scratch.fails("dataset info killed", 1, "is unfinished");
    }
    let written = || scratch.path("killed/data/shard-00001.hdf5").metadata().unwrap().modified().unwrap();
    let before = written();
    scratch.ok(&format!("{make} killed"));
    scratch.ok(&format!("{make} whole"));
    assert_eq!((info(&scratch, "killed"), written()), (info(&scratch, "whole"), before));
}

#[test]
fn a_damaged_or_foreign_file_is_named_with_its_episode() {
    let scratch = Scratch::new();
    scratch.ok("dataset make gotolocal --episodes 4 --shard-episodes 2 --out data");
    let (main, shard) = ("data/data/main_data.hdf5", "data/data/shard-00001.hdf5");
    let edit = |change: &dyn Fn(hdf5::Group)| {
        change(hdf5::File::open_rw(scratch.path(shard)).unwrap().group("episode_3").unwrap())
    };
    edit(&|episode| episode.unlink("actions").unwrap());
    scratch.fails("dataset info data", 1, "main_data.hdf5, episode 3: `actions` is missing");
    edit(&|episode| drop(episode.new_dataset::<i64>().shape([1]).create("actions").unwrap()));
    scratch.fails("replay data", 1, "episode 3: `actions` has 1 rows, not");
    edit(&|episode| {
        episode.unlink("rewards").unwrap();
        episode.new_dataset::<f64>().chunk([8]).shape([1 << 40]).create("rewards").unwrap();
    });
    scratch.fails(
        "dataset info data",
        1,
        "episode 3: cannot read `rewards`: its shape [1099511627776] is beyond the limit",
    );
    scratch.write(shard, &bytes(&scratch, shard)[..500]);
    scratch.fails("dataset info data", 1, "episode 2: it is damaged, or its shard is missing");
    scratch.fails(
        "dataset info data/data/shard-00000.hdf5",
        1,
        "neither Minari's main file nor a shard of feedback-DT",
    );
    scratch.write(main, "plain text");
    scratch.fails("dataset info data", 1, "main_data.hdf5 is damaged, or is not an HDF5 file");
    scratch.fails("dataset info .", 1, "is not a dataset");
}

#[test]
fn feedback_dts_shards_keep_every_step() {
    let (scratch, folder) = (Scratch::new(), in_project("tests/fixtures/feedback-dt").display().to_string());
    let summary = info(&scratch, &folder);
    assert_eq!((counts(&summary), &summary["truncated"]), ((3, 69), &json!(1)));
    assert!((summary["total_reward"].as_f64().unwrap() - (2.0 - 0.9 * 5.0 / 64.0)).abs() < 1e-6);
    scratch.ok("rollout gotolocal --actions 4,2,2,2,0 --episodes 2 --record same.txt");
    assert_eq!(texts(&scratch, &format!("{folder}/0.hdf5")), texts(&scratch, "same.txt"));
}

#[test]
fn episodes_that_cannot_be_simulated_show_what_is_stored() {
    let scratch = Scratch::new();
    scratch.ok("dataset make gotolocal --policy bot --episodes 1 --set feedback=all --out data");
    scratch.write(
        "data/data/metadata.json",
        scratch.read("data/data/metadata.json").replace("GoToLocal", "Pickup"),
    );
    let frames = texts(&scratch, "data");
    assert!(
        frames[0].contains("view:\n")
            && frames[0].contains("●g")
            && frames[0].contains("mission: go to the green ball")
    );
    assert!(
        frames[2].contains("action: 2")
            && frames[2].contains("feedback: Well found")
            && frames[2].contains("success")
    );
}

#[test]
fn a_recording_with_feedback_exports_to_frames() {
    let scratch = Scratch::new();
    scratch.ok("rollout gotolocal --set feedback=all --actions 4,2,2 --record game.txt");
    assert!(scratch.read("game.txt").contains("\nfeedback: That went wrong."));
    scratch.write("game-step-2.png", "mine");
    scratch.fails("export game.txt game.png --all-frames", 1, "game-step-2.png exists");
    assert!(!scratch.path("game-step-0.png").exists());
    scratch.ok("export game.txt game.png --all-frames --force");
    assert!((0..4).all(|step| bytes(&scratch, &format!("game-step-{step}.png")).starts_with(b"\x89PNG")));
}

#[test]
fn the_transformer_goes_from_nothing_to_a_table() {
    let scratch = Scratch::new();
    let small = "encoder=words num_train_seeds=40 epochs=2 width=8 layers=1 context_length=2 logging_steps=1 eval.episodes=4";
    let report = scratch.ok(&format!("train fdt --set {}", small.replace(' ', " --set ")));
    assert!(
        ["\niid ", "\nsize ", "\ncolor_type ", "\nagent_loc "].iter().all(|row| report.contains(row)),
        "{report}"
    );
    let results = scratch.json("eval runs/fdt --episodes 4 --json").remove(0);
    let stored: Value = serde_json::from_str(&scratch.read("runs/fdt/results.json")).unwrap();
    let mut splits = results["splits"].clone();
    for split in splits.as_object_mut().unwrap().values_mut() {
        // Only `eval` tells the endings.
        for field in ["endings", "looped"] {
            assert!(split.as_object_mut().unwrap().remove(field).is_some());
            assert!(split["random"].as_object_mut().unwrap().remove(field).is_some());
        }
    }
    assert_eq!(splits, stored["splits"]);
    assert!(results["splits"]["size"]["random"]["pw_success"].is_f64() && results["gc_success"].is_f64());
    scratch.fails("rollout gotoobj --policy runs/fdt", 1, "add `--set feedback=MODE`");
    scratch.ok("rollout gotoobj --policy runs/fdt --set feedback=all");
    scratch.fails("train fdt --set encoder=./nowhere", 1, "--set text.encoder=words");
}

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn minaris_reference_files_are_read() {
    let scratch = Scratch::new();
    let path = std::env::var("GRIDLAB_REFERENCE_DATA").unwrap() + "/minari/babyai/gotolocal/bot-v0";
    let summary = info(&scratch, &path);
    assert!(
        counts(&summary) == (20, 91)
            && (summary["total_reward"].as_f64().unwrap() - 18.720_312_5).abs() < 1e-9
    );
    // Only episodes whose observations all match the simulation show the whole map.
    assert_eq!(texts(&scratch, &path).iter().filter(|text| text.contains("\nmap:\n")).count(), 111);
}
