//! A folder has one writer, a dead one blocks nobody, and a trainer stops when it is told to.

use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde_json::json;

use crate::pty::Pty;
use crate::support::{BINARY, BRIEF, Scratch, json_lines, signal, wait_until};

fn endless(scratch: &Scratch) -> Child {
    let child = scratch
        .command(&format!("train quickstart {BRIEF} --set total_steps=1e12 --out run"))
        .spawn()
        .unwrap();
    wait_until("it trains", || scratch.logged_steps("run") > 2);
    child
}

fn complaint(child: Child) -> String {
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_trainer_that_has_lost_its_folder_stops_and_leaves_the_new_run_alone() {
    for loss in ["rm -r run", "mv run moved"] {
        let scratch = Scratch::new();
        let old = endless(&scratch);
        signal(old.id(), libc::SIGSTOP);
        scratch.fails("train run --resume", 1, &format!("process {} on ", old.id()));
        scratch.fails("prune run --force", 1, "is still training");
        scratch.shell(loss);
        scratch.ok(&format!("train quickstart {BRIEF} --seed 1 --out run"));
        let listing = || scratch.shell("find run -type f | sort | xargs cksum");
        let before = listing();
        signal(old.id(), libc::SIGCONT);
        assert!(complaint(old).contains("was removed, renamed or taken over"), "{loss}");
        assert_eq!(listing(), before, "{loss}");
    }
}

#[test]
fn a_sweep_has_its_folder_to_itself_and_stops_when_it_loses_it() {
    let scratch = Scratch::new();
    scratch.write(
        "long.toml",
        "config = 'quickstart'\nseeds = [0, 1]\n[set]\ntotal_steps = 1e12\neval.episodes = 2",
    );
    let sweep = scratch.command("sweep long.toml --jobs 1").spawn().unwrap();
    wait_until("it trains", || scratch.logged_steps("runs/long/seed=0") > 1);
    scratch.fails("sweep long.toml", 1, "is still running a sweep in runs/long");
    scratch.shell("mv runs/long moved");
    assert!(complaint(sweep).contains("runs/long was removed, renamed or taken over"));
    assert!(!scratch.path("runs/long").exists());
}

#[test]
fn a_sweep_outlives_the_replacing_of_its_binary() {
    let scratch = Scratch::new();
    scratch.write(
        "two.toml",
        "config = 'quickstart'\nseeds = [0, 1]\n[set]\ntotal_steps = 1e12\neval.episodes = 2",
    );
    scratch.shell(&format!("cp {BINARY} gridlab"));
    let mut command = Command::new(scratch.path("gridlab"));
    let mut sweep = command
        .args(["sweep", "two.toml", "--jobs", "1"])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .current_dir(scratch.path(""))
        .spawn()
        .unwrap();
    wait_until("the first trains", || scratch.logged_steps("runs/two/seed=0") > 1);
    scratch.shell("touch newer && mv newer gridlab");
    signal(scratch.status("runs/two/seed=0")["pid"].as_u64().unwrap() as u32, libc::SIGTERM);
    wait_until("the second trains", || scratch.logged_steps("runs/two/seed=1") > 1);
    signal(sweep.id(), libc::SIGTERM);
    assert!(sweep.wait().unwrap().success());
}

/// A finished run, whose status is then written as a trainer of the first release would.
fn with_run() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("train quickstart {BRIEF} --out run"));
    scratch
}

fn beat(scratch: &Scratch, skew_seconds: f64) {
    let heartbeat = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64() + skew_seconds;
    let status = json!({"state": "running", "host": "elsewhere", "pid": 7, "heartbeat": heartbeat});
    scratch.write("next", status.to_string());
    std::fs::rename(scratch.path("next"), scratch.path("run/status.json")).unwrap();
}

#[test]
fn another_nodes_clock_decides_nothing() {
    for skew_seconds in [-3600.0, 3600.0] {
        let scratch = with_run();
        beat(&scratch, skew_seconds);
        let is_alive = AtomicBool::new(true);
        let [watched, resumed] = std::thread::scope(|scope| {
            scope.spawn(|| {
                while is_alive.load(Ordering::SeqCst) {
                    beat(&scratch, skew_seconds);
                    std::thread::sleep(Duration::from_millis(100));
                }
            });
            let outputs = ["watch run", "train run --resume"].map(|line| scratch.run(line, b""));
            is_alive.store(false, Ordering::SeqCst);
            outputs
        });
        assert!(watched.stdout.starts_with(b"run  running"), "{watched:?}");
        assert!(
            String::from_utf8_lossy(&resumed.stderr).contains("on elsewhere is still training"),
            "{resumed:?}"
        );
        assert!(scratch.ok("watch run").starts_with("run  stale"));
        scratch.ok("train run --resume");
    }
}

