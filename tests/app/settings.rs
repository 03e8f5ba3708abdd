//! What the user asks of a config or a sweep happens, or they are told.

use crate::support::{BRIEF, Scratch, json_lines};

const SET: &str =
    "config = 'quickstart'\n[set]\ntotal_steps = 256\ncopies = 4\nminibatch = 64\neval.episodes = 2\n";

fn printed(scratch: &Scratch, arguments: &str) -> toml::Table {
    scratch.ok(&format!("train {arguments} --print-config")).parse().unwrap()
}

#[test]
fn another_level_keeps_the_configs_parameters_or_says_which_it_cannot() {
    let scratch = Scratch::new();
    let env = printed(&scratch, "fdt-original --set env=GoToLocal")["env"].clone();
    assert_eq!(env["observation"].as_str(), Some("rgb_partial"));
    assert_eq!(env["done_action"].as_bool(), Some(false));
    let warnings = scratch.warnings("train fdt-original --set env=MiniGrid-Empty-5x5-v0 --print-config");
    assert!(warnings.contains("`env.feedback = all` of fdt-original is left out"), "{warnings}");

    // A resolved config lists its level's defaults, which nobody chose.
    scratch.write("resolved.toml", scratch.ok("train quickstart --set width=11 --print-config"));
    let env = printed(&scratch, "resolved.toml --set env=mazeundirected")["env"].clone();
    assert_eq!((env["height"].as_integer(), env["width"].as_integer()), (Some(9), Some(11)));
}

#[test]
fn equal_values_make_one_config_however_they_are_spelled() {
    let scratch = Scratch::new();
    scratch.write(
        "spelled.toml",
        "version = 1.0\n[env]\nid = 'SNAKE'\nheight = 1e1\n[ppo]\ncopies = '3_2'\nanneal = 'no'\n[network]\nhidden = [1e2, 8.0]",
    );
    let plain =
        "ppo-snake --set height=10 --set copies=32 --set anneal=false --set hidden=100,8 --set about=";
    assert_eq!(printed(&scratch, "spelled.toml"), printed(&scratch, plain));
}

#[test]
fn a_printed_config_loads_whatever_its_text() {
    let scratch = Scratch::new();
    let about = "caf\u{e9} \"\\\u{202E}\u{9b}\u{FFFF}\nend";
    for flags in ["", "--ascii"] {
        let mut print = scratch.command(&format!("train quickstart --print-config {flags} --set"));
        scratch.write("odd.toml", print.arg(format!("about={about}")).output().unwrap().stdout);
        assert_eq!(printed(&scratch, "odd.toml")["about"].as_str(), Some(about));
    }
}

