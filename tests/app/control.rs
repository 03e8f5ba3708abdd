//! Stopping, pausing and detaching runs and sweeps.

use serde_json::{Value, json};

use crate::formats::with_fixtures;
use crate::support::{BINARY, BRIEF, Daemon, Scratch, signal, wait_until};

/// It lacks only `total_steps`.
pub const SMALL_SWEEP: &str = "config = 'quickstart'\n[set]\ncopies = 4\nminibatch = 64\nhidden = [4]\neval.times = 1\neval.episodes = 2\n";

pub fn endless(run: &str) -> String {
    format!("train quickstart {BRIEF} --set hidden=4 --set total_steps=1e12 --out {run}")
}

/// Stops what a test has left in the background, even if it fails.
pub struct Background<'a>(pub &'a Scratch, pub &'a str);

impl Drop for Background<'_> {
    fn drop(&mut self) {
        let _ = self.0.command(&format!("stop {}", self.1)).output();
    }
}

pub fn states(scratch: &Scratch, path: &str) -> Vec<String> {
    scratch.ok(&format!("watch {path}")).lines().map(|line| line.split("  ").nth(1).unwrap().into()).collect()
}

pub fn wait_for_progress(scratch: &Scratch, run: &str) {
    let logged = scratch.logged_steps(run);
    wait_until("it trains", || scratch.logged_steps(run) > logged + 1);
}

fn wait_for_a_beat(scratch: &Scratch, run: &str) {
    let heartbeat = scratch.status(run)["heartbeat"].clone();
    wait_until("it beats", || scratch.status(run)["heartbeat"] != heartbeat);
}

#[test]
fn a_detached_run_is_paused_unpaused_stopped_and_resumed() {
    let scratch = Scratch::new();
    let _background = Background(&scratch, "run");
    // The shell waits for every copy of the pipe to close.
    let printed = scratch.shell(&format!("echo $({BINARY} {} --detach 3>&1)", endless("run")));
    assert_eq!(printed, "run");
    let pid = scratch.status("run")["pid"].as_u64().unwrap();
    assert_eq!(scratch.shell(&format!("cut -d ' ' -f 6 /proc/{pid}/stat")), pid.to_string(), "its session");
    signal(pid as u32, libc::SIGHUP);
    wait_for_progress(&scratch, "run");

    assert_eq!(scratch.ok("pause run"), "run  paused\n");
    let logged = scratch.logged_steps("run");
    wait_for_a_beat(&scratch, "run");
    assert_eq!(states(&scratch, "run"), ["paused"]);
    assert_eq!(scratch.logged_steps("run"), logged);
    assert_eq!(scratch.ok("unpause run"), "run  unpaused\n");
    wait_for_progress(&scratch, "run");
    scratch.ok("pause run");
    assert_eq!(scratch.ok("stop run"), "run  stopped\n");
    assert_eq!(scratch.ok("stop run"), "run  already stopped\n");
    let status = scratch.status("run");
    assert!(status["cpu_cores"].is_number() && status["memory_bytes"].as_u64() > Some(1 << 20), "{status}");

    // The request is still in the folder, and is not for this trainer.
    assert_eq!(scratch.ok("train run --resume --detach"), "run\n");
    wait_for_a_beat(&scratch, "run");
    wait_for_progress(&scratch, "run");
    assert_eq!(states(&scratch, "run"), ["running"]);
    let log = scratch.read("run/train.log");
    for (words, count) in
        [("Training ppo", 2), ("Paused by", 2), ("Unpaused by", 1), ("stopped by a request", 1)]
    {
        assert_eq!(log.matches(words).count(), count, "{words} in {log}");
    }
}

#[test]
fn bad_input_fails_before_detaching() {
    let scratch = Scratch::new();
    scratch.fails("train quickstart --set nonsense=1 --detach", 2, "unknown key `nonsense`");
    scratch.fails("sweep missing.toml --detach", 1, "missing.toml");
    assert!(!scratch.path("runs").exists());
    scratch.ok(&format!("train quickstart {BRIEF} --out run"));
    scratch.fails("train quickstart --out run --detach", 1, "already holds a run");
    assert_eq!(scratch.ok("stop run") + &scratch.ok("pause run"), "run  already finished\n".repeat(2));
    scratch.fails("stop elsewhere", 1, "is not a run");
}

