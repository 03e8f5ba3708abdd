use std::io::{BufRead, BufReader, Write};

use serde_json::{Value, json};

use crate::support::Scratch;

#[test]
fn list_and_describe_tell_of_the_environments() {
    let scratch = Scratch::new();
    let listed = scratch.json("list gridWORLDS --json").remove(0);
    assert_eq!(listed.as_array().unwrap().len(), 24);
    assert_eq!(listed[0]["id"], "GridWorlds-SingleRoomUndirected-v0");
    assert_eq!(listed[0]["actions"], json!(["MOVE_UP", "MOVE_DOWN", "MOVE_LEFT", "MOVE_RIGHT"]));
    insta::assert_snapshot!(scratch.ok("describe doorkeydirected --set height=6"));
    assert!(scratch.ok("describe bosslevel --ascii").is_ascii());
    assert!(scratch.ok("completions bash").contains("GridWorlds-Snake-v0"));
    assert!(scratch.ok("").contains("Usage: gridlab"));
}

#[test]
fn mistakes_get_status_2_and_failures_status_1() {
    let scratch = Scratch::new();
    scratch.fails("describe snak3", 2, "did you mean `GridWorlds-Snake-v0`");
    scratch.fails("rollout snake --set heigth=9", 2, "did you mean `height`");
    scratch.fails("rollout snake --set height=1000000000", 2, "height=1000000000");
    scratch.fails("rollout snake --actions up,jump", 2, "unknown action `jump`");
    scratch.fails("rollout snake --actions up --policy bot", 2, "cannot be used with");
    scratch.fails("rollout flatworld-demo --policy bot", 2, "has no bot");
    scratch.fails("rollout snake --policy randon", 2, "did you mean `random`");
    scratch.fails("rollout \x1b[31m", 2, "^[[31m");
    scratch.fails("play snake", 2, "needs a terminal");
    scratch.fails("replay snake --fps 0", 2, "expected a number");
    scratch.fails("bench snake --envs 0", 2, "expected a whole number");
    scratch.fails("train quickstar", 2, "did you mean `quickstart`");
    scratch.fails("replay missing.txt", 1, "cannot read missing.txt");
    scratch.fails("eval missing", 1, "missing is not a run");
    scratch.fails("watch", 1, "there is no run");
    scratch.write("actions.txt", "0\n\"left\"\n9\n");
    scratch.fails("rollout snake --actions-file actions.txt", 1, "actions.txt, line 3: there is no action 9");
}

#[test]
fn a_rollout_prints_the_reset_and_each_step_until_the_episode_ends() {
    let scratch = Scratch::new();
    let lines = scratch.json("rollout singleroomundirected --actions 2,down,MOVE_LEFT,0 --json");
    let column = |name: &str| lines.iter().map(|line| line[name].clone()).collect::<Value>();
    assert_eq!(column("step"), json!([0, 1, 2, 3]));
    assert_eq!(column("action"), json!([null, 2, 1, 2]));
    assert_eq!(column("reward"), json!([0.0, 0.0, 0.0, 1.0]));
    assert_eq!(column("terminated"), json!([false, false, false, true]));
    assert_eq!(lines[0]["observation"][0][2], json!([0, 0, 0, 1, 0, 0, 0, 0]));
    let limited = scratch.json("rollout singleroomundirected --actions 0,0,0 --set max_steps=2 --json");
    assert_eq!(
        (limited.len(), &limited[2]["truncated"], &limited[2]["terminated"]),
        (3, &json!(true), &json!(false))
    );
}

#[test]
fn episode_k_has_seed_n_plus_k_and_its_actions_can_be_fed_back() {
    let scratch = Scratch::new();
    let both = scratch.json("rollout snake --seed 7 --episodes 2 --json");
    let mut second = scratch.json("rollout snake --seed 8 --json");
    second.iter_mut().for_each(|line| line["episode"] = json!(1));
    assert!(both.ends_with(&second));
    scratch
        .write("actions.txt", both.iter().map(|line| format!("{}\r\n", line["action"])).collect::<String>());
    assert_eq!(scratch.json("rollout snake --seed 7 --episodes 5 --actions-file actions.txt --json"), both);
}

#[test]
fn a_program_can_answer_each_observation_through_pipes() {
    let scratch = Scratch::new();
    let mut child = scratch.command("rollout mazedirected --actions-file - --json").spawn().unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for step in 0..3 {
        assert_eq!(serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap()["step"], step);
        writeln!(input, "2").unwrap();
    }
    drop(input);
    assert_eq!(lines.count(), 1);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let scratch = Scratch::new();
    for line in ["rollout snake --episodes 1e9 --json", "completions zsh", "list", "replay boss-level"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = scratch.command(line).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[test]
fn bench_plays_the_same_episodes_on_any_number_of_threads() {
    let scratch = Scratch::new();
    let bench =
        |more: &str| scratch.json(&format!("bench gotolocal --envs 7 --steps 1000 --json {more}")).remove(0);
    let one = bench("");
    assert_eq!(one["steps"], 1001);
    assert_eq!(one["checksum"], bench("--threads 3")["checksum"]);
    assert_ne!(one["checksum"], bench("--seed 1")["checksum"]);
}
