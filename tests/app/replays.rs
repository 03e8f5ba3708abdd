//! `replay --exit`, and two recordings at once.

use crate::pty::Pty;
use crate::support::Scratch;

#[test]
fn a_replay_can_end_by_itself() {
    let scratch = Scratch::new();
    Pty::start(&scratch, "", "replay snake --fps 500 --exit").expect_restored();
    assert_eq!(scratch.ok("replay snake --exit"), scratch.ok("replay snake"));
    scratch.fails("replay snake --exit --loop", 2, "--loop");
}

#[test]
fn two_recordings_are_printed_in_pairs() {
    let scratch = Scratch::new();
    scratch.ok("rollout MiniGrid-Empty-5x5-v0 --policy bot --episodes 2 --record a.txt");
    scratch.ok("rollout MiniGrid-Empty-5x5-v0 --policy bot --episodes 1 --seed 1 --record b.txt");
    let pairs = scratch.json("replay a.txt b.txt --json");
    let alone = scratch.json("replay a.txt --json");
    assert_eq!(pairs.len(), alone.len());
    assert_eq!(pairs[0]["left"], alone[alone.len() / 2]);
    assert_eq!(pairs[0]["right"]["index"], 0);
    assert!(pairs[pairs.len() - 1]["right"].is_null());
    assert!(scratch.ok("replay a.txt b.txt").lines().nth(1).unwrap().ends_with("|  b.txt, frame 0"));
    scratch.fails("replay - -", 2, "standard input");
}
