//! A sweep as a Slurm job array.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::sweep::Run;
use crate::error::usage;
use crate::text::shell_word;

/// What follows the script's choice of a run. Slurm requeues a pre-empted job itself, unless it ends within its
/// grace time.
const TRAINING: &str = r#"[ -f "$run/config.toml" ] && config=("$run")
mkdir -p "$run" || exit
job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

trap 'is_late=1; kill -TERM $trainer' USR1
trap 'kill -TERM $trainer' TERM
"$gridlab" train --resume --headless --alone --threads "${SLURM_CPUS_PER_TASK:-1}" --out "$run" "${config[@]}" \
    >> "$run/train.log" 2>&1 &
trainer=$!
# A signal ends the wait, but not yet the trainer.
while wait $trainer; status=$?; kill -0 $trainer 2> /dev/null; do :; done

if grep -q '"state": "stopped"' "$run/status.json"; then
    if [ -n "$is_late" ] || scontrol show job "$job" | grep -Eq "PreemptTime=[0-9]|Restarts=$((SLURM_RESTART_COUNT + 1)) "; then
        echo "$job" > "$run/queued"
        scontrol requeue "$job"
    fi
fi
exit $status"#;

/// The `[slurm]` section of a sweep file.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Slurm {
    pub partition: Option<String>,
    pub time: Option<String>,
    pub cpus: Option<u64>,
    pub memory: Option<String>,
    /// How long before the time limit a run is told to save and requeue.
    warning_seconds: Option<u16>,
    /// Further options for `sbatch`, such as `--account=lab`.
    #[serde(default)]
    options: Vec<String>,
}

/// One `#SBATCH` line. Slurm has quoting rules of its own, and none for a line break.
fn directive(option: &str) -> Result<String> {
    if !option.starts_with('-') || option.chars().any(char::is_control) {
        return Err(usage!("`{}` cannot be an option of sbatch", option.escape_debug()));
    }
    let escape = |c: char| if " \"'\\#".contains(c) { format!("\\{c}") } else { c.into() };
    Ok(match option.split_once('=').filter(|(_, value)| value.contains([' ', '"', '\'', '\\', '#'])) {
        Some((name, value)) => {
            format!("#SBATCH {name}=\"{}\"\n", value.chars().map(escape).collect::<String>())
        }
        None => format!("#SBATCH {option}\n"),
    })
}

fn word(path: &Path) -> Result<String> {
    let path = std::path::absolute(path)?;
    Ok(shell_word(path.to_str().with_context(|| format!("{} is not UTF-8", path.display()))?))
}

impl Slurm {
    /// It needs no run folder to exist, so it can be edited and submitted by hand.
    pub fn script(&self, name: &str, runs: &[&Run], at_once: Option<u64>) -> Result<String> {
        let named = [
            ("job-name", Some(name.replace(char::is_control, " "))),
            (
                "array",
                Some(format!(
                    "0-{}{}",
                    runs.len() - 1,
                    at_once.map_or(String::new(), |most| format!("%{most}"))
                )),
            ),
            ("partition", self.partition.clone()),
            ("time", self.time.clone()),
            ("cpus-per-task", Some(self.cpus.unwrap_or(1).to_string())),
            ("mem", self.memory.clone()),
            ("signal", Some(format!("B:USR1@{}", self.warning_seconds.unwrap_or(60)))),
            ("open-mode", Some("append".into())),
        ];
        let named = named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value?)));
        let options = named.chain(["--requeue".into()]).chain(self.options.iter().cloned());
        let mut script = String::from("#!/bin/bash\n")
            + &options.map(|option| directive(&option)).collect::<Result<String>>()?;
        writeln!(
            script,
            "\ngridlab={}\ncd {} || exit\ncase $SLURM_ARRAY_TASK_ID in",
            word(&std::env::current_exe()?)?,
            word(Path::new("."))?
        )?;
        for (task, run) in runs.iter().enumerate() {
            let settings: String = run
                .settings
                .iter()
                .map(|(key, value)| format!("--set {} ", shell_word(&format!("{key}={value}"))))
                .collect();
            writeln!(
                script,
                "{task}) run={} config=({settings}-- {}) ;;",
                word(run.folder.path())?,
                shell_word(&run.source.to_string_lossy())
            )?;
        }
        Ok(script + "*) echo 'there is no such task' >&2; exit 2 ;;\nesac\n" + TRAINING)
    }
}

/// Submits the script for runs that have their folders, and gives the job's id. Slurm's own logs go to `parent`.
pub(crate) fn submit(script: &str, runs: &[&Run], parent: &Path) -> Result<String> {
    // Held, so that no trainer starts before its run is marked.
    let answer = ask(
        Command::new("sbatch").args(["--parsable", "--hold"]).current_dir(parent),
        &format!("{script}\n"),
    )?;
    let job = answer.trim().split(';').next().unwrap_or_default();
    let marked =
        runs.iter().enumerate().try_for_each(|(task, run)| run.folder.mark_queued(&format!("{job}_{task}")));
    ask(Command::new("scontrol").args(["release", job]), "").and(marked).map(|()| job.into())
}

/// The user's array tasks that wait or run.
pub(crate) fn tasks_in_queue() -> Result<Vec<String>> {
    Ok(ask(Command::new("squeue").args(["--me", "--noheader", "--array", "--format=%i"]), "")?
        .split_whitespace()
        .map(String::from)
        .collect())
}

fn ask(command: &mut Command, input: &str) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child =
        child.with_context(|| format!("cannot run {name}; is this a node of a Slurm cluster?"))?;
    // If it has stopped reading, its own message says why.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output()?;
    ensure!(output.status.success(), "{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
