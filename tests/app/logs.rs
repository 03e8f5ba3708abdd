//! Finding runs and other programs' logs, and `watch --json`.

use serde_json::{Value, json};

use crate::support::{BRIEF, Scratch, in_project};

fn watch(scratch: &Scratch, paths: &str) -> Vec<Value> {
    let [Value::Array(runs)] = &scratch.json(&format!("watch {paths} --json"))[..] else {
        panic!("no array")
    };
    runs.clone()
}

fn names(scratch: &Scratch, paths: &str) -> Vec<String> {
    watch(scratch, paths).iter().map(|run| run["name"].as_str().unwrap().into()).collect()
}

fn write(scratch: &Scratch, name: &str, content: impl AsRef<[u8]>) {
    std::fs::create_dir_all(scratch.path(name).parent().unwrap()).unwrap();
    scratch.write(name, content);
}

fn copy(scratch: &Scratch, from: &str, to: &str) {
    scratch.shell(&format!("mkdir -p $(dirname {to}) && cp -r '{}' {to}", in_project(from).display()));
}

#[test]
fn each_real_writers_folder_is_one_run_with_its_counts_and_last_values() {
    let scratch = Scratch::new();
    copy(&scratch, "tests/logs/recorded", "logs");
    for writer in ["pytorch", "tensorboardx", "sb3", "lightning", "tensorflow"] {
        let expected: Value = serde_json::from_str(&scratch.read(&format!("logs/{writer}.json"))).unwrap();
        let expected = expected.as_object().unwrap();
        assert_eq!(names(&scratch, &format!("logs/{writer}")), Vec::from_iter(expected.keys().cloned()));
        for (run, metrics) in watch(&scratch, &format!("logs/{writer}")).iter().zip(expected.values()) {
            for (name, values) in metrics.as_object().unwrap() {
                let values = values.as_array().unwrap();
                let last = values.last().unwrap();
                let found = ["count", "last_step", "last"].map(|field| &run["metrics"][name][field]);
                assert_eq!(found, [&json!(values.len()), &last[0], &last[1]], "{writer}: {name}");
            }
        }
    }
    // An event file in a folder above does not make the runs below it parts of one.
    scratch.shell("cp logs/pytorch/plain/events* logs; cp logs/pytorch/plain/events* logs/lightning/events");
    assert_eq!(watch(&scratch, "logs").len(), 15);
    assert_eq!(names(&scratch, "logs/pytorch/nested/fit_loss_val"), ["fit_loss_val"]);
}

#[test]
fn runs_are_found_at_any_depth_once_each_and_nothing_else_is() {
    let scratch = Scratch::new();
    copy(&scratch, "tests/fixtures/run-v1", "all/own");
    copy(&scratch, "tests/fixtures/run-v1", "all/own/deep/er/inner");
    let table = "step,loss\n1,0.5\n";
    for name in
        ["all/lone/log.csv", "all/pair/a.csv", "all/pair/b.csv", "all/twice/log.csv", "all/own/mine.csv"]
    {
        write(&scratch, name, table);
    }
    for name in
        ["all/seeds/seed0.jsonl", "all/seeds/seed1.jsonl", "all/twice/log.jsonl", "all/theirs/metrics.jsonl"]
    {
        write(&scratch, name, "{\"step\": 1, \"loss\": 0.5}\n");
    }
    for (name, content) in [
        ("all/config.toml", "[env]\nid = \"snake\"\n"),
        ("all/theirs/config.toml", "rate = 0.1\n"),
        ("all/lone/hparams.csv", "name,value\nrate,0.1\nwidth,64\n"),
        ("all/lone/config.json", "{\"step\": 1, \"loss\": 2}\n"),
        ("all/data/map.csv", "1,1,1\n1,0,1\n1,1,1\n"),
        ("all/data/texts.jsonl", "{\"id\": 1, \"text\": \"a\"}\n{\"id\": 2, \"text\": \"b\"}\n"),
        ("all/data/report.csv", "metric,group,x,iqm,low,high,runs\nloss,a,,1,1,1,3\nloss,b,,1,1,1,3\n"),
        ("all/.venv/sample.csv", table),
    ] {
        write(&scratch, name, content);
    }
    scratch.shell("ln -s .. all/lone/loop && ln -s own all/latest && mkfifo all/data/pipe.csv");
    let expected =
        "lone own own/deep/er/inner pair/a.csv pair/b.csv seeds/seed0.jsonl seeds/seed1.jsonl theirs twice";
    assert_eq!(names(&scratch, "all").join(" "), expected);
    assert_eq!(
        names(&scratch, "all/own all/own/tensorboard all/own/metrics.jsonl"),
        ["own", "deep/er/inner"]
    );
    assert_eq!(names(&scratch, "all/pair/a.csv all/lone/log.csv"), ["pair/a.csv", "lone/log.csv"]);
    scratch.fails("watch all/data", 1, "no run and no log");
    scratch.fails("watch all/data/map.csv", 1, "nor a log");
    scratch.fails("watch all/data/pipe.csv", 1, "not a regular file");

    scratch.fails(&format!("train quickstart {BRIEF} --out all"), 1, "--out");
    assert_eq!(scratch.read("all/config.toml"), "[env]\nid = \"snake\"\n");
}

#[test]
fn a_bad_config_or_log_costs_only_its_own_row() {
    let scratch = Scratch::new();
    for name in ["all/bad", "all/good", "all/lost"] {
        copy(&scratch, "tests/fixtures/run-v1", name);
    }
    scratch.shell("echo 'my notes' >> all/bad/config.toml && rm all/lost/config.toml");
    write(&scratch, "all/noise/events.out.tfevents.1", [0xAB; 100]);
    write(
        &scratch,
        "all/torn/log.jsonl",
        "{\"step\": 7, \"loss\": 0.5}\n{\"step\": 8, \"loss\": NaN, \"x\": NaN}\n{\"st",
    );
    scratch.shell("touch -d yesterday all/torn/log.jsonl");
    let runs = watch(&scratch, "all");
    let states = Vec::from_iter(runs.iter().map(|run| run["state"].as_str().unwrap()));
    assert_eq!(states, ["unreadable", "stopped", "unreadable", "unreadable", "idle"]);
    let reasons =
        ["all/bad/config.toml, line", "Ctrl-C", "config.toml", "damaged record", "finite since step 8"];
    for (run, reason) in runs.iter().zip(reasons) {
        assert!(run["remark"].as_str().unwrap().contains(reason), "{run}");
    }
    assert_eq!(
        (&runs[0]["metrics"], &runs[1]["metrics"]["loss"]["count"]),
        (&runs[1]["metrics"], &json!(68))
    );
    let not_finite = json!({"count": 1, "first_step": 8});
    let metrics = json!({
        "loss": {"count": 1, "last": 0.5, "last_step": 7, "not_finite": not_finite},
        "x": {"count": 0, "last": null, "last_step": null, "not_finite": not_finite},
    });
    assert_eq!(runs[4]["metrics"], metrics);
    let lines = scratch.ok("watch all");
    assert!(lines.contains("all/good  stopped  91%  update 68  steps 557k"), "{lines}");
    assert!(lines.contains("all/torn  idle  step 7  loss 0.5"), "{lines}");
}
