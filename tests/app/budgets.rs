//! Training a run for longer than it was meant to.

use serde_json::{Value, json};

use crate::control::SMALL_SWEEP;
use crate::formats::with_fixtures;
use crate::support::{BRIEF, Scratch, json_lines};

pub const MUESLI: &str = "ada-tiny --threads 1 --set muesli.episodes=2 --set batch=2 --set memory.width=16 \
    --set hidden=8 --set max_episode_steps=8 --set eval.episodes=1 --set eval.times=1 --set eval.record=false";
pub const FDT: &str = "fdt --threads 1 --set env=gotoobjs4 --set text.encoder=words --set hold_out=false \
    --set num_train_seeds=4 --set width=8 --set layers=1 --set logging_steps=1 --set eval.episodes=1 --set eval.times=1";
pub const COMPGEN: &str = "compgen --threads 1 --set limit=2 --set vlimit=1 --set tlimit=1 --set logging_steps=1 \
    --set mask.steps=1 --set detector.steps=1 --set mask.batch_size=4 --set detector.batch_size=4 \
    --set policy.batch_size=2 --set planner.hidden=4,4 --set k=1 --set eval.episodes=1 --set eval.times=1";

fn metric(scratch: &Scratch, run: &str, name: &str) -> Vec<Option<f64>> {
    json_lines(&scratch.read(&format!("{run}/metrics.jsonl")))
        .iter()
        .map(|line| line[name].as_f64())
        .collect()
}

fn stored(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&scratch.read(name)).unwrap()
}

#[test]
fn a_finished_run_trains_on_with_the_longer_schedule_and_records_it() {
    let scratch = Scratch::new();
    let first_command = format!("train quickstart {BRIEF} --set hidden=4 --out run --resume");
    scratch.ok(&first_command);
    scratch.write("run/config.toml", scratch.read("run/config.toml") + "# A note of mine\n");
    scratch.fails("train run --resume --set total_steps=1024 --set gamma=0.5", 1, "has other settings");
    scratch.ok("train run --resume --set total_steps=1024");
    assert_eq!(metric(&scratch, "run", "learning_rate"), [0.001, 0.0005, 0.0005, 0.00025].map(Some));
    assert_eq!(
        stored(&scratch, "run/origin.json")["budget_changes"],
        json!([{"key": "ppo.total_steps", "from": 512, "to": 1024, "update": 2}])
    );
    let config = scratch.read("run/config.toml");
    assert!(config.contains("total_steps = 1024\n") && config.ends_with("# A note of mine\n"));
    assert!(scratch.read("run/train.log").contains("ppo.total_steps raised from 512 to 1024 at update 2"));
    assert_eq!(scratch.warnings("eval run --episodes 1"), "");

    scratch.fails("train run --resume --set total_steps=512", 1, "cannot go below what is done");
    assert!(scratch.warnings(&first_command).contains("keeps its `ppo.total_steps = 1024`"));
    assert!(scratch.read("run/config.toml") == config && scratch.logged_steps("run") == 4);
}

#[test]
fn a_kill_during_the_change_leaves_either_budget() {
    let scratch = Scratch::new();
    scratch.ok(&format!("train quickstart {BRIEF} --set hidden=4 --out before"));
    scratch.shell("cp -r before whole");
    scratch.ok("train whole --resume --set total_steps=1024");
    let mut origin = stored(&scratch, "before/origin.json");
    origin["pending_budget"] = json!({"key": "ppo.total_steps", "from": 512, "to": 1024, "update": 2});
    scratch.write("before/origin.json", origin.to_string());
    scratch.shell("cp -r before after; cp whole/config.toml after");

    assert_eq!(scratch.warnings("train before --resume") + &scratch.warnings("train after --resume"), "");
    assert!(
        scratch.logged_steps("before") == 2
            && stored(&scratch, "before/origin.json")["budget_changes"].is_null()
    );
    assert_eq!(stored(&scratch, "after/origin.json"), stored(&scratch, "whole/origin.json"));
    scratch.shell("cmp after/checkpoints/latest.safetensors whole/checkpoints/latest.safetensors");
}

#[test]
fn a_run_that_ended_early_gets_its_patience_back() {
    let scratch = Scratch::new();
    let impatient = "--set patience=1 --set threshold=2 --set every=1 --set hidden=4";
    scratch.ok(&format!("train quickstart {BRIEF} {impatient} --set total_steps=2560 --out run"));
    scratch.ok("train run --resume");
    assert_eq!(scratch.logged_steps("run"), 2);
    scratch.ok("train run --resume --set total_steps=5120");
    assert_eq!(scratch.logged_steps("run"), 3);
}

