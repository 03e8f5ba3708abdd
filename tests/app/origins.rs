//! A run knows the config, files and data that it was made from, wherever it is.

use crate::formats::with_fixtures;
use crate::support::{BRIEF, Scratch};

const MAP: &str = "Wall,Wall,Wall,Wall,Wall\nWall,Space,Space,Lava,Wall\nWall,Space,Space,Space,Wall\nWall,Wall,Wall,Wall,Wall\n";

/// A run in `project/run`, whose config and map lie in `project/configs`.
fn with_run_on_a_map() -> Scratch {
    let scratch = Scratch::new();
    scratch.shell("mkdir -p project/configs elsewhere");
    scratch.write("project/configs/map.csv", MAP);
    scratch.write(
        "project/configs/own.toml",
        "[env]\nid = 'stitched'\nmap = 'map.csv'\nenemies = 0\nmax_steps = 2e1",
    );
    scratch.ok(&format!("train project/configs/own.toml {BRIEF} --out project/run"));
    scratch
}

#[test]
fn a_run_works_from_any_folder_and_after_any_move() {
    let scratch = with_run_on_a_map();
    let expected = scratch.ok("eval project/run --episodes 20 --json");
    for (change, run) in [
        ("mv project moved", "moved/run"),
        ("mv moved project && mv project/run elsewhere/alone", "elsewhere/alone"),
        ("rm -r project", "elsewhere/alone"),
    ] {
        scratch.shell(change);
        let mut eval = scratch.command(&format!("eval ../{run} --episodes 20 --json"));
        let output = eval.current_dir(scratch.path("elsewhere")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected, "{change}");
        assert_eq!(scratch.warnings(&format!("train {run} --resume")), "", "{change}");
        scratch.ok(&format!("verify {run}/recordings/step-000001.txt"));
    }
}

#[test]
fn an_edited_map_is_named_and_the_run_keeps_its_own() {
    let scratch = with_run_on_a_map();
    let eval = "eval project/run --episodes 20 --json";
    let expected = scratch.ok(eval);
    scratch.write("project/configs/map.csv", MAP.replace('\n', "\r\n"));
    assert_eq!(scratch.warnings(eval), "");

    scratch.write("project/configs/map.csv", MAP.replace("Lava", "Goal"));
    assert_eq!(scratch.ok(eval), expected);
    for line in [eval, "train project/run --resume"] {
        assert!(scratch.warnings(line).contains("project/configs/map.csv has changed"), "{line}");
    }
    let again = format!("train project/configs/own.toml {BRIEF} --out project/run --resume");
    scratch.fails(&again, 1, "other settings: project/configs/map.csv has changed");
    assert_ne!(scratch.ok(&format!("{eval} --set map=project/configs/map.csv")), expected);

    scratch.ok(&format!("train project/configs/own.toml {BRIEF} --seed 1 --out project/later"));
    assert!(
        scratch.warnings("report project/run project/later").contains("files or data with other content")
    );

    scratch.shell("rm -r project/run/inputs");
    scratch.fails(eval, 1, "--set env.map=PATH");
    scratch.write("found.csv", MAP);
    scratch.ok("train project/run --resume --set map=found.csv");
}

#[test]
fn an_edited_config_is_refused_on_resuming_and_named_on_evaluating() {
    let scratch = Scratch::new();
    scratch.ok(&format!("train quickstart {BRIEF} --out run"));
    let config = scratch.read("run/config.toml");
    let respelled = config.replace("gamma = 0.99", "gamma = 99e-2").replace("height = 8", "height = '8.0'");
    assert_ne!(respelled, config);
    scratch.write("run/config.toml", respelled.replace("threads = 1", "threads = 2"));
    assert_eq!(scratch.warnings("train run --resume"), "");

    scratch.write("run/config.toml", config.replace("\"relu\"", "\"tanh\""));
    let edit = "`network.activation` was \"relu\", and is now \"tanh\"";
    scratch.fails("train run --resume", 1, edit);
    scratch.fails(&format!("train quickstart {BRIEF} --out run --resume"), 1, edit);
    assert!(scratch.warnings("eval run --episodes 2").contains(edit));

    scratch.write("run/config.toml", config.replace("\"cpu\"", "\"cuda\""));
    assert_eq!(scratch.warnings("eval run --episodes 2"), "");
    scratch.fails("eval run --set device=cuda", 2, "--features cuda");
}

#[test]
fn a_checkpoint_is_played_only_by_the_network_that_made_it() {
    let scratch = Scratch::new();
    scratch.ok(&format!("train ppo-memory {BRIEF} --out run"));
    scratch.fails("eval run --set memory=none", 1, "for which this network has no place");
    assert!(scratch.warnings("eval run --episodes 2 --set activation=tanh").contains("was trained with"));
    assert!(scratch.warnings("eval run --episodes 2 --set eval.episodes=9").contains("--episodes"));
    assert_eq!(scratch.warnings("eval run --episodes 2 --set greedy=true --set max_steps=9"), "");
    scratch.ok(&format!("train ppo-memory {BRIEF} --set activation=tanh --out other"));
    scratch.shell("cp run/checkpoints/* other/checkpoints");
    for line in ["eval other --episodes 2", "train other --resume"] {
        assert!(scratch.warnings(line).contains("is not one that this run wrote"), "{line}");
    }
    assert!(scratch.warnings("train run --set env=gotolocal --out new").contains("starts from scratch"));
}

