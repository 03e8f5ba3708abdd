use serde_json::{Value, json};

use crate::support::{Scratch, in_project};

/// Writes a finished run whose log has a line for each of `successes`, with `loss` as its complement.
pub fn write_run(scratch: &Scratch, name: &str, config: &str, successes: &[f64]) {
    std::fs::create_dir_all(scratch.path(name)).unwrap();
    scratch.write(&format!("{name}/config.toml"), config);
    std::fs::copy(
        in_project("tests/fixtures/fdt-run-v1/status.json"),
        scratch.path(name).join("status.json"),
    )
    .unwrap();
    let lines = successes.iter().zip(1..).map(|(success, step)| {
        let line = json!({
            "step": step, "env_steps": 100 * step, "eval/success": success, "random/success": 0.125,
            "loss": 1.0 - success, "entropy": 3e-7,
        });
        format!("{line}\n")
    });
    scratch.write(&format!("{name}/metrics.jsonl"), lines.collect::<String>());
}

/// Runs of seeds 0, 1 and so on, in the folder `runs`.
fn seeds(curves: &[&[f64]]) -> Scratch {
    let scratch = Scratch::new();
    for (seed, successes) in curves.iter().enumerate() {
        write_run(&scratch, &format!("runs/seed={seed}"), &format!("seed = {seed}"), successes);
    }
    scratch
}

/// The rows, and what was said on standard error.
pub fn report(scratch: &Scratch, arguments: &str) -> (Vec<Value>, String) {
    let output = scratch.run(&format!("report {arguments} --json --replicates 500"), b"");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{warnings}");
    let all: Value = serde_json::from_slice(&output.stdout).unwrap();
    (all["rows"].as_array().unwrap().clone(), warnings)
}

pub fn column(rows: &[Value], name: &str) -> Value {
    rows.iter().map(|row| row[name].clone()).collect()
}

#[test]
fn enough_sound_runs_get_no_warning() {
    let (rows, warnings) = report(&seeds(&[&[0.0], &[0.25], &[0.5], &[0.75], &[1.0]]), "runs");
    assert_eq!(rows[0]["iqm"], 0.5);
    assert_eq!(warnings, "");
}

#[test]
fn a_repeated_seed_counts_once() {
    let scratch = seeds(&[&[0.0, 0.25], &[0.0, 0.75]]);
    write_run(&scratch, "runs/a-copy-made-earlier", "seed = 0", &[0.0]);
    let (rows, warnings) = report(&scratch, "runs runs/seed=1/../seed=1");
    assert_eq!(rows[0]["runs"], 2);
    assert_eq!(rows[0]["iqm"], 0.5);
    assert!(warnings.contains("runs/a-copy-made-earlier repeats runs/seed=0"), "{warnings}");
    assert!(warnings.contains("fewer than 5 seeds"), "{warnings}");
}

#[test]
fn a_single_seed_has_no_interval() {
    let scratch = seeds(&[&[0.5]]);
    let (rows, warnings) = report(&scratch, "runs");
    assert!(rows[0]["low"].is_null() && rows[0]["high"].is_null() && warnings.contains("single seed"));
    assert!(scratch.ok("report runs --csv -").ends_with("eval/success,all,,0.5,,,1\n"));
}

#[test]
fn a_curve_outlasts_its_shortest_run() {
    let scratch = seeds(&[&[1.0], &[0.0, 0.0, 0.5]]);
    let (rows, warnings) = report(&scratch, "runs --curves");
    assert_eq!(column(&rows, "x"), json!([100.0, 200.0, 300.0]));
    assert_eq!(column(&rows, "iqm"), json!([0.5, 0.5, 0.75]));
    assert!(warnings.contains("end at updates 1 to 3"), "{warnings}");

    std::fs::remove_file(scratch.path("runs/seed=0/status.json")).unwrap();
    let (rows, warnings) = report(&scratch, "runs --curves");
    assert_eq!(column(&rows, "runs"), json!([2, 1, 1]));
    assert!(warnings.contains("runs/seed=0 is"), "{warnings}");
}

#[test]
fn the_best_loss_is_the_lowest() {
    let scratch = seeds(&[&[0.25, 0.75, 0.5]]);
    assert_eq!(report(&scratch, "runs --top 1 --select loss").0[0]["iqm"], 0.75);
    assert_eq!(report(&scratch, "runs --top 1 --metric loss").0[0]["iqm"], 0.25);
    assert_eq!(report(&scratch, "runs --top 1 --metric loss --best highest").0[0]["iqm"], 0.75);
}

