//! Job arrays, on a real Slurm of one node on loopback.

use std::process::Command;

use crate::control::SMALL_SWEEP;
use crate::pty::Pty;
use crate::support::{BINARY, BRIEF, Daemon, Scratch, free_port, signal, wait_until};
use crate::sweeps::SWEEP;

const ODD: &str = "it's a $(touch \"pwned\") `id` %j\\ #\u{1b}\n;";

#[test]
fn the_script_takes_any_path_and_value_as_text() {
    let scratch = Scratch::new();
    scratch.write("rates.toml", SWEEP);
    let mut command = scratch.command(
        "sweep rates.toml --slurm --dry-run --partition short --time 2:00:00 --cpus 3 --mem 4G --out",
    );
    let script =
        String::from_utf8(command.args([ODD, "--set", &format!("about=a{ODD}")]).output().unwrap().stdout)
            .unwrap();
    for option in ["array=0-3", "partition=short", "time=2:00:00", "cpus-per-task=3", "mem=4G", "requeue"] {
        assert!(script.contains(&format!("\n#SBATCH --{option}\n")), "{script}");
    }
    assert!(!script.contains('\u{1b}') && !scratch.path(ODD).exists());
    scratch.write("script", script);
    scratch.shell("SLURM_ARRAY_TASK_ID=3 bash script");
    let run = format!("{ODD}/learning_rate=0.003,seed=1");
    assert!(scratch.status(&run)["state"] == "finished" && !scratch.path("pwned").exists());
    assert_eq!(
        scratch.read(&format!("{run}/config.toml")).parse::<toml::Table>().unwrap()["about"].as_str(),
        Some(&*format!("a{ODD}"))
    );
    let broken = scratch
        .command("sweep rates.toml --slurm --dry-run --partition")
        .arg("a\ntouch pwned")
        .output()
        .unwrap();
    assert_eq!(broken.status.code(), Some(2));
}

/// Two CPUs, in a partition `low` that `high` pre-empts.
pub struct Cluster {
    _daemons: [Daemon; 3],
    pub scratch: Scratch,
}

impl Cluster {
    pub fn start() -> Self {
        let scratch = Scratch::new();
        let (home, user, host) =
            (scratch.path("").display().to_string(), scratch.shell("id -un"), scratch.shell("hostname -s"));
        scratch.shell("mkdir state spool; head -c 64 /dev/urandom > key; chmod 600 key");
        let settings = format!(
            "ClusterName=test SlurmUser={user} SlurmdUser={user} SlurmctldHost={host}(127.0.0.1) SlurmctldPort={} SlurmdPort={} \
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny AuthInfo=socket={home}munge,cred_expire=5 StateSaveLocation={home}state \
             SlurmdSpoolDir={home}spool SlurmctldPidFile={home}ctld.pid SlurmdPidFile={home}d.pid ProctrackType=proctrack/linuxproc \
             TaskPlugin=task/none SelectType=select/cons_tres SelectTypeParameters=CR_CPU_Memory DefMemPerCPU=100 SlurmdParameters=config_overrides \
             PreemptType=preempt/partition_prio PreemptMode=REQUEUE SchedulerParameters=sched_interval=1,batch_sched_delay=0 MailProg=/bin/true MaxArraySize=4",
            free_port(),
            free_port()
        );
        let nodes = format!(
            "NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=1000\nPartitionName=low Nodes=ALL Default=YES PriorityTier=1\nPartitionName=high Nodes=ALL PriorityTier=2\nPartitionName=hidden Nodes=ALL Hidden=YES"
        );
        scratch.write("slurm.conf", format!("{}\n{nodes}\n", settings.replace(' ', "\n")));
        let daemon = |line: &str| {
            Daemon::start(
                Command::new("sh")
                    .args(["-c", &format!("PATH=$PATH:/usr/sbin SLURM_CONF=$PWD/slurm.conf exec {line}")])
                    .current_dir(&home),
            )
        };
        let munge = daemon(
            "munged -F -f --key-file=$PWD/key --socket=$PWD/munge --pid-file=$PWD/munge.pid --seed-file=$PWD/seed",
        );
        wait_until("munged listens", || scratch.path("munge").exists());
        let cluster = Self { _daemons: [daemon("slurmd -D"), daemon("slurmctld -D -i"), munge], scratch };
        wait_until("the node is up", || cluster.run("sinfo -h -o %t || true").starts_with("idle"));
        cluster
    }

