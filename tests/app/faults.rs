//! Kills, full disks and damaged files lose nothing that was complete.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use gridlab::env::Rng;

use crate::support::{BINARY, Scratch, json_lines, signal, wait_until};

const TRAIN: &str = "train quickstart --threads 1 --set eval.episodes=4 --set eval.times=2 --set total_steps=60000 --set checkpoint_seconds=0";

/// Every file under a folder that has its final name.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| !path.file_name().unwrap().to_string_lossy().starts_with(".partial"));
    paths
        .flat_map(|path| {
            if path.is_dir() {
                contents(&path)
            } else {
                [(path.clone(), std::fs::read(path).unwrap())].into()
            }
        })
        .collect()
}

fn checkpoint(scratch: &Scratch, run: &str) -> Vec<u8> {
    std::fs::read(scratch.path(run).join("checkpoints/latest.safetensors")).unwrap_or_default()
}

/// Whether the kill came before the command's end.
fn killed(scratch: &Scratch, line: &str, within_ms: usize, rng: &mut Rng) -> bool {
    let mut child = scratch.command(line).stdout(Stdio::null()).spawn().unwrap();
    std::thread::sleep(Duration::from_micros(rng.below(1000 * within_ms) as u64));
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code().is_none_or(|code| code == 0),
        "{line}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    !output.status.success()
}

#[test]
#[ignore = "it takes a while"]
fn a_hundred_kills_lose_nothing() {
    let (scratch, rng) = (Scratch::new(), &mut Rng::new(0));
    let muesli = "train ada-tiny --threads 2 --set updates=25 --set muesli.episodes=8 --set batch=4 --set eval.episodes=4 --set checkpoint_seconds=0";
    for (name, train) in [("ppo", TRAIN), ("muesli", muesli)] {
        scratch.ok(&format!("{train} --out {name}"));
        let (mut kills, mut round) = (0, 0);
        while kills < 25 {
            let (run, mut saved) = (format!("{name}-{round}"), 0);
            let resume = format!("{train} --out {run} --resume");
            while kills < 25 && killed(&scratch, &resume, 400, rng) {
                kills += 1;
                // Each step is saved right after it is logged.
                if scratch.logged_steps(&run) > 1 {
                    let step = scratch.json(&format!("eval {run} --checkpoint latest --episodes 1 --json"))[0]
                        ["step"]
                        .as_u64()
                        .unwrap() as usize;
                    assert!(step >= saved && step + 1 >= scratch.logged_steps(&run));
                    saved = step;
                }
            }
            scratch.ok(&resume);
            assert!(
                checkpoint(&scratch, &run) == checkpoint(&scratch, name)
                    && scratch.logged_steps(&run) == scratch.logged_steps(name)
            );
            round += 1;
        }
    }

    let make = "dataset make gotolocal --policy bot --episodes 1500 --shard-episodes 50";
    scratch.ok(&format!("{make} --out data"));
    let (mut kills, mut round) = (0, 0);
    while kills < 25 {
        let (folder, mut shards) = (format!("data-{round}"), BTreeMap::new());
        while kills < 25 && killed(&scratch, &format!("{make} --out {folder}"), 200, rng) {
            kills += 1;
            shards.extend(
                contents(&scratch.path(&folder))
                    .into_iter()
                    .filter(|(path, _)| path.to_string_lossy().contains("shard-")),
            );
        }
        scratch.ok(&format!("{make} --out {folder}"));
        assert!(shards.iter().all(|(path, bytes)| std::fs::read(path).unwrap() == *bytes));
        assert_eq!(scratch.ok(&format!("dataset info {folder}")), scratch.ok("dataset info data"));
        round += 1;
    }

    for seed in 0..25 {
        let printed = std::fs::File::create(scratch.path("printed")).unwrap();
        let mut child = scratch
            .command(&format!(
                "rollout gotolocal --seed {seed} --episodes 1000000 --json --record {seed}.txt"
            ))
            .stdout(printed)
            .spawn()
            .unwrap();
        wait_until("a step is printed", || scratch.read("printed").contains('\n'));
        std::thread::sleep(Duration::from_micros(rng.below(20_000) as u64));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(
            json_lines(&scratch.ok(&format!("replay {seed}.txt --json"))).len() + 1
                >= scratch.read("printed").matches('\n').count()
        );
        scratch.ok(&format!("verify {seed}.txt"));
    }
}

/// Runs a command that may write no file longer than so many kilobytes, and gives its complaint.
fn with_room_for(kilobytes: usize, scratch: &Scratch, line: &str) -> String {
    let output = Command::new("bash")
        .args(["-c", &format!("ulimit -f {kilobytes}; exec \"$0\" {line}"), BINARY])
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1), "{line}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

