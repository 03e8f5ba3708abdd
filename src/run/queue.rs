//! Asking Slurm whether the task that a run waits for is still in its queue.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// All of a site's users share one controller.
const ASK_EVERY: Duration = Duration::from_secs(30);

/// A job, or a task of a job array such as `77_3`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Task {
    pub id: String,
    /// Where a site has several.
    pub cluster: Option<String>,
}

impl Task {
    /// From `ID` or `ID;CLUSTER`, as `sbatch --parsable` answers.
    pub fn parse(text: &str) -> Self {
        match text.trim().split_once(';') {
            Some((id, cluster)) => Self { id: id.into(), cluster: Some(cluster.into()) },
            None => Self { id: text.trim().into(), cluster: None },
        }
    }
}

impl fmt::Display for Task {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.id)?;
        self.cluster.iter().try_for_each(|cluster| write!(formatter, ";{cluster}"))
    }
}

/// One of Slurm's programs that list or change jobs, without the variables by which a user narrows it down.
pub(crate) fn slurm_command(program: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(program);
    let prefix = format!("{}_", program.to_uppercase());
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with(&prefix)) {
        command.env_remove(name);
    }
    if let Some(cluster) = cluster {
        command.args(["-M", cluster]);
    }
    command
}

/// What one of Slurm's programs prints.
pub(crate) fn ask(command: &mut Command, input: &str) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child =
        child.with_context(|| format!("cannot run {name}; is this a node of a Slurm cluster?"))?;
    // If it has stopped reading, its own message says why.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output()?;
    let complaint = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
    ensure!(output.status.success(), "{name} failed: {complaint}");
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// The ids of the user's tasks that wait or run, in hidden partitions too.
pub(crate) fn tasks_in_queue(cluster: Option<&str>) -> Result<HashSet<String>> {
    let mut squeue = slurm_command("squeue", cluster);
    let listed = ask(squeue.args(["--me", "--all", "--noheader", "--array", "--format=%i"]), "")?;
    Ok(listed.split_whitespace().map(String::from).collect())
}

/// What is known of a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    InQueue,
    Gone,
    /// Slurm has not answered yet.
    Unknown,
    /// There is no Slurm here, or it is down.
    Unknowable,
}

#[derive(Default)]
struct Listing {
    /// When it was asked for, and the tasks if Slurm answered.
    last: Option<(Instant, Option<HashSet<String>>)>,
    is_asking: bool,
}

/// By cluster.
static LISTINGS: Mutex<BTreeMap<Option<String>, Listing>> = Mutex::new(BTreeMap::new());

/// Whether a task that was in the queue at `since` still is. It never waits: Slurm is asked in the background.
pub(super) fn presence(task: &Task, since: Instant) -> Presence {
    let mut listings = LISTINGS.lock().unwrap_or_else(PoisonError::into_inner);
    let listing = listings.entry(task.cluster.clone()).or_default();
    let answer = listing.last.as_ref().filter(|(asked, _)| *asked >= since);
    if !listing.is_asking && answer.is_none_or(|(asked, _)| asked.elapsed() > ASK_EVERY) {
        let cluster = task.cluster.clone();
        listing.is_asking = crate::threads::spawn_helper("squeue", move || refresh(cluster)).is_ok();
    }
    match answer {
        None => Presence::Unknown,
        Some((_, None)) => Presence::Unknowable,
        Some((_, Some(tasks))) if tasks.contains(&task.id) => Presence::InQueue,
        Some(_) => Presence::Gone,
    }
}

fn refresh(cluster: Option<String>) {
    let asked = Instant::now();
    let tasks = tasks_in_queue(cluster.as_deref()).ok();
    let listing = Listing { last: Some((asked, tasks)), is_asking: false };
    LISTINGS.lock().unwrap_or_else(PoisonError::into_inner).insert(cluster, listing);
}
