use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_gridlab");

/// What makes a run of PPO take two small updates.
pub const BRIEF: &str = "--threads 1 --set total_steps=512 --set copies=4 --set minibatch=64 --set eval.times=1 --set eval.episodes=4";

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Waits for something that should happen soon. The limit only keeps a broken test from hanging.
pub fn wait_until(what: &str, mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < Duration::from_secs(120), "still waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn signal(pid: u32, signal: i32) {
    // SAFETY: a system call with plain numbers, aimed at the test's own child.
    assert_eq!(unsafe { libc::kill(pid as i32, signal) }, 0);
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A program that is stopped when the test ends.
pub struct Daemon(Child);

impl Daemon {
    pub fn start(command: &mut Command) -> Self {
        Self(command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }

    pub fn succeeds(&mut self) -> bool {
        wait_until("it ends", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().success()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if self.0.try_wait().is_ok_and(|status| status.is_none()) {
            signal(self.0.id(), libc::SIGTERM);
            let _ = self.0.wait();
        }
    }
}

/// An empty working folder. Command lines are split at spaces.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(line.split_whitespace()).current_dir(self.0.path()).env_remove("NO_COLOR");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str, input: &[u8]) -> Output {
        let mut child = self.command(line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(
            !output.stdout.contains(&0x1b) && !output.stderr.contains(&0x1b),
            "an escape code from {line}"
        );
        output
    }

    /// What a command prints when it succeeds.
    pub fn ok(&self, line: &str) -> String {
        let output = self.run(line, b"");
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// The warnings of a command that succeeds.
    pub fn warnings(&self, line: &str) -> String {
        let output = self.run(line, b"");
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{line}: {said}");
        Vec::from_iter(said.lines().filter(|line| line.starts_with("warning: "))).join("\n")
    }

    /// What a shell command prints when it succeeds, trimmed.
    pub fn shell(&self, line: &str) -> String {
        let output = Command::new("sh").args(["-c", line]).current_dir(self.0.path()).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().into()
    }

    pub fn json(&self, line: &str) -> Vec<Value> {
        json_lines(&self.ok(line))
    }

    pub fn fails(&self, line: &str, status: i32, saying: &str) {
        let output = self.run(line, b"");
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && message.contains(saying),
            "{line}: {} {message}",
            output.status
        );
    }

    pub fn status(&self, run: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{run}/status.json"))).unwrap_or_default()
    }

    pub fn logged_steps(&self, run: &str) -> usize {
        self.read(&format!("{run}/metrics.jsonl")).matches('\n').count()
    }
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
