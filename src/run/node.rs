//! This process's share of its node, as Slurm and MPI launchers describe it in the environment.

use std::path::Path;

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