#[test]
fn the_offline_algorithms_have_budgets_of_their_own_and_renew_their_results() {
    for (config, key, updates) in [(FDT, "epochs", 3), (COMPGEN, "policy.steps", 5)] {
        let scratch = Scratch::new();
        scratch.ok(&format!("train {config} --set {key}=2 --out run"));
        scratch.write("run/results.json", "stale");
        scratch.fails("train run --resume --set total_steps=9", 2, &format!("{key} = 2`"));
        scratch.fails(&format!("train run --resume --set {key}=1"), 1, "cannot go below");
        scratch.ok(&format!("train run --resume --set {key}=3"));
        let rates = metric(&scratch, "run", "learning_rate");
        assert!(rates.len() == updates && rates[updates - 1] > Some(0.0), "{config}: {rates:?}");
        assert!(stored(&scratch, "run/results.json")["splits"].is_object());
    }
}

#[test]
fn a_budget_that_ended_within_an_update_is_extended_by_every_gradient_step() {
    for (config, key) in [(FDT, "epochs"), (COMPGEN, "policy.steps")] {
        let scratch = Scratch::new();
        let config = config.replace("logging_steps=1", "logging_steps=50");
        scratch.ok(&format!("train {config} --set {key}=1 --out run"));
        let before = scratch.logged_steps("run");
        scratch.ok(&format!("train run --resume --set {key}=3"));
        scratch.ok(&format!("train {config} --set {key}=3 --out straight"));
        assert_eq!(scratch.logged_steps("run"), before + 1, "{config}");
        // The same batches are drawn, so the same number of steps is learned from.
        assert_eq!(
            metric(&scratch, "run", "env_steps").pop(),
            metric(&scratch, "straight", "env_steps").pop()
        );
    }
}

#[test]
fn mueslis_stages_keep_their_starts() {
    let scratch = Scratch::new();
    let stages = "--set bottleneck.on=true --set bottleneck.from=0.5 --set bottleneck.fit=0.25";
    scratch.ok(&format!("train {MUESLI} {stages} --set updates=4 --out run"));
    scratch.ok("train run --resume --set updates=10");
    // Only the first stage has a learning rate, and in a run of ten updates it would take five.
    let learns: Vec<bool> = metric(&scratch, "run", "learning_rate").iter().map(Option::is_some).collect();
    assert_eq!(learns, Vec::from_iter((0..10).map(|update| update < 2)));
}

#[test]
fn a_sweep_makes_its_runs_longer_and_never_shorter() {
    let scratch = Scratch::new();
    scratch.write("rates.toml", format!("seeds = [0, 1]\n{SMALL_SWEEP}total_steps = 256"));
    let updates = || [0, 1].map(|seed| scratch.logged_steps(&format!("runs/rates/seed={seed}")));
    scratch.ok("sweep rates.toml");
    scratch.ok("train runs/rates/seed=0 --resume --set total_steps=768");
    assert!(scratch.warnings("sweep rates.toml").contains("larger budget"));
    let listed = scratch.ok("sweep rates.toml --set total_steps=512 --dry-run");
    assert!(listed.starts_with("finished") && listed.contains("\nqueued") && updates() == [3, 1], "{listed}");
    scratch.ok("sweep rates.toml --set total_steps=512");
    assert_eq!(updates(), [3, 2]);
}

#[test]
fn stored_runs_are_extended() {
    let scratch = with_fixtures();
    scratch.ok("train runs-v1/sweep/seed=0 --resume --set total_steps=12288");
    assert_eq!(metric(&scratch, "runs-v1/sweep/seed=0", "env_steps").pop(), Some(Some(12288.0)));

    // It was started from a run that is gone, and has been extended once.
    assert_eq!(scratch.warnings("eval extended-run-v1 --episodes 1"), "");
    scratch.fails("train extended-run-v1 --resume --set init=", 1, "has other settings");
    let done = scratch.logged_steps("extended-run-v1");
    scratch.ok(&format!("train extended-run-v1 --resume --set total_steps={}", 256 * (done + 1)));
    let origin = stored(&scratch, "extended-run-v1/origin.json");
    assert!(
        origin["budget_changes"][0]["from"] == 512 && origin["budget_changes"][1]["update"] == done,
        "{origin}"
    );
    assert_eq!(origin["init"]["run"], "/home/ada/first");
}
