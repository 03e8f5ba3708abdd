//! The dashboard, on a made-up sweep whose ranking is known.

use std::fmt::Write;
use std::fs;

use tempfile::TempDir;

use super::*;
use crate::run::Finder;

const UPDATES: u64 = 400;
const STEPS_PER_UPDATE: u64 = 1000;

/// Success rises to `ceiling`, the sooner the higher the `pace`. The loss is `1 / update`.
fn write_run(folder: &Path, rate: f64, width: u32, seed: u32, ceiling: f64, pace: f64) {
    fs::create_dir_all(folder).unwrap();
    let mut config: toml::Table = fs::read_to_string(stored_run().config()).unwrap().parse().unwrap();
    config["seed"] = seed.into();
    config["ppo"]["learning_rate"] = rate.into();
    config["network"]["hidden"] = vec![width, width].into();
    fs::write(folder.join("config.toml"), config.to_string()).unwrap();
    let mut metrics = String::new();
    for update in 1..=UPDATES {
        let steps = update * STEPS_PER_UPDATE;
        let loss = 1.0 / update as f64;
        write!(metrics, r#"{{"step":{update},"time":{update},"env_steps":{steps},"loss":{loss:.6}"#).unwrap();
        if update % 20 == 0 {
            let success = ceiling * (update as f64 * (pace + f64::from(seed) / 500.0)).min(1.0);
            write!(metrics, r#","eval/success":{success:.4},"random/success":0.1"#).unwrap();
        }
        metrics.push_str("}\n");
    }
    fs::write(folder.join("metrics.jsonl"), metrics).unwrap();
    write_status(folder, "finished", "null");
}

fn write_status(folder: &Path, state: &str, reason: &str) {
    let facts = r#""host":"node7","pid":42,"cpu_cores":0.98,"memory_bytes":31000000"#;
    let status = format!(
        r#"{{"version":1,"state":"{state}","reason":{reason},"step":400,"total_steps":400,{facts}}}"#
    );
    fs::write(folder.join("status.json"), status).unwrap();
}

/// Four groups of three seeds. Two end at 1, one of them sooner; in the worst a seed has failed.
fn sweep() -> TempDir {
    let parent = TempDir::new().unwrap();
    let groups =
        [(0.001, 32, 1.0, 0.004), (0.001, 128, 1.0, 0.01), (0.01, 32, 0.6, 0.01), (0.01, 128, 0.2, 0.01)];
    for (rate, width, ceiling, pace) in groups {
        for seed in 0..3 {
            let name = format!("learning_rate={rate},hidden={width}_{width},seed={seed}");
            write_run(&parent.path().join(name), rate, width, seed, ceiling, pace);
        }
    }
    let failed = parent.path().join("learning_rate=0.01,hidden=128_128,seed=1");
    write_status(&failed, "failed", r#""the loss is NaN at update 401""#);
    fs::write(failed.join("train.log"), "Training on node7\nerror: the loss is NaN\x1b[2J\n").unwrap();
    parent
}

fn tick_until(app: &mut App, what: &str, is_done: impl Fn(&str) -> bool) {
    let start = Instant::now();
    while !is_done(&screen(app)) {
        assert!(start.elapsed() < Duration::from_secs(100), "{what}:\n{}", screen(app));
        std::thread::sleep(Duration::from_millis(5));
        app.tick(app.next_tick().unwrap());
    }
}

fn expect(app: &mut App, text: &str) {
    tick_until(app, text, |shown| shown.contains(text));
}

fn watching(parent: &TempDir) -> App {
    let finder = Finder::new(&[parent.path().into()]).unwrap();
    let mut app = app(Dashboard::watching(finder, "runs/rates".into()).unwrap(), "");
    tick_until(&mut app, "all is read", |shown| !shown.contains("Looking") && !shown.contains(" read "));
    app
}

fn watching_the_stored_run() -> App {
    let mut app = app(Dashboard::of_run(stored_run()).unwrap(), "");
    expect(&mut app, "eval/success");
    app
}

/// The first `count` cells of each of the table's rows.
fn rows(app: &App, count: usize) -> Vec<String> {
    let shown = drawn(app, 100, 60, UNICODE);
    let rows = shown.lines().skip(3).take_while(|line| !line.contains('╰'));
    let cells = |row: &str| {
        Vec::from_iter(row.split([' ', '│', '›', '!']).filter(|cell| !cell.is_empty()).take(count)).join(" ")
    };
    rows.map(cells).filter(|row| !row.is_empty()).collect()
}

#[test]
fn it_looks_as_it_should() {
    let parent = sweep();
    let mut many = watching(&parent);
    assert_snapshot!("many", screen(&many));
    press(&mut many, "*jj\tlc");
    assert_snapshot!("pinned_with_cursor", drawn(&many, 120, 36, ASCII));
    press(&mut many, "cji");
    assert_snapshot!("details", screen(&many));
    press(&mut many, "q?");
    assert_snapshot!("help", screen(&many));
    assert_snapshot!("one", screen(&watching_the_stored_run()));
}

#[test]
fn groups_are_ranked_and_a_tie_goes_to_the_one_that_learned_sooner() {
    let parent = sweep();
    let mut app = watching(&parent);
    let ranked = [
        "0.001 128,128 3/3 finished 1.000",
        "0.001 32,32 3/3 finished 1.000",
        "0.01 32,32 3/3 finished 0.600",
    ];
    assert_eq!(rows(&app, 5)[..3], ranked);
    press(&mut app, "O");
    assert_eq!(rows(&app, 6)[0], "0.01 128,128 2/3 1 failed 0.200");
    assert!(screen(&app).contains("seed 1: the loss is NaN at update 401"));
    press(&mut app, "ohidd\n");
    assert_eq!(rows(&app, 2), ["0.001 32,32", "0.01 32,32", "0.001 128,128", "0.01 128,128"]);
    press(&mut app, "o\n");
    assert_eq!(rows(&app, 2)[0], "0.001 128,128");
}

#[test]
fn rows_are_filtered_hidden_isolated_and_unfolded() {
    let parent = sweep();
    let mut app = watching(&parent);
    let filters: [(&str, &[&str]); 6] = [
        ("rate=1e-2", &["0.01 32,32 3/3", "0.01 128,128 2/3"]),
        ("rate=0.00 !128", &["0.001 32,32 3/3"]),
        ("failed", &["0.01 128,128 1"]),
        ("success < 0.5 seed!=1", &["0.01 128,128 2"]),
        ("hidden=32,32 rate>0.001", &["0.01 32,32 3/3"]),
        ("zzz", &["Nothing matches."]),
    ];
    for (typed, expected) in filters {
        press(&mut app, &format!("/{typed}\n"));
        assert_eq!(rows(&app, 3), expected, "{typed}");
        press(&mut app, "a");
    }
    press(&mut app, "h");
    assert!(screen(&app).contains("3 groups, 3 runs hidden"));
    press(&mut app, "jH");
    assert_eq!(rows(&app, 3), ["0.01 32,32 2", "0.01 32,32 1", "0.01 32,32 0"]);
    press(&mut app, "ag");
    assert_eq!(rows(&app, 3).len(), 12);
}

#[test]
fn the_cursor_reads_logged_values_even_where_curves_were_thinned() {
    let parent = TempDir::new().unwrap();
    let lines =
        (0..10_000).map(|step| format!("{{\"step\":{step},\"loss\":{}}}\n", f64::from(step) + 0.123456789));
    write_run(parent.path(), 0.001, 32, 0, 1.0, 1.0);
    fs::write(parent.path().join("metrics.jsonl"), String::from_iter(lines)).unwrap();
    let mut app = watching(&parent);
    expect(&mut app, "loss 10k");
    // Only the fine reading has every step.
    press(&mut app, "c");
    press(&mut app, &"z".repeat(12));
    expect(&mut app, "not smoothed");
    let readout = |app: &App| {
        let shown = screen(app);
        let (before, after) = shown.split_once(" steps: ").unwrap();
        let step: String =
            before.rsplit(|c: char| !c.is_ascii_digit() && c != ',').next().unwrap().replace(',', "");
        assert!(after.starts_with(&format!("{step}.123456789")), "{shown}");
        step.parse::<u64>().unwrap()
    };
    let start = Instant::now();
    loop {
        let before = readout(&app);
        app.press(KeyCode::Right);
        if readout(&app) == before + 1 {
            break;
        }
        assert!(start.elapsed() < Duration::from_secs(100), "{}", screen(&app));
        app.press(KeyCode::Left);
        app.tick(app.next_tick().unwrap());
    }
}

#[test]
fn a_run_that_learned_nothing_says_what_its_metrics_show() {
    let parent = TempDir::new().unwrap();
    write_run(parent.path(), 0.3, 32, 0, 1.0, 1.0);
    let line = |step: u64, kl: f64, entropy: f64, success: f64| {
        let scores = format!(r#""eval/success":{success},"eval/mean_return":{success}"#);
        let random = r#""random/success":0.1,"random/mean_return":0.1"#;
        format!("{{\"step\":{step},\"approx_kl\":{kl},\"entropy\":{entropy},{scores},{random}}}\n")
    };
    let mut metrics = line(1, 35.0, 0.2, 0.0) + &line(2, 0.0, 3e-9, 0.0);
    fs::write(parent.path().join("metrics.jsonl"), &metrics).unwrap();
    let mut app = watching(&parent);
    expect(&mut app, "no better than random; entropy fell to 3e-9; approx_kl reached 35");
    metrics += &line(3, 0.0, 3e-9, 0.9);
    fs::write(parent.path().join("metrics.jsonl"), metrics).unwrap();
    tick_until(&mut app, "it has learned", |shown| !shown.contains("no better"));
}

/// A folder of CSV logs.
fn logs(files: &[(&str, String)]) -> TempDir {
    let parent = TempDir::new().unwrap();
    files.iter().for_each(|(name, text)| fs::write(parent.path().join(name), text).unwrap());
    parent
}

#[test]
fn a_damaged_log_keeps_its_score_and_says_why_in_its_own_row() {
    let parent = logs(&[
        ("sound.csv", "step,reward\n1,5\n2,9\n".into()),
        ("worn.csv", "step,reward\n1,2\n1,2,3,4\n3,4\n".into()),
    ]);
    let app = watching(&parent);
    assert!(screen(&app).contains("│! worn.csv"));
    let rows = rows(&app, 8);
    assert!(rows[0].starts_with("sound.csv running 9.000") && !rows[0].contains("damaged"), "{rows:?}");
    assert!(rows[1].starts_with("worn.csv running 4.000") && rows[1].contains("has 1 damaged"), "{rows:?}");
}

#[test]
fn a_metric_in_a_filter_keeps_or_drops_a_group_whole() {
    let log = |reward: u32| format!("step,reward\n1,0\n2,{reward}\n");
    let parent = logs(&[("a_seed0.csv", log(1)), ("a_seed1.csv", log(9)), ("b_seed0.csv", log(2))]);
    let mut app = watching(&parent);
    press(&mut app, "g/reward>4\n");
    assert_eq!(rows(&app, 4), ["a 2 running 5.000"]);
}

#[test]
fn each_log_gets_charts_of_its_own_metrics_over_its_own_steps() {
    let late = (0..200).map(|step| format!("{},{step}\n", 1_000_000_000 + step));
    let parent = logs(&[
        ("late.csv", format!("step,reward\n{}", String::from_iter(late))),
        ("short.csv", "step,reward,loss\n0,1,\n10,2,\n20,3,5\n9000000,,4\n".into()),
        ("third.csv", "step,val_acc\n0,0.25\n4,0.75\n".into()),
    ]);
    let mut app = watching(&parent);
    for (keys, shown) in [("", "1.0000001G"), ("j", " 10 "), ("", " 5M "), ("j", "› val_acc 0.75")] {
        press(&mut app, keys);
        assert!(screen(&app).contains(shown), "{shown}:\n{}", screen(&app));
    }
}

#[test]
fn later_runs_appear_and_a_bad_one_costs_only_its_row() {
    let parent = sweep();
    let mut app = watching(&parent);
    let late = parent.path().join("deeper/late");
    write_run(&late, 0.5, 32, 0, 0.0, 1.0);
    expect(&mut app, "13 runs");
    let broken = parent.path().join("broken");
    fs::create_dir(&broken).unwrap();
    write_status(&broken, "finished", "null");
    fs::write(broken.join("config.toml"), "my notes").unwrap();
    expect(&mut app, "1 unreadable");
    let shown = drawn(&app, 200, 40, UNICODE);
    assert!(shown.contains("deeper/late") && shown.contains("config.toml"), "{shown}");
    fs::remove_dir_all(broken).unwrap();
    expect(&mut app, "13 runs: 12 finished, 1 failed");
}

#[test]
fn an_earlier_policy_plays_once_and_then_the_screen_rests() {
    let parent = TempDir::new().unwrap();
    write_run(parent.path(), 0.001, 32, 0, 1.0, 0.004);
    let recording = fs::read_dir(stored_run().recordings()).unwrap().next().unwrap().unwrap().path();
    fs::create_dir(parent.path().join("recordings")).unwrap();
    for name in ["step-000020.txt", "step-000400.txt"] {
        fs::copy(&recording, parent.path().join("recordings").join(name)).unwrap();
    }
    let mut app = watching(&parent);
    expect(&mut app, "eval/success");
    press(&mut app, "[");
    let shown = screen(&app);
    assert!(shown.contains("update 20 ") && shown.contains("success     0.08"), "{shown}");
    let start = Instant::now();
    let changes: Vec<bool> = (1..1000).map(|second| app.tick(start + Duration::from_secs(second))).collect();
    assert!(changes[..5].contains(&true) && !changes[900..].contains(&true));
    press(&mut app, "]");
    assert!(screen(&app).contains("update 400 "));
}

#[test]
fn it_draws_at_any_size_whatever_keys_are_pressed() {
    let parent = sweep();
    let keys: Vec<char> = "jk\t\tgghHaO*ic/o f\nlzzZxuF+-<>[]mM?".chars().filter(|key| *key != ' ').collect();
    let mut rng = crate::env::Rng::new(0);
    for mut app in [watching(&parent), watching_the_stored_run()] {
        for _ in 0..150 {
            match rng.below(8) {
                0 => app.press([KeyCode::Esc, KeyCode::Left, KeyCode::Right, KeyCode::End][rng.below(4)]),
                _ => press(&mut app, &keys[rng.below(keys.len())].to_string()),
            }
            let width = [0, 1, 2, 5, 9, 14, 27, 40, 59, 80, 160][rng.below(11)];
            let height = [0, 1, 2, 3, 4, 6, 9, 15, 24, 48][rng.below(10)];
            drawn(&app, width, height, UNICODE);
            assert!(drawn(&app, width, height, ASCII).is_ascii());
        }
    }
}