#[test]
fn mistakes_in_a_file_get_their_cause() {
    let scratch = Scratch::new();
    for (line, cause) in [
        (r#"about = "C:\Users\me""#, "backslash"),
        ("about = “mine”", "curly quotes"),
        ("algorithm = ppo", "as in \"ppo\""),
    ] {
        scratch.write("own.toml", format!("env = 'snake'\n{line}"));
        scratch.fails("train own.toml", 1, cause);
    }
    scratch.fails("train quickstart --set version=2 --out run", 2, "`version`");
    assert!(!scratch.path("run").exists());
}

#[test]
fn settings_that_collide_do_nothing_or_cannot_learn_are_warned_of() {
    let scratch = Scratch::new();
    assert_eq!(
        scratch.warnings(&format!("train quickstart {BRIEF} --set gamma=0.9 --set ppo.gamma=9e-1")),
        ""
    );
    for (arguments, warning) in [
        ("--set gamma=0.9 --set ppo.gamma=0.8", "--set ppo.gamma=0.8 takes the place of --set gamma=0.9"),
        ("--seed 1 --set seed=2", "--seed 1 takes the place"),
        ("--set learning_rate=0", "`ppo.learning_rate = 0` the policy cannot learn"),
        ("--set memory_width=9", "`network.memory_width` has no effect"),
        ("--set memory=gru --set sequence=1", "the memory cannot learn"),
        ("--set env=compgen --set fields=all", "`target_mask`, which holds the answer"),
    ] {
        assert!(
            scratch.warnings(&format!("train quickstart {BRIEF} {arguments}")).contains(warning),
            "{arguments}"
        );
    }
    for (config, setting) in
        [("fdt", "use_rtg=false --set gamma=0.5"), ("ada-tiny", "retrieval.slots=3"), ("compgen", "width=32")]
    {
        scratch.write("one.toml", format!("config = '{config}'"));
        assert!(
            scratch.warnings(&format!("sweep one.toml --dry-run --set {setting}")).contains("has no effect"),
            "{config}"
        );
    }
    assert!(scratch.warnings("rollout snake --set height=8 --set height=9").contains("takes the place"));
    let fields = &printed(&scratch, "quickstart --set env=compgen")["network"]["fields"];
    assert_eq!(fields.as_str(), Some("image,direction,mission"));
}

#[test]
fn minibatches_of_one_step_have_a_policy_gradient() {
    let scratch = Scratch::new();
    scratch.ok(&format!("train quickstart {BRIEF} --set minibatch=1 --out run"));
    assert!(json_lines(&scratch.read("run/metrics.jsonl")).iter().all(|line| line["policy_loss"] != 0.0));
}

#[test]
fn a_grid_of_seeds_trains_each() {
    let scratch = Scratch::new();
    scratch.write("seeds.toml", format!("{SET}[grid]\nseed = [1, 2.0, 3e0]"));
    scratch.ok("sweep seeds.toml");
    for seed in 1..=3 {
        assert!(
            scratch
                .read(&format!("runs/seeds/seed={seed}/config.toml"))
                .contains(&format!("\nseed = {seed}\n"))
        );
    }
}

#[test]
fn an_edited_sweep_is_noticed_and_a_respelled_one_is_the_same() {
    let scratch = Scratch::new();
    scratch.write("rates.toml", format!("{SET}[grid]\nepochs = [1, 2]"));
    scratch.ok("sweep rates.toml");
    scratch.write("rates.toml", format!("{SET}[grid]\nppo.epochs = [1.0, 2e0]"));
    assert_eq!(scratch.ok("sweep rates.toml --dry-run").matches("finished").count(), 2);
    scratch.write("rates.toml", format!("{SET}[grid]\nepochs = [1]"));
    assert!(scratch.warnings("sweep rates.toml").contains("1 run(s) that are not of this sweep"));
    scratch.write("rates.toml", format!("{SET}gamma = 0.5\n[grid]\nepochs = [1, 2]"));
    for flags in ["", "--dry-run", "--slurm --dry-run"] {
        scratch.fails(&format!("sweep rates.toml {flags}"), 1, "it has `ppo.gamma = 0.99`, not 0.5");
    }
}

#[test]
fn a_sweep_finds_files_beside_it_and_tells_of_twins() {
    let scratch = Scratch::new();
    scratch.shell("mkdir project");
    scratch.write("project/level.txt", "#####\n#@$.#\n#####\n");
    let variants =
        "env = 'sokobanundirected'\nfile = 'level.txt'\n[variants.plain]\n[variants.same]\ngamma = 0.99";
    scratch.write("project/own.toml", format!("{SET}{variants}"));
    assert!(scratch.warnings("sweep project/own.toml").contains("`plain` and `same` have the same settings"));
    assert_eq!(scratch.ok("watch own").matches("finished").count(), 2);

    scratch.shell("rm runs/own/same*/config.toml");
    assert!(scratch.warnings("report runs/own").contains("config.toml"));
    scratch.ok(&format!("train quickstart {BRIEF} --out runs/own"));
    assert_eq!(scratch.ok("watch runs/own").matches("finished").count(), 2);
}

#[test]
fn the_original_command_finds_its_own_among_numbered_runs() {
    let scratch = Scratch::new();
    for seed in [1, 2] {
        scratch.ok(&format!("train quickstart {BRIEF} --seed {seed}"));
    }
    assert!(
        scratch
            .ok(&format!("train quickstart {BRIEF} --seed 1 --resume"))
            .ends_with("eval runs/quickstart\n")
    );
}

#[test]
fn a_sweep_that_failed_at_once_is_mended_in_place() {
    let scratch = Scratch::new();
    let sweep = "config = 'ada-tiny'\n[set]\nupdates = 1\nmuesli.episodes = 2\nbatch = 2\neval.episodes = 2\nteacher = ";
    scratch.write("taught.toml", format!("{sweep}'gone'"));
    scratch.fails("sweep taught.toml", 1, "`distil.teacher` names gone, which is not there yet");
    scratch.write("taught.toml", format!("{sweep}'random'"));
    assert!(scratch.warnings("sweep taught.toml").contains("start again with the new settings"));
    assert_eq!(scratch.status("runs/taught/seed=0")["state"], "finished");
}
