//! Which group `report` calls better, among gridlab's runs and other programs' logs.

use serde_json::{Value, json};

use crate::reports::{column, report, write_run};
use crate::support::Scratch;

/// Writes a seed of `runs/rate=RATE` for each curve.
fn write_group(scratch: &Scratch, rate: &str, curves: &[&[f64]]) {
    for (seed, successes) in curves.iter().enumerate() {
        let config = format!("seed = {seed}\n[ppo]\nrate = {rate}");
        write_run(scratch, &format!("runs/rate={rate},seed={seed}"), &config, successes);
    }
}

fn three_groups() -> Scratch {
    let scratch = Scratch::new();
    write_group(&scratch, "0.1", &[&[0.25], &[0.5]]);
    write_group(&scratch, "0.15", &[&[0.75], &[1.0]]);
    write_group(&scratch, "0.2", &[&[0.5], &[0.75]]);
    scratch
}

fn verdict(scratch: &Scratch) -> Value {
    scratch.json("report runs --json --replicates 200")[0]["verdicts"][0].clone()
}

#[test]
fn the_best_group_comes_first_in_every_format() {
    let scratch = three_groups();
    let best_first = json!(["rate=0.15", "rate=0.2", "rate=0.1"]);
    assert_eq!(column(&report(&scratch, "runs").0, "group"), best_first);
    assert_eq!(column(&report(&scratch, "runs --metric loss").0, "group"), best_first);
    assert_eq!(report(&scratch, "runs --best lowest").0[0]["group"], "rate=0.1");
    for format in ["", "--curves", "--csv -", "--svg -"] {
        let text = scratch.ok(&format!("report runs --replicates 200 {format}"));
        assert!(text.find("rate=0.15").unwrap() < text.find("rate=0.2").unwrap(), "{text}");
    }
    let csv = scratch.ok("report runs --replicates 200 --csv -");
    assert!(csv.starts_with("metric,group,x,iqm,low,high,runs,rank,baseline,"), "{csv}");
    assert_eq!(column(&report(&scratch, "runs --by rate").0, "rank"), json!([3, 1, 2]));
}

#[test]
fn a_baseline_is_named_by_its_label_its_settings_a_part_or_a_path() {
    let scratch = three_groups();
    for baseline in ["rate=0.1", "ppo.rate=1e-1", "runs/rate=0.1,seed=1", "runs/rate=0.1"] {
        for metric in ["eval/success", "loss"] {
            let (rows, _) = report(&scratch, &format!("runs --metric {metric} --baseline {baseline}"));
            assert_eq!(column(&rows, "probability_of_improvement"), json!([1.0, 0.875, null]), "{baseline}");
        }
    }
    assert_eq!(report(&scratch, "runs --baseline 0.2").0[0]["baseline"], "rate=0.2");
    assert_eq!(report(&scratch, "runs").0[2]["baseline"], "rate=0.15");
    assert_eq!(report(&scratch, "runs/rate=0.2,seed=0 --baseline runs/rate=0.1,seed=0").0.len(), 2);
    scratch.fails("report runs --baseline 0.1", 2, "could mean `rate=0.1` or `rate=0.15`");
    scratch.fails("report runs --baseline rate=0", 2, "none of the groups; choose `rate=0.1` or");
}

#[test]
fn groups_that_tie_are_ranked_by_their_areas_over_the_same_steps() {
    let scratch = Scratch::new();
    write_group(&scratch, "1", &[&[0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]]);
    write_group(&scratch, "2", &[&[0.0, 1.0, 1.0]]);
    let (rows, _) = report(&scratch, "runs");
    assert_eq!(column(&rows, "group"), json!(["rate=2", "rate=1"]));
    assert_eq!(column(&rows, "auc"), json!([0.75, 0.25]));
    assert_eq!(column(&rows, "threshold"), json!([0.9, 0.9]));
    assert_eq!(column(&rows, "steps_to_threshold"), json!([200.0, 300.0]));
    assert_eq!(verdict(&scratch)["decided_by"], "auc");
    let text = scratch.ok("report runs");
    assert!(text.contains("AUC  steps to 0.9") && text.contains("Best: rate=2, which ties"), "{text}");
}

#[test]
fn runs_that_never_reach_the_threshold_count() {
    let scratch = Scratch::new();
    write_group(&scratch, "1", &[&[0.5, 1.0, 1.0], &[0.0, 0.0, 0.5], &[0.0, 0.0, 0.0]]);
    write_group(&scratch, "2", &[&[0.5, 0.5, 0.5], &[0.0; 3], &[0.0; 3]]);
    for arguments in ["runs --threshold 0.5", "runs --threshold 0.5 --metric loss"] {
        let (rows, _) = report(&scratch, arguments);
        assert_eq!(column(&rows, "steps_to_threshold"), json!([300.0, null]));
        assert_eq!(column(&rows, "not_reached"), json!([1, 2]));
    }
}

#[test]
fn three_seeds_separate_nothing_and_five_may() {
    for (seeds, is_separated) in [(3, false), (5, true)] {
        let scratch = Scratch::new();
        write_group(&scratch, "1", &vec![[0.0].as_slice(); seeds]);
        write_group(&scratch, "2", &vec![[1.0].as_slice(); seeds]);
        assert_eq!(verdict(&scratch)["separated"], is_separated);
    }
}

