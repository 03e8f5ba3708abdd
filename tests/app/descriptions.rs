//! `describe`, for people and for programs.

use serde_json::{Value, json};

use crate::support::Scratch;

fn describe(scratch: &Scratch, arguments: &str) -> Value {
    let [description] = scratch.json(&format!("describe {arguments} --json")).try_into().unwrap();
    description
}

#[test]
fn json_follows_the_settings() {
    let snake = describe(&Scratch::new(), "snake --set height=6 --set max_steps=1e2");
    assert_eq!(snake["id"], "GridWorlds-Snake-v0");
    assert_eq!(snake["family"], "GridWorlds");
    assert_eq!(snake["observation_space"]["fields"][0]["shape"], json!([4, 6, 8]));
    assert_eq!(snake["action_space"], json!({"type": "discrete", "n": 4}));
    assert_eq!(snake["actions"][0], "MOVE_UP");
    assert_eq!(snake["keys"]["MOVE_UP"], json!(["w", "Up"]));
    let height =
        json!({"name": "height", "value": "6", "default": "8", "description": "Rows, counting walls"});
    assert_eq!(snake["parameters"][0], height);
    assert_eq!(snake["max_steps"], 100);
    assert_eq!(snake["endings"], json!(["success", "out_of_time", "wall", "own_tail"]));
}

#[test]
fn json_has_every_kind_of_space_and_limit() {
    let scratch = Scratch::new();
    let level = describe(&scratch, "gotolocal");
    assert_eq!([&level["has_bot"], &level["bot"]], [true, true]);
    assert_eq!(level["max_steps"], 64);
    assert_eq!(level["observation_space"]["layout"], "dict");
    assert_eq!(level["observation_space"]["fields"][2]["dtype"], "str");
    assert_eq!(describe(&scratch, "gotolocal --set max_steps=0")["max_steps"], Value::Null);

    let arena = describe(&scratch, "threeagents --set actuator_type=dual");
    assert_eq!([&arena["has_bot"], &arena["bot"]], [false, false]);
    assert_eq!(arena["agents"], 3);
    assert_ne!(arena["action_space"]["type"], "discrete");
}

#[test]
fn the_endings_are_listed_and_a_rollout_names_one() {
    let scratch = Scratch::new();
    assert!(scratch.ok("describe distshift1").contains("success, out_of_time, lava"));
    let steps = scratch.json("rollout distshift1 --actions forward,forward --json");
    assert_eq!(Vec::from_iter(steps.iter().map(|step| step["ending"].as_str())), [None, None, Some("lava")]);
}