#[test]
fn what_is_left_out_or_ignored_is_said() {
    let scratch = seeds(&[&[0.5], &[]]);
    let log = "runs/seed=0/metrics.jsonl";
    scratch.write(log, scratch.read(log) + "{\"step\": 2, \"eval/su\n");
    let (_, warnings) = report(&scratch, "runs --select loss --force");
    for said in ["left out of it: runs/seed=1", "1 damaged line", "--select is ignored", "--force is ignored"]
    {
        assert!(warnings.contains(said), "{warnings}");
    }
    scratch.fails("report runs --metric entrop", 2, "did you mean `entropy`?");
    scratch.fails("report runs --svg figure.pdf", 2, "figure.svg");
}

#[test]
fn equal_values_are_one_group_however_they_are_spelled() {
    let scratch = Scratch::new();
    write_run(&scratch, "runs/a", "seed = 0\nrate = 0.001\nsize = 8", &[0.0]);
    write_run(&scratch, "runs/b", "seed = 1\nrate = '1e-3'\nsize = '8.0'", &[1.0]);
    assert_eq!(column(&report(&scratch, "runs").0, "runs"), json!([2]));
}

#[test]
fn levels_are_pooled_though_their_own_parameters_differ() {
    let scratch = Scratch::new();
    for (level, max_steps, success) in [("small", 100, 1.0), ("large", 360, 0.0)] {
        for view in [3, 7] {
            let config = format!("[env]\nid = '{level}'\nmax_steps = {max_steps}\nview = {view}");
            write_run(&scratch, &format!("runs/env={level},view={view}"), &config, &[success]);
        }
    }
    let (rows, _) = report(&scratch, "runs --pool env");
    assert_eq!(column(&rows, "group"), json!(["view=3", "view=7"]));
    assert_eq!(column(&rows, "iqm"), json!([0.5, 0.5]));
}

#[test]
fn small_numbers_and_the_random_baseline_show() {
    let scratch = seeds(&[&[0.5], &[1.0]]);
    assert!(scratch.ok("report runs --metric entropy").contains("3.00e-7"));
    assert!(scratch.ok("report runs --metric entropy --curves --svg -").contains("3e-7"));
    assert_eq!(report(&scratch, "runs").0[0]["random"], 0.125);
    for line in ["report runs --svg -", "report runs --curves --svg -"] {
        assert!(scratch.ok(line).contains("random policy"));
    }
}

#[test]
fn an_odd_name_stays_on_its_line() {
    let scratch = Scratch::new();
    write_run(&scratch, "runs/=a,<b>\n\u{FFFF}\u{202E}\u{9B}", "", &[0.5]);
    let table = scratch.ok("report runs --csv out.csv --svg out.svg");
    let spelled = r"^J\u{ffff}\u{202e}\u{9b}";
    assert!(table.contains(&format!("\n=a,<b>{spelled} ")), "{table}");
    assert!(scratch.read("out.csv").contains(&format!(",\"'=a,<b>{spelled}\",")));
    assert!(scratch.read("out.svg").contains(&format!("=a,&lt;b&gt;{spelled}")));
}

#[test]
fn pooling_levels_keeps_a_chosen_parameter_apart_from_their_defaults() {
    let scratch = Scratch::new();
    for (level, own_limit) in [("MiniGrid-Empty-5x5-v0", 100), ("MiniGrid-DoorKey-5x5-v0", 250)] {
        for (variant, max_steps, success) in [("plain", own_limit, 1.0), ("short", 20, 0.0)] {
            let config = format!("[env]\nid = '{level}'\nmax_steps = {max_steps}");
            write_run(&scratch, &format!("runs/{variant},env={level}"), &config, &[success]);
        }
    }
    for runs in ["runs", "runs/plain,env=MiniGrid-Empty-5x5-v0 runs/short,env=MiniGrid-DoorKey-5x5-v0"] {
        let (rows, _) = report(&scratch, &format!("{runs} --pool env"));
        assert_eq!(column(&rows, "group"), json!(["plain", "short"]));
        assert_eq!(column(&rows, "iqm"), json!([1.0, 0.0]));
    }
}

#[test]
fn runs_with_updates_of_other_sizes_are_compared_by_environment_steps() {
    let scratch = Scratch::new();
    write_run(&scratch, "runs/size=1", "size = 1", &[0.0, 0.25, 0.5, 1.0]);
    write_run(&scratch, "runs/size=2", "size = 2", &[0.5]);
    assert!(report(&scratch, "runs").1.contains("size=2 after 100, size=1 after 400"));

    let log = scratch.read("runs/size=2/metrics.jsonl");
    scratch.write("runs/size=2/metrics.jsonl", log.replace("\"env_steps\":100", "\"env_steps\":300"));
    let (rows, _) = report(&scratch, "runs --pool size --curves");
    assert_eq!(column(&rows, "x"), json!([300.0, 400.0]));
    assert_eq!(column(&rows, "iqm"), json!([0.5, 0.75]));
}
