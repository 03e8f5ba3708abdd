//! The batch script of a job array.

use std::fmt::Write as _;
use std::path::Path;

use anyhow::{Context, Result};

use crate::cluster::sweep::Run;
use crate::run::Folder;
use crate::text::{set_flag, shell_word};

/// What follows the script's choice of a run. Slurm requeues a pre-empted job itself, unless it ends within its
/// grace time.
const TRAINING: &str = r#"job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
[ -f "$run/queued" ] && ticket=$(< "$run/queued")
[ "${ticket%;*}" = "$job" ] || ticket=$job

trap 'is_late=1; kill -USR1 $trainer' USR1
trap 'kill -TERM $trainer' TERM
GRIDLAB_TICKET=${SLURM_ARRAY_JOB_ID:+$job} \
    "$gridlab" train --resume --headless --alone --threads "${SLURM_CPUS_PER_TASK:-1}" --out "$run" "${config[@]}" \
    >> "$run/train.log" 2>&1 &
trainer=$!
# A signal ends the wait, but not yet the trainer.
while wait $trainer; status=$?; kill -0 $trainer 2> /dev/null; do :; done

if grep -qs '"request": "stop"' "$run/request.json" && grep -qs "\"to\": \"$job\"" "$run/request.json"; then
    # `gridlab stop` is for good.
    :
elif [ -f "$run/queued" ] || [ ! -f "$run/status.json" ]; then
    # The trainer never took the run up.
    echo $status > "$run/failed_start"
elif grep -q '"state": "stopped"' "$run/status.json"; then
    if [ -n "$is_late" ] || scontrol show job "$job" | grep -Eq "PreemptTime=[0-9]|Restarts=$((SLURM_RESTART_COUNT + 1)) "; then
        echo "$ticket" > "$run/queued"
        scontrol requeue "$job"
    fi
fi
exit $status"#;

/// One `#SBATCH` line.
fn directive(option: &str) -> String {
    const SPECIAL: [char; 5] = [' ', '"', '\'', '\\', '#'];
    let escape = |c: char| if SPECIAL.contains(&c) { format!("\\{c}") } else { c.into() };
    match option.split_once('=').filter(|(_, value)| value.contains(SPECIAL)) {
        Some((name, value)) => {
            format!("#SBATCH {name}=\"{}\"\n", value.chars().map(escape).collect::<String>())
        }
        None => format!("#SBATCH {option}\n"),
    }
}

fn word(path: &Path) -> Result<String> {
    let path = std::path::absolute(path)?;
    Ok(shell_word(path.to_str().with_context(|| format!("{} is not UTF-8", path.display()))?))
}

/// Where a task gets its run's settings from.
#[derive(Clone, Copy)]
pub(super) enum Runs<'a> {
    /// The folders are made before the script is submitted. A task whose folder has gone since does not make it again.
    InFolders(&'a [Folder]),
    /// The script needs no folder to exist, and a task refuses one that holds other settings.
    WithSettings(&'a [&'a Run]),
}

/// The script's argument, if it gets one, is the number of the run for task 0.
pub(super) fn write(options: &[String], runs: Runs<'_>) -> Result<String> {
    let mut script = String::from("#!/bin/bash\n");
    script.extend(options.iter().map(|option| directive(option)));
    writeln!(script, "\ngridlab={}", word(&std::env::current_exe()?)?)?;
    writeln!(script, "cd {} || exit", word(Path::new("."))?)?;
    writeln!(script, "case $((SLURM_ARRAY_TASK_ID + ${{1:-0}})) in")?;
    let folders: Vec<&Folder> = match runs {
        Runs::InFolders(folders) => folders.iter().collect(),
        Runs::WithSettings(runs) => runs.iter().map(|run| &run.folder).collect(),
    };
    for (task, folder) in folders.into_iter().enumerate() {
        write!(script, "{task}) run={}", word(folder.path())?)?;
        if let Runs::WithSettings(runs) = runs {
            let run = runs[task];
            let setting = |(key, value): &(String, String)| format!("{} ", set_flag(key, value));
            let flags: String = run.settings.iter().map(setting).collect();
            write!(script, " config=({flags}-- {})", shell_word(&run.source.to_string_lossy()))?;
        }
        writeln!(script, " ;;")?;
    }
    script += "*) echo 'there is no such task' >&2; exit 2 ;;\nesac\n";
    script += match runs {
        Runs::InFolders(_) => {
            "[ -f \"$run/config.toml\" ] || { echo \"$run was removed or renamed\" >&2; exit 1; }\nconfig=(\"$run\")\n"
        }
        Runs::WithSettings(_) => "mkdir -p \"$run\" || exit\n",
    };
    Ok(script + TRAINING)
}
