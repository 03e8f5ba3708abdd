use serde_json::Value;

use crate::pty::Pty;
use crate::support::{Scratch, json_lines, signal, wait_until};

const ENDLESS: &str = "train quickstart --out run --threads 1 --set total_steps=1e12 --set eval.episodes=8";

fn metrics_without_time(scratch: &Scratch, run: &str) -> Vec<Value> {
    let mut lines = json_lines(&scratch.read(&format!("{run}/metrics.jsonl")));
    lines.iter_mut().for_each(|line| line["time"] = Value::Null);
    lines
}

#[test]
fn a_run_that_was_interrupted_and_killed_ends_as_if_left_alone() {
    let scratch = Scratch::new();
    let train = "train quickstart --seed 3 --set total_steps=150000 --set eval.episodes=8 --set eval.times=5";
    assert!(scratch.ok(&format!("{train} --out whole --threads 2")).contains("gridlab eval whole"));
    let total = scratch.logged_steps("whole");
    for (ending, reached, health) in [(libc::SIGINT, 2, "stopped"), (libc::SIGKILL, total / 4, "stale")] {
        let mut child =
            scratch.command(&format!("{train} --out broken --threads 1 --resume")).spawn().unwrap();
        wait_until("it has trained a little", || scratch.logged_steps("broken") >= reached);
        signal(child.id(), ending);
        assert_eq!(child.wait().unwrap().success(), ending == libc::SIGINT);
        assert!(scratch.ok("watch broken").starts_with(&format!("broken  {health}")));
    }
    scratch.fails("train quickstart --out broken --resume", 1, "it has `seed = 3`, not 0");
    scratch.fails(&format!("{train} --out broken"), 1, "already holds a run");
    scratch.ok("train broken --resume");
    assert_eq!(metrics_without_time(&scratch, "broken"), metrics_without_time(&scratch, "whole"));
    let checkpoint =
        |run: &str| std::fs::read(scratch.path(run).join("checkpoints/latest.safetensors")).unwrap();
    assert!(checkpoint("broken") == checkpoint("whole"));

    let results = scratch.json("eval whole --episodes 200 --json").remove(0);
    assert_eq!((&results["episodes"], &results["random"]["episodes"]), (&200.into(), &200.into()));
    assert!(
        results["success"].as_f64().unwrap() > results["random"]["success"].as_f64().unwrap() + 0.2,
        "{results}"
    );
    let rollout = scratch.ok("rollout singleroomundirected --policy whole --episodes 200");
    assert!(
        rollout.lines().last().unwrap().contains(&format!("{:.1}", results["mean_length"].as_f64().unwrap()))
    );
    scratch.fails("rollout snake --policy whole", 1, "does not fit");
}

#[test]
fn a_loss_that_is_not_finite_fails_the_run() {
    let scratch = Scratch::new();
    scratch.fails("train quickstart --out run --set learning_rate=1e30", 1, "not finite");
    assert_eq!(scratch.status("run")["state"], "failed");
}

#[test]
fn training_outlives_its_terminal_and_stops_on_sigterm() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", ENDLESS);
    pty.expect("╰ update 1 ");
    pty.press(" ");
    pty.expect("paused");
    pty.hang_up();
    let logged = scratch.logged_steps("run");
    wait_until("training has gone on", || scratch.logged_steps("run") > logged + 5);

    let mut watcher = Pty::start(&scratch, "", "watch run");
    watcher.expect("running");
    scratch.fails("train run --resume", 1, "is still training");
    signal(pty.pid(), libc::SIGTERM);
    assert_eq!(pty.exit_status(), 0);
    watcher.expect("stopped by SIGTERM");
    assert_eq!(
        scratch.json("eval run --checkpoint latest --episodes 1 --json")[0]["step"],
        scratch.logged_steps("run")
    );
    watcher.bytes_within(300);
    assert_eq!(watcher.bytes_within(1200), 0);
}

#[test]
fn the_dashboard_leads_to_evaluation_and_ctrl_c_stops_with_a_checkpoint() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", ENDLESS);
    pty.expect("╰ update 1 ");
    pty.press("e");
    pty.expect("╭ 500 episodes");
    pty.press("\r");
    pty.expect("gridlab replay");
    pty.press("\x03");
    pty.expect_restored();
    pty.expect("gridlab train run --resume");
    assert_eq!(scratch.status("run")["reason"], "stopped by Ctrl-C");
}
