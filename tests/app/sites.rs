//! What differs from one Slurm site to another, with stand-ins for the programs that one node cannot show.

use std::process::{Command, Output};

use crate::pty::Pty;
use crate::support::{BRIEF, Daemon, Scratch, in_project, wait_until};

/// Each stand-in notes its call. `sbatch` answers as on a site with several clusters.
fn with_stand_ins(scontrol: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "rates.toml",
        "config = 'quickstart'\nseeds = [0, 1, 2]\n[slurm]\ntime = 02:00:00\ncpus = 2.0",
    );
    scratch.shell("mkdir bin; echo 77_0 > listed");
    let home = scratch.path("").display().to_string();
    let listing = format!("cat {home}listed");
    for (program, body) in [
        ("sbatch", &format!("cat > {home}submitted; echo '77;other'")[..]),
        ("squeue", &listing),
        ("scancel", ""),
        ("scontrol", scontrol),
    ] {
        scratch.write(
            &format!("bin/{program}"),
            format!("#!/bin/sh\necho {program} \"$@\" >> {home}calls\n{body}\n"),
        );
    }
    scratch.shell("chmod +x bin/*");
    scratch
}

fn on_path(scratch: &Scratch, line: &str) -> Command {
    let mut command = scratch.command(line);
    command.env("PATH", format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap()));
    command
}

fn at_site(scratch: &Scratch, line: &str) -> Output {
    on_path(scratch, line).output().unwrap()
}

#[test]
fn a_job_on_another_cluster_is_released_and_looked_for_there() {
    let scratch = with_stand_ins("");
    assert!(at_site(&scratch, "sweep rates.toml --slurm").status.success());
    let calls = scratch.read("calls");
    assert!(
        calls.contains("--time=02:00:00 --cpus-per-task=2") && calls.contains("scontrol -M other release 77"),
        "{calls}"
    );

    scratch.write("runs/rates/slurm-77_1.out", "cd: /gone: No such file or directory\n");
    let watched = String::from_utf8(at_site(&scratch, "watch rates").stdout).unwrap();
    let states: Vec<&str> = watched.lines().map(|line| line.split("  ").nth(1).unwrap()).collect();
    assert_eq!(states, ["queued", "failed", "cancelled"]);
    assert!(watched.contains("/gone: No such file or directory; see runs/rates/slurm-77_1.out"), "{watched}");
    assert!(scratch.read("calls").contains("squeue -M other"));
    assert!(at_site(&scratch, "sweep rates.toml --slurm").stdout.starts_with(b"Submitted 2 of 3"));
}

#[test]
fn a_task_does_not_make_its_removed_folder_again() {
    let scratch = with_stand_ins("");
    at_site(&scratch, "sweep rates.toml --slurm");
    let said = scratch.shell("mv runs/rates moved; SLURM_ARRAY_TASK_ID=0 bash submitted 2>&1 || true");
    assert!(
        said.ends_with("seed=0 was removed or renamed") && !scratch.path("runs/rates").exists(),
        "{said}"
    );
}

#[test]
fn nothing_is_submitted_before_its_sentence_encoder_is_here() {
    let scratch = with_stand_ins("");
    scratch.write("words.toml", "config = 'fdt'\n[set]\ntext.encoder = 'maker/model'");
    let mut sweep = on_path(&scratch, "sweep words.toml --slurm");
    let output = sweep.env("HF_HUB_OFFLINE", "1").env("HF_HOME", scratch.path("hf")).output().unwrap();
    assert!(
        !output.status.success() && String::from_utf8_lossy(&output.stderr).contains("maker/model"),
        "{output:?}"
    );
    assert!(!scratch.read("calls").contains("sbatch"));
}

#[test]
fn a_job_that_cannot_be_released_is_cancelled() {
    let scratch = with_stand_ins("exit 1");
    let output = at_site(&scratch, "sweep rates.toml --slurm");
    assert!(String::from_utf8_lossy(&output.stderr).contains("job 77 was cancelled again"), "{output:?}");
    assert!(scratch.read("calls").contains("scancel -M other 77"));
    assert!(!scratch.path("runs/rates/seed=0/queued").exists());
}

#[test]
fn a_trainer_that_cannot_start_shows_as_failed_without_slurm() {
    let scratch = with_stand_ins("");
    at_site(&scratch, "sweep rates.toml --slurm");
    scratch.write("script", at_site(&scratch, "sweep rates.toml --slurm --dry-run").stdout);
    scratch
        .shell("sed -i 's|^gridlab=.*|gridlab=/gone|' script; SLURM_ARRAY_TASK_ID=0 bash script 1 || true");
    let watched = scratch.ok("watch runs/rates/seed=2");
    assert!(
        watched.contains("  failed  ") && watched.contains("status 127") && watched.contains("train.log"),
        "{watched}"
    );
}

/// How many threads share the work of a trainer that is started with these variables.
#[cfg(target_os = "linux")]
fn working_threads(arguments: &str, variables: &[(&str, &str)]) -> usize {
    let scratch = Scratch::new();
    let mut command =
        scratch.command(&format!("train quickstart --out run --set total_steps=1e12 {arguments}"));
    let _trainer = Daemon::start(command.envs(variables.iter().copied()));
    wait_until("it trains", || scratch.logged_steps("run") > 1);
    let names = scratch.shell(&format!("cat /proc/{}/task/*/comm", scratch.status("run")["pid"]));
    1 + names.lines().filter(|name| name.starts_with("nn-")).count()
}

#[test]
#[cfg(target_os = "linux")]
fn training_keeps_to_its_share_of_the_node() {
    assert_eq!(working_threads("--threads 8", &[("SLURM_CPUS_PER_TASK", "3")]), 3);
    let step =
        [("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_STEP_TASKS_PER_NODE", "4"), ("SLURM_CPUS_ON_NODE", "4")];
    assert_eq!(working_threads("--threads 8 --alone", &step), 1);
    assert_eq!(working_threads("--threads 8", &[&step[..], &[("SLURM_PTY_PORT", "1")]].concat()), 4);
    let cores = std::thread::available_parallelism().unwrap().to_string();
    assert_eq!(working_threads("--alone", &[("OMPI_COMM_WORLD_LOCAL_SIZE", &cores)]), 1);
}

#[test]
fn a_screen_extends_a_slurm_sweeps_run_through_sbatch_with_its_stored_options() {
    let scratch = with_stand_ins("");
    scratch.ok(&format!("train quickstart {BRIEF} --out runs/rates/seed=0"));
    std::fs::copy(in_project("tests/fixtures/control-v1/slurm.json"), scratch.path("runs/rates/slurm.json"))
        .unwrap();
    let mut pty = Pty::start(&scratch, "PATH=$PWD/bin:$PATH", "watch rates");
    pty.expect("finished");
    pty.press("t\r");
    pty.expect("as Slurm job 77");
    let script = scratch.read("submitted");
    for option in ["--partition=short", "--time=2:00:00", "--mem=4G", "--account=lab"] {
        assert!(script.contains(option), "{option}:\n{script}");
    }
    assert!(scratch.read("runs/rates/seed=0/config.toml").contains("total_steps = 1024"));
    assert_eq!(scratch.logged_steps("runs/rates/seed=0"), 2, "nothing trains on this node");
}
