use crate::pty::Pty;
use crate::support::{Scratch, signal, wait_until};

pub const SWEEP: &str = "config = 'quickstart'\nseeds = [0, 1]\n[set]\ntotal_steps = 20000\neval.episodes = 8\neval.times = 2\n[grid]\nlearning_rate = [0.001, 0.003]";

#[test]
fn a_sweep_resumes_what_broke_skips_what_finished_and_is_reported() {
    let scratch = Scratch::new();
    scratch.write("rates.toml", SWEEP);
    assert_eq!(scratch.ok("sweep rates.toml --dry-run").matches("queued").count(), 4);
    assert!(!scratch.path("runs").exists());
    let (sweep, first) =
        ("sweep rates.toml --jobs 1 --set total_steps=100000", "runs/rates/learning_rate=0.001,seed=0");
    let mut child = scratch.command(sweep).spawn().unwrap();
    wait_until("the first run is under way", || scratch.logged_steps(first) > 1);
    signal(scratch.status(first)["pid"].as_u64().unwrap() as u32, libc::SIGKILL);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(String::from_utf8_lossy(&scratch.run(sweep, b"").stderr).contains("Training 1 of 4 runs"));
    assert_eq!(scratch.ok("watch rates").matches("finished").count(), 4);
    scratch.fails("sweep rates.toml --set gamma=0.5", 1, "has other settings");

    let rows = scratch.json("report rates --by learning_rate --json").remove(0)["rows"].take();
    let last = |seed| {
        crate::support::json_lines(
            &scratch.read(&format!("runs/rates/learning_rate=0.003,seed={seed}/metrics.jsonl")),
        )
        .pop()
        .unwrap()
    };
    let mean = (0..2).map(|seed| last(seed)["eval/success"].as_f64().unwrap()).sum::<f64>() / 2.0;
    assert_eq!((&rows[1]["x"], &rows[1]["runs"], &rows[1]["iqm"]), (&0.003.into(), &2.into(), &mean.into()));
    assert!(
        scratch.ok("report rates --curves --svg curves.svg --csv curves.csv").contains("environment steps")
    );
    assert!(
        scratch.read("curves.svg").contains("learning_rate=0.003")
            && scratch.read("curves.csv").starts_with("metric,group")
    );
    scratch.fails("report rates --svg curves.svg", 1, "--force");
    scratch.fails("report rates --metric eval/sucess", 2, "eval/success");

    let before = scratch.ok(&format!("eval {first} --json"));
    scratch.ok("prune rates");
    assert_eq!(scratch.ok(&format!("eval {first} --json")), before);
    Pty::start(&scratch, "", "watch rates").expect("4 runs: 4 finished");
}

#[test]
fn the_compositional_pipeline_runs_from_a_file_and_shows_its_views() {
    let scratch = Scratch::new();
    scratch.ok("dataset compgen --out demos.h5 --per-goal 4");
    assert_eq!(scratch.json("dataset info demos.h5 --json")[0]["episodes"], 36 * 4);
    let small = "--set data.path=demos.h5 --set vlimit=1 --set eval.episodes=12 --set eval.times=1 --set policy.steps=10";
    scratch.ok(&format!("train compgen --out first {small} --set mask.steps=10 --set detector.steps=10"));
    scratch.ok(&format!("train compgen-k0 --out second {small} --set detector.load=first"));
    let [first, second] = ["first", "second"]
        .map(|run| scratch.json(&format!("eval {run} --checkpoint latest --episodes 12 --json")).remove(0));
    assert!(
        first["splits"]["ood"]["soft_f1"].is_f64()
            && first["splits"]["ood"]["soft_f1"] == second["splits"]["ood"]["soft_f1"]
    );
    assert!(scratch.ok("report first --views --svg -").contains("Words by attribute"));
    let mut pty = Pty::start(&scratch, "", "watch first");
    pty.expect("v views");
    pty.press("v");
    pty.expect("Goal predictions");
}

#[test]
fn parts_of_a_dataset_add_up_to_the_whole() {
    let (scratch, make) =
        (Scratch::new(), "dataset make gotolocal --policy bot --episodes 25 --shard-episodes 4 --seed 7");
    scratch.ok(&format!("{make} --out whole"));
    assert!(scratch.ok(&format!("{make} --out parts --parts 4 --part 2")).contains("others are not yet"));
    scratch.fails("dataset info parts", 1, "unfinished");
    let others = [0, 1, 3].map(|part| {
        scratch
            .command(&format!("{make} --out parts --parts 4"))
            .env("SLURM_ARRAY_TASK_ID", part.to_string())
            .spawn()
            .unwrap()
    });
    others.into_iter().for_each(|mut part| assert!(part.wait().unwrap().success()));
    assert_eq!(scratch.ok("replay parts --json"), scratch.ok("replay whole --json"));
    scratch.fails(&format!("{make} --out more --parts 4 --part 4"), 2, "0 to 3");
}
