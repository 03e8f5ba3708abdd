//! Starting a run from another's weights.

use crate::budgets::{COMPGEN, FDT, MUESLI};
use crate::control::SMALL_SWEEP;
use crate::support::{BRIEF, Scratch};

/// A tensor of a run's best checkpoint. With a learning rate of 0 it is what the run started from.
fn weights(scratch: &Scratch, run: &str, name: &str) -> Vec<f32> {
    let bytes = std::fs::read(scratch.path(&format!("{run}/checkpoints/best.safetensors"))).unwrap();
    let tensors = safetensors::SafeTensors::deserialize(&bytes).unwrap();
    let tensor = tensors.tensor(name).unwrap_or_else(|_| panic!("{name} is none of {:?}", tensors.names()));
    tensor.data().as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect()
}

#[test]
fn a_run_starts_from_the_weights_of_another_and_then_needs_it_no_more() {
    let scratch = Scratch::new();
    let train = format!("train quickstart {BRIEF} --set hidden=4");
    scratch.ok(&format!("{train} --out runs/first"));
    assert!(!scratch.read("runs/first/config.toml").contains("init"));
    let tune = format!("{train} --seed 1 --set learning_rate=0 --set env=singleroomundirected --out tuned");
    scratch.ok(&format!("{tune} --init first"));
    let name = "policy.layers.0.weight";
    assert_eq!(weights(&scratch, "tuned", name), weights(&scratch, "runs/first", name));
    assert!(
        scratch.logged_steps("tuned") == 2
            && scratch.read("tuned/config.toml").contains("init = \"runs/first\"")
    );

    scratch.fails(
        &format!("{train} --init first --set hidden=5 --out wide"),
        1,
        "[675, 4] there, and [675, 5] here",
    );
    scratch.fails(&format!("{train} --init first --set memory=gru --out wide"), 1, "network.memory=none");
    scratch.fails(&format!("{train} --init frist --out wide"), 1, "did you mean runs/first?");
    assert!(!scratch.path("wide").exists());
    scratch.fails("train runs/first --resume --init tuned", 1, "has other settings: it has `init");
    scratch.fails(&format!("{tune} --resume"), 1, "has other settings: it has `init");

    scratch.shell("rm -r runs");
    scratch.ok("train tuned --resume --set total_steps=768");
    assert_eq!(scratch.logged_steps("tuned"), 3);
}

#[test]
fn a_policy_passes_between_imitation_and_ppo_with_either_critic() {
    let scratch = Scratch::new();
    scratch.write("room.toml", "env = 'MiniGrid-Empty-5x5-v0'");
    let train = format!("train room.toml {BRIEF} --set total_steps=256 --set hidden=4");
    scratch.ok(&format!("{train} --set algorithm=imitate --out imitated"));
    let name = "policy.layers.0.bias";
    let policy = weights(&scratch, "imitated", name);
    for (settings, from, run, values) in [
        ("shared_critic=true", "imitated", "shared", &[0.0][..]),
        ("shared_critic=false", "shared", "separate", &[]),
        ("algorithm=imitate", "separate", "back", &[]),
    ] {
        scratch.ok(&format!("{train} --set {settings} --set learning_rate=0 --init {from} --out {run}"));
        assert_eq!(weights(&scratch, run, name), [&policy, values].concat(), "{run}");
    }
}

#[test]
fn every_other_algorithm_starts_from_its_own_kind() {
    let scratch = Scratch::new();
    let frozen_stages = "mask.learning_rate=0 --set detector.learning_rate=0 --set policy.learning_rate=0";
    for (config, budget, frozen, name) in [
        (MUESLI, "updates=1", "learning_rate=0", "policy.0.weight"),
        (FDT, "epochs=1", "learning_rate=0", "head.weight"),
        (COMPGEN, "policy.steps=1", frozen_stages, "detector.attributes"),
    ] {
        let train = format!("train {config} --set {budget}");
        scratch.ok(&format!("{train} --out first"));
        scratch.ok(&format!("{train} --seed 1 --set {frozen} --init first --out second"));
        assert_eq!(weights(&scratch, "second", name), weights(&scratch, "first", name), "{config}");
        scratch.fails("train quickstart --init first", 1, "is missing there");
        scratch.shell("rm -r first second");
    }
}

#[test]
fn a_sweep_sets_it_for_each_seed_and_report_keeps_such_runs_apart() {
    let scratch = Scratch::new();
    let sweep = format!("seeds = [0, 1]\n{SMALL_SWEEP}total_steps = 256\nlearning_rate = 0\n");
    scratch.write("first.toml", sweep.replace("learning_rate = 0", "learning_rate = 0.1"));
    scratch
        .write("second.toml", sweep + "[variants.fresh]\n[variants.tuned]\ninit = 'runs/first/seed={seed}'");
    scratch.ok("sweep first.toml");
    scratch.fails("sweep second.toml --set hidden=5", 1, "do not fit");
    scratch.ok("sweep second.toml");
    let name = "policy.layers.0.weight";
    assert_eq!(
        weights(&scratch, "runs/second/tuned,seed=1", name),
        weights(&scratch, "runs/first/seed=1", name)
    );
    assert_eq!(scratch.json("report second --json")[0]["rows"].as_array().unwrap().len(), 2);
}
