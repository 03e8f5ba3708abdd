//! Other people's datasets: read as they are stored, and simulated with their own arguments or not at all.

use serde_json::{Value, json};

use crate::support::{Scratch, in_project};

/// With copies of what `tests/datasets/minari_fixtures.py` recorded.
fn with_fixtures() -> Scratch {
    let scratch = Scratch::new();
    scratch.shell(&format!("cp -r '{}'/* .", in_project("tests/fixtures/minari").display()));
    scratch
}

fn info(scratch: &Scratch, path: &str) -> Value {
    scratch.json(&format!("dataset info {path} --json")).remove(0)
}

fn warnings(scratch: &Scratch, line: &str) -> String {
    let output = scratch.run(line, b"");
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {said}");
    said
}

fn edit(scratch: &Scratch, file: &str, old: &str, new: &str) {
    let text = scratch.read(file);
    assert!(text.contains(old), "{file} has no {old}");
    scratch.write(file, text.replace(old, new));
}

fn edit_array<T: hdf5::H5Type>(scratch: &Scratch, file: &str, name: &str, change: impl FnOnce(&mut [T])) {
    let array = hdf5::File::open_rw(scratch.path(file)).unwrap().dataset(name).unwrap();
    let mut values = array.read_raw().unwrap();
    change(&mut values);
    array.write_raw(&values).unwrap();
}

#[test]
fn arrow_and_hdf5_give_the_same_episode_of_every_space() {
    let scratch = with_fixtures();
    let shown = scratch.ok("replay arrow-spaces-v0");
    assert_eq!(shown, scratch.ok("replay hdf5-spaces-v0"));
    let last = "seed: 7  step: 2  action: move=0 push=0 3 say=bye  reward: -0.5\n\
        camera: an array of shape [32, 32]\npair/_index_0: 5\npair/_index_1: 4 4.5 5 5.5\nwords: three\n\
        feedback: très chaud\ntotal_reward: -1.5  status: success\n";
    assert!(shown.ends_with(last), "{shown}");
    assert_eq!(info(&scratch, "arrow-spaces-v0")["success"], 1.0);
    scratch.fails("verify arrow-spaces-v0", 1, "has no `env_spec`");
}

#[test]
fn the_layouts_of_older_minaris_are_read_and_their_success_is_not_guessed() {
    let scratch = with_fixtures();
    for name in ["minari03-v0", "minari04-v0/data/main_data.hdf5"] {
        let summary = info(&scratch, name);
        assert_eq!([&summary["steps"], &summary["total_reward"]], [&json!(6), &json!(1.0)]);
        assert_eq!([&summary["environment"], &summary["success"]], [&json!("FrozenLake-v1"), &Value::Null]);
        assert!(scratch.ok(&format!("dataset info {name}")).contains("success       unknown"));
        assert!(scratch.ok(&format!("replay {name}")).ends_with("15\ntotal_reward: 1.0  status: unknown\n"));
        assert_eq!(warnings(&scratch, &format!("dataset info {name}")), "");
    }
}

#[test]
fn a_level_is_simulated_with_the_datasets_own_arguments() {
    let scratch = with_fixtures();
    assert!(scratch.ok("verify arrow-empty-v0").contains("all 13 frames match"));
    let shown = scratch.ok("replay arrow-empty-v0");
    let own =
        "rollout MiniGrid-Empty-5x5-v0 --set max_steps=50 --seed 18446744073709551615 --actions 2,2,1,2,2";
    scratch.ok(&format!("{own} --record own.txt"));
    assert!(shown.starts_with(&scratch.ok("replay own.txt")) && shown.ends_with("status: truncated\n"));
    assert_eq!(info(&scratch, "arrow-empty-v0")["success"], 0.5);
}

