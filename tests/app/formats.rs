//! What users have stored must open in every later version. These fixtures are never made again.

use std::process::Command;

use crate::support::{Scratch, in_project};

pub fn with_fixtures() -> Scratch {
    let scratch = Scratch::new();
    assert!(
        Command::new("cp")
            .arg("-R")
            .arg(in_project("tests/fixtures/."))
            .arg(scratch.path(""))
            .status()
            .unwrap()
            .success()
    );
    scratch
}

#[test]
fn recordings_of_format_1_verify() {
    let scratch = with_fixtures();
    assert!(scratch.ok("verify recording-v1.txt").contains("all 9 frames"));
    assert_eq!(scratch.json("replay recording-v1.txt --json").len(), 9);
}

#[test]
fn a_run_of_format_1_is_watched_evaluated_and_resumed() {
    let scratch = with_fixtures();
    assert!(scratch.ok("watch run-v1").starts_with("run-v1  stopped"));
    let results = scratch.json("eval run-v1 --json").remove(0);
    assert!(
        results["success"].as_f64().unwrap() > 0.95 && results["mean_length"].as_f64().unwrap() < 6.0,
        "{results}"
    );
    let stored = scratch.read("run-v1/metrics.jsonl");
    scratch.ok("train run-v1 --resume");
    let resumed = scratch.read("run-v1/metrics.jsonl");
    assert!(resumed.starts_with(&stored) && resumed.len() > stored.len());
    assert_eq!(scratch.status("run-v1")["state"], "finished");
}

#[test]
fn a_dataset_of_format_1_is_read_and_reused() {
    let scratch = with_fixtures();
    assert_eq!(scratch.json("dataset info dataset-v1 --json")[0]["steps"], 10);
    assert_eq!(scratch.json("replay dataset-v1 --json").len(), 13);
    let make = "dataset make gotolocal --policy bot --episodes 3 --shard-episodes 2 --set feedback=all --out dataset-v1";
    assert!(String::from_utf8_lossy(&scratch.run(make, b"").stderr).contains("holds this dataset already"));
}

#[test]
fn a_transformer_run_of_format_1_is_evaluated() {
    let results = with_fixtures().json("eval fdt-run-v1 --episodes 50 --json").remove(0);
    assert!(
        results["success"].as_f64().unwrap() > 0.9 && results["mean_length"].as_f64().unwrap() < 4.0,
        "{results}"
    );
}

#[test]
fn recordings_of_every_family_verify() {
    let scratch = with_fixtures();
    for family in ["minigrid", "flatworld", "stitched", "ada-tiny", "ada-rules"] {
        assert!(scratch.ok(&format!("verify {family}-v1.txt")).contains("all "), "{family}");
    }
}

#[test]
fn files_that_users_write_keep_their_meaning() {
    let scratch = with_fixtures();
    assert_eq!(
        scratch.json("rollout flatworld-custom --set task=task-v1.toml --seed 2 --actions 0 --json")[1]["reward"],
        -0.005
    );
    assert_eq!(scratch.ok("map templates-v1/config.yaml --seed 1"), scratch.read("templates-v1/seed-1.csv"));
    assert!(
        scratch
            .ok("sweep sweep-v1.toml --dry-run")
            .ends_with("runs/sweep-v1/remembering,ppo.gamma=0.99,seed=1\n")
    );
}

#[test]
fn a_compositional_run_and_its_demonstrations_open() {
    let scratch = with_fixtures();
    assert_eq!(scratch.json("dataset info demonstrations-v1.h5 --json")[0]["episodes"], 36);
    let views = scratch.ok("report compgen-run-v1 --views");
    assert!(views.contains("Goal predictions") && views.contains(" en  e   ple low y\n"), "{views}");
    assert!(
        scratch.json("eval compgen-run-v1 --episodes 48 --json")[0]["splits"]["ood"]["success"]
            .as_f64()
            .unwrap()
            > 0.8
    );
}

#[test]
fn a_muesli_run_of_format_1_is_evaluated_and_resumed() {
    let scratch = with_fixtures();
    assert!(
        scratch.json("eval muesli-run-v1 --checkpoint latest --episodes 100 --json")[0]["success_by_trial"]
            [0]
        .as_f64()
        .unwrap()
            > 0.9
    );
    assert!(scratch.ok("train muesli-run-v1 --resume").contains("Finished"));
}