    /// A shell command, which may call `$gridlab`.
    pub fn run(&self, line: &str) -> String {
        self.scratch.shell(&format!("export SLURM_CONF=$PWD/slurm.conf gridlab={BINARY}; {line}"))
    }

    fn wait_for_states(&self, states: &[&str]) {
        wait_until(&states.join(" and "), || {
            self.run("$gridlab watch rates")
                .lines()
                .map(|line| line.split("  ").nth(1).unwrap())
                .eq(states.iter().copied())
        });
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.run("scancel --me --full --signal=KILL; scancel --me; for _ in $(seq 100); do [ -z \"$(squeue -h)\" ] && break; sleep 0.2; done");
    }
}

#[test]
#[ignore = "it needs Slurm"]
fn a_sweep_is_submitted_once_and_shows_every_state() {
    let cluster = Cluster::start();
    let scratch = &cluster.scratch;
    scratch.write(
        "rates.toml",
        format!(
            "{}\n[slurm]\npartition = 'low'\ntime = '10'\nmemory = '200M'",
            SWEEP.replace("0.001, 0.003", "1e30, 0.003")
        ),
    );
    let submit = "$gridlab sweep rates.toml --slurm --jobs 1 --set total_steps=1e12 --set threads=8";
    assert!(cluster.run(submit).starts_with("Submitted 4 of 4"));
    cluster.wait_for_states(&["running", "queued", "failed", "queued"]);
    assert_eq!(cluster.run("squeue -h -t running -o '%P %l %C %m'"), "low 10:00 1 200M");
    assert!(cluster.run(submit).starts_with("Submitted 1 of 4"));

    let pid = scratch.status("runs/rates/learning_rate=0.003,seed=0")["pid"].as_u64().unwrap();
    assert!(cluster.run(&format!("tr '\\0' ' ' < /proc/{pid}/cmdline")).contains("--threads 1 "));
    signal(pid as u32, libc::SIGKILL);
    cluster.wait_for_states(&["stale", "running", "failed", "failed"]);
}

#[test]
#[ignore = "it needs Slurm"]
fn a_run_is_requeued_at_its_time_limit_and_on_preemption() {
    let cluster = Cluster::start();
    let (scratch, run) = (&cluster.scratch, "runs/rates/seed=0");
    scratch.write("rates.toml", "config = 'quickstart'\n[set]\ntotal_steps = 1e12\neval.episodes = 4");
    cluster.run("$gridlab sweep rates.toml --slurm --cpus 2 --time 30");
    // Slurm sends the warning itself, once the limit is near.
    for (interruption, resumptions) in
        [("scontrol update job=1_0 timelimit=1", 0), ("sbatch -p high -c 2 --wrap 'sleep 2'", 1)]
    {
        let logged = scratch.logged_steps(run);
        wait_until("it trains", || {
            scratch.logged_steps(run) > logged + 3
                && scratch.read(&format!("{run}/train.log")).matches("from update").count() == resumptions
        });
        cluster.run(interruption);
        cluster.wait_for_states(&["queued"]);
        let reached = scratch.logged_steps(run);
        wait_until("it waits", || cluster.run("squeue -h -j 1_0 -o %T") == "PENDING");
        cluster.run("scontrol update job=1_0 timelimit=30");
        wait_until("it has resumed", || {
            scratch.read(&format!("{run}/train.log")).contains(&format!("from update {reached}\n"))
        });
    }
}

#[test]
#[ignore = "it needs Slurm"]
fn an_array_makes_one_dataset_and_odd_names_are_accepted() {
    let cluster = Cluster::start();
    let (scratch, make) = (&cluster.scratch, "dataset make gotolocal --policy bot --episodes 30");
    cluster.run(&format!("sbatch --array=0-2 --wrap '$gridlab {make} --parts 3 --out parts'"));
    scratch.write("rates.toml", "config = 'quickstart'\n[set]\ntotal_steps = 10000");
    scratch.write("name", ODD);
    cluster.run("$gridlab sweep rates.toml --slurm --out \"$(cat name)\"");
    wait_until("all have ended", || cluster.run("squeue -h").is_empty());
    scratch.ok(&format!("{make} --out whole"));
    assert_eq!(scratch.ok("replay parts --json"), scratch.ok("replay whole --json"));
    assert_eq!(scratch.status(&format!("{ODD}/seed=0"))["state"], "finished");
}

