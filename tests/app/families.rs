//! FlatWorld, templates and AdA have all that the other families do.

use serde_json::json;

use crate::pty::Pty;
use crate::support::{Scratch, json_lines};

const CASES: [&str; 6] = [
    "starter2",
    "starter2 --set actuator_type=dual",
    "multiagentall --set num_agents=3 --set actuator_type=boosters_4",
    "stitched --set max_steps=40",
    "ada-tiny",
    "ada-rules --set trial_steps=20 --set preset=trivial",
];

#[test]
fn each_is_recorded_verified_exported_and_stored() {
    for case in CASES {
        let scratch = Scratch::new();
        let steps = scratch.json(&format!("rollout {case} --episodes 2 --record played.txt --json"));
        assert!(scratch.ok("verify played.txt").contains(&format!("all {} frames", steps.len())), "{case}");
        for (name, start) in [("played.cast", &b"{"[..]), ("played.png", b"\x89PNG")] {
            scratch.ok(&format!("export played.txt {name}"));
            assert!(std::fs::read(scratch.path(name)).unwrap().starts_with(start));
        }
        let actions: String = steps.iter().map(|step| format!("{}\n", step["action"])).collect();
        let again =
            scratch.run(&format!("rollout {case} --episodes 2 --actions-file - --json"), actions.as_bytes());
        assert!(json_lines(&String::from_utf8_lossy(&again.stdout)) == steps, "{case}");
        scratch.ok(&format!("dataset make {case} --episodes 2 --out data"));
        assert_eq!(scratch.json("dataset info data --json")[0]["steps"], steps.len() - 2, "{case}");
    }
}

#[test]
fn each_trains_and_is_evaluated() {
    for case in CASES {
        let scratch = Scratch::new();
        scratch.ok(&format!("train quickstart --out run --set env={case} --set total_steps=1000 --set copies=8 --set minibatch=64 --set eval.episodes=2"));
        assert_eq!(scratch.json("eval run --episodes 3 --json")[0]["episodes"], 3, "{case}");
    }
}

#[test]
fn several_agents_come_as_lists() {
    let steps =
        Scratch::new().json("rollout multiagentblank --set num_agents=2 --set obs_resolution=5 --json");
    let (first, last) = (&steps[1], &steps[steps.len() - 1]);
    assert!(
        first["action"][1].is_u64() && first["reward"][1].is_f64() && first["observation"][1][3][4].is_u64()
    );
    assert_eq!(
        (&first["terminated"], &last["info"]["completion"]),
        (&json!([false, false]), &json!(["ran_out", "ran_out"]))
    );
}

#[test]
fn a_printed_map_is_checked_and_played() {
    let scratch = Scratch::new();
    let map = scratch.ok("map rooms --seed 3");
    assert!(map == scratch.ok("map rooms --seed 3") && map != scratch.ok("map rooms --seed 4"));
    scratch.write("map.csv", &map);
    scratch.ok("map --check map.csv");
    scratch.ok("rollout stitched --set map=map.csv --actions 2,2");
    scratch.write("bad.csv", "Wall,Wal\nKey(pink),Wall\n");
    let faults = String::from_utf8(scratch.run("map --check bad.csv", b"").stdout).unwrap();
    assert!(
        faults.contains("bad.csv, row 1, column 2") && faults.contains("bad.csv, row 2, column 1"),
        "{faults}"
    );
    let mut pty = Pty::start(&scratch, "", "map --seed 5");
    pty.expect("seed 5");
    pty.press("n");
    pty.expect("seed 6");
}

#[test]
fn adaptation_is_shown_trial_by_trial() {
    let scratch = Scratch::new();
    scratch.ok("train ada-tiny --out run --set updates=2 --set muesli.episodes=8 --set eval.episodes=8 --set trials=5");
    let results = scratch.json("eval run --episodes 400 --json").remove(0);
    assert_eq!(results["success_by_trial_optimum"], json!([0.25, 0.5, 0.75, 1.0, 1.0]));
    assert_eq!(results["success_by_trial"][0], results["success_by_trial_memory_cleared"][0]);
    assert_eq!(results["success_by_trial"][4], results["splits"]["held_out"]["success"]);
    assert!(results["success_by_trial_memory_cleared"][4].as_f64().unwrap() < 0.3);
    let mut pty = Pty::start(&scratch, "", "watch run");
    pty.expect("policy cleared optimum");
    pty.press("e");
    pty.expect("500 episodes");
    pty.expect("Success by trial");
}
