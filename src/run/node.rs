//! This process's share of its node, as Slurm and MPI launchers describe it in the environment.

use std::path::Path;
use std::time::{Duration, Instant};

/// Where Open MPI and MPICH say how many ranks there are: in all, and on this node.
const MPI_RANKS: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];
const MPI_LOCAL_RANKS: [&str; 2] = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"];
const LOCAL_RANK: [&str; 3] = ["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"];

/// The first number in the first of some variables that is set. Slurm writes lists such as `4(x2),3`.
fn number(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.split(['(', ',']).next()?.parse().ok())
}

/// Whether we were typed into the shell of `srun --pty`. That is one task of its step, and the others have ended.
fn is_in_interactive_step() -> bool {
    if std::env::var_os("SLURM_PTY_PORT").is_none() {
        return false;
    }
    // A step that is started from such a shell may inherit the variable, but its tasks have no terminal.
    let Some(task) = number(&["SLURM_TASK_PID"]) else { return true };
    let input = std::fs::read_link(format!("/proc/{task}/fd/0"));
    task != std::process::id() as usize && input.ok().is_none_or(|input| input.starts_with("/dev/pts"))
}

/// How many ranks the launcher has started, counting this one.
pub(crate) fn launched_ranks() -> usize {
    let count = if is_in_interactive_step() {
        // With `--mpi=pmi2`, Slurm sets MPICH's variable for the shell too.
        number(&MPI_LOCAL_RANKS).and(number(&MPI_RANKS))
    } else {
        number(&MPI_RANKS).or_else(|| number(&["SLURM_STEP_NUM_TASKS"]))
    };
    count.unwrap_or(1).max(1)
}

/// How many cores this process may use. Slurm does not always confine a job to its allocation.
pub(crate) fn cores() -> usize {
    let present = std::thread::available_parallelism().map_or(1, usize::from);
    let share = match number(&MPI_LOCAL_RANKS) {
        Some(ranks @ 2..) => {
            let own = allowed_cpus(Path::new("/proc/self"));
            let launcher = launcher_cpus().filter(|launcher| Some(*launcher) > own);
            // A rank that is bound has cores that the others do not share, or not all of them.
            present.min(launcher.unwrap_or(present) / ranks)
        }
        _ => present,
    };
    share.min(allotted().unwrap_or(share)).max(1)
}

/// The CPUs that Slurm has given this task. Where a job names no number for each, its tasks share the node's.
pub(crate) fn allotted() -> Option<usize> {
    let on_node = number(&["SLURM_CPUS_ON_NODE"]);
    let per_task = number(&["SLURM_CPUS_PER_TASK"]);
    let mpi_ranks = number(&MPI_LOCAL_RANKS);
    let count = if is_in_interactive_step() && mpi_ranks.is_none() {
        on_node.or(per_task)
    } else {
        let tasks = mpi_ranks.or_else(|| number(&["SLURM_STEP_TASKS_PER_NODE"])).unwrap_or(1).max(1);
        per_task.or(on_node.map(|cpus| cpus / tasks))
    };
    count.map(|count| count.max(1))
}

fn status_field(process: &Path, label: &str) -> Option<String> {
    let status = std::fs::read_to_string(process.join("status")).ok()?;
    Some(status.lines().find_map(|line| line.strip_prefix(label))?.trim().into())
}

fn allowed_cpus(process: &Path) -> Option<usize> {
    let mask = status_field(process, "Cpus_allowed:")?;
    Some(mask.chars().filter_map(|digit| digit.to_digit(16)).map(|bits| bits.count_ones() as usize).sum())
}

/// The CPUs of the nearest ancestor that is not part of this rank, as a script around it would be.
fn launcher_cpus() -> Option<usize> {
    let mut process = Path::new("/proc/self").to_owned();
    loop {
        process = Path::new("/proc").join(status_field(&process, "PPid:")?);
        let variables = std::fs::read(process.join("environ")).ok()?;
        let is_rank =
            MPI_LOCAL_RANKS.iter().any(|name| memchr::memmem::find(&variables, name.as_bytes()).is_some());
        if !is_rank {
            return allowed_cpus(&process);
        }
    }
}

/// Which of the GPUs that this process sees is its own. The ranks of a node take them in turn.
pub(super) fn gpu_ordinal() -> usize {
    let installed = || std::fs::read_dir("/proc/driver/nvidia/gpus").map_or(0, Iterator::count);
    let visible =
        std::env::var("CUDA_VISIBLE_DEVICES").map_or_else(|_| installed(), |list| list.split(',').count());
    number(&LOCAL_RANK).unwrap_or(0) % visible.max(1)
}

/// The memory that this process has in use. `None` where there is no `/proc`.
pub(super) fn resident_bytes() -> Option<u64> {
    let kibibytes = status_field(Path::new("/proc/self"), "VmRSS:")?;
    Some(kibibytes.trim_end_matches("kB").trim().parse::<u64>().ok()? << 10)
}

/// Measures how many cores this process keeps busy.
pub(super) struct CpuMeter {
    since: Instant,
    /// The CPU time that had been used by then.
    used: Duration,
    cores: Option<f64>,
}

impl CpuMeter {
    /// A shorter time says little.
    const WINDOW: Duration = Duration::from_millis(900);

    pub fn start() -> Self {
        Self { since: Instant::now(), used: cpu_time(), cores: None }
    }

    /// The mean over the last whole window, or before that over the time so far.
    pub fn cores_in_use(&mut self) -> Option<f64> {
        let elapsed = self.since.elapsed();
        let cores = cpu_time().saturating_sub(self.used).div_duration_f64(elapsed);
        let cores = cores.is_finite().then(|| (100.0 * cores).round() / 100.0);
        if elapsed >= Self::WINDOW {
            *self = Self { cores, ..Self::start() };
        }
        self.cores.or(cores)
    }
}

/// Of all threads.
fn cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: a system call that only fills in a plain structure.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