#[test]
#[ignore = "it needs Slurm"]
fn a_large_sweep_is_split_and_the_users_variables_hide_nothing() {
    let cluster = Cluster::start();
    cluster.scratch.write(
        "rates.toml",
        "config = 'quickstart'\nseeds = [0, 1, 2, 3, 4, 5]\n[slurm]\noptions = ['--begin=now+1hour']",
    );
    let submit =
        "SBATCH_PARTITION=high SQUEUE_STATES=running $gridlab sweep rates.toml --slurm --partition hidden";
    assert!(cluster.run(submit).starts_with("Submitted 6 of 6 runs as job 1, 2."));
    assert_eq!(cluster.run("squeue -h --all -o '%i %P' | sort"), "1_[0-3] hidden\n2_[0-1] hidden");
    assert_eq!(cluster.run(submit), "");

    cluster.run("scancel 2_0");
    cluster.wait_for_states(&["queued", "queued", "queued", "queued", "cancelled", "queued"]);
    assert!(cluster.run(submit).starts_with("Submitted 1 of 6"));
}

#[test]
#[ignore = "it needs Slurm"]
fn a_task_that_dies_before_training_shows_as_failed_with_its_log() {
    let cluster = Cluster::start();
    cluster.scratch.write("rates.toml", "config = 'quickstart'\n[slurm]\noptions = ['--begin=now+1hour']");
    cluster.run(
        "cp $gridlab copy; ./copy sweep rates.toml --slurm; rm copy; scontrol update job=1 starttime=now",
    );
    cluster.wait_for_states(&["failed"]);
    assert!(
        cluster
            .run("$gridlab watch rates")
            .contains("copy: No such file or directory; see runs/rates/seed=0/train.log")
    );
}

#[test]
#[ignore = "it needs Slurm"]
fn the_shell_of_an_interactive_step_trains_as_one_process() {
    let cluster = Cluster::start();
    let train = format!("$0 train quickstart {BRIEF} --threads 2 --headless --out run");
    let line =
        format!("SLURM_CONF=$PWD/slurm.conf srun -n 2 --pty bash -c '[ -t 0 ] && {train}; true' \"$0\"");
    let mut terminal = Pty::shell(&cluster.scratch, &line);
    terminal.expect("Finished");
    assert!(!String::from_utf8_lossy(&terminal.received).contains("threads are used"));
}

#[test]
#[ignore = "it needs Slurm"]
fn a_stopped_sweep_is_not_requeued_and_its_pending_tasks_do_not_train() {
    let cluster = Cluster::start();
    let scratch = &cluster.scratch;
    scratch.write("rates.toml", format!("seeds = [0, 1, 2]\n{SMALL_SWEEP}total_steps = 1e12"));
    cluster.run("$gridlab sweep rates.toml --slurm --jobs 1 --time 30");
    cluster.wait_for_states(&["running", "queued", "queued"]);
    assert!(cluster.run("$gridlab stop runs/rates/seed=1").ends_with("stopped before it started"));
    assert_eq!(cluster.run("squeue -h -r -t pending -o %i"), "1_2");
    cluster.run("$gridlab pause rates");

    // The script hears of a time limit, which would have it requeue. The trainer is asked before it can be told.
    let trainer = scratch.status("runs/rates/seed=0")["pid"].as_u64().unwrap() as u32;
    signal(trainer, libc::SIGSTOP);
    let script = scratch.shell(&format!("cut -d ' ' -f 4 /proc/{trainer}/stat"));
    signal(script.parse().unwrap(), libc::SIGUSR1);
    let mut stop = Daemon::start(scratch.command("stop rates").env("PATH", "/nowhere"));
    wait_until("it is asked", || scratch.read("runs/rates/seed=0/request.json").contains("\"stop\""));
    signal(trainer, libc::SIGCONT);
    assert!(stop.succeeds());
    wait_until("the queue is empty", || cluster.run("squeue -h").is_empty());
    cluster.wait_for_states(&["stopped"; 3]);
    assert!(scratch.read("runs/rates/seed=2/train.log").contains("does not start"));
    assert_eq!(scratch.logged_steps("runs/rates/seed=2"), 0);

    cluster.run("$gridlab sweep rates.toml --slurm --jobs 1");
    cluster.wait_for_states(&["running", "queued", "queued"]);
    assert!(
        cluster
            .run("$gridlab sweep rates.toml --slurm --jobs 1 --set total_steps=2e12")
            .starts_with("Submitted 1 of 3")
    );
    assert!((0..3).all(|seed| {
        scratch.read(&format!("runs/rates/seed={seed}/config.toml")).contains("= 2000000000000")
    }));
}