#[test]
fn a_run_in_the_foreground_has_a_log_with_its_warnings_and_its_failure() {
    let scratch = Scratch::new();
    let train = format!("train quickstart {BRIEF} --set memory_width=3 --set learning_rate=1e30");
    scratch.fails(&format!("{train} --out run"), 1, "not finite");
    scratch.shell(&format!("mkdir own; {BINARY} {train} --out own 2> own/train.log || true"));
    for run in ["run", "own"] {
        let log = scratch.read(&format!("{run}/train.log"));
        for words in ["Training ppo", "`network.memory_width` has no effect", "not finite"] {
            assert_eq!(log.matches(words).count(), 1, "{words} in {log}");
        }
    }
}

#[test]
fn trainers_that_cannot_answer_are_named_and_the_others_still_stop() {
    let scratch = Scratch::new();
    let [_live, mut killed] =
        ["runs/live", "runs/killed"].map(|run| Daemon::start(&mut scratch.command(&endless(run))));
    wait_for_progress(&scratch, "runs/killed");
    signal(scratch.status("runs/killed")["pid"].as_u64().unwrap() as u32, libc::SIGKILL);
    assert!(!killed.succeeds());
    wait_for_progress(&scratch, "runs/live");
    scratch.shell("mkdir runs/released; cp runs/live/config.toml runs/released");
    scratch.write(
        "runs/released/status.json",
        json!({"version": 1, "state": "running", "host": "far", "pid": 7}).to_string(),
    );

    let output = scratch.run("stop runs", b"");
    let printed = String::from_utf8_lossy(&output.stdout);
    assert_eq!(output.status.code(), Some(1));
    for words in
        ["killed  did not answer", "is gone", "live  stopped", "process 7 on far is an earlier gridlab"]
    {
        assert!(printed.contains(words), "{words} in {printed}");
    }
}

#[test]
fn a_sweeps_queued_runs_are_stopped_and_paused_and_its_folder_stops_all() {
    let scratch = Scratch::new();
    let _background = Background(&scratch, "rates");
    scratch.write("rates.toml", format!("seeds = [0, 1, 2, 3, 4]\n{SMALL_SWEEP}total_steps = 1e12"));
    assert_eq!(scratch.ok("sweep rates.toml --jobs 1 --detach"), "runs/rates\n");
    assert!(scratch.ok("stop runs/rates/seed=1").ends_with("stopped before it started\n"));
    assert!(scratch.ok("pause runs/rates/seed=2").ends_with("paused before it started\n"));
    wait_for_progress(&scratch, "runs/rates/seed=0");
    scratch.ok("stop runs/rates/seed=0");
    wait_for_progress(&scratch, "runs/rates/seed=3");
    assert_eq!(states(&scratch, "rates"), ["stopped", "stopped", "queued", "running", "queued"]);

    scratch.ok("pause rates");
    scratch.ok("stop runs/rates/seed=3");
    scratch.ok("unpause runs/rates/seed=4");
    wait_for_progress(&scratch, "runs/rates/seed=4");
    scratch.ok("stop rates");
    assert_eq!(states(&scratch, "rates"), ["stopped"; 5]);
    assert_eq!(scratch.logged_steps("runs/rates/seed=1") + scratch.logged_steps("runs/rates/seed=2"), 0);
    wait_until("the sweep ends", || {
        scratch.read("runs/rates/sweep.log").contains("0 of 5 runs have finished")
    });

    // No request of before holds for the next sweep, whose runs show as queued again.
    let mut sweep = Daemon::start(&mut scratch.command("sweep rates.toml --jobs 1"));
    wait_for_progress(&scratch, "runs/rates/seed=0");
    assert_eq!(states(&scratch, "rates"), ["running", "queued", "queued", "queued", "queued"]);
    scratch.ok("stop rates");
    assert!(sweep.succeeds());
}

#[test]
fn a_request_and_a_queues_note_of_format_1_are_understood() {
    let scratch = with_fixtures();
    let run = "extended-run-v1";
    let request: Value = serde_json::from_str(&scratch.read("control-v1/request.json")).unwrap();
    scratch.shell(&format!("cp control-v1/request.json control-v1/waiting.json {run}"));
    assert_eq!(states(&scratch, run), ["queued"]);
    let logged = scratch.logged_steps(run);
    let mut trainer = scratch.command(&format!("train {run} --resume"));
    let said = trainer.env("GRIDLAB_TICKET", request["to"].as_str().unwrap()).output().unwrap().stderr;
    assert!(String::from_utf8_lossy(&said).contains("does not start, because of a request from ada@login"));
    assert_eq!(scratch.logged_steps(run), logged);
    scratch.ok(&format!("stop {run}"));
    assert!(states(&scratch, run) == ["stopped"] && !scratch.path(run).join("waiting.json").exists());
}
