//! How much memory a job may take here, so that one that cannot fit is refused by name.

use std::alloc::{GlobalAlloc, Layout};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use crate::error::usage;
use crate::shutdown::{self, Cause};
use crate::{console, progress};

/// The most for any one purpose, on any machine.
const MAX_BYTES: u64 = 2 << 30;
/// What code, stacks and the allocator's spare pages take of a cap on address space.
const OVERHEAD_BYTES: u64 = 200 << 20;
/// Set aside for reporting that there is no more.
const RESERVE_BYTES: usize = 4 << 20;

/// The tightest bound on this process's memory.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Cap {
    bytes: u64,
    /// What is left of it for data.
    free: u64,
    source: &'static str,
}

/// Fails if so many bytes are more than the limit for one purpose, or than this process can still get.
/// `advice` says what to lower.
pub(crate) fn fits(what: &str, bytes: usize, advice: &str) -> Result<()> {
    if bytes as u64 > MAX_BYTES {
        return Err(usage!(
            "{what} would take {} MiB, and the limit is {}; {advice}",
            bytes >> 20,
            MAX_BYTES >> 20
        ));
    }
    is_available(what, bytes, advice)
}

/// Like [`fits`], with no limit but the machine's.
pub(crate) fn is_available(what: &str, bytes: usize, advice: &str) -> Result<()> {
    // Asking the system takes longer than small things take to make.
    if bytes < RESERVE_BYTES {
        return Ok(());
    }
    match tightest_cap() {
        Some(cap) if bytes as u64 > cap.free => Err(usage!(
            "{what} would take {} MiB of memory, and the limit of {} MiB ({}) leaves {}; {advice}",
            bytes >> 20,
            cap.bytes >> 20,
            cap.source,
            cap.free >> 20
        )),
        _ => Ok(()),
    }
}

/// What this process's data take now, or 0 where the system does not tell.
fn used_bytes() -> u64 {
    kilobytes_in("/proc/self/status", "RssAnon:").unwrap_or(0) << 10
}

fn tightest_cap() -> Option<Cap> {
    let used = used_bytes();
    let machine = kilobytes_in("/proc/meminfo", "MemTotal:").map(|kilobytes| kilobytes << 10);
    let [address_space, data] = resource_limits();
    let caps = [
        (address_space, OVERHEAD_BYTES, "ulimit -v"),
        (data, OVERHEAD_BYTES, "ulimit -d"),
        (cgroup_limit(), 0, "the job's or container's"),
        (machine, 0, "the machine's"),
    ];
    let cap = |(bytes, overhead, source): (Option<u64>, u64, &'static str)| {
        bytes.map(|bytes| Cap { bytes, free: bytes.saturating_sub(used + overhead), source })
    };
    caps.into_iter().filter_map(cap).min_by_key(|cap| cap.free)
}

fn resource_limits() -> [Option<u64>; 2] {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: a system call that only fills in `limit`.
        let is_known = unsafe { libc::getrlimit(resource, &raw mut limit) } == 0;
        (is_known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
    })
}

fn kilobytes_in(path: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// How Slurm's `--mem` and containers are enforced.
fn cgroup_limit() -> Option<u64> {
    limit_in_cgroups(&std::fs::read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// The lowest limit of the groups that a process belongs to, and of those above them.
fn limit_in_cgroups(membership: &str, root: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read =
            |group: &Path| std::fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(read).min()
    };
    membership.lines().filter_map(limit_of).min()
}

static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// Sets aside the memory that [`OrFail`] needs to report and clean up.
pub(crate) fn reserve() {
    // The C library would take 64 MiB of address space for each thread, which counts against `ulimit -v`.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: a library call with plain numbers.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
    if let Ok(mut reserve) = RESERVE.lock() {
        reserve.reserve_exact(RESERVE_BYTES);
    }
}

/// An allocator that ends the process with an error and status 1 where the one inside would have it abort.
/// It is the last resort for whatever no estimate foresaw.
pub struct OrFail<A>(pub A);

// SAFETY: every call goes to the inner allocator unchanged, and `checked` does not unwind.
unsafe impl<A: GlobalAlloc> GlobalAlloc for OrFail<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on, here and below.
        checked(unsafe { self.0.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { self.0.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { self.0.realloc(pointer, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { self.0.dealloc(pointer, layout) }
    }
}

#[inline]
fn checked(pointer: *mut u8, bytes: usize) -> *mut u8 {
    if pointer.is_null() {
        out_of_memory(bytes);
    }
    pointer
}

/// As a C function it cannot unwind.
#[cold]
extern "C" fn out_of_memory(bytes: usize) -> ! {
    static IS_REPORTING: AtomicBool = AtomicBool::new(false);
    if IS_REPORTING.swap(true, Ordering::SeqCst) {
        // Another thread is reporting, or the report itself has found no memory.
        std::thread::sleep(std::time::Duration::from_secs(2));
        let line = b"error: out of memory\n";
        // SAFETY: a system call on a valid buffer.
        unsafe { libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len()) };
        signal_hook::low_level::exit(1);
    }
    // The failed allocation may have been made under a lock that cleaning up needs.
    // SAFETY: a system call with a plain number.
    unsafe { libc::alarm(5) };
    drop(RESERVE.try_lock().map(|mut reserve| std::mem::take(&mut *reserve)));
    let activity = progress::activity().map_or(String::new(), |what| format!(" ({what})"));
    let cap = tightest_cap()
        .map_or(String::new(), |cap| format!(", under a limit of {} MiB ({})", cap.bytes >> 20, cap.source));
    let message = format!(
        "out of memory{activity}: {} more MiB were needed{cap}; make the job smaller, or allow it more",
        bytes.div_ceil(1 << 20)
    );
    shutdown::clean_up(Cause::Failure(&message));
    console::note(&format!("error: {message}"));
    signal_hook::low_level::exit(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_of_a_group_above_ours_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("job/memory.max", "1000\n");
        write("job/step/memory.max", "max\n");
        write("memory/job/memory.limit_in_bytes", "2000\n");
        assert_eq!(limit_in_cgroups("0::/job/step\n", root.path()), Some(1000));
        assert_eq!(limit_in_cgroups("5:cpu:/job\n4:memory:/job\n", root.path()), Some(2000));
        assert_eq!(limit_in_cgroups("0::/\n", root.path()), None);
    }
}
