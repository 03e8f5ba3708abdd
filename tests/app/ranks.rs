//! One run on several ranks. `GRIDLAB_WITH_MPI` names a binary that was built with the feature `mpi`.

use std::process::Command;

use crate::pty::Pty;
use crate::slurm::Cluster;
use crate::support::{Daemon, Scratch, json_lines, signal, wait_until};

const LOCAL: &str = "export OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo;";
const MPIRUN: &str = "mpirun -n 2 --oversubscribe --allow-run-as-root";
const RUNS: [&str; 2] =
    ["quickstart --set copies=4 --set minibatch=64", "ada-tiny --set muesli.episodes=4 --set batch=2"];
const BRIEF: &str =
    "--threads 1 --set eval.episodes=2 --set eval.times=1 --set checkpoint_seconds=0 --out run";

fn binary() -> String {
    std::env::var("GRIDLAB_WITH_MPI").expect("GRIDLAB_WITH_MPI should name a binary")
}

/// Kills rank 1 of an endless run, and resumes it.
fn survives_a_kill(scratch: &Scratch, launcher: &str, config: &str) {
    let length = if config.starts_with("ada") { "updates=1000000" } else { "total_steps=1e12" };
    scratch.write(
        "rank",
        format!("echo $$ > pid-$PMIX_RANK; exec {} train {config} {BRIEF} --set {length} --resume", binary()),
    );
    for is_resumed in [false, true] {
        let logged = scratch.logged_steps("run");
        let line = format!("{LOCAL} export SLURM_CONF=$PWD/slurm.conf; exec {launcher} sh rank 2> log");
        let mut job = Daemon::start(Command::new("sh").args(["-c", &line]).current_dir(scratch.path("")));
        wait_until("the ranks train", || scratch.logged_steps("run") > logged + 3);
        signal(
            scratch.read("pid-1").trim().parse().unwrap(),
            if is_resumed { libc::SIGTERM } else { libc::SIGKILL },
        );
        assert_eq!(job.succeeds(), is_resumed, "{}", scratch.read("log"));
        assert!(
            scratch.read("log").contains("on 2 ranks")
                && scratch.read("log").contains("from update") == is_resumed
        );
    }
    assert_eq!(scratch.status("run")["state"], "stopped");
    assert!(
        json_lines(&scratch.read("run/metrics.jsonl"))
            .iter()
            .zip(1..)
            .all(|(line, step)| line["step"] == step)
    );
}

#[test]
#[ignore = "it needs mpirun"]
fn a_killed_rank_ends_the_job_and_it_resumes() {
    RUNS.iter().for_each(|config| survives_a_kill(&Scratch::new(), MPIRUN, config));
}

#[test]
#[ignore = "it needs mpirun"]
fn sigusr1_to_mpirun_stops_the_ranks_with_a_checkpoint() {
    let scratch = Scratch::new();
    let train =
        format!("{} train {} --set total_steps=1e12 --set eval.episodes=2 --out run", binary(), RUNS[0]);
    let line = format!("{LOCAL} echo $$ > pid; exec {MPIRUN} --bind-to none {train}");
    let mut job = Daemon::start(Command::new("sh").args(["-c", &line]).current_dir(scratch.path("")));
    wait_until("the ranks train", || scratch.logged_steps("run") > 3);
    let threads = scratch.shell(&format!("cat /proc/{}/task/*/comm", scratch.status("run")["pid"]));
    let share = std::thread::available_parallelism().unwrap().get() / 2;
    assert_eq!(1 + threads.matches("nn-").count(), share.max(1));
    signal(scratch.read("pid").trim().parse().unwrap(), libc::SIGUSR1);
    assert!(job.succeeds());
    let saved = scratch.json("eval run --checkpoint latest --episodes 1 --json")[0]["step"].clone();
    assert_eq!(saved, scratch.logged_steps("run"));
}

#[test]
#[ignore = "it needs mpirun"]
fn ranks_are_paused_stopped_and_trained_longer_through_the_folder() {
    let scratch = Scratch::new();
    let train = format!(
        "{LOCAL} exec {MPIRUN} {} train {} {} --resume",
        binary(),
        RUNS[0],
        BRIEF.replace(" --out run", "")
    );
    scratch.shell(&format!("{train} --out run --set total_steps=512"));
    let line = format!("{train} --out run --set total_steps=1e12");
    let mut job = Daemon::start(Command::new("sh").args(["-c", &line]).current_dir(scratch.path("")));
    wait_until("the ranks train on", || scratch.logged_steps("run") > 3);
    assert_eq!(scratch.ok("pause run"), "run  paused\n");
    let logged = scratch.logged_steps("run");
    scratch.ok("unpause run");
    wait_until("they go on", || scratch.logged_steps("run") > logged);
    scratch.ok("pause run");
    assert_eq!(scratch.ok("stop run"), "run  stopped\n");
    assert!(job.succeeds());

    // The first command keeps the larger budget, on every rank. They compare their weights when they stop.
    let logged = scratch.logged_steps("run");
    let line = format!("{train} --out run --set total_steps=512");
    let mut job = Daemon::start(Command::new("sh").args(["-c", &line]).current_dir(scratch.path("")));
    wait_until("the ranks resume", || scratch.logged_steps("run") > logged);
    scratch.ok("stop run");
    assert!(job.succeeds());
    scratch.shell(&format!("{train} --set total_steps=512 --init run --out tuned"));
}

#[test]
#[ignore = "it needs mpirun"]
fn a_single_rank_in_a_terminal_trains_without_a_screen() {
    let train = format!("{} train {} {BRIEF} --set total_steps=512", binary(), RUNS[0]);
    let scratch = Scratch::new();
    Pty::shell(&scratch, &format!("{LOCAL} mpirun -n 1 --allow-run-as-root {train}")).expect("Finished");
}

#[test]
#[ignore = "it needs Slurm and MPI"]
fn the_same_holds_under_srun() {
    survives_a_kill(&Cluster::start().scratch, "srun -n 2 --mpi=pmix --kill-on-bad-exit", RUNS[1]);
}

#[test]
#[ignore = "it needs mpirun"]
fn ranks_finish_one_run_or_say_why_not() {
    let scratch = Scratch::new();
    let launch = |line: &str| scratch.shell(&format!("{LOCAL} {MPIRUN} {line} 2>&1 || true"));
    assert!(
        launch(&format!("{} train {} {BRIEF} --set total_steps=512", binary(), RUNS[0])).contains("Finished")
    );
    assert_eq!(json_lines(&scratch.read("run/metrics.jsonl")).pop().unwrap()["env_steps"], 2 * 512);
    assert!(launch(&format!("{} train fdt", binary())).contains("one rank only"));
    assert!(
        launch(&format!("sh -c 'exec {} train quickstart --seed $PMIX_RANK --out other'", binary()))
            .contains("hold different weights")
    );
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_to_be_one_of_several() {
    let output =
        Scratch::new().command("train quickstart").env("OMPI_COMM_WORLD_SIZE", "2").output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("--features mpi")
    );
}