#[test]
fn a_restarted_container_with_the_same_process_id_resumes() {
    let scratch = with_run();
    let status =
        r#"{\"state\": \"running\", \"host\": \"$(uname -n)\", \"pid\": $$, \"heartbeat\": $(date +%s)}"#;
    scratch.shell(&format!("echo \"{status}\" > run/status.json; exec {BINARY} train run --resume"));
}

#[test]
fn a_stop_does_not_wait_for_a_long_evaluation_or_update() {
    for (slow, sign) in
        [("--set eval.episodes=1e6", "evaluating update 1"), ("--set epochs=1000 --set steps=16384", "")]
    {
        let scratch = Scratch::new();
        let mut child =
            scratch.command(&format!("train ppo-gotolocal {BRIEF} {slow} --out run")).spawn().unwrap();
        wait_until("it is busy", || {
            let status = scratch.status("run");
            status["state"] == "running" && status["stage"].as_str().unwrap_or_default().starts_with(sign)
        });
        signal(child.id(), libc::SIGINT);
        wait_until("it ends", || child.try_wait().unwrap().is_some());
        assert_eq!(scratch.status("run")["reason"], "stopped by Ctrl-C", "{slow}");
        assert_eq!(scratch.logged_steps("run"), 0);
        assert_eq!(scratch.shell("find run -name '.*'"), "");
    }
}

#[test]
fn a_last_line_without_an_ending_counts_and_is_continued() {
    let scratch = Scratch::new();
    let mut child = endless(&scratch);
    signal(child.id(), libc::SIGTERM);
    child.wait().unwrap();
    let whole = scratch.ok("watch run");
    let steps = scratch.logged_steps("run");
    scratch.write("run/metrics.jsonl", scratch.read("run/metrics.jsonl").trim_end());
    assert_eq!(scratch.ok("watch run"), whole);
    let mut child = scratch.command("train run --resume").spawn().unwrap();
    wait_until("it goes on", || scratch.logged_steps("run") > steps + 1);
    signal(child.id(), libc::SIGTERM);
    child.wait().unwrap();
    assert!(
        json_lines(&scratch.read("run/metrics.jsonl"))
            .iter()
            .zip(1..)
            .all(|(line, step)| line["step"] == step)
    );
}

#[test]
fn a_trainer_in_the_background_of_its_keyboard_does_not_draw() {
    // As under mpirun: the output is a terminal of its own, and the keyboard's belongs to another group.
    let scratch = Scratch::new();
    let mut output = Pty::shell(&scratch, "tty > name; exec sleep 200");
    wait_until("the terminal has a name", || scratch.read("name").ends_with('\n'));
    let train = format!("set -m; \"$0\" train quickstart {BRIEF} --out run < /dev/null > $(cat name) & wait");
    let _keyboard = Pty::shell(&scratch, &train);
    output.expect("Finished");
}

#[test]
fn under_a_cap_on_memory_a_job_is_refused_by_name() {
    let scratch = Scratch::new();
    for (arguments, status, name) in [
        ("quickstart --set height=250 --set width=250", 2, "lower `ppo."),
        ("quickstart --set hidden=2048,2048,2048,2048,2048,2048,2048,2048", 2, "a network of 30.8M weights"),
        // No estimate covers this one, so the allocator has the last word.
        ("ada-tiny --set memory.width=1024 --set layers=24", 1, "out of memory (Building the model)"),
    ] {
        let line = format!("ulimit -v 1000000; {BINARY} train {arguments} --out run 2>&1; echo status $?");
        let said = scratch.shell(&line);
        assert!(
            said.ends_with(&format!("status {status}")) && said.contains(name) && said.contains("ulimit -v"),
            "{said}"
        );
        assert!(!scratch.path("run").exists());
    }
}

#[test]
fn a_recording_is_finished_while_nobody_reads_the_terminal() {
    let scratch = Scratch::new();
    let rollout = "rollout snake --episodes 300 --json --record";
    scratch.ok(&format!("{rollout} piped.txt"));
    let mut terminal = Pty::start(&scratch, "", &format!("{rollout} stalled.txt"));
    wait_until("it is whole", || scratch.read("stalled.txt").len() == scratch.read("piped.txt").len());
    terminal.expect("\"episode\":299");
    assert_eq!(terminal.exit_status(), 0);
}

#[test]
fn the_dashboard_says_that_its_trainer_has_lost_the_folder() {
    let scratch = Scratch::new();
    let mut terminal = Pty::start(&scratch, "", "train quickstart --set total_steps=1e12 --out run");
    terminal.expect("running");
    scratch.shell("mv run moved");
    terminal.expect("run was removed, renamed or taken over");
    terminal.expect("stale");
    terminal.press("q");
    assert_eq!(terminal.exit_status(), 1);
}
