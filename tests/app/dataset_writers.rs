//! Making datasets: one writer, what a dataset was made from, and what a failure leaves behind.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Child;

use crate::support::{BINARY, Scratch, in_project, signal, wait_until};

const ENDLESS: &str = "dataset make gotoobjs4 --episodes 1e9 --shard-episodes 1e6 --threads 1";

/// Starts a writer that will not end by itself, and waits until it is at its first shard.
fn start_writer(scratch: &Scratch, line: &str, writes_in: &str) -> Child {
    let child = scratch.command(line).spawn().unwrap();
    let has_plan = || scratch.path(writes_in).join("unfinished.json").exists();
    wait_until("it writes", || has_plan() && listing(scratch, writes_in).contains(".partial-"));
    child
}

fn listing(scratch: &Scratch, folder: &str) -> String {
    scratch.shell(&format!("ls -A '{folder}' 2> /dev/null | xargs"))
}

/// What a command that fails says.
fn complaint(child: Child) -> String {
    let output = child.wait_with_output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

fn notes(scratch: &Scratch, line: &str) -> String {
    let output = scratch.run(line, b"");
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {said}");
    said
}

#[test]
fn a_live_writer_excludes_all_others_and_a_dead_one_none() {
    let scratch = Scratch::new();
    let mut writer = start_writer(&scratch, &format!("{ENDLESS} --out data"), "data/data");
    for flags in ["", "--force", "--parts 2 --part 1"] {
        scratch.fails(&format!("{ENDLESS} --out data {flags}"), 1, "is still making");
    }
    signal(writer.id(), libc::SIGKILL);
    writer.wait().unwrap();
    scratch.ok("dataset make snake --episodes 2 --out data --force");
    assert_eq!(listing(&scratch, "data/data"), "main_data.hdf5 metadata.json");
}

#[test]
fn a_writer_that_loses_its_folder_stops_and_leaves_the_new_one_alone() {
    let scratch = Scratch::new();
    for loss in ["rm -r data", "mv data moved"] {
        let writer = start_writer(&scratch, &format!("{ENDLESS} --out data --force"), "data/data");
        scratch.shell(loss);
        scratch.ok("dataset make snake --episodes 2 --out data");
        assert!(complaint(writer).contains("was removed, renamed or taken over"));
        scratch.ok("verify data");
        scratch.shell("rm -r data");
    }
    assert!(!cfg!(target_os = "linux") || !listing(&scratch, "moved/data").contains(".partial-"));
}

#[test]
fn parts_make_the_same_dataset_side_by_side() {
    let scratch = Scratch::new();
    let make = "dataset make gotoobjs4 --policy bot --episodes 50 --shard-episodes 7";
    let start =
        |part| scratch.command(&format!("{make} --parts 3 --part {part} --out parts")).spawn().unwrap();
    for mut part in [0, 1, 2].map(start) {
        assert!(part.wait().unwrap().success());
    }
    scratch.ok(&format!("{make} --out whole"));
    assert_eq!(scratch.shell("diff -r -x metadata.json parts whole"), "");
}

#[test]
fn the_old_dataset_stays_until_a_forced_one_is_whole() {
    let scratch = Scratch::new();
    scratch.ok("dataset make snake --episodes 4 --shard-episodes 2 --out data");
    scratch.shell("echo mine > data/data/notes && cp -r data before");
    let writer = start_writer(&scratch, &format!("{ENDLESS} --out data --force"), "data/data/.replacement");
    scratch.ok("verify data");
    signal(writer.id(), libc::SIGTERM);
    complaint(writer);
    let too_large = format!("'{BINARY}' dataset make gotoobj --episodes 99 --out data --force 2>&1");
    assert!(scratch.shell(&format!("ulimit -f 64; ! {too_large}")).contains("cannot write"));
    assert_eq!(scratch.shell("diff -r before data"), "");
    scratch.ok("dataset make catcher --episodes 1 --out data --force");
    assert_eq!(listing(&scratch, "data/data"), "main_data.hdf5 metadata.json notes");
    scratch.ok("verify data");
}

#[test]
fn forcing_the_same_dataset_leaves_its_files_to_their_readers() {
    let scratch = Scratch::new();
    let make = "dataset make snake --episodes 4 --shard-episodes 2 --out data --force";
    scratch.ok(make);
    let before = scratch.shell("ls -Ai data/data | grep -v metadata.json");
    scratch.ok(make);
    assert_eq!(scratch.shell("ls -Ai data/data | grep -v metadata.json"), before);
    scratch.ok("verify data");
}

#[test]
fn a_stop_before_the_first_shard_leaves_nothing() {
    let scratch = Scratch::new();
    let writer = start_writer(&scratch, &format!("{ENDLESS} --out new/data"), "new/data/data");
    signal(writer.id(), libc::SIGINT);
    complaint(writer);
    assert_eq!(listing(&scratch, "."), "");
}

#[test]
fn an_episode_that_could_not_be_read_is_not_written() {
    let scratch = Scratch::new();
    let large = "MiniGrid-Playground-v0 --set observation=rgb --set tile_size=32 --set max_steps=1000";
    scratch.fails(
        &format!("dataset make {large} --episodes 1 --out data"),
        2,
        "the limit for one array is 1024",
    );
    assert!(!scratch.path("data").exists());
}

fn with_map() -> Scratch {
    let scratch = Scratch::new();
    scratch.shell("mkdir -p project/maps");
    scratch.write("project/maps/a.txt", "######\n#@ $.#\n######\n");
    scratch
}

const ON_MAP: &str =
    "dataset make sokobanundirected --episodes 3 --out project/data --set max_steps=9 --set file";

#[test]
fn a_dataset_knows_its_map_by_its_content_wherever_they_are() {
    let scratch = with_map();
    scratch.ok(&format!("{ON_MAP}=project/maps/a.txt"));
    scratch.write("copy.txt", scratch.read("project/maps/a.txt").replace('\n', "\r\n"));
    assert!(notes(&scratch, &format!("{ON_MAP}=copy.txt")).contains("holds this dataset already"));
    scratch.shell(&format!("cd project/maps && '{BINARY}' verify ../data"));
    scratch.shell("mv project moved");
    scratch.ok("verify moved/data");
    scratch.shell("mv moved project");
    scratch.write("project/maps/a.txt", "######\n# @$.#\n######\n");
    scratch.fails(
        &format!("{ON_MAP}=project/maps/a.txt"),
        1,
        "other contents than those of project/maps/a.txt",
    );
    scratch.fails("verify project/data", 1, "a.txt has changed since the dataset was made");
}

#[test]
fn a_dataset_of_the_first_release_is_reused_while_its_map_fits() {
    let scratch = with_map();
    scratch.ok(&format!("{ON_MAP}=project/maps/a.txt"));
    // It stored no digests, and each parameter as it was typed.
    let file = "project/data/data/metadata.json";
    let mut metadata: serde_json::Value = serde_json::from_str(&scratch.read(file)).unwrap();
    metadata.as_object_mut().unwrap().remove("gridlab_digest");
    metadata["gridlab"].as_object_mut().unwrap().retain(|key, _| key != "sources" && key != "relative_paths");
    metadata["gridlab"]["parameters"]["file"] = "maps/a.txt".into();
    metadata["gridlab"]["parameters"]["max_steps"] = "09".into();
    scratch.write(file, metadata.to_string());
    scratch.ok("verify project/data");
    assert!(notes(&scratch, &format!("{ON_MAP}=project/maps/a.txt")).contains("holds this dataset already"));
    scratch.write("project/maps/a.txt", "######\n# @$.#\n######\n");
    scratch.fails(&format!("{ON_MAP}=project/maps/a.txt"), 1, "does not fit project/maps/a.txt as it is now");
}

#[test]
fn a_dataset_whose_episodes_were_replaced_is_not_reused() {
    let scratch = Scratch::new();
    scratch.ok("dataset make snake --episodes 2 --out one");
    scratch.ok("dataset make snake --episodes 2 --seed 9 --out other");
    scratch.shell("cp other/data/main_data.hdf5 one/data");
    scratch.fails("dataset make snake --episodes 2 --out one", 1, "its episodes were changed");
}

#[test]
fn a_name_that_would_break_minaris_list_is_refused_under_its_root() {
    let scratch = Scratch::new();
    let make = |out: &str| {
        let mut command = scratch.command(&format!("dataset make snake --episodes 1 --out {out}"));
        command.env("HOME", scratch.path("")).env("MINARI_DATASETS_PATH", "root").spawn().unwrap()
    };
    assert!(complaint(make("root/lab/snake")).contains("call it lab/snake-v0"));
    assert!(complaint(make(".minari/datasets/a.b-v1")).contains("call it a_b-v1"));
    assert_eq!(listing(&scratch, "."), "");
    assert!(make("root/lab/snake-v0").wait().unwrap().success());
    let metadata = scratch.read("root/lab/snake-v0/data/metadata.json");
    assert!(metadata.contains(r#""lab/snake-v0""#) && metadata.contains(r#""minari_version": "0.5.0""#));
}

#[test]
#[cfg(target_os = "linux")]
fn a_folder_whose_name_is_not_utf8_holds_datasets() {
    let scratch = Scratch::new();
    let folder = scratch.path("").join(OsStr::from_bytes(b"caf\xe9"));
    std::fs::create_dir(&folder).unwrap();
    for (line, name) in [
        ("dataset make snake --episodes 4 --shard-episodes 2 --out", "data"),
        ("verify", "data"),
        ("dataset compgen --per-goal 1 --goals 2 --out", "shown.h5"),
        ("dataset info", "shown.h5"),
    ] {
        let output = scratch.command(line).arg(folder.join(name)).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn a_flag_that_does_nothing_gets_a_warning() {
    let scratch = Scratch::new();
    let said = notes(&scratch, "dataset make snake --episodes 1 --ppo-steps 5 --out data");
    assert_eq!(said, "warning: --ppo-steps is ignored without --policy ppo\n");
}

#[test]
fn a_run_waits_for_the_writer_of_its_dataset_and_then_goes_on() {
    let scratch = Scratch::new();
    let small = "encoder=words num_train_seeds=4 epochs=1 width=8 layers=1 context_length=2 eval.episodes=1";
    let train = format!("train fdt --headless --set {}", small.replace(' ', " --set "));
    scratch.ok(&format!("{train} --out first"));
    let folder = format!("datasets/{}", listing(&scratch, "datasets"));
    scratch.shell("rm -r datasets");
    let writer = start_writer(&scratch, &format!("{ENDLESS} --out {folder}"), &format!("{folder}/data"));
    let log = std::fs::File::create(scratch.path("log")).unwrap();
    let mut run = scratch.command(&format!("{train} --out second")).stderr(log).spawn().unwrap();
    wait_until("the run waits", || scratch.read("log").contains("Waiting, because process"));
    signal(writer.id(), libc::SIGTERM);
    complaint(writer);
    assert!(run.wait().unwrap().success(), "{}", scratch.read("log"));
}

#[test]
fn the_datasets_of_the_first_release_verify() {
    let scratch = Scratch::new();
    for fixture in ["dataset-v1", "runs-v1/datasets/gotoobjs4-bot-697026f5-v0", "feedback-dt"] {
        scratch.ok(&format!("verify {}", in_project("tests/fixtures").join(fixture).display()));
    }
}