fn stopped_run(scratch: &Scratch) {
    let mut child = scratch.command(&format!("{TRAIN} --out run --set total_steps=300000")).spawn().unwrap();
    wait_until("it has a checkpoint", || scratch.logged_steps("run") > 1);
    signal(child.id(), libc::SIGTERM);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_failed_write_is_named_and_keeps_the_last_checkpoint() {
    let scratch = Scratch::new();
    stopped_run(&scratch);
    let kept = checkpoint(&scratch, "run");
    assert!(with_room_for(64, &scratch, "train run --resume").contains("cannot write run/checkpoints/"));
    assert!(checkpoint(&scratch, "run") == kept && scratch.status("run")["state"] == "failed");
    scratch.ok("train run --resume");

    let make = "dataset make gotolocal --episodes 40 --shard-episodes 20 --out data";
    assert!(with_room_for(16, &scratch, make).contains("cannot write data/data/shard-00000.hdf5"));
    assert!(scratch.ok(make).contains("40 episodes"));
    assert!(
        with_room_for(16, &scratch, "rollout gotolocal --episodes 99 --record played.txt")
            .contains("cannot write played.txt")
    );
    assert!(scratch.json("replay played.txt --json").len() > 10);
}

#[test]
#[ignore = "it mounts a file system"]
fn a_full_disk_is_named_and_the_run_resumes_once_there_is_room() {
    let scratch = Scratch::new();
    stopped_run(&scratch);
    let script = r#"mkdir disk && mount -t tmpfs -o size=16m none disk && cp -r run disk && cd disk || exit
        "$0" dataset make gotolocal --episodes 5000 --out data; echo "dataset $?"
        cat /dev/zero > filler 2> /dev/null; truncate -s -64K filler
        "$0" train run --resume; echo "full $?"
        cmp run/checkpoints/latest.safetensors ../run/checkpoints/latest.safetensors && rm filler && "$0" train run --resume"#;
    let output = Command::new("unshare")
        .args(["--map-root-user", "--mount", "sh", "-c", script, BINARY])
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    let (printed, complaints) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    if complaints.starts_with("unshare:") {
        return eprintln!("This machine allows no mount, so the test is left out: {complaints}");
    }
    assert!(output.status.success() && printed.starts_with("dataset 1\nfull 1\n"), "{printed}{complaints}");
    assert_eq!(complaints.lines().filter(|line| line.contains("No space left")).count(), 2, "{complaints}");
}

#[test]
fn refusals_change_nothing() {
    let scratch = Scratch::new();
    stopped_run(&scratch);
    let whole = checkpoint(&scratch, "run");
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for (stored, line, saying) in [
        (&whole[..whole.len() / 2], "train run --resume", "latest.safetensors: it is damaged"),
        (&flipped, "train run --resume", "checksum"),
        (&whole, "train run --resume --set gamma=0.5", "`ppo.gamma = "),
    ] {
        scratch.write("run/checkpoints/latest.safetensors", stored);
        let before = contents(&scratch.path("run"));
        scratch.fails(line, 1, saying);
        assert!(contents(&scratch.path("run")) == before, "{line}");
    }

    // Root may write anywhere, so another user tries, with a copy of the binary within its reach.
    let before = contents(&scratch.path("run"));
    assert!(Command::new("cp").arg(BINARY).arg(scratch.path("gridlab")).status().unwrap().success());
    let set_mode = |mode| {
        ["", "run"].map(|folder| {
            std::fs::set_permissions(scratch.path(folder), std::fs::Permissions::from_mode(mode)).unwrap()
        })
    };
    set_mode(0o555);
    let outputs = [
        "train run --resume",
        "train quickstart --out new",
        "dataset make snake --out new",
        "rollout snake --record new.txt",
    ]
    .map(|line| {
        let mut command = Command::new(scratch.path("gridlab"));
        // SAFETY: a system call with no arguments.
        if unsafe { libc::geteuid() } == 0 {
            command.uid(65534);
        }
        command.args(line.split(' ')).current_dir(scratch.path("")).output().unwrap()
    });
    set_mode(0o755);
    assert!(
        outputs.iter().all(|output| output.status.code() == Some(1)
            && String::from_utf8_lossy(&output.stderr).contains("Permission denied")),
        "{outputs:?}"
    );
    assert!(contents(&scratch.path("run")) == before);
}

#[test]
fn of_trainers_that_start_together_one_gets_the_folder() {
    let scratch = Scratch::new();
    let mut trainers = Vec::from([(); 4].map(|()| {
        scratch.command(&format!("{TRAIN} --out run --resume --set total_steps=1e12")).spawn().unwrap()
    }));
    wait_until("three have given way", || {
        trainers.iter_mut().filter_map(|trainer| trainer.try_wait().unwrap()).count() == 3
            && scratch.logged_steps("run") > 2
    });
    signal(scratch.status("run")["pid"].as_u64().unwrap() as u32, libc::SIGTERM);
    let outputs: Vec<_> = trainers.into_iter().map(|trainer| trainer.wait_with_output().unwrap()).collect();
    assert_eq!(
        outputs
            .iter()
            .filter(|output| String::from_utf8_lossy(&output.stderr).contains("is still training run"))
            .count(),
        3,
        "{outputs:?}"
    );
    assert!(
        json_lines(&scratch.read("run/metrics.jsonl"))
            .iter()
            .zip(1..)
            .all(|(line, step)| line["step"] == step)
    );
}