#[test]
fn what_cannot_be_simulated_is_shown_as_stored_and_verify_says_why() {
    let metadata = "arrow-empty-v0/data/metadata.json";
    for (file, old, new, reason, success) in [
        (metadata, r#"size\": 5"#, r#"size\": 7"#, "the argument size=7", json!(0.5)),
        (metadata, ":ImgObsWrapper", ":NoDeath", "the wrapper `NoDeath`", Value::Null),
        (metadata, "minigrid.envs:", "mine:", "whose class is `mine:EmptyEnv`", Value::Null),
        (metadata, r#"episode_steps\": 6"#, r#"episode_steps\": 3"#, "episode 0: step 3 differs", json!(0.5)),
        ("arrow-empty-v0/data/1/metadata.json", r#""seed": 4"#, r#""seed": null"#, "no seed", json!(0.5)),
        (
            "arrow-empty-v0/data/1/metadata.json",
            "{",
            r#"{"options": {"hard": 1},"#,
            "option `hard`",
            json!(0.5),
        ),
    ] {
        let scratch = with_fixtures();
        edit(&scratch, file, old, new);
        scratch.fails("verify arrow-empty-v0", 1, reason);
        assert!(warnings(&scratch, "replay arrow-empty-v0").contains(reason));
        assert!(!scratch.ok("replay arrow-empty-v0").contains("map:"));
        assert_eq!(info(&scratch, "arrow-empty-v0")["success"], success, "{reason}");
    }
}

#[test]
fn jpeg_images_are_compared_too() {
    let scratch = with_fixtures();
    assert!(warnings(&scratch, "verify jpeg-v0").contains("only roughly"));
    let file = hdf5::File::open_rw(scratch.path("jpeg-v0/data/main_data.hdf5")).unwrap();
    file.group("episode_0").unwrap().attr("seed").unwrap().write_scalar(&3_i64).unwrap();
    drop(file);
    scratch.fails("verify jpeg-v0", 1, "episode 0: step 0 differs");
}

#[test]
fn verify_names_the_episode_and_the_step_of_any_edit() {
    let scratch = Scratch::new();
    let make =
        || scratch.ok("dataset make MiniGrid-Empty-5x5-v0 --policy bot --episodes 2 --out data --force");
    let file = "data/data/main_data.hdf5";
    let differs = |step: usize, what: &str| {
        scratch.fails(
            "verify data",
            1,
            &format!("episode 1: step {step} differs from the simulation: {what}"),
        );
        make();
    };
    make();
    edit_array(&scratch, file, "episode_1/actions", |actions: &mut [i64]| actions[1] = 0);
    differs(2, "its observation");
    edit_array(&scratch, file, "episode_1/rewards", |rewards: &mut [f64]| rewards[2] = 0.5);
    differs(3, "its reward is 0.5, not 0");
    edit_array(&scratch, file, "episode_1/terminations", |flags: &mut [bool]| flags[0] = true);
    differs(1, "`terminations` is true");
    edit_array(&scratch, file, "episode_1/observations/direction", |rows: &mut [i64]| rows[5] = 3);
    differs(5, "its observation `direction`");
    assert!(scratch.ok("verify data").contains("all 12 frames match"));
    edit(&scratch, "data/data/metadata.json", "minigrid:MiniGrid-Empty-5x5", "minigrid:MiniGrid-Empty-6x6");
    scratch.fails("verify data", 1, "describe different environments");
}

#[test]
fn our_datasets_of_every_family_verify_and_know_their_successes() {
    let scratch = Scratch::new();
    for case in [
        "snake",
        "singleroomundirected --set max_steps=30",
        "FlatWorld-OneBrick-v0",
        "AdA-Tiny-v0",
        "gotoobjs4 --set feedback=numerical --set observation=rgb_partial",
    ] {
        scratch.ok(&format!("dataset make {case} --episodes 4 --out data --force"));
        scratch.ok("verify data");
        scratch.ok(&format!("rollout {case} --episodes 4 --record same.txt --force"));
        let successes = scratch.read("same.txt").matches("status: success").count();
        assert_eq!(info(&scratch, "data")["success"], successes as f64 / 4.0, "{case}");
    }
}

#[test]
fn a_demonstration_that_does_not_reach_its_target_is_no_success() {
    let scratch = Scratch::new();
    scratch.ok("dataset compgen --per-goal 1 --out shown.h5");
    assert_eq!(info(&scratch, "shown.h5")["success"], 1.0);
    edit_array(&scratch, "shown.h5", "train/trajectory_lengths", |lengths: &mut [i64]| lengths[..9].fill(3));
    let summary = info(&scratch, "shown.h5");
    assert_eq!([&summary["success"], &summary["mean_return"]], [0.75, 0.75]);
}

#[test]
fn lzf_is_read_and_what_cannot_be_is_named() {
    let scratch = with_fixtures();
    assert!(scratch.ok("replay lzf-v0 --episodes 1").ends_with("total_reward: -40.0  status: truncated\n"));
    let named =
        "episode 1: cannot read `rewards`: it is compressed with Zstandard (HDF5 filter 32015), and gridlab";
    scratch.fails("dataset info lzf-v0", 1, named);
    scratch.write("old.pt", b"\x80\x02}q\x00.");
    scratch.write("new.pt", b"PK\x03\x04\x00\x00");
    scratch.fails("dataset info old.pt", 1, "old.pt is not an HDF5 file: it is a Python pickle");
    scratch.fails("replay new.pt", 1, "PyTorch's .pt pickles");
    edit(&scratch, "arrow-empty-v0/data/metadata.json", r#""arrow""#, r#""parquet""#);
    scratch.fails("dataset info arrow-empty-v0", 1, "this converts a copy to Arrow: python -c");
}

#[test]
fn what_is_left_out_of_a_dataset_gets_a_warning() {
    let scratch = with_fixtures();
    scratch.shell(&format!("cp -r '{}' shards", in_project("tests/fixtures/feedback-dt").display()));
    scratch.shell("cp -r arrow-empty-v0/data/1 arrow-empty-v0/data/2; mv shards/1.hdf5 shards/2.hdf5");
    scratch.shell("touch arrow-empty-v0/data/1/more.arrow jpeg-v0/data/more.hdf5 jpeg-v0/README shards/3.h5");
    edit(&scratch, "jpeg-v0/data/metadata.json", "algorithm_name", "algorithm_nam");
    for (dataset, sayings) in [
        ("arrow-empty-v0", ["no part of the dataset: 2\n", "no part of the dataset: more.arrow\n"]),
        ("jpeg-v0", ["no part of the dataset: more.hdf5\n", "did you mean `algorithm_name`?"]),
        ("shards", ["no part of the dataset: 3.h5\n", "has no 1.hdf5"]),
    ] {
        let said = warnings(&scratch, &format!("dataset info {dataset}"));
        assert!(said.lines().count() == 2 && sayings.iter().all(|saying| said.contains(saying)), "{said}");
    }
}