#[test]
fn a_replaced_dataset_is_noticed() {
    let scratch = Scratch::new();
    let make = "dataset make gotoobjs4 --policy bot --episodes 6 --set feedback=all --set done_action=false --out data";
    scratch.ok(make);
    scratch.ok(
        "train fdt --out run --set env=gotoobjs4 --set dataset.path=data --set text.encoder=words --set hold_out=false \
         --set epochs=1 --set eval.episodes=2",
    );
    let elsewhere = scratch.warnings("train run --out other --set env=gotoobjs6 --set feedback=rule");
    assert!(
        elsewhere.contains("made with BabyAI-GoToObjS4-v0, not")
            && elsewhere.contains("`feedback=all`, not rule")
    );
    scratch.ok(&format!("{make} --force"));
    assert_eq!(scratch.warnings("train run --resume"), "");
    scratch.ok(&format!("{make} --force --seed 50"));
    scratch.fails("train run --resume", 1, "data has changed");
    assert!(scratch.warnings("eval run --episodes 2").contains("data has changed"));
    assert_eq!(scratch.status("run")["state"], "finished");
}

#[test]
fn a_run_of_the_first_release_finds_its_map_and_is_guarded_once_resumed() {
    let scratch = with_fixtures();
    scratch.ok("train runs-v1/own-map --resume");
    scratch.write("runs-v1/map.csv", scratch.read("runs-v1/map.csv").replace("PushBox", "Space"));
    scratch.fails("eval runs-v1/own-map --checkpoint latest", 1, "map.csv has changed");
}

#[test]
fn a_tilde_is_the_home_folder_in_flags_settings_and_files() {
    let scratch = Scratch::new();
    scratch.shell("mkdir home");
    scratch.write("home/map.csv", MAP);
    scratch.write("home/own.toml", "[env]\nid = 'stitched'\nmap = '~/map.csv'\nenemies = 0");
    let mut train = scratch.command(&format!("train ~/own.toml {BRIEF} --out=~/run"));
    assert!(train.env("HOME", scratch.path("home")).output().unwrap().status.success());
    assert_eq!(scratch.status("home/run")["state"], "finished");
}

#[test]
fn pruning_keeps_what_the_policy_needs_unless_it_is_forced() {
    let scratch = Scratch::new();
    scratch.ok(&format!("train quickstart {BRIEF} --out run"));
    scratch.fails("prune run --drop policy.layers", 1, "could no longer be evaluated");
    assert!(scratch.warnings("prune run --drop nothing").contains("no weight of run starts with `nothing`"));
    assert_eq!(scratch.warnings("eval run --episodes 2"), "");
    scratch.ok("prune run --drop policy.layers --force");
}

#[test]
fn a_moved_run_tells_its_teacher_from_another_of_that_name() {
    let scratch = Scratch::new();
    let train = "train ada-tiny --set updates=2 --set muesli.episodes=4 --set batch=2 --set eval.episodes=2";
    scratch.ok(&format!("{train} --out runs/teacher"));
    scratch.ok(&format!("{train} --out old/teacher --seed 1"));
    scratch.ok(&format!("{train} --out runs/student --set teacher=teacher"));
    scratch.shell("mv runs/student old");
    assert_eq!(scratch.warnings("train old/student --resume"), "");
    scratch.shell("rm -r runs/teacher");
    scratch.fails("train old/student --resume", 1, "best.safetensors has changed");
    scratch.shell("rm -r old/teacher");
    scratch.fails("train old/student --resume", 1, "distil.teacher");
    assert_eq!(scratch.status("old/student")["state"], "finished");
}

#[test]
fn comments_and_files_that_are_left_out_are_no_edit() {
    let scratch = with_fixtures();
    scratch.shell("mkdir levels; printf '#####\\n#@$.#\\n#####\\n' > levels/a.txt");
    for (env, harmless) in [
        ("stitched --set config=templates-v1/config.yaml", "echo '# mine' >> templates-v1/config.yaml"),
        ("flatworld-custom --set task=task-v1.toml", "echo '# mine' >> task-v1.toml"),
        ("sokobanundirected --set file=levels", "echo mine > levels/notes.txt"),
    ] {
        let train = format!("train quickstart {BRIEF} --set env={env} --out run --resume");
        scratch.ok(&train);
        scratch.shell(harmless);
        assert!(!scratch.warnings(&train).contains("has changed"), "{env}");
        scratch.shell("rm -r run");
    }
}
