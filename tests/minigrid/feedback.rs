//! Feedback against traces of feedback-DT itself.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use flate2::read::GzDecoder;
use gridlab::env::Episode;
use gridlab::worlds::make;
use serde_json::Value;

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn feedback_matches_the_reference_traces_under_both_rules() {
    let path = Path::new(&std::env::var("GRIDLAB_REFERENCE_DATA").unwrap()).join("feedback/traces.jsonl.gz");
    let mut steps = 0;
    for line in BufReader::new(GzDecoder::new(File::open(path).unwrap())).lines() {
        let trace: Value = serde_json::from_str(&line.unwrap()).unwrap();
        let (level, seed) = (trace["level"].as_str().unwrap(), trace["seed"].as_u64().unwrap());
        let mut corrected = trace["task"].clone();
        for wrong in trace["wrong"].as_array().unwrap() {
            corrected[wrong["step"].as_u64().unwrap() as usize] = wrong["should"].clone();
        }
        for (rules, task) in [("upstream", &trace["task"]), ("corrected", &corrected)] {
            let env = make(level, &[("feedback", "task"), ("rules", rules)]).unwrap();
            let mut episode = Episode::start(env, seed).unwrap();
            for (step, action) in trace["actions"].as_array().unwrap().iter().enumerate() {
                let outcome = episode.act(action.as_u64().unwrap() as usize).unwrap();
                let info = episode.env().info();
                let is_done =
                    if rules == "upstream" { trace["complete_at"] == step } else { outcome.success };
                assert_eq!(
                    (
                        &info["rule"],
                        &info["task"],
                        info["feedback"].as_str().unwrap().contains("all of the task")
                    ),
                    (&trace["rule"][step], &task[step], is_done),
                    "{level}, seed {seed}, step {step}, {rules} rules"
                );
                steps += 1;
            }
        }
    }
    assert!(steps > 0);
}
