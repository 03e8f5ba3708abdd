//! What users have stored must open in every later version. These fixtures are never made again.

use std::process::Command;

use serde_json::Value;

use crate::support::{Daemon, Scratch, in_project, json_lines, signal, wait_until};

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

#[test]
fn runs_of_every_kind_of_network_evaluate_and_go_on_as_the_first_release_did() {
    let scratch = with_fixtures();
    let stored =
        |name: &str| -> Value { serde_json::from_str(&scratch.read(&format!("runs-v1/{name}"))).unwrap() };
    // Another processor may round differently.
    let assert_near = |ours: &Value, theirs: &Value, key: &str, run: &str| {
        let expected = theirs[key].as_f64().unwrap();
        let error = (ours[key].as_f64().unwrap() - expected).abs();
        assert!(error <= 0.02 * expected.abs() + 1e-4, "{run}: {key} is {}, not {expected}", ours[key]);
    };
    for run in ["gru-and-mission", "imitation", "own-map", "fdt", "compgen"] {
        let folder = format!("runs-v1/{run}");
        let results =
            scratch.json(&format!("eval {folder} --checkpoint latest --episodes 50 --json")).remove(0);
        for key in ["success", "mean_return", "mean_length"] {
            assert_near(&results, &stored(&format!("{run}.eval.json")), key, run);
        }
        let steps = scratch.logged_steps(&folder);
        let trainer = Daemon::start(
            scratch.command(&format!("train {run} --resume")).current_dir(scratch.path("runs-v1")),
        );
        wait_until("it goes on", || scratch.logged_steps(&folder) > steps);
        drop(trainer);
        let next = json_lines(&scratch.read(&format!("{folder}/metrics.jsonl"))).remove(steps);
        for key in ["step", "env_steps", "loss"] {
            assert_near(&next, &stored(&format!("{run}.next.json")), key, run);
        }
    }
    assert_eq!(scratch.shell("ls runs-v1/datasets"), "gotoobjs4-bot-697026f5-v0");
}

#[test]
fn a_sweep_of_the_first_release_is_reused() {
    assert!(
        with_fixtures()
            .ok("sweep runs-v1/sweep.toml --out runs-v1/sweep")
            .starts_with("2 of 2 runs have finished")
    );
}

#[test]
fn a_compositional_policy_samples_only_when_asked_to() {
    let scratch = with_fixtures();
    let eval = "eval runs-v1/compgen --checkpoint latest --episodes 12 --json";
    assert_eq!(scratch.ok(eval), scratch.ok(&format!("{eval} --set greedy=true")));
    assert_ne!(scratch.ok(eval), scratch.ok(&format!("{eval} --set greedy=false")));
}

#[test]
fn the_original_command_resumes_a_run_that_it_would_now_set_up_otherwise() {
    let scratch = with_fixtures();
    scratch.shell("cp runs-v1/compgen/config.toml own.toml");
    let steps = scratch.logged_steps("runs-v1/compgen");
    let mut command = scratch.command("train own.toml --resume --out runs-v1/compgen");
    let trainer = command.spawn().unwrap();
    wait_until("it goes on", || scratch.logged_steps("runs-v1/compgen") > steps);
    signal(trainer.id(), libc::SIGUSR1);
    let said = String::from_utf8(trainer.wait_with_output().unwrap().stderr).unwrap();
    assert!(said.contains("keeps its settings, unlike new ones: it has `eval.greedy = true`"), "{said}");
}