#[test]
fn long_names_are_neither_cut_nor_pushed_past_80_columns() {
    let scratch = Scratch::new();
    let long = "a-long-name-of-a-variant,learning_rate=0.0003,hidden=128,memory=gru";
    write_run(&scratch, &format!("runs/{long}"), "size = 1", &[0.0, 1.0]);
    write_run(&scratch, "runs/short", "size = 2", &[0.5, 1.0]);
    for line in ["report runs", "report runs --curves --ascii"] {
        let text = scratch.ok(line);
        assert!(text.contains(long) && text.lines().all(|line| line.chars().count() <= 80), "{text}");
    }
    assert!(scratch.ok("report runs --curves --ascii").is_ascii());
}

#[test]
fn a_bad_config_costs_only_its_run() {
    let scratch = three_groups();
    scratch.write("runs/rate=0.15,seed=0/config.toml", "my notes");
    let (rows, warnings) = report(&scratch, "runs");
    assert_eq!(column(&rows, "runs"), json!([1, 2, 2]));
    assert!(warnings.contains("runs/rate=0.15,seed=0/config.toml"), "{warnings}");
    scratch.fails("report runs/rate=0.15,seed=0", 1, "config.toml");
}

/// Writes another program's log, whose return is `slope` times the step.
fn write_log(scratch: &Scratch, name: &str, slope: f64, steps: &[u32]) {
    std::fs::create_dir_all(scratch.path(name)).unwrap();
    let line = |step: &u32| {
        format!("{}\n", json!({"step": step, "charts/episodic_return": slope * f64::from(*step), "lr": 0.1}))
    };
    scratch.write(&format!("{name}/metrics.jsonl"), steps.iter().map(line).collect::<String>());
}

#[test]
fn logs_are_grouped_by_name_and_put_on_one_grid() {
    let scratch = Scratch::new();
    for (name, slope) in [("dqn", 1.0), ("ppo", 2.0)] {
        write_log(&scratch, &format!("logs/{name}_seed1"), slope, &[0, 32, 128]);
        write_log(&scratch, &format!("logs/{name}_seed2"), slope, &[16, 80, 128]);
    }
    let (rows, _) = report(&scratch, "logs");
    assert_eq!(column(&rows, "group"), json!(["ppo", "dqn"]));
    assert_eq!(column(&rows, "iqm"), json!([256.0, 128.0]));
    assert_eq!(rows[0]["metric"], "charts/episodic_return");
    assert_eq!(report(&scratch, "logs --cut 100 --top 1").0[1]["iqm"], 56.0);

    let (rows, _) = report(&scratch, "logs --curves");
    assert_eq!(column(&rows[4..], "x"), json!([16.0, 32.0, 80.0, 128.0]));
    assert_eq!(column(&rows[4..], "iqm"), column(&rows[4..], "x"));
    assert!(rows.iter().all(|row| row["runs"] == 2));
    scratch.fails("report logs --eval 5", 1, "another program's log");
}

#[test]
fn each_program_is_scored_by_its_own_name_for_the_return() {
    let scratch = Scratch::new();
    write_log(&scratch, "logs/cleanrl", 1.0, &[10, 20]);
    std::fs::create_dir(scratch.path("logs/PPO_1")).unwrap();
    scratch.write("logs/PPO_1/progress.csv", "time/total_timesteps,rollout/ep_rew_mean\n64,7\n128,5\n");
    let (rows, _) = report(&scratch, "logs --top 1");
    assert_eq!(column(&rows, "metric"), json!(["charts/episodic_return", "rollout/ep_rew_mean"]));
    assert_eq!(column(&rows, "iqm"), json!([20.0, 7.0]));
}

fn write_logs(scratch: &Scratch, group: &str, seeds: u32, rows: &str) {
    for seed in 0..seeds {
        std::fs::create_dir_all(scratch.path(&format!("runs/{group}_seed{seed}"))).unwrap();
        scratch.write(&format!("runs/{group}_seed{seed}/log.csv"), rows);
    }
}

#[test]
fn a_log_that_was_given_up_does_not_decide_a_tie_between_others() {
    let scratch = Scratch::new();
    write_logs(&scratch, "fast", 2, "step,reward\n0,0\n10,1\n20,100\n100,100\n");
    write_logs(&scratch, "slow", 2, "step,reward\n0,0\n10,2\n90,10\n100,100\n");
    write_logs(&scratch, "crash", 1, "step,reward\n0,0\n10,0\n");
    assert_eq!(verdict(&scratch)["best"], "fast");
}

#[test]
fn a_group_that_has_diverged_is_not_the_best_for_its_last_finite_loss() {
    let scratch = Scratch::new();
    write_logs(&scratch, "sound", 2, "step,loss\n0,0.9\n1,0.5\n2,0.2\n");
    write_logs(&scratch, "wild", 2, "step,loss\n0,0.1\n1,0.05\n2,nan\n");
    let verdict = verdict(&scratch);
    assert_eq!([&verdict["best"], &verdict["diverged"]], [&json!("sound"), &json!(["wild"])]);
    assert!(scratch.ok("report runs").contains("Ranked last"));
}
