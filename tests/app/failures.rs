//! Why a policy fails: the endings, episodes and recordings of `eval`, and the probabilities of `rollout`.

use serde_json::Value;

use crate::formats::with_fixtures;
use crate::support::{BINARY, BRIEF, Scratch};

/// The released runs, and whether each has a critic.
const RUNS: [(&str, bool); 7] = [
    ("run-v1", true),
    ("runs-v1/gru-and-mission", true),
    ("runs-v1/own-map", true),
    ("runs-v1/imitation", false),
    ("runs-v1/fdt", false),
    ("runs-v1/compgen", false),
    ("muesli-run-v1", true),
];

/// A hardly trained run in `run`.
fn trained(settings: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("own.toml", "");
    scratch.ok(&format!("train own.toml --headless {BRIEF} --set hidden=16,16 {settings} --out run"));
    scratch
}

fn by_lava() -> Scratch {
    trained("--set env=MiniGrid-LavaGapS5-v0 --set max_steps=60")
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

#[test]
fn the_endings_are_those_of_the_episodes() {
    let scratch = by_lava();
    let totals = scratch.json("eval run --episodes 40 --seed 3 --json").remove(0);
    let episodes = scratch.json("eval run --episodes 40 --seed 3 --per-episode");
    assert!(episodes.iter().map(|episode| episode["seed"].as_u64().unwrap()).eq(3..43));
    let count = |key: &str, value: Value| episodes.iter().filter(|episode| episode[key] == value).count();
    for (ending, total) in totals["endings"].as_object().unwrap() {
        assert_eq!(*total, count("ending", ending.as_str().into()), "{ending}");
    }
    assert_eq!(totals["looped"], count("looped", true.into()));
    assert_eq!(totals["endings"]["success"], count("success", true.into()));
    for figures in [&totals, &totals["random"]] {
        let endings = figures["endings"].as_object().unwrap();
        assert_eq!(endings.values().map(|count| count.as_u64().unwrap()).sum::<u64>(), 40);
        assert!(endings["lava"].as_u64() > Some(10), "{figures}");
    }
    let one = scratch.json("eval run --episodes 1 --json").remove(0);
    assert!(["success", "out_of_time", "lava"].iter().all(|ending| one["endings"][ending].is_u64()), "{one}");

    let table = scratch.ok("eval run --episodes 40 --seed 3");
    let first = table.lines().skip_while(|line| !line.starts_with("ending")).nth(1).unwrap();
    assert!(first.split_whitespace().take(2).eq(["lava", &totals["endings"]["lava"].to_string()]), "{table}");

    scratch.shell("cp -r run other");
    assert_eq!(scratch.ok("eval run other --episodes 40").matches(" lava\n").count(), 2);
    let lines = scratch.json("eval run other --episodes 2 --per-episode");
    assert!(lines.iter().map(|line| line["run"].as_str().unwrap()).eq(["run", "run", "other", "other"]));
    scratch.fails("eval run other --record both.txt", 2, "--record takes one run");
}

#[test]
fn a_greedy_policy_that_is_stuck_loops_and_a_random_one_does_not() {
    let scratch = trained("--set env=MiniGrid-DoorKey-5x5-v0 --set max_steps=60");
    let totals = scratch.json("eval run --episodes 20 --greedy --json").remove(0);
    assert_eq!([&totals["endings"]["out_of_time"], &totals["looped"]], [20, 20]);
    assert_eq!(totals["random"]["looped"], 0);
    assert!(scratch.ok("eval run --episodes 20 --greedy").contains("\n  in a loop        20 "));
    scratch.fails("eval run --greedy --set greedy=false", 2, "contradicts");
    // A closed pipe is no failure.
    scratch.shell(&format!("({BINARY} eval run --episodes 1e6 --per-episode; echo $? >status) | head -1"));
    assert_eq!(scratch.read("status"), "0\n");
}

#[test]
fn episodes_or_failures_are_recorded_and_no_file_is_lost() {
    let scratch = with_fixtures();
    let eval = "eval run-v1 --episodes 20 --set env.max_steps=5";
    let recorded_seeds = || {
        let text = scratch.read("own.txt");
        let resets = text.lines().filter(|line| line.contains("(reset)"));
        Vec::from_iter(resets.map(|line| line.split_whitespace().nth(3).unwrap().parse::<u64>().unwrap()))
    };
    let failures = scratch.json(&format!("{eval} --per-episode --failures"));
    let failed = Vec::from_iter(failures.iter().map(|line| line["seed"].as_u64().unwrap()));
    assert!((1..20).contains(&failed.len()), "{failed:?}");
    assert_eq!(scratch.ok(&format!("{eval} --record own.txt --failures")), scratch.ok(eval));
    scratch.ok("verify own.txt");
    assert_eq!(recorded_seeds(), failed);

    scratch.fails(&format!("{eval} --record own.txt"), 1, "--force");
    assert_eq!(scratch.json(&format!("{eval} --record own.txt --force --per-episode")).len(), 20);
    assert_eq!(recorded_seeds(), Vec::from_iter(0..20));

    let won = (0..20).find(|seed| !failed.contains(seed)).unwrap();
    let none =
        format!("eval run-v1 --set env.max_steps=5 --episodes 1 --seed {won} --failures --record none.txt");
    assert!(scratch.warnings(&none).contains("no episode failed"));
    assert!(!scratch.path("none.txt").exists());
    scratch.fails(
        &format!("{eval} --record run-v1/checkpoints/best.safetensors --force"),
        2,
        "which this command reads",
    );
    scratch.fails(&format!("{eval} --failures"), 2, "--failures needs");
}

#[test]
fn a_rollout_of_each_released_run_is_the_episode_of_eval_with_its_probabilities() {
    let scratch = with_fixtures();
    for (run, has_critic) in RUNS {
        for flags in ["--checkpoint latest", "--checkpoint latest --greedy"] {
            let episode = scratch.json(&format!("eval {run} {flags} --episodes 3 --per-episode")).remove(2);
            let lines = scratch.json(&format!("rollout --policy {run} {flags} --seed 2 --json"));
            assert_eq!(lines[0].get("probabilities"), None);
            assert_eq!(lines[lines.len() - 1]["step"], episode["length"], "{run} {flags}");
            assert_eq!(lines[lines.len() - 1]["ending"], episode["ending"], "{run} {flags}");
            for step in &lines[1..] {
                let probabilities = numbers(&step["probabilities"]);
                assert!((probabilities.iter().sum::<f64>() - 1.0).abs() < 1e-5, "{run}: {step}");
                let chosen = probabilities[step["action"].as_u64().unwrap() as usize];
                assert!(!flags.contains("greedy") || probabilities.iter().all(|other| *other <= chosen));
                assert_eq!(step.get("value").is_some(), has_critic, "{run}");
            }
        }
    }
    scratch.fails("rollout --policy bot", 2, "needs an ENV");
    assert!(scratch.warnings("rollout snake --greedy").contains("--greedy is ignored"));
    assert_eq!(scratch.json("rollout snake --json")[1].get("probabilities"), None);
}

#[test]
fn probabilities_are_nested_as_the_action_is() {
    let team = trained("--set env=multiagentall --set num_agents=2 --set actuator_type=dual");
    let step = team.json("rollout --policy run --json").remove(1);
    assert_eq!(numbers(&step["value"]).len(), 2);
    assert_eq!(step["probabilities"].as_array().unwrap().len(), 2);
    assert_eq!(numbers(&step["probabilities"][1][1]).len(), 3);

    let boosters = trained("--set env=starter2 --set actuator_type=boosters_4");
    let step = boosters.json("rollout --policy run --greedy --json").remove(1);
    let gaussian = &step["probabilities"][3];
    assert!((gaussian["mean"].as_f64().unwrap() - step["action"][3].as_f64().unwrap()).abs() < 1e-6);
    assert!(gaussian["std"].as_f64() > Some(0.0));
}
