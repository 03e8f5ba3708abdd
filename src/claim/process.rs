//! Knowing a process again. Its id is not enough: ids are reused, and a restarted container hands out the same.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Process {
    pub host: String,
    pub pid: u32,
    /// The running kernel's random id. Like the two below, it is empty where there is no `/proc`.
    boot: String,
    /// The namespace in which `pid` has its meaning.
    namespace: String,
    /// In clock ticks since the kernel started.
    start: String,
}

/// What `/proc/PID/stat` says.
pub(crate) struct Stat {
    pub program: String,
    /// A killed process is a zombie until its parent asks.
    pub is_zombie: bool,
    start: String,
}

impl Stat {
    /// `process` is an id, or `self`.
    pub fn of(process: &str) -> Option<Self> {
        const START_AFTER_STATE: usize = 18;
        let text = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let (program, rest) = text.split_once('(')?.1.rsplit_once(") ")?;
        let mut fields = rest.split(' ');
        let is_zombie = matches!(fields.next()?, "Z" | "X");
        Some(Self { program: program.into(), is_zombie, start: fields.nth(START_AFTER_STATE)?.into() })
    }

    /// How long ago it started.
    pub fn age_seconds(&self) -> Option<f64> {
        const TICKS_PER_SECOND: f64 = 100.0;
        let uptime: f64 = std::fs::read_to_string("/proc/uptime").ok()?.split(' ').next()?.parse().ok()?;
        Some(uptime - self.start.parse::<f64>().ok()? / TICKS_PER_SECOND)
    }
}

impl Process {
    pub fn this() -> Self {
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        let namespace = std::fs::read_link("/proc/self/ns/pid").unwrap_or_default();
        Self {
            host: gethostname::gethostname().to_string_lossy().into_owned(),
            pid: std::process::id(),
            boot: boot.trim().into(),
            namespace: namespace.to_string_lossy().into_owned(),
            start: Stat::of("self").map(|stat| stat.start).unwrap_or_default(),
        }
    }

    /// One that this process has started, and not yet waited for.
    pub fn of_child(pid: u32) -> Self {
        let start = Stat::of(&pid.to_string()).map(|stat| stat.start).unwrap_or_default();
        Self { pid, start, ..Self::this() }
    }

    /// Whether it ran under the kernel that we run under, which then knows of its locks.
    pub fn shares_our_kernel(&self) -> bool {
        !self.boot.is_empty() && self.boot == Self::this().boot
    }

    /// `None` where that cannot be seen from here.
    pub fn is_alive(&self) -> Option<bool> {
        let this = Self::this();
        if self.boot.is_empty() || self.boot != this.boot || self.namespace != this.namespace {
            return None;
        }
        Some(Stat::of(&self.pid.to_string()).is_some_and(|stat| !stat.is_zombie && stat.start == self.start))
    }

    #[cfg(test)]
    pub fn elsewhere() -> Self {
        Self { host: "elsewhere".into(), boot: "another".into(), ..Self::this() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_with_the_same_id_and_another_start_is_another() {
        assert_eq!(Process::this().is_alive(), Some(true));
        assert_eq!(Process { start: "1".into(), ..Process::this() }.is_alive(), Some(false));
        assert_eq!(Process::elsewhere().is_alive(), None);
    }
}
