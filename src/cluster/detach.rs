//! Going on in the background.
//!
//! A process with threads cannot fork, so a command starts itself again. The new process does all that the first
//! would have done, on the same terminal, so bad input fails as usual. Once the work is under way it says so on its
//! standard output, and lets go of the terminal.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, anyhow, ensure};

use crate::console;
use crate::run::{Folder, TICKET_VARIABLE};

/// Set for the process that is to stay.
const VARIABLE: &str = "GRIDLAB_DETACHING";
const FIRST_OTHER_DESCRIPTOR: RawFd = 3;

/// The program that is running, even if a new build has replaced its file since. All runs then have the same code.
pub(super) fn this_program() -> Result<Command> {
    let path = std::env::current_exe()?;
    // Linux adds " (deleted)" to the path of a file that was replaced.
    let mut command = Command::new(if path.exists() { path } else { "/proc/self/exe".into() });
    command.arg0(std::env::args_os().next().unwrap_or_default());
    command.env_remove(VARIABLE).env_remove(TICKET_VARIABLE);
    Ok(command)
}

/// What a command with `--detach` is.
pub(crate) enum Detach {
    /// The first process, after the second has gone into the background with this folder.
    Started(PathBuf),
    /// The first process, after the second has failed with this status, and said why.
    Failed(i32),
    /// The second process.
    Staying(Foreground),
}

impl Detach {
    /// Call it before any file is opened.
    pub fn begin() -> Result<Self> {
        if std::env::var_os(VARIABLE).is_some() {
            return Ok(Self::Staying(Foreground::hold()));
        }
        let mut command = this_program()?;
        command.args(std::env::args_os().skip(1)).env(VARIABLE, "1");
        let mut child = command.stdout(Stdio::piped()).spawn().context("cannot start a process")?;
        if let Some(folder) = read_folder(&mut child)? {
            return Ok(Self::Started(folder));
        }
        let exit = child.wait()?;
        Ok(Self::Failed(exit.code().unwrap_or(128 + exit.signal().unwrap_or(0))))
    }
}

/// Waits until a process has left the foreground, or has ended without doing so.
fn read_folder(child: &mut Child) -> Result<Option<PathBuf>> {
    let mut bytes = Vec::new();
    child.stdout.take().context("it has no output")?.read_to_end(&mut bytes)?;
    Ok((!bytes.is_empty()).then(|| OsStr::from_bytes(&bytes).into()))
}

/// Starts one of this program's commands that detach, and waits until it has. It prints nothing.
pub(super) fn start_quietly(arguments: &[&OsStr], input: &[u8]) -> Result<()> {
    let mut command = this_program()?;
    command.args(arguments).env(VARIABLE, "1");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().context("cannot start a process")?;
    // If it has stopped reading, its own message says why.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input));
    let mut said = Vec::new();
    child.stderr.take().context("it has no output")?.read_to_end(&mut said)?;
    if read_folder(&mut child)?.is_some() {
        // A screen may stay open for days, and should not gather zombies.
        let _ = crate::threads::spawn_helper("reaper", move || _ = child.wait());
        return Ok(());
    }
    let exit = child.wait()?;
    Err(match String::from_utf8_lossy(&said).lines().next_back() {
        Some(line) => anyhow!("{}", line.trim_start_matches("error: ")),
        None => anyhow!("the process for the background ended with {exit}"),
    })
}

/// Resumes one run in the background, as `train --resume --detach` does.
pub(crate) fn resume_detached(folder: &Folder, threads: usize) -> Result<()> {
    let threads = threads.to_string();
    let flags = ["train", "--resume", "--alone", "--detach", "--threads", &threads, "--"];
    let mut arguments = flags.map(OsStr::new).to_vec();
    arguments.push(folder.path().as_os_str());
    start_quietly(&arguments, &[])
}

/// What ties a process to its caller.
pub(crate) struct Foreground {
    /// The descriptors that it was started with, beyond the standard three. A caller may wait for any to close.
    inherited: Vec<RawFd>,
}

impl Foreground {
    pub(super) fn hold() -> Self {
        let entries = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
        let open = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        // SAFETY: a system call with plain numbers. What this process has opened itself has `FD_CLOEXEC` set.
        let is_inherited = |descriptor: &RawFd| unsafe { libc::fcntl(*descriptor, libc::F_GETFD) } == 0;
        let inherited = open.filter(|descriptor| *descriptor >= FIRST_OTHER_DESCRIPTOR).filter(is_inherited);
        Self { inherited: inherited.collect() }
    }

    /// Starts a session of its own, sends all output to `log`, and lets the first process return with `folder`.
    pub fn leave(self, folder: &Path, log: &Path) -> Result<()> {
        let log = File::options()
            .append(true)
            .create(true)
            .open(log)
            .with_context(|| format!("cannot write {}", log.display()))?;
        let nothing = File::open("/dev/null").context("cannot open /dev/null")?;
        console::flush();
        // SAFETY: a system call with no arguments. It fails only for the leader of a group, and no shell started us.
        unsafe { libc::setsid() };
        for descriptor in self.inherited.into_iter().chain([libc::STDIN_FILENO]) {
            redirect(descriptor, &nothing)?;
        }
        redirect(libc::STDERR_FILENO, &log)?;
        let mut stdout = std::io::stdout();
        // The first process may have been killed, which is no reason to stop.
        let _ = stdout.write_all(folder.as_os_str().as_bytes()).and_then(|()| stdout.flush());
        redirect(libc::STDOUT_FILENO, &log)
    }
}

fn redirect(descriptor: RawFd, to: &File) -> Result<()> {
    // SAFETY: a system call with plain numbers. No object of this process owns the descriptor, and it stays open.
    let result = unsafe { libc::dup2(to.as_raw_fd(), descriptor) };
    ensure!(result >= 0, "cannot leave the terminal: {}", std::io::Error::last_os_error());
    Ok(())
}
