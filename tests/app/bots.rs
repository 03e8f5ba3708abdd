//! The GridWorlds bots, through the commands that use them.

use crate::support::Scratch;

#[test]
fn a_bot_plays_fills_a_dataset_and_teaches() {
    let scratch = Scratch::new();
    let steps = scratch.json("rollout gridworlds-doorkeydirected --policy bot --json");
    assert_eq!(steps.last().unwrap()["ending"], "success");

    scratch.ok("dataset make sokobanundirected --policy bot --episodes 3 --out sokoban-v0");
    scratch.ok("verify sokoban-v0");

    let config = "algorithm = 'imitate'\nenv = 'mazedirected'\n[imitate]\ntotal_steps = 32\ncopies = 2\nsteps = 16\nminibatch = 32\n";
    scratch.write("imitate.toml", config);
    scratch.ok("train imitate.toml --out run");
    assert!(scratch.read("run/metrics.jsonl").contains("accuracy"));
}

#[test]
fn a_bot_that_is_stuck_says_why() {
    let scratch = Scratch::new();
    scratch.write("corner.xsb", "#####\n#$ .#\n# @ #\n#####\n");
    let warnings = scratch.warnings("rollout sokobandirected --set file=corner.xsb --policy bot");
    assert!(warnings.contains("the level cannot be solved from here"), "{warnings}");
}
