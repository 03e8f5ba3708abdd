//! `eval` of many runs, and `report --eval`.

use serde_json::Value;

use crate::reports::report;
use crate::support::{BRIEF, Scratch};

/// Two learning rates in the folder `runs`, a run that has no checkpoint, and one whose config is bad.
fn sweep() -> Scratch {
    let scratch = Scratch::new();
    for (name, rate) in [("slow", "1e-4"), ("fast", "0.01")] {
        scratch
            .ok(&format!("train quickstart --headless {BRIEF} --set learning_rate={rate} --out runs/{name}"));
    }
    scratch.shell("cp -r runs/slow runs/bare && rm -r runs/bare/checkpoints");
    scratch.shell("sed -i 's/^seed = 0/seed = 1/' runs/bare/config.toml");
    scratch.shell("cp -r runs/slow runs/bad && echo 'my notes' >> runs/bad/config.toml");
    scratch
}

#[test]
fn each_run_of_a_folder_gets_the_numbers_that_it_gets_alone() {
    let scratch = sweep();
    let flags = "--episodes 6 --seed 3 --checkpoint latest --json";
    let all = scratch.json(&format!("eval runs {flags}")).remove(0);
    let rows = all.as_array().unwrap();
    assert_eq!(rows.len(), 4);
    assert!(rows[0]["success"].as_f64() >= rows[1]["success"].as_f64());
    for row in &rows[..2] {
        let alone = scratch.json(&format!("eval {} {flags}", row["run"].as_str().unwrap())).remove(0);
        for (field, value) in alone.as_object().unwrap() {
            assert_eq!(row[field], *value, "{field}");
        }
    }
    let error = |row: &Value| row["error"].as_str().unwrap().to_owned();
    assert!(error(&rows[2]).contains("runs/bad/config.toml"), "{}", rows[2]);
    assert!(error(&rows[3]).contains("has no latest checkpoint"), "{}", rows[3]);

    scratch.write("runs/fast/checkpoints/best.safetensors", "damaged");
    let table = scratch.ok("eval runs --episodes 6");
    for shown in ["learning_rate", "0.0001", "runs/fast/checkpoints/best", "gridlab report runs --eval 6"] {
        assert!(table.contains(shown), "{table}");
    }
    scratch.fails("eval runs/bare runs/fast", 1, "no run can be evaluated");
}

#[test]
fn a_report_on_fresh_episodes_has_the_numbers_of_eval() {
    let scratch = sweep();
    let (rows, warnings) = report(&scratch, "runs --eval 7 --metric eval/mean_length");
    assert_eq!(rows.len(), 2);
    for row in &rows {
        let alone = scratch
            .json(&format!("eval runs/{} --episodes 7 --json", row["group"].as_str().unwrap()))
            .remove(0);
        assert_eq!(row["iqm"], alone["mean_length"]);
        assert_eq!(row["random"], alone["random"]["mean_length"]);
    }
    for said in ["runs/bad/config.toml", "runs/bare has no best checkpoint"] {
        assert!(warnings.contains(said), "{warnings}");
    }
    assert!(
        scratch.ok("report runs --eval 7 --replicates 200").contains("best checkpoint on 7 fresh episodes")
    );
    assert!(scratch.ok("report runs --replicates 200").contains("last validation"));
    scratch.fails("report runs --eval 7 --metric loss", 2, "--eval does not measure `loss`");
    scratch.fails("report runs --eval 7 --top 2", 2, "--top reads what training logged");
}
